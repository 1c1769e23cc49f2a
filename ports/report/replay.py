"""Puts the journal's records through a gate's own ledger again, to find what it held and when.

The live gate reserves exposure as it admits a request, and the journal has only the answer, which
may be in a later record. But each record says how many requests the gate had numbered by then. So
the replay looks ahead for the answers, and reserves each request before the same record as the live
gate did. In a cluster the requests themselves are in the journal.
"""

from collections import deque
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count, groupby
from typing import Final, Protocol

from msgspec.structs import replace

from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.commands import BulkQuote, NewOrder, ReplaceOrder, TradingDay
from exchange.model.conditional_rejects import OVERFILL_DETAIL
from exchange.model.enums import OrderEventType, RequestType, Scope
from exchange.model.events import (
    Event,
    Firm,
    Forwarded,
    KillSwitchChanged,
    Listing,
    OrderEvent,
    PortSpec,
    Reject,
    SettingChanged,
    Started,
)
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from ports.engine import gate_recovery
from risk import checks, replaces, valuation
from risk.effective_limits import NO_LIMIT
from risk.gate import Gate
from risk.layers import Target
from risk.settings_change import Edit, apply_now
from risk.tracked_orders import PortRiskState

LOOKAHEAD_EVENTS: Final = 20_000

_NO_DAY: Final = TradingDay("", 0, 0, 0, 0, 0, 0, 0)
# A refusal that has terms and one of these reasons is a book's, so the gate had reserved for it.
_BOOK_REASONS: Final = frozenset(
    {Reason.UNKNOWN_ORDER, Reason.TOO_LATE, Reason.OUTSIDE_HOURS, Reason.PAST_CUTOFF, Reason.HALTED}
)
_NEEDED_BEFORE_RANGE: Final = (
    TradingDay,
    Started,
    Listing,
    Firm,
    PortSpec,
    SettingChanged,
    KillSwitchChanged,
)

Command = NewOrder | ReplaceOrder | BulkQuote


class Observer(Protocol):
    def begin_record(self, record: Record) -> None:
        """The record's firms, ports and day are in place, and nothing else of it is."""

    def settings_changed(self, changes: list[SettingChanged]) -> None: ...

    def order_admitted(self, port_risk: PortRiskState, shares: int, notional: int) -> None:
        """An order that the limits on single orders were applied to has passed them."""

    def exposure_changed(self, port_risk: PortRiskState) -> None: ...

    def event_applied(self, event: Event) -> None:
        """This is called for each event but a change of a setting."""

    def end_record(self) -> None: ...


