"""Checks each journal of a cluster against the rules that the journal has the facts for.

A matching unit's journal has everything that happened in its books. A gateway's journal has its own
members' requests, orders and settings, and each symbol's status, but no books.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Final

from bench.audit.answers import Answers
from bench.audit.checker import Checker
from bench.audit.market import Market
from bench.audit.report import Report, Rule
from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, BulkQuote, CancelOrder, NewOrder, ReplaceOrder, Sale
from exchange.model.enums import OrderEventType, RequestType
from exchange.model.events import (
    AuctionEvent,
    Event,
    Forwarded,
    OrderEvent,
    OrderResponse,
    Reject,
    SymbolEvent,
)

# A gateway's gate_seq starts at its index, shifted left by this many bits.
_GATEWAY_BITS: Final = 38


def check_role(role: str, records: Iterable[tuple[int, Record]]) -> Report:
    """Check one journal. `role` is as `gatebook cluster status` names it; "" is one process."""
    kinds: dict[str, Callable[[], Checker]] = {
        "": Checker,
        "unit": UnitChecker,
        "gateway": _GatewayChecker,
    }
    checker = kinds[role.partition("-")[0]]()
    for position, record in records:
        checker.read(position, record)
    return checker.report


class UnitAnswers(Answers):
    def _check_in_seq_num(self, port: str, in_seq_num: int, bulk: bool) -> None:
        """Session sequence numbers are checked in the gateways' journals."""


class UnitChecker(Checker):
    def __init__(self) -> None:
        super().__init__()
        self._answers = UnitAnswers(self.report)

    def _reject(self, reject: Reject) -> None:
        self.report.counts["answers"] += 1
        self._answers.reject(reject, reject.symbol in self._markets)


class _GatewayAnswers(Answers):
    """A request counts as read once it is forwarded, and may be answered after a restart."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self._channels: dict[tuple[str, str], deque[int]] = {}  # unanswered, by port and symbol
        self._channel_of: dict[int, deque[int]] = {}
        self._was_forwarded = False

    def forwarded(self, batch: Forwarded) -> None:
        self._was_forwarded = False
        for command in batch.commands:
            if isinstance(command, Reject):
                port, gate_seq = command.port, command.gate_seq
                bulk = command.action is RequestType.QUOTE
            elif isinstance(command, NewOrder | ReplaceOrder | BulkQuote | CancelOrder):
                port = command.port if isinstance(command, CancelOrder) else command.terms.port
                gate_seq, bulk = command.gate_seq, isinstance(command, BulkQuote)
            else:
                continue
            channel = self._channel_of[gate_seq] = self._channels.setdefault(
                (port, batch.symbol), deque()
            )
            channel.append(gate_seq)
            if command.in_seq_num and port not in self._restarting:
                self._check_in_seq_num(port, command.in_seq_num, bulk)

    def answer(self, event: OrderResponse, port: str, symbol: str, bulk: bool) -> None:
        channel = self._channel_of.pop(event.gate_seq, None)
        self._was_forwarded = channel is not None
        if channel is not None:
            while (first := channel.popleft()) != event.gate_seq:
                del self._channel_of[first]
                self._blame(port, f"request {first} was passed over for {event.gate_seq}")
        elif isinstance(event, OrderEvent) and not self.holds(event.order_id):
            self._blame(port, f"request {event.gate_seq} is answered, but no unit was due to")
        # A gateway rejects requests for an unavailable unit itself, ahead of that unit's answers,
        # so the base class must not check the order of answers.
        super().answer(event, port, "", bulk)

    def _check_in_seq_num(self, port: str, in_seq_num: int, bulk: bool) -> None:
        if not self._was_forwarded:
            super()._check_in_seq_num(port, in_seq_num, bulk)

    def started(self, next_gate_seq: int) -> None:
        """A gateway's restart loses no request that has a gate_seq."""

    def stopped(self, next_gate_seq: int) -> None:
        """Allowed: requests for an unavailable unit are unanswered, and still in its stream."""
        if self.lowest_unseen not in self._channel_of:
            super().stopped(next_gate_seq)


class _GatewayChecker(Checker):
    def __init__(self) -> None:
        super().__init__()
        self._answers = self._requests = _GatewayAnswers(self.report)

    def read(self, position: int, record: Record) -> None:
        if record.first_event_seq == 1:
            first = record.next_gate_seq >> _GATEWAY_BITS << _GATEWAY_BITS
            self._answers.lowest_unseen = first + 1
        self.report.position, self.report.event = position, record.first_event_seq - 1
        self._begin(record)
        for event in record.events:
            self.report.event += 1
            if not isinstance(event, OrderEvent):
                self._non_order_event(event)
            elif (market := self._market(event.terms.symbol)) is not None:
                self._own_order(market, event)
        self._touched.clear()  # the books' invariants are checked in the units' journals
        self._end(record)

    def _own_order(self, market: Market, event: OrderEvent) -> None:
        before = market.orders.pop(event.order_id, None)
        if (before is None) != (event.event_type is OrderEventType.ACCEPTED):
            self.report.blame(Rule.SHARES, event, f"has a {event.event_type} event out of its turn")
        if event.leaves:
            market.orders[event.order_id] = event
        self._follow_at_the_gate(market, before, event)

    def _note_bid(self, market: Market) -> None:
        """A gateway's journal has no NBB, so its sales count at no more than their limits."""

    def _market_event(
        self, market: Market, event: SymbolEvent | AwayQuote | Sale | AuctionEvent
    ) -> None:
        if isinstance(event, SymbolEvent):
            market.state = event

    def _definition(self, event: Event) -> None:
        if isinstance(event, Forwarded):
            self._requests.forwarded(event)
        else:
            super()._definition(event)
