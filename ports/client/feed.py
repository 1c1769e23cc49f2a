"""The feed reader: a book kept from PITCH. docs/pitch.md describes it."""

import ipaddress
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from decimal import Decimal
from typing import Final, Literal, NamedTuple, Self

import trio

from exchange.model.prices import format_price
from exchange.runtime.notifier import Notifier
from ports.client.feed_core import FeedCore, Line
from ports.client.reports import LogonRefused
from ports.pitch import codec
from ports.system.exception_groups import unwrap_single

__all__ = ["Feed", "Order", "Status", "Trade"]

Address = tuple[str, int]

_RECOVERY_SECONDS: Final = 0.05
_HEARTBEAT_SECONDS: Final = 1.0
_RECONNECT_SECONDS: Final = 0.25
_SILENCE_SECONDS: Final = 10.0
_BUFFER_BYTES: Final = 8 << 20  # the kernel reduces this to its own maximum
_DATAGRAMS_PER_TURN: Final = 64
_BROKEN: Final = (OSError, trio.BrokenResourceError, trio.TooSlowError, codec.PitchError)
_REFUSALS: Final = {"N": "wrong username or password", "B": "the session is in use"}


class Order(NamedTuple):
    order_id: int
    price: Decimal
    size: int


class Trade(NamedTuple):
    symbol: str
    size: int
    price: Decimal
    execution_id: int


class Status(NamedTuple):
    trading: str  # PITCH's letter
    price_test: bool  # Regulation SHO Rule 201


