"""A data folder and its archive, seen as one folder in which a segment may have been gzipped."""

import gzip
import os
import tempfile
import zlib
from pathlib import Path
from typing import IO, Final

from exchange.journal.archive import DiskWithArchive
from exchange.model.errors import JournalError

_SUFFIX: Final = ".gz"
_CHUNK_BYTES: Final = 1 << 20


class ReportDisk(DiskWithArchive):
    """It is for reading only. One segment at a time is unpacked, into a temporary file."""

    def __init__(self, path: Path, max_segment_bytes: int) -> None:
        super().__init__(path)
        self._max_segment_bytes = max_segment_bytes
        self._unpacked: tuple[str, IO[bytes]] | None = None

    def names(self) -> list[str]:
        return sorted({name.removesuffix(_SUFFIX) for name in super().names()})

    def describe(self, name: str) -> str:
        return name

    def size(self, name: str) -> int:
        try:
            return super().size(name)
        except FileNotFoundError:
            return os.fstat(self._open_elsewhere(name).fileno()).st_size

    def read(self, name: str, offset: int, size: int) -> bytes:
        try:
            return super().read(name, offset, size)
        except FileNotFoundError:
            return os.pread(self._open_elsewhere(name).fileno(), size, offset)

    def close(self) -> None:
        if self._unpacked is not None:
            self._unpacked[1].close()
            self._unpacked = None

    def _open_elsewhere(self, name: str) -> IO[bytes]:
        """Open a file that is gzipped, or that was moved to the archive a moment ago."""
        if self._unpacked is None or self._unpacked[0] != name:
            self.close()
            plain = Path(super().describe(name))
            packed = Path(super().describe(name + _SUFFIX))
            self._unpacked = name, plain.open("rb") if plain.exists() else self._unpack(packed)
        return self._unpacked[1]

    def _unpack(self, packed: Path) -> IO[bytes]:
        copy = tempfile.TemporaryFile()  # noqa: SIM115  # `close` closes it
        try:
            with gzip.open(packed) as source:
                while chunk := source.read(_CHUNK_BYTES):
                    copy.write(chunk)
                    if copy.tell() > self._max_segment_bytes:
                        raise JournalError(f"{packed.name} is longer than the whole journal")
            copy.flush()
        except (OSError, EOFError, zlib.error, JournalError) as error:
            copy.close()
            raise JournalError(f"{packed.name} cannot be unpacked") from error
        return copy
