"""Checks a matching unit whose books may have been migrated from another journal.

A migration writes the books at the start of the unit's journal, between an `AuditNote` and a
`Stopped`. The checker takes those books as given, and checks everything that follows.
"""

from collections.abc import Iterable
from itertools import chain

from bench.audit.cluster_roles import _Unit, _UnitAnswers, check_role
from bench.audit.market import Market
from bench.audit.report import Report
from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, UnsolicitedCancel
from exchange.model.events import AuditNote, Event, OrderEvent, Stopped, SymbolEvent


def check_journal(role: str, records: Iterable[tuple[int, Record]]) -> Report:
    """Check any role's journal, as `check_role` does, but allow for migrated books."""
    if not role.startswith("unit-"):
        return check_role(role, records)
    heir, rest = _Heir(), iter(records)
    first = next(rest, None)
    if first is None:
        return heir.report
    rest = chain([first], rest)
    if first[1].first_event_seq == 1 and any(
        isinstance(event, AuditNote) for event in first[1].events
    ):
        for _, record in rest:
            heir.take_up(record.events, record.first_event_seq + len(record.events))
            if isinstance(record.events[-1], Stopped):
                break
    for position, record in rest:
        heir.read(position, record)
    return heir.report


class _HeirAnswers(_UnitAnswers):
    def take_up(self, order: OrderEvent) -> None:
        for held in order.extras.held_requests if order.extras else ():
            if not isinstance(held, UnsolicitedCancel):
                self._held.setdefault(order.order_id, []).append(held.gate_seq)


class _Heir(_Unit):
    def __init__(self) -> None:
        super().__init__()
        self._answers = self._owed = _HeirAnswers(self.report)

    def take_up(self, events: Iterable[Event], next_event: int) -> None:
        """Load migrated state unchecked. Each event is the latest state of its subject.

        Orders come last, in the order of their queues.
        """
        self._next_event_seq = next_event
        for event in events:
            if isinstance(event, OrderEvent):
                self._take_order(self._markets[event.terms.symbol], event)
            elif isinstance(event, AwayQuote):
                self._markets[event.symbol].quote(event)
            elif isinstance(event, SymbolEvent):
                self._other(event)
                self._markets[event.symbol].halt_nbb = event.halt_nbb
            else:
                self._definition(event)

    def _take_order(self, market: Market, order: OrderEvent) -> None:
        self.report.counts["open orders taken as given"] += 1
        market.apply(None, order)
        market.last_stamp = max(market.last_stamp, order.priority)
        if order.extras is not None and order.extras.lacks_display_exception:
            market.low_sells.add(order.order_id)
        self._owed.take_up(order)