class Feed:
    """Reads the PITCH feed, recovers lost messages, and keeps the displayed book.

    `name` and `password` are a port's credentials, for the gap and spin servers. A reader on
    loopback needs none. `on_message` is called with each message's fields, once and in order. A
    spin is delivered as a Unit Clear followed by the image.
    """

    def __init__(
        self,
        name: str = "",
        password: str = "",
        *,
        on_message: Callable[[dict[str, int | str]], None] | None = None,
    ) -> None:
        if len(name) > 4 or len(password) > 10:
            raise ValueError("a PITCH Username has at most 4 characters, and a Password 10")
        self._core = FeedCore(on_message and (lambda raw: on_message(codec.decode_message(raw))))
        self._login = name, password
        self._changed = Notifier()

    @asynccontextmanager
    async def connect(
        self,
        pitch: Address,
        *,
        gap: Address | None = None,
        spin: Address | None = None,
        pitch_gap: Address | None = None,
        interface: str = "127.0.0.1",
        tls: ssl.SSLContext | None = None,
    ) -> AsyncIterator[Self]:
        """The addresses are the exchange's `[listen]`. `interface` is where to join a group."""
        try:
            with ExitStack() as opened:
                async with trio.open_nursery() as tasks:
                    for address, resent in ((pitch, False), (pitch_gap, True)):
                        if address is not None:
                            udp = opened.enter_context(_subscribe(address, interface))
                            tasks.start_soon(self._listen, udp, resent)
                    for address, line in ((gap, self._core.gap), (spin, self._core.spin)):
                        if address is not None:
                            await tasks.start(self._keep_connected, line, address, tls)
                    tasks.start_soon(self._keep_recovering)
                    yield self
                    tasks.cancel_scope.cancel()
        except BaseExceptionGroup as group:
            error = unwrap_single(group, nested=True)
            raise error from error.__cause__

    @property
    def current(self) -> bool:
        """Whether the book is whole, and no message is known to be missing."""
        return self._core.current

    @property
    def sequence(self) -> int:
        """The sequence number of the last message applied to the book."""
        return codec.on_wire(self._core.next - 1)

    async def until(self, holds: Callable[[], object] = lambda: True) -> None:
        """Wait until the book is current and `holds()` is true."""
        await trio.lowlevel.checkpoint()
        await self._changed.wait_until(lambda: self.current and bool(holds()))

    def orders(self, symbol: str, side: Literal["buy", "sell"]) -> list[Order]:
        """Best price first, and then in queue order."""
        if side not in ("buy", "sell"):
            raise ValueError(f"side is 'buy' or 'sell', not {side!r}")
        queue = self._core.book.queue(self._core.feed_symbol(symbol), side == "buy")
        return [Order(order.order_id, _dollars(order.price), order.size) for order in queue]

    def depth(self, symbol: str, side: Literal["buy", "sell"]) -> list[tuple[Decimal, int]]:
        """Each price and its size, best first."""
        sizes: dict[Decimal, int] = {}
        for order in self.orders(symbol, side):
            sizes[order.price] = sizes.get(order.price, 0) + order.size
        return list(sizes.items())

    def status(self, symbol: str) -> Status:
        """Return a symbol's trading status, which is S (suspended) until the feed reports one."""
        return Status(*self._core.book.statuses.get(self._core.feed_symbol(symbol), ("S", False)))

    def trades(self) -> list[Trade]:
        """Take the trades that have arrived."""
        arrived = self._core.book.trades
        trades = [Trade(symbol, size, _dollars(at), id_) for symbol, size, at, id_ in arrived]
        arrived.clear()
        return trades

    def _recover(self) -> None:
        self._core.mend(trio.current_time())
        self._changed.notify_all()

    async def _keep_recovering(self) -> None:
        while True:
            await trio.sleep(_RECOVERY_SECONDS)
            if not self.current:
                self._recover()

    async def _listen(self, udp: socket.socket, resent: bool) -> None:
        while True:
            await trio.lowlevel.wait_readable(udp)
            with suppress(BlockingIOError):
                for _ in range(_DATAGRAMS_PER_TURN):
                    self._core.datagram(udp.recv(0xFFFF), resent)
            self._recover()

    async def _keep_connected(
        self,
        line: Line,
        address: Address,
        tls: ssl.SSLContext | None,
        task_status: trio.TaskStatus[None],
    ) -> None:
        """Only the first attempt may fail: after that the exchange is taken to be restarting."""
        stream = await self._log_in(line, address, tls)
        task_status.started()
        while True:
            await self._run_session(line, stream)
            while not line.up:
                await trio.sleep(_RECONNECT_SECONDS)
                with suppress(OSError, LogonRefused):
                    stream = await self._log_in(line, address, tls)

    async def _log_in(
        self, line: Line, address: Address, tls: ssl.SSLContext | None
    ) -> trio.abc.Stream:
        line.open(secrets.token_urlsafe(3), *self._login)
        stream: trio.abc.Stream = await trio.open_tcp_stream(*address)
        if tls is not None:
            stream = trio.SSLStream(stream, tls, server_hostname=address[0], https_compatible=True)
        try:
            with suppress(*_BROKEN), trio.fail_after(_SILENCE_SECONDS):
                await stream.send_all(line.drain())
                while not (line.up or line.refused) and (data := await stream.receive_some()):
                    self._core.receive(line, bytes(data))
        finally:
            if not line.up:
                await trio.aclose_forcefully(stream)
        if not line.up:
            raise LogonRefused(_REFUSALS.get(line.refused, "no Login Response came"))
        return stream

    async def _run_session(self, line: Line, stream: trio.abc.Stream) -> None:
        try:
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._write, line, stream)
                while data := await _receive(stream):
                    try:
                        self._core.receive(line, data)
                    except codec.PitchError:
                        break
                    self._recover()
                tasks.cancel_scope.cancel()
        finally:
            self._core.closed(line)
            await trio.aclose_forcefully(stream)

    async def _write(self, line: Line, stream: trio.abc.Stream) -> None:
        with suppress(*_BROKEN):
            while True:
                with trio.move_on_after(_HEARTBEAT_SECONDS):
                    await self._changed.wait_until(lambda: bool(line.unsent))
                await stream.send_all(line.drain() or codec.packet(0, 0, []))


async def _receive(stream: trio.abc.Stream) -> bytes:
    """Empty once the server has gone, or fallen silent."""
    with suppress(*_BROKEN), trio.fail_after(_SILENCE_SECONDS):
        return bytes(await stream.receive_some())
    return b""


def _subscribe(address: Address, interface: str) -> socket.socket:
    found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    family, _, _, _, where = min(found, key=lambda info: info[0] != socket.AF_INET)
    udp = socket.socket(family, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if ipaddress.ip_address(where[0]).is_multicast:
            if family != socket.AF_INET:
                raise ValueError("the reader joins IPv4 groups only")
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            group = socket.inet_aton(str(where[0])) + socket.inet_aton(interface)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        udp.bind(where)
    except BaseException:
        udp.close()
        raise
    return udp


def _dollars(price: int) -> Decimal:
    return Decimal(format_price(price))
