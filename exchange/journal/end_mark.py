"""The end mark: a small file that records how far the journal has reached.

Nothing inside a segment shows that it was cut between two records, or that every segment is gone.
So the mark is rewritten after each record is safe. The mark is never synced: after a power cut it
may be behind the journal, which does no harm.
"""

import logging
import os
import struct
import zlib
from pathlib import Path
from typing import Final, NamedTuple

from exchange.journal import frames
from exchange.journal.disk import Disk
from exchange.model.errors import JournalError

_log: Final = logging.getLogger(__name__)

FILE_NAME: Final = "end.mark"
_POSITIONS: Final = struct.Struct("<QQQ")
_READ_ATTEMPTS: Final = 3  # a reader beside the server may see a mark that is half rewritten


class EndMark(NamedTuple):
    segment: int  # where the newest segment starts
    last_record: int  # where the last safe record starts
    end: int  # where that record ends


class Writer:
    def __init__(self, folder: Path) -> None:
        self._file = os.open(folder / FILE_NAME, os.O_WRONLY | os.O_CREAT, 0o600)

    def write(self, segment: int, last_record: int, end: int) -> None:
        positions = _POSITIONS.pack(segment, last_record, end)
        os.pwrite(self._file, positions + zlib.crc32(positions).to_bytes(4, "little"), 0)

    def close(self) -> None:
        os.close(self._file)


def read(disk: Disk) -> EndMark | None:
    """Return the mark; None if it is unreadable or absent, as in a folder of format version 1."""
    if FILE_NAME not in disk.names() or not disk.size(FILE_NAME):
        return None
    for _ in range(_READ_ATTEMPTS):
        data = disk.read(FILE_NAME, 0, _POSITIONS.size + 4)
        positions, checksum = data[: _POSITIONS.size], data[_POSITIONS.size :]
        if checksum == zlib.crc32(positions).to_bytes(4, "little"):
            return EndMark(*_POSITIONS.unpack(positions))
    _log.warning(
        "%s is damaged, so records lost from the journal's end would go unseen",
        disk.describe(FILE_NAME),
    )
    return None


def check(disk: Disk, mark: EndMark, whole_bytes: int, torn: bool) -> str:
    """Compare the mark with its segment, whose complete records take up `whole_bytes`.

    Raises JournalError if records are lost. If the only loss is a last record that is partly there,
    it returns text to add to the warning instead. If nothing is lost, it returns "".
    """
    reached = mark.segment + whole_bytes
    if reached >= mark.end:
        return ""
    if torn and reached == mark.last_record:
        return ", which had been written whole, so members may have been told what it held"
    name = disk.describe(frames.file_name(frames.SEGMENT, mark.segment))
    raise JournalError(
        f"{name} is cut short at offset {whole_bytes}: {mark.end - reached:,} bytes of records that"
        " had been written are missing. Restore the file from a copy, or delete"
        f" {disk.describe(FILE_NAME)} to go on without those records"
    )


def missing_segment(disk: Disk, name: str, evidence: str) -> JournalError:
    return JournalError(
        f"{disk.describe(name)} is missing, though {evidence}. Restore it from a copy; to go on"
        f" without its records, create it empty and delete any {FILE_NAME} beside it"
    )