class Replay:
    def __init__(
        self, state: JournalState, member: str, first_date: str, observer: Observer
    ) -> None:
        """Start from `state`, and follow the orders of `member` and its participants.

        Exposure is worked out only from the trading day `first_date` on.
        """
        self.state = state
        self.gate = _gate_for(state)
        # The change that put each value in force, by target, and then by author and setting.
        self.in_force: dict[Target, dict[tuple[str, str], SettingChanged]] = {}
        self.switches = {key: one for key, one in state.kill_switches.items() if one.killed}
        self._member = member
        self._observer = observer
        self._waiting: deque[Record] = deque()
        self._waiting_events = 0
        self._commands: list[tuple[int, int, Command]] = []  # a heap, by gate number
        self._arrivals = count()
        for change in (*state.settings.values(), *state.values_for_today.values()):
            self._note_in_force(change)
        self._first_date = first_date
        # Before `first_date`, the last event of each open order; afterwards, None.
        self._skipped: dict[int, OrderEvent] | None = None
        if state.day is None or state.day.date < first_date:
            self._skipped, state.orders, state.unanswered = state.orders, {}, {}
        state.done_orders.clear()
        gate_recovery.restore(self.gate, state)
        state.orders, state.unanswered, state.executed, state.alerts = {}, {}, {}, []
        state.counts = {}

    def add(self, record: Record) -> None:
        """Take the next record. It is replayed once enough later records have been seen."""
        if self._skipped is not None and self._skip(record, self._skipped):
            return
        for event in record.events:
            if isinstance(event, Started):
                self.finish()  # the numbers of requests that a crash lost are given out again
            elif isinstance(event, Forwarded):
                for command in event.commands:
                    if isinstance(command, NewOrder | ReplaceOrder | BulkQuote):
                        self._expect(command)
            elif isinstance(event, OrderEvent | Reject) and event.gate_seq:
                self._expect(_command_answered_by(event))
        self._waiting.append(record)
        self._waiting_events += len(record.events) + 1
        while self._waiting_events > LOOKAHEAD_EVENTS + len(self._waiting[0].events):
            self._play_oldest()

    def _skip(self, record: Record, open_orders: dict[int, OrderEvent]) -> bool:
        """Replay all but the orders of a record that is before `first_date`, if it is one."""
        kept: list[Event] = []
        for event in record.events:
            if isinstance(event, OrderEvent):
                if event.leaves:
                    open_orders[event.order_id] = event
                else:
                    open_orders.pop(event.order_id, None)
            elif isinstance(event, TradingDay) and event.date >= self._first_date:
                for last in open_orders.values():
                    if port_risk := self._followed(last.terms.port):
                        gate_recovery.reopen(self.gate, port_risk, last)
                self._skipped = None
                return False
            elif isinstance(event, _NEEDED_BEFORE_RANGE):
                kept.append(event)
        if kept:
            self._play(replace(record, events=kept))
        return True

    def finish(self) -> None:
        """Replay the records that are still waiting."""
        while self._waiting:
            self._play_oldest()

    def _expect(self, command: Command | None) -> None:
        if command is not None:
            heappush(self._commands, (command.gate_seq, next(self._arrivals), command))

    def _play_oldest(self) -> None:
        record = self._waiting.popleft()
        self._waiting_events -= len(record.events) + 1
        self._play(record)

    def _play(self, record: Record) -> None:
        others = [event for event in record.events if type(event) is not OrderEvent]
        self._define(others)
        self._observer.begin_record(record)
        changes = [event for event in others if isinstance(event, SettingChanged)]
        # Changes with consecutive numbers had no order between them, so they bind together.
        for _, run in groupby(enumerate(changes), lambda pair: pair[1].gate_seq - pair[0]):
            together = [change for _, change in run]
            self._reserve_before(together[0].gate_seq)
            self._change_settings(together)
        self._reserve_before(record.next_gate_seq)
        for event in record.events:
            if not isinstance(event, SettingChanged):
                self._apply(event)
                self._observer.event_applied(event)
        self.gate.ledger.alerts.clear()  # the report has the alerts that were recorded
        self._observer.end_record()

    # Firms, ports, symbols and days.

    def _define(self, events: Sequence[Event]) -> None:
        state, gate, changed_hands = self.state, self.gate, False
        for event in events:
            if isinstance(event, TradingDay):
                state.day = event
                gate.roll(event)
            elif isinstance(event, Started):
                state.keep_latest(event)
            elif isinstance(event, Listing):
                state.keep_latest(event)
                gate.reference_prices[event.symbol] = _prices_for(event, state)
            elif isinstance(event, Firm):
                known = state.firms.get(event.name, event)
                changed_hands |= known.sponsor != event.sponsor
                state.keep_latest(event)
                gate.add_firm(event)
            elif isinstance(event, PortSpec):
                spec = state.port_specs.get(event.name)
                changed_hands |= spec is not None and spec.owner != event.owner
                state.keep_latest(event)
                if spec is None:
                    gate.add_port(event)
        if changed_hands:
            self._rebuild_gate()

    def _rebuild_gate(self) -> None:
        """An earlier release let a firm change sponsor, and a port change owner, at a restart."""
        old = self.gate.port_risks
        self.state.executed = {
            (name, symbol): totals
            for name, port_risk in old.items()
            for symbol, totals in port_risk.executed.items()
        }
        self.gate = _gate_for(self.state)
        gate_recovery.restore(self.gate, self.state)
        for name, port_risk in old.items():
            self.gate.port_risks[name].quotes = port_risk.quotes
            for order in port_risk.open.values():
                counted, order.counted, order.exposure = order.counted, False, 0
                self.gate.ledger.open(self.gate.port_risks[name], order, counted)

    # Settings.

    def _change_settings(self, changes: list[SettingChanged]) -> None:
        for author, own in groupby(changes, lambda change: change.author):
            edits = [Edit((one.scope, one.name), {one.setting: one.new}) for one in own]
            apply_now(self.gate, author, edits)
        for change in changes:
            self.state.keep_latest(change)
            self._note_in_force(change)
        self._observer.settings_changed(changes)

    def _note_in_force(self, change: SettingChanged) -> None:
        values = self.in_force.setdefault((Scope(change.scope), change.name), {})
        if change.new is None:
            values.pop((change.author, change.setting), None)
        else:
            values[change.author, change.setting] = change

    # Orders.

    def _followed(self, port: str) -> PortRiskState | None:
        port_risk = self.gate.port_risks.get(port)
        if port_risk is None or self._member not in (port_risk.member, port_risk.spec.owner):
            return None
        return port_risk

    def _reserve_before(self, gate_seq: int) -> None:
        while self._commands and self._commands[0][0] < gate_seq:
            command = heappop(self._commands)[2]
            port_risk = self._followed(command.terms.port)
            if port_risk is None or command.gate_seq in port_risk.open:
                continue
            if isinstance(command, ReplaceOrder):
                self._reserve_replace(port_risk, command)
            elif command.terms.size:
                self._reserve_order(port_risk, command)

    def _reserve_order(self, port_risk: PortRiskState, command: NewOrder | BulkQuote) -> None:
        terms = command.terms
        gate_recovery.reserve_again(self.gate, port_risk, command)
        multiplier = port_risk.open[command.gate_seq].multiplier
        notional = terms.size * valuation.unit_value(terms) * multiplier
        self._observer.order_admitted(port_risk, terms.size, notional)
        self._observer.exposure_changed(port_risk)

    def _reserve_replace(self, port_risk: PortRiskState, command: ReplaceOrder) -> None:
        order, terms = port_risk.open.get(command.order_id), command.terms
        if order is None or any(
            out.gate_seq == command.gate_seq for out in order.pending_replaces or ()
        ):
            return
        old = order.terms_for_id(command.original_id) or order.terms
        if not replaces.only_reduces_size(old, terms):
            overfill = checks.fills_before_replace(port_risk, order, terms)
            if overfill is not None:
                command.overfill_reject = overfill.as_conditional_reject()
            notional = max(
                terms.size * valuation.unit_value(terms) * order.multiplier,
                order.notional * order.multiplier + order.open_notional(terms),
            )
            self._observer.order_admitted(port_risk, terms.size, notional)
        gate_recovery.reserve_again(self.gate, port_risk, command)
        self._observer.exposure_changed(port_risk)

    def _apply(self, event: Event) -> None:
        if isinstance(event, OrderEvent):
            port_risk = self._followed(event.terms.port)
            if port_risk is not None:
                if event.order_id not in port_risk.open:  # it is older than the records at hand
                    gate_recovery.reopen(self.gate, port_risk, event)
                self.gate.ledger.apply(port_risk, event)
                port_risk.done_orders.clear()
                self._observer.exposure_changed(port_risk)
        elif isinstance(event, Reject):
            port_risk = self._followed(event.port)
            if port_risk is not None:
                self.gate.ledger.apply_reject(port_risk, event)
                self._observer.exposure_changed(port_risk)
        elif isinstance(event, KillSwitchChanged) and not event.confirmed:
            if event.killed:
                self.switches.setdefault((event.firm, event.author), event)
            else:
                self.switches.pop((event.firm, event.author), None)


