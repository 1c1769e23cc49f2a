"""Passes each order event to the checks of the book's rules that apply to it."""

from bench.audit import (
    auctions,
    book_invariants,
    follow_up,
    prevention,
    replaces,
    resting,
    shares,
    trades,
)
from bench.audit.market import Market, is_buy, rests
from bench.audit.report import Rule, dollars
from bench.audit.tables import is_iso
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus
from exchange.model.events import Fill, OrderEvent
from exchange.model.reasons import Reason

_UNFILLED = (Reason.NO_LIQUIDITY, Reason.TRADE_THROUGH)


def check_trade(market: Market, first: OrderEvent, second: object) -> bool:
    """Check a trade on this book, which is two fills in a row.

    Return False if `second` is not the other side's fill.
    """
    fill, blame = first.fill, market.report.blame
    assert fill is not None
    if not (isinstance(second, OrderEvent) and second.fill and _agree(first, second)):
        blame(Rule.SHARES, first, f"traded {fill.size}, and no other order traded the same")
        return False
    maker, taker = market.orders.get(first.order_id), market.orders.get(second.order_id)
    if fill.liquidity is Liquidity.ADDED and maker is not None and taker is not None:
        if market.arrival_nbbo is None:
            market.arrival_nbbo = market.nbbo()
            _check_nbbo(market, second, taker)
        trades.check_local(market, maker, taker, fill)
    return True


def _agree(first: OrderEvent, second: OrderEvent) -> bool:
    one, other = first.fill, second.fill
    assert one is not None and other is not None
    return (
        (one.match_id, one.size, one.price) == (other.match_id, other.size, other.price)
        and (one.contra_id, other.contra_id) == (second.order_id, first.order_id)
        and one.size > 0
        and one.liquidity is not Liquidity.REMOVED
        and is_buy(first) != is_buy(second)
        and first.terms.symbol == second.terms.symbol
    )


def _check_nbbo(market: Market, event: OrderEvent, order: OrderEvent) -> None:
    """Check only the contra side, since a replaced order reads an NBBO that still includes
    itself.
    """
    buy = is_buy(order)
    read, real = event.nbo if buy else event.nbb, market.nbbo()[buy]
    if read != real:
        text = f"read the {'NBO' if buy else 'NBB'} as {dollars(read)}, not {dollars(real)}"
        market.report.blame(Rule.NBBO, event, text)


def check(market: Market, before: OrderEvent | None, after: OrderEvent) -> None:
    event_type = after.event_type
    shares.check(market, before, after)
    if before is None:
        book_invariants.check(market)
        market.iso_order_id = after.order_id if is_iso(after.terms) else 0
        _check_nbbo(market, after, after)
    elif after.fill is not None:
        _check_fill(market, before, after.fill)
    else:
        _check_change(market, before, after)

    if after.priority and (before is None or after.priority != before.priority):
        if after.status is OrderStatus.OPEN:
            resting.check(market, before, after)
        elif event_type is OrderEventType.POSTED_AWAY:
            resting.check_posted(market, after)
    if after.priority or after.status is not OrderStatus.OPEN:  # the order is no longer incoming
        if after.order_id == market.iso_order_id:
            market.iso_order_id = 0
        if market.arrival_nbbo is not None and before is not None and not rests(before):
            trades.check_finished(market, after)


def _check_fill(market: Market, before: OrderEvent, fill: Fill) -> None:
    if fill.liquidity is Liquidity.AUCTION:
        auctions.check_fill(market, before, fill)
    elif fill.liquidity is Liquidity.ROUTED:
        market.report.counts["away trades"] += 1
        trades.check_away(market, before, fill)
    if fill.from_display and before.terms.max_floor:
        market.refills_due.add(before.order_id)


def _check_change(market: Market, before: OrderEvent, after: OrderEvent) -> None:
    event_type = after.event_type
    if event_type is OrderEventType.REPLACED:
        market.report.counts["replaces"] += 1
        replaces.check(market, before, after)
    elif after.reason is Reason.MATCH_PREVENTED:
        market.report.counts["prevented matches"] += 1
        prevention.check(market, before, after)
    elif event_type is OrderEventType.CANCELLED and after.reason in _UNFILLED:
        resting.check_unfilled(market, before, after)
    elif event_type is OrderEventType.ELECTED:
        market.report.counts["elected stops"] += 1
        follow_up.check_election(market, before)
    elif event_type is OrderEventType.ROUTED:
        trades.check_routed(market, after)
