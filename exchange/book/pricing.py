"""How far an order may trade, and where it would rest. Nothing here changes the book.

A short sale is re-priced here (Rule 201): `effective_limit` keeps it above the NBB, and
`resting_price` puts it at the Permitted Price. `repricing` sends resting orders through the same
two functions.

`exchange.book.repricing_thresholds` must list every market price that those two functions read.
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
    """A market order's worst price: the greater of $0.50 and 5% beyond the NBBO on arrival.

    With no NBBO there is no collar.
    """
    far = book.nbo if buy else book.nbb
    if not far:
        return MAX_PRICE if buy else 1
    width = market_collar_width(far)
    return far + width if buy else max(1, far - width)


def peg_base(book: BookState, peg: PegType, buy: bool) -> int:
    """The price that a peg follows; 0 while the NBBO is crossed or lacks a side that it needs."""
    nbb, nbo = book.nbb, book.nbo
    return 0 if nbb > nbo > 0 else followed_price(peg, buy, nbb, nbo)


def peg_price(book: BookState, order: Order) -> int:
    """A pegged order's price; 0 if it has no price to follow, or its offset is out of range.

    Our choice: a visible peg has no price while the NBBO is locked, so it never shows a lock.
    """
    if order.flags.visible_peg and book.nbb == book.nbo:
        return 0
    return pegged_price(
        order.terms, peg_base(book, order.terms.instructions.peg, order.buy), book.ticks
    )


def effective_limit(book: BookState, order: Order, cap: int) -> tuple[int, Reason]:
    """Return the worst price at which an order may trade now, ignoring away quotes, and the reason.

    A `cap` other than 0 is a further limit, for a re-priced order that may not move all the way to
    its own limit. The result is 0 for a peg that has no price.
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
        # The short sale is re-priced. It may trade at any price above the NBB, including a
        # midpoint, although it rests a whole tick above.
        return book.nbb + 1, Reason.PERMITTED_PRICE
    return price, reason


def local_limit(book: BookState, order: Order, limit: int, is_iso_sweep: bool) -> int:
    """Narrow `limit` to what the order may take on this book.

    In regular hours only an ISO may trade through an away quote (Rule 611). From $1 up, a Post Only
    order takes only a price that is better by the fee and the rebate; on options it takes none.
    """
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
    """Return where a remainder rests: the working price, the displayed price and the reason.

    The displayed price is 0 unless it differs from the working price. A working price of 0 means
    that the order must be cancelled for that reason.
    """
    flags = order.flags
    if reason is Reason.PERMITTED_PRICE:
        if flags.cancel_back:
            return 0, 0, Reason.SHORT_SALE_PRICE
        price = book.ticks.tick_above(book.nbb)
    elif reason is Reason.PRICE_BAND and flags.cancel_back:
        return 0, 0, reason
    if flags.min_size:
        # A minimum-quantity order that could not take the orders it crosses rests at their price,
        # so that it does not trade through them later.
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
    best_displayed = contra.best_displayed(1, book.ticks)
    return best_displayed if best_displayed and order.at_or_through(price, best_displayed) else 0


def _slide(
    book: BookState, order: Order, price: int, reason: Reason, away: int
) -> tuple[int, int, Reason]:
    """Slide, adjust or cancel an order whose price would lock or cross an away quote (Rule 610)."""
    flags = order.flags
    crosses = price != away
    if flags.hidden and not crosses:
        return price, 0, reason
    if flags.cancel_back or (crosses and flags.slide is SlideMode.LOCK_ONLY):
        return 0, 0, Reason.WOULD_LOCK
    locking = book.ticks.floor(away) if order.buy else book.ticks.ceiling(away)
    # If the away quote lies between ticks, the nearest tick locks nothing and may be displayed.
    if flags.hidden or 0 < locking != away:
        return locking, 0, Reason.LOCKING_PRICE
    back = tick_back(book, order, locking)
    if back <= 0:
        return 0, 0, Reason.WOULD_LOCK
    return (back, 0, Reason.PRICE_ADJUSTED) if flags.price_adjust else (locking, back, Reason.SLID)


def tick_back(book: BookState, order: Order, price: int) -> int:
    """The price one tick less aggressive, for this order's side."""
    return book.ticks.tick_below(price) if order.buy else book.ticks.tick_above(price)


def tick_ahead(book: BookState, order: Order, price: int) -> int:
    """The price one tick more aggressive, for this order's side."""
    return book.ticks.tick_above(price) if order.buy else book.ticks.tick_below(price)
