"""What a client knows of its own orders: enough to restate one, and to complete a report."""

from collections import deque
from typing import Final

from exchange.model.enums import PegType, Side
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import DOLLAR, NO_PRICE
from ports.client.reports import Report, dollars

# Finished orders are remembered for a while, so that a late cancel can still name its symbol.
_FINISHED_KEPT: Final = 10_000


class KnownOrder:
    __slots__ = (
        "client_id", "filled", "leaves", "order", "order_id", "pegged", "price", "side", "size",
        "stop", "symbol",
    )  # fmt: skip

    def __init__(self, client_id: str, symbol: str, side: Side | None, size: int, price: int):
        self.order = self.client_id = client_id
        self.symbol = symbol
        self.side = side
        self.size = size
        self.price = price
        self.stop = self.order_id = self.leaves = self.filled = 0
        self.pegged = False


class Ledger:
    def __init__(self) -> None:
        self.orders: dict[str, KnownOrder] = {}  # by first and by present ClOrdID
        self._finished: deque[KnownOrder] = deque()

    def sent(self, terms: OrderTerms) -> KnownOrder:
        """Record a new order. It never displaces a live one, as a duplicate ClOrdID is refused."""
        known = KnownOrder(terms.client_id, terms.symbol, terms.side, terms.size, terms.price)
        known.stop = terms.stop
        known.pegged = terms.instructions.peg is not PegType.NONE
        live = self.orders.get(terms.client_id)
        if live is None or not live.leaves:
            self.orders[terms.client_id] = known
        return known

    def find(self, client_id: str) -> KnownOrder:
        return self.orders.get(client_id) or KnownOrder(client_id, "", None, 0, NO_PRICE)

    def update(self, report: Report, previous_id: str = "") -> None:
        """Learn from a report, and fill in what its protocol left out."""
        known = self.orders.get(previous_id or report.client_id) or self.adopt(report)
        if known.order_id not in (0, report.order_id) and report.order_id:
            if report.kind != "accepted":  # a quote that has since entered anew under its id
                report.order = report.client_id
                return
            known = self.adopt(report)
        if report.kind == "replaced":
            if known.client_id != known.order:
                self.orders.pop(known.client_id, None)
            known.client_id, known.price = report.client_id, _price(report)
            known.side = report.side or known.side
            self.orders[known.client_id] = known
        known.order_id = report.order_id or known.order_id
        known.size = report.size or known.size
        known.leaves = report.leaves
        known.filled += report.fill_size
        self.describe(report, known)
        if not known.leaves:
            self.finish(known)

    def adopt(self, report: Report) -> KnownOrder:
        """Start tracking an order that another client entered, in its state before this report."""
        known = KnownOrder(
            report.client_id, report.symbol, report.side, report.size, _price(report)
        )
        known.filled = report.filled - report.fill_size
        self.orders[known.order] = known
        return known

    def describe(self, report: Report, known: KnownOrder) -> None:
        report.order = known.order
        report.client_id = known.client_id
        report.order_id = known.order_id
        report.symbol = known.symbol
        report.side = known.side
        report.size = known.size
        report.price = dollars(known.price)
        report.leaves = known.leaves
        report.filled = known.filled

    def finish(self, known: KnownOrder) -> None:
        self._finished.append(known)
        if len(self._finished) > _FINISHED_KEPT:
            oldest = self._finished.popleft()
            for client_id in (oldest.order, oldest.client_id):
                if self.orders.get(client_id) is oldest and not oldest.leaves:
                    del self.orders[client_id]


def _price(report: Report) -> int:
    return int(report.price * DOLLAR) if report.price else NO_PRICE
