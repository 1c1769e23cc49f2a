"""Turns LOBSTER messages into requests, and counts how the book's trades compare with Nasdaq's.

An add is a day limit order, a partial cancel a replace to a smaller size, and a delete a cancel.
An execution of an order that the file added becomes an IOC order from the other side.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from bench.replay.lobster import Message, Type
from exchange.journal.records import Record
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Liquidity, RequestType, Side, TimeInForce
from exchange.model.events import Firm, Listing, OrderEvent, PortSpec, Reject
from exchange.model.order_terms import OrderTerms
from ports.config.model import Config
from ports.engine.engine import Engine
from risk.replace_request import ReplaceRequest
from risk.requests import OrderRequest

PORT: Final = "REPLAY"
SYMBOL: Final = "REPLAY"
BATCH: Final = 512  # requests


@dataclass
class ReplayCounts:
    rows: int = 0
    requests: int = 0
    executions: int = 0  # in the file, of orders that it added
    # Executions that made one trade here, of the same size and with the same order.
    same_order: int = 0
    trades: int = 0
    shares: int = 0
    refused: Counter[str] = field(default_factory=Counter)  # new orders, by reason


@dataclass(slots=True)
class _Open:
    client_id: str  # the latest
    size: int  # the total, fills included


def replay_config(data: Path | None = None) -> Config:
    return Config(
        symbols=[Listing(SYMBOL)],
        firms=[Firm("REPLAY")],
        ports=[PortSpec(PORT, "REPLAY", protocol="direct")],
        data=data,
        durability="write",
    )


class Player:
    """Each ClOrdID is the file's order id and line number, so an event identifies its order."""

    def __init__(self, engine: Engine, port: str = PORT, symbol: str = SYMBOL) -> None:
        self.engine = engine
        self.port = port
        self.symbol = symbol
        self.counts = ReplayCounts()
        self._added: set[int] = set()
        self._open: dict[int, _Open] = {}
        self._batch: list[OrderRequest] = []
        self._replacing: set[int] = set()
        self._executing: dict[str, Message] = {}  # by the IOC order's ClOrdID
        self._resting = ""  # the ClOrdID in the first half of the trade being read

    async def play(self, messages: Iterable[Message]) -> ReplayCounts:
        """Requests on one port for one symbol stay in order, so batching changes no trade."""
        self.engine.watchers.append(self._watch)
        try:
            for message in messages:
                self.counts.rows += 1
                # An order's next request must name the id that its replace leaves it with.
                if len(self._batch) == BATCH or message.order_id in self._replacing:
                    await self._settle()
                if (request := self._request(message)) is not None:
                    self._batch.append(request)
            await self._settle()
        finally:
            self.engine.watchers.remove(self._watch)
        return self.counts

    async def _settle(self) -> None:
        batch, self._batch = self._batch, []
        self.counts.requests += len(batch)
        await self.engine.ports[self.port].enter(batch)
        await self.engine.wait_idle()
        self._replacing.clear()
        self._executing.clear()

    def _request(self, message: Message) -> OrderRequest | None:
        line, _, kind, order_id, size, price, side = message
        client_id = f"{order_id}/{line}"
        if kind is Type.ADD:
            self._added.add(order_id)
            self._open[order_id] = _Open(client_id, size)
            return NewOrder(OrderTerms(self.port, client_id, self.symbol, side, size, price))
        if kind is Type.EXECUTION and order_id in self._added:
            self.counts.executions += 1
            self._executing[client_id] = message
            other = Side.SELL if side is Side.BUY else Side.BUY
            return NewOrder(
                OrderTerms(self.port, client_id, self.symbol, other, size, price, TimeInForce.IOC)
            )
        order = self._open.get(order_id)
        if order is None or kind not in (Type.REDUCE, Type.DELETE):
            return None
        if kind is Type.DELETE or size >= order.size:
            del self._open[order_id]
            return CancelOrder(self.port, client_id, order.client_id)
        self._open[order_id] = _Open(client_id, order.size - size)
        self._replacing.add(order_id)
        return ReplaceRequest(self.port, client_id, order.client_id, size=order.size - size)

    def _watch(self, record: Record) -> None:
        for event in record.events:
            if isinstance(event, OrderEvent):
                if event.fill is not None:
                    self._count_fill(event.terms.client_id, event.fill.liquidity, event.fill.size)
                if not event.leaves:
                    self._forget(event.terms.client_id)
            elif isinstance(event, Reject) and event.action is RequestType.NEW:
                self.counts.refused[str(event.reason)] += 1
                self._forget(event.client_id)

    def _count_fill(self, client_id: str, liquidity: Liquidity, size: int) -> None:
        if liquidity is Liquidity.ADDED:
            self._resting = client_id
            return
        self.counts.trades += 1
        self.counts.shares += size
        expected = self._executing.get(client_id)
        if expected and (size, _file_id(self._resting)) == (expected.size, expected.order_id):
            self.counts.same_order += 1

    def _forget(self, client_id: str) -> None:
        order = self._open.get(_file_id(client_id))
        if order is not None and order.client_id == client_id:
            del self._open[_file_id(client_id)]


def _file_id(client_id: str) -> int:
    return int(client_id.partition("/")[0])
