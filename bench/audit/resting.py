"""Checks where an order comes to rest, and whether it should have traded first."""

from bench.audit import follow_up, priority
from bench.audit.market import DISPLAYED, Market, beyond, display_price, is_buy, status_reason, tier
from bench.audit.report import Rule, describe_order, dollars
from bench.audit.tables import hours, is_market
from exchange.model.enums import OrderEventType, OrderStatus, Phase, RoutingStrategy, TimeInForce
from exchange.model.events import OrderEvent
from exchange.model.reasons import Reason


def check(market: Market, before: OrderEvent | None, order: OrderEvent) -> None:
    """Check an order that has just been given time priority on this book."""
    blame, terms, price, buy = market.report.blame, order.terms, order.price, is_buy(order)
    if price != terms.price or price <= 0:
        _check_repriced(market, order)
    if terms.tif is TimeInForce.IOC or terms.tif is TimeInForce.FOK:
        blame(Rule.TIME_IN_FORCE, order, f"rests, though it is {terms.tif.upper()}")
    state = market.state
    if state.phase is not Phase.REGULAR and state.phase not in hours(terms, market.options):
        blame(Rule.HOURS, order, f"came to rest in the {state.phase} phase")

    # Allowed: a slid order that an away quote locks is ranked where it was already displayed.
    if before is not None and before.displayed_size and order.event_type is OrderEventType.REPRICED:
        if price != display_price(before):
            blame(Rule.PRICE, order, "was re-priced without being taken off the book")
        return
    if tier(terms) == DISPLAYED:
        _check_size_shown(market, order)
    market.refills_due.discard(order.order_id)
    if market.restricted(order, price):
        blame(Rule.RULE_201, order, f"came to rest at {dollars(price)}, not above the NBB")
    if not buy:
        note_display(market, order)
    # A short that enters under the breaker is Book Only, unless its strategy can post it away.
    entered = (
        order.event_type not in (OrderEventType.REPRICED, OrderEventType.REFILLED)
        and not market.format_1_rules
    )
    if (
        entered
        and terms.instructions.route is RoutingStrategy.ROUT
        and follow_up.is_short_under_breaker(market, order)
    ):
        market.book_only.add(order.order_id)
    if market.away(buy):
        _check_against_away(market, order)
    contra = market.resting[not buy].best()
    if contra and not beyond(buy, contra, price):
        _check_against_book(market, order)


def note_display(market: Market, order: OrderEvent) -> None:
    """Note whether a sell is displayed above the NBB. Bids that it has just taken do not count."""
    if display_price(order) <= market.best_bid():
        market.low_sells.add(order.order_id)
    else:
        market.low_sells.discard(order.order_id)


def check_posted(market: Market, order: OrderEvent) -> None:
    """Check an order posted at an away venue, which must apply Rule 201 too."""
    if status_reason(order) is Reason.POST_AWAY and not is_buy(order):
        note_display(market, order)
        if market.restricted(order, order.price):
            text = f"was posted away at {dollars(order.price)}, not above the NBB"
            market.report.blame(Rule.RULE_201, order, text)


def _check_repriced(market: Market, order: OrderEvent) -> None:
    blame = market.report.blame
    price = order.price
    reason = status_reason(order)
    buy = is_buy(order)
    if price <= 0 or beyond(buy, price, order.terms.price):
        blame(Rule.PRICE, order, f"rests at {dollars(price)}, past its limit")
    elif reason is Reason.NONE:
        blame(Rule.PRICE, order, f"rests at {dollars(price)}, and gives no reason why")
    elif is_market(order.terms) and is_buy(order):
        blame(Rule.PRICE, order, "rests, though it is a market order")
    elif order.event_type is OrderEventType.REFILLED:
        pass  # a refilled order keeps its price
    elif reason is Reason.SLID and price != market.away(buy):
        blame(Rule.LOCKING, order, f"slid to {dollars(price)}, which is not the locking price")
    elif reason is Reason.PERMITTED_PRICE:
        permitted = market.grid.above(market.nbbo()[0])
        if price != permitted:
            text = f"rests at {dollars(price)}, but the Permitted Price is {dollars(permitted)}"
            blame(Rule.RULE_201, order, text)


