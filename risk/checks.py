"""The risk checks (EDGX 11.10, Interpretations and Policies .01 to .03). None changes anything."""

from typing import Final

from exchange.commands import Day
from exchange.hours import RANK, span
from exchange.instrument import Marks
from exchange.prices import CENT, DOLLAR
from exchange.reasons import Reason
from exchange.style import Style
from exchange.terms import Terms
from exchange.words import Phase, Route, Side, Tif
from risk.accounts import Account
from risk.limits import NO_LIMIT, Breach, Controls
from risk.tickets import Door

_WHOLE: Final = 100 * DOLLAR  # 100%, in the 1/10,000 in which percentages are kept
_MARGIN_LEAST: Final = 50 * CENT
_MARGIN_PERCENT: Final = 5


def valuation(terms: Terms, marks: Marks) -> int:
    """The price that stands in for a missing limit; 0 if the symbol has no price at all.

    The margin is the market order collar: as far as a buy could go from the NBO.
    """
    base = max(marks.far_side(terms.side is Side.BUY), terms.stop)
    return base and base + max(_MARGIN_LEAST, base * _MARGIN_PERCENT // 100)


def is_checked_market_order(terms: Terms, style: Style, marks: Marks) -> bool:
    """The Market Order Check is for equities, and passes market-on-open and market-on-close."""
    if terms.price or style.pegged or marks.instrument.options:
        return False
    return terms.tif is not Tif.OPEN and terms.tif is not Tif.CLOSE


def auction_only_by(controls: Controls, terms: Terms, style: Style, marks: Marks) -> str:
    """The firm whose `auctions-only` lets this order on for an auction alone; "" if none does.

    The gate cannot know the phase that the book will be in, so the book decides.
    """
    checked = controls.checks_market_orders and is_checked_market_order(terms, style, marks)
    return controls.author("market_orders") if checked and style.route is not Route.ROOC else ""


def order_type(
    controls: Controls, terms: Terms, style: Style, marks: Marks, day: Day, now: int
) -> Breach | None:
    """The Market Order Check and the five restrictions (.01(c))."""
    checked = controls.checks_market_orders and is_checked_market_order(terms, style, marks)
    # A market order with a stop price is judged on entry, as a plain one in continuous trading.
    if checked and (controls.rejects_market_orders or terms.stop):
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


def _could_trade_early(terms: Terms, marks: Marks) -> bool:
    return RANK[span(terms, marks.instrument.options)[0]] < RANK[Phase.REGULAR]


def single_order(controls: Controls, terms: Terms, marks: Marks) -> Breach | None:
    """Size, price and symbol. A value at the limit passes."""
    size, price, instrument = terms.size, terms.price, marks.instrument
    if size > controls.max_shares:
        return controls.breach("max_shares")
    if controls.max_notional != NO_LIMIT:
        notional = size * (price or terms.valued_at) * instrument.multiplier
        if not notional or notional > controls.max_notional:
            return controls.breach("max_notional")
    if price and (controls.collar_percent != NO_LIMIT or controls.collar_dollars != NO_LIMIT):
        buy = terms.side is Side.BUY
        reference = marks.far_side(buy)
        through = reference and (price - reference if buy else reference - price)
        if through > 0 and through * _WHOLE > reference * controls.collar_percent:
            return controls.breach("price_collar_percent")
        if through > controls.collar_dollars:
            return controls.breach("price_collar_dollars")
    if controls.adv_percent != NO_LIMIT:
        volume = instrument.listing.adv
        if volume and size * _WHOLE > volume * controls.adv_percent:
            return controls.breach("max_adv_percent")
    if controls.restricted or controls.easy_to_borrow:
        return controls.list_breach(instrument, _is_short(terms.side))
    return None


def _is_short(side: Side) -> bool:
    """Short exempt is exempt from the price test, not from the need to borrow."""
    return side is Side.SHORT or side is Side.EXEMPT


def rate(door: Door, now: int) -> Breach | None:
    if door.account.at_rate_limit(now):
        return door.account.controls.breach("max_rate")
    return door.firm.controls.breach("max_rate") if door.firm.at_rate_limit(now) else None


def counts(account: Account, terms: Terms, adds_one: bool) -> Breach | None:
    controls = account.controls
    if controls.max_duplicates != NO_LIMIT:
        run = account.run_of(terms.symbol, terms.side, terms.size, terms.price)
        if run > controls.max_duplicates:
            return controls.breach("max_duplicates")
    if adds_one and account.open_orders >= controls.max_open_orders:
        return controls.breach("max_open_orders")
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
