"""The open HTTP connections, and which of them must close to make room for a new one.

A connection's caller is unknown until its request has been read, and that request may be a kill
switch. So a new connection is never refused. Instead, the caller that holds the most connections
loses its oldest.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Final

import trio

from exchange.runtime.notifier import Notifier
from ports.http.shares import Holder

GRACE_SECONDS: Final = 1.0  # so that a request that is about to be answered is not cut short
_RETRY_SECONDS: Final = 0.05


class Connection:
    """An open connection. Its task can be cancelled only inside an `interruptible` block."""

    def __init__(self, host: str) -> None:
        self.holder = Holder(f"address {host}", f"address {host}")
        self.active_at = trio.current_time()  # when it was accepted, or its last request began
        self.must_close = False
        self.is_interruptible = True  # False while a change is being carried out
        self._blocks: dict[trio.CancelScope, float] = {}  # each with the end of its grace

    @contextmanager
    def interruptible(
        self, grace: float = GRACE_SECONDS, timeout: float = inf
    ) -> Iterator[trio.CancelScope]:
        """If the connection must close, the block is cancelled once it has lasted `grace`."""
        self.is_interruptible = True
        now = trio.current_time()
        seconds = min(grace, timeout) if self.must_close else timeout
        with trio.CancelScope(deadline=now + seconds) as scope:
            self._blocks[scope] = now + grace
            try:
                yield scope
            finally:
                self._blocks.pop(scope, None)

    async def stop_interruptions(self) -> None:
        """Let the open `interruptible` blocks run to their end, unless one is already cancelled."""
        await trio.lowlevel.checkpoint_if_cancelled()
        for scope in self._blocks:
            scope.deadline = inf
        self._blocks.clear()
        self.is_interruptible = False

    def close_soon(self) -> None:
        self.must_close = True
        for scope, end_of_grace in self._blocks.items():
            scope.deadline = min(scope.deadline, end_of_grace)


class Connections:
    def __init__(self, most_files: int) -> None:
        """When `most_files` connections are open, some are closed until `self.most` remain."""
        self.most = most_files - max(1, most_files // 9)
        self._most_files = most_files
        self._open: set[Connection] = set()
        self._closed = Notifier()

    def add(self, connection: Connection) -> None:
        self._open.add(connection)

    def remove(self, connection: Connection) -> None:
        self._open.remove(connection)
        self._closed.notify_all()

    async def make_room(self) -> None:
        """Return when another connection may be accepted."""
        while len(self._open) >= self._most_files:
            self._close_excess()
            with trio.move_on_after(_RETRY_SECONDS):
                await self._closed.wait()

    def _close_excess(self) -> None:
        """Close enough connections at once that one pass over them makes room for many more."""
        staying = [one for one in self._open if not (one.must_close and one.is_interruptible)]
        if len(staying) <= self.most:
            return
        groups = Counter(one.holder.group for one in staying)
        firms = Counter(one.holder.name for one in staying)
        candidates: dict[Holder, list[Connection]] = defaultdict(list)  # the oldest last
        for one in sorted(staying, key=lambda one: -one.active_at):
            if one.is_interruptible:
                candidates[one.holder].append(one)

        def rank(holder: Holder) -> tuple[int, int, float]:
            return groups[holder.group], firms[holder.name], -candidates[holder][-1].active_at

        for _ in range(min(len(staying) - self.most, sum(map(len, candidates.values())))):
            holder = max(candidates, key=rank)
            candidates[holder].pop().close_soon()
            groups[holder.group] -= 1
            firms[holder.name] -= 1
            if not candidates[holder]:
                del candidates[holder]

    async def close_all(self) -> None:
        """Close every connection, and return when the changes under way have been answered."""
        for connection in self._open:
            connection.close_soon()
        await self._closed.wait_until(lambda: not self._open)
