"""Checks a book between orders: no required action is left undone, and no order is misplaced."""

from bench.audit import priority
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
from bench.audit.tables import HIGHEST_PRICE, hours
from exchange.model.enums import OrderStatus, PegType, Side, SlideMode
from exchange.model.events import OrderEvent
from exchange.model.reasons import Reason


def check(market: Market) -> None:
    """Call this when the last order, quote or sale is fully handled and the next has not
    entered.
    """
    market.arrival_nbbo = market.filled_on_arrival = None
    _check_obligations(market)
    if market.options:
        _check_stops_against_quotes(market)
    # Allowed: nothing trades in a halt, so re-pricing may wait until the halt ends.
    if market.state.halted:
        market.queued_checked_in = None
        return
    bid, ask = market.resting[True].best(), market.resting[False].best()
    if 0 < ask <= bid:
        _check_crossed(market)
    if market.state.breaker_days:
        _check_shorts(market)
    if market.away_bid or market.away_ask or market.state.upper_band:
        _check_bounds(market, True)
        _check_bounds(market, False)
    if market.queued:
        _check_queued(market)
    if market.repriced:
        conditions = market.nbbo(), market.away_bid, market.away_ask, market.state
        if conditions != market.repriced_checked_in:
            market.repriced_checked_in = conditions
            for order_id in sorted(market.repriced):
                _check_repriced(market, market.orders[order_id])


def _check_obligations(market: Market) -> None:
    report, symbol = market.report, market.state.symbol
    owed = market.incoming or market.stops_due or market.refills_due or market.cancels_due
    if owed or market.auction_ended:
        _check_order_obligations(market)
    if market.breaker_due:
        market.breaker_due = False
        report.add(Rule.BREAKER, f"{symbol} fell 10%, and the breaker did not come on")
    if market.auction_shares:
        market.auction_shares = {}
        report.add(Rule.AUCTION, f"{symbol}'s auction left some of its size unfilled")
    if market.prevention_losses:
        market.prevention_losses = {}
        report.add(Rule.PREVENTION, f"a prevented match in {symbol} spared an order")
    if market.prints:
        market.prints = []


def _check_order_obligations(market: Market) -> None:
    def each(ids: set[int]) -> list[OrderEvent]:
        orders = [market.orders[order_id] for order_id in sorted(ids) if order_id in market.orders]
        ids.clear()
        return orders

    blame = market.report.blame
    for order in each(market.incoming):
        blame(Rule.SHARES, order, "is open, but neither rests, waits nor is routed")
    for order in each(market.stops_due):
        if status_reason(order) is Reason.STOP:
            blame(Rule.STOP, order, "was not elected by a sale at or through its stop price")
    for order in each(market.refills_due):
        # Allowed: a Max Floor below a round lot is refilled once less than that is shown.
        least = max(1, order.terms.max_floor - order.terms.instructions.display_range)
        if rests(order) and order.displayed_size < min(market.lot, least, order.leaves):
            blame(Rule.RESERVE, order, f"shows {order.displayed_size}, and was not refilled")
    for order in each(market.auction_ended):
        blame(Rule.AUCTION, order, "outlived the auction that it was let in for")
    for order in each(market.cancels_due):
        blame(Rule.REPLACE, order, "was marked short below the Permitted Price, and not cancelled")


def _check_shorts(market: Market) -> None:
    """Only a short that was first displayed above the NBB may stay when the NBB reaches its
    price.
    """
    nbb = market.nbbo()[0]
    for order_id in market.resting[False].as_far_as(nbb):
        order = market.orders[order_id]
        low = order_id in market.low_sells and display_price(order) <= nbb
        unexcused = low or tier(order.terms) != DISPLAYED
        if unexcused and order.terms.side is Side.SHORT:
            text = f"was left at {dollars(order.price)}, not above the NBB"
            market.report.blame(Rule.RULE_201, order, text)


def _check_stops_against_quotes(market: Market) -> None:
    for stops, price in zip(market.stops, reversed(market.nbbo()), strict=True):
        for order_id in stops.as_far_as(price) if price else ():
            text = f"was not elected by a quote of {dollars(price)}"
            market.report.blame(Rule.STOP, market.orders[order_id], text)


def _check_crossed(market: Market) -> None:
    bid, ask = _best_taker(market, True), _best_taker(market, False)
    if bid is None or ask is None or bid.price < ask.price:
        return
    # Allowed: if an away quote has crossed one of the two orders, a trade would trade through it.
    if not beyond(True, bid.price, market.away_ask) and ask.price >= market.away_bid:
        market.report.blame(
            Rule.MARKETABLE, bid, f"rests, and could trade with {describe_order(ask)}"
        )


