"""Checks each trade in continuous trading, on this book or at an away venue."""

from bench.audit import follow_up, priority
from bench.audit.market import (
    DISPLAYED,
    Market,
    beyond,
    display_price,
    is_buy,
    rests,
    status_reason,
    tier,
)
from bench.audit.report import Rule, describe_order, dollars
from bench.audit.tables import DOLLAR, hours, is_iso, is_market, market_collar
from exchange.model.enums import OrderStatus, Phase, RoutingStrategy, TimeInForce
from exchange.model.events import Fill, OrderEvent
from exchange.model.reasons import Reason


def check_local(market: Market, resting: OrderEvent, incoming: OrderEvent, fill: Fill) -> None:
    """The orders are as they were before the trade. `fill` is the resting order's."""
    blame, price, buy = market.report.blame, fill.price, is_buy(incoming)
    if market.filled_on_arrival is None:
        market.filled_on_arrival = incoming.filled
    if not rests(resting) or price != resting.price:
        blame(Rule.PRICE, resting, f"traded at {dollars(price)}, where it was not resting")
    priority.check(market, incoming, resting, fill)
    _check_time_and_price(market, resting, price)
    _check_time_and_price(market, incoming, price)

    seller = resting if buy else incoming
    if market.restricted(seller, price) and not (
        buy and fill.from_display and _excepted(market, seller)
    ):
        _blame_short(market, seller, price)
    if market.state.phase is Phase.REGULAR and incoming.order_id != market.iso_order_id:
        _check_protection(market, incoming, price)
        # Rule 611 excepts a displayed order while the NBBO itself is crossed. The exception does
        # not cover a hidden order.
        nbb, nbo = market.nbbo()
        if tier(resting.terms) != DISPLAYED or not 0 < nbo < nbb:
            _check_protection(market, resting, price)
    _check_own_quote(market, resting, price)
    _check_instructions(market, resting, incoming, price)
    follow_up.note_sale(market, price, fill.size)


def _check_instructions(
    market: Market, resting: OrderEvent, incoming: OrderEvent, price: int
) -> None:
    blame, terms, buy = market.report.blame, incoming.terms, is_buy(incoming)
    if terms.instructions.prevent and priority.same_firm(terms, resting.terms):
        blame(Rule.PREVENTION, incoming, f"traded with its own firm's {describe_order(resting)}")
    if terms.instructions.post_only and not _post_only_may_remove(market, incoming, price):
        blame(Rule.POST_ONLY, incoming, f"removed liquidity at {dollars(price)}")
    if is_market(terms):
        far = market.nbbo()[buy]
        collar = far and far + (market_collar(far) if buy else -market_collar(far))
        # A routed order keeps the collar of its first arrival.
        if beyond(buy, price, (incoming.extras and incoming.extras.collar) or collar):
            blame(Rule.PRICE, incoming, f"traded at {dollars(price)}, past the market collar")


def _post_only_may_remove(market: Market, order: OrderEvent, price: int) -> bool:
    """Allowed: a Post Only equity order may take below $1.00, or for half a cent of improvement."""
    limit = order.terms.price
    improved = not limit or abs(limit - price) >= DOLLAR // 200
    return not market.options and (improved or min(limit, price) < DOLLAR)


def check_away(market: Market, order: OrderEvent, fill: Fill) -> None:
    blame, price = market.report.blame, fill.price
    if order.status not in (OrderStatus.PENDING, OrderStatus.AWAY):
        blame(Rule.SHARES, order, f"was filled at {fill.venue}, where it had not been sent")
    if status_reason(order) is Reason.AWAY_AUCTION:
        _away_auction(market, order, price)
        return
    _check_time_and_price(market, order, price)
    posted = order.status is OrderStatus.AWAY
    displayed = posted and tier(order.terms) == DISPLAYED and not order.terms.max_floor
    if market.restricted(order, price) and not (displayed and _excepted(market, order)):
        _blame_short(market, order, price)
    # Allowed: a posted order fills at its own price, as a resting one does here.
    if market.state.phase is Phase.REGULAR and not posted and not is_iso(order.terms):
        _check_protection(market, order, price)
    follow_up.note_sale(market, price, fill.size)


