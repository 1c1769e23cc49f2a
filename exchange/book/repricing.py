"""Re-pricing of resting orders when the NBBO, the breaker or the price bands change.

This module finds the orders that must move, and `pricing` gives their new prices. They are hidden
orders that an away quote crosses, short sales that the NBB has reached, orders outside the bands,
crossed odd lots, and pegged and slid orders. They take new timestamps in their old time order, and
none is routed.
"""

from heapq import heappop, heappush
from typing import Final

from exchange.book import entry, pricing, repricing_thresholds
from exchange.book.index import FIRST_KEY, end_of, key_of
from exchange.book.ladder import SHORT_WALK, Ladder
from exchange.book.order import Order, priority_of
from exchange.book.state import BookState
from exchange.book.tree import Entry
from exchange.model.enums import OrderEventType, OrderStatus, Phase
from exchange.model.reasons import Reason

_INDEX: Final = "repricing"
# The index has two trees: hidden orders, which may not rest through an away quote, and short sales
# that Rule 201 can move.
_HIDDEN: Final = "hidden"
_PRICE_TESTED: Final = "price-tested"


def reprice(book: BookState) -> None:
    """Move every order that must move, once. The caller repeats this until nothing changes."""
    book.update_nbbo()
    if not (book.nbbo_moved or book.bands_moved):
        return
    caps: dict[int, int] = {}  # by order id: how far the order may move, or 0 for its limit
    for order in _orders_that_must_move(book):
        caps[order.id] = 0 if order.flags.pegged else order.price
    for order in _crossed_and_unprotected(book):
        if order.id in caps or order.display_price or order.flags.pegged:
            continue  # `_check_nbbo_dependent` moves slid orders and pegs
        if _has_released_its_credit(order):
            book.cancel(order, Reason.TRADE_THROUGH)
        else:
            caps[order.id] = order.price
    book.nbbo_moved = book.bands_moved = False
    if book.nbbo_dependent:
        _check_nbbo_dependent(book, caps)
    # Remove all the orders before any enters again, or a peg could trade at another peg's stale
    # price.
    movers = sorted([book.orders[order_id] for order_id in caps], key=priority_of)
    for order in movers:
        remove_for_repricing(book, order)
    for order in movers:
        protect_away_quotes(book)
        entry.match_route_or_rest(
            book, order, OrderEventType.REPRICED, False, False, caps[order.id]
        )


def protect_away_quotes(book: BookState) -> None:
    """Move the odd lots that an away quote crosses, before a detached order can trade with them.

    They may stay only while the NBBO is crossed. A fill at an away venue, or a trade by an order
    that was just re-priced, can uncross it. This function also updates the NBBO.
    """
    book.update_nbbo()
    events_before = -1
    while events_before != len(book.events) and not book.halted and _crossed_and_unprotected(book):
        book.flush_ack()
        events_before, book.nbbo_moved = len(book.events), True
        reprice(book)
        book.update_nbbo()


def remove_for_repricing(book: BookState, order: Order) -> None:
    book.remove(order)
    book.emit(OrderEventType.LIFTED, order)


def _orders_that_must_move(book: BookState) -> list[Order]:
    """Find the hidden orders that an away quote crosses, the short sales at or below the NBB that
    have no exception, and the orders outside the price bands. No other order is visited.
    """
    found: list[Order] = []
    bid, ask = book.bids.best(), book.asks.best()
    if book.hidden_count and 0 < ask < book.away.bid:
        found += _at_or_better(book.asks, _HIDDEN, book.away.bid - 1)
    if book.hidden_count and 0 < book.away.ask < bid:
        found += _at_or_better(book.bids, _HIDDEN, book.away.ask + 1)
    if book.breaker_days and 0 < ask <= book.nbb:
        found += _at_or_better(book.asks, _PRICE_TESTED, book.nbb)
    if book.bands_moved and book.upper_band:
        for level in book.bids.levels_through(book.upper_band + 1) + book.asks.levels_through(
            book.lower_band - 1
        ):
            found += level.orders()
    return found


def _at_or_better(side: Ladder, tree: str, price: int) -> list[Order]:
    orders = side.index(_INDEX, _index_entries).tree(tree)
    return orders.orders(FIRST_KEY, end_of(side.highest_first, price))


