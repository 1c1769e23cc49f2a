"""Reading a journal at a start: its state, where it ends, and what must be cut off."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Final

from exchange.journal import end_mark, frames, reader, snapshot
from exchange.journal.disk import Disk
from exchange.journal.state import JournalState
from exchange.model.errors import JournalError

_log: Final = logging.getLogger(__name__)

_CHUNK_BYTES: Final = 1 << 20
_CUT_FILE: Final = re.compile(r"cut-[0-9]{16}-[0-9]+\.bytes")


@dataclass
class RecoveredJournal:
    state: JournalState
    segment: int = 0  # where the newest segment starts
    end: int = 0  # where its last whole record ends
    version: int = frames.VERSION  # of that segment
    torn: str = ""  # what is wrong with the bytes after `end`, if there are any
    lacks_trailer: tuple[str, int] | None = None  # the previous segment and its length

    def take_state(self) -> JournalState:
        """Hand the state over, so that this object does not keep every order in memory."""
        state, self.state = self.state, JournalState()
        return state


def read(disk: Disk) -> RecoveredJournal:
    """Read the journal without changing any file. Raises JournalError at damage."""
    try:
        return _read(disk)
    except OSError as error:
        raise JournalError(f"cannot read {error.filename}: {error.strerror}") from None


def _read(disk: Disk) -> RecoveredJournal:
    mark = end_mark.read(disk)
    require_segments(disk, mark)
    start, segments = snapshot.newest(disk), frames.positions(disk, frames.SEGMENT)
    found = RecoveredJournal(snapshot.load(disk, start))
    if not segments:
        return found
    found.segment = segments[-1]
    name = frames.file_name(frames.SEGMENT, found.segment)
    whole_bytes = disk.size(name)
    try:
        for position, record in reader.read_strictly(disk, start):
            snapshot.add_record(found.state, disk, position, record)
    except frames.TornWriteError as torn:
        found.torn, whole_bytes = str(torn), torn.offset
    if mark is not None and mark.segment == found.segment:
        found.torn += end_mark.check(disk, mark, whole_bytes, bool(found.torn))
    found.end = found.segment + whole_bytes
    if whole_bytes:
        found.version = frames.version_of(disk, name)
    if len(segments) > 1:
        found.lacks_trailer = _lacking_trailer(disk, segments[-2], segments[-1])
    return found


def require_segments(disk: Disk, mark: end_mark.EndMark | None) -> None:
    """Raises JournalError unless the segments that the snapshot and the mark name are there."""
    start, segments = snapshot.newest(disk), frames.positions(disk, frames.SEGMENT)
    if mark is not None and not segments:
        raise JournalError(
            f"every journal file is missing, though {disk.describe(end_mark.FILE_NAME)} says that"
            f" {mark.end:,} bytes were written. Restore them from a copy, or empty the folder to"
            " start a new market"
        )
    if (start or segments) and start not in segments:
        name = frames.file_name(frames.SEGMENT, start)
        if start > max(segments, default=0):
            raise end_mark.missing_segment(disk, name, "a snapshot leads up to it")
        raise JournalError(f"{disk.describe(name)} is missing, and no snapshot stands in for it")
    # The mark is not synced, so it may still name a segment that has since been archived.
    if mark is not None and mark.segment > segments[-1]:
        name = frames.file_name(frames.SEGMENT, mark.segment)
        raise end_mark.missing_segment(disk, name, f"{end_mark.FILE_NAME} names it")


def warn_of_older_losses(disk: Disk, day_position: int) -> None:
    """Log what is missing from the segments that a start does not read, by their names and sizes.

    The snapshot holds the market's state, so trading can go on. But resends, stories and dry runs
    read these segments, and the operator must learn of the loss before a member does.
    """
    segments = frames.positions(disk, frames.SEGMENT)
    if segments and day_position < segments[0]:
        _log.warning(
            "today's records before %s are archived or missing, so their reports cannot be sent"
            " again. To change that, put the earlier journal files back",
            disk.describe(frames.file_name(frames.SEGMENT, segments[0])),
        )
    for first, following in pairwise(segments):
        name = frames.file_name(frames.SEGMENT, first)
        try:
            missing_bytes = following - first - disk.size(name)
        except FileNotFoundError:
            continue  # `gatebook journal archive` has just moved it
        if missing_bytes > 0:
            _log.warning(
                "%s bytes of records are missing between the end of %s and the next file. Resends,"
                " stories and dry runs that need them will fail. Restore the files from a copy",
                f"{missing_bytes:,}",
                disk.describe(name),
            )


def _lacking_trailer(disk: Disk, first: int, following: int) -> tuple[str, int] | None:
    """Return a segment's name and length if a crash came before its trailer was written."""
    name, length = frames.file_name(frames.SEGMENT, first), following - first
    if frames.version_of(disk, name) != frames.VERSION or disk.size(name) < length:
        return None
    rest = disk.read(name, length, len(frames.TRAILER))
    unfinished = rest != frames.TRAILER and frames.TRAILER.startswith(rest.rstrip(b"\0"))
    return (name, length) if unfinished else None


def repair(disk: Disk, found: RecoveredJournal) -> None:
    """Cut off a torn last record, once its bytes are safe in a file of their own."""
    if not found.torn:
        return
    name, offset = frames.file_name(frames.SEGMENT, found.segment), found.end - found.segment
    lost = disk.size(name) - offset
    if not lost:
        _log.warning("found a %s: the file is empty", found.torn)
        return
    existing = set(disk.names())
    names = (f"cut-{found.end:016d}-{number}.bytes" for number in count(1))
    cut_name = next(free for free in names if free not in existing)
    disk.write_atomically(cut_name, chunks(disk, name, offset))
    disk.remove(end_mark.FILE_NAME)  # the mark may include the record that is being cut off
    disk.truncate(name, offset)
    _log.warning(
        "dropped a %s; its %d bytes are kept in %s", found.torn, lost, disk.describe(cut_name)
    )


def cut_files(disk: Disk) -> list[str]:
    """The names of the files in which `repair` saved the bytes that it cut off."""
    return [name for name in disk.names() if _CUT_FILE.fullmatch(name)]


def chunks(disk: Disk, name: str, start: int = 0) -> Iterator[bytes]:
    """A file from `start` to its end, without holding all of it in memory."""
    for offset in range(start, disk.size(name), _CHUNK_BYTES):
        yield disk.read(name, offset, _CHUNK_BYTES)
