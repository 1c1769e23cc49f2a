"""The state of a scenario's orders and symbols, built from the journal and indexed by label."""

from typing import NamedTuple, TypeGuard

from exchange.journal.records import Record
from exchange.model.enums import OrderEventType, RequestType, Side
from exchange.model.events import Event, OrderEvent, Reject, SymbolEvent
from exchange.model.prices import format_price
from exchange.model.reasons import Reason


def label_of(client_id: str) -> str:
    """An order's first ClOrdID is its label; replaces and cancels add a dot and a number."""
    return client_id.partition(".")[0]


class Trade(NamedTuple):
    symbol: str
    buyer: str
    seller: str
    size: int
    price: int

    def __str__(self) -> str:
        return f"{self.buyer}/{self.seller}:{self.size}@{format_price(self.price)}"


class Ledger:
    def __init__(self) -> None:
        self.orders: dict[str, OrderEvent] = {}  # by label: the last event of its newest order
        self.rejected: dict[str, Reject] = {}  # labels that never became an order
        self.symbols: dict[str, SymbolEvent] = {}
        self.labels: dict[int, str] = {}  # by order id
        self.unanswered: list[tuple[str, str]] = []  # the port and ClOrdID of each pending replace
        self._ids: dict[tuple[str, str], str] = {}  # the current ClOrdID, by port and label
        # These two cover the step being played or, between steps, the last one played.
        self.events: list[Event] = []
        self.denied: list[Reason] = []  # refused risk or operator actions, which send no reject

    def begin_step(self) -> None:
        self.events, self.denied = [], []

    def watch(self, record: Record) -> None:
        for event in record.events:
            self.events.append(event)
            if isinstance(event, OrderEvent):
                self._note_order(event)
            elif isinstance(event, Reject):
                self._answered(event.port, event.client_id)
                if event.action in (RequestType.NEW, RequestType.QUOTE):
                    self.rejected[label_of(event.client_id)] = event
            elif isinstance(event, SymbolEvent):
                self.symbols[event.symbol] = event

    def _note_order(self, event: OrderEvent) -> None:
        is_new = event.order_id not in self.labels
        label = self.labels.setdefault(event.order_id, label_of(event.terms.client_id))
        if is_new or self.orders[label].order_id == event.order_id:
            self.orders[label] = event
        port = event.terms.port
        self._ids[port, label] = event.terms.client_id
        if event.event_type is not OrderEventType.HELD:
            self._answered(port, event.terms.client_id, event.other_client_id)

    def _answered(self, port: str, *client_ids: str) -> None:
        self.unanswered = [r for r in self.unanswered if r[0] != port or r[1] not in client_ids]

    def id_of(self, port: str, label: str) -> str:
        """Return the order's latest ClOrdID. As in FIX, a pending replace is assumed to succeed."""
        for sender, client_id in reversed(self.unanswered):
            if (sender, label_of(client_id)) == (port, label):
                return client_id
        return self._ids.get((port, label), label)

    def refusals(self) -> list[Reason]:
        return self.denied + [event.reason for event in self.events if _refuses(event)]

    def trades(self) -> list[Trade]:
        trades = []
        for event in self.events:
            if not isinstance(event, OrderEvent) or event.fill is None:
                continue
            fill, own = event.fill, self.labels[event.order_id]
            other = fill.venue or self.labels[fill.contra_id]
            if event.terms.side is Side.BUY:
                trades.append(Trade(event.terms.symbol, own, other, fill.size, fill.price))
            elif fill.venue:
                trades.append(Trade(event.terms.symbol, other, own, fill.size, fill.price))
        return trades


def _refuses(event: Event) -> TypeGuard[Reject | OrderEvent]:
    """A replace that the rate limit turned into a cancel also counts as refused."""
    if isinstance(event, OrderEvent):
        return event.event_type is OrderEventType.CANCELLED and event.reason is Reason.RATE
    return isinstance(event, Reject)
