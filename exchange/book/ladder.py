"""One side's price levels."""

from typing import Final

from mypy_extensions import i64

from exchange.book.order import Level, Order
from exchange.prices import Ticks

_NEAR: Final = 16  # levels


class Ladder:
    def __init__(self, highest_first: bool) -> None:
        self.highest_first = highest_first
        # The best is last, where most changes are, so that they move little.
        self.levels: list[Level] = []

    def best(self) -> int:
        return self.levels[-1].price if self.levels else 0

    def at_least(self, price: int, other: int) -> bool:
        """Is `price` as good as `other`, or better?"""
        return price >= other if self.highest_first else price <= other

    def add(self, order: Order, price: int) -> Level:
        index = self._index(price)
        if index < len(self.levels) and self.levels[index].price == price:
            level = self.levels[index]
        else:
            level = Level(price)
            self.levels.insert(index, level)
        level.queue_of(order).append(order)
        level.count += 1
        order.level = level
        return level

    def remove(self, order: Order, level: Level) -> None:
        level.show(order, -order.shown)
        level.queue_of(order).remove(order)
        level.count -= 1
        order.level = None
        if not level.count:
            self.levels.pop(self._index(level.price))

    def down_to(self, price: int) -> list[Level]:
        """The levels at `price` or better, best first."""
        found = []
        index = len(self.levels) - 1
        while index >= 0 and self.at_least(self.levels[index].price, price):
            found.append(self.levels[index])
            index -= 1
        return found

    def displayed(self, size: int, ticks: Ticks) -> int:
        """The best price at or better than which `size` is displayed; 0 if there is none."""
        index: i64 = len(self.levels) - 1
        while index >= 0:
            level = self.levels[index]
            size -= level.shown
            if size <= 0:
                return level.price
            size -= level.shown_back
            if size <= 0:
                return ticks.down(level.price) if self.highest_first else ticks.up(level.price)
            index -= 1
        return 0

    def _index(self, price: int) -> int:
        """Of the worst level that is at `price` or better. The search starts near the best."""
        high: i64 = len(self.levels)
        low: i64 = high - _NEAR
        if low < 0 or self.at_least(self.levels[low].price, price):
            low = 0
        while low < high:
            middle = (low + high) >> 1
            if self.at_least(self.levels[middle].price, price):
                high = middle
            else:
                low = middle + 1
        return low
