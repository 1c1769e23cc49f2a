"""Connects a PITCH publisher to a running engine, and keeps its numbering across a restart.

A reader discards sequence numbers that it has already passed, so within a day they must never go
back. Numbers are reserved on disk a block at a time, before any is used. A clean stop releases the
rest of the block. A crash leaves it as a gap, which is harmless because a Unit Clear follows.
"""

import logging
from collections.abc import Callable
from typing import Final

from exchange.journal.disk import Disk
from exchange.journal.records import Record
from exchange.model.commands import Query
from exchange.model.events import Stopped
from ports.engine.engine import Engine
from ports.pitch.publisher import Publisher

log: Final = logging.getLogger(__name__)

NUMBERS_FILE: Final = "pitch.numbers"  # the day's index, and the first number not reserved
_BLOCK: Final = 1_000_000


class _ReservedSeqNums:
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._day, self._free = -1, 1
        if NUMBERS_FILE in disk.names():
            try:
                self._day, self._free = map(int, disk.read(NUMBERS_FILE, 0, 64).split())
            except ValueError:
                log.warning("%s is damaged: the feed starts from 1", disk.describe(NUMBERS_FILE))

    def first(self, day: int) -> int:
        return max(self._free, 1) if day == self._day else 1

    def reserve(self, day: int, end: int) -> None:
        if day != self._day or end > self._free:
            self.save(day, end + _BLOCK)

    def save(self, day: int, free: int) -> None:
        self._day, self._free = day, free
        try:
            self._disk.write_atomically(NUMBERS_FILE, [b"%d %d\n" % (day, free)])
        except OSError as error:
            log.error("a restart may repeat the feed's numbers: %s", error)


async def start_publishing(engine: Engine, send: Callable[[bytes], None]) -> Publisher:
    """Publish the books' current state, and then each journal record. `send` must not block."""
    publisher = Publisher(engine.rules)
    numbers = _ReservedSeqNums(engine.journal.disk)

    # The books may be trading while they are loaded. Each event holds its order's resulting state,
    # so applying the events recorded meanwhile brings every book up to date with the journal.
    meanwhile: list[Record] = []
    engine.market.watchers.append(meanwhile.append)
    try:
        await engine.books.send_and_wait(list(engine.gate.reference_prices), Query(publisher.load))
        await engine.wait_durable()
    finally:
        engine.market.watchers.remove(meanwhile.append)
    for record in meanwhile:
        publisher.publish(record.events, record.time)

    def send_all(datagrams: list[bytes]) -> None:
        numbers.reserve(publisher.day, publisher.sequencer.next)
        for datagram in datagrams:
            send(datagram)

    def watch(record: Record) -> None:
        if datagrams := publisher.publish(record.events, record.time):
            send_all(datagrams)
        if engine.port_context.stopping and any(
            isinstance(event, Stopped) for event in record.events
        ):
            numbers.save(publisher.day, publisher.sequencer.next)

    send_all(publisher.begin(numbers.first(publisher.day), engine.clock.market_ns()))
    engine.market.watchers.append(watch)
    return publisher
