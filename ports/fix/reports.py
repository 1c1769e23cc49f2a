"""Writes order events as ExecutionReports. For speed, tags are byte literals here."""

from collections import deque
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from exchange.model.commands import ReplaceOrder
from exchange.model.enums import OrderEventType, OrderStatus, PegType, Side
from exchange.model.events import Fill, OrderEvent
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES, reason_text
from exchange.rules.rulebooks import Rulebook
from ports.fix.outbox import Outbox
from ports.fix.routing import header_bytes
from ports.fix.values import TimestampWriter, write_base36, write_int, write_price, write_text
from ports.order_entry.cboe_codes import contra_broker

TRANSACT_TIME: Final = TimestampWriter()

# ExecType and OrdStatus.
NEW: Final = b"0"
PARTLY_FILLED: Final = b"1"
FILLED: Final = b"2"
CANCELLED: Final = b"4"
REPLACED: Final = b"5"
PENDING_CANCEL: Final = b"6"
REJECTED: Final = b"8"
RESTATED: Final = b"D"
PENDING_REPLACE: Final = b"E"

# ExecRestatementReason: repricing, the exchange's option, a partial decline of the size.
_RESTATEMENTS: Final = {
    OrderEventType.REPRICED: b"3",
    OrderEventType.PLACED: b"3",
    OrderEventType.POSTED_AWAY: b"3",
    OrderEventType.REFILLED: b"4",
    OrderEventType.DECREMENTED: b"5",
}
_MATCH_ID_WIDTH: Final = 9
_RECENT_CANCELS: Final = 256


def text_of(reason: Reason, detail: str = "", set_by: str = "") -> str:
    return f"{REASON_CODES[reason].letter}: {reason_text(reason, detail, set_by)}"


def status_of(state: OrderStatus, filled: int) -> bytes:
    if state is OrderStatus.FILLED:
        return FILLED
    if state is OrderStatus.CANCELLED:
        return CANCELLED
    if state is OrderStatus.REJECTED:
        return REJECTED
    return PARTLY_FILLED if filled else NEW


