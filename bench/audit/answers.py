"""Checks that each request is entered once and answered once, in order for its port and symbol."""

from bench.audit.report import Report, Rule
from exchange.journal.records import PortRecord
from exchange.model.enums import OrderEventType, RequestType
from exchange.model.events import OrderEvent, OrderResponse, Reject

_MAX_AHEAD = 200_000
_GATE_FAILED = "the exchange could not check this request"  # the gate raised an exception


class Answers:
    def __init__(self, report: Report) -> None:
        self._report = report
        # The last gate_seq answered, by port and symbol.
        self._latest: dict[tuple[str, str], int] = {}
        self._held: dict[int, list[int]] = {}  # the gate_seq of each held request, by order id
        self._ports: dict[str, PortRecord] = {}
        # By port: the inbound sequence numbers answered since the port's last record.
        self._answered_seq_nums: dict[str, set[int]] = {}
        self._restarting: set[str] = set()
        # The gate numbers every request from one counter, so a gap is a missing answer.
        self.lowest_unseen = 1
        self._ahead: set[int] = set()

    def seen(self, gate_seq: int) -> None:
        if gate_seq == self.lowest_unseen:
            self.lowest_unseen += 1
            while self.lowest_unseen in self._ahead:
                self._ahead.remove(self.lowest_unseen)
                self.lowest_unseen += 1
        elif gate_seq > self.lowest_unseen and len(self._ahead) < _MAX_AHEAD:
            self._ahead.add(gate_seq)

    def started(self, next_gate_seq: int) -> None:
        """A request that a crash lost was never answered, and its member sends it again."""
        self.lowest_unseen = next_gate_seq
        self._ahead.clear()

    def stopped(self, next_gate_seq: int) -> None:
        """A clean stop must have answered every request that the gate read."""
        if self.lowest_unseen < next_gate_seq:
            self._report.add(Rule.ANSWERS, f"request {self.lowest_unseen} was never answered")

    def answer(self, event: OrderResponse, port: str, symbol: str, bulk: bool) -> None:
        """Check one answer. `symbol` is "" for a reject that went through no symbol's channel."""
        request, held = event.gate_seq, self._held.get(event.order_id) if self._held else None
        acknowledges = isinstance(event, OrderEvent) and event.event_type is OrderEventType.HELD
        if held is not None and request in held and not acknowledges:
            if request != held[0]:
                self._blame(port, f"held request {request} was answered before {held[0]}")
            held.remove(request)
            if not held:
                del self._held[event.order_id]
            return
        if acknowledges:
            self._held.setdefault(event.order_id, []).append(request)
        latest = self._latest.get((port, symbol), 0)
        if request in self._ahead or request < self.lowest_unseen:
            self._blame(port, f"request {request} was answered twice")
        elif symbol and request < latest:
            self._blame(port, f"request {request} in {symbol} was answered after {latest}")
        self._latest[port, symbol] = request
        self.seen(request)
        if event.in_seq_num and port not in self._restarting:
            self._check_in_seq_num(port, event.in_seq_num, bulk)

    def reject(self, reject: Reject, listed: bool) -> None:
        if reject.detail == _GATE_FAILED:
            self._blame(reject.port, f"the gate failed on request {reject.gate_seq}")
        if reject.gate_seq:
            symbol = reject.symbol if listed else ""
            self.answer(reject, reject.port, symbol, reject.action is RequestType.QUOTE)

    def _check_in_seq_num(self, port: str, in_seq_num: int, bulk: bool) -> None:
        """Check that no inbound message is entered twice. Bulk entries share one number."""
        recorded, answered = self._ports.get(port), self._answered_seq_nums.setdefault(port, set())
        done = recorded is not None and in_seq_num < recorded.next_in
        if (done and recorded and in_seq_num not in recorded.missing) or in_seq_num in answered:
            self._blame(port, f"inbound number {in_seq_num} was entered twice")
        if not bulk:
            answered.add(in_seq_num)

    def begin_record(self, ports: list[PortRecord]) -> None:
        """Note the ports whose sequence numbers are reset in this record.

        Such a record may hold answers from both before and after the reset.
        """
        self._restarting.clear()
        for port in ports:
            old = self._ports.get(port.port)
            if old is not None and (port.next_in < old.next_in or port.first_out < old.next_out):
                self._restarting.add(port.port)
                self._answered_seq_nums.pop(port.port, None)

    def end_record(self, ports: list[PortRecord], finished: list[OrderEvent]) -> None:
        # If a record has several entries for one port, the last is its state after the commit.
        for port in {port.port: port for port in ports}.values():
            self._ports[port.port] = port
            answered = self._answered_seq_nums.pop(port.port, set())
            for in_seq_num in answered.intersection(port.missing):
                self._blame(
                    port.port, f"inbound number {in_seq_num} is answered, yet called missing"
                )
            self._answered_seq_nums[port.port] = {
                gate_seq for gate_seq in answered if gate_seq >= port.next_in
            }
        for order in finished:
            for request in self._held.pop(order.order_id, ()):
                self._blame(order.terms.port, f"held request {request} was never answered")

    def holds(self, order_id: int) -> bool:
        return order_id in self._held

    def _blame(self, port: str, text: str) -> None:
        self._report.add(Rule.ANSWERS, f"on port {port}, {text}")
