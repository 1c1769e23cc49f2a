"""Reading the journal for a question, without holding up trading.

Each question is worked on in a thread. As a thread still takes the interpreter from the exchange,
only one runs at a time, for a short slice. Then the trio loop has a turn, and then the next
question. So a short question is not held up by another firm's long one.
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

PATIENCE_SECONDS: Final = 20  # of a question's own slices; its wait for others does not count
QUESTIONS: Final = Shares(16, 64, 512)  # being read or waiting
BEING_READ: Final = Shares(1, 2, 8)

_SLICE_SECONDS: Final = 0.001
_THE_EXCHANGE: Final = Holder("", "")  # for a question that no request has asked


class _Reading:
    """The records that were written before the question, or as many as there was time for."""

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
        """Returns how long the slice took. trio runs this in the task that started the thread."""
        await trio.lowlevel.checkpoint()
        seconds = time.monotonic() - began
        if self._running.statistics().tasks_waiting:
            self._running.release()
            await self._running.acquire()
        return seconds


class Reader:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._questions = Allowance(QUESTIONS)
        self._turns = Turns(BEING_READ)
        self._threads = trio.CapacityLimiter(BEING_READ.total)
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
        """What `work` makes of the records, and whether it saw them all."""
        reading = _Reading(records, self._engine.gate.next_gate_seq, self._running)
        claim = CURRENT_CLAIM.get()
        with ExitStack() as held:
            if claim is not None:
                claim.end_turn()
                held.enter_context(claim.counted(self._questions, "stories and dry runs wait"))
            await self._turns.take(_THE_EXCHANGE if claim is None else claim.holder, held)
            try:
                await self._running.acquire()
                result = await trio.to_thread.run_sync(work, reading, limiter=self._threads)
            finally:
                if self._running.statistics().owner is trio.lowlevel.current_task():
                    self._running.release()
        return result, reading.complete
