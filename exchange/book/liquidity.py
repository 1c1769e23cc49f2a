"""What one side offers an incoming order, found from an index instead of by walking the side."""

from typing import Final

from exchange.book import match_prevention
from exchange.book.index import FIRST_KEY, Index, end_of, key_of, start_of
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.book.tree import Entry, Tree

_INDEX: Final = "liquidity"
_ALL: Final = ""  # its other trees each hold the orders with one match trade prevention mark
_RESERVE_TIER: Final = 3  # after displayed, hidden and pegged shares (EDGX 11.9)


def is_indexed(side: Ladder) -> bool:
    return side.has_index(_INDEX)


def index_of(side: Ladder) -> Index:
    return side.index(_INDEX, _file)


def _file(order: Order) -> list[tuple[str, Entry]]:
    """Entries are in trading order, so a reserve order has two. Only a hidden one has a minimum."""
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


class Offers:
    """The resting shares within an incoming order's limit. The book may not change meanwhile."""

    def __init__(self, book: BookState, incoming: Order, limit: int) -> None:
        index = index_of(book.asks if incoming.buy else book.bids)
        self._book = book
        self._incoming = incoming
        self._all = index.tree(_ALL)
        self._own: list[Tree] = [
            index.tree(mark) for mark in match_prevention.keys_met_by(incoming)
        ]
        self._start = FIRST_KEY
        self._end = end_of(not incoming.buy, limit)
        # Before this key, a hidden order would trade through what the incoming order's side shows.
        displayed_size = (book.bids if incoming.buy else book.asks).best_displayed(1, book.ticks)
        self._hidden_from = (
            start_of(not incoming.buy, displayed_size) if displayed_size else FIRST_KEY
        )

    def next(self, left: int) -> tuple[Order | None, bool]:
        """The next order that `left` shares may trade with or be prevented from trading with, and
        whether it is that order's reserve that they meet."""
        found = self._all.first(self._start, min(self._hidden_from, self._end))
        if found is None:
            found = self._all.first(max(self._start, self._hidden_from), self._end, left)
        own = self._first_own(self._end if found is None else found.key)
        found = found if own is None else own
        if found is None:
            return None, False
        self._start = found.key + 1
        return found.order, found.key == key_of(found.order, _RESERVE_TIER)

    def own_at(self, price: int) -> Order | None:
        """The next displayed order at this price with which a match would be prevented."""
        buy = not self._incoming.buy
        self._start = max(self._start, start_of(buy, price))
        own = self._first_own(end_of(buy, price))
        if own is None or own.key != key_of(own.order, 0):
            return None
        self._start = own.key + 1
        return own.order

    def most_tradable(self) -> int:
        """The incoming order cannot trade more than this, though it may trade less."""
        incoming, end = self._incoming, self._end
        own = self._first_own(end)
        if (
            own is not None
            and match_prevention.ends_incoming(incoming)
            and not self._book.instrument.pro_rata
        ):
            end, own = own.key, None
        # Rule 201, or this book's own quote, may withhold some shares.
        withheld = incoming.buy and self._book.breaker_days > 0
        withheld = withheld or self._all.total_before(self._hidden_from) > 0
        if own is None and not withheld:
            return self._all.obtainable(incoming.leaves, end)
        return self._all.total_before(end) - sum([tree.total_before(end) for tree in self._own])

    def _first_own(self, end: int) -> Entry | None:
        found: Entry | None = None
        for tree in self._own:
            entry = tree.first(self._start, end)
            if entry is not None:
                found, end = entry, entry.key
        return found
