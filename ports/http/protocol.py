"""HTTP/1.1 on one connection: h11 reads and writes the messages, and this bounds size and time.

One task reads a request, has it answered, and only then reads the next. The idle timeout covers
only the wait for a request's head, so it cannot fall between a request and its answer.
"""

import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import Final

import h11
import trio

from ports.http.connections import Connection
from ports.system.sockets import transport_of

MAX_HEAD_BYTES: Final = 32 << 10
MAX_TARGET_BYTES: Final = 8 << 10  # the path and the query; a note can take 6,000 when encoded
IDLE_SECONDS: Final = 10  # for a request to begin, and as long again for the rest of its head
WRITE_SECONDS: Final = 60

_SHORT_GRACE_SECONDS: Final = 0.25  # for the first or last input of a connection that must close
_DRAIN_SECONDS: Final = 5
_READ_BYTES: Final = 16 << 10
_CLOSE: Final = (b"connection", b"close")
_GONE: Final = (trio.BrokenResourceError, trio.ClosedResourceError, OSError)

Headers = list[tuple[bytes, bytes]]


class UnreadableError(Exception):
    """A request that breaks HTTP's rules or a limit. Its connection is closed after the answer."""

    def __init__(self, status: int, words: str) -> None:
        super().__init__(words)
        self.status = status


class Conversation:
    """The requests and answers of one connection."""

    def __init__(self, stream: trio.abc.Stream, connection: Connection) -> None:
        self.connection = connection
        self._stream = stream
        self._transport = transport_of(stream)
        self._h11 = h11.Connection(h11.SERVER, MAX_HEAD_BYTES)
        self._life = trio.CancelScope()
        self._wants_body = True  # False while a HEAD request is answered
        self._listeners: trio.Nursery | None = None

    @property
    def is_secure(self) -> bool:
        return self._stream is not self._transport

    @property
    def has_begun_answer(self) -> bool:
        return self._h11.our_state not in (h11.IDLE, h11.SEND_RESPONSE)

    async def run(self, answer: Callable[["Conversation", h11.Request], Awaitable[None]]) -> None:
        """Answer requests in turn, and return when the connection is to be closed."""
        with self._life, suppress(*_GONE):
            grace = _SHORT_GRACE_SECONDS
            while True:
                try:
                    request = await self._read_head(grace)
                except UnreadableError as error:
                    await self.refuse(error.status, str(error))
                    break
                if request is None:
                    if self._transport.socket.is_readable():
                        break
                    return
                async with trio.open_nursery() as self._listeners:
                    if not _has_body(request):
                        await self.read_body()
                    await answer(self, request)
                    self._listeners.cancel_scope.cancel()
                if self._h11.states != {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}:
                    break
                self._h11.start_next_cycle()
                grace = 0
            await self._drain()

    # Reading.

    async def _read_head(self, grace: float) -> h11.Request | None:
        """Read a request's head. Return None if the client has gone or is too slow."""
        self._wants_body = True
        self.connection.active_at = trio.current_time()
        with self.connection.interruptible(grace):
            await trio.lowlevel.checkpoint()
            if not self._h11.trailing_data[0] and not await self._await_first_bytes():
                return None
            with trio.move_on_after(IDLE_SECONDS):
                event = await self._next_h11_event()
                if isinstance(event, h11.Request):
                    self.connection.active_at = trio.current_time()
                    self._wants_body = event.method != b"HEAD"
                    _check_head(event)
                    return event
        return None

    async def _await_first_bytes(self) -> bool:
        """Wait for input. Input that arrived in the idle time counts, even if the task ran late."""
        with trio.move_on_after(IDLE_SECONDS):
            await self._receive()
            return True
        return self._transport.socket.is_readable()

    async def _receive(self) -> bool:
        """Pass the next bytes to h11. Return False at the end of the client's input."""
        data = await self._stream.receive_some(_READ_BYTES)
        self._h11.receive_data(bytes(data))
        return bool(data)

    async def _next_h11_event(self) -> object:
        try:
            while (event := self._h11.next_event()) is h11.NEED_DATA:
                await self._receive()
        except h11.RemoteProtocolError as error:
            # h11's own words may quote a header, and so a token.
            if error.error_status_hint == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
                raise _head_too_large() from None
            raise UnreadableError(400, "the request is not well-formed HTTP/1.1") from None
        return event

    async def read_body(self) -> bytes:
        """The next part of the request's body; empty at its end."""
        if self._h11.they_are_waiting_for_100_continue:
            await self._send(h11.InformationalResponse(status_code=100, headers=[]))
        while self._h11.their_state is h11.SEND_BODY:
            try:
                event = await self._next_h11_event()
            except _GONE:
                raise UnreadableError(400, "the connection broke before the body ended") from None
            if isinstance(event, h11.Data):
                await trio.lowlevel.checkpoint()  # one read may hold thousands of tiny chunks
                return bytes(event.data)
            assert self._listeners is not None
            self._listeners.start_soon(self._notice_departure)
        return b""

    async def _notice_departure(self) -> None:
        """Close the connection when the client leaves, so that no stream or wait outlasts it."""
        with suppress(*_GONE):
            if self._h11.trailing_data[0] or await self._receive():
                return
        self.connection.close_soon()

    async def _drain(self) -> None:
        """Discard the remaining input. Closing with input unread could destroy the answer."""
        transport, connection = self._transport, self.connection
        await transport.send_eof()
        with connection.interruptible(_SHORT_GRACE_SECONDS, _DRAIN_SECONDS):
            # A connection that must make room does not wait for input that may never come.
            while not connection.must_close or transport.socket.is_readable():
                if not await transport.receive_some(_READ_BYTES):
                    return

    # Writing.

    async def begin_answer(self, status: int, headers: Headers, body: bytes, more: bool) -> None:
        is_read = self._h11.their_state not in (h11.SEND_BODY, h11.ERROR)
        headers = [*headers, (b"date", formatdate(usegmt=True).encode())]
        if (self.connection.must_close or not is_read) and _CLOSE not in headers:
            headers.append(_CLOSE)
        head = h11.Response(status_code=status, headers=headers, reason=HTTPStatus(status).phrase)
        if self._wants_body:
            await self._send(head, *_body_events(body, more))
        else:
            await self._send(head, h11.EndOfMessage())

    async def continue_answer(self, body: bytes, more: bool) -> None:
        await self._send(*_body_events(body, more))

    async def refuse(self, status: int, words: str, more_headers: Headers | None = None) -> None:
        """Answer in the API's own form, and have the connection closed."""
        body = json.dumps({"error": words}).encode()
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
        await self.begin_answer(status, [*headers, *(more_headers or ()), _CLOSE], body, more=False)

    async def _send(self, *events: h11.Event) -> None:
        """If the client has gone or does not read, everything on this connection is cancelled."""
        data = b"".join(self._h11.send(event) or b"" for event in events)
        with self.connection.interruptible(timeout=WRITE_SECONDS), suppress(*_GONE):
            await self._stream.send_all(data)
            return
        self._life.cancel()
        await trio.lowlevel.checkpoint()


