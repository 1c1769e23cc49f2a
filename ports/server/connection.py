"""The port task: one for each FIX or BOE connection, and the first step on an order's path.

The task owns the connection's socket and `SendQueue`. From an accepted logon until the connection
ends, it also has sole use of one `Port` and that port's `Session`; both outlive the connection. It
feeds bytes to the session and passes the resulting requests to `Port.accept`, which runs the risk
gate and queues the accepted requests for their books. One child task writes the send queue to the
socket, and another runs the timers.

Invariants:
- A port has at most one connection. A new logon waits until the previous connection's cancel on
  disconnect, and any day roll, have finished.
- Requests reach the gate in the order in which the member sent them.
- No report is sent before it is in the journal. Live output enters the send queue from a durable
  commit, and resends are read from the journal.
- Input is bounded. Each read takes at most `_READ_BYTES`, and reading pauses while the port has
  `limits.in_flight` unanswered requests. A member is not timed out for silence during a pause.
- A slow reader does not hold up the exchange. After a logout it keeps its port for at most
  `PORT_RELEASE_SECONDS`, and the rest of its output is sent without the port.
- The port is released exactly once, however the connection ends.
"""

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

# The task yields after each read, so this bounds how long a flooding port delays the others.
_READ_BYTES: Final = 32 * 1024
_GRACE_SECONDS: Final = 0.25  # time to notice that a port's previous connection has ended
# How long a member has to answer the exchange's Logout. The wait is shorter while the exchange goes
# on running, because it delays cancel on disconnect and the member's next logon.
LOGOUT_ANSWER_SECONDS: Final = 1.0
_LOGOUT_ANSWER_SECONDS_WHILE_RUNNING: Final = 0.2
_TICK_SECONDS: Final = 1 / 64
# How long a member may keep its port while it reads its final output. After that the port is
# released, and the remaining output is sent without it.
PORT_RELEASE_SECONDS: Final = 2.0
# A member that is behind, or is being logged out, is disconnected if it reads nothing for this
# long. The seconds are counted one at a time, so that a pause in the exchange is not blamed on the
# member.
STALLED_SECONDS: Final = 5
_MAX_LINGER_SECONDS: Final = 60.0  # for a member to read output that its own host has received
# Journal records that one resend read are reused for queued resends, up to this size.
_MAX_REUSED_BYTES: Final = 64 * 1024 * 1024
_CONNECTION_LOST: Final = (trio.BrokenResourceError, trio.ClosedResourceError, OSError)


async def serve_connection(
    engine: Engine, stream: trio.abc.Stream, listener: str, peer_host: str
) -> None:
    """Serve one client of the "fix" or "boe" listener, and close its stream."""
    engine.logons.connections += 1
    try:
        with suppress(*_CONNECTION_LOST):
            accepted = await _read_logon(engine, stream, listener, peer_host)
            if accepted is not None:
                port, data = accepted
                await _Connection(engine, port, stream).run(data, peer_host)
            await _close_gracefully(stream)
    finally:
        engine.logons.connections -= 1
        await trio.aclose_forcefully(stream)


async def _read_logon(
    engine: Engine, stream: trio.abc.Stream, listener: str, host: str
) -> tuple[Port, bytes] | None:
    """Read and check the logon. Return its port and all bytes read, or None if it is rejected.

    The port is free on return. The caller must claim it before its next checkpoint.
    """
    logon_reader, limits = protocols.logon_reader(listener, engine.config), engine.config.limits
    too_many = engine.logons.connections > limits.connections
    data, logon, reply, why = b"", None, b"", "no logon in time"
    with trio.move_on_after(_GRACE_SECONDS if too_many else limits.logon_seconds):
        try:
            while logon is None:
                more = await stream.receive_some(_READ_BYTES)
                if not more:
                    return None
                data += more
                logon = logon_reader.read_logon(data, engine.clock.wall_ns())
        except ProtocolError as error:
            why, reply = str(error), error.reply
    if logon is not None and logon.unknown_tag and not _ignores_unknown_tags(engine, logon.port):
        why = logon.unknown_tag
    elif logon is not None:
        reject_reason = (
            LogonRejectReason.TOO_MANY
            if too_many
            else await _check_logon(engine, logon, listener, host)
        )
        if reject_reason is None:
            return engine.ports[logon.port], data
        why = reject_reason.value
        reply = logon_reader.reject_logon(data, reject_reason, engine.clock.wall_ns())
    log.warning("logon refused", extra={"port": logon and logon.port, "peer": host, "why": why})
    if reply:
        with trio.move_on_after(PORT_RELEASE_SECONDS):
            await stream.send_all(reply)
    return None


