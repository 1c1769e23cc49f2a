"""Checks a matching unit whose books may have been migrated from another journal.

A migration writes the books at the start of the unit's journal, between an `AuditNote` and a
`Stopped`. The checker takes those books as given, and checks everything that follows.
"""

from collections.abc import Iterable
from itertools import chain

from bench.audit.cluster_roles import UnitAnswers, UnitChecker, check_role
from bench.audit.market import Market
from bench.audit.report import Report
from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, UnsolicitedCancel
from exchange.model.events import AuditNote, Event, OrderEvent, Stopped, SymbolEvent


def check_journal(role: str, records: Iterable[tuple[int, Record]]) -> Report:
    """Check any role's journal, as `check_role` does, but allow for migrated books."""
    if not role.startswith("unit-"):
        return check_role(role, records)
    checker, rest = _MigratedUnitChecker(), iter(records)
    first = next(rest, None)
    if first is None:
        return checker.report
    rest = chain([first], rest)
    if first[1].first_event_seq == 1 and any(
        isinstance(event, AuditNote) for event in first[1].events
    ):
        for _, record in rest:
            checker.load(record.events, record.first_event_seq + len(record.events))
            if isinstance(record.events[-1], Stopped):
                break
    for position, record in rest:
        checker.read(position, record)
    return checker.report


class _MigratedAnswers(UnitAnswers):
    def load_held_requests(self, order: OrderEvent) -> None:
        for held in order.extras.held_requests if order.extras else ():
            if not isinstance(held, UnsolicitedCancel):
                self._held.setdefault(order.order_id, []).append(held.gate_seq)


class _MigratedUnitChecker(UnitChecker):
    def __init__(self) -> None:
        super().__init__()
        self._answers = self._migrated_answers = _MigratedAnswers(self.report)

    def load(self, events: Iterable[Event], next_event: int) -> None:
        """Load migrated state unchecked. Each event is the latest state of its subject.

        Orders come last, in the order of their queues.
        """
        self._next_event_seq = next_event
        for event in events:
            if isinstance(event, OrderEvent):
                self._load_order(self._markets[event.terms.symbol], event)
            elif isinstance(event, AwayQuote):
                self._markets[event.symbol].quote(event)
            elif isinstance(event, SymbolEvent):
                self._non_order_event(event)
                self._markets[event.symbol].halt_nbb = event.halt_nbb
            else:
                self._definition(event)

    def _load_order(self, market: Market, order: OrderEvent) -> None:
        self.report.counts["open orders taken as given"] += 1
        market.apply(None, order)
        market.last_priority = max(market.last_priority, order.priority)
        if order.extras is not None and order.extras.lacks_display_exception:
            market.low_sells.add(order.order_id)
        self._migrated_answers.load_held_requests(order)
