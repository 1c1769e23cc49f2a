"""Line plots as SVG, so that a report needs no script and prints as it looks."""

import math
from html import escape
from typing import Final

Points = list[tuple[float, float]]
Ticks = list[tuple[float, str]]

_WIDTH, _HEIGHT = 860, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 28, 12, 44
_MAX_POINTS: Final = 800


def linear_ticks(most: float) -> Ticks:
    rough = (most or 1) / 6
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * n for n in (1, 2, 5, 10) if power * n >= rough)
    return [(n * step, f"{n * step:,.10g}") for n in range(math.ceil((most or 1) / step) + 1)]


def _log_ticks(least: float, most: float) -> Ticks:
    first = math.floor(least)
    return [(n, f"{10.0**n:,.10g}") for n in range(first, max(math.ceil(most), first + 1) + 1)]


def _thinned(points: Points) -> Points:
    """Keep each stretch's lowest and highest points, so that no stall or spike is smoothed away."""
    if len(points) <= _MAX_POINTS:
        return points
    size = math.ceil(2 * len(points) / _MAX_POINTS)
    stretches = [sorted(points[at : at + size], key=_y) for at in range(0, len(points), size)]
    return sorted({point for some in stretches for point in (some[0], some[-1])})


def _y(point: tuple[float, float]) -> float:
    return point[1]


def plot(
    title: str, x_name: str, series: dict[str, Points], log: bool, x_ticks: Ticks | None = None
) -> str:
    if log:
        series = {k: [(x, math.log10(max(y, 1e-3))) for x, y in v] for k, v in series.items()}
    everything = [point for points in series.values() for point in points]
    if not everything:
        return ""
    xs, ys = zip(*everything, strict=True)
    across = x_ticks or linear_ticks(max(xs))
    up = _log_ticks(min(ys), max(ys)) if log else linear_ticks(max(ys))
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM

    def x_at(x: float) -> float:
        return round(_LEFT + (right - _LEFT) * _share(x, across), 1)

    def y_at(y: float) -> float:
        return round(bottom - (bottom - _TOP) * _share(y, up), 1)

    parts = [_text((_LEFT + right) / 2, _HEIGHT - 4, x_name, "middle")]
    parts += [_text(x_at(x), bottom + 18, label, "middle") for x, label in across]
    for y, label in up:
        parts.append(f'<path class="grid" d="M{_LEFT} {y_at(y)}H{right}"/>')
        parts.append(_text(_LEFT - 8, y_at(y) + 4, label, "end"))
    for number, points in enumerate(series.values()):
        line = " ".join(f"{x_at(x)},{y_at(y)}" for x, y in _thinned(points))
        parts.append(f'<polyline class="s{number}" points="{line}"/>')
    keys = "".join(f'<span class="key s{n}">{escape(name)}</span>' for n, name in enumerate(series))
    return (
        f"<figure><figcaption><h2>{escape(title)}</h2>{keys}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg></figure>"
    )


def _share(value: float, ticks: Ticks) -> float:
    return (value - ticks[0][0]) / (ticks[-1][0] - ticks[0][0])


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