def _gate_for(state: JournalState) -> Gate:
    gate = Gate(state.day or _NO_DAY, SECOND, NO_LIMIT)
    for firm in state.firms.values():
        gate.add_firm(firm)
    for spec in state.port_specs.values():
        gate.add_port(spec)
    for listing in state.listings.values():
        gate.reference_prices[listing.symbol] = _prices_for(listing, state)
    return gate


def _prices_for(listing: Listing, state: JournalState) -> ReferencePrices:
    return ReferencePrices(Instrument(listing, RULEBOOKS[state.venue]))


def _command_answered_by(answer: OrderEvent | Reject) -> Command | None:
    """The request that the gate reserved exposure for, if the answer shows that it did."""
    if isinstance(answer, Reject):
        by_book = answer.reason in _BOOK_REASONS or answer.detail == OVERFILL_DETAIL
        if answer.terms is None or not by_book:
            return None
        if answer.action is RequestType.REPLACE:
            ids = answer.gate_seq, answer.order_id
            return ReplaceOrder(answer.terms, answer.original_id, 0, *ids)
        return _new_order(answer.terms, answer.gate_seq)
    terms, event_type = answer.terms, answer.event_type
    if event_type is OrderEventType.ACCEPTED:
        return _new_order(terms, answer.order_id)
    if event_type is OrderEventType.REPLACED:
        if terms.instructions.bulk:  # the entry stated the size to leave open
            return _new_order(terms.resized(answer.leaves), answer.gate_seq)
        return ReplaceOrder(terms, answer.other_client_id, 0, answer.gate_seq, answer.order_id)
    if event_type is OrderEventType.HELD and answer.extras is not None:
        for held in answer.extras.held_requests:
            if isinstance(held, ReplaceOrder) and held.gate_seq == answer.gate_seq:
                return held
    return None


def _new_order(terms: OrderTerms, gate_seq: int) -> NewOrder:
    command = NewOrder(terms)
    command.gate_seq = gate_seq
    return command