def _check_size_shown(market: Market, order: OrderEvent) -> None:
    max_floor = order.terms.max_floor or order.leaves
    spread = order.terms.instructions.display_range
    least, most = min(order.leaves, max(1, max_floor - spread)), max_floor + spread
    if not least <= order.displayed_size <= most:
        market.report.blame(Rule.RESERVE, order, f"shows {order.displayed_size} of {order.leaves}")
    if display_price(order) % market.grid.tick(display_price(order)):
        market.report.blame(Rule.PRICE, order, "is displayed between ticks")


def _check_against_away(market: Market, order: OrderEvent) -> None:
    """Rule 610. Allowed: a day ISO may show a locking price as it arrives, and so may a refill."""
    buy = is_buy(order)
    away = market.away(buy)
    locks = order.displayed_size and display_price(order) == away
    if locks and (
        order.event_type is OrderEventType.REFILLED or order.order_id == market.iso_order_id
    ):
        return
    if locks or beyond(buy, order.price, away):
        text = f"rests at {dollars(order.price)}, against an away quote of {dollars(away)}"
        market.report.blame(Rule.LOCKING, order, text)


def _check_against_book(market: Market, order: OrderEvent) -> None:
    buy, instructions = is_buy(order), order.terms.instructions
    displayed = market.displays[not buy].best(1)
    if order.displayed_size and displayed and not beyond(buy, displayed, display_price(order)):
        market.report.blame(Rule.MARKETABLE, order, "locks or crosses this book's own display")
    # Allowed: these orders may lock an order that they cannot take, and a refill only rejoins its
    # queue.
    elif not (
        instructions.post_only
        or instructions.min_size
        or order.event_type is OrderEventType.REFILLED
    ):
        _check_nothing_within(market, order, order.leaves, order.price)


def check_unfilled(market: Market, before: OrderEvent, order: OrderEvent) -> None:
    """Check that an order cancelled for lack of liquidity really had nothing to trade with."""
    terms, instructions, buy = order.terms, order.terms.instructions, is_buy(order)
    if (
        instructions.peg
        or instructions.prevent
        or instructions.route is RoutingStrategy.DIRECTED_ISO
        or not terms.price
    ):
        return
    if before.status is OrderStatus.PENDING or status_reason(before) is not Reason.NONE:
        return
    least = (
        before.leaves if terms.tif is TimeInForce.FOK else min(instructions.min_size, before.leaves)
    )
    left = before.leaves
    for other, size, _ in priority.contra_liquidity(market, buy):
        if not left or not _could_trade(market, order, other.price, terms.price):
            break
        if left >= min(other.terms.instructions.min_size, other.leaves):
            left -= min(left, size)
    if before.leaves - left >= max(1, least):
        text = f"was cancelled, though it could have traded {before.leaves - left}"
        market.report.blame(Rule.MARKETABLE, order, text)


def _check_nothing_within(market: Market, order: OrderEvent, wanted: int, limit: int) -> None:
    offer = priority.first_contra(market, is_buy(order), wanted)
    if offer is not None and _could_trade(market, order, offer[0].price, limit):
        text = f"rests at {dollars(limit)}, though it could trade with {describe_order(offer[0])}"
        market.report.blame(Rule.MARKETABLE, order, text)


def _could_trade(market: Market, order: OrderEvent, price: int, limit: int) -> bool:
    buy, state = is_buy(order), market.state
    return not (
        beyond(buy, price, limit)
        or beyond(buy, price, state.upper_band if buy else state.lower_band)
        or (state.phase is Phase.REGULAR and beyond(buy, price, market.away(buy)))
        or market.restricted(order, price)
    )
