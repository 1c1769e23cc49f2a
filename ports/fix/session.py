"""The FIX 4.2 session layer, as an acceptor.

A message meets these in order:

1. If it is garbled it is passed over, and uses no number.
2. A fault (wrong BeginString, CompID or SendingTime) ends the session.
3. A Logon, Logout, ResendRequest or SequenceReset-Reset is acted on whatever its number.
4. A number too high is held, and the gap asked for. A number too low ends the session, unless
   the message is a possible duplicate.
5. In its turn it is rejected if it has a flaw, and else acted on. Either way it uses its number.
"""

from collections.abc import Callable
from typing import Final

from mypy_extensions import i64

from exchange.journal.records import PortRecord
from exchange.model.events import Answer, OrderEvent, PortSpec, Refusal
from ports.fix import admin, replay, tags, validation
from ports.fix.application import Application
from ports.fix.framing import GARBLED, INCOMPLETE, TOO_LARGE, frame_end, skip_garbled
from ports.fix.heartbeat import NEVER, Pulse
from ports.fix.inbound import Inbound
from ports.fix.message import Flaw, Message
from ports.fix.outbox import Outbox
from ports.order_entry.session import Session
from ports.order_entry.session_requests import Request, Resend, Status
from risk.requests import Bulk

# What these bring about must follow the answers to all earlier requests.
_WAITS: Final = frozenset(
    (tags.LOGON, tags.LOGOUT, tags.TEST_REQUEST, tags.RESEND_REQUEST, tags.STATUS_REQUEST)
)


