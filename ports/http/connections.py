"""The open HTTP connections, and which of them must close to make room for a new one.

Nobody knows whose a connection is until its request has been read, and it may bring a kill switch.
So a new connection is never refused. Whoever holds the most connections gives up the oldest.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Final

import trio

from exchange.progress import Progress
from ports.http.shares import Holder

GRACE_SECONDS: Final = 1.0  # so that a request that is about to be answered is not cut short
_RETRY_SECONDS: Final = 0.05


class Connection:
    """A connection can be interrupted only where its task says so, in an `interruptible` block."""

    def __init__(self, host: str) -> None:
        self.holder = Holder(f"address {host}", f"address {host}")
        self.active_at = trio.current_time()  # when it was accepted, or its last request began
        self.must_close = False
        self._blocks: dict[trio.CancelScope, float] = {}  # each with the end of its grace

    @property
    def is_interruptible(self) -> bool:
        return bool(self._blocks)

    @contextmanager
    def interruptible(
        self, grace: float = GRACE_SECONDS, timeout: float = inf
    ) -> Iterator[trio.CancelScope]:
        """If the connection must close, the block is cancelled once it has lasted `grace`."""
        now = trio.current_time()
        seconds = min(grace, timeout) if self.must_close else timeout
        with trio.CancelScope(deadline=now + seconds) as scope:
            self._blocks[scope] = now + grace
            try:
                yield scope
            finally:
                self._blocks.pop(scope, None)

    async def stop_interruptions(self) -> None:
        """The blocks that are open now will run to their end, unless one is cancelled already."""
        await trio.lowlevel.checkpoint_if_cancelled()
        for scope in self._blocks:
            scope.deadline = inf
        self._blocks.clear()

    def close_soon(self) -> None:
        self.must_close = True
        for scope, end_of_grace in self._blocks.items():
            scope.deadline = min(scope.deadline, end_of_grace)


class Connections:
    def __init__(self, most_files: int) -> None:
        """A ninth of the files are for connections that have been told to close."""
        self.most = most_files - max(1, most_files // 9)
        self._most_files = most_files
        self._open: set[Connection] = set()
        self._closed = Progress()

    def add(self, connection: Connection) -> None:
        self._open.add(connection)

    def remove(self, connection: Connection) -> None:
        self._open.remove(connection)
        self._closed.made()

    async def make_room(self) -> None:
        """Returns when another connection may be accepted."""
        while len(self._open) > self.most:
            self._close_one_if_crowded()
            if len(self._open) < self._most_files:
                return
            with trio.move_on_after(_RETRY_SECONDS):
                await self._closed.wait()

    def _close_one_if_crowded(self) -> None:
        staying = [one for one in self._open if not (one.must_close and one.is_interruptible)]
        candidates = [one for one in staying if one.is_interruptible]
        if len(staying) <= self.most or not candidates:
            return
        groups = Counter(one.holder.group for one in staying)
        firms = Counter(one.holder.name for one in staying)

        def excess(one: Connection) -> tuple[int, int, float]:
            return groups[one.holder.group], firms[one.holder.name], -one.active_at

        max(candidates, key=excess).close_soon()

    async def close_all(self) -> None:
        """Returns when each request that is being carried out has been answered."""
        for connection in self._open:
            connection.close_soon()
        await self._closed.until(lambda: not self._open)
