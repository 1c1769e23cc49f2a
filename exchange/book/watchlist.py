"""Which NBBO-dependent orders need to be checked when prices change.

An order that has been checked several times without moving is set aside, with a range for each
price that it depends on. It is not checked again until one of those prices leaves its range.
`exchange.book.repricing_thresholds` works the ranges out.
"""

from typing import Final, NamedTuple

from exchange.book.index import FIRST_KEY
from exchange.book.order import Order, priority_of
from exchange.book.tree import Entry, Tree

_IDLE_CHECKS: Final = 4  # setting an order aside costs about as much as this many checks
_BOUND_SHIFT: Final = 64


class Range(NamedTuple):
    name: str  # a key of `repricing_thresholds.prices`
    low: int
    high: int


class Watchlist:
    def __init__(self) -> None:
        self._due: dict[Order, int] = {}  # how often each order was checked since it last moved
        self._set_aside: dict[Order, list[tuple[Tree, Entry]]] = {}
        # By a price's name and a direction: the orders that wait for the price to move that way.
        self._bounds: dict[tuple[str, int], Tree] = {}

    def add(self, order: Order) -> None:
        """Make an order due for a check, whether it is new or was set aside."""
        if self._set_aside:
            self.discard(order)
        self._due[order] = 0

    def discard(self, order: Order) -> None:
        self._due.pop(order, None)
        if order in self._set_aside:
            for tree, entry in self._set_aside.pop(order):
                tree.remove(entry)

    def due(self) -> list[Order]:
        """Return the orders that need a check, in time order."""
        # A copy drops the gaps that removals leave, which slow iteration.
        self._due = dict(self._due)
        return sorted(self._due, key=priority_of)

    def has_any_set_aside(self) -> bool:
        return len(self._set_aside) > 0

    def count_idle_check(self, order: Order) -> bool:
        """Count a check that did not move the order. Return True if it should now be set aside."""
        self._due[order] += 1
        return self._due[order] >= _IDLE_CHECKS

    def set_aside(self, order: Order, ranges: list[Range]) -> None:
        del self._due[order]
        entries = self._set_aside[order] = []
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
        if not self._set_aside:
            return woken
        for (name, direction), tree in self._bounds.items():
            for order in tree.orders(FIRST_KEY, direction * prices[name] << _BOUND_SHIFT):
                self.add(order)
                woken.append(order)
        return woken
