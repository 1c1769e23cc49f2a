"""Sends a phase's requests when they are due, whether or not earlier ones have been answered.

A request is timed from when it was due, not from when it left. So a stall, of the server or of
this process, is charged to every request that it delayed.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import cycle
from typing import Final, Protocol

from bench.load.counters import Tally
from bench.load.plan import INTERVAL_NS, SECOND, Phase, Plan
from bench.load.sample import Sample
from bench.load.traders import Trader

_NEVER: Final = 1 << 62
# At high rates, requests wait up to this long to share a write. The wait is in their latency.
_TICK_NS: Final = 200_000
_LONG_TICK_NS: Final = 500_000  # when all clients write in every tick, writes are most of the work
_MAX_AT_ONCE: Final = 1024  # requests sent before answers are read again
_MAX_IN_FLIGHT: Final = 100_000  # beyond this, requests wait here and keep their due times
_CATCH_UP_NS: Final = SECOND  # requests still unsent this long after a phase's end are given up


class Network(Protocol):
    idle_ns: int

    def flush(self, traders: Iterable[Trader]) -> None: ...
    def poll(self, wait_ns: int) -> list[Trader]:
        """Wait for bytes and pass them to the traders. Return the traders that received some."""


class Driver:
    def __init__(
        self,
        plan: Plan,
        worker: int,
        traders: list[Trader],
        tally: Tally,
        network: Network,
        clock: Callable[[], int],
    ) -> None:
        self._plan = plan
        self._worker = worker
        self._traders = traders
        self._tally = tally
        self._network = network
        self._clock = clock
        self._heard = traders  # the traders that received bytes in the last poll

    def run(self, phase: Phase) -> Iterator[Sample]:
        """Yields a sample for each interval."""
        tally, network = self._tally, self._network
        start, idle = self._clock(), network.idle_ns
        report_at = start + INTERVAL_NS
        sending = self._closed_loop(phase, start) if phase.window else self._open_loop(phase, start)
        for runner in (sending, self._drain()):
            for wake_at in runner:
                self._heard = network.poll(min(wake_at, report_at) - self._clock())
                while (now := self._clock()) >= report_at:
                    yield tally.sample(now - start, network.idle_ns - idle, False)
                    report_at, idle = report_at + INTERVAL_NS, network.idle_ns
        yield tally.sample(self._clock() - start, network.idle_ns - idle, True)

    # Each stage sends what it can, and yields the time at which it wants its next turn.

    def _open_loop(self, phase: Phase, start: int) -> Iterator[int]:
        tally, turns = self._tally, cycle(self._traders)
        owed, times = phase.schedule(self._plan, self._worker)
        end = start + int(phase.seconds * SECOND)
        due = start + next(times, _NEVER)
        held_back = False
        while owed and not tally.broken and (now := self._clock()) < end + _CATCH_UP_NS:
            room = min(_MAX_AT_ONCE, _MAX_IN_FLIGHT - tally.in_flight)
            held_back = held_back or not room  # from here on, lateness is the server's fault
            senders: list[Trader] = []
            while due <= now and len(senders) < room:
                trader = next(turns)
                trader.send(due)
                senders.append(trader)
                if not held_back:
                    tally.lags.add(now - due)
                due = start + next(times, _NEVER)
            self._sent(len(senders), senders)
            owed -= len(senders)
            if owed:
                is_busy = len(senders) > len(self._traders)
                tick = _LONG_TICK_NS if is_busy else _TICK_NS
                wake_at = now if 0 < len(senders) == room else max(due, now + tick)
                yield wake_at
                while self._clock() < wake_at and not tally.broken:
                    yield wake_at
        tally.counts.unsent += owed
        while not tally.broken and self._clock() < end:
            yield end

    def _closed_loop(self, phase: Phase, start: int) -> Iterator[int]:
        end, left = start + int(phase.seconds * SECOND), len(self._plan.steps) or _NEVER
        self._heard = self._traders
        while left and not self._tally.broken and self._clock() < end:
            for trader in self._heard:
                count, now = min(phase.window - len(trader.awaited), left), self._clock()
                for _ in range(count):
                    trader.send(now)
                self._sent(count, [trader])
                left -= count
            yield end

    def _sent(self, count: int, senders: list[Trader]) -> None:
        self._tally.counts.sent += count
        self._tally.in_flight += count
        self._network.flush(senders)

    def _drain(self) -> Iterator[int]:
        """Wait for the remaining answers. After a silence as long as the timeout, they are lost."""
        tally, patience = self._tally, int(self._plan.timeout_seconds * SECOND)
        awaited, deadline = _NEVER, 0
        while tally.in_flight:
            if tally.in_flight < awaited:
                awaited, deadline = tally.in_flight, self._clock() + patience
            if self._clock() >= deadline:
                tally.broken = True
                return
            yield deadline
