"""What a journal adds up to: the last outcome of each subject. No rule is applied here."""

from collections import OrderedDict
from typing import Final

from msgspec.structs import replace

from exchange.journal import resend_index
from exchange.journal.audit_trail import Trail
from exchange.journal.records import Executed, PortRecord, Record, Span
from exchange.model.commands import AwayQuote, Day, New, Quote, Replace
from exchange.model.enums import Kind, Side
from exchange.model.events import (
    Alert,
    Consumed,
    Event,
    Firm,
    Forwarded,
    Listing,
    Noted,
    OrderEvent,
    PortSpec,
    Refusal,
    SettingChanged,
    Started,
    Switched,
    SymbolEvent,
)
from exchange.model.risk_counts import Counts
from exchange.model.shared_lists import SharedList, shared

# How many of a port's spent order ids are remembered, so that memory stays flat all day.
SPENT_IDS: Final = 10_000


class JournalState:
    def __init__(self) -> None:
        self.venue = ""
        self.day: Day | None = None
        self.day_position = 0  # of the record with which the day began
        self.time = 0
        self.next_number = 1
        self.next_match = 1
        self.next_event = 1

        self.listings: dict[str, Listing] = {}
        self.delisted: set[str] = set()  # not stored: each start finds those that left the file
        self.firms: dict[str, Firm] = {}
        self.port_specs: dict[str, PortSpec] = {}
        self.settings: dict[tuple[str, str, str, str], SettingChanged] = {}
        self.switches: dict[tuple[str, str], Switched] = {}
        self.trail = Trail()
        self.alerts: list[Alert] = []
        self.counts: dict[tuple[str, str], Counts] = {}  # by scope and name

        self.symbols: dict[str, SymbolEvent] = {}
        self.quotes: dict[tuple[str, str], AwayQuote] = {}
        self.orders: dict[int, OrderEvent] = {}
        self.spent: dict[str, OrderedDict[str, OrderEvent]] = {}  # by port and ClOrdID
        self.executed: dict[tuple[str, str], Executed] = {}

        self.ports: dict[str, PortRecord] = {}
        self.spans: dict[str, list[Span]] = {}

        # In a cluster.
        self.consumed: dict[str, Consumed] = {}
        self.reserved: dict[int, New | Replace | Quote] = {}  # forwarded, and not yet answered

    def add(self, position: int, record: Record) -> None:
        self.time, self.next_number = record.time, record.next_number
        self.next_match = record.next_match
        self.next_event = record.first_event + len(record.events)
        for port in record.ports:
            before = self.ports.get(port.port)
            index = self.spans.setdefault(port.port, [])
            resend_index.note(index, port, 1 if before is None else before.next_out, position)
            if port.forget_ids:
                self.spent.pop(port.port, None)
            port.kept = b""
            self.ports[port.port] = port
        for event in record.events:
            if isinstance(event, OrderEvent):
                self._order(event)
            elif isinstance(event, Refusal):
                self.reserved.pop(event.request, None)
            elif isinstance(event, Day):
                self.day, self.day_position = event, position
                self.spent.clear()
                self.executed.clear()
                self.alerts.clear()
                self.counts.clear()
            else:
                self.keep(event)
                if isinstance(event, SettingChanged | Switched | Noted):
                    self.trail.add(event)
        for counts in record.counts:
            self.counts[counts.scope, counts.name] = counts

    def _order(self, event: OrderEvent) -> None:
        terms, fill = event.terms, event.fill
        if self.reserved:
            self.reserved.pop(event.request, None)
        if event.leaves:
            self.orders[event.order_id] = event
        else:
            self.orders.pop(event.order_id, None)
            self._spend(terms.client_id, event)
        if event.kind is Kind.REPLACED and event.other_id != terms.client_id:
            self._spend(event.other_id, event)
        if fill is not None:
            key = terms.port, terms.symbol
            if key not in self.executed:
                self.executed[key] = Executed(terms.port, terms.symbol)
            add_fill(self.executed[key], terms.side is Side.BUY, fill.size, fill.price)

    def _spend(self, client_id: str, event: OrderEvent) -> None:
        if event.terms.how.bulk:
            return
        spent = self.spent.get(event.terms.port)
        if spent is None:
            spent = self.spent[event.terms.port] = OrderedDict()
        spent[client_id] = event
        if len(spent) > SPENT_IDS:
            spent.popitem(False)

    def _define_port(self, spec: PortSpec) -> None:
        known = self.port_specs.get(spec.name)
        self.port_specs[spec.name] = spec
        if known is not None and known.owner != spec.owner:
            # An earlier release let a used port change hands. Its old reports are not sent again.
            self.spans[spec.name] = []
            self.spent.pop(spec.name, None)

    def keep(self, event: Event) -> None:
        """Remember an event that is simply the latest word on its subject."""
        if isinstance(event, SymbolEvent):
            self.symbols[event.symbol] = event
        elif isinstance(event, AwayQuote):
            self.quotes.pop((event.symbol, event.venue), None)
            self.quotes[event.symbol, event.venue] = event
        elif isinstance(event, Listing):
            self.listings[event.symbol] = event
        elif isinstance(event, Firm):
            self.firms[event.name] = event
        elif isinstance(event, PortSpec):
            self._define_port(event)
        elif isinstance(event, SettingChanged):
            event.old, event.new = shared(event.old), shared(event.new)
            if isinstance(event.old, SharedList):
                event = replace(event, old=None)  # only the trail keeps a list that has gone
            self.settings[event.scope, event.name, event.author, event.setting] = event
        elif isinstance(event, Switched):
            before = self.switches.get((event.firm, event.author))
            # A confirmation that comes after the switch was lifted does not set it again.
            if not event.confirmed or (before is not None and before.killed):
                self.switches[event.firm, event.author] = event
        elif isinstance(event, Alert):
            self.alerts.append(event)
        elif isinstance(event, Started):
            self.venue = event.venue
        elif isinstance(event, Consumed):
            self.consumed[event.role] = event
        elif isinstance(event, Forwarded):
            for command in event.commands:
                if isinstance(command, (New, Replace, Quote)):
                    self.reserved[command.number] = command


def add_fill(executed: Executed, buy: bool, size: int, price: int) -> None:
    if buy:
        executed.bought += size
        executed.bought_notional += size * price
    else:
        executed.sold += size
        executed.sold_notional += size * price
