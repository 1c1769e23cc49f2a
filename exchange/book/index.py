"""Indexes of one side's resting orders, for the questions that would otherwise walk them all.

A side has no index until such a question is asked. From then on a change to an order is only
noted, and the index is brought up to date by the next question. An index that goes unused for
more changes than the side had orders is dropped, since building it again costs no more than those
changes did. So a book of plain orders pays for none of this.
"""

from collections.abc import Callable
from typing import Final

from exchange.book.order import Order
from exchange.book.tree import Entry, Tree

# Says how an index holds an order: each of its entries, with the name of the tree that it goes in.
Filing = Callable[[Order], list[tuple[str, Entry]]]

_PRICE_SHIFT: Final = 100
_RANK_SHIFT: Final = 64
FIRST_KEY: Final = -(1 << 200)
LAST_KEY: Final = 1 << 200

_EMPTY: Final = Tree()


def key_of(order: Order, rank: int) -> int:
    """Sorts one side's orders by price, the best first, then by `rank`, then by time."""
    return start_of(order.buy, order.price) + (rank << _RANK_SHIFT) + order.priority


def start_of(buy: bool, price: int) -> int:
    """Where the keys of the bids, or offers, at this price start."""
    return (-price if buy else price) << _PRICE_SHIFT


def end_of(buy: bool, price: int) -> int:
    return start_of(buy, price) + (1 << _PRICE_SHIFT)


class Index:
    def __init__(self, filing: Filing, orders: list[Order]) -> None:
        self._filing = filing
        self.changes_left = 0  # until it is dropped
        self._entries: dict[int, list[tuple[str, Entry]]] = {}  # by order id
        self._changed: dict[int, Order] = {}
        self._gone: list[int] = []
        by_tree: dict[str, list[Entry]] = {}
        for order in orders:
            for name, entry in self._file(order):
                by_tree.setdefault(name, []).append(entry)
        self._trees = {name: Tree(entries) for name, entries in by_tree.items()}

    def tree(self, name: str) -> Tree:
        return self._trees.get(name, _EMPTY)

    def note(self, order: Order, rests: bool) -> None:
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
            for name, entry in self._file(order):
                if name not in self._trees:
                    self._trees[name] = Tree()
                self._trees[name].add(entry)
        self._gone.clear()
        self._changed.clear()

    def _file(self, order: Order) -> list[tuple[str, Entry]]:
        entries = self._filing(order)
        if entries:
            self._entries[order.id] = entries
        return entries
