"""Checks one order from event to event: shares are conserved, and priority stamps only rise."""

from bench.audit.market import DISPLAYED, Market, rests, tier
from bench.audit.report import Rule
from exchange.model.enums import OrderEventType, OrderStatus
from exchange.model.events import OrderEvent

_FINISHED = (OrderStatus.FILLED, OrderStatus.CANCELLED)
_KEEP_PRIORITY = (OrderEventType.FILL, OrderEventType.DECREMENTED, OrderEventType.HELD)


def check(market: Market, before: OrderEvent | None, after: OrderEvent) -> None:
    blame, event_type, fill = market.report.blame, after.event_type, after.fill
    if before is None:
        leaves, filled, notional = after.terms.size, 0, 0
    else:
        leaves, filled, notional = before.leaves, before.filled, before.notional
    if fill is not None:
        leaves, filled = leaves - fill.size, filled + fill.size
        notional += fill.size * fill.price
    elif event_type is OrderEventType.CANCELLED:
        leaves = 0
    elif event_type is OrderEventType.REPLACED and before is not None:
        leaves += after.terms.size - before.terms.size
    elif event_type is OrderEventType.DECREMENTED and 0 < after.leaves < leaves:
        leaves = after.leaves

    if after.leaves != leaves or after.filled != filled or leaves < 0:
        has = f"{after.leaves} open and {after.filled} filled"
        blame(Rule.SHARES, after, f"has {has}, where its events give {leaves} and {filled}")
    elif after.notional != notional:
        blame(Rule.SHARES, after, "has a notional that is not the sum of its fills")
    elif leaves + filled > after.terms.size or not 0 <= after.displayed_size <= leaves:
        blame(Rule.SHARES, after, "has more open, or on display, than its size leaves room for")
    elif (after.status in _FINISHED) != (leaves == 0):
        blame(Rule.SHARES, after, f"is {after.status} with {leaves} open")

    if after.priority:
        _check_priority(market, before, after)
    if after.displayed_size and not (rests(after) and tier(after.terms) == DISPLAYED):
        blame(Rule.SHARES, after, "is on display, though it is hidden or not on the book")
    if before is not None and before.terms != after.terms:
        _check_new_terms(market, after)


def _check_priority(market: Market, before: OrderEvent | None, after: OrderEvent) -> None:
    blame = market.report.blame
    if before is not None and before.priority == after.priority:
        if before.price != after.price:
            blame(Rule.PRIORITY, after, "kept its timestamp at a new price")
        elif after.displayed_size > before.displayed_size:
            blame(Rule.PRIORITY, after, "kept its timestamp though it shows more")
    elif after.priority <= market.last_priority:
        blame(Rule.PRIORITY, after, "took a timestamp that is not the latest")
    else:
        market.last_priority = after.priority
        if after.event_type in _KEEP_PRIORITY:
            blame(Rule.PRIORITY, after, f"lost its place by a {after.event_type} event")


def _check_new_terms(market: Market, after: OrderEvent) -> None:
    if after.event_type not in (
        OrderEventType.REPLACED,
        OrderEventType.ELECTED,
        OrderEventType.DECREMENTED,
    ):
        market.report.blame(Rule.REPLACE, after, "has new terms, though it was not replaced")
