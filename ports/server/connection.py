"""The port task: one for each connection. It reads, decodes, and runs the gate."""

import logging
import os
from contextlib import suppress
from math import inf
from typing import Final

import trio

from exchange.journal import resend_index
from exchange.journal.records import PortRecord, ResendSpan
from exchange.model.errors import JournalError
from exchange.rules.trading_hours import SECOND
from ports.engine import protocols
from ports.engine.engine import Engine
from ports.engine.port import Port
from ports.engine.send_queue import EndOfOutput, SendQueue
from ports.order_entry.session import ProtocolError, Session
from ports.order_entry.session_requests import Logon, LogonRejectReason, ResendRequest
from ports.system.socket_queue import has_ended, queued_bytes

log: Final = logging.getLogger(__name__)

# One read is one turn, so this bounds how long a port that floods keeps the others waiting.
_READ_BYTES: Final = 32 * 1024
_GRACE_SECONDS: Final = 0.25  # for the end of a port's last connection to be noticed
_TICK_SECONDS: Final = 1 / 64
# For a member to read the last of its output. After that its port is freed, and the rest follows.
FAREWELL_SECONDS: Final = 2.0
# A member that is behind, or is being logged out, is cut off if it reads nothing for this long.
# They are counted one by one, so that a long turn of our own is not held against it.
STALLED_SECONDS: Final = 5
_MAX_LINGER_SECONDS: Final = 60.0  # for it to read what has reached its own machine
_MAX_REUSED_BYTES: Final = 64 * 1024 * 1024  # of one resend's reading, kept for those behind it
_CONNECTION_LOST: Final = (trio.BrokenResourceError, trio.ClosedResourceError, OSError)


async def serve_connection(
    engine: Engine, stream: trio.abc.Stream, listener: str, peer_host: str
) -> None:
    """Serve one client of the "fix" or "boe" listener, and close its stream."""
    engine.logons.connections += 1
    try:
        with suppress(*_CONNECTION_LOST):
            logged_on = await _read_logon(engine, stream, listener, peer_host)
            if logged_on is not None:
                await _Connection(engine, logged_on[0], stream).run(logged_on[1], peer_host)
            await _close_gracefully(stream)
    finally:
        engine.logons.connections -= 1
        await trio.aclose_forcefully(stream)


async def _read_logon(
    engine: Engine, stream: trio.abc.Stream, listener: str, host: str
) -> tuple[Port, bytes] | None:
    """The port that the first message is for, now taken, and all that has been read."""
    logon_reader, limits = protocols.logon_reader(listener, engine.config), engine.config.limits
    crowded = engine.logons.connections > limits.connections
    data, logon, reply, why = b"", None, b"", "no logon in time"
    with trio.move_on_after(_GRACE_SECONDS if crowded else limits.logon_seconds):
        try:
            while logon is None:
                more = await stream.receive_some(_READ_BYTES)
                if not more:
                    return None
                data += more
                logon = logon_reader.read_logon(data, engine.clock.wall_ns())
        except ProtocolError as error:
            why, reply = str(error), error.reply
    if logon is not None:
        reject_reason = (
            LogonRejectReason.TOO_MANY
            if crowded
            else await _check_logon(engine, logon, listener, host)
        )
        if reject_reason is None:
            return engine.ports[logon.port], data
        why = reject_reason.value
        reply = logon_reader.reject_logon(data, reject_reason, engine.clock.wall_ns())
    log.warning("logon refused", extra={"port": logon and logon.port, "peer": host, "why": why})
    if reply:
        with trio.move_on_after(FAREWELL_SECONDS):
            await stream.send_all(reply)
    return None


async def _check_logon(
    engine: Engine, logon: Logon, listener: str, host: str
) -> LogonRejectReason | None:
    """If there is none, the port is free, and there has been no checkpoint since it was."""
    port = engine.ports.get(logon.port)
    if port is None or port.retired or protocols.LISTENERS.get(port.spec.protocol) != listener:
        return LogonRejectReason.UNKNOWN_PORT
    reject_reason = engine.logons.check(port.spec, logon.password, host, trio.current_time())
    if reject_reason is not None:
        return reject_reason
    with trio.move_on_after(_GRACE_SECONDS):
        await engine.notifier.wait_until(lambda: port.hang_up is None)
    # Cancel on disconnect ends, and the day rolls, before a new session sees anything.
    with trio.move_on_after(engine.config.limits.logon_seconds):
        await engine.notifier.wait_until(
            lambda: (
                port.hang_up
                or engine.port_context.stopping
                or not (port.in_use or engine.port_context.paused)
            )
        )
    if port.in_use:
        return LogonRejectReason.IN_USE
    return LogonRejectReason.UNAVAILABLE if engine.port_context.paused else None


