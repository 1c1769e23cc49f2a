"""What an open order counts for under a credit limit, by the checker's own reading of the rules."""

from bench.audit.market import Market, is_buy, status_reason
from exchange.model.commands import ReplaceOrder
from exchange.model.enums import OrderStatus, RoutingStrategy, Side
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason


def stated_price(market: Market, terms: OrderTerms) -> int:
    """Return the price at which the gate checked each share. A sell may trade above its limit."""
    if terms.side is Side.BUY or market.format_1_rules:
        return terms.price or terms.valuation_price
    return max(terms.price, terms.valuation_price)


def open_price(market: Market, order: OrderEvent) -> int:
    """The price at which each open share counts after this event."""
    if market.format_1_rules:
        return stated_price(market, order.terms)
    return counted_price(order, market.has_auctions or market.listing.luld > 0)


def counted_price(order: OrderEvent, has_auctions_or_bands: bool) -> int:
    """A sell counts at its working price, or at its value on entry if higher and it may reprice."""
    terms = order.terms
    if is_buy(order):
        return terms.price or terms.valuation_price
    displayed = order.status is OrderStatus.OPEN and order.displayed_size == order.leaves
    moved = status_reason(order) is not Reason.NONE or (
        order.extras is not None and order.extras.lacks_display_exception
    )
    may_rise = (
        has_auctions_or_bands
        or terms.instructions.route is RoutingStrategy.ROOC
        or moved
        or not displayed
    )
    return max(order.price, terms.price, terms.valuation_price if may_rise else 0)


def open_notional(market: Market, order: OrderEvent, price: int) -> int:
    """Return the open notional at `price`. While replaces are held, it is the most that can
    trade.
    """
    terms, most = order.terms, order.leaves * price
    if order.extras is None or not order.leaves:
        return most * market.multiplier
    earlier_leaves, earlier_price = order.leaves, price
    for held in order.extras.held_requests:
        if isinstance(held, ReplaceOrder):
            leaves = max(0, order.leaves + held.terms.size - terms.size)
            new_price = stated_price(market, held.terms)
            if terms.valuation_price and only_lowers(terms, held.terms):
                new_price = price
            # Shares may first fill at an earlier price, unless the book would then reject the
            # replace.
            first = (
                0 if market.format_1_rules or held.overfill_reject else min(leaves, earlier_leaves)
            )
            most = max(most, leaves * new_price + first * max(0, earlier_price - new_price))
            earlier_leaves = max(earlier_leaves, leaves)
            earlier_price = max(earlier_price, new_price)
    return most * market.multiplier


def only_lowers(old: OrderTerms, new: OrderTerms) -> bool:
    return new.size < old.size and same_but_for_size(old, new)


def same_but_for_size(old: OrderTerms, new: OrderTerms) -> bool:
    return (new.price, new.side, new.stop, new.max_floor) == (
        old.price,
        old.side,
        old.stop,
        old.max_floor,
    )
