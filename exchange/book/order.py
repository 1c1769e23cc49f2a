"""An order as the book holds it, and the queues that it stands in."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from exchange.model.commands import HeldRequest
from exchange.model.enums import OrderStatus, Side, TimeInForce
from exchange.model.events import OrderExtras
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.order_flags import OrderFlags

_NONE_HELD: Final[tuple[HeldRequest, ...]] = ()


# When compiled, orders are not tracked by the garbage collector, so a million of them cause no
# pause. That is safe because an order is unlinked as it leaves its queue, which breaks its only
# cycles.
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    """An unfinished order. `OrderEvent` and `OrderExtras` explain the fields that they share.

    `limit` is the member's limit price and `price` is the working price. `ahead` and `behind` are
    the order's neighbours in its queue at `level`.
    """

    def __init__(self, order_id: int, terms: OrderTerms, flags: OrderFlags) -> None:
        side, tif = terms.side, terms.tif
        self.id = order_id
        self.terms = terms
        self.flags = flags
        self.buy = side is Side.BUY
        self.short = side is Side.SHORT
        self.fok = tif is TimeInForce.FOK
        self.immediate = tif is TimeInForce.IOC or self.fok or flags.directed_iso
        self.lacks_display_exception = False
        self.auction_only = False
        self.book_only = False
        self.limit = terms.price
        self.max_floor = terms.max_floor
        self.status = OrderStatus.OPEN
        self.leaves = terms.size
        self.filled = 0
        self.notional = 0
        self.price = self.limit
        self.display_price = 0
        self.displayed_size = 0
        self.priority = 0
        self.status_reason = Reason.NONE
        self.feed_id = 0
        self.venue = ""
        self.collar = 0
        self.elected_stop = 0
        self.held_requests = _NONE_HELD
        self.level: PriceLevel | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None

    def is_market(self) -> bool:
        return not self.limit and not self.flags.pegged

    def at_or_through(self, price: int, other: int) -> bool:
        """Is `price` at least as aggressive as `other`: as high for a buy, as low for a sell?"""
        return price >= other if self.buy else price <= other

    def set_terms(self, terms: OrderTerms) -> None:
        self.terms = terms
        self.short = terms.side is Side.SHORT
        self.limit = terms.price
        self.max_floor = terms.max_floor

    def extras(self) -> OrderExtras | None:
        """The rarely used fields, for an event. A plain order has none, and returns None."""
        if self.status_reason is Reason.NONE and not (
            self.lacks_display_exception
            or self.feed_id
            or self.elected_stop
            or self.auction_only
            or self.collar
            or self.book_only
        ):
            return None
        return OrderExtras(
            self.status_reason,
            self.display_price,
            self.lacks_display_exception,
            self.feed_id,
            self.venue,
            self.collar,
            self.elected_stop,
            self.auction_only,
            self.held_requests,
            self.book_only,
        )

    def restore_extras(self, extras: OrderExtras) -> None:
        self.status_reason = extras.status_reason
        self.display_price = extras.display_price
        self.lacks_display_exception = extras.lacks_display_exception
        self.feed_id = extras.feed_id
        self.venue = extras.venue
        self.collar = extras.collar
        self.elected_stop = extras.elected_stop
        self.auction_only = extras.auction_only
        self.held_requests = extras.held_requests
        self.book_only = extras.book_only


@mypyc_attr(acyclic=True, free_list_len=1)
class OrderQueue:
    """Orders in time priority, as a doubly linked list, so that removal takes constant time."""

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


_UNUSED: Final = OrderQueue()  # stays empty: most levels never have a hidden order


@mypyc_attr(acyclic=True, free_list_len=1)
class PriceLevel:
    """The orders at one working price, by tier (EDGX 11.9).

    Reserve quantity needs no queue of its own: both parts of a reserve order share a timestamp.
    """

    def __init__(self, price: int) -> None:
        self.price = price
        self.displayed = OrderQueue()
        self.hidden = _UNUSED
        self.pegged = _UNUSED
        self.count = 0
        self.displayed_size = 0
        self.slid_size = 0  # shares that slid orders display one tick behind this price
        self.pegged_size = 0  # the part of `displayed_size` that belongs to visible pegs

    def queue_of(self, order: Order) -> OrderQueue:
        if not order.flags.hidden:
            return self.displayed
        if self.hidden is _UNUSED:
            self.hidden, self.pegged = OrderQueue(), OrderQueue()
        return self.pegged if order.flags.pegged else self.hidden

    def change_displayed(self, order: Order, size: int) -> None:
        """Add `size`, which may be negative, to the shares that an order displays."""
        order.displayed_size += size
        if order.display_price:
            self.slid_size += size
        else:
            self.displayed_size += size
            if order.flags.visible_peg:
                self.pegged_size += size

    def orders(self) -> list[Order]:
        return self.displayed.orders() + self.hidden.orders() + self.pegged.orders()


def priority_of(order: Order) -> int:
    return order.priority
