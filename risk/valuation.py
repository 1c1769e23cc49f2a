"""What an order is worth to the notional and credit limits. Every order is valued here.

A limit must bound what an order can trade, and not only what it says (SEC Rule 15c3-5):

- A buy with a limit is worth its limit.
- A buy with no limit is valued with a margin. Under a limit, the book holds it to that price.
- A sale's limit is only a floor, so a sale is worth the higher of its limit and the bid.
"""

from typing import Final

from exchange.model.enums import Route, Side, State
from exchange.model.events import OrderEvent
from exchange.model.order_terms import Terms
from exchange.model.prices import MAX_PRICE, market_collar_width
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument, Marks
from exchange.rules.order_flags import Style
from exchange.rules.pegs import followed_price, pegged_price, within_limit

# The exchange's own bounds, in 1/10,000 dollar, far above any real order or trading day.
MAX_ORDER_VALUE: Final = 10**16  # $1 trillion
MAX_PORT_EXPOSURE: Final = 4 * 10**18  # $400 trillion


def entry_value(terms: Terms, style: Style, marks: Marks, before_open: bool) -> int:
    """The price for `terms.valued_at`.

    It is 0 if the order's own limit is its value, or if the symbol has no price at all.
    """
    if terms.side is Side.BUY:
        if terms.price:
            return 0
        base = max(marks.far_side(True), terms.stop, expected_price(terms, style, marks))
        return base and min(MAX_PRICE, base + market_collar_width(base))
    price = marks.far_side(False) or terms.stop
    if marks.nbb and (style.adjusts or (marks.breaker and terms.side is Side.SHORT)):
        price = marks.instrument.ticks.up(price)  # it cannot rest lower than a tick above the bid
    recent = marks.last or marks.close
    if price < recent and _may_trade_later(terms, style, marks, before_open):
        # A stub bid, which the seller can enter itself, says nothing of that later price.
        price = recent if price < recent - market_collar_width(recent) else price
    if style.pegged:
        price = max(price, expected_price(terms, style, marks))
    return price if price > terms.price else 0


def _may_trade_later(terms: Terms, style: Style, marks: Marks, before_open: bool) -> bool:
    """Can a sale wait, and then trade above its limit with bids that are not there now?"""
    waits = before_open or marks.halted or terms.stop > 0 or style.pegged
    return waits or can_rise(style.route, marks.instrument)


def expected_price(terms: Terms, style: Style, marks: Marks) -> int:
    """The limit, or the price that a peg would take now. It is 0 for a market order."""
    if not style.pegged:
        return terms.price
    nbb, nbo = marks.far_side(False), marks.far_side(True)
    followed = followed_price(terms.how.peg, terms.side is Side.BUY, nbb, nbo)
    price = pegged_price(terms, followed, marks.instrument.ticks)
    if price or not followed:
        return price or terms.price
    # Its offset gives no valid price now, so the first that it can take is at an end of the range.
    return within_limit(terms, 1 if terms.how.peg_offset < 0 else MAX_PRICE)


def unit_value(terms: Terms) -> int:
    """The price at which each share counts until the order rests. It is 0 if there is none."""
    if terms.side is Side.BUY:
        return terms.price or terms.valued_at
    return max(terms.price, terms.valued_at)


def open_value(event: OrderEvent, may_rise: bool) -> int:
    """The price at which each open share counts after this event.

    A resting sale counts at its working price. If it could still trade higher than that, it counts
    at no less than its value on entry, so that credit is not released and then needed again.
    """
    terms = event.terms
    if terms.side is Side.BUY:
        return terms.price or terms.valued_at
    if terms.valued_at and not may_rise and _is_displayed_at_its_limit(event):
        return event.price
    return max(event.price, terms.price, terms.valued_at)


def can_rise(route: Route, instrument: Instrument) -> bool:
    """Can an auction or a price band give a resting sale more than its working price?"""
    return instrument.has_auctions or instrument.has_bands or route is Route.ROOC


def _is_displayed_at_its_limit(event: OrderEvent) -> bool:
    standing = event.standing
    as_stated = standing is None or (standing.why is Reason.NONE and not standing.exposed)
    return event.state is State.OPEN and event.shown == event.leaves and as_stated
