"""The book as the feed has published it, and its earlier states, which spins are served from."""

from __future__ import annotations

from exchange.model.events import AuctionEvent
from ports.pitch.symbol_mapping import FeedSymbol


class DisplayedOrder:
    """The public part of an order. It is never modified, so that spin images can share it."""

    def __init__(
        self,
        feed_id: int,
        name: FeedSymbol,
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

    def resized(self, size: int) -> DisplayedOrder:
        return DisplayedOrder(
            self.feed_id, self.name, self.buy, self.price, size, self.priority, self.customer
        )


class SpinImage:
    """The published book as of one sequence number.

    Taking an image copies no orders. Instead, `before` records an order's old state when the order
    first changes, and `newer` leads to the changes after the next image.
    """

    def __init__(self, published: PublishedBook, sequence: int, time: int) -> None:
        self.sequence = sequence
        self.time = time
        self.statuses = published.statuses.copy()
        self.auctions = published.auctions.copy()
        self.before: dict[int, DisplayedOrder | None] = {}  # old states, until the next image
        self.newer: SpinImage | None = None


class PublishedBook:
    def __init__(self) -> None:
        self.orders: dict[int, DisplayedOrder] = {}  # by the exchange's order id
        self.statuses: dict[FeedSymbol, str] = {}  # TradingStatus and RegSHOAction
        # The latest update of each coming auction.
        self.auctions: dict[FeedSymbol, AuctionEvent] = {}
        self.latest: SpinImage | None = None  # None while no spin session is logged in

    def put(self, order_id: int, displayed: DisplayedOrder | None) -> None:
        latest = self.latest
        if latest is not None and order_id not in latest.before:
            latest.before[order_id] = self.orders.get(order_id)
        if displayed is None:
            del self.orders[order_id]
        else:
            self.orders[order_id] = displayed

    def take_image(self, sequence: int, time: int) -> SpinImage:
        latest = self.latest
        if latest is not None and latest.sequence == sequence:
            return latest
        image = self.latest = SpinImage(self, sequence, time)
        if latest is not None:
            latest.newer = image
        return image

    def in_queue_order(self, image: SpinImage | None) -> list[DisplayedOrder]:
        """Return the orders in an image, or the current orders if it is None, in time priority."""
        before: dict[int, DisplayedOrder | None] = {}
        while image is not None:
            for order_id, displayed in image.before.items():
                before.setdefault(order_id, displayed)
            image = image.newer
        orders = [order for order_id, order in self.orders.items() if order_id not in before]
        orders += [displayed for displayed in before.values() if displayed is not None]
        orders.sort(key=_priority)
        return orders


def _priority(displayed: DisplayedOrder) -> int:
    return displayed.priority
