"""The one writer of a journal: it recovers, appends, and sees to snapshots."""

import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice
from typing import Final

import trio

from exchange import stored
from exchange.errors import JournalError
from exchange.journal import frames, reader, snapshot
from exchange.journal.disk import Disk, FolderDisk
from exchange.journal.records import PortRecord, Record, Span
from exchange.journal.state import JournalState

_log: Final = logging.getLogger(__name__)
_RECORDS_AT_ONCE: Final = 64
_PATIENCE: Final = 4  # segments, for which a snapshot may wait for an idle core


class Journal:
    snapshots_give_way = True

    def __init__(self, disk: Disk, fsync: bool, segment_bytes: int) -> None:
        self.disk = disk
        self.fsync = fsync
        self.position = 0  # where the next record goes
        self._segment_bytes = segment_bytes
        self._segment = 0
        self._name = ""
        self._may_rotate = False
        self._segment_closed = trio.Event()
        self._giving_way = trio.CancelScope()  # around a snapshot that runs only on idle cores
        self._overtaken = 0  # by how many segments, since the last snapshot began

    def recover(self) -> JournalState:
        """Read it all before changing anything, so that damage leaves every file as it was."""
        disk = self.disk
        disk.lock()
        start = snapshot.newest(disk)
        segments = frames.positions(disk, frames.SEGMENT)
        if (start or segments) and start not in segments:
            missing = disk.describe(frames.file_name(frames.SEGMENT, start))
            raise JournalError(f"{missing} is missing, and no snapshot stands in for it")
        state = snapshot.load(disk, start)
        try:
            for position, record in reader.read_strictly(disk, start):
                state.add(position, record)
        except frames.TornError as torn:
            lost = disk.size(torn.name) - torn.offset
            _log.warning("dropped a %s (%d bytes)", torn, lost)
            disk.truncate(torn.name, torn.offset)
        snapshot.remove_unfinished(disk)
        self._segment = self.position = max(segments, default=0)
        self._name = frames.file_name(frames.SEGMENT, self._segment)
        self.position += disk.size(self._name) if segments else 0
        self._segment_closed.set()
        return state

    def append(self, record: Record) -> int:
        """Write a record and return its position. With `fsync`, `sync` must follow each."""
        data = frames.frame(stored.encode(record))
        if self.position - self._segment >= self._segment_bytes and self._may_rotate:
            self._segment = self.position
            self._name = frames.file_name(frames.SEGMENT, self._segment)
            self._segment_closed.set()
            self._overtaken += 1
            if self._overtaken >= _PATIENCE:
                self._giving_way.cancel()
        heading = frames.HEADING if self.position == self._segment else b""
        try:
            self.disk.append(self._name, heading + data)
        except OSError as error:
            raise self._failure("write", error) from None
        # What an earlier process left may not be synced: the first record stays in its file.
        self._may_rotate = True
        self.position += len(heading) + len(data)
        return self.position - len(data)

    async def sync(self) -> None:
        try:
            await self.disk.sync()
        except OSError as error:
            raise self._failure("fsync", error) from None

    def _failure(self, what: str, error: OSError) -> JournalError:
        return JournalError(
            f"cannot {what} {self.disk.describe(self._name)}: {error.strerror or error}."
            " Stopped; nothing unrecorded was acknowledged"
        )

    def close(self) -> None:
        self.disk.close()

    async def keep_snapshots(self) -> None:
        """Take one when the journal since the last is as large as that snapshot itself."""
        while True:
            await self._segment_closed.wait()
            self._segment_closed = trio.Event()
            last = snapshot.newest(self.disk)
            cost = self.disk.size(frames.file_name(frames.SNAPSHOT, last)) if last else 0
            if self._segment - last > cost:
                await self._take_snapshot(self._segment)

    async def _take_snapshot(self, up_to: int) -> None:
        if not isinstance(self.disk, FolderDisk):
            await self.disk.aside(partial(snapshot.take, self.disk, up_to))
            return
        # A process cannot be given its priority back, so one that has starved is replaced.
        gives_way = self.snapshots_give_way and not self._giving_way.cancelled_caught
        self._giving_way, self._overtaken = trio.CancelScope(), 0
        with self._giving_way if gives_way else nullcontext():
            if cause := await snapshot.take_apart(self.disk, up_to, gives_way):
                _log.error("no snapshot was taken, so a restart will take longer: %s", cause)
            else:
                _log.info("snapshot taken", extra={"position": up_to})
        snapshot.remove_unfinished(self.disk)

    async def sent(self, port: str, spans: list[Span]) -> AsyncIterator[list[PortRecord]]:
        """What a port sent in these spans, some at a time. Archived segments are passed over."""
        for span in spans:
            found = self._sent_in(port, span)
            while some := await self.disk.aside(partial(_some, found)):
                yield [record for records in some for record in records]

    def _sent_in(self, port: str, span: Span) -> Iterator[list[PortRecord]]:
        if span.start < frames.positions(self.disk, frames.SEGMENT)[0]:
            _log.warning("messages to send again have been archived", extra={"port": port})
        for position, sent in reader.read_sent(self.disk, span.start):
            if position <= span.end:
                yield [record for record in sent.ports if record.port == port and record.kept]
            if position >= span.end:
                return


def _some(found: Iterator[list[PortRecord]]) -> list[list[PortRecord]]:
    return list(islice(found, _RECORDS_AT_ONCE))
