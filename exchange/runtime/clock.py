"""The market's clock, which can start at any time and run at any speed, and the wall clock.

An administrator or NTP may step the system's clock. Rate limits, heartbeats and the market's hours
must not step with it. So the system's clock is read once, and a steady clock counts on from there.
"""

import sys
import time
from functools import partial
from typing import Final

import trio

from exchange.rules.trading_hours import SECOND

# Neither of these can be stepped, and each counts the time for which the machine is suspended.
_STEADY_CLOCK: Final = getattr(
    time, "CLOCK_BOOTTIME" if sys.platform == "linux" else "CLOCK_MONOTONIC"
)
_steady_time: Final = partial(time.clock_gettime_ns, _STEADY_CLOCK)
_STEADY_ZERO: Final[int] = time.time_ns() - _steady_time()


def system_step() -> int:
    """How far the system's clock has been stepped since this process began; forward is positive."""
    return time.time_ns() - _STEADY_ZERO - _steady_time()


class Clock:
    """The market's time and the wall time, in nanoseconds since the epoch.

    If `wall_ns` is given, the wall time starts there and both times follow trio's clock, so that a
    test's virtual clock drives them.
    """

    def __init__(self, start: int | None = None, speed: float = 1.0, wall_ns: int | None = None):
        self.speed = speed
        self._virtual_zero = None if wall_ns is None else wall_ns - self._trio_time()
        self._wall_start = self.wall_ns()
        self._start = self._wall_start if start is None else start

    @staticmethod
    def _trio_time() -> int:
        return round(trio.current_time() * SECOND)

    def wall_ns(self) -> int:
        if self._virtual_zero is None:
            return _STEADY_ZERO + _steady_time()
        return self._virtual_zero + self._trio_time()

    def market_ns(self) -> int:
        elapsed = self.wall_ns() - self._wall_start
        return self._start + (elapsed if self.speed == 1 else int(elapsed * self.speed))

    def jump_to(self, moment: int) -> None:
        """Move the market's clock forward; it never goes back."""
        self._start += max(0, moment - self.market_ns())

    def seconds_until(self, moment: int) -> float:
        """How long to sleep, rounded up so that the sleeper never wakes just short."""
        return max(0.0, (moment - self.market_ns()) / self.speed / SECOND + 1e-6)