def _best_taker(market: Market, buy: bool) -> OrderEvent | None:
    """Return the side's best order that must trade when it can.

    Allowed: Post Only and minimum-quantity orders may lock or cross orders that they cannot take.
    """
    for order, _, _ in priority.contra_liquidity(market, not buy):
        if not (order.terms.instructions.post_only or order.terms.instructions.min_size):
            return order
    return None


def _check_bounds(market: Market, buy: bool) -> None:
    """No order may rest through a price band, and no hidden order through an away quote."""
    side, state, blame = market.resting[buy], market.state, market.report.blame
    band, away, step = state.upper_band if buy else state.lower_band, market.away(buy), 2 * buy - 1
    if beyond(buy, side.best(), band):
        for order_id in side.as_far_as(band + step):
            blame(Rule.BANDS, market.orders[order_id], f"rests through the band at {dollars(band)}")
    if beyond(buy, side.best(), away):
        for order in map(market.orders.__getitem__, side.as_far_as(away + step)):
            if not order.displayed_size:
                blame(Rule.LOCKING, order, f"rests hidden through an away quote of {dollars(away)}")


def _check_queued(market: Market) -> None:
    phase = market.state.phase
    if phase is not market.queued_checked_in:
        market.queued_checked_in = phase
        for order in map(market.orders.__getitem__, sorted(market.queued)):
            if status_reason(order) is Reason.HALTED or phase in hours(order.terms, market.options):
                market.report.blame(Rule.HOURS, order, "still waits, though it could be trading")


def _check_repriced(market: Market, order: OrderEvent) -> None:
    """Check an order that works at a price other than its limit, or that is waiting for a price."""
    blame, terms, reason = market.report.blame, order.terms, status_reason(order)
    if terms.instructions.peg and (rests(order) or reason is Reason.NO_NBBO):
        _check_peg(market, order)
    # A slid Post Only order is left out, because it may be locking this book and no away quote.
    elif reason is Reason.SLID and not terms.instructions.post_only:
        buy = is_buy(order)
        if not market.away(buy) or beyond(buy, market.away(buy), order.price):
            blame(Rule.LOCKING, order, "is still slid, though the lock has cleared")
    elif (
        reason is Reason.PERMITTED_PRICE
        and terms.instructions.slide is SlideMode.MULTIPLE
        and terms.price
    ):
        nbb = market.nbbo()[0]
        lowest = max(terms.price, market.grid.above(nbb), market.state.lower_band)
        if order.price > lowest and not (
            terms.instructions.post_only or terms.instructions.min_size
        ):
            blame(Rule.RULE_201, order, f"did not follow the NBB down to {dollars(lowest)}")


def _check_peg(market: Market, order: OrderEvent) -> None:
    instructions, buy = order.terms.instructions, is_buy(order)
    nbb, nbo = market.nbbo()
    near, far = (nbb, nbo) if buy else (nbo, nbb)
    midpoint = nbb and nbo and (nbb + nbo + (not buy)) // 2
    base = {PegType.MIDPOINT: midpoint, PegType.PRIMARY: near, PegType.MARKET: far}[
        instructions.peg
    ]
    price = base + instructions.peg_offset
    if not base or 0 < nbo < nbb or not 0 < price <= HIGHEST_PRICE:
        price = 0
    if instructions.visible_peg and nbb == nbo:  # Allowed: it waits, and does not show a lock.
        price = 0
    if price and (instructions.peg_offset or instructions.visible_peg):
        price = market.on_tick(buy, price)
    if price and beyond(buy, price, order.terms.price):
        price = order.terms.price
    if price > order.terms.valuation_price and market.reserved_price(order.terms):
        price = market.reserved_price(order.terms)
    if order.status is OrderStatus.WAITING or not price:
        wrong = (order.status is OrderStatus.WAITING) != (not price)
    # These orders may also be held back by the other side of this book.
    elif instructions.min_size or instructions.post_only:
        contra = market.resting[not buy].best()
        held = contra and not beyond(buy, contra, price)
        wrong = (
            beyond(buy, order.price, price)
            if held
            else order.price != _bounded(market, order, price)
        )
    else:
        wrong = order.price != _bounded(market, order, price)
    if wrong:
        text = f"is {order.status} at {dollars(order.price)}, where its peg gives {dollars(price)}"
        market.report.blame(Rule.PRICE, order, text)


def _bounded(market: Market, order: OrderEvent, price: int) -> int:
    """Return a hidden order's price as limited by the bands, the breaker and the away quotes."""
    buy, state = is_buy(order), market.state
    band = state.upper_band if buy else state.lower_band
    if beyond(buy, price, band):
        price = band
    if market.restricted(order, price):
        price = market.grid.above(market.nbbo()[0])
    return market.on_tick(buy, market.away(buy)) if beyond(buy, price, market.away(buy)) else price
