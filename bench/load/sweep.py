"""Finds the highest rate under a latency target: doubles until it fails, and then bisects."""

from collections.abc import Callable
from typing import Final

_CLOSE_ENOUGH: Final = 1.05
_LOWEST: Final = 1


def highest_rate(first: float, passes: Callable[[float], bool | None]) -> float | None:
    """`passes` tries one rate. It returns None if the sweep cannot continue."""
    good: float | None = None
    bad: float | None = None
    rate = first
    while (verdict := passes(rate)) is not None:
        good, bad = (rate, bad) if verdict else (good, rate)
        if bad is None:
            rate *= 2
        elif good is None:
            rate /= 2
            if rate < _LOWEST:
                break
        elif bad <= good * _CLOSE_ENOUGH:
            break
        else:
            rate = (good + bad) / 2
    return good
