"""Checks what a book must do after a sale or as time passes: breaker, stops, bands and expiry."""

from bench.audit.market import Market, is_buy
from bench.audit.report import Rule, dollars
from bench.audit.tables import MINUTE, band_width, hours
from exchange.model.enums import OrderStatus, Phase, Side
from exchange.model.events import OrderEvent, SymbolEvent

_FULL_TERM = 2  # the breaker lasts for the rest of today and the next trading day
_BEFORE_THE_OPEN = (Phase.NIGHT, Phase.QUEUING, Phase.EARLY, Phase.PRE_MARKET)


def is_short_under_breaker(market: Market, order: OrderEvent) -> bool:
    return market.state.breaker_days > 0 and order.terms.side is Side.SHORT


def auction_bid(market: Market, after_halt: bool) -> int:
    """The NBB for an auction's price test: the last one before the halt, else the present one."""
    if after_halt and (market.halt_nbb or market.format_1_rules):
        return market.halt_nbb
    return market.nbbo()[0]


def note_sale(market: Market, price: int, size: int) -> None:
    if size < market.lot:
        return
    state = market.state
    market.last = price
    if state.phase is Phase.REGULAR:
        market.last_regular = price
    if state.phase is Phase.REGULAR and price * 10 <= state.close * 9 and not market.options:
        market.breaker_due = state.breaker_days != _FULL_TERM
    for stops in market.stops:
        if stops.keys:
            market.stops_due.update(stops.as_far_as(price))


def check_election(market: Market, before: OrderEvent) -> None:
    """Check that a stop's price was reached. On options the NBB elects a buy, and the NBO a
    sell.
    """
    buy, stop = is_buy(before), before.terms.stop
    prices = [*market.prints, market.nbbo()[not buy]] if market.options else market.prints
    reached = any(price >= stop if buy else 0 < price <= stop for price in prices)
    if before.order_id not in market.stops_due and not reached:
        market.report.blame(Rule.STOP, before, f"was elected, with no sale at {dollars(stop)}")
    market.stops_due.discard(before.order_id)


def symbol_changed(market: Market, new: SymbolEvent) -> None:
    old = market.state
    _check_breaker(market, old, new)
    _check_close(market, old, new)
    if new.phase is not old.phase:
        _check_expired(market)
        market.stops_due.clear()  # Allowed: the closing print is too late to elect a stop.
    if new.day.index != old.day.index:
        for order in market.orders.values():
            market.report.blame(Rule.HOURS, order, "outlived its day")
    elif market.last >= 0 and new.last != market.last:
        text = f"gives a last sale of {dollars(new.last)}, not {dollars(market.last)}"
        market.report.add(Rule.NBBO, f"{new.symbol} {text}")
    if new.halted and not old.halted:
        market.halt_nbb = market.nbbo()[0]
    elif not new.halted or (market.format_1_rules and new.day.index != old.day.index):
        market.halt_nbb = 0
    if (new.reference, new.upper_band) != (old.reference, old.upper_band) and new.reference:
        _check_bands(market, new)
    market.state, market.last = new, new.last


def _check_breaker(market: Market, old: SymbolEvent, new: SymbolEvent) -> None:
    if new.day.index != old.day.index:
        allowed = [max(0, old.breaker_days - (new.day.index - old.day.index - 1))]
    elif new.phase is not old.phase:
        allowed = [max(0, old.breaker_days - (new.phase is Phase.CLOSED))]
    else:  # Allowed: the operator may turn the breaker on or off at any time.
        allowed = [0] if market.options else [old.breaker_days, 0, _FULL_TERM]
    if new.breaker_days not in allowed:
        text = f"breaker has {new.breaker_days} days to run, not {allowed[0]}"
        market.report.add(Rule.BREAKER, f"{new.symbol}'s {text}")
    if new.breaker_days == _FULL_TERM:
        market.breaker_due = False


def _check_close(market: Market, old: SymbolEvent, new: SymbolEvent) -> None:
    """The prior close is the operator's, else the closing auction's, else the last regular sale."""
    if market.last < 0:  # an away auction, of unknown size, may have set the last sale
        market.last_regular = new.last_regular
    due, edited, market.edited_close = old.close, market.edited_close, 0
    if new.day.index != old.day.index:
        due = market.operators_close or market.auction_close or market.last_regular or old.close
        market.operators_close = market.auction_close = market.last_regular = 0
    elif new.phase is old.phase and new.phase in _BEFORE_THE_OPEN:
        return  # Allowed: the operator may give the previous day's close until the open.
    elif new.phase is old.phase and new.official_close != old.official_close:
        market.operators_close = new.official_close
    # Allowed: a restart applies a close that was edited in the configuration.
    if new.close != due and not (market.format_1_rules or 0 < edited == new.close):
        text = f"prior close is {dollars(new.close)}, not {dollars(due)}"
        market.report.add(Rule.CLOSE, f"{new.symbol}'s {text}")


def _check_expired(market: Market) -> None:
    """When a phase ends, no order may be left that should have expired when the phase began."""
    phase = market.state.phase
    if phase is Phase.POST_MARKET:
        for order in market.orders.values():
            # Allowed: a Pending order expires when it returns from the away venue.
            if order.status is not OrderStatus.PENDING and phase not in hours(
                order.terms, market.options
            ):
                market.report.blame(Rule.HOURS, order, "outlived its time in force")


def _check_bands(market: Market, new: SymbolEvent) -> None:
    closing = new.time >= new.day.close - 25 * MINUTE
    width = band_width(new.reference, new.close or new.reference, market.listing.luld, closing)
    lower = market.grid.at_or_above(max(1, new.reference - width))
    upper = market.grid.at_or_below(new.reference + width)
    if (new.lower_band, new.upper_band) != (lower, upper):
        text = f"about {dollars(new.reference)} should be {dollars(lower)} to {dollars(upper)}"
        market.report.add(Rule.BANDS, f"{new.symbol}'s bands {text}")
