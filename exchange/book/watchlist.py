"""Which of the orders that follow the NBBO need to be looked at when prices change.

A follower that has been looked at several times without moving is set aside, with a range for each
price that it depends on. It is not looked at again until one of those prices leaves its range.
`exchange.book.repricing_thresholds` works the ranges out.
"""

from typing import Final, NamedTuple

from exchange.book.index import FIRST_KEY
from exchange.book.order import Order, priority_of
from exchange.book.tree import Entry, Tree

_IDLE_LOOKS: Final = 4  # to set an order aside costs about as much as this many looks
_BOUND_SHIFT: Final = 64


class Range(NamedTuple):
    name: str  # of a price
    low: int
    high: int


class Watchlist:
    def __init__(self) -> None:
        self._due: dict[Order, int] = {}  # how often each has been looked at since it last moved
        self._aside: dict[Order, list[tuple[Tree, Entry]]] = {}
        # By a price's name and a direction: the orders that wait for it to go that way.
        self._bounds: dict[tuple[str, int], Tree] = {}

    def add(self, order: Order) -> None:
        """Have an order looked at, whether it is new or was set aside."""
        if self._aside:
            self.discard(order)
        self._due[order] = 0

    def discard(self, order: Order) -> None:
        self._due.pop(order, None)
        if order in self._aside:
            for tree, entry in self._aside.pop(order):
                tree.remove(entry)

    def due(self) -> list[Order]:
        """In time order."""
        self._due = dict(self._due)  # or every reading would pass over the gaps left by removals
        return sorted(self._due, key=priority_of)

    def has_any_aside(self) -> bool:
        return len(self._aside) > 0

    def count_idle_look(self, order: Order) -> bool:
        """True if the order should now be set aside."""
        self._due[order] += 1
        return self._due[order] >= _IDLE_LOOKS

    def set_aside(self, order: Order, ranges: list[Range]) -> None:
        del self._due[order]
        entries = self._aside[order] = []
        for name, low, high in ranges:
            for direction, bound in ((1, high), (-1, low)):
                if (name, direction) not in self._bounds:
                    self._bounds[name, direction] = Tree()
                tree = self._bounds[name, direction]
                entry = Entry((direction * bound << _BOUND_SHIFT) + order.priority, order)
                tree.add(entry)
                entries.append((tree, entry))

    def wake(self, prices: dict[str, int]) -> list[Order]:
        """Make due, and return, the orders for which one of these prices is out of range."""
        woken: list[Order] = []
        if not self._aside:
            return woken
        for (name, direction), tree in self._bounds.items():
            for order in tree.orders(FIRST_KEY, direction * prices[name] << _BOUND_SHIFT):
                self.add(order)
                woken.append(order)
        return woken
