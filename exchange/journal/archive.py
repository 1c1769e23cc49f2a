"""Reading, verifying and archiving a data folder. Old segments may be in its `archive` folder."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Final

from msgspec import Struct, field

from exchange.journal import end_mark, frames, reader, recovery, snapshot
from exchange.journal.disk import Disk, FolderDisk
from exchange.journal.records import Record
from exchange.model.errors import InputError, JournalError
from exchange.model.events import Event, SettingChanged, Started

ARCHIVE: Final = "archive"
# The name that `write_atomically` gives to a copy that is not yet complete.
_UNFINISHED: Final = re.compile(r"journal-[0-9]{16}\.gb\.[0-9]+\.part")


class DiskWithArchive(FolderDisk):
    """A data folder and its archive, seen as one folder. It is for reading only."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._archive = FolderDisk(path / ARCHIVE)

    def _folder_of(self, name: str) -> FolderDisk:
        return FolderDisk(self.path) if (self.path / name).exists() else self._archive

    def names(self) -> list[str]:
        return sorted({*super().names(), *self._archive.names()})

    def describe(self, name: str) -> str:
        return self._folder_of(name).describe(name)

    def size(self, name: str) -> int:
        return self._folder_of(name).size(name)

    def read(self, name: str, offset: int, size: int) -> bytes:
        return self._folder_of(name).read(name, offset, size)


def open_data(path: Path) -> DiskWithArchive:
    disk = DiskWithArchive(path)
    if not frames.positions(disk, frames.SEGMENT):
        recovery.require_segments(disk, end_mark.read(disk))
        inside = path / "data"
        hint = f"did you mean {inside}?" if inside.is_dir() else "give the exchange's data folder"
        raise InputError(f"{path}: there is no journal there; {hint}")
    return disk


def history(disk: Disk) -> Iterator[Record]:
    """Yield every record that is still available, for `explain`.

    If the oldest segments are gone, a first record made from the snapshot gives the firms, ports
    and settings that they defined.
    """
    if min(frames.positions(disk, frames.SEGMENT), default=0):
        state = snapshot.load(disk, snapshot.newest(disk))
        changes = [
            entry for entry in state.audit_trail.entries() if isinstance(entry, SettingChanged)
        ]
        changes = sorted(
            [*state.settings.values(), *state.values_for_today.values(), *changes],
            key=lambda change: change.gate_seq,
        )
        events: list[Event] = [*state.firms.values(), *state.port_specs.values(), *changes]
        yield Record(0, 0, 0, 0, 0, [Started(0, state.venue or "edgx"), *events], [])
    for _, record in reader.read_records(disk):
        yield record


class VerifyResult(Struct):
    segments: int
    records: int = 0
    events: int = 0
    whole: bool = True  # False if the oldest segments have been taken away
    snapshot: bool = False
    torn: str | None = None  # a last record that is not whole, which a start would drop
    # The files in which a start saved the bytes that it cut off the journal.
    cut_files: list[str] = field(default_factory=list)


def verify(disk: Disk) -> VerifyResult:
    """Check every checksum, that no record is missing, and that the snapshot loads.

    Raises JournalError, naming the file and the offset.
    """
    mark = end_mark.read(disk)  # before the segments, which a running exchange may add to
    # A start does not look in the archive, so what it needs must be in the folder itself.
    recovery.require_segments(
        FolderDisk(disk.path) if isinstance(disk, DiskWithArchive) else disk, mark
    )
    covered, segments = snapshot.newest(disk), frames.positions(disk, frames.SEGMENT)
    result = VerifyResult(len(segments), whole=segments[0] == 0, snapshot=covered > 0)
    result.cut_files = [disk.describe(name) for name in recovery.cut_files(disk)]
    snapshot.load(disk, covered)
    following = None
    try:
        for position, record in reader.read_strictly(disk):
            if following not in (None, record.first_event_seq):
                name, offset = reader.locate(disk, position)
                where = f"{disk.describe(name)} at offset {offset}"
                raise JournalError(f"events are missing or repeated in {where}")
            following = record.first_event_seq + len(record.events)
            result.records += 1
            result.events += len(record.events)
    except frames.TornWriteError as torn:
        result.torn = str(torn)
        if mark is not None and torn.name == _segment(mark.segment):
            result.torn += end_mark.check(disk, mark, torn.offset, torn=True)
    else:
        if mark is not None and mark.segment in segments:
            end_mark.check(disk, mark, disk.size(_segment(mark.segment)), torn=False)
    return result


def archive(path: Path, today_too: bool) -> tuple[list[str], int]:
    """Move the segments that a start no longer needs into the archive.

    Resends are read from the current day's segments, so those stay unless `today_too`. Returns the
    names of the segments that were moved, and how many stayed for that reason.
    """
    disk = FolderDisk(path)
    covered = needed_from = snapshot.newest(disk)
    if covered and not today_too:
        state = snapshot.load(disk, covered)
        for position, record in reader.read_records(disk, covered):
            snapshot.add_record(state, disk, position, record)
        needed_from = min(covered, state.day_position)
    ends = dict(pairwise(frames.positions(disk, frames.SEGMENT)))
    names = [_segment(start) for start, end in ends.items() if end <= needed_from]
    if names:
        (path / ARCHIVE).mkdir(mode=0o700, exist_ok=True)
    if (path / ARCHIVE).is_dir():
        _move(disk, FolderDisk(path / ARCHIVE), names)
    return names, sum(needed_from < end <= covered for end in ends.values())


def _move(source: FolderDisk, target: FolderDisk, names: list[str]) -> None:
    if target.path.samefile(source.path):
        raise InputError(f"{target.path} leads back to {source.path}; point it at another folder")
    # While we hold the lock no other `archive` command writes to the target, so any unfinished copy
    # was left by a command that died.
    target.lock()
    try:
        for name in target.names():
            if _UNFINISHED.fullmatch(name):
                target.remove(name)
        already_there = set(target.names())
        for name in already_there.intersection(names):
            if not _is_copy(source, target, name):
                raise InputError(
                    f"{target.describe(name)} is there already and differs from"
                    f" {source.describe(name)}, so no file was moved. It may be another market's:"
                    " give each market an archive folder of its own"
                )
        for name in names:
            # The archive may be on another disk, so copy and sync a segment before removing it.
            if name in already_there:
                target.sync_now(name)
            else:
                target.write_atomically(name, recovery.chunks(source, name))
            source.remove(name)
    finally:
        target.close()


def _is_copy(source: FolderDisk, target: FolderDisk, name: str) -> bool:
    """Are the two files equal? A symbolic link is no copy: it may point to the source itself."""
    if (target.path / name).is_symlink() or source.size(name) != target.size(name):
        return False
    pairs = zip(recovery.chunks(source, name), recovery.chunks(target, name), strict=True)
    return all(ours == theirs for ours, theirs in pairs)


def _segment(position: int) -> str:
    return frames.file_name(frames.SEGMENT, position)
