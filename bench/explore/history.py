"""What the journal says: the reports due to each port, and the orders that should be open."""

from collections import Counter, defaultdict

from bench.audit.checker import Checker
from exchange.journal.disk import Disk
from exchange.journal.reader import read_records
from exchange.model.commands import TradingDay
from exchange.model.enums import OrderEventType
from exchange.model.events import (
    AuditEvent,
    KillSwitchChanged,
    OrderEvent,
    OrderResponse,
    Reject,
    SettingChanged,
)


class History:
    def __init__(self) -> None:
        self.day = 0
        # By day and port.
        self.answers: dict[tuple[int, str], list[OrderResponse]] = defaultdict(list)
        self.open: dict[int, OrderEvent] = {}
        self.fills: list[OrderEvent] = []  # today's
        self.controls: list[AuditEvent] = []
        self.counts: Counter[str] = Counter()
        self.checker = Checker()
        self._position = 0  # of the last record that was read

    def catch_up(self, disk: Disk) -> None:
        """Read the new records. Call this only when no crash can undo what is on the disk."""
        for position, record in read_records(disk, self._position):
            if position > self._position:
                self._position = position
                self.checker.read(position, record)
                for event in record.events:
                    self._add(event)

    def _add(self, event: object) -> None:
        if isinstance(event, OrderEvent):
            self.answers[self.day, event.terms.port].append(event)
            self.open[event.order_id] = event
            if not event.leaves:
                del self.open[event.order_id]
            if event.event_type is OrderEventType.FILL:
                self.fills.append(event)
            self.counts[f"order event: {event.event_type}"] += 1
        elif isinstance(event, Reject):
            self.answers[self.day, event.port].append(event)
            self.counts[f"refusal: {event.reason}"] += 1
        elif isinstance(event, SettingChanged | KillSwitchChanged):
            self.controls.append(event)
        elif isinstance(event, TradingDay):
            self.day, self.fills = event.index, []
