"""The risk checks (EDGX 11.10, Interpretations and Policies .01 to .03).

Each check returns the breach that it finds, or None, and changes nothing. The Market Order Check
is in two parts: `order_type` rejects what the gate can decide alone, and `auction_only` marks an
order that the book must reject unless it joins an auction.
"""

from typing import Final

from exchange.model.commands import TradingDay
from exchange.model.enums import Phase, RoutingStrategy, Side, TimeInForce
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import DOLLAR
from exchange.model.reasons import Reason
from exchange.rules.instrument import ReferencePrices
from exchange.rules.order_flags import OrderFlags
from exchange.rules.trading_hours import PHASE_ORDER, trading_phases
from exchange.rules.validation import RejectCause
from risk import valuation
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT, EffectiveLimits, LimitBreach
from risk.tracked_orders import PortRiskState, TrackedOrder

_HUNDRED_PERCENT: Final = 100 * DOLLAR  # percentages are kept in units of 1/10,000, as prices are


def is_checked_market_order(terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices) -> bool:
    """The Market Order Check is for equities, and passes market-on-open and market-on-close."""
    if terms.price or flags.pegged or prices.instrument.options:
        return False
    return terms.tif is not TimeInForce.OPEN and terms.tif is not TimeInForce.CLOSE


def auction_only(
    limits: EffectiveLimits, terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices
) -> LimitBreach | None:
    """The breach for which the book must reject this market order, unless it joins an auction.

    The gate cannot know the phase that the book will be in, so the book decides.
    """
    checked = limits.checks_market_orders and is_checked_market_order(terms, flags, prices)
    if checked and (flags.route is not RoutingStrategy.ROOC or limits.rejects_market_orders):
        return limits.breach("market_orders")
    return None


def order_type(
    limits: EffectiveLimits,
    terms: OrderTerms,
    flags: OrderFlags,
    prices: ReferencePrices,
    day: TradingDay,
    market_ns: int,
) -> LimitBreach | None:
    """The Market Order Check and the five restrictions (.01(c))."""
    checked = limits.checks_market_orders and is_checked_market_order(terms, flags, prices)
    # A market order with a stop price is judged on entry, as a plain one in continuous trading.
    if checked and (terms.stop or _rejects_auction_orders(limits, prices)):
        return limits.breach("market_orders")
    blocks = limits.blocks
    if not blocks:
        return None
    if (terms.side is Side.SHORT or terms.side is Side.EXEMPT) and "short-sales" in blocks:
        return limits.breach("block", "short-sales", Reason.SHORT_SALES_BLOCKED)
    if flags.iso and "iso" in blocks:
        return limits.breach("block", "iso", Reason.ISO_BLOCKED)
    if flags.directed_iso and "directed-iso" in blocks:
        return limits.breach("block", "directed-iso", Reason.DIRECTED_ISO_BLOCKED)
    if market_ns < day.open and "pre-market" in blocks and _could_trade_early(terms, prices):
        return limits.breach("block", "pre-market", Reason.PRE_MARKET_BLOCKED)
    if market_ns >= day.close and "post-market" in blocks:
        return limits.breach("block", "post-market", Reason.POST_MARKET_BLOCKED)
    return None


def _rejects_auction_orders(limits: EffectiveLimits, prices: ReferencePrices) -> bool:
    return limits.rejects_market_orders and not prices.instrument.rules.check_passes_auction_orders


def _could_trade_early(terms: OrderTerms, prices: ReferencePrices) -> bool:
    return (
        PHASE_ORDER[trading_phases(terms, prices.instrument.options)[0]]
        < PHASE_ORDER[Phase.REGULAR]
    )


def single_order(
    limits: EffectiveLimits,
    terms: OrderTerms,
    flags: OrderFlags,
    prices: ReferencePrices,
    notional: int,
) -> LimitBreach | None:
    """The limits on one order's size, value, price and symbol. A value at the limit passes."""
    size, instrument = terms.size, prices.instrument
    if size > limits.max_shares:
        return limits.breach("max_shares")
    if limits.max_notional != NO_LIMIT and not 0 < notional <= limits.max_notional:
        return limits.breach("max_notional")
    if limits.collar_percent != NO_LIMIT or limits.collar_dollars != NO_LIMIT:
        breach = _price_collar(limits, terms, flags, prices)
        if breach is not None:
            return breach
    if limits.adv_percent != NO_LIMIT:
        volume = instrument.listing.adv
        if volume and size * _HUNDRED_PERCENT > volume * limits.adv_percent:
            return limits.breach("max_adv_percent")
    if limits.restricted or limits.easy_to_borrow:
        return limits.list_breach(instrument, _is_short(terms.side))
    return None


