"""The feed's sockets: UDP for the messages, TCP for the gap and spin servers."""

import ipaddress
import logging
import socket
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import Final

import trio

from exchange.model.errors import InputError
from exchange.model.events import PortSpec
from exchange.rules.trading_hours import SECOND
from exchange.runtime.notifier import Notifier
from ports.config.model import Listener
from ports.engine.engine import Engine
from ports.pitch import codec
from ports.pitch.gaps import MERGE_SECONDS, GapProxy
from ports.pitch.publisher import Publisher
from ports.pitch.recovery_session import SILENCE_SECONDS, RecoverySession
from ports.pitch.spins import SpinServer
from ports.server.feed_pacing import Pacer
from ports.server.feed_publishing import start_publishing
from ports.system import sockets

log: Final = logging.getLogger(__name__)

_HEARTBEAT_SECONDS: Final = 1.0
_MAPPING_PASS_SECONDS: Final = 300
_MAPPINGS_PER_PACKET: Final = 38
_SEND_BUFFER_BYTES: Final = 4 << 20
_READ_BYTES: Final = 4096
_CONNECTION_LOST: Final = (trio.BrokenResourceError, trio.ClosedResourceError, OSError)
_ANYONE: Final = PortSpec("", "")  # has no password, so it is accepted from loopback only


class Sender:
    """Sends UDP datagrams without blocking. A datagram that the kernel has no room for is lost."""

    def __init__(self, name: str, to: Listener, interface: str) -> None:
        self.address = sockets.join_address(to.host, to.port)
        self.sent_at = trio.current_time()
        self.pacer = Pacer(self._transmit)
        self._failing = False
        try:
            found = socket.getaddrinfo(to.host, to.port, type=socket.SOCK_DGRAM)
        except (socket.gaierror, UnicodeError):
            raise InputError(f"listen.{name}: there is no host {to.host}") from None
        family, _, _, _, where = min(found, key=lambda info: info[0] != socket.AF_INET)
        self._to = where
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self.socket.setblocking(False)
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            if family == socket.AF_INET and ipaddress.ip_address(where[0]).is_multicast:
                through = socket.inet_aton(interface)
                self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, through)
        except OSError as error:
            self.socket.close()
            raise InputError(f"listen.{name}: cannot send to {self.address}: {error}") from None

    def send(self, datagram: bytes) -> None:
        # An unsequenced packet cannot reveal a gap, so it does not postpone the heartbeat.
        if datagram[4:8] != b"\0\0\0\0":
            self.sent_at = trio.current_time()
        self.pacer.send(datagram)

    def _transmit(self, datagram: bytes) -> None:
        try:
            self.socket.sendto(datagram, self._to)
        except OSError as error:
            if not self._failing:
                log.warning("the feed is losing packets: %s", error, extra={"to": self.address})
            self._failing = True