def _body_events(body: bytes, more: bool) -> list[h11.Event]:
    events: list[h11.Event] = [h11.Data(body)] if body else []
    return events if more else [*events, h11.EndOfMessage()]


def _has_body(request: h11.Request) -> bool:
    headers = dict(request.headers)
    return b"transfer-encoding" in headers or int(headers.get(b"content-length", 0)) > 0


def _head_too_large() -> UnreadableError:
    return UnreadableError(431, f"the request's head is larger than {MAX_HEAD_BYTES:,} bytes")


def _check_head(request: h11.Request) -> None:
    """Enforce the limits on a whole head. h11 limits only a head that is still incomplete."""
    if not request.http_version.startswith(b"1."):
        raise UnreadableError(505, "this server speaks HTTP/1.1")
    if len(request.target) > MAX_TARGET_BYTES:
        raise UnreadableError(414, f"the path and query are over {MAX_TARGET_BYTES:,} bytes")
    first_line = len(request.method) + len(request.target) + len("  HTTP/1.1\r\n")
    fields = sum(len(name) + len(value) + len(": \r\n") for name, value in request.headers)
    if first_line + fields + len("\r\n") > MAX_HEAD_BYTES:
        raise _head_too_large()
    if {b"content-length", b"transfer-encoding"} <= dict(request.headers).keys():
        # RFC 9112, section 6.3: a proxy might go by one of them, and this server by the other.
        raise UnreadableError(400, "give Content-Length or Transfer-Encoding, not both")
