"""How far an order may go, and where it would rest. Nothing here changes the book.

`exchange.book.repricing_thresholds` must list every price of the market's that `effective_limit`
and `resting_price` read.
"""

from typing import Final

from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import PegType, Phase, SlideMode
from exchange.model.prices import CENT, DOLLAR, MAX_PRICE, market_collar_width
from exchange.model.reasons import Reason
from exchange.rules.pegs import followed_price, pegged_price

# Post Only removes liquidity only where that pays the fee and the lost rebate. We charge
# neither, and take them together as half a cent.
_FEE_AND_REBATE: Final = CENT // 2


def market_collar(book: BookState, buy: bool) -> int:
    """The greater of $0.50 and 5% beyond the NBBO on arrival; with no NBBO, no collar."""
    far = book.nbo if buy else book.nbb
    if not far:
        return MAX_PRICE if buy else 1
    width = market_collar_width(far)
    return far + width if buy else max(1, far - width)


def peg_base(book: BookState, peg: PegType, buy: bool) -> int:
    """What a peg follows; 0 while the NBBO lacks a side that the peg needs, or is crossed."""
    nbb, nbo = book.nbb, book.nbo
    return 0 if nbb > nbo > 0 else followed_price(peg, buy, nbb, nbo)


def peg_price(book: BookState, order: Order) -> int:
    """0 while it has nothing to follow, or its offset takes it out of the range of prices."""
    return pegged_price(
        order.terms, peg_base(book, order.terms.instructions.peg, order.buy), book.ticks
    )


def effective_limit(book: BookState, order: Order, cap: int) -> tuple[int, Reason]:
    """The worst price at which an order may trade now, away quotes aside, and why there.

    `cap` holds back an order that is priced again but may not go on to its limit.
    """
    price, reason = order.limit, Reason.NONE
    if order.flags.pegged:
        price, reason = peg_price(book, order), Reason.PEGGED
        if not price:
            return 0, Reason.NO_NBBO
    elif not price:
        price = order.collar or market_collar(book, order.buy)
    if not order.limit and price > order.terms.reserved_price() > 0:
        price, reason = book.ticks.floor(order.terms.reserved_price()), Reason.RESERVED_PRICE
    if cap and not order.at_or_through(cap, price):
        price, reason = cap, Reason.LOCKING_PRICE
    if book.upper_band:
        band = book.upper_band if order.buy else book.lower_band
        if not order.at_or_through(band, price):
            price, reason = band, Reason.PRICE_BAND
    if book.fails_price_test(order, price):
        # It may trade anywhere above the NBB, a midpoint included, though it rests a tick above.
        return book.nbb + 1, Reason.PERMITTED_PRICE
    return price, reason


def local_limit(book: BookState, order: Order, limit: int, is_iso_sweep: bool) -> int:
    """How far it may trade on this book: not through an away quote (Rule 611), but as an ISO."""
    if order.flags.post_only:
        if book.instrument.options:
            return 0 if order.buy else MAX_PRICE + 1
        if limit >= DOLLAR:
            limit += -_FEE_AND_REBATE if order.buy else _FEE_AND_REBATE
    away = book.away.best_contra(order.buy)
    if (
        away
        and not is_iso_sweep
        and book.phase is Phase.REGULAR
        and order.at_or_through(limit, away)
    ):
        return away
    return limit


def resting_price(
    book: BookState, order: Order, price: int, reason: Reason, is_iso_sweep: bool
) -> tuple[int, int, Reason]:
    """The working price, the displayed price if it is another, and why. (0, 0, why): cancel it."""
    flags = order.flags
    if reason is Reason.PERMITTED_PRICE:
        if flags.cancel_back:
            return 0, 0, Reason.SHORT_SALE_PRICE
        price = book.ticks.tick_above(book.nbb)
    elif reason is Reason.PRICE_BAND and flags.cancel_back:
        return 0, 0, reason
    if flags.min_size:
        # It could not take what it crosses, so it must not trade through that later.
        contra = (book.asks if order.buy else book.bids).best()
        if contra and not order.at_or_through(contra, price):
            price, reason = contra, Reason.LOCKING_PRICE

    display_price = 0
    away = book.away.best_contra(order.buy)
    # A day ISO may show the locking price, since its sender has swept that quote.
    if (
        away
        and order.at_or_through(price, away)
        and (flags.hidden or not is_iso_sweep or price != away)
    ):
        price, display_price, reason = _slide(book, order, price, reason, away)
    if flags.post_only and price:
        contra = _would_remove_at(book, order, price)
        if contra:
            if not flags.price_adjust:
                return 0, 0, Reason.WOULD_REMOVE
            return tick_back(book, order, contra), 0, Reason.PRICE_ADJUSTED
    return price, display_price, reason


def _would_remove_at(book: BookState, order: Order, price: int) -> int:
    """The price on this book that keeps a Post Only order from resting at `price`; 0 if none.

    It may lock a hidden order. It may not cross one that the fee kept it from taking.
    """
    contra = book.asks if order.buy else book.bids
    best = contra.best()
    if best and 0 < (price - best if order.buy else best - price) < _FEE_AND_REBATE:
        return best
    displayed_size = contra.best_displayed(1, book.ticks)
    return displayed_size if displayed_size and order.at_or_through(price, displayed_size) else 0


def _slide(
    book: BookState, order: Order, price: int, reason: Reason, away: int
) -> tuple[int, int, Reason]:
    """Rule 610: show no price that locks or crosses an away quote."""
    flags = order.flags
    crosses = price != away
    if flags.hidden and not crosses:
        return price, 0, reason
    if flags.cancel_back or (crosses and flags.slide is SlideMode.LOCK_ONLY):
        return 0, 0, Reason.WOULD_LOCK
    locking = book.ticks.floor(away) if order.buy else book.ticks.ceiling(away)
    # Short of a quote that lies between ticks, it locks nothing and may be shown.
    if flags.hidden or 0 < locking != away:
        return locking, 0, Reason.LOCKING_PRICE
    back = tick_back(book, order, locking)
    if back <= 0:
        return 0, 0, Reason.WOULD_LOCK
    return (back, 0, Reason.PRICE_ADJUSTED) if flags.price_adjust else (locking, back, Reason.SLID)


def tick_back(book: BookState, order: Order, price: int) -> int:
    return book.ticks.tick_below(price) if order.buy else book.ticks.tick_above(price)


def tick_ahead(book: BookState, order: Order, price: int) -> int:
    return book.ticks.tick_above(price) if order.buy else book.ticks.tick_below(price)
