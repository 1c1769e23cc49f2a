"""What an order is worth to the notional and credit limits. Every order is valued here.

A limit must bound what an order can trade, and not only what it says (SEC Rule 15c3-5):

- A buy with a limit is worth its limit.
- A buy with no limit is valued with a margin. Under a limit, the book holds it to that price.
- A sale's limit is only a floor, so a sale is worth the higher of its limit and the bid.
"""

from typing import Final

from exchange.model.enums import OrderStatus, RoutingStrategy, Side
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import MAX_PRICE, market_collar_width
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.order_flags import OrderFlags
from exchange.rules.pegs import followed_price, pegged_price, within_limit

# The exchange's own bounds, in 1/10,000 dollar, far above any real order or trading day.
MAX_ORDER_VALUE: Final = 10**16  # $1 trillion
MAX_PORT_EXPOSURE: Final = 4 * 10**18  # $400 trillion


def entry_value(
    terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices, before_open: bool
) -> int:
    """The price for `terms.valuation_price`.

    It is 0 if the order's own limit is its value, or if the symbol has no price at all.
    """
    if terms.side is Side.BUY:
        if terms.price:
            return 0
        base = max(prices.contra_price(True), terms.stop, expected_price(terms, flags, prices))
        return base and min(MAX_PRICE, base + market_collar_width(base))
    price = prices.contra_price(False) or terms.stop
    if prices.nbb and (flags.price_adjust or (prices.breaker and terms.side is Side.SHORT)):
        # It cannot rest lower than a tick above the bid.
        price = prices.instrument.ticks.tick_above(price)
    recent = prices.last or prices.close
    if price < recent and _may_trade_later(terms, flags, prices, before_open):
        # A stub bid, which the seller can enter itself, says nothing of that later price.
        price = recent if price < recent - market_collar_width(recent) else price
    if flags.pegged:
        price = max(price, expected_price(terms, flags, prices))
    return price if price > terms.price else 0


def _may_trade_later(
    terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices, before_open: bool
) -> bool:
    """Can a sale wait, and then trade above its limit with bids that are not there now?"""
    waits = before_open or prices.halted or terms.stop > 0 or flags.pegged
    return waits or can_rise(flags.route, prices.instrument)


def expected_price(terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices) -> int:
    """The limit, or the price that a peg would take now. It is 0 for a market order."""
    if not flags.pegged:
        return terms.price
    nbb, nbo = prices.contra_price(False), prices.contra_price(True)
    followed = followed_price(terms.instructions.peg, terms.side is Side.BUY, nbb, nbo)
    price = pegged_price(terms, followed, prices.instrument.ticks)
    if price or not followed:
        return price or terms.price
    # Its offset gives no valid price now, so the first that it can take is at an end of the range.
    return within_limit(terms, 1 if terms.instructions.peg_offset < 0 else MAX_PRICE)


def unit_value(terms: OrderTerms) -> int:
    """The price at which each share counts until the order rests. It is 0 if there is none."""
    if terms.side is Side.BUY:
        return terms.price or terms.valuation_price
    return max(terms.price, terms.valuation_price)


def open_value(event: OrderEvent, may_rise: bool) -> int:
    """The price at which each open share counts after this event.

    A resting sale counts at its working price. If it could still trade higher than that, it counts
    at no less than its value on entry, so that credit is not released and then needed again.
    """
    terms = event.terms
    if terms.side is Side.BUY:
        return terms.price or terms.valuation_price
    if terms.valuation_price and not may_rise and _is_displayed_at_its_limit(event):
        return event.price
    return max(event.price, unit_value(terms))


def can_rise(route: RoutingStrategy, instrument: Instrument) -> bool:
    """Can an auction or a price band give a resting sale more than its working price?"""
    return instrument.has_auctions or instrument.has_bands or route is RoutingStrategy.ROOC


def _is_displayed_at_its_limit(event: OrderEvent) -> bool:
    extras = event.extras
    as_stated = extras is None or (
        extras.status_reason is Reason.NONE and not extras.lacks_display_exception
    )
    return event.status is OrderStatus.OPEN and event.displayed_size == event.leaves and as_stated