class FixSession(Session):
    def __init__(
        self,
        spec: PortSpec,
        comp_id: str,
        message_bytes: int,
        application: Callable[[Outbox], Application],
    ) -> None:
        super().__init__()
        self._member = spec.name
        self._reset_on_logon = spec.reset_on_logon
        self._comp_id = comp_id
        self._message_bytes: i64 = message_bytes
        self._data = b""
        self._at: i64 = 0
        self._pulse = Pulse()
        self._inbound = Inbound(self)
        self._outbox = Outbox(self, comp_id, spec.name)
        self._application = application(self._outbox)

    # The connection.

    def connect(self, now: int) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        self.logged_on = self.closing = self.stalled = False
        self._data, self._at = b"", 0
        self._inbound.forget_gap()
        self._outbox.hang_up()

    def feed(self, data: bytes, now: int) -> None:
        if not self.closing:
            self._data = self._data[self._at :] + data if self._at < len(self._data) else data
            self._at = 0
            self._pulse.hear(now)

    def deadline(self) -> int:
        if self.closing or not self.logged_on:
            return NEVER
        return min(self._pulse.silence_ends(), self._pulse.heartbeat_due(self._outbox.last_sent))

    def tick(self, now: int, listening: bool) -> None:
        if self.closing or not self.logged_on:
            return
        pulse = self._pulse
        if not listening:
            pulse.hear(now)
        if now < pulse.silence_ends():
            if now >= pulse.heartbeat_due(self._outbox.last_sent):
                self._outbox.send(tags.HEARTBEAT, (), now)
        elif pulse.testing:
            self._close()  # the line is taken to be dead, so FIX asks for no Logout
        else:
            pulse.test(now)
            self._outbox.send(tags.TEST_REQUEST, [(tags.TEST_REQ_ID, "TEST")], now)

    def log_out(self, text: str, now: int, end_of_day: bool) -> None:
        if not self.closing:
            self._outbox.open()
            self._outbox.send(tags.LOGOUT, [(tags.TEXT, text)] if text else [], now)
            self._close()

    def _close(self) -> None:
        self.closing = True
        self._outbox.close()

    # Reading.

    def read(self, now: int, settled: bool) -> list[Request]:
        requests: list[Request] = []
        inbound = self._inbound
        self.stalled = False
        while not (self.closing or self.stalled):
            if inbound.must_ask:
                gap = [(tags.BEGIN_SEQ_NO, inbound.ask()), (tags.END_SEQ_NO, 0)]
                self._outbox.send(tags.RESEND_REQUEST, gap, now)
            if inbound.early and self.next_in in inbound.early:
                self._read_early(requests, now, settled and not requests)
            elif not self._read_frame(requests, now, settled and not requests):
                break
        return requests

    def _read_early(self, requests: list[Request], now: int, settled: bool) -> None:
        message = self._inbound.early[self.next_in]
        if message is None:
            self._inbound.advance()
        elif message.kind in _WAITS and not settled:
            self.stalled = True
        else:
            requests.extend(self._in_turn(message, now))

    def _read_frame(self, requests: list[Request], now: int, settled: bool) -> bool:
        """False if more bytes are needed."""
        data, start = self._data, self._at
        end = frame_end(data, start, self._message_bytes)
        if end <= 0:
            return end != INCOMPLETE and self._read_broken(end, now, settled)
        if self.logged_on:
            request = self._application.recognise(data, start, end, self.next_in, now)
            if request is not None:
                requests.append(request)
                self._inbound.advance()
                self._at = end
                return True
        message = validation.parse(data[start:end])
        if message is None:
            self._inbound.doubt()
        else:
            fault = admin.find_fault(message, self._member, self._comp_id, now)
            sent = message.time(tags.SENDING_TIME)
            if fault is None and sent > 0:
                self._outbox.clock_offset = admin.clock_offset(sent, now)
            ends = fault is not None or self._is_too_low(message)
            if not settled and (ends or message.kind in _WAITS):
                self.stalled = True
                return True
            requests.extend(self._arrive(message, fault, now))
        self._at = end
        return True

    def _read_broken(self, problem: i64, now: int, settled: bool) -> bool:
        if problem == GARBLED:
            following = skip_garbled(self._data, self._at, self._message_bytes)
            if following == INCOMPLETE:
                return False
            self._at = following
            self._inbound.doubt()
        elif problem == TOO_LARGE and settled:
            self.log_out(f"message too large: at most {self._message_bytes} bytes", now, False)
        else:
            self.stalled = True
        return True

    def _is_too_low(self, message: Message) -> bool:
        return message.number < self.next_in and not message.flag(tags.POSS_DUP_FLAG)

    def _arrive(self, message: Message, fault: admin.Fault | None, now: int) -> list[Request]:
        kind, sound = message.kind, message.flaw is None
        resent = message.flag(tags.POSS_DUP_FLAG)
        if fault is not None:
            self._end_for(message, fault, now)
        elif not self.logged_on or (
            kind == tags.LOGON and message.flag(tags.RESET_SEQ_NUM_FLAG) and not resent
        ):
            self._log_on(message, now)
        elif sound and kind == tags.LOGOUT and not resent:
            self._use_if_next(message)
            self.log_out("", now, False)
        elif sound and kind == tags.RESEND_REQUEST:
            self._use_or_hold(message, now)
            return self._resend_request(message, now)
        elif sound and kind == tags.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._skip_ahead(message, self.next_in, now)
        elif message.number > self.next_in:
            self._inbound.hold(message.number, message, now)
        elif message.number == self.next_in:
            return self._in_turn(message, now)
        elif resent:
            self._duplicate(message, now)
        else:
            self._too_low(message, self.next_in, now)
        return []

    def _in_turn(self, message: Message, now: int) -> list[Request]:
        self._inbound.advance()
        kind = message.kind
        if message.flaw is not None:
            admin.reject(self._outbox, message, message.flaw, now)
        elif kind not in tags.ADMINISTRATIVE:
            return self._application.receive(message, now)
        elif kind == tags.TEST_REQUEST:
            answer = [(tags.TEST_REQ_ID, message.get(tags.TEST_REQ_ID))]
            self._outbox.send(tags.HEARTBEAT, answer, now)
        elif kind == tags.SEQUENCE_RESET:
            self._skip_ahead(message, message.number + 1, now)
        elif kind == tags.LOGON and not message.flag(tags.POSS_DUP_FLAG):
            admin.reject(self._outbox, message, Flaw("Already logged on"), now)
        return []

    def _use_if_next(self, message: Message) -> None:
        if message.number == self.next_in:
            self._inbound.advance()

    def _use_or_hold(self, message: Message, now: int) -> None:
        if message.number > self.next_in:
            self._inbound.hold(message.number, None, now)
        self._use_if_next(message)

    # The administrative messages.

    def _log_on(self, message: Message, now: int) -> None:
        problem = admin.logon_problem(message)
        if problem:
            self.log_out(problem, now, False)
            return
        asks_reset = message.flag(tags.RESET_SEQ_NUM_FLAG)
        if asks_reset or self._reset_on_logon:
            self.set_numbers(1, 1)
        self._outbox.address(admin.sub_ids(message))
        expected = self.unread()[0]
        if message.number < expected:
            self._too_low(message, expected, now)
            return
        seconds = message.integer(tags.HEART_BT_INT)
        fields = [(tags.ENCRYPT_METHOD, "0"), (tags.HEART_BT_INT, str(seconds))]
        if asks_reset:
            fields.append((tags.RESET_SEQ_NUM_FLAG, "Y"))
        self.logged_on = True
        self._pulse.start(seconds, now)
        self._outbox.open()
        self._outbox.send(tags.LOGON, fields, now)
        self._use_or_hold(message, now)

    def _resend_request(self, message: Message, now: int) -> list[Request]:
        first, last = message.integer(tags.BEGIN_SEQ_NO), message.integer(tags.END_SEQ_NO)
        newest = self.next_out - 1
        last = min(last, newest) if last else newest
        if not 0 <= first <= last:
            tag = tags.END_SEQ_NO if 0 <= first <= newest else tags.BEGIN_SEQ_NO
            admin.reject(self._outbox, message, validation.OUT_OF_RANGE._replace(tag=tag), now)
            return []
        # Whatever comes next, our own ResendRequest included, follows what is sent again.
        self.stalled = True
        return [Resend(max(first, 1), last)]

    def _skip_ahead(self, message: Message, lowest: int, now: int) -> None:
        number = message.integer(tags.NEW_SEQ_NO)
        if number < lowest:
            admin.reject(self._outbox, message, validation.OUT_OF_RANGE, now)
        elif number > self.next_in:
            self._inbound.move_to(number)

    def _duplicate(self, message: Message, now: int) -> None:
        if message.flaw is not None:
            if message.flaw.tag == tags.ORIG_SENDING_TIME:
                admin.reject(self._outbox, message, message.flaw, now)
        elif message.kind == tags.SEQUENCE_RESET and 0 < self._inbound.asked_from <= message.number:
            # A gap fill that we asked for may start at a number we have, and reach past it.
            self._skip_ahead(message, 0, now)

    def _too_low(self, message: Message, expected: int, now: int) -> None:
        text = f"MsgSeqNum too low, expecting {expected} but received {message.number}"
        self.log_out(text, now, False)

    def _end_for(self, message: Message, fault: admin.Fault, now: int) -> None:
        self._use_if_next(message)
        if fault.flaw is not None:
            admin.reject(self._outbox, message, fault.flaw, now)
        self.log_out(fault.text, now, False)

    # Writing.

    def report(self, event: OrderEvent, number: int, now: int) -> None:
        if self.next_out == 1:
            self._spare_first_number(now)
        self._application.report(event, number, now)

    def refuse(self, refusal: Refusal, number: int, now: int) -> None:
        if self.next_out == 1:
            self._spare_first_number(now)
        self._application.refuse(refusal, number, now)

    def _spare_first_number(self, now: int) -> None:
        """A member whose first logon is refused takes that Logout for message 1."""
        if not self.logged_on:
            self._outbox.send(tags.HEARTBEAT, (), now)

    def acknowledge(self, bulk: Bulk, answers: list[Answer], now: int) -> None:
        self._application.acknowledge(bulk, answers, now)

    def status(self, request: Status, order: OrderEvent | None, now: int) -> None:
        self._application.status(request, order, now)

    def resend(self, request: Resend, kept: bytes, now: int) -> bytes:
        return replay.resend(self._outbox, request, kept, now)

    def end_resend(self, request: Resend, now: int) -> bytes:
        return replay.fill_gap(self._outbox, request, request.last + 1, now)

    def drain(self) -> tuple[int, bytes, bytes]:
        return self._outbox.drain()

    # The numbers.

    def unread(self) -> tuple[int, tuple[int, ...]]:
        return self._inbound.unread()

    def restore(self, record: PortRecord) -> None:
        self._inbound.start_at(record.next_in, record.missing)
        self._outbox.renumber(record.next_out)

    def set_numbers(self, next_in: int, next_out: int) -> None:
        if next_in == next_out == 1:
            self.was_reset = True
        if next_in != self.next_in or next_in == 1:
            self._inbound.start_at(next_in, ())
            self._application.renumbered()
        self._outbox.renumber(next_out)
