"""The journal's only writer. It recovers the state, appends records and has snapshots taken.

A `Journal` owns the data folder's lock, the newest segment and the position of the next record. It
does not decide what goes into a record, or when reports are sent: `ports.engine.group_commit` holds
each report back until the record with its event has been written.

Invariants:

1. One process writes a folder at a time: `recover` takes the lock, and `close` releases it.
2. A record is one checksummed frame in one segment, so after a crash it counts whole or not at all.
3. A record survives a crash of the process once `append` returns, and a power cut once `sync`
   returns. If either fails it raises JournalError, and the exchange must stop.
4. No segment is changed before the first `append`, so a start that is refused loses nothing. The
   only bytes ever cut off are those of a torn last record, and they are saved to a file first.
5. The end mark and the trailers are written after the records that they refer to, so they never
   claim more than the journal holds.
6. A snapshot is made from closed segments and not from the live books, so trading never pauses for
   one.
"""

import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice
from typing import Final

import trio
from msgspec.structs import replace

from exchange.journal import codec, end_mark, frames, reader, recovery, snapshot
from exchange.journal.disk import Disk, FolderDisk
from exchange.journal.lists import ListWriter
from exchange.journal.records import PortRecord, Record, ResendSpan
from exchange.journal.state import JournalState
from exchange.model.errors import JournalError

_log: Final = logging.getLogger(__name__)
_RECORDS_PER_READ: Final = 64
_MAX_SEGMENTS_BEHIND: Final = 4  # a snapshot waits for an idle core while this many segments close


