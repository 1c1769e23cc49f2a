"""An inline SVG plot of one running total against its limit.

Each trading day gets the same width, which spans the time from its first order to its last.
"""

from itertools import pairwise
from typing import Final

from ports.report import wording
from ports.report.evidence import Day
from ports.report.markup import Html, tag
from ports.report.usage import Sample, Usage
from risk.effective_limits import NO_LIMIT

_WIDTH: Final = 300
_HEIGHT: Final = 132
_LEFT: Final = 46
_RIGHT: Final = 296
_TOP: Final = 8
_BOTTOM: Final = 112
_DAY_MARGIN: Final = 0.06  # of a day's width, before its first order and after its last
_MAX_DAY_LABELS: Final = 5
_MAX_DAY_LINES: Final = 31


class _Axes:
    def __init__(self, days: list[Day], top: int) -> None:
        self.days = days
        self.top = top
        self.day_width = (_RIGHT - _LEFT) / len(days)

    def day_start(self, index: int) -> float:
        return _LEFT + index * self.day_width

    def x(self, index: int, time: int) -> float:
        day = self.days[index]
        first, last = day.first_order_time, day.last_order_time
        if not first or time < first:
            share = 0.0
        elif time > last:
            share = 1 - _DAY_MARGIN / 2
        else:
            share = _DAY_MARGIN + (1 - 2 * _DAY_MARGIN) * (time - first) / max(1, last - first)
        return self.day_start(index) + share * self.day_width

    def y(self, value: int) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * value / self.top


def plot(title: str, setting: str, usage: Usage, days: list[Day]) -> Html:
    samples = usage.samples
    values = [value for one in samples for value in (one.high, one.limit, one.last_limit)]
    axes = _Axes(days, _round_up(max(value for value in values if value != NO_LIMIT)))
    used, limit = _paths(samples, axes)
    marks = [*_grid(setting, axes), tag("path", d=used, css="used")]
    if limit:
        marks.append(tag("path", d=limit, css="limit"))
    caption = title if limit else f"{title} (no limit)"
    if usage.peak is not None:
        x, y = axes.x(usage.peak.day, usage.peak.time), axes.y(usage.peak.value)
        marks.append(tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=2.4, css="peak"))
    picture = tag("svg", *marks, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=caption)
    return tag("figure", tag("figcaption", caption), picture)


def _round_up(value: int) -> int:
    """The top of the axis: a round and even number above `value`."""
    unit: int = 10 ** max(0, len(str(value)) - 2)
    steps = (2, 4, 6, 8, 10, 12, 16, 20, 24, 30, 40, 50, 60, 80, 100, 120)
    return next(step * unit for step in steps if step * unit > value)


def _paths(samples: list[Sample], axes: _Axes) -> tuple[str, str]:
    """The outline of the use, and the line of the limit. Neither is drawn across a gap."""
    starts = [axes.x(sample.day, sample.time) for sample in samples]
    ends = [*starts[1:], axes.day_start(samples[-1].day + 1)]
    for index, (sample, following) in enumerate(pairwise(samples)):
        if following.day != sample.day and axes.days[following.day].follows_gap:
            ends[index] = axes.day_start(sample.day + 1)
    used: list[str] = []
    limit: list[str] = []
    used_to = limit_to = -1.0  # how far each has been drawn
    for sample, start, end in zip(samples, starts, ends, strict=True):
        if start != used_to:
            used.append(f"{f'V{_BOTTOM}' if used else ''}M{start:.1f} {_BOTTOM}")
        if sample.high != sample.last:
            used.append(f"V{axes.y(sample.high):.1f}")
        used.append(f"V{axes.y(sample.last):.1f}H{end:.1f}")
        used_to = end
        for value, to in ((sample.limit, start), (sample.last_limit, end)):
            if value == NO_LIMIT:
                limit_to = -1.0
            else:
                move = "V" if start == limit_to else f"M{start:.1f} "
                limit.append(f"{move}{axes.y(value):.1f}H{to:.1f}")
                limit_to = to
    return "".join(used) + f"V{_BOTTOM}", "".join(limit)


def _grid(setting: str, axes: _Axes) -> list[Html]:
    marks, lines = [], []
    for value in (0, axes.top // 2, axes.top):
        y = axes.y(value)
        lines.append(f"M{_LEFT} {y:.1f}H{_RIGHT}")
        text = wording.short_value(setting, value)
        marks.append(tag("text", text, x=_LEFT - 4, y=f"{y + 3:.1f}", text_anchor="end"))
    every = -(-len(axes.days) // _MAX_DAY_LABELS)
    for index, day in enumerate(axes.days):
        x = axes.day_start(index)
        if len(axes.days) <= _MAX_DAY_LINES:
            lines.append(f"M{x:.1f} {_TOP}V{_BOTTOM}")
        if day.follows_gap:
            marks.append(tag("path", d=f"M{x:.1f} {_TOP}V{_BOTTOM}", css="gap"))
        if index % every == 0:
            middle = min(x + axes.day_width / 2, _RIGHT - 12)
            place = {"x": f"{middle:.1f}", "y": _BOTTOM + 13, "text_anchor": "middle"}
            marks.append(tag("text", day.date[5:], **place))
    return [tag("path", d="".join(lines), css="grid"), *marks]
