"""The trading client: one interface over FIX and BOE."""

import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Final, Literal, Self, Unpack

import trio

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Side
from exchange.model.prices import NO_PRICE
from ports.client import orders
from ports.client.boe_core import BoeCore
from ports.client.core import Core
from ports.client.fix_core import FixCore
from ports.client.link import Link
from ports.client.orders import Dollars, Instructions, Marking, Quote
from ports.client.reports import Disconnected, Numbers, Report
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

CORES: Final[dict[str, type[Core]]] = {"fix": FixCore, "boe": BoeCore}


class Client:
    """A member's session with one port. It outlives its connections.

    Each request returns the exchange's answer; a refusal is an answer, not an exception. Every
    report, answers included, also comes from `receive`, or by iterating over the client.

    `options` says that the venue trades options. `numbers` resumes another process's session.
    `clock` gives wall-clock nanoseconds, for an exchange that runs on a virtual clock.
    """

    def __init__(
        self,
        name: str,
        protocol: Literal["fix", "boe"] = "fix",
        *,
        password: str = "",
        comp_id: str = "EDGX",
        options: bool = False,
        numbers: Numbers | None = None,
        clock: Callable[[], int] | None = None,
    ) -> None:
        if protocol not in CORES:
            raise ValueError(f"protocol is 'fix' or 'boe', not {protocol!r}")
        self._core = CORES[protocol](name, password, comp_id, options, numbers)
        self._link = Link(self._core, clock)
        self._last_id = 0

    @asynccontextmanager
    async def connect(
        self, host: str, port: int, *, tls: ssl.SSLContext | None = None, reset: bool = False
    ) -> AsyncIterator[Self]:
        """Log on, and catch up with what was missed unless `reset`; log out when the block ends."""
        stream: trio.abc.Stream = await trio.open_tcp_stream(host, port)
        if tls is not None:
            stream = trio.SSLStream(stream, tls, server_hostname=host, https_compatible=True)
        async with self.over(stream, reset=reset):
            yield self

    @asynccontextmanager
    async def over(self, stream: trio.abc.Stream, *, reset: bool = False) -> AsyncIterator[Self]:
        """As `connect`, on any trio stream, which it closes."""
        async with self._link.run(stream, reset):
            yield self

    @property
    def connected(self) -> bool:
        return self._core.ready

    @property
    def numbers(self) -> Numbers:
        """The session's next sequence numbers. Reports count as received even if unread."""
        return Numbers(self._core.next_out, self._core.next_in)

    async def buy(
        self, symbol: str, size: int, price: Dollars | None, **instructions: Unpack[Instructions]
    ) -> Report:
        """A price of None makes a market order, or a peg with no cap."""
        return await self._enter(symbol, Side.BUY, size, price, instructions)

    async def sell(
        self,
        symbol: str,
        size: int,
        price: Dollars | None,
        *,
        side: Marking = "sell",
        **instructions: Unpack[Instructions],
    ) -> Report:
        """`side` marks it long ("sell"), "short" or short "exempt"."""
        if side not in ("sell", "short", "exempt"):
            raise ValueError(f"a sale is marked 'sell', 'short' or 'exempt', not {side!r}")
        return await self._enter(symbol, Side(side), size, price, instructions)

    async def replace(
        self,
        order: Report | str,
        *,
        size: int | None = None,
        price: Dollars | Literal["market"] | None = None,
        side: Marking | None = None,
        stop: Dollars | None = None,
        floor: int | None = None,
        client_id: str = "",
    ) -> Report:
        """What is not given stays as it is. `size` is the total, fills included."""
        replace_request = ReplaceRequest(
            "", orders.id_of(client_id or self._new_id()), self._present_id(order)
        )
        replace_request.size = None if size is None else orders.size_of(size)
        replace_request.side = None if side is None else Side(side)
        replace_request.stop = None if stop is None else orders.price_of(stop)
        replace_request.max_floor = None if floor is None else orders.size_of(floor)
        if price is not None:
            replace_request.price = NO_PRICE if price == "market" else orders.price_of(price)
        return (await self._link.ask(replace_request))[0]

    async def cancel(self, order: Report | str) -> Report:
        """`order` is any report of the order, or its first or present ClOrdID."""
        return (await self._link.ask(CancelOrder("", self._new_id(), self._present_id(order))))[0]

    async def quote(self, quotes: Iterable[Quote], *, post_only: bool = False) -> list[Report]:
        """Send one options bulk message. Returns an answer for each bid or offer, in order."""
        entries = [orders.quote_terms(Quote(*quote), post_only) for quote in quotes]
        if not entries:
            raise ValueError("a bulk message needs at least one quote")
        return await self._link.ask(BulkMessage("", self._new_id(), entries))

    async def receive(self) -> Report:
        """The next report. Raises Disconnected once there is none left and no connection."""
        return await self._link.receive()

    def unread(self) -> list[Report]:
        """Take the reports that have arrived, without waiting."""
        self._link.check_dropped()
        reports = list(self._link.unread)
        self._link.unread.clear()
        return reports

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Report:
        try:
            return await self.receive()
        except Disconnected:
            raise StopAsyncIteration from None

    async def _enter(
        self, symbol: str, side: Side, size: int, price: Dollars | None, stated: Instructions
    ) -> Report:
        instructions = orders.instructions_of(stated, self._core.options)
        client_id = stated.get("client_id") or self._new_id()
        terms = orders.terms_of(client_id, symbol, side, size, price, instructions, stated)
        return (await self._link.ask(NewOrder(terms)))[0]

    def _present_id(self, order: Report | str) -> str:
        ledger = self._core.ledger
        if isinstance(order, str):
            return ledger.find(order).client_id
        known = ledger.orders.get(order.order) or ledger.orders.get(order.client_id)
        if known is None:
            known = ledger.adopt(order)
            known.filled, known.leaves = order.filled, order.leaves
        return known.client_id

    def _new_id(self) -> str:
        """Make an id from the time in microseconds, so that a restarted process repeats no id."""
        self._last_id = max(self._last_id + 1, self._link.now() // 1000)
        return f"{self._last_id:X}"
