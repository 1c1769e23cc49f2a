"""The shares that an incoming order can reach, found from an index without walking the side."""

from typing import Final

from exchange.book import match_prevention
from exchange.book.index import FIRST_KEY, Index, end_of, key_of, start_of
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.book.tree import Entry, Tree

_INDEX: Final = "liquidity"
_ALL: Final = ""  # the tree of all orders; each other tree is for one match prevention key
_RESERVE_TIER: Final = 3  # after displayed, hidden and pegged shares (EDGX 11.9)


def is_indexed(side: Ladder) -> bool:
    return side.has_index(_INDEX)


def index_of(side: Ladder) -> Index:
    return side.index(_INDEX, _index_entries)


def _index_entries(order: Order) -> list[tuple[str, Entry]]:
    """Make entries that sort in trading order. A reserve order has two, one for each part.

    Only a hidden order's entry has a minimum.
    """
    flags, reserve = order.flags, order.leaves - order.displayed_size
    entries = []
    for name in [_ALL, *match_prevention.prevention_keys(order)]:
        if flags.hidden:
            # A match is prevented whatever the resting order's minimum is.
            minimum = max(1, min(flags.min_size, reserve)) if name == _ALL else 0
            key = key_of(order, 2 if flags.pegged else 1)
            entries.append((name, Entry(key, order, reserve, minimum)))
        else:
            entries.append((name, Entry(key_of(order, 0), order, order.displayed_size)))
            if reserve:
                entries.append((name, Entry(key_of(order, _RESERVE_TIER), order, reserve)))
    return entries


def shares_better_than(side: Ladder, price: int) -> int:
    """All the open shares at better prices than this, whether displayed or not."""
    if side.levels.best is None or side.levels.at_or_better(price, side.best()):
        return 0
    return index_of(side).tree(_ALL).total_before(start_of(side.highest_first, price))


class ContraLiquidity:
    """A cursor over the resting shares within an incoming order's limit, in trading order.

    The book must not change while the cursor is in use.
    """

    def __init__(self, book: BookState, incoming: Order, limit: int) -> None:
        index = index_of(book.asks if incoming.buy else book.bids)
        self._book = book
        self._incoming = incoming
        self._all = index.tree(_ALL)
        self._prevented_trees: list[Tree] = [
            index.tree(key) for key in match_prevention.keys_met_by(incoming)
        ]
        self._start = FIRST_KEY
        self._end = end_of(not incoming.buy, limit)
        # Before this key, a hidden order would trade through what the incoming order's side shows.
        best_displayed = (book.bids if incoming.buy else book.asks).best_displayed(1, book.ticks)
        self._hidden_from = (
            start_of(not incoming.buy, best_displayed) if best_displayed else FIRST_KEY
        )

    def next(self, left: int) -> tuple[Order | None, bool]:
        """Return the next order that `left` shares can trade with, or that match prevention applies
        to, and whether the shares met are that order's reserve.
        """
        found = self._all.first(self._start, min(self._hidden_from, self._end))
        if found is None:
            found = self._all.first(max(self._start, self._hidden_from), self._end, left)
        prevented = self._first_prevented(self._end if found is None else found.key)
        found = found if prevented is None else prevented
        if found is None:
            return None, False
        self._start = found.key + 1
        return found.order, found.key == key_of(found.order, _RESERVE_TIER)

    def next_prevented_at(self, price: int) -> Order | None:
        """The next displayed order at this price with which a match would be prevented."""
        buy = not self._incoming.buy
        self._start = max(self._start, start_of(buy, price))
        prevented = self._first_prevented(end_of(buy, price))
        if prevented is None or prevented.key != key_of(prevented.order, 0):
            return None
        self._start = prevented.key + 1
        return prevented.order

    def max_tradable(self) -> int:
        """An upper bound on the shares that the incoming order can trade."""
        incoming, end = self._incoming, self._end
        prevented = self._first_prevented(end)
        if (
            prevented is not None
            and match_prevention.always_cancels_incoming(incoming)
            and not self._book.instrument.pro_rata
        ):
            end, prevented = prevented.key, None
        # Rule 201, or this book's own quote, may withhold some shares.
        withheld = incoming.buy and self._book.breaker_days > 0
        withheld = withheld or self._all.total_before(self._hidden_from) > 0
        if prevented is None and not withheld:
            return self._all.obtainable(incoming.leaves, end)
        return self._all.total_before(end) - sum(
            [tree.total_before(end) for tree in self._prevented_trees]
        )

    def _first_prevented(self, end: int) -> Entry | None:
        found: Entry | None = None
        for tree in self._prevented_trees:
            entry = tree.first(self._start, end)
            if entry is not None:
                found, end = entry, entry.key
        return found
