"""One order from event to event: shares are conserved, and timestamps only move forward."""

from bench.audit.market import DISPLAYED, Market, rests, tier
from bench.audit.report import Rule
from exchange.model.enums import Kind, State
from exchange.model.events import OrderEvent

_FINISHED = (State.FILLED, State.CANCELLED)
_KEEP_THEIR_PLACE = (Kind.FILL, Kind.DECREMENTED, Kind.HELD)


def check(market: Market, before: OrderEvent | None, after: OrderEvent) -> None:
    blame, kind, fill = market.report.blame, after.kind, after.fill
    if before is None:
        leaves, filled, notional = after.terms.size, 0, 0
    else:
        leaves, filled, notional = before.leaves, before.filled, before.notional
    if fill is not None:
        leaves, filled = leaves - fill.size, filled + fill.size
        notional += fill.size * fill.price
    elif kind is Kind.CANCELLED:
        leaves = 0
    elif kind is Kind.REPLACED and before is not None:
        leaves += after.terms.size - before.terms.size
    elif kind is Kind.DECREMENTED and 0 < after.leaves < leaves:
        leaves = after.leaves

    if after.leaves != leaves or after.filled != filled or leaves < 0:
        has = f"{after.leaves} open and {after.filled} filled"
        blame(Rule.SHARES, after, f"has {has}, where its events give {leaves} and {filled}")
    elif after.notional != notional:
        blame(Rule.SHARES, after, "has a notional that is not the sum of its fills")
    elif leaves + filled > after.terms.size or not 0 <= after.shown <= leaves:
        blame(Rule.SHARES, after, "has more open, or on display, than its size leaves room for")
    elif (after.state in _FINISHED) != (leaves == 0):
        blame(Rule.SHARES, after, f"is {after.state} with {leaves} open")

    if after.priority:
        _check_stamp(market, before, after)
    if after.shown and not (rests(after) and tier(after.terms) == DISPLAYED):
        blame(Rule.SHARES, after, "is on display, though it is hidden or not on the book")
    if before is not None and before.terms != after.terms:
        _check_new_terms(market, after)


def _check_stamp(market: Market, before: OrderEvent | None, after: OrderEvent) -> None:
    blame = market.report.blame
    if before is not None and before.priority == after.priority:
        if before.price != after.price:
            blame(Rule.PRIORITY, after, "kept its timestamp at a new price")
        elif after.shown > before.shown:
            blame(Rule.PRIORITY, after, "kept its timestamp though it shows more")
    elif after.priority <= market.last_stamp:
        blame(Rule.PRIORITY, after, "took a timestamp that is not the latest")
    else:
        market.last_stamp = after.priority
        if after.kind in _KEEP_THEIR_PLACE:
            blame(Rule.PRIORITY, after, f"lost its place by a {after.kind} event")


def _check_new_terms(market: Market, after: OrderEvent) -> None:
    if after.kind not in (Kind.REPLACED, Kind.ELECTED, Kind.DECREMENTED):
        market.report.blame(Rule.REPLACE, after, "has new terms, though it was not replaced")
