"""What a journal adds up to: the last event of each order, symbol and setting. No
rule is applied.
"""

from collections import OrderedDict

from msgspec.structs import replace

from exchange.journal import resend_index
from exchange.journal.audit_trail import AuditTrail
from exchange.journal.records import PortRecord, Record, ResendSpan
from exchange.model.commands import AwayQuote, BulkQuote, NewOrder, ReplaceOrder, TradingDay
from exchange.model.day_totals import MAX_DONE_ORDERS, ExecutedTotals
from exchange.model.enums import OrderEventType, Side
from exchange.model.events import (
    AuditNote,
    Consumed,
    Event,
    ExposureAlert,
    Firm,
    Forwarded,
    KillSwitchChanged,
    Listing,
    LockoutChanged,
    OrderEvent,
    PortSpec,
    Reject,
    SettingChanged,
    StaffUser,
    Started,
    SymbolEvent,
)
from exchange.model.fill_totals import add_fill
from exchange.model.risk_counts import RiskCounts
from exchange.model.shared_lists import SharedList, shared


class JournalState:
    def __init__(self) -> None:
        self.venue = ""
        self.day: TradingDay | None = None
        self.day_position = 0  # of the record with which the day began
        self.day_began_ns = 0  # that record's wall time; 0 if a snapshot did not keep it
        self.time = 0
        self.next_gate_seq = 1
        self.next_match = 1
        self.next_event_seq = 1

        self.listings: dict[str, Listing] = {}
        # Symbols that have left the configuration. This is not stored: each start works it out.
        self.delisted: set[str] = set()
        self.firms: dict[str, Firm] = {}
        self.port_specs: dict[str, PortSpec] = {}
        self.settings: dict[tuple[str, str, str, str], SettingChanged] = {}
        self.values_for_today: dict[tuple[str, str, str, str], SettingChanged] = {}
        self.staff: dict[tuple[str, str], StaffUser] = {}  # by firm and name
        self.lockouts: dict[tuple[str, str, int], LockoutChanged] = {}  # by firm, symbol and group
        self.kill_switches: dict[tuple[str, str], KillSwitchChanged] = {}
        self.audit_trail = AuditTrail()
        self.alerts: list[ExposureAlert] = []
        self.refusals: dict[str, int] = {}  # today's, by port
        self.counts: dict[tuple[str, str], RiskCounts] = {}  # by scope and name

        self.symbols: dict[str, SymbolEvent] = {}
        self.away_quotes: dict[tuple[str, str], AwayQuote] = {}
        self.orders: dict[int, OrderEvent] = {}
        self.done_orders: dict[str, OrderedDict[str, OrderEvent]] = {}  # by port and ClOrdID
        self.executed: dict[tuple[str, str], ExecutedTotals] = {}

        self.ports: dict[str, PortRecord] = {}
        self.resend_spans: dict[str, list[ResendSpan]] = {}

        # In a cluster.
        self.consumed: dict[str, Consumed] = {}
        # Requests that were forwarded to a matching unit and are not yet answered, by `gate_seq`.
        self.unanswered: dict[int, NewOrder | ReplaceOrder | BulkQuote] = {}

    def add(self, position: int, record: Record) -> None:
        self.time, self.next_gate_seq = record.time, record.next_gate_seq
        self.next_match = record.next_match
        if record.wall_ns < self.day_began_ns:  # the system's clock was set back between two runs
            self.day_began_ns = record.wall_ns
        self.next_event_seq = record.first_event_seq + len(record.events)
        for port in record.ports:
            before = self.ports.get(port.port)
            index = self.resend_spans.setdefault(port.port, [])
            resend_index.add_record(index, port, 1 if before is None else before.next_out, position)
            if port.forget_ids:
                self.done_orders.pop(port.port, None)
            port.resend_data = b""
            self.ports[port.port] = port
        for event in record.events:
            if isinstance(event, OrderEvent):
                self._order(event)
            elif isinstance(event, Reject):
                self.unanswered.pop(event.gate_seq, None)
                self.refusals[event.port] = self.refusals.get(event.port, 0) + 1
            elif isinstance(event, TradingDay):
                self.day, self.day_position = event, position
                self.day_began_ns = record.wall_ns
                self.done_orders.clear()
                self.executed.clear()
                self.alerts.clear()
                self.refusals.clear()
                self.counts.clear()
            else:
                self.keep_latest(event)
                if isinstance(event, SettingChanged | KillSwitchChanged | AuditNote):
                    self.audit_trail.add(event)
        for counts in record.counts:
            self.counts[counts.scope, counts.name] = counts

    def _order(self, event: OrderEvent) -> None:
        terms, fill = event.terms, event.fill
        if self.unanswered:
            self.unanswered.pop(event.gate_seq, None)
        if event.leaves:
            self.orders[event.order_id] = event
        else:
            self.orders.pop(event.order_id, None)
            self._mark_done(terms.client_id, event)
        if event.event_type is OrderEventType.REPLACED and event.other_client_id != terms.client_id:
            self._mark_done(event.other_client_id, event)
        if fill is not None:
            key = terms.port, terms.symbol
            if key not in self.executed:
                self.executed[key] = ExecutedTotals(terms.port, terms.symbol)
            add_fill(self.executed[key], terms.side is Side.BUY, fill.size, fill.price)

    def _mark_done(self, client_id: str, event: OrderEvent) -> None:
        if event.terms.instructions.bulk:
            return
        done_orders = self.done_orders.get(event.terms.port)
        if done_orders is None:
            done_orders = self.done_orders[event.terms.port] = OrderedDict()
        done_orders[client_id] = event
        if len(done_orders) > MAX_DONE_ORDERS:
            done_orders.popitem(False)

    def _define_port(self, spec: PortSpec) -> None:
        known = self.port_specs.get(spec.name)
        self.port_specs[spec.name] = spec
        if known is not None and known.owner != spec.owner:
            # An earlier release let a used port change owner. The new owner must not be sent the
            # old owner's reports.
            self.resend_spans[spec.name] = []
            self.done_orders.pop(spec.name, None)

    def keep_latest(self, event: Event) -> None:
        """Remember an event that replaces the previous event about the same subject."""
        if isinstance(event, SymbolEvent):
            self.symbols[event.symbol] = event
        elif isinstance(event, AwayQuote):
            self.away_quotes.pop((event.symbol, event.venue), None)
            self.away_quotes[event.symbol, event.venue] = event
        elif isinstance(event, Listing):
            self.listings[event.symbol] = event
        elif isinstance(event, Firm):
            self.firms[event.name] = event
        elif isinstance(event, PortSpec):
            self._define_port(event)
        elif isinstance(event, SettingChanged):
            event.old, event.new = shared(event.old), shared(event.new)
            if isinstance(event.old, SharedList):
                event = replace(event, old=None)  # only the audit trail keeps a replaced list
            key = event.scope, event.name, event.author, event.setting
            self.values_for_today.pop(key, None)
            if not event.restores_lasting:
                (self.values_for_today if event.today else self.settings)[key] = event
        elif isinstance(event, StaffUser):
            self.staff.pop((event.firm, event.name), None)
            if event.token_sha256:
                self.staff[event.firm, event.name] = event
        elif isinstance(event, LockoutChanged):
            self.lockouts.pop((event.firm, event.symbol, event.group), None)
            if event.locked:
                self.lockouts[event.firm, event.symbol, event.group] = event
        elif isinstance(event, KillSwitchChanged):
            before = self.kill_switches.get((event.firm, event.author))
            # A confirmation that comes after the switch was lifted does not set it again.
            if not event.confirmed or (before is not None and before.killed):
                self.kill_switches[event.firm, event.author] = event
        elif isinstance(event, ExposureAlert):
            self.alerts.append(event)
        elif isinstance(event, Started):
            self.venue = event.venue
        elif isinstance(event, Consumed):
            self.consumed[event.role] = event
        elif isinstance(event, Forwarded):
            for command in event.commands:
                if isinstance(command, (NewOrder, ReplaceOrder, BulkQuote)):
                    self.unanswered[command.gate_seq] = command
