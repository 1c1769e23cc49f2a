"""Where the journal's files live: a folder, or memory that can be made to crash."""

import fcntl
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from random import Random
from typing import Protocol, TypeVar

import trio

from exchange.model.errors import JournalError

T = TypeVar("T")


class Disk(Protocol):
    def describe(self, name: str) -> str:
        """A file's name as a user should see it."""

    def names(self) -> list[str]: ...

    def size(self, name: str) -> int: ...

    def read(self, name: str, offset: int, size: int) -> bytes: ...

    def append(self, name: str, data: bytes) -> None: ...

    async def sync(self) -> None:
        """Make the file that was last appended to survive a power cut."""

    def sync_now(self, name: str) -> None:
        """Make the named file survive a power cut. This blocks, so do not call it while trading."""

    def write_at(self, name: str, offset: int, data: bytes) -> None:
        """Write into a file that exists, with no sync."""

    def truncate(self, name: str, size: int) -> None: ...

    def write_atomically(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write and sync a whole file. After a crash the file is either complete or absent."""

    def remove(self, name: str) -> None: ...

    def lock(self) -> None:
        """Become the only writer, until `close`."""

    def close(self) -> None: ...

    async def run_in_background(self, work: Callable[[], T]) -> T:
        """Run slow reading where it does not hold up trading."""


async def _run_in_thread_at_once(work: Callable[[], None]) -> None:
    """Run `work` in a thread. `trio.to_thread` would first give every other task a turn, and the
    disk would stand idle meanwhile.
    """
    task, token = trio.lowlevel.current_task(), trio.lowlevel.current_trio_token()
    wake = partial(token.run_sync_soon, trio.lowlevel.reschedule, task)
    trio.lowlevel.start_thread_soon(work, wake, name="fsync")
    await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)


class FolderDisk:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._folder = -1
        self._file = -1
        self._file_name = ""
        self._new_file = False

    def describe(self, name: str) -> str:
        return str(self.path / name)

    def names(self) -> list[str]:
        return sorted(entry.name for entry in self.path.iterdir()) if self.path.is_dir() else []

    def size(self, name: str) -> int:
        return (self.path / name).stat().st_size

    def read(self, name: str, offset: int, size: int) -> bytes:
        with (self.path / name).open("rb", buffering=0) as file:
            return os.pread(file.fileno(), size, offset)

    def append(self, name: str, data: bytes) -> None:
        if name != self._file_name:
            self._close_file()
            self._file = os.open(self.path / name, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            self._file_name, self._new_file = name, True
        written = os.write(self._file, data)
        while written < len(data):
            written += os.write(self._file, data[written:])

    async def sync(self) -> None:
        await _run_in_thread_at_once(self._sync)

    def _sync(self) -> None:
        getattr(os, "fdatasync", os.fsync)(self._file)
        if self._new_file:
            self._sync_folder()
            self._new_file = False

    def _sync_folder(self) -> None:
        if self._folder >= 0:  # the writer has the folder open, and needs no spare descriptor
            os.fsync(self._folder)
            return
        folder = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def sync_now(self, name: str) -> None:
        with (self.path / name).open("rb") as file:
            os.fsync(file.fileno())
        self._sync_folder()

    def write_at(self, name: str, offset: int, data: bytes) -> None:
        with (self.path / name).open("r+b", buffering=0) as file:
            os.pwrite(file.fileno(), data, offset)

    def truncate(self, name: str, size: int) -> None:
        os.truncate(self.path / name, size)

    def write_atomically(self, name: str, chunks: Iterable[bytes]) -> None:
        unfinished = self.path / f"{name}.{os.getpid()}.part"
        try:
            unfinished.touch(0o600)
            with unfinished.open("wb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(self.path / name)
        finally:
            unfinished.unlink(missing_ok=True)
        self._sync_folder()

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def lock(self) -> None:
        """The lock is on the folder itself, so that taking it changes no file."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._folder = os.open(self.path, os.O_RDONLY)
            fcntl.flock(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise JournalError(f"{self.path} is in use: another process has it locked") from None
        except OSError as error:
            raise JournalError(f"{self.path} cannot be the data folder: {error.strerror}") from None

    def close(self) -> None:
        self._close_file()
        if self._folder >= 0:
            os.close(self._folder)
            self._folder = -1

    def _close_file(self) -> None:
        if self._file >= 0:
            os.close(self._file)
            self._file, self._file_name = -1, ""

    async def run_in_background(self, work: Callable[[], T]) -> T:
        return await trio.to_thread.run_sync(work, abandon_on_cancel=True)


class MemoryDisk:
    def __init__(self) -> None:
        self.files: dict[str, bytearray] = {}
        self._synced: dict[str, int] = {}
        self._file_name = ""

    def crash(self, random: Random) -> None:
        """Simulate a power cut: each file keeps a random prefix of the bytes that
        were not synced.
        """
        for name, data in self.files.items():
            del data[random.randint(self._synced.get(name, 0), len(data)) :]
            self._synced[name] = len(data)

    def describe(self, name: str) -> str:
        return name

    def names(self) -> list[str]:
        return sorted(self.files)

    def size(self, name: str) -> int:
        return len(self.files[name])

    def read(self, name: str, offset: int, size: int) -> bytes:
        return bytes(self.files[name][offset : offset + size])

    def append(self, name: str, data: bytes) -> None:
        self.files.setdefault(name, bytearray()).extend(data)
        self._file_name = name

    async def sync(self) -> None:
        name, size = self._file_name, self.size(self._file_name)
        await trio.lowlevel.checkpoint()
        self._synced[name] = size

    def sync_now(self, name: str) -> None:
        self._synced[name] = self.size(name)

    def write_at(self, name: str, offset: int, data: bytes) -> None:
        self.files[name][offset : offset + len(data)] = data

    def truncate(self, name: str, size: int) -> None:
        del self.files[name][size:]
        self._synced[name] = min(size, self._synced.get(name, 0))

    def write_atomically(self, name: str, chunks: Iterable[bytes]) -> None:
        self.files[name] = bytearray(b"".join(chunks))
        self._synced[name] = self.size(name)

    def remove(self, name: str) -> None:
        self.files.pop(name, None)

    def lock(self) -> None:
        """No lock is needed, because no other process can reach this memory."""

    def close(self) -> None:
        """There is nothing to release."""

    async def run_in_background(self, work: Callable[[], T]) -> T:
        await trio.lowlevel.checkpoint()
        return work()