class Reporter:
    def __init__(self, outbox: Outbox, rulebook: Rulebook, copies: bool) -> None:
        self._outbox = outbox
        self._rulebook = rulebook
        self._own_broker = rulebook.contra_broker
        # A drop copy names the order's own port in OrigCompID.
        self._copies = copies
        # The gate knows the ClOrdIDs of orders and replaces, but not those of cancels.
        self.recent_cancels: deque[str] = deque(maxlen=_RECENT_CANCELS)
        # A struct's fields are slow to read, and the next order likely has the same instructions.
        self._last_instructions: OrderInstructions = PLAIN_INSTRUCTIONS
        self._pegged = False
        self._peg_offset: i64 = 0
        self._account = ""
        self._routing = b""
        # Cancels for these reasons get no report, while a purge that asked for none is under way.
        self.unreported_reasons: list[Reason] = []

    def _use_instructions(self, instructions: OrderInstructions) -> None:
        self._last_instructions = instructions
        self._pegged, self._account = instructions.peg is not PegType.NONE, instructions.account
        self._peg_offset = instructions.peg_offset
        # A drop copy is for the drop port's member, and not for whoever sent the order.
        echo = "" if self._copies else instructions.echo
        self._routing = header_bytes(echo) if echo else b""

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        event_type, terms = event.event_type, event.terms
        status = status_of(event.status, event.filled)
        if terms.instructions is not self._last_instructions:
            self._use_instructions(terms.instructions)
        if event_type is OrderEventType.ACCEPTED:
            out = self._begin(NEW, status, terms.client_id, "", wall_ns)
        elif event_type is OrderEventType.FILL:
            self._fill(event, terms, status, wall_ns)
            return
        elif event_type is OrderEventType.CANCELLED:
            if self.unreported_reasons and event.reason in self.unreported_reasons:
                return
            out = self._answer(CANCELLED, status, event, terms, wall_ns)
            if event.reason is not Reason.USER:
                _write_reason(out, event.reason)
        elif event_type is OrderEventType.REPLACED:
            status = REPLACED if status == NEW else status
            out = self._begin(REPLACED, status, terms.client_id, event.other_client_id, wall_ns)
        elif event_type is OrderEventType.HELD and event.gate_seq:
            pending = _pending(event)
            out = self._answer(pending, pending, event, terms, wall_ns)
        elif _is_restatement(event):
            out = self._begin(RESTATED, status, terms.client_id, "", wall_ns)
            _write_restatement(out, event)
        else:
            return
        if terms.reserved and (
            event_type is OrderEventType.ACCEPTED or event_type is OrderEventType.REPLACED
        ):
            _write_if_held_back(out, event)
        # FIX 4.2 requires a LastShares and a LastPx of 0 on a report that is not a fill.
        out.write(b"\x0132=0\x0131=0\x0120=0\x0117=")
        write_int(out, event_seq)
        self._finish(out, event, terms)

    def status(self, order: OrderEvent, routing_echo: str, wall_ns: int) -> None:
        """FIX 4.2 marks a status report by ExecTransType 3, and gives it ExecID 0.

        If the request had routing fields, `routing_echo` has them, and they replace the order's.
        """
        self._use_instructions(order.terms.instructions)
        if routing_echo:
            self._routing = header_bytes(routing_echo)
        status = status_of(order.status, order.filled)
        out = self._begin(status, status, order.terms.client_id, "", wall_ns)
        out.write(b"\x0120=3\x0117=0")
        self._finish(out, order, order.terms)
        self._use_instructions(PLAIN_INSTRUCTIONS)

    def _fill(self, event: OrderEvent, terms: OrderTerms, status: bytes, wall_ns: int) -> None:
        fill: Fill | None = event.fill
        assert fill is not None
        exec_type = FILLED if status == FILLED else PARTLY_FILLED
        out = self._begin(exec_type, status, terms.client_id, "", wall_ns)
        out.write(b"\x0120=0\x0117=")
        write_base36(out, fill.match_id, _MATCH_ID_WIDTH)
        out.write(b"B\x0132=" if terms.side is Side.BUY else b"S\x0132=")
        write_int(out, fill.size)
        out.write(b"\x0131=")
        write_price(out, fill.price)
        out.write(b"\x019730=")
        write_text(out, fill.liquidity)
        # A standard tag must follow the group: QuickFIX/J reads a user-defined one as part of it.
        out.write(b"\x01382=1\x01375=")
        write_text(out, contra_broker(fill, self._rulebook) if fill.venue else self._own_broker)
        self._finish(out, event, terms)

    def _answer(
        self, exec_type: bytes, status: bytes, event: OrderEvent, terms: OrderTerms, wall_ns: int
    ) -> BytesWriter:
        """Begin a report under the ClOrdID of the request that caused it, or else the order's."""
        request_id = event.other_client_id
        if request_id:
            self.recent_cancels.append(request_id)
            return self._begin(exec_type, status, request_id, terms.client_id, wall_ns)
        return self._begin(exec_type, status, terms.client_id, "", wall_ns)

    def _begin(
        self, exec_type: bytes, status: bytes, client_id: str, original_id: str, wall_ns: int
    ) -> BytesWriter:
        out = self._outbox.begin(b"8", wall_ns)
        if self._routing:
            out.write(self._routing)
        out.write(b"\x01150=")
        out.append(exec_type[0])
        out.write(b"\x0139=")
        out.append(status[0])
        out.write(b"\x0111=")
        write_text(out, client_id)
        if original_id:
            out.write(b"\x0141=")
            write_text(out, original_id)
        return out

    def _finish(self, out: BytesWriter, event: OrderEvent, terms: OrderTerms) -> None:
        out.write(b"\x0137=")
        write_base36(out, event.order_id, 1)
        limit: i64 = terms.price
        _write_terms(out, terms, limit, self._pegged, self._account)
        if offset := self._peg_offset:
            out.write(b"\x01211=-" if offset < 0 else b"\x01211=")
            write_price(out, -offset if offset < 0 else offset)
        working: i64 = event.price
        if working != limit and working > 0:
            out.write(b"\x019690=")
            write_price(out, working)
        out.write(b"\x01151=")
        write_int(out, event.leaves)
        filled = event.filled
        if filled:
            out.write(b"\x0114=")
            write_int(out, filled)
            out.write(b"\x016=")
            write_price(out, (event.notional + filled // 2) // filled)
            out.write(b"\x0160=")
        else:
            out.write(b"\x0114=0\x016=0\x0160=")
        TRANSACT_TIME.write(out, event.time)
        if self._copies:
            out.write(b"\x019688=")
            write_text(out, terms.port)
        self._outbox.finish()


def _write_terms(
    out: BytesWriter, terms: OrderTerms, limit: i64, pegged: bool, account: str
) -> None:
    out.write(b"\x0155=")
    write_text(out, terms.symbol)
    side = terms.side
    if side is Side.BUY:
        out.write(b"\x0154=1\x0138=")
    elif side is Side.SELL:
        out.write(b"\x0154=2\x0138=")
    else:
        out.write(b"\x0154=5\x0138=" if side is Side.SHORT else b"\x0154=6\x0138=")
    write_int(out, terms.size)
    stop = terms.stop
    if pegged:
        out.write(b"\x0140=P")
    elif stop:
        out.write(b"\x0140=4\x0199=" if limit else b"\x0140=3\x0199=")
        write_price(out, stop)
    else:
        out.write(b"\x0140=2" if limit else b"\x0140=1")
    if limit > 0:
        out.write(b"\x0144=")
        write_price(out, limit)
    if account:
        out.write(b"\x011=")
        write_text(out, account)


def _pending(event: OrderEvent) -> bytes:
    for held in event.extras.held_requests if event.extras is not None else ():
        if isinstance(held, ReplaceOrder) and held.gate_seq == event.gate_seq:
            return PENDING_REPLACE
    return PENDING_CANCEL


def _is_restatement(event: OrderEvent) -> bool:
    if event.event_type is OrderEventType.PLACED or event.event_type is OrderEventType.POSTED_AWAY:
        return event.price > 0 and event.price != event.terms.price
    return event.event_type in _RESTATEMENTS


def _write_restatement(out: BytesWriter, event: OrderEvent) -> None:
    out.write(b"\x01378=" + _RESTATEMENTS[event.event_type])
    extras = event.extras
    if event.event_type is OrderEventType.DECREMENTED:
        _write_reason(out, Reason.MATCH_PREVENTED)
    elif extras is not None and event.event_type is OrderEventType.REFILLED and extras.feed_id:
        out.write(b"\x01198=")
        write_base36(out, extras.feed_id, 1)
    elif extras is not None and extras.status_reason is not Reason.NONE:
        _write_reason(out, extras.status_reason)


def _write_if_held_back(out: BytesWriter, event: OrderEvent) -> None:
    if event.extras is not None and event.extras.status_reason is Reason.RESERVED_PRICE:
        _write_reason(out, Reason.RESERVED_PRICE)


def _write_reason(out: BytesWriter, reason: Reason) -> None:
    out.write(b"\x0158=")
    write_text(out, text_of(reason))
