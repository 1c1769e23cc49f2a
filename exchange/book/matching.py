"""Price, then tier, then time (EDGX 11.9). A trade is at the resting order's working price.

Trades are planned before any is made, so that an order that must fill whole, or to a minimum,
and cannot, changes nothing.
"""

from mypy_extensions import mypyc_attr

from exchange.book import allocation, prevention
from exchange.book.order import Level, Order, Queue
from exchange.book.state import BookState
from exchange.events import Fill
from exchange.words import Liquidity


@mypyc_attr(acyclic=True)
class Match:
    """One step of a plan: a trade, or with no size a prevented one."""

    def __init__(self, resting: Order, size: int, shown: bool) -> None:
        self.resting = resting
        self.size = size
        self.shown = shown


@mypyc_attr(acyclic=True)
class Plan:
    def __init__(self, book: BookState, incoming: Order, limit: int) -> None:
        self.book = book
        self.incoming = incoming
        self.matches: list[Match] = []
        self.left = incoming.leaves
        self.traded = 0
        contra = book.asks if incoming.buy else book.bids
        index = len(contra.levels) - 1
        while self.left and index >= 0 and incoming.reaches(limit, contra.levels[index].price):
            self._plan_level(contra.levels[index])
            index -= 1

    def _plan_level(self, level: Level) -> None:
        if self.book.instrument.pro_rata:
            self._share(level.displayed.orders())
            return
        self._walk(level.displayed, False)
        self._walk(level.hidden, False)
        self._walk(level.pegged, False)
        self._walk(level.displayed, True)

    def _walk(self, queue: Queue, reserve: bool) -> None:
        resting = queue.first
        while self.left and resting is not None:
            if not prevention.applies(self.incoming, resting):
                size = min(self.left, self._on_offer(resting, reserve))
                if size and size >= min(resting.style.min_size, resting.leaves):
                    self._trade(resting, size, not reserve and not resting.style.hidden)
            elif not reserve:
                self._prevent(resting)
            resting = resting.behind

    def _share(self, orders: list[Order]) -> None:
        """Under pro-rata every order at the price is met at once, so prevention comes first."""
        others = []
        for resting in orders:
            if not prevention.applies(self.incoming, resting):
                others.append(resting)
            elif self.left:
                self._prevent(resting)
        for reserve in (False, True):
            offers = [(resting, self._on_offer(resting, reserve)) for resting in others]
            for resting, size in allocation.allocate(offers, self.left):
                self._trade(resting, size, not reserve)

    def _on_offer(self, resting: Order, reserve: bool) -> int:
        if not reserve and not resting.style.hidden:
            return resting.shown
        # Only what was displayed may trade at or below the NBB (Rule 201(b)(1)(iii)(A)).
        if self.book.fails_price_test(resting, resting.price):
            return 0
        return resting.leaves - resting.shown

    def _trade(self, resting: Order, size: int, shown: bool) -> None:
        self.matches.append(Match(resting, size, shown))
        self.left -= size
        self.traded += size

    def _prevent(self, resting: Order) -> None:
        self.matches.append(Match(resting, 0, False))
        self.left -= prevention.losses(self.incoming, self.left, resting)[0]


def match(book: BookState, incoming: Order, limit: int) -> None:
    """Trade as much of the incoming order as this book offers up to `limit`."""
    best = (book.asks if incoming.buy else book.bids).best()
    if not best or not incoming.reaches(limit, best):
        return
    plan = Plan(book, incoming, limit)
    least = incoming.leaves if incoming.fok else min(incoming.style.min_size, incoming.leaves)
    if plan.traded < least or not plan.matches:
        return
    book.answer()
    for step in plan.matches:
        if step.size:
            _execute(book, incoming, step)
        else:
            prevention.prevent(book, incoming, step.resting)


def _execute(book: BookState, incoming: Order, step: Match) -> None:
    resting, size, price = step.resting, step.size, step.resting.price
    match_id = book.unit.stamp()
    added = Fill(match_id, size, price, Liquidity.ADDED, incoming.id, step.shown)
    book.fill(resting, added, size, price, size if step.shown else 0)
    book.fill(incoming, Fill(match_id, size, price, Liquidity.REMOVED, resting.id), size, price, 0)
    book.record_sale(price, size)
