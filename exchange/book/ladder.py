"""One side's orders, by price level."""

from typing import Final

from exchange.book.index import EntryMaker, Index
from exchange.book.levels import Levels
from exchange.book.order import Order, PriceLevel
from exchange.model.prices import TickTable

# Visiting this many orders costs no more than querying an index.
SHORT_WALK: Final = 32


class Ladder:
    def __init__(self, highest_first: bool) -> None:
        self.highest_first = highest_first
        self.levels = Levels(highest_first)
        # The levels that have a displayed order. Until a hidden order arrives, this is the same
        # object as `levels`.
        self.displayed_levels = self.levels
        self.count = 0  # of orders
        self._indexes: dict[str, Index] | None = None

    def best(self) -> int:
        """The best working price, whether displayed or not; 0 if the side is empty."""
        level = self.levels.best
        return 0 if level is None else level.price

    def add(self, order: Order, price: int) -> PriceLevel:
        hidden = order.flags.hidden
        if hidden and self.displayed_levels is self.levels:
            self.displayed_levels = self.levels.copy()
        level = self.levels.find_or_add(price)
        if (
            self.displayed_levels is not self.levels
            and not hidden
            and level.displayed.first is None
        ):
            self.displayed_levels.find_or_add(price, level)
        level.queue_of(order).append(order)
        level.count += 1
        self.count += 1
        order.level = level
        if self._indexes is not None:
            self.note_change(order)
        return level

    def remove(self, order: Order, level: PriceLevel) -> None:
        level.change_displayed(order, -order.displayed_size)
        level.queue_of(order).remove(order)
        level.count -= 1
        self.count -= 1
        order.level = None
        if not level.count:
            self.levels.remove(level)
        if self.displayed_levels is not self.levels:
            if not order.flags.hidden and level.displayed.first is None:
                self.displayed_levels.remove(level)
            if not self.count:
                self.displayed_levels = self.levels
        if self._indexes is not None:
            self.note_change(order)

    def levels_through(self, price: int) -> list[PriceLevel]:
        """The levels at `price` or better, best first."""
        found = []
        level = self.levels.best
        while level is not None and self.levels.at_or_better(level.price, price):
            found.append(level)
            level = self.levels.behind(level)
        return found

    def best_displayed(self, size: int, ticks: TickTable) -> int:
        """The best price at or better than which `size` shares are displayed; 0 if none."""
        return self._best_showing(size, ticks, True, 0)

    def best_quote(self, lot: int, ticks: TickTable, away: int) -> int:
        """This side's part in the NBBO, or 0. It may also be 0 if it is no better than `away`.

        Visible pegs are left out. None rests ahead of the quote that it follows, so they could only
        keep up a quote that has gone, and would then follow themselves.
        """
        return self._best_showing(lot, ticks, False, away)

    def _best_showing(self, size: int, ticks: TickTable, with_pegs: bool, away: int) -> int:
        """Each level that is visited shows a share or has a visible peg, which bounds the work."""
        level = self.displayed_levels.best
        while level is not None:
            size -= level.displayed_size
            if level.pegged_size and not with_pegs:
                size += level.pegged_size
                if away and self.levels.at_or_better(away, level.price):
                    return 0
            if size <= 0:
                return level.price
            size -= level.slid_size
            if size <= 0:
                return (
                    ticks.tick_below(level.price)
                    if self.highest_first
                    else ticks.tick_above(level.price)
                )
            level = self.displayed_levels.behind(level)
        return 0

    # Indexes: see `exchange.book.index`.

    def has_index(self, name: str) -> bool:
        return self._indexes is not None and name in self._indexes

    def index(self, name: str, make_entries: EntryMaker) -> Index:
        """Return the named index, up to date. If there is none, build it with `make_entries`."""
        if self._indexes is None:
            self._indexes = {}
        if name not in self._indexes:
            orders = [order for level in self.levels.best_first() for order in level.orders()]
            self._indexes[name] = Index(make_entries, orders)
        index = self._indexes[name]
        index.catch_up()
        index.changes_left = self.count + SHORT_WALK
        return index

    def note_change(self, order: Order) -> None:
        """Note for the indexes that an order joined or left, or has a new size or marking."""
        if self._indexes is None:
            return
        for name, index in list(self._indexes.items()):
            index.note_change(order, order.level is not None)
            if index.changes_left < 0:
                del self._indexes[name]
        if not self._indexes:
            self._indexes = None
