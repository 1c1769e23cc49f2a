"""What the feed has told the public so far, and the way back to what it had told earlier."""

from __future__ import annotations

from exchange.model.events import AuctionEvent
from ports.pitch.symbol_mapping import Name


class Shown:
    """The public part of an order. Never changed, so that older pictures can share it."""

    def __init__(
        self,
        feed_id: int,
        name: Name,
        buy: bool,
        price: int,
        size: int,
        priority: int,
        customer: bool,
    ) -> None:
        self.feed_id = feed_id
        self.name = name
        self.buy = buy
        self.price = price
        self.size = size
        self.priority = priority
        self.customer = customer  # an options Priority Customer, who fills first at a price

    def resized(self, size: int) -> Shown:
        return Shown(
            self.feed_id, self.name, self.buy, self.price, size, self.priority, self.customer
        )


class Mark:
    """A past moment of a picture. Taking one copies no order: it notes them as they change."""

    def __init__(self, picture: Picture, sequence: int, time: int) -> None:
        self.sequence = sequence
        self.time = time
        self.statuses = picture.statuses.copy()
        self.auctions = picture.auctions.copy()
        self.before: dict[int, Shown | None] = {}  # of orders changed up to the next mark
        self.newer: Mark | None = None


class Picture:
    def __init__(self) -> None:
        self.orders: dict[int, Shown] = {}  # by the exchange's order id
        self.statuses: dict[Name, str] = {}  # TradingStatus and RegSHOAction
        self.auctions: dict[Name, AuctionEvent] = {}  # the latest figures of those to come
        self.latest: Mark | None = None  # None while nobody can ask for the past

    def put(self, order_id: int, shown: Shown | None) -> None:
        latest = self.latest
        if latest is not None and order_id not in latest.before:
            latest.before[order_id] = self.orders.get(order_id)
        if shown is None:
            del self.orders[order_id]
        else:
            self.orders[order_id] = shown

    def mark(self, sequence: int, time: int) -> Mark:
        latest = self.latest
        if latest is not None and latest.sequence == sequence:
            return latest
        mark = self.latest = Mark(self, sequence, time)
        if latest is not None:
            latest.newer = mark
        return mark

    def in_queue_order(self, mark: Mark | None) -> list[Shown]:
        """The orders at a mark, or else now, oldest timestamp first."""
        before: dict[int, Shown | None] = {}
        while mark is not None:
            for order_id, shown in mark.before.items():
                before.setdefault(order_id, shown)
            mark = mark.newer
        orders = [order for order_id, order in self.orders.items() if order_id not in before]
        orders += [shown for shown in before.values() if shown is not None]
        orders.sort(key=_priority)
        return orders


def _priority(shown: Shown) -> int:
    return shown.priority