async def _close_gracefully(stream: trio.abc.Stream) -> None:
    """Closing with input unread would reset the connection, and could lose our last words."""
    if isinstance(stream, trio.SocketStream):
        await stream.send_eof()
        with trio.move_on_after(_GRACE_SECONDS):
            while await stream.receive_some(_READ_BYTES):
                pass
    else:
        with trio.move_on_after(_GRACE_SECONDS):
            await stream.aclose()


class _Connection:
    def __init__(self, engine: Engine, port: Port, stream: trio.abc.Stream) -> None:
        assert port.session is not None
        self._engine = engine
        self._port = port
        self._session: Session = port.session
        self._stream = stream
        self._socket = stream.socket.fileno() if isinstance(stream, trio.SocketStream) else -1
        self._send_queue = SendQueue(
            stream, engine.config.limits.unread_bytes, self._cut_off, self._wake
        )
        self._spans = port.resend_spans
        # What the last resend read, for those that wait behind it.
        self._last_read: tuple[list[ResendSpan], list[PortRecord]] | None = None
        self._wall_ns = engine.clock.wall_ns
        self._cancel_scope = trio.CancelScope()
        self._reading = trio.CancelScope()
        self._sleep_scope = trio.CancelScope()
        self._has_port = True
        self._heard_at = -inf  # of the last input that came after the port was freed
        self._timer_due = 0
        self._listening = True
        self._logged_on = False
        self._close_reason = "the exchange has stopped"

    async def run(self, data: bytes, host: str) -> None:
        port = self._port
        if port.name in self._engine.port_lifecycle.closing_connections:
            self._engine.port_lifecycle.closing_connections[port.name](
                "the member has connected again"
            )
        port.in_use, port.send_queue, port.hang_up = True, self._send_queue, self._hang_up
        self._session.connect(self._wall_ns())
        log.info("connected", extra={"port": port.name, "peer": host})
        try:
            with self._cancel_scope:
                async with trio.open_nursery() as tasks:
                    tasks.start_soon(self._write, name=f"write {port.name}")
                    tasks.start_soon(self._run_timers, name=f"time {port.name}")
                    with self._reading:
                        await self._read(data)
                    while await self._receive():  # input that is left unread resets a connection
                        self._heard_at = trio.current_time()
        finally:
            self._send_queue.close()
            self._free_port()
            if self._engine.port_lifecycle.closing_connections.get(port.name) == self._cut_off:
                del self._engine.port_lifecycle.closing_connections[port.name]
                self._engine.notifier.notify_all()
            log.info("disconnected", extra={"port": port.name, "why": self._close_reason})

    def _free_port(self) -> None:
        if self._has_port:
            self._has_port = False
            self._reading.cancel()
            self._port.disconnect()
            self._engine.port_lifecycle.after_disconnect(self._port, self._logged_on)

    def _begin_farewell(self) -> None:
        """Send the rest without the port, so that no roll or cancel waits for a slow reader."""
        if self._has_port:
            if self._session.closing:
                self._close_reason = "logged out"
            self._spans = list(self._spans)  # the port's own index starts again at a roll
            self._engine.port_lifecycle.closing_connections[self._port.name] = self._cut_off
            self._send_queue.hurry()
            self._free_port()

    def _cut_off(self, why: str) -> None:
        self._hang_up(why, 0)

    def _hang_up(self, why: str, seconds: float) -> None:
        self._close_reason = why or self._close_reason
        self._cancel_scope.deadline = min(
            self._cancel_scope.deadline, trio.current_time() + seconds
        )
        if not seconds:
            self._cancel_scope.cancel()

    def _wake(self) -> None:
        self._sleep_scope.cancel()

    async def _read(self, data: bytes) -> None:
        engine, port, session = self._engine, self._port, self._session
        in_flight = engine.config.limits.in_flight
        while data:
            if not session.closing:
                session.feed(data, self._wall_ns())
                await self._take_requests()
            if len(port.outstanding) >= in_flight:
                self._listening = False
                await engine.notifier.wait_until(lambda: len(port.outstanding) < in_flight)
                self._listening = True
            data = await self._receive()
        self._close_reason = "closed by the member"
        # A member may close its half and still read the answers.
        await engine.notifier.wait_until(port.is_settled)
        await engine.wait_durable()
        self._send_queue.send(EndOfOutput())

    async def _take_requests(self) -> None:
        context, port, session = self._engine.port_context, self._port, self._session
        self._listening = False
        while True:
            if self._send_queue.is_behind():
                # Its requests, cancels above all, are still read, but no faster than it reads.
                await self._send_queue.written.wait()
            if context.paused or context.committing:
                await context.until_open()
            if session.closing:
                break
            if not port.accept(session.read(self._wall_ns(), port.is_settled())):
                await port.drain_backlog()
            self._logged_on = self._logged_on or session.logged_on
            if not session.stalled:
                break
            await trio.lowlevel.checkpoint()
            await context.notifier.wait_until(port.is_settled)
        self._listening = True
        if session.deadline() < self._timer_due:
            self._sleep_scope.cancel()

    async def _receive(self) -> bytes:
        """Empty once the member has gone."""
        try:
            if self._socket < 0:
                return bytes(await self._stream.receive_some(_READ_BYTES))
            while True:
                # Waiting first saves the read that would find nothing, and takes our turn.
                await trio.lowlevel.wait_readable(self._socket)
                try:
                    return os.read(self._socket, _READ_BYTES)
                except BlockingIOError:
                    continue
        except _CONNECTION_LOST:
            return b""

    async def _write(self) -> None:
        try:
            await self._send_queue.write(self._resend)
            if self._has_port and self._session.closing:
                self._close_reason = "logged out"
            if queued_bytes(self._stream) > 0 or not self._has_port:
                self._begin_farewell()
                await self._until_delivered()
        except JournalError as error:
            log.error("cannot send again: %s", error, extra={"port": self._port.name})
            self._close_reason = "the journal could not be read"
        except _CONNECTION_LOST:
            if self._has_port and self._session.closing:
                self._close_reason = "logged out"
        self._cancel_scope.cancel()

    async def _resend(self, request: ResendRequest) -> None:
        where = resend_index.covering(self._spans, request.first, request.last)
        if self._last_read is not None and self._last_read[0] == where:
            await self._send_again(request, self._last_read[1])
        else:
            read: list[PortRecord] = []
            size, self._last_read = 0, None
            async for records in self._engine.journal.read_outbound(self._port.name, where):
                await self._send_again(request, records)
                size += sum(len(record.resend_data) for record in records)
                read += records
                if size > _MAX_REUSED_BYTES:
                    read.clear()
            self._last_read = (where, read) if size <= _MAX_REUSED_BYTES else None
        await self._send_queue.write_now(self._session.end_resend(request, self._wall_ns()))
        if self._send_queue.resends <= 1:
            self._last_read = None

    async def _send_again(self, request: ResendRequest, records: list[PortRecord]) -> None:
        for record in records:
            if record.first_out <= request.last and record.next_out > request.first:
                again = self._session.resend(request, record.resend_data, self._wall_ns())
                await self._send_queue.write_now(again)

    async def _until_delivered(self) -> None:
        """A closed socket answers a heartbeat with a reset, and drops what it has yet to send."""
        if isinstance(self._stream, trio.SocketStream):
            await self._stream.send_eof()
        queued, idle_seconds = 0, 0.0
        while idle_seconds < STALLED_SECONDS:
            before, queued = queued, queued_bytes(self._stream)
            if has_ended(self._stream):
                return
            if queued <= 0:
                break
            idle_seconds = idle_seconds + _TICK_SECONDS if queued == before else 0.0
            await trio.sleep(_TICK_SECONDS)
        # A member that still sends heartbeats has not yet read as far as its logout.
        with trio.move_on_after(_MAX_LINGER_SECONDS if queued <= 0 else 0):
            while trio.current_time() < self._heard_at + FAREWELL_SECONDS:
                with trio.move_on_at(self._heard_at + FAREWELL_SECONDS):
                    await trio.sleep_forever()

    async def _run_timers(self) -> None:
        """The session's heartbeats and timeouts, and the watch on a member that is behind."""
        session, send_queue = self._session, self._send_queue
        next_look = free_port_at = inf
        stalled_seconds = 0
        while True:
            now = trio.current_time()
            if send_queue.ending and self._has_port:
                free_port_at = min(free_port_at, now + FAREWELL_SECONDS)
            if now >= free_port_at:
                free_port_at = inf
                self._begin_farewell()
            if not (send_queue.ending or send_queue.is_behind()):
                next_look, stalled_seconds = inf, 0
            elif next_look == inf or now >= next_look:
                next_look = now + 1
                stalled_seconds = stalled_seconds + 1 if send_queue.has_stalled() else 0
                if stalled_seconds >= STALLED_SECONDS:
                    self._cut_off(f"output unread for {STALLED_SECONDS} seconds")
            due = min(self._next_alarm(now), next_look, free_port_at)
            with trio.move_on_at(due) as self._sleep_scope:
                await trio.sleep_forever()
            if self._has_port and not session.closing and self._wall_ns() >= session.deadline():
                # A member that is behind may not have come to our test request yet.
                listening = self._listening and not (send_queue.is_behind() or self._has_unread())
                session.tick(self._wall_ns(), listening)
                self._port.mark_dirty()

    def _next_alarm(self, now: float) -> float:
        if not self._has_port or self._session.closing:
            return inf
        self._timer_due = self._session.deadline()
        # On a grid, so that the heartbeats of thousands of sessions share a few commits.
        due = now + max(0, self._timer_due - self._wall_ns()) / SECOND
        return (due // _TICK_SECONDS + 1) * _TICK_SECONDS

    def _has_unread(self) -> bool:
        """A member is not silent if it is we who are behind."""
        return isinstance(self._stream, trio.SocketStream) and self._stream.socket.is_readable()