def _away_auction(market: Market, order: OrderEvent, price: int) -> None:
    """The auction's size is not in the journal, so it may or may not have set the last sale."""
    if beyond(is_buy(order), price, order.terms.price or market.reserved_price(order.terms)):
        market.report.blame(Rule.PRICE, order, f"traded at {dollars(price)}, past its limit")
    # All fills of one auction are tested against the NBB from before it.
    nbb = follow_up.auction_bid(market, market.state.halted)
    if follow_up.is_short_under_breaker(market, order) and price <= nbb:
        _blame_short(market, order, price)
    market.prints.append(price)
    market.last = -1


def _excepted(market: Market, order: OrderEvent) -> bool:
    """Rule 201(b)(1)(iii)(A): the order was above the NBB when first displayed at this price."""
    return order.order_id not in market.low_sells and order.price == display_price(order)


def _blame_short(market: Market, order: OrderEvent, price: int) -> None:
    market.report.blame(Rule.RULE_201, order, f"traded at {dollars(price)}, not above the NBB")


def _check_protection(market: Market, order: OrderEvent, price: int) -> None:
    buy = is_buy(order)
    if beyond(buy, price, market.away(buy)):
        text = f"traded at {dollars(price)}, through an away quote of {dollars(market.away(buy))}"
        market.report.blame(Rule.TRADE_THROUGH, order, text)


def _check_own_quote(market: Market, order: OrderEvent, price: int) -> None:
    if market.through_own_quote(is_buy(order), price):
        own_quote = dollars(market.displays[not is_buy(order)].best(1))
        text = f"traded at {dollars(price)}, through this book's own quote of {own_quote}"
        market.report.blame(Rule.TRADE_THROUGH, order, text)


def _check_time_and_price(market: Market, order: OrderEvent, price: int) -> None:
    blame, state, terms = market.report.blame, market.state, order.terms
    if beyond(is_buy(order), price, terms.price) or price <= 0:
        blame(Rule.PRICE, order, f"traded at {dollars(price)}, past its limit")
    if price > terms.valuation_price and market.reserved_price(terms):
        blame(Rule.PRICE, order, f"traded at {dollars(price)}, past the price reserved for it")
    if state.halted:
        blame(Rule.HALT, order, "traded in a halt")
    if state.upper_band and not state.lower_band <= price <= state.upper_band:
        blame(Rule.BANDS, order, f"traded at {dollars(price)}, outside the price bands")
    if state.phase is not Phase.REGULAR and state.phase not in hours(terms, market.options):
        blame(Rule.HOURS, order, f"traded in the {state.phase} phase")
    if terms.stop:
        blame(Rule.STOP, order, "traded before it was elected")
    auction_only = order.extras is not None and order.extras.auction_only
    if auction_only or terms.tif is TimeInForce.OPEN or terms.tif is TimeInForce.CLOSE:
        blame(Rule.AUCTION, order, "traded outside the auction that it was for")


def check_finished(market: Market, order: OrderEvent) -> None:
    """Check an incoming order that has finished trading. `order` is its resulting state."""
    blame, terms = market.report.blame, order.terms
    if market.filled_on_arrival is not None and order.status is not OrderStatus.FILLED:
        traded = order.filled - market.filled_on_arrival
        if terms.tif is TimeInForce.FOK:
            blame(Rule.TIME_IN_FORCE, order, f"is fill-or-kill, and traded only {traded}")
        elif traded < terms.instructions.min_size:
            blame(Rule.MINIMUM, order, f"traded {traded}, less than its minimum quantity")
    if market.allotted:
        blame(Rule.ALLOCATION, order, "left part of a pro-rata allocation untraded")
    market.arrival_nbbo, market.filled_on_arrival, market.allotted = None, None, []


def check_routed(market: Market, order: OrderEvent) -> None:
    blame, terms, instructions = market.report.blame, order.terms, order.terms.instructions
    stays = (
        instructions.route is RoutingStrategy.BOOK_ONLY
        or instructions.post_only
        or instructions.iso
        or terms.tif is TimeInForce.FOK
    )
    if stays and instructions.route is not RoutingStrategy.DIRECTED_ISO:
        blame(Rule.ROUTING, order, "was routed, though it is not routable")
    if order.order_id in market.book_only:
        blame(Rule.ROUTING, order, "was routed, though the breaker had made it Book Only")
    may_post = status_reason(order) is not Reason.AWAY_QUOTE and terms.tif is not TimeInForce.IOC
    if follow_up.is_short_under_breaker(market, order) and not may_post:
        blame(Rule.RULE_201, order, "was routed under the breaker, though not to post")
