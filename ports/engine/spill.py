"""Output that waits for a member in a temporary file, so that a burst does not fill memory."""

import os
import tempfile
from typing import Final

MAX_SPILLED_BYTES: Final = 2 * 1024**3


class Spill:
    """A queue of bytes in a file that has no name and is used as a ring. Raises OSError."""

    def __init__(self, capacity: int = MAX_SPILLED_BYTES) -> None:
        self._file = tempfile.TemporaryFile(prefix="gatebook-output-", buffering=0)  # noqa: SIM115
        self._capacity = capacity
        self._written = 0
        self._read = 0

    def size(self) -> int:
        return self._written - self._read

    def put(self, data: bytes) -> None:
        if self.size() + len(data) > self._capacity:
            raise OSError(f"more than {self._capacity} bytes are waiting")
        rest = memoryview(data)
        while rest:
            offset = self._written % self._capacity
            count = os.pwrite(self._file.fileno(), rest[: self._capacity - offset], offset)
            self._written += count
            rest = rest[count:]

    def take(self, most: int) -> bytes:
        """The oldest bytes: at least one, and no more than `most`."""
        offset = self._read % self._capacity
        data = os.pread(self._file.fileno(), min(most, self._capacity - offset), offset)
        if not data:
            raise OSError("the file of waiting output is cut short")
        self._read += len(data)
        return data

    def close(self) -> None:
        self._file.close()
