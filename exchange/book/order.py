"""An order as the book holds it, and the queues that it stands in."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from exchange.model.commands import Held
from exchange.model.enums import Side, State, Tif
from exchange.model.events import Standing
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.order_flags import Style

_NONE_HELD: Final[tuple[Held, ...]] = ()


# Out of the garbage collector's sight when compiled, so that a million cause it no pause.
# An order is unlinked as it leaves its queue, which ends the only cycles that it is in.
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    """The fields that it shares with `OrderEvent` and `Standing` are explained there."""

    def __init__(self, order_id: int, terms: Terms, style: Style) -> None:
        side, tif = terms.side, terms.tif
        self.id = order_id
        self.terms = terms
        self.style = style
        self.buy = side is Side.BUY
        self.short = side is Side.SHORT
        self.fok = tif is Tif.FOK
        self.immediate = tif is Tif.IOC or self.fok or style.directed
        self.exposed = False
        self.auction_only = False
        self.book_only = False
        self.limit = terms.price
        self.floor = terms.floor
        self.state = State.OPEN
        self.leaves = terms.size
        self.filled = 0
        self.notional = 0
        self.price = self.limit
        self.display = 0
        self.shown = 0
        self.priority = 0
        self.why = Reason.NONE
        self.feed_id = 0
        self.venue = ""
        self.collar = 0
        self.former_stop = 0
        self.held = _NONE_HELD
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None

    def is_market(self) -> bool:
        return not self.limit and not self.style.pegged

    def reaches(self, price: int, other: int) -> bool:
        """Is `price`, on this order's side, at or through `other`?"""
        return price >= other if self.buy else price <= other

    def restate(self, terms: Terms) -> None:
        self.terms = terms
        self.short = terms.side is Side.SHORT
        self.limit = terms.price
        self.floor = terms.floor

    def standing(self) -> Standing | None:
        if self.why is Reason.NONE and not (
            self.exposed
            or self.feed_id
            or self.former_stop
            or self.auction_only
            or self.collar
            or self.book_only
        ):
            return None
        return Standing(
            self.why,
            self.display,
            self.exposed,
            self.feed_id,
            self.venue,
            self.collar,
            self.former_stop,
            self.auction_only,
            self.held,
            self.book_only,
        )

    def resume(self, standing: Standing) -> None:
        self.why = standing.why
        self.display = standing.display
        self.exposed = standing.exposed
        self.feed_id = standing.feed_id
        self.venue = standing.venue
        self.collar = standing.collar
        self.former_stop = standing.former_stop
        self.auction_only = standing.auction_only
        self.held = standing.held
        self.book_only = standing.book_only


@mypyc_attr(acyclic=True, free_list_len=1)
class Queue:
    """Orders in time priority, linked through themselves so that any can leave at once."""

    def __init__(self) -> None:
        self.first: Order | None = None
        self.last: Order | None = None

    def append(self, order: Order) -> None:
        last = order.ahead = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
        self.last = order

    def remove(self, order: Order) -> None:
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead
        order.ahead = order.behind = None

    def orders(self) -> list[Order]:
        found = []
        order = self.first
        while order is not None:
            found.append(order)
            order = order.behind
        return found


_UNUSED: Final = Queue()  # stays empty: most levels never have a hidden order


@mypyc_attr(acyclic=True, free_list_len=1)
class Level:
    """The orders at one working price, by tier (EDGX 11.9).

    Reserve quantity needs no queue of its own: both parts of a reserve order share a timestamp.
    """

    def __init__(self, price: int) -> None:
        self.price = price
        self.displayed = Queue()
        self.hidden = _UNUSED
        self.pegged = _UNUSED
        self.count = 0
        self.shown = 0
        self.shown_back = 0  # by slid orders, a tick behind this price

    def queue_of(self, order: Order) -> Queue:
        if not order.style.hidden:
            return self.displayed
        if self.hidden is _UNUSED:
            self.hidden, self.pegged = Queue(), Queue()
        return self.pegged if order.style.pegged else self.hidden

    def show(self, order: Order, size: int) -> None:
        """Add to, or take from, what an order displays."""
        order.shown += size
        if order.display:
            self.shown_back += size
        else:
            self.shown += size

    def orders(self) -> list[Order]:
        return self.displayed.orders() + self.hidden.orders() + self.pegged.orders()


def priority_of(order: Order) -> int:
    return order.priority
