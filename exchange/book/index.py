"""Indexes of one side's resting orders, for queries that would otherwise visit every order.

A side has no index until a query needs one. From then on a change to an order is only noted, and
the next query brings the index up to date. An index that goes unused for more changes than the side
had orders is dropped, since building it again costs no more than those changes did. So a book of
plain orders pays nothing for indexes.
"""

from collections.abc import Callable
from typing import Final

from exchange.book.order import Order
from exchange.book.tree import Entry, Tree

# A function that returns an order's entries in an index, each with the name of its tree.
EntryMaker = Callable[[Order], list[tuple[str, Entry]]]

_PRICE_SHIFT: Final = 100
_RANK_SHIFT: Final = 64
FIRST_KEY: Final = -(1 << 200)
LAST_KEY: Final = 1 << 200

_EMPTY: Final = Tree()


def key_of(order: Order, rank: int) -> int:
    """Make a key that sorts one side's orders by price (best first), `rank` and time."""
    return start_of(order.buy, order.price) + (rank << _RANK_SHIFT) + order.priority


def start_of(buy: bool, price: int) -> int:
    """The lowest key that a bid, or an offer, at this price can have."""
    return (-price if buy else price) << _PRICE_SHIFT


def end_of(buy: bool, price: int) -> int:
    return start_of(buy, price) + (1 << _PRICE_SHIFT)


class Index:
    """Named trees of one side's orders. `Ladder.index` builds it and keeps it up to date."""

    def __init__(self, make_entries: EntryMaker, orders: list[Order]) -> None:
        self._make_entries = make_entries
        self.changes_left = 0  # the index is dropped after this many more changes with no query
        self._entries: dict[int, list[tuple[str, Entry]]] = {}  # by order id
        self._changed: dict[int, Order] = {}
        self._gone: list[int] = []
        by_tree: dict[str, list[Entry]] = {}
        for order in orders:
            for name, entry in self._index_entries(order):
                by_tree.setdefault(name, []).append(entry)
        self._trees = {name: Tree(entries) for name, entries in by_tree.items()}

    def tree(self, name: str) -> Tree:
        return self._trees.get(name, _EMPTY)

    def note_change(self, order: Order, rests: bool) -> None:
        self.changes_left -= 1
        if order.id in self._entries:
            self._gone.append(order.id)
        if rests:
            self._changed[order.id] = order
        else:
            self._changed.pop(order.id, None)

    def catch_up(self) -> None:
        for order_id in self._gone:
            for name, entry in self._entries.pop(order_id, []):
                self._trees[name].remove(entry)
                if self._trees[name].root is None:
                    del self._trees[name]
        for order in self._changed.values():
            for name, entry in self._index_entries(order):
                if name not in self._trees:
                    self._trees[name] = Tree()
                self._trees[name].add(entry)
        self._gone.clear()
        self._changed.clear()

    def _index_entries(self, order: Order) -> list[tuple[str, Entry]]:
        entries = self._make_entries(order)
        if entries:
            self._entries[order.id] = entries
        return entries
