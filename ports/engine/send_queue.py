"""A connection's output. Sending never waits, however much one commit has for a member.

Up to a limit, what the member has yet to read waits in memory. The rest waits in a temporary file,
and the member is then *behind*. A member that is behind stays connected for as long as it reads.
"""

import os
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Final, NamedTuple

import trio

from exchange.runtime.notifier import Notifier
from ports.engine.spill import Spill
from ports.order_entry.session_requests import ResendRequest
from ports.system.socket_queue import UNKNOWN, queued_bytes

_RESEND_COST: Final = 64 * 1024  # what a waiting resend counts for against the limit
_MAX_ITEMS: Final = 1_000_000
_LARGE_WRITE_BYTES: Final = 1024 * 1024
# Where the system does not tell what a member has read, only a finished write shows that it reads.
_SMALL_WRITE_BYTES: Final = 16 * 1024


class Pause(NamedTuple):
    until: float  # on trio's clock


class EndOfOutput:
    """Nothing more will be sent."""


class _Spilled:
    """Stands in the queue for bytes that are in the temporary file."""

    def __init__(self, size: int) -> None:
        self.size = size


SendItem = bytes | ResendRequest | Pause | EndOfOutput


class SendQueue:
    def __init__(
        self,
        stream: trio.abc.Stream,
        limit: int,
        give_up: Callable[[str], None],
        start_timers: Callable[[], None],
    ) -> None:
        """`give_up` is called with the reason when the member must be cut off.

        `start_timers` is called when the member falls behind, and at the `EndOfOutput`.
        """
        self.ending = False  # `EndOfOutput` has been queued
        self.writes = 0  # how many writes have finished
        self.write_finished = Notifier()
        self.resends = 0  # how many resends are waiting or under way
        self.output_is_solicited = False  # all of the output being sent answers requests
        self._stream = stream
        # A plain socket is written to at once, which saves waking the writer.
        self._socket = stream.socket.fileno() if isinstance(stream, trio.SocketStream) else -1
        self._write_bytes = (
            _SMALL_WRITE_BYTES if queued_bytes(stream) == UNKNOWN else _LARGE_WRITE_BYTES
        )
        self._limit = limit
        self._give_up = give_up
        self._start_timers = start_timers
        self._waiting: deque[SendItem | _Spilled] = deque()
        self._in_memory = 0
        self._spill: Spill | None = None
        self._unread_answers = 0  # bytes, since the last write finished
        self._busy = False  # the writer has something that it has taken from the queue
        self._writing = False
        self._last_progress = (0, 0)  # `writes` and the socket's queued bytes, at the last check
        self._not_empty = Notifier()
        self._pause_scope = trio.CancelScope()
        self._hurried = False
        self._open = True

    def close(self) -> None:
        """Stop writing to the socket, whose descriptor may now be given to another file."""
        self._open = False
        self._waiting.clear()
        self._in_memory = self.resends = 0
        self._close_spill()

    def hurry(self) -> None:
        """Skip every `Pause`, the delay that the operator has put on the port's reports."""
        self._hurried = True
        self._pause_scope.cancel()

    def is_behind(self) -> bool:
        return self._spill is not None or self.resends * _RESEND_COST > self._limit

    def has_stalled(self) -> bool:
        """Whether we are waiting for the member, and it has read nothing since the last call."""
        seen, self._last_progress = self._last_progress, (self.writes, queued_bytes(self._stream))
        return self._writing and seen == self._last_progress

    def send(self, item: SendItem) -> None:
        """Write an item to the socket at once if possible, and otherwise queue it."""
        if not self._open or self.ending:
            return
        if isinstance(item, bytes) and self._socket >= 0 and not (self._waiting or self._busy):
            try:
                written = os.write(self._socket, item)
            except OSError:  # full, or gone: the writer finds out which
                written = 0
            if written == len(item):
                return
            item = item[written:]
        was_behind = self.is_behind()
        if isinstance(item, bytes):
            self._hold(item)
        else:
            self._waiting.append(item)
            if isinstance(item, ResendRequest):
                self.resends += 1
            self.ending = isinstance(item, EndOfOutput)
        self._not_empty.notify_all()
        if len(self._waiting) > _MAX_ITEMS:
            self._cut_off(f"more than {_MAX_ITEMS} pieces of output are waiting")
        elif was_behind and self._unread_answers > self._limit + self._limit // 4:
            # The member caused this output itself: it keeps sending requests and reads nothing.
            self._cut_off(f"more than {self._limit} bytes of output unread")
        elif self.ending or (self.is_behind() and not was_behind):
            self._start_timers()

    def _hold(self, data: bytes) -> None:
        if self.output_is_solicited and self._writing:
            self._unread_answers += len(data)
        at = 0
        while at < len(data) and self._spill is None and self._in_memory < self._limit:
            piece = data[at : at + min(self._write_bytes, self._limit - self._in_memory)]
            self._waiting.append(piece)
            self._in_memory += len(piece)
            at += len(piece)
        if at < len(data):
            self._hold_in_file(data[at:])

    def _hold_in_file(self, data: bytes) -> None:
        try:
            if self._spill is None:
                self._spill = Spill()
            self._spill.put(data)
        except OSError as error:
            self._cut_off(f"its unread output cannot be kept: {error}")
            return
        last = self._waiting[-1] if self._waiting else None
        if isinstance(last, _Spilled):
            last.size += len(data)
        else:
            self._waiting.append(_Spilled(len(data)))

    def _close_spill(self) -> None:
        if self._spill is not None:
            self._spill.close()
            self._spill = None

    def _cut_off(self, why: str) -> None:
        self.close()
        self._give_up(why)

    async def write(self, resend: Callable[[ResendRequest], Awaitable[None]]) -> None:
        """Send what waits, in order, until `EndOfOutput`. Live output waits behind a resend."""
        while True:
            while not self._waiting:
                await self._not_empty.wait()
            item = self._take()
            if isinstance(item, EndOfOutput):
                return
            self._busy = True
            if isinstance(item, ResendRequest):
                await resend(item)
                self.resends -= 1
                self._note_write()
            elif isinstance(item, Pause):
                self._pause_scope = trio.CancelScope()
                with self._pause_scope:
                    await trio.sleep_until(0 if self._hurried else item.until)
            else:
                await self.write_now(item)
            self._busy = False

    def _take(self) -> SendItem:
        """The next item. Bytes that follow each other are joined, up to the size of a write."""
        waiting = self._waiting
        first = waiting.popleft()
        if isinstance(first, _Spilled):
            return self._take_from_file(first)
        if not isinstance(first, bytes):
            return first
        pieces, size = [first], len(first)
        while waiting:
            following = waiting[0]
            if not isinstance(following, bytes) or size + len(following) > self._write_bytes:
                break
            pieces.append(following)
            size += len(following)
            waiting.popleft()
        self._in_memory -= size
        return b"".join(pieces)

    def _take_from_file(self, spilled: _Spilled) -> bytes:
        spill = self._spill
        assert spill is not None
        data = spill.take(min(spilled.size, self._write_bytes))
        spilled.size -= len(data)
        if spilled.size:
            self._waiting.appendleft(spilled)
        elif not spill.size():
            self._close_spill()
        return data

    async def write_now(self, data: bytes) -> None:
        """Write past the queue. Only the writer's task may call this, as a resend does."""
        at = 0
        while at < len(data):
            self._writing = True
            await self._stream.send_all(data[at : at + self._write_bytes])
            self._writing = False
            at += self._write_bytes
            self._note_write()

    def _note_write(self) -> None:
        self.writes += 1
        self._unread_answers = 0
        self.write_finished.notify_all()