def _index_entries(order: Order) -> list[tuple[str, Entry]]:
    """Pegs are in neither tree, because `_check_nbbo_dependent` moves them."""
    hidden = order.flags.hidden and not order.flags.pegged
    names = [_HIDDEN] if hidden else []
    # A short that was displayed above the NBB keeps its price (EDGX 11.6(l)(2)).
    if order.short and (hidden or order.lacks_display_exception):
        names.append(_PRICE_TESTED)
    return [(name, Entry(key_of(order, 0), order)) for name in names]


def away_quote_crosses(book: BookState) -> bool:
    """Does an away quote cross the best price on either side of this book?"""
    away = book.away
    return 0 < book.asks.best() < away.bid or 0 < away.ask < book.bids.best()


def _crossed_and_unprotected(book: BookState) -> list[Order]:
    """Displayed orders that would trade through an away quote.

    Rule 611 excepts a crossed market. Less than a round lot is no protected quote, so an away
    quote can cross it while the NBBO is not crossed.
    """
    if book.phase is not Phase.REGULAR or book.nbb > book.nbo > 0 or not away_quote_crosses(book):
        return []
    levels = book.asks.levels_through(book.away.bid - 1)
    if book.away.ask:
        levels += book.bids.levels_through(book.away.ask + 1)
    return [order for level in levels for order in level.displayed.orders()]


def _has_released_its_credit(order: Order) -> bool:
    """Is this a sale that rests below the price at which the gate valued it?

    Its unused credit has been released, so it may not move to a higher price.
    """
    return not order.buy and order.terms.reserved and order.price < order.terms.valuation_price


def _check_nbbo_dependent(book: BookState, caps: dict[int, int]) -> None:
    """Check pegged and slid orders in time order, and add those that must move to `caps`."""
    watchlist = book.watchlist
    uses_watchlist = len(book.nbbo_dependent) > SHORT_WALK or watchlist.has_any_set_aside()
    prices = repricing_thresholds.prices(book) if uses_watchlist else {}
    watchlist.wake(prices)
    waiting = [(order.priority, order) for order in watchlist.due()]  # a heap
    while waiting:
        priority, order = heappop(waiting)
        if order.id in caps:
            continue
        away, cap = book.away.best_contra(order.buy), _cap(book, order)
        if order.display_price and away and not order.at_or_through(away, order.price):
            _rank_as_displayed(book, order)
            # This book's best price may have changed, and a later order's price can depend on it.
            prices = repricing_thresholds.prices(book) if uses_watchlist else {}
            for woken in watchlist.wake(prices):
                if woken.priority > priority:
                    heappush(waiting, (woken.priority, woken))
        elif _would_move(book, order, cap):
            caps[order.id] = cap
        elif uses_watchlist and watchlist.count_idle_check(order):
            ranges = repricing_thresholds.ranges(book, order, cap, prices)
            if ranges is not None:
                watchlist.set_aside(order, ranges)


def _cap(book: BookState, order: Order) -> int:
    """Without multiple sliding an order goes no further than the price that it first locked."""
    if order.flags.multiple_sliding or order.flags.pegged:
        return 0
    return order.price if order.display_price else pricing.tick_ahead(book, order, order.price)


def _would_move(book: BookState, order: Order, cap: int) -> bool:
    limit, reason = pricing.effective_limit(book, order, cap)
    price, display_price = 0, 0
    if limit:
        price, display_price, _ = pricing.resting_price(book, order, limit, reason, False)
    if order.flags.pegged:
        return limit > 0 if order.status is OrderStatus.WAITING else price != order.price
    if price == order.price:
        return order.display_price > 0 and not display_price
    return price > 0 and order.at_or_through(price, order.price)


def _rank_as_displayed(book: BookState, order: Order) -> None:
    """Rank a slid order at its displayed price, because an away quote crossed its working price."""
    price, displayed_size = order.display_price, order.displayed_size
    book.remove(order)
    entry.rest(book, order, price, 0, Reason.LOCKING_PRICE, displayed_size)
    # It has been displayed at this price since before the lock.
    order.lacks_display_exception = False
    book.nbbo_moved = True  # the away quote may cross this price as well
    book.emit(OrderEventType.REPRICED, order)
