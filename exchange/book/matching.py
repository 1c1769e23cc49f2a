"""Matching by price, then tier, then time (EDGX 11.9), at the resting order's working price.

The tiers are displayed shares, hidden orders, pegged orders and reserve shares. All trades are
planned before any is made, so that a FOK or minimum-quantity order that cannot be satisfied changes
nothing.
"""

from mypy_extensions import mypyc_attr

from exchange.book import allocation, liquidity, match_prevention
from exchange.book.ladder import SHORT_WALK
from exchange.book.order import Order, OrderQueue, PriceLevel
from exchange.book.state import BookState
from exchange.model.enums import Liquidity
from exchange.model.events import Fill


@mypyc_attr(acyclic=True)
class Match:
    """One step of a plan: a trade, or a prevented match if `size` is 0."""

    def __init__(self, resting: Order, size: int, from_display: bool) -> None:
        self.resting = resting
        self.size = size
        self.from_display = from_display


@mypyc_attr(acyclic=True)
class MatchPlan:
    """The trades that an incoming order would make up to `limit`. Planning changes no order."""

    def __init__(self, book: BookState, incoming: Order, limit: int) -> None:
        self.book = book
        self.incoming = incoming
        self.matches: list[Match] = []
        self.remaining = incoming.leaves
        self.traded = 0
        self._hidden_skipped = 0
        contra = book.asks if incoming.buy else book.bids
        levels = contra.displayed_levels if book.instrument.pro_rata else contra.levels
        level = levels.best
        while level is not None and incoming.at_or_through(limit, level.price):
            self._plan_level(level)
            if self._hidden_skipped > SHORT_WALK:
                self._plan_by_index(limit)
                break
            level = levels.behind(level) if self.remaining else None

    def _plan_level(self, level: PriceLevel) -> None:
        if not self.book.instrument.pro_rata:
            self._plan_queue(level.displayed, False)
            self._plan_queue(level.hidden, False)
            self._plan_queue(level.pegged, False)
            self._plan_queue(level.displayed, True)
        elif level.count <= SHORT_WALK or not self._plan_pro_rata_by_index(level):
            self._plan_pro_rata(level.displayed.orders())

    def _plan_queue(self, queue: OrderQueue, reserve: bool) -> None:
        resting = queue.first
        while self.remaining and resting is not None and self._hidden_skipped <= SHORT_WALK:
            self._plan_order(resting, reserve)
            resting = resting.behind

    def _plan_by_index(self, limit: int) -> None:
        """Plan again from the start, using the index to skip hidden orders that cannot trade."""
        self.matches, self.remaining, self.traded = [], self.incoming.leaves, 0
        offers = liquidity.ContraLiquidity(self.book, self.incoming, limit)
        while self.remaining:
            resting, reserve = offers.next(self.remaining)
            if resting is None:
                break
            self._plan_order(resting, reserve)

    def _plan_order(self, resting: Order, reserve: bool) -> None:
        if not match_prevention.applies(self.incoming, resting):
            size = min(self.remaining, self._available_size(resting, reserve))
            if size and size >= min(resting.flags.min_size, resting.leaves):
                self._trade(resting, size, not reserve and not resting.flags.hidden)
            elif resting.flags.hidden:
                self._hidden_skipped += 1
        elif not reserve:
            self._prevent(resting)

    def _plan_pro_rata(self, orders: list[Order]) -> None:
        """Under pro-rata every order at the price is met at once, so prevention comes first."""
        others = []
        for resting in orders:
            if not match_prevention.applies(self.incoming, resting):
                others.append(resting)
            elif self.remaining:
                self._prevent(resting)
        for reserve in (False, True):
            offers = [(resting, self._available_size(resting, reserve)) for resting in others]
            for resting, size in allocation.allocate(offers, self.remaining):
                self._trade(resting, size, not reserve)

    def _plan_pro_rata_by_index(self, level: PriceLevel) -> bool:
        """Do as `_plan_pro_rata` does, but visit only the orders that get contracts.

        Returns False, with nothing planned, if the whole displayed size would trade. Walking the
        level then costs no more than the trades do.
        """
        incoming, planned, left = self.incoming, len(self.matches), self.remaining
        prevented: list[Order] = []
        if incoming.flags.prevents_match:
            offers = liquidity.ContraLiquidity(self.book, incoming, level.price)
            while self.remaining and (resting := offers.next_prevented_at(level.price)) is not None:
                self._prevent(resting)
                prevented.append(resting)
        if self.remaining > level.displayed_size + level.slid_size - sum(
            [order.displayed_size for order in prevented]
        ):
            self.remaining = left
            del self.matches[planned:]
            return False
        contra = self.book.asks if incoming.buy else self.book.bids
        for order, size in allocation.allocate_by_index(
            contra, level.price, prevented, self.remaining
        ):
            self._trade(order, size, True)
        return True

    def _available_size(self, resting: Order, reserve: bool) -> int:
        if resting.flags.hidden and self.book.trades_through_own_quote(resting):
            return 0
        if not reserve and not resting.flags.hidden:
            return resting.displayed_size
        # Only what was displayed may trade at or below the NBB (Rule 201(b)(1)(iii)(A)).
        if self.book.fails_price_test(resting, resting.price):
            return 0
        return resting.leaves - resting.displayed_size

    def _trade(self, resting: Order, size: int, from_display: bool) -> None:
        self.matches.append(Match(resting, size, from_display))
        self.remaining -= size
        self.traded += size

    def _prevent(self, resting: Order) -> None:
        self.matches.append(Match(resting, 0, False))
        cancelled, _ = match_prevention.sizes_cancelled(self.incoming, self.remaining, resting)
        self.remaining -= cancelled


def match(book: BookState, incoming: Order, limit: int) -> None:
    """Trade as much of the incoming order as this book offers up to `limit`."""
    contra = book.asks if incoming.buy else book.bids
    best = contra.best()
    if not best or not incoming.at_or_through(limit, best):
        return
    min_size = incoming.leaves if incoming.fok else min(incoming.flags.min_size, incoming.leaves)
    checks_first = min_size > 0 and liquidity.is_indexed(contra)
    if checks_first and liquidity.ContraLiquidity(book, incoming, limit).max_tradable() < min_size:
        return
    plan = MatchPlan(book, incoming, limit)
    if plan.traded < min_size and len(plan.matches) > SHORT_WALK:
        liquidity.index_of(contra)  # so that the next such order fails without a walk
    if plan.traded < min_size or not plan.matches:
        return
    book.flush_ack()
    for step in plan.matches:
        if step.size:
            _execute(book, incoming, step)
        else:
            match_prevention.prevent(book, incoming, step.resting)


def _execute(book: BookState, incoming: Order, step: Match) -> None:
    resting, size, price = step.resting, step.size, step.resting.price
    match_id = book.sequencer.next_id()
    added = Fill(match_id, size, price, Liquidity.ADDED, incoming.id, step.from_display)
    book.fill(resting, added, size, price, size if step.from_display else 0)
    book.fill(incoming, Fill(match_id, size, price, Liquidity.REMOVED, resting.id), size, price, 0)
    book.record_sale(price, size)
