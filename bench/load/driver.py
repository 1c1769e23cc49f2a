"""Sends a phase's requests when they are due, whether or not earlier ones have been answered.

A request is timed from when it was due, not from when it left. So a stall, of the server or of
this process, is charged to every request that it delayed.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import cycle
from typing import Final, Protocol

from bench.load.counters import Counters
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
        counters: Counters,
        network: Network,
        clock: Callable[[], int],
    ) -> None:
        self._plan = plan
        self._worker = worker
        self._traders = traders
        self._counters = counters
        self._network = network
        self._clock = clock
        self._received = traders  # the traders that received bytes in the last poll

    def run(self, phase: Phase) -> Iterator[Sample]:
        """Yields a sample for each interval."""
        counters, network = self._counters, self._network
        start, idle = self._clock(), network.idle_ns
        report_at = start + INTERVAL_NS
        sending = self._closed_loop(phase, start) if phase.window else self._open_loop(phase, start)
        for runner in (sending, self._drain()):
            for wake_at in runner:
                self._received = network.poll(min(wake_at, report_at) - self._clock())
                while (now := self._clock()) >= report_at:
                    yield counters.sample(now - start, network.idle_ns - idle, False)
                    report_at, idle = report_at + INTERVAL_NS, network.idle_ns
        yield counters.sample(self._clock() - start, network.idle_ns - idle, True)

    # Each stage sends what it can, and yields the time at which it wants its next turn.

    def _open_loop(self, phase: Phase, start: int) -> Iterator[int]:
        counters, turns = self._counters, cycle(self._traders)
        unsent, times = phase.schedule(self._plan, self._worker)
        end = start + int(phase.seconds * SECOND)
        due = start + next(times, _NEVER)
        held_back = False
        while unsent and not counters.broken and (now := self._clock()) < end + _CATCH_UP_NS:
            room = min(_MAX_AT_ONCE, _MAX_IN_FLIGHT - counters.in_flight)
            held_back = held_back or not room  # from here on, lateness is the server's fault
            senders: list[Trader] = []
            while due <= now and len(senders) < room:
                trader = next(turns)
                trader.send(due)
                senders.append(trader)
                if not held_back:
                    counters.lags.add(now - due)
                due = start + next(times, _NEVER)
            self._sent(len(senders), senders)
            unsent -= len(senders)
            if unsent:
                is_busy = len(senders) > len(self._traders)
                tick = _LONG_TICK_NS if is_busy else _TICK_NS
                wake_at = now if 0 < len(senders) == room else max(due, now + tick)
                yield wake_at
                while self._clock() < wake_at and not counters.broken:
                    yield wake_at
        counters.counts.unsent += unsent
        while not counters.broken and self._clock() < end:
            yield end

    def _closed_loop(self, phase: Phase, start: int) -> Iterator[int]:
        end, left = start + int(phase.seconds * SECOND), len(self._plan.steps) or _NEVER
        self._received = self._traders
        while left and not self._counters.broken and self._clock() < end:
            for trader in self._received:
                count, now = min(phase.window - len(trader.awaited), left), self._clock()
                for _ in range(count):
                    trader.send(now)
                self._sent(count, [trader])
                left -= count
            yield end

    def _sent(self, count: int, senders: list[Trader]) -> None:
        self._counters.counts.sent += count
        self._counters.in_flight += count
        self._network.flush(senders)

    def _drain(self) -> Iterator[int]:
        """Wait for the remaining answers. After a silence as long as the timeout, they are lost."""
        counters, timeout_ns = self._counters, int(self._plan.timeout_seconds * SECOND)
        awaited, deadline = _NEVER, 0
        while counters.in_flight:
            if counters.in_flight < awaited:
                awaited, deadline = counters.in_flight, self._clock() + timeout_ns
            if self._clock() >= deadline:
                counters.broken = True
                return
            yield deadline