async def serve_feed(
    engine: Engine,
    listen: Mapping[str, Listener],
    task_status: trio.TaskStatus[dict[str, str]] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Run the feed until cancelled. Report its addresses once the initial book has been sent."""
    with ExitStack() as opened:
        acceptors = {
            name: opened.enter_context(
                sockets.bind(name, listen[name], engine.config.cluster is not None)
            )
            for name in ("gap", "spin")
            if name in listen
        }
        # Send multicast on the interface through which readers reach the gap and spin servers.
        hosts = [
            listening.getsockname()[0]
            for listening in acceptors.values()
            if listening.family == socket.AF_INET
        ]
        senders = {}
        for name in ("pitch", "pitch_gap"):
            if name in listen:
                senders[name] = Sender(name, listen[name], hosts[0] if hosts else "127.0.0.1")
                opened.enter_context(senders[name].socket)
        live = senders["pitch"]
        publisher = await start_publishing(engine, live.send)
        servers = _RecoveryServers(engine, publisher, senders.get("pitch_gap", live))
        addresses = {name: sender.address for name, sender in senders.items()}
        async with trio.open_nursery() as tasks:
            for name, listening in acceptors.items():
                addresses[name] = sockets.join_address(*listening.getsockname()[:2])
                accepting = sockets.trio_listener(
                    listening.dup(), sockets.tls_context(name, listen[name])
                )
                tasks.start_soon(trio.serve_listeners, partial(servers.serve, name), [accepting])
            for sender in senders.values():
                tasks.start_soon(sender.pacer.run)
            tasks.start_soon(servers.retransmit)
            tasks.start_soon(_send_heartbeats, publisher, live)
            tasks.start_soon(_each_second, publisher, live, senders.get("pitch_gap"))
            task_status.started(addresses)


async def _send_heartbeats(publisher: Publisher, live: Sender) -> None:
    while True:
        await trio.sleep_until(live.sent_at + _HEARTBEAT_SECONDS)
        if trio.current_time() >= live.sent_at + _HEARTBEAT_SECONDS:
            live.send(publisher.sequencer.heartbeat())


async def _each_second(publisher: Publisher, live: Sender, gap_sender: Sender | None) -> None:
    """Each second, send the gap channel's heartbeat and the next batch of Symbol Mappings."""
    mappings: list[bytes] = []
    while True:
        await trio.sleep(_HEARTBEAT_SECONDS)
        if (
            gap_sender is not None
            and trio.current_time() >= gap_sender.sent_at + _HEARTBEAT_SECONDS
        ):
            gap_sender.send(codec.packet(codec.UNIT, 0, []))
        mappings = mappings or list(publisher.names.mappings.values())
        count = max(
            len(publisher.names.mappings) // _MAPPING_PASS_SECONDS + 1, _MAPPINGS_PER_PACKET
        )
        for datagram in codec.packets(codec.UNIT, 0, mappings[:count]):
            live.send(datagram)
        del mappings[:count]


class _RecoveryServers:
    def __init__(self, engine: Engine, publisher: Publisher, gap_sender: Sender) -> None:
        self._engine = engine
        self._gap_sender = gap_sender
        self._gap_requested = Notifier()
        self._gaps = GapProxy(publisher)
        self._spins = SpinServer(publisher)

    def _now(self) -> float:
        return self._engine.clock.wall_ns() / SECOND

    def _admit(self, host: str, name: str, password: str) -> bool:
        port = self._engine.ports.get(name)
        spec = _ANYONE if port is None or port.retired else port.spec
        return self._engine.logons.check(spec, password, host, trio.current_time()) is None

    async def retransmit(self) -> None:
        while True:
            await self._gap_requested.wait_until(lambda: bool(self._gaps.wanted))
            await trio.sleep(MERGE_SECONDS)
            for datagram in self._gaps.retransmit():
                self._gap_sender.send(datagram)

    async def serve(self, name: str, stream: trio.abc.Stream) -> None:
        """One connection to the "gap" or "spin" server."""
        logons = self._engine.logons
        logons.connections += 1
        try:
            with suppress(*_CONNECTION_LOST):
                host = sockets.peer_host(stream)
                if logons.connections <= self._engine.config.limits.connections:
                    server = self._gaps if name == "gap" else self._spins
                    session = server.open_session(partial(self._admit, host), self._now())
                    await _Connection(session, stream, self._now, self._gap_requested).run()
                    log.info("%s session ended", name, extra={"peer": host, "why": session.ended})
        finally:
            logons.connections -= 1
            await trio.aclose_forcefully(stream)


class _Connection:
    def __init__(
        self,
        session: RecoverySession,
        stream: trio.abc.Stream,
        now: Callable[[], float],
        gap_requested: Notifier,
    ) -> None:
        self._session = session
        self._stream = stream
        self._now = now
        self._gap_requested = gap_requested
        self._received = Notifier()

    async def run(self) -> None:
        try:
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._read)
                with suppress(*_CONNECTION_LOST, trio.TooSlowError):
                    await self._write()
                tasks.cancel_scope.cancel()
        finally:
            self._session.close()

    async def _write(self) -> None:
        session = self._session
        while True:
            session.tick(self._now())
            if data := session.drain():
                with trio.fail_after(SILENCE_SECONDS):
                    await self._stream.send_all(data)
            elif session.ended:
                return
            else:
                with trio.move_on_after(max(session.due - self._now(), 0.001)):
                    await self._received.wait()

    async def _read(self) -> None:
        session = self._session
        with suppress(*_CONNECTION_LOST):
            while not session.ended and (data := await self._stream.receive_some(_READ_BYTES)):
                session.receive(bytes(data), self._now())
                self._received.notify_all()
                self._gap_requested.notify_all()
        session.ended = session.ended or "closed by the client"
        self._received.notify_all()
