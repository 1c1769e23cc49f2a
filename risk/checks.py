"""The risk checks (EDGX 11.10, Interpretations and Policies .01 to .03). None changes anything."""

from typing import Final

from exchange.model.commands import Day
from exchange.model.enums import Phase, Route, Side, Tif
from exchange.model.order_terms import Terms
from exchange.model.prices import DOLLAR
from exchange.model.reasons import Reason
from exchange.rules.instrument import Marks
from exchange.rules.order_flags import Style
from exchange.rules.trading_hours import RANK, span
from exchange.rules.validation import Fault
from risk import valuation
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT, Breach, Controls
from risk.tracked_orders import Door, Ticket

_WHOLE: Final = 100 * DOLLAR  # 100%, in the 1/10,000 in which percentages are kept


def is_checked_market_order(terms: Terms, style: Style, marks: Marks) -> bool:
    """The Market Order Check is for equities, and passes market-on-open and market-on-close."""
    if terms.price or style.pegged or marks.instrument.options:
        return False
    return terms.tif is not Tif.OPEN and terms.tif is not Tif.CLOSE


def auction_only(controls: Controls, terms: Terms, style: Style, marks: Marks) -> Breach | None:
    """For a market order that passed: its refusal, should it find no auction to join.

    The gate cannot know the phase that the book will be in, so the book decides.
    """
    checked = controls.checks_market_orders and is_checked_market_order(terms, style, marks)
    if checked and (style.route is not Route.ROOC or controls.rejects_market_orders):
        return controls.breach("market_orders")
    return None


def order_type(
    controls: Controls, terms: Terms, style: Style, marks: Marks, day: Day, now: int
) -> Breach | None:
    """The Market Order Check and the five restrictions (.01(c))."""
    checked = controls.checks_market_orders and is_checked_market_order(terms, style, marks)
    # A market order with a stop price is judged on entry, as a plain one in continuous trading.
    if checked and (terms.stop or _rejects_auction_orders(controls, marks)):
        return controls.breach("market_orders")
    blocks = controls.blocks
    if not blocks:
        return None
    if (terms.side is Side.SHORT or terms.side is Side.EXEMPT) and "short-sales" in blocks:
        return controls.breach("block", "short-sales", Reason.SHORT_SALES_BLOCKED)
    if style.iso and "iso" in blocks:
        return controls.breach("block", "iso", Reason.ISO_BLOCKED)
    if style.directed and "directed-iso" in blocks:
        return controls.breach("block", "directed-iso", Reason.DIRECTED_ISO_BLOCKED)
    if now < day.open and "pre-market" in blocks and _could_trade_early(terms, marks):
        return controls.breach("block", "pre-market", Reason.PRE_MARKET_BLOCKED)
    if now >= day.close and "post-market" in blocks:
        return controls.breach("block", "post-market", Reason.POST_MARKET_BLOCKED)
    return None


def _rejects_auction_orders(controls: Controls, marks: Marks) -> bool:
    return controls.rejects_market_orders and not marks.instrument.rules.check_passes_auction_orders


def _could_trade_early(terms: Terms, marks: Marks) -> bool:
    return RANK[span(terms, marks.instrument.options)[0]] < RANK[Phase.REGULAR]


def single_order(
    controls: Controls, terms: Terms, style: Style, marks: Marks, notional: int
) -> Breach | None:
    """Size, price and symbol. A value at the limit passes."""
    size, instrument = terms.size, marks.instrument
    if size > controls.max_shares:
        return controls.breach("max_shares")
    if controls.max_notional != NO_LIMIT and not 0 < notional <= controls.max_notional:
        return controls.breach("max_notional")
    if controls.collar_percent != NO_LIMIT or controls.collar_dollars != NO_LIMIT:
        breach = _price_collar(controls, terms, style, marks)
        if breach is not None:
            return breach
    if controls.adv_percent != NO_LIMIT:
        volume = instrument.listing.adv
        if volume and size * _WHOLE > volume * controls.adv_percent:
            return controls.breach("max_adv_percent")
    if controls.restricted or controls.easy_to_borrow:
        return controls.list_breach(instrument, _is_short(terms.side))
    return None


def _price_collar(controls: Controls, terms: Terms, style: Style, marks: Marks) -> Breach | None:
    buy, price = terms.side is Side.BUY, valuation.expected_price(terms, style, marks)
    reference, stop = marks.far_side(buy), terms.stop
    # A stop-limit order waits until the market has come to its stop price.
    if stop and (not reference or (stop > reference if buy else stop < reference)):
        reference = stop
    through = price and reference and (price - reference if buy else reference - price)
    if through <= 0:
        return None
    if through * _WHOLE > reference * controls.collar_percent:
        return controls.breach("price_collar_percent")
    return controls.breach("price_collar_dollars") if through > controls.collar_dollars else None


def _is_short(side: Side) -> bool:
    """Short exempt is exempt from the price test, not from the need to borrow."""
    return side is Side.SHORT or side is Side.EXEMPT


def rate(door: Door, now: int) -> Breach | None:
    if door.account.at_rate_limit(now):
        return door.account.controls.breach("max_rate")
    return door.firm.controls.breach("max_rate") if door.firm.at_rate_limit(now) else None


def counts(account: Account, terms: Terms, adds_one: bool) -> Breach | None:
    controls = account.controls
    if controls.max_duplicates != NO_LIMIT and account.run_of(terms) > controls.max_duplicates:
        return controls.breach("max_duplicates")
    if adds_one and account.open_orders >= controls.max_open_orders:
        return controls.breach("max_open_orders")
    return None


def exchange_bounds(door: Door, notional: int, change: int) -> Fault | None:
    """The exchange's own bounds, which hold whatever a member has set."""
    if notional > valuation.MAX_ORDER_VALUE:
        return Fault(Reason.MAX_NOTIONAL, "an order may be worth $1 trillion")
    if change > 0 and door.account.gross() + change > valuation.MAX_PORT_EXPOSURE:
        return Fault(Reason.CREDIT_LIMIT, "a port's exposure may be $400 trillion")
    return None


def credit(door: Door, buy: bool, change: int, valued: bool) -> Breach | None:
    """Would this change of open notional take exposure above a limit?

    An order that brings net exposure nearer to zero passes the net limit wherever that stands.
    One that cannot be `valued` passes no limit.
    """
    for account in door.credit:
        controls = account.controls
        if controls.gross_limit != NO_LIMIT and (
            not valued or account.gross() + change > controls.gross_limit
        ):
            return controls.breach("gross_limit")
        if controls.net_limit != NO_LIMIT:
            net = account.net()
            after = abs(net + change if buy else net - change)
            if not valued or after > max(controls.net_limit, abs(net)):
                return controls.breach("net_limit")
    return None


def fills_before_replace(door: Door, ticket: Ticket, new: Terms) -> Breach | None:
    """For a replace that passed: the limit that it would breach if the old order filled first."""
    worst = ticket.worth_at_worst(new)
    if worst == ticket.worth(new):
        return None
    if ticket.notional * ticket.multiplier + worst > door.controls.max_notional != NO_LIMIT:
        return door.controls.breach("max_notional")
    change = worst - ticket.exposure
    return credit(door, ticket.buy, change, True) if change > 0 else None