class Journal:
    low_priority_snapshots = True
    marks_its_end = True  # write trailers and the end mark, so that lost files are noticed

    def __init__(self, disk: Disk, fsync: bool, segment_bytes: int) -> None:
        self.disk = disk
        self.fsync = fsync
        self.position = 0  # where the next record goes
        self._segment_bytes = segment_bytes
        self._segment = 0  # the position at which the newest segment starts
        self._lists = ListWriter()
        self._name = ""  # the file name of that segment
        self._last_record = 0  # the position of the last record
        # What `recover` read. It is kept until the first `append`.
        self._found: recovery.RecoveredJournal | None = None
        self._end_mark: end_mark.Writer | None = None
        self._needs_trailer: tuple[str, int] | None = None  # a closed segment and its length
        self._marking_failed = False
        self._segment_closed = trio.Event()
        # Cancelling this scope abandons a snapshot that runs only on idle cores.
        self._low_priority_scope = trio.CancelScope()
        self._segments_behind = 0  # segments closed since the last snapshot began

    def recover(self) -> JournalState:
        """Lock the folder, read the journal, and return the state that it adds up to."""
        disk = self.disk
        disk.lock()
        found = self._found = recovery.read(disk)
        if self.marks_its_end:
            recovery.warn_of_older_losses(disk, found.state.day_position)
        if found.state.day is not None and not found.state.day_began_ns:
            found.state.day_began_ns = reader.wall_time_at(disk, found.state.day_position)
        snapshot.remove_unfinished(disk)
        self._segment, self.position = found.segment, found.end
        self._name = frames.file_name(frames.SEGMENT, self._segment)
        self._segment_closed.set()
        return found.take_state()

    def append(self, record: Record) -> int:
        """Write a record and return its position. With `fsync`, call `sync` after each record."""
        try:
            if self._found is not None:
                # An earlier process may have left records unsynced. So even a full segment takes
                # one more record, whose sync covers them.
                self._resume(self._found)
            elif self.position - self._segment >= self._segment_bytes:
                if self.marks_its_end:
                    self._needs_trailer = self._name, self.position - self._segment
                self._begin_segment()
            heading = frames.FILE_HEADER if self.position == self._segment else b""
            events, lists = self._lists.extract(record.events, self.position + len(heading))
            if lists is not None:
                record = replace(record, events=events, lists=lists)
            data = frames.frame(codec.encode(record))
            self.disk.append(self._name, heading + data)
        except OSError as error:
            raise self._failure("write", error) from None
        self._last_record = self.position + len(heading)
        self.position = self._last_record + len(data)
        if not self.fsync:
            self._mark_end()
        return self._last_record

    def _resume(self, found: recovery.RecoveredJournal) -> None:
        """Get the files ready for the first record of this process."""
        recovery.repair(self.disk, found)
        if found.version != frames.VERSION:
            # An older release would misread new records, so none goes into its segment.
            if found.end - found.segment >= self._segment_bytes and self.marks_its_end:
                _log.warning(
                    "%s is full, and its format cannot show whether a later segment is missing",
                    self.disk.describe(self._name),
                )
            self.disk.sync_now(self._name)
            self._begin_segment()
        elif self.marks_its_end:
            self._needs_trailer = found.lacks_trailer
        if self.marks_its_end and isinstance(self.disk, FolderDisk):
            self._end_mark = end_mark.Writer(self.disk.path)
        self._found = None

    def _begin_segment(self) -> None:
        self._lists = ListWriter()
        self._segment = self.position
        self._name = frames.file_name(frames.SEGMENT, self._segment)
        self._segment_closed.set()
        self._segments_behind += 1
        if self._segments_behind >= _MAX_SEGMENTS_BEHIND:
            self._low_priority_scope.cancel()

    async def sync(self) -> None:
        """Wait until the last record would survive a power cut."""
        try:
            await self.disk.sync()
        except OSError as error:
            raise self._failure("fsync", error) from None
        self._mark_end()

    def _mark_end(self) -> None:
        """Write the end mark, and the previous segment's trailer if that is still missing.

        The record is already safe, so a failure here is no reason to stop trading.
        """
        try:
            if self._end_mark is not None:
                self._end_mark.write(self._segment, self._last_record, self.position)
            if self._needs_trailer is not None:
                self.disk.write_at(*self._needs_trailer, frames.TRAILER)
                self._needs_trailer = None
        except OSError as error:
            if not self._marking_failed:
                _log.warning("cannot mark the journal's end, so a loss may go unseen: %s", error)
            self._marking_failed = True

    def _failure(self, operation: str, error: OSError) -> JournalError:
        return JournalError(
            f"cannot {operation} {self.disk.describe(self._name)}: {error.strerror or error}."
            " Stopped; nothing unrecorded was acknowledged"
        )

    def close(self) -> None:
        if self._end_mark is not None:
            self._end_mark.close()
            self._end_mark = None
        self.disk.close()

    async def keep_snapshots(self) -> None:
        """Run for ever, taking a snapshot when the closed segments since the last one are larger
        than that snapshot.
        """
        while True:
            await self._segment_closed.wait()
            self._segment_closed = trio.Event()
            last = snapshot.newest(self.disk)
            snapshot_bytes = self.disk.size(frames.file_name(frames.SNAPSHOT, last)) if last else 0
            if self._segment - last > snapshot_bytes:
                await self._take_snapshot(self._segment)

    async def _take_snapshot(self, up_to: int) -> None:
        if not isinstance(self.disk, FolderDisk):
            await self.disk.run_in_background(partial(snapshot.take, self.disk, up_to))
            return
        # A process cannot get its priority back. So if a low-priority snapshot was abandoned, the
        # next one runs in a new process at normal priority.
        low_priority = self.low_priority_snapshots and not self._low_priority_scope.cancelled_caught
        self._low_priority_scope, self._segments_behind = trio.CancelScope(), 0
        with self._low_priority_scope if low_priority else nullcontext():
            if cause := await snapshot.take_in_subprocess(self.disk, up_to, low_priority):
                _log.error("no snapshot was taken, so a restart will take longer: %s", cause)
            else:
                _log.info("snapshot taken", extra={"position": up_to})
        snapshot.remove_unfinished(self.disk)

    async def read_outbound(
        self, port: str, spans: list[ResendSpan]
    ) -> AsyncIterator[list[PortRecord]]:
        """Yield, in batches, what a port sent in these spans. Archived segments are skipped."""
        for span in spans:
            found = self._outbound_in_span(port, span)
            while batch := await self.disk.run_in_background(partial(_next_batch, found)):
                yield [record for records in batch for record in records]

    def _outbound_in_span(self, port: str, span: ResendSpan) -> Iterator[list[PortRecord]]:
        if span.start < frames.positions(self.disk, frames.SEGMENT)[0]:
            _log.warning("messages to send again have been archived", extra={"port": port})
        for position, sent in reader.read_outbound(self.disk, span.start):
            if position <= span.end:
                yield [
                    record for record in sent.ports if record.port == port and record.resend_data
                ]
            if position >= span.end:
                return


def _next_batch(found: Iterator[list[PortRecord]]) -> list[list[PortRecord]]:
    return list(islice(found, _RECORDS_PER_READ))
