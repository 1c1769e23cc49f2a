"""The format of the journal's files.

A file is a header (`GATEBOOK` and the format version) and then frames. A frame is a marker, the
payload's length and CRC-32, the CRC-32 of those twelve bytes, and a MessagePack payload. The
journal is a series of files called *segments*. A record's *position* counts bytes through all the
segments. A segment is named for the position at which it starts, and a snapshot for the position up
to which it covers the journal.

A segment that has a successor ends with a *trailer*: a frame with no payload, which positions do
not count. The trailer lets a reader notice that the successor is missing. Version 1 has no
trailers.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import Final

from exchange.journal.disk import Disk
from exchange.model.errors import JournalError

VERSION: Final = 2  # of the files that this release writes
READABLE_VERSIONS: Final = range(1, VERSION + 1)
_MAGIC: Final = b"GATEBOOK"
FILE_HEADER: Final = _MAGIC + VERSION.to_bytes(4, "little")
_MARKER: Final = b"\xc1GB\n"
_CHECKED_HEADER: Final = struct.Struct("<4sII")
_FRAME_HEADER: Final = struct.Struct("<4sIII")
FRAME_HEADER_BYTES: Final = _FRAME_HEADER.size
_CHUNK: Final = 256 * 1024

SEGMENT: Final = "journal"
SNAPSHOT: Final = "snapshot"


class TornWriteError(JournalError):
    """A file ends in a frame that is not whole, with no whole one after it."""

    def __init__(self, message: str, name: str, offset: int) -> None:
        super().__init__(message)
        self.name = name
        self.offset = offset


def file_name(kind: str, position: int) -> str:
    return f"{kind}-{position:016d}.gb"


def positions(disk: Disk, kind: str) -> list[int]:
    """The positions in the names of all the segments, or all the snapshots, in rising order."""
    found = (re.fullmatch(rf"{kind}-([0-9]{{16}})\.gb", name) for name in disk.names())
    return [int(match[1]) for match in found if match]


def frame(payload: bytes) -> bytes:
    front = _CHECKED_HEADER.pack(_MARKER, len(payload), zlib.crc32(payload))
    return b"".join((front, zlib.crc32(front).to_bytes(4, "little"), payload))


TRAILER: Final = frame(b"")


def version_of(disk: Disk, name: str) -> int:
    """The format version in a header that `read_frames` has accepted."""
    return int.from_bytes(disk.read(name, 0, len(FILE_HEADER))[len(_MAGIC) :], "little")


def read_frames(disk: Disk, name: str, offset: int = 0) -> Iterator[tuple[int, bytes]]:
    """Each frame's offset and payload, up to the size that the file has now."""
    file = _BufferedFile(disk, name)
    _check_file_header(file)
    offset = max(offset, len(FILE_HEADER))
    while offset < file.size:
        payload = _payload(file, offset)
        if payload is None:
            where = f"{disk.describe(name)} at offset {offset}"
            if _any_frame_after(file, offset):
                raise JournalError(f"damaged record in {where}, with whole records after it")
            raise TornWriteError(f"torn or damaged last record in {where}", name, offset)
        yield offset, payload
        offset += FRAME_HEADER_BYTES + len(payload)


class _BufferedFile:
    def __init__(self, disk: Disk, name: str) -> None:
        self.disk = disk
        self.name = name
        self.size = disk.size(name)
        self._start = 0
        self._data = b""

    def read(self, offset: int, size: int) -> bytes:
        size = min(size, self.size - offset)
        if not self._start <= offset <= self._start + len(self._data) - size:
            self._start, self._data = offset, self.disk.read(self.name, offset, max(size, _CHUNK))
        return self._data[offset - self._start : offset - self._start + size]


def _check_file_header(file: _BufferedFile) -> None:
    header, where = file.read(0, len(FILE_HEADER)), file.disk.describe(file.name)
    known = [_MAGIC + version.to_bytes(4, "little") for version in READABLE_VERSIONS]
    if header in known:
        return
    cut_short = any(whole.startswith(header) for whole in known)
    if cut_short or (not any(header) and not _any_frame_after(file, 0)):
        raise TornWriteError(f"torn heading in {where} at offset 0", file.name, 0)
    if header.startswith(_MAGIC):
        version = int.from_bytes(header[len(_MAGIC) :], "little")
        raise JournalError(
            f"{where} has format version {version} at offset {len(_MAGIC)};"
            f" this release reads versions 1 to {VERSION}"
        )
    raise JournalError(f"damaged heading in {where} at offset 0")


def _read_frame_header(file: _BufferedFile, offset: int) -> tuple[int, int] | None:
    """Return the payload's length and checksum, or None if the frame's header is not valid."""
    head = file.read(offset, FRAME_HEADER_BYTES)
    if len(head) < FRAME_HEADER_BYTES:
        return None
    marker, length, checksum, header_checksum = _FRAME_HEADER.unpack(head)
    valid = marker == _MARKER and header_checksum == zlib.crc32(head[: _CHECKED_HEADER.size])
    return (length, checksum) if valid else None


def _payload(file: _BufferedFile, offset: int) -> bytes | None:
    stated = _read_frame_header(file, offset)
    if stated is None:
        return None
    payload = file.read(offset + FRAME_HEADER_BYTES, stated[0])
    return payload if (len(payload), zlib.crc32(payload)) == stated else None


def _any_frame_after(file: _BufferedFile, offset: int) -> bool:
    # Skip the payload if the header is valid, so that a member's text inside a torn record cannot
    # be mistaken for a frame.
    stated = _read_frame_header(file, offset)
    offset += 1 if stated is None else FRAME_HEADER_BYTES + stated[0]
    while offset < file.size:
        found = file.read(offset, _CHUNK + len(_MARKER)).find(_MARKER)
        if found >= 0 and _read_frame_header(file, offset + found) is not None:
            return True
        offset += _CHUNK if found < 0 else found + 1
    return False
