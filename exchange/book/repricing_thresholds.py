"""How far market prices can change before an NBBO-dependent order might have to move.

This must cover every price that `pricing.effective_limit` and `pricing.resting_price` read. A range
that is too narrow costs only a needless check, but one that is too wide would leave an order at a
stale price.
"""

from typing import Final

from exchange.book import pricing
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.book.watchlist import Range
from exchange.model.enums import PegType
from exchange.model.prices import MAX_PRICE

_NO_OFFER: Final = 4 * MAX_PRICE  # as a missing bid is 0, a missing offer is above every price


def prices(book: BookState) -> dict[str, int]:
    """Every market price that an order's price can depend on, by name.

    A price to peg to is 0 while there is none.
    """
    return {
        "bid to peg to": pricing.peg_base(book, PegType.PRIMARY, True),
        "offer to peg to": pricing.peg_base(book, PegType.PRIMARY, False),
        "midpoint for a buy": pricing.peg_base(book, PegType.MIDPOINT, True),
        "midpoint for a sell": pricing.peg_base(book, PegType.MIDPOINT, False),
        "locked": int(book.nbb == book.nbo),
        "price test": book.nbb if book.breaker_days else 0,
        "away bid": book.away.bid,
        "away offer": book.away.ask or _NO_OFFER,
        "lower band": book.lower_band if book.upper_band else 0,
        "upper band": book.upper_band or _NO_OFFER,
        "best bid": book.bids.best(),
        "best offer": book.asks.best() or _NO_OFFER,
        "displayed bid": book.bids.best_displayed(1, book.ticks),
        "displayed offer": book.asks.best_displayed(1, book.ticks) or _NO_OFFER,
    }


def ranges(book: BookState, order: Order, cap: int, current: dict[str, int]) -> list[Range] | None:
    """Return the ranges within which prices can change without moving the order; None if unknown.

    The order must be one that does not move at the `current` prices.
    """
    if order.flags.pegged:
        target = pricing.peg_price(book, order)
        held_from = target if target == order.limit else 0
        reserved = 0 if order.limit else order.terms.reserved_price()
        if target > reserved > 0:
            target, held_from = book.ticks.floor(reserved), book.ticks.tick_above(reserved)
        found = [_base_range(order, held_from, current)]
        if order.flags.visible_peg:
            found.append(Range("locked", current["locked"], current["locked"]))
        return found + _obstacle_ranges(order, target, current) if target else found
    blocking = None if order.display_price else _blocking_range(book, order, current)
    if blocking is not None:
        return [blocking]
    if not order.limit:
        return None
    return _obstacle_ranges(
        order, cap if cap and order.at_or_through(order.limit, cap) else order.limit, current
    )


def _base_range(order: Order, held_from: int, current: dict[str, int]) -> Range:
    """The range of the followed price within which a peg does not move.

    A peg does not move while it has no valid price. A peg that is held at its limit or its reserved
    price does not move while the followed price would put it at `held_from` or beyond.
    """
    peg, offset = order.terms.instructions.peg, order.terms.instructions.peg_offset
    if peg is PegType.MIDPOINT:
        name = "midpoint for a buy" if order.buy else "midpoint for a sell"
    else:
        name = "bid to peg to" if order.buy == (peg is PegType.PRIMARY) else "offer to peg to"
    base = current[name]
    if held_from:
        low, high = (held_from, MAX_PRICE) if order.buy else (1, held_from)
        return Range(name, min(base, max(1, low - offset)), max(base, high - offset))
    if base + offset <= 0:
        return Range(name, 0, -offset)
    if base + offset > MAX_PRICE:
        return Range(name, MAX_PRICE + 1 - offset, _NO_OFFER)
    return Range(name, base, base)


def _obstacle_ranges(order: Order, target: int, current: dict[str, int]) -> list[Range]:
    """The ranges of the prices that could keep the order from `target`.

    A price beyond the target has no effect while it stays beyond. Any other must not change.
    """
    names = ["away offer", "upper band"] if order.buy else ["away bid", "lower band"]
    if order.short:
        names.append("price test")
    if order.flags.min_size or order.flags.post_only:
        names.append("best offer" if order.buy else "best bid")
    if order.flags.post_only:
        names.append("displayed offer" if order.buy else "displayed bid")
    low, high = (target + 1, _NO_OFFER) if order.buy else (0, target - 1)
    return [
        Range(name, low, high)
        if low <= current[name] <= high
        else Range(name, current[name], current[name])
        for name in names
    ]


def _blocking_range(book: BookState, order: Order, current: dict[str, int]) -> Range | None:
    """The range of one price that keeps an unpegged order where it is, if there is such a price.

    The order moves only towards its limit, so one obstacle is enough.
    """
    adjusts = order.flags.price_adjust and not order.flags.hidden
    lock = pricing.tick_ahead(book, order, order.price) if adjusts else order.price
    if order.buy:
        obstacles = [Range("away offer", 1, lock), Range("upper band", 1, order.price)]
    else:
        obstacles = [
            Range("away bid", max(1, lock), _NO_OFFER),
            Range("lower band", order.price, _NO_OFFER),
        ]
    if order.short:
        obstacles.append(Range("price test", max(1, book.ticks.tick_below(order.price)), _NO_OFFER))
    for obstacle in obstacles:
        if obstacle.low <= current[obstacle.name] <= obstacle.high:
            return obstacle
    return None
