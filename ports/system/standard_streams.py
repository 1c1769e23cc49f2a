"""Standard output and error that can never block or end the process.

With an unread pipe, a paused terminal, a full disk or a closed descriptor, lines are dropped and
counted. The descriptors are not made non-blocking, because that setting is shared with the shell
and every other process that has them. A thread does the blocking writes instead.
"""

import atexit
import io
import os
import select
import stat
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Final

MAX_WAITING_BYTES: Final = 1 << 20  # for each stream
_EXIT_SECONDS: Final = 1.0  # for each stream's last lines

Notice = Callable[[int], str]  # the line that says how many lines were dropped


class DroppingWriter(io.RawIOBase):
    """A write never raises an error and never waits for a reader."""

    def __init__(self, descriptor: int, notice: Notice | None = None) -> None:
        self.dropped_lines = 0
        self._descriptor = descriptor
        self._notice = notice
        self._reported_lines = 0
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._changed = threading.Condition()
        # A file has no reader to wait for. It is written at once, so `kill -9` loses no line.
        self._is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        if not self._is_file:
            threading.Thread(target=self._pass_on, name="output", daemon=True).start()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        if self._is_file:
            self._deliver(data)
            return len(data)
        with self._changed:
            if self._waiting_bytes + len(data) > MAX_WAITING_BYTES:
                self.dropped_lines += data.count(b"\n")
            elif data:
                self._waiting.append(data)
                self._waiting_bytes += len(data)
                self._changed.notify_all()
        return len(data)

    def finish(self, seconds: float = _EXIT_SECONDS) -> None:
        """Wait until all is written, but no longer than this."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting_bytes, seconds)

    def _pass_on(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                # Up to PIPE_BUF bytes are written whole, even if other processes share the pipe.
                data = self._waiting.popleft()
                while self._waiting and len(data) + len(self._waiting[0]) <= select.PIPE_BUF:
                    data += self._waiting.popleft()
            self._deliver(data)
            with self._changed:
                self._waiting_bytes -= len(data)
                self._changed.notify_all()

    def _deliver(self, data: bytes) -> None:
        if unwritten := self._write_all(data):
            with self._changed:
                self.dropped_lines += unwritten.count(b"\n")
            return
        unreported = self.dropped_lines - self._reported_lines
        caught_up = not self._waiting and data.endswith(b"\n")
        if unreported and caught_up and self._notice is not None:
            failed = self._write_all(self._notice(unreported).encode())
            self._reported_lines += 0 if failed else unreported

    def _write_all(self, data: bytes) -> bytes:
        """Returns what could not be written."""
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:  # another process has made the descriptor non-blocking
                select.select([], [self._descriptor], [])
            except OSError:
                break
        return data


_writers: Final[list[DroppingWriter]] = []


def dropped_lines() -> int:
    return sum(writer.dropped_lines for writer in _writers)


def never_wait(notice: Notice) -> None:
    """Replace `sys.stdout` and `sys.stderr`, unless an embedding program has done so."""
    _fill_closed_descriptors()
    if sys.stdout is sys.__stdout__:
        sys.stdout = _replacement(sys.stdout, 1, None)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _replacement(sys.stderr, 2, notice)


def _fill_closed_descriptors() -> None:
    """Open /dev/null on closed descriptors 0 to 2, so that the journal cannot become stderr."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _replacement(original: Any, descriptor: int, notice: Notice | None) -> io.TextIOWrapper:
    """`original` is None if the descriptor was closed when the process began."""
    writer: Any = DroppingWriter(descriptor, notice)
    _writers.append(writer)
    atexit.register(writer.finish)
    encoding = original.encoding if original else "utf-8"
    return io.TextIOWrapper(writer, encoding, "backslashreplace", line_buffering=True)
