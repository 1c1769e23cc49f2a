"""One side's orders, by price level."""

from typing import Final

from exchange.book.index import Filing, Index
from exchange.book.levels import Levels
from exchange.book.order import Order, PriceLevel
from exchange.model.prices import TickTable

# To walk this many orders costs no more than to ask an index.
SHORT_WALK: Final = 32


class Ladder:
    def __init__(self, highest_first: bool) -> None:
        self.highest_first = highest_first
        self.levels = Levels(highest_first)
        # The levels that have a displayed order. Until a hidden order comes, that is all of them.
        self.showing = self.levels
        self.count = 0  # of orders
        self._indexes: dict[str, Index] | None = None

    def best(self) -> int:
        level = self.levels.best
        return 0 if level is None else level.price

    def add(self, order: Order, price: int) -> PriceLevel:
        hidden = order.flags.hidden
        if hidden and self.showing is self.levels:
            self.showing = self.levels.copy()
        level = self.levels.obtain(price)
        if self.showing is not self.levels and not hidden and level.displayed.first is None:
            self.showing.obtain(price, level)
        level.queue_of(order).append(order)
        level.count += 1
        self.count += 1
        order.level = level
        if self._indexes is not None:
            self.note(order)
        return level

    def remove(self, order: Order, level: PriceLevel) -> None:
        level.change_displayed(order, -order.displayed_size)
        level.queue_of(order).remove(order)
        level.count -= 1
        self.count -= 1
        order.level = None
        if not level.count:
            self.levels.remove(level)
        if self.showing is not self.levels:
            if not order.flags.hidden and level.displayed.first is None:
                self.showing.remove(level)
            if not self.count:
                self.showing = self.levels
        if self._indexes is not None:
            self.note(order)

    def levels_through(self, price: int) -> list[PriceLevel]:
        """The levels at `price` or better, best first."""
        found = []
        level = self.levels.best
        while level is not None and self.levels.at_or_better(level.price, price):
            found.append(level)
            level = self.levels.behind(level)
        return found

    def best_displayed(self, size: int, ticks: TickTable) -> int:
        """The best price at or better than which `size` is displayed; 0 if there is none.

        Each level that is looked at shows a share or more, so a round lot bounds the walk.
        """
        level = self.showing.best
        while level is not None:
            size -= level.displayed_size
            if size <= 0:
                return level.price
            size -= level.slid_size
            if size <= 0:
                return (
                    ticks.tick_below(level.price)
                    if self.highest_first
                    else ticks.tick_above(level.price)
                )
            level = self.showing.behind(level)
        return 0

    # Indexes: see `exchange.book.index`.

    def has_index(self, name: str) -> bool:
        return self._indexes is not None and name in self._indexes

    def index(self, name: str, filing: Filing) -> Index:
        """The index of this name, up to date. It is built with `filing` if there is none."""
        if self._indexes is None:
            self._indexes = {}
        if name not in self._indexes:
            orders = [order for level in self.levels.best_first() for order in level.orders()]
            self._indexes[name] = Index(filing, orders)
        index = self._indexes[name]
        index.catch_up()
        index.changes_left = self.count + SHORT_WALK
        return index

    def note(self, order: Order) -> None:
        """An order has joined or left this side, or its size or marking has changed."""
        if self._indexes is None:
            return
        for name, index in list(self._indexes.items()):
            index.note(order, order.level is not None)
            if index.changes_left < 0:
                del self._indexes[name]
        if not self._indexes:
            self._indexes = None