def _ignores_unknown_tags(engine: Engine, name: str) -> bool:
    return name in engine.ports and engine.ports[name].spec.ignore_unknown_tags


async def _check_logon(
    engine: Engine, logon: Logon, listener: str, host: str
) -> LogonRejectReason | None:
    """Return the reason to reject a logon, or None to accept it.

    None means that the port is free, and no other task has run since that was checked.
    """
    port = engine.ports.get(logon.port)
    if port is None or port.retired or protocols.LISTENERS.get(port.spec.protocol) != listener:
        return LogonRejectReason.UNKNOWN_PORT
    reject_reason = engine.logons.check(port.spec, logon.password, host, trio.current_time())
    if reject_reason is not None:
        return reject_reason
    with trio.move_on_after(_GRACE_SECONDS):
        await engine.notifier.wait_until(lambda: port.hang_up is None)
    # Cancel on disconnect, and any day roll, must finish before a new session starts.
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
    """Discard unread input before closing, or the TCP reset could lose the last messages sent."""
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
            stream, engine.config.limits.unread_bytes, self._cut_off, self._wake_timers
        )
        self._resend_spans = port.resend_spans
        # The spans and records that the last resend read, for the resends queued behind it.
        self._resend_cache: tuple[list[ResendSpan], list[PortRecord]] | None = None
        self._wall_ns = engine.clock.wall_ns
        self._cancel_scope = trio.CancelScope()
        self._read_scope = trio.CancelScope()
        self._sleep_scope = trio.CancelScope()
        self._has_port = True
        self._input_finished = trio.Event()  # the member has answered a Logout, or has closed
        self._late_input_at = -inf  # when input last arrived after the port was released
        self._timer_due = 0
        self._is_reading = True  # False while the exchange itself keeps the input waiting
        self._logged_on = False
        self._close_reason = "the exchange has stopped"

    async def run(self, data: bytes, host: str) -> None:
        """Claim the port and serve the connection. `data` is what was read with the logon."""
        port = self._port
        closing_connections = self._engine.port_lifecycle.closing_connections
        if port.name in closing_connections:
            closing_connections[port.name]("the member has connected again")
        port.in_use, port.send_queue, port.hang_up = True, self._send_queue, self._hang_up
        self._session.day_began_ns = self._engine.day_roll.day_began_ns
        self._session.listed_symbols = self._engine.gate.reference_prices
        self._session.connect(self._wall_ns())
        log.info("connected", extra={"port": port.name, "peer": host})
        try:
            with self._cancel_scope:
                async with trio.open_nursery() as tasks:
                    tasks.start_soon(self._write, name=f"write {port.name}")
                    tasks.start_soon(self._run_timers, name=f"time {port.name}")
                    with self._read_scope:
                        await self._read(data)
                    while await self._receive():  # unread input would cause a TCP reset
                        self._late_input_at = trio.current_time()
        finally:
            self._send_queue.close()
            self._release_port()
            if closing_connections.get(port.name) == self._cut_off:
                del closing_connections[port.name]
                self._engine.notifier.notify_all()
            log.info("disconnected", extra={"port": port.name, "why": self._close_reason})

    def _release_port(self) -> None:
        if self._has_port:
            self._has_port = False
            self._read_scope.cancel()
            self._port.disconnect()
            self._engine.port_lifecycle.after_disconnect(self._port, self._logged_on)

    def _release_port_and_finish_sending(self) -> None:
        """Release the port while sending, so that no day roll or cancel waits for a slow reader."""
        if self._has_port:
            if self._session.closing:
                self._close_reason = "logged out"
            # Copied, because a day roll clears the port's index.
            self._resend_spans = list(self._resend_spans)
            self._engine.port_lifecycle.closing_connections[self._port.name] = self._cut_off
            self._send_queue.hurry()
            self._release_port()

    def _cut_off(self, why: str) -> None:
        self._hang_up(why, 0)

    def _hang_up(self, why: str, seconds: float) -> None:
        """End the connection within `seconds`. `why` is the reason to log."""
        self._close_reason = why or self._close_reason
        self._cancel_scope.deadline = min(
            self._cancel_scope.deadline, trio.current_time() + seconds
        )
        if not seconds:
            self._cancel_scope.cancel()

    def _wake_timers(self) -> None:
        self._sleep_scope.cancel()

    async def _read(self, data: bytes) -> None:
        engine, port, session = self._engine, self._port, self._session
        in_flight = engine.config.limits.in_flight
        while data:
            if not session.closing:
                session.feed(data, self._wall_ns())
                await self._take_requests()
                data = b""
            if session.awaits_logout:
                self._read_logout_answer(data)
            if len(port.outstanding) >= in_flight:
                self._is_reading = False
                await engine.notifier.wait_until(lambda: len(port.outstanding) < in_flight)
                self._is_reading = True
            data = await self._receive()
        self._close_reason = "closed by the member"
        self._input_finished.set()
        # A member may shut down its sending side and still read the answers.
        await engine.notifier.wait_until(port.is_settled)
        await engine.wait_durable()
        self._send_queue.send(EndOfOutput())

    def _read_logout_answer(self, data: bytes) -> None:
        self._session.read_logout_answer(data)
        self._port.mark_dirty()
        if not self._session.awaits_logout:
            self._input_finished.set()

    async def _wait_for_logout_answer(self) -> None:
        stopping = self._engine.port_context.stopping
        seconds = LOGOUT_ANSWER_SECONDS if stopping else _LOGOUT_ANSWER_SECONDS_WHILE_RUNNING
        with trio.move_on_after(seconds):
            await self._input_finished.wait()

    async def _take_requests(self) -> None:
        """Pass every complete request in the session's input to the port."""
        context, port, session = self._engine.port_context, self._port, self._session
        self._is_reading = False
        while True:
            if self._send_queue.is_behind():
                # A member that is behind can still send requests, which matters most for cancels,
                # but only at the pace at which it reads.
                await self._send_queue.write_finished.wait()
            if context.paused or context.committing:
                await context.until_open()
            if session.closing:
                break
            requests = session.read(self._wall_ns(), port.is_settled())
            if session.warning:
                log.warning(session.warning, extra={"port": port.name})
                session.warning = ""
            if not port.accept(requests):
                await port.drain_backlog()
            self._logged_on = self._logged_on or session.logged_on
            if not session.stalled:
                break
            await trio.lowlevel.checkpoint()
            await context.notifier.wait_until(port.is_settled)
        self._is_reading = True
        if session.deadline() < self._timer_due:
            self._sleep_scope.cancel()

    async def _receive(self) -> bytes:
        """Read from the member. Return b"" once the connection has ended."""
        try:
            if self._socket < 0:
                return bytes(await self._stream.receive_some(_READ_BYTES))
            while True:
                # Waiting first avoids a read that would find nothing, and lets other tasks run.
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
            if self._has_port and self._session.awaits_logout:
                await self._wait_for_logout_answer()
            if self._has_port and self._session.closing:
                self._close_reason = "logged out"
            if queued_bytes(self._stream) > 0 or not self._has_port:
                self._release_port_and_finish_sending()
                await self._wait_until_delivered()
        except JournalError as error:
            log.error("cannot send again: %s", error, extra={"port": self._port.name})
            self._close_reason = "the journal could not be read"
        except _CONNECTION_LOST:
            if self._has_port and self._session.closing:
                self._close_reason = "logged out"
        self._cancel_scope.cancel()

    async def _resend(self, request: ResendRequest) -> None:
        spans = resend_index.covering(self._resend_spans, request.first, request.last)
        if self._resend_cache is not None and self._resend_cache[0] == spans:
            await self._resend_records(request, self._resend_cache[1])
        else:
            read: list[PortRecord] = []
            size, self._resend_cache = 0, None
            async for records in self._engine.journal.read_outbound(self._port.name, spans):
                await self._resend_records(request, records)
                size += sum(len(record.resend_data) for record in records)
                read += records
                if size > _MAX_REUSED_BYTES:
                    read.clear()
            self._resend_cache = (spans, read) if size <= _MAX_REUSED_BYTES else None
        await self._send_queue.write_now(self._session.end_resend(request, self._wall_ns()))
        if self._send_queue.resends <= 1:
            self._resend_cache = None

    async def _resend_records(self, request: ResendRequest, records: list[PortRecord]) -> None:
        for record in records:
            if record.first_out <= request.last and record.next_out > request.first:
                again = self._session.resend(request, record.resend_data, self._wall_ns())
                await self._send_queue.write_now(again)

    async def _wait_until_delivered(self) -> None:
        """Keep the socket open until the member has received its output.

        A closed socket would answer the member's next heartbeat with a TCP reset, and discard the
        bytes not yet sent.
        """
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
            while trio.current_time() < self._late_input_at + PORT_RELEASE_SECONDS:
                with trio.move_on_at(self._late_input_at + PORT_RELEASE_SECONDS):
                    await trio.sleep_forever()

    async def _run_timers(self) -> None:
        """Run the session's heartbeats and timeouts, and disconnect a member that stops reading."""
        session, send_queue = self._session, self._send_queue
        next_stall_check = release_port_at = inf
        stalled_seconds = 0
        while True:
            now = trio.current_time()
            if send_queue.ending and self._has_port:
                release_port_at = min(release_port_at, now + PORT_RELEASE_SECONDS)
            if now >= release_port_at:
                release_port_at = inf
                self._release_port_and_finish_sending()
            if not (send_queue.ending or send_queue.is_behind()):
                next_stall_check, stalled_seconds = inf, 0
            elif next_stall_check == inf or now >= next_stall_check:
                next_stall_check = now + 1
                stalled_seconds = stalled_seconds + 1 if send_queue.has_stalled() else 0
                if stalled_seconds >= STALLED_SECONDS:
                    self._cut_off(f"output unread for {STALLED_SECONDS} seconds")
            due = min(self._next_session_timer(now), next_stall_check, release_port_at)
            with trio.move_on_at(due) as self._sleep_scope:
                await trio.sleep_forever()
            if self._has_port and not session.closing and self._wall_ns() >= session.deadline():
                # A member that is behind may not have read the test request yet.
                listening = self._is_reading and not (send_queue.is_behind() or self._has_unread())
                session.tick(self._wall_ns(), listening)
                self._port.mark_dirty()

    def _next_session_timer(self, now: float) -> float:
        if not self._has_port or self._session.closing:
            return inf
        self._timer_due = self._session.deadline()
        # Round up to a tick, so that the heartbeats of thousands of sessions share a few commits.
        due = now + max(0, self._timer_due - self._wall_ns()) / SECOND
        return (due // _TICK_SECONDS + 1) * _TICK_SECONDS

    def _has_unread(self) -> bool:
        """Whether input is waiting, in which case the member must not be counted as silent."""
        return isinstance(self._stream, trio.SocketStream) and self._stream.socket.is_readable()
