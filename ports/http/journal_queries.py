"""Runs queries of the journal, such as stories and dry runs, without holding up trading.

Each query runs in a thread. A thread still takes the interpreter from the exchange, so only one
runs at a time, for a short slice. Then the trio loop has a turn, and then the next query. A short
query is therefore not held up by another firm's long one.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Final, TypeVar

import trio

from exchange.journal.reader import read_records
from exchange.journal.records import Record
from ports.engine.engine import Engine
from ports.http.admission import CURRENT_CLAIM
from ports.http.shares import Allowance, Holder, Shares, Turns

T = TypeVar("T")

PATIENCE_SECONDS: Final = 20  # of a query's own slices; its waits for others do not count
QUERIES: Final = Shares(16, 64, 512)  # running or waiting
RUNNING_QUERIES: Final = Shares(1, 2, 8)

_SLICE_SECONDS: Final = 0.001
_THE_EXCHANGE: Final = Holder("", "")  # for a query that no request made


class _Reading:
    """The records that were written before the query, or as many as there was time for."""

    def __init__(self, records: Iterable[Record], next_number: int, running: trio.Lock) -> None:
        self.complete = True
        self._records = records
        self._next_number = next_number
        self._running = running

    def __iter__(self) -> Iterator[Record]:
        used_seconds, began = 0.0, time.monotonic()
        for record in self._records:
            yield record
            if record.next_gate_seq > self._next_number:
                return
            if time.monotonic() - began > min(_SLICE_SECONDS, PATIENCE_SECONDS):
                used_seconds += trio.from_thread.run(self._give_way, began)
                began = time.monotonic()
                if used_seconds > PATIENCE_SECONDS:
                    self.complete = False
                    return

    async def _give_way(self, began: float) -> float:
        """Let others run, and return the slice's length. This runs in the thread's trio task."""
        await trio.lowlevel.checkpoint()
        seconds = time.monotonic() - began
        if self._running.statistics().tasks_waiting:
            self._running.release()
            await self._running.acquire()
        return seconds


class Reader:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._queries = Allowance(QUERIES)
        self._turns = Turns(RUNNING_QUERIES)
        self._threads = trio.CapacityLimiter(RUNNING_QUERIES.total)
        self._running = trio.Lock()

    def records_in(self, positions: range) -> Iterator[Record]:
        for position, record in read_records(self._engine.journal.disk, positions.start):
            if position >= positions.stop:
                return
            yield record

    def records_from(self, position: int) -> Iterator[Record]:
        return self.records_in(range(position, self._engine.journal.position))

    async def study(
        self, records: Iterable[Record], work: Callable[[Iterable[Record]], T]
    ) -> tuple[T, bool]:
        """Run `work` on the records in a thread. Return its result, and whether it saw them all."""
        reading = _Reading(records, self._engine.gate.next_gate_seq, self._running)
        claim = CURRENT_CLAIM.get()
        with ExitStack() as held:
            if claim is not None:
                claim.end_turn()
                held.enter_context(claim.counted(self._queries, "stories and dry runs wait"))
            await self._turns.take(_THE_EXCHANGE if claim is None else claim.holder, held)
            try:
                await self._running.acquire()
                result = await trio.to_thread.run_sync(work, reading, limiter=self._threads)
            finally:
                if self._running.statistics().owner is trio.lowlevel.current_task():
                    self._running.release()
        return result, reading.complete