def _price_collar(
    limits: EffectiveLimits, terms: OrderTerms, flags: OrderFlags, prices: ReferencePrices
) -> LimitBreach | None:
    buy, price = terms.side is Side.BUY, valuation.expected_price(terms, flags, prices)
    reference, stop = prices.contra_price(buy), terms.stop
    # A stop-limit order waits until the market has come to its stop price.
    if stop and (not reference or (stop > reference if buy else stop < reference)):
        reference = stop
    through = price and reference and (price - reference if buy else reference - price)
    if through <= 0:
        return None
    if through * _HUNDRED_PERCENT > reference * limits.collar_percent:
        return limits.breach("price_collar_percent")
    return limits.breach("price_collar_dollars") if through > limits.collar_dollars else None


def _is_short(side: Side) -> bool:
    """A short exempt sale is exempt from the price test, but its shares must be borrowed."""
    return side is Side.SHORT or side is Side.EXEMPT


def rate(port_risk: PortRiskState, market_ns: int) -> LimitBreach | None:
    if port_risk.account.at_rate_limit(market_ns):
        return port_risk.account.limits.breach("max_rate")
    return (
        port_risk.firm.limits.breach("max_rate")
        if port_risk.firm.at_rate_limit(market_ns)
        else None
    )


def lockout(firm: Account, terms: OrderTerms) -> RejectCause | None:
    """The lockouts that a firm's purges have set, on a symbol or on a risk group."""
    if terms.symbol in firm.locked_symbols:
        return RejectCause(Reason.SYMBOL_LOCKOUT, "send RiskReset S to lift it")
    if terms.instructions.risk_group in firm.locked_groups:
        return RejectCause(Reason.GROUP_LOCKOUT, "send RiskReset C to lift it")
    return None


def counts(account: Account, terms: OrderTerms, adds_one: bool) -> LimitBreach | None:
    """The limits on duplicates and open orders. `adds_one` is False for a replace."""
    limits = account.limits
    if limits.max_duplicates != NO_LIMIT and account.duplicate_count(terms) > limits.max_duplicates:
        return limits.breach("max_duplicates")
    if adds_one and account.open_orders >= limits.max_open_orders:
        return limits.breach("max_open_orders")
    return None


def exchange_bounds(port_risk: PortRiskState, notional: int, change: int) -> RejectCause | None:
    """The exchange's own bounds, which hold whatever a member has set."""
    if notional > valuation.MAX_ORDER_VALUE:
        return RejectCause(Reason.MAX_NOTIONAL, "an order may be worth $1 trillion")
    if change > 0 and port_risk.account.gross() + change > valuation.MAX_PORT_EXPOSURE:
        return RejectCause(Reason.CREDIT_LIMIT, "a port's exposure may be $400 trillion")
    return None


def credit(port_risk: PortRiskState, buy: bool, change: int, valued: bool) -> LimitBreach | None:
    """The credit limit that this change of open notional would breach, or None.

    An order that brings net exposure nearer to zero passes the net limit wherever that stands.
    An order that is not `valued`, because it has no price to go by, breaches any limit.
    """
    for account in port_risk.credit_accounts:
        limits = account.limits
        if limits.gross_limit != NO_LIMIT and (
            not valued or account.gross() + change > limits.gross_limit
        ):
            return limits.breach("gross_limit")
        if limits.net_limit != NO_LIMIT:
            net = account.net()
            after = abs(net + change if buy else net - change)
            if not valued or after > max(limits.net_limit, abs(net)):
                return limits.breach("net_limit")
    return None


def fills_before_replace(
    port_risk: PortRiskState, order: TrackedOrder, new: OrderTerms
) -> LimitBreach | None:
    """For a replace that passed: the limit that it would breach if the old order filled first."""
    worst = order.worst_open_notional(new)
    if worst == order.open_notional(new):
        return None
    if order.notional * order.multiplier + worst > port_risk.limits.max_notional != NO_LIMIT:
        return port_risk.limits.breach("max_notional")
    change = worst - order.exposure
    return credit(port_risk, order.buy, change, True) if change > 0 else None
