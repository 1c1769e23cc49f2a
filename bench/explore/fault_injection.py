"""An in-memory connection and an in-memory disk that fail in the ways that real ones do."""

import errno
import os
from collections.abc import Callable
from random import Random

import trio

from bench.explore.plan import Plan
from exchange.journal.disk import MemoryDisk
from exchange.runtime.notifier import Notifier


class FaultyConnection(trio.abc.Stream):
    """The exchange uses this as a trio stream. The member uses `write`, `read` and `cut`."""

    def __init__(self, plan: Plan, random: Random, wake_member: Callable[[], None]) -> None:
        self.to_exchange = bytearray()
        self.to_member = bytearray()
        self.open = True
        self._plan = plan
        self._random = random
        self._wake_member = wake_member
        self._arrived = Notifier()
        self._drained = Notifier()

    def write(self, data: bytes) -> None:
        if self.open and data:
            self.to_exchange += data
            self._arrived.notify_all()

    def read(self) -> bytes:
        self._drained.notify_all()
        return self._some_of(self.to_member, len(self.to_member))

    def cut(self) -> None:
        """Break the connection. In each direction, a random prefix of the bytes still arrives."""
        if self.open:
            for waiting in (self.to_exchange, self.to_member):
                del waiting[self._random.randint(0, 2 * len(waiting)) :]
        self.close()

    def close(self) -> None:
        self.open = False
        self._arrived.notify_all()
        self._drained.notify_all()
        self._wake_member()

    def _some_of(self, waiting: bytearray, most: int) -> bytes:
        size = min(most, len(waiting))
        if size > 1 and self._random.random() < self._plan.split_odds:
            size = self._random.randint(1, size)
        data = bytes(waiting[:size])
        del waiting[:size]
        return data

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        if self.to_exchange or not self.open:
            await trio.lowlevel.checkpoint()
        await self._arrived.wait_until(lambda: self.to_exchange or not self.open)
        return self._some_of(self.to_exchange, max_bytes or len(self.to_exchange))

    async def wait_send_all_might_not_block(self) -> None:
        await self._drained.wait_until(
            lambda: len(self.to_member) < self._plan.window_bytes or not self.open
        )

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await trio.lowlevel.checkpoint_if_cancelled()
        while data:
            await self.wait_send_all_might_not_block()
            if not self.open:
                raise trio.BrokenResourceError
            room = self._plan.window_bytes - len(self.to_member)
            self.to_member += data[:room]
            data = data[room:]
            self._wake_member()
        await trio.lowlevel.cancel_shielded_checkpoint()

    async def aclose(self) -> None:
        self.close()
        await trio.lowlevel.checkpoint()


class FaultyDisk(MemoryDisk):
    def __init__(self, plan: Plan, random: Random) -> None:
        super().__init__()
        self.full = False
        # A count of writes and syncs, and a function to call once when that many have finished.
        self.crash_countdown: tuple[int, Callable[[], None]] | None = None
        self._plan = plan
        self._random = random

    def after_crash(self, power_lost: bool) -> "FaultyDisk":
        """Return the disk that the next process finds. The crashed process keeps this one."""
        found = FaultyDisk(self._plan, self._random)
        found.files = {name: data.copy() for name, data in self.files.items()}
        found._synced = self._synced.copy()
        if power_lost:
            found.crash(self._random)
        self.crash_countdown = None
        return found

    def is_synced(self) -> bool:
        return self._synced.get(self._file_name, 0) == self.size(self._file_name)

    def append(self, name: str, data: bytes) -> None:
        if self.full:
            super().append(name, data[: self._random.randrange(len(data))])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        super().append(name, data)
        self._count_down()

    async def sync(self) -> None:
        if self._plan.sync_seconds:
            await trio.sleep(self._random.uniform(0, self._plan.sync_seconds))
        await super().sync()
        self._count_down()

    def _count_down(self) -> None:
        if self.crash_countdown is not None:
            left, crash = self.crash_countdown
            self.crash_countdown = (left - 1, crash) if left > 1 else None
            if left <= 1:
                crash()
