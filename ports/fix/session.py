"""The FIX 4.2 session layer, as an acceptor.

A `FixSession` owns one port's sequence numbers, unread input and heartbeat timer. It lasts across
connections, does no I/O, and is given the time by its caller.

Invariants:
- Application messages become requests in MsgSeqNum order, and each number is processed once.
- Every outbound message is numbered and stored, whether or not the member is logged on.
- The reply to a Logon, Logout, TestRequest, ResendRequest or status request follows the answers to
  all earlier requests. Until those are written, `read` stops and sets `stalled`.

An inbound message goes through these steps:
1. A garbled message is ignored, and consumes no sequence number.
2. A wrong BeginString, CompID or SendingTime ends the session.
3. A Logon, Logout, ResendRequest or SequenceReset-Reset is processed even across a gap.
4. If MsgSeqNum is too high, the message is held and a ResendRequest is sent. If MsgSeqNum is too
   low, the session ends, unless the message has PossDupFlag.
5. A message with the expected MsgSeqNum is processed, or gets a Reject if it is invalid. In both
   cases it consumes its number.
"""

from collections.abc import Callable
from typing import Final

from mypy_extensions import i64

from exchange.journal.records import PortRecord
from exchange.model.events import OrderEvent, OrderResponse, PortSpec, Reject
from ports.fix import admin, replay, tags, validation
from ports.fix.application import Application
from ports.fix.framing import GARBLED, INCOMPLETE, TOO_LARGE, frame_end, skip_garbled
from ports.fix.heartbeat import NEVER, HeartbeatTimer
from ports.fix.inbound import InboundSequence
from ports.fix.message import Message, SessionReject
from ports.fix.outbox import Outbox
from ports.order_entry.session import Session
from ports.order_entry.session_requests import PurgeRequest, Request, ResendRequest, StatusRequest
from risk.requests import BulkMessage

# The replies to these messages must follow the answers to all earlier requests.
_WAITS_FOR_ANSWERS: Final = frozenset(
    (tags.LOGON, tags.LOGOUT, tags.TEST_REQUEST, tags.RESEND_REQUEST, tags.STATUS_REQUEST)
)
_OLD_STORE: Final = (
    "the client's store is old: it resends requests from before this trading day or journal began,"
    " and they are refused as stale. Reset the store, or log on with ResetSeqNumFlag"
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
        self._ignore_unknown_tags = spec.ignore_unknown_tags
        self._comp_id = comp_id
        self._message_bytes: i64 = message_bytes
        self._data = b""
        self._at: i64 = 0
        self._heartbeat = HeartbeatTimer()
        self._inbound = InboundSequence(self)
        self._outbox = Outbox(self, comp_id, spec.name)
        self._application = application(self._outbox)

    # The connection.

    def connect(self, wall_ns: int) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        self.logged_on = self.closing = self.stalled = self.awaits_logout = False
        self._data, self._at = b"", 0
        self._inbound.forget_gap()
        self._outbox.disconnect()

    def feed(self, data: bytes, wall_ns: int) -> None:
        if not self.closing:
            self._data = self._data[self._at :] + data if self._at < len(self._data) else data
            self._at = 0
            self._heartbeat.on_received(wall_ns)

    def deadline(self) -> int:
        if self.closing or not self.logged_on:
            return NEVER
        return min(
            self._heartbeat.receive_deadline(),
            self._heartbeat.heartbeat_due(self._outbox.last_sent),
        )

    def tick(self, wall_ns: int, listening: bool) -> None:
        if self.closing or not self.logged_on:
            return
        heartbeat = self._heartbeat
        if not listening:
            heartbeat.on_received(wall_ns)
        if wall_ns < heartbeat.receive_deadline():
            if wall_ns >= heartbeat.heartbeat_due(self._outbox.last_sent):
                self._outbox.send(tags.HEARTBEAT, (), wall_ns)
        elif heartbeat.test_request_pending:
            self._close()  # the connection is presumed dead, so FIX requires no Logout
        else:
            heartbeat.on_test_request_sent(wall_ns)
            self._outbox.send(tags.TEST_REQUEST, [(tags.TEST_REQ_ID, "TEST")], wall_ns)

    def log_out(self, text: str, wall_ns: int, end_of_day: bool) -> None:
        if not self.closing:
            self._outbox.open()
            self._outbox.send(tags.LOGOUT, [(tags.TEXT, text)] if text else [], wall_ns)
            self._close()
            # After the day's roll both numbers start again, so an answer needs no counting.
            self.awaits_logout = self.logged_on and not end_of_day

    def read_logout_answer(self, data: bytes) -> None:
        """Count the member's Logout, and any Heartbeat before it, so the next Logon shows no gap.

        Any other message is left uncounted, and the member resends it after that Logon.
        """
        self._data, self._at = self._data[self._at :] + data, 0
        while self.awaits_logout:
            end = frame_end(self._data, self._at, self._message_bytes)
            if end == INCOMPLETE:
                return
            message = validation.parse(self._data[self._at : end]) if end > 0 else None
            if message is None:
                self.awaits_logout = False
                return
            self._at = end
            if message.msg_type in (tags.HEARTBEAT, tags.LOGOUT):
                self._consume_if_next(message)
            self.awaits_logout = message.msg_type != tags.LOGOUT

    def _close(self) -> None:
        self.closing = True
        self._outbox.close()

    # Reading.

    def read(self, wall_ns: int, settled: bool) -> list[Request]:
        requests: list[Request] = []
        inbound = self._inbound
        self.stalled = False
        while not (self.closing or self.stalled):
            if inbound.resend_request_due:
                gap = [(tags.BEGIN_SEQ_NO, inbound.begin_resend_request()), (tags.END_SEQ_NO, 0)]
                self._outbox.send(tags.RESEND_REQUEST, gap, wall_ns)
            if inbound.early and self.next_in in inbound.early:
                self._read_early(requests, wall_ns, settled and not requests)
            elif not self._read_frame(requests, wall_ns, settled and not requests):
                break
        return requests

    def _read_early(self, requests: list[Request], wall_ns: int, settled: bool) -> None:
        message = self._inbound.early[self.next_in]
        if message is None:
            self._inbound.advance()
        elif message.msg_type in _WAITS_FOR_ANSWERS and not settled:
            self.stalled = True
        else:
            requests.extend(self._process_in_sequence(message, wall_ns))

    def _read_frame(self, requests: list[Request], wall_ns: int, settled: bool) -> bool:
        """Process the next frame in the input. Return False if more bytes are needed."""
        data, start = self._data, self._at
        end = frame_end(data, start, self._message_bytes)
        if end <= 0:
            return end != INCOMPLETE and self._read_broken(end, wall_ns, settled)
        if self.logged_on:
            request = self._application.recognise(data, start, end, self.next_in, wall_ns)
            if request is not None:
                requests.append(request)
                self._inbound.advance()
                self._at = end
                return True
        message = validation.parse(data[start:end], self._ignore_unknown_tags)
        if message is None:
            self._inbound.on_garbled()
        else:
            session_error = admin.find_session_error(message, self._member, self._comp_id, wall_ns)
            sent = message.time(tags.SENDING_TIME)
            if session_error is None and sent > 0:
                self._outbox.clock_offset = admin.clock_offset(sent, wall_ns)
            ends = session_error is not None or self._is_too_low(message)
            if not settled and (ends or message.msg_type in _WAITS_FOR_ANSWERS):
                self.stalled = True
                return True
            requests.extend(self._dispatch(message, session_error, wall_ns))
        self._at = end
        return True

    def _read_broken(self, problem: i64, wall_ns: int, settled: bool) -> bool:
        if problem == GARBLED:
            following = skip_garbled(self._data, self._at, self._message_bytes)
            if following == INCOMPLETE:
                return False
            self._at = following
            self._inbound.on_garbled()
        elif problem == TOO_LARGE and settled:
            self.log_out(f"message too large: at most {self._message_bytes} bytes", wall_ns, False)
        else:
            self.stalled = True
        return True

    def _is_too_low(self, message: Message) -> bool:
        return message.seq_num < self.next_in and not message.flag(tags.POSS_DUP_FLAG)

    def _dispatch(
        self, message: Message, session_error: admin.SessionError | None, wall_ns: int
    ) -> list[Request]:
        msg_type, is_valid = message.msg_type, message.session_reject is None
        resent = message.flag(tags.POSS_DUP_FLAG)
        if session_error is not None:
            self._log_out_for_error(message, session_error, wall_ns)
        elif not self.logged_on or (
            msg_type == tags.LOGON and message.flag(tags.RESET_SEQ_NUM_FLAG) and not resent
        ):
            self._log_on(message, wall_ns)
        elif is_valid and msg_type == tags.LOGOUT and not resent:
            self._consume_if_next(message)
            self.log_out("", wall_ns, False)
            self.awaits_logout = False
        elif is_valid and msg_type == tags.RESEND_REQUEST:
            self._consume_or_hold(message, wall_ns)
            return self._resend_request(message, wall_ns)
        elif is_valid and msg_type == tags.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._apply_new_seq_no(message, self.next_in, wall_ns)
        elif message.seq_num > self.next_in:
            self._inbound.hold(message.seq_num, message, wall_ns)
        elif message.seq_num == self.next_in:
            return self._process_in_sequence(message, wall_ns)
        elif resent:
            self._duplicate(message, wall_ns)
        else:
            self._log_out_too_low(message, self.next_in, wall_ns)
        return []

    def _process_in_sequence(self, message: Message, wall_ns: int) -> list[Request]:
        self._inbound.advance()
        msg_type = message.msg_type
        if message.session_reject is not None:
            admin.reject(self._outbox, message, message.session_reject, wall_ns)
        elif msg_type not in tags.ADMINISTRATIVE:
            stale_requests = self._application.stale_requests
            requests = self._application.receive(message, wall_ns)
            if self._application.stale_requests and not stale_requests:
                self.warning = _OLD_STORE
            return requests
        elif msg_type == tags.TEST_REQUEST:
            answer = [(tags.TEST_REQ_ID, message.get(tags.TEST_REQ_ID))]
            self._outbox.send(tags.HEARTBEAT, answer, wall_ns)
        elif msg_type == tags.SEQUENCE_RESET:
            self._apply_new_seq_no(message, message.seq_num + 1, wall_ns)
        elif msg_type == tags.LOGON and not message.flag(tags.POSS_DUP_FLAG):
            admin.reject(self._outbox, message, SessionReject("Already logged on"), wall_ns)
        return []

    def _consume_if_next(self, message: Message) -> None:
        if message.seq_num == self.next_in:
            self._inbound.advance()

    def _consume_or_hold(self, message: Message, wall_ns: int) -> None:
        if message.seq_num > self.next_in:
            self._inbound.hold(message.seq_num, None, wall_ns)
        self._consume_if_next(message)

    # The administrative messages.

    def _log_on(self, message: Message, wall_ns: int) -> None:
        problem = admin.logon_problem(message)
        if problem:
            self.log_out(problem, wall_ns, False)
            return
        asks_reset = message.flag(tags.RESET_SEQ_NUM_FLAG)
        if asks_reset or self._reset_on_logon:
            self.set_seq_nums(1, 1)
        self._outbox.set_sub_ids(admin.sub_ids(message))
        expected = self.inbound_position()[0]
        if message.seq_num < expected:
            self._log_out_too_low(message, expected, wall_ns)
            return
        seconds = message.integer(tags.HEART_BT_INT)
        fields = [(tags.ENCRYPT_METHOD, "0"), (tags.HEART_BT_INT, str(seconds))]
        if asks_reset:
            fields.append((tags.RESET_SEQ_NUM_FLAG, "Y"))
        self.logged_on = True
        self._application.stale_before = admin.stale_before(message, self.day_began_ns, wall_ns)
        self._application.stale_requests = 0
        self._application.listed_symbols = self.listed_symbols
        self._heartbeat.start(seconds, wall_ns)
        self._outbox.open()
        self._outbox.send(tags.LOGON, fields, wall_ns)
        self._consume_or_hold(message, wall_ns)

    def _resend_request(self, message: Message, wall_ns: int) -> list[Request]:
        first, last = message.integer(tags.BEGIN_SEQ_NO), message.integer(tags.END_SEQ_NO)
        newest = self.next_out - 1
        last = min(last, newest) if last else newest
        if not 0 <= first <= last:
            tag = tags.END_SEQ_NO if 0 <= first <= newest else tags.BEGIN_SEQ_NO
            admin.reject(self._outbox, message, validation.OUT_OF_RANGE._replace(tag=tag), wall_ns)
            return []
        # Stop reading, so that the resent messages precede all later output, even a ResendRequest.
        self.stalled = True
        return [ResendRequest(max(first, 1), last)]

    def _apply_new_seq_no(self, message: Message, lowest: int, wall_ns: int) -> None:
        seq_num = message.integer(tags.NEW_SEQ_NO)
        if seq_num < lowest:
            admin.reject(self._outbox, message, validation.OUT_OF_RANGE, wall_ns)
        elif seq_num > self.next_in:
            self._inbound.move_to(seq_num)

    def _duplicate(self, message: Message, wall_ns: int) -> None:
        if message.session_reject is not None:
            if message.session_reject.tag == tags.ORIG_SENDING_TIME:
                admin.reject(self._outbox, message, message.session_reject, wall_ns)
        elif (
            message.msg_type == tags.SEQUENCE_RESET
            and 0 < self._inbound.resend_begin <= message.seq_num
        ):
            # A requested gap fill may start at a number already received, and extend past it.
            self._apply_new_seq_no(message, 0, wall_ns)

    def _log_out_too_low(self, message: Message, expected: int, wall_ns: int) -> None:
        text = f"MsgSeqNum too low, expecting {expected} but received {message.seq_num}"
        self.log_out(text, wall_ns, False)

    def _log_out_for_error(
        self, message: Message, session_error: admin.SessionError, wall_ns: int
    ) -> None:
        self._consume_if_next(message)
        if session_error.session_reject is not None:
            admin.reject(self._outbox, message, session_error.session_reject, wall_ns)
        self.log_out(session_error.text, wall_ns, False)

    # Writing.

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        if self.next_out == 1:
            self._skip_first_seq_num(wall_ns)
        self._application.report(event, event_seq, wall_ns)

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        if self.next_out == 1:
            self._skip_first_seq_num(wall_ns)
        self._application.reject(reject, event_seq, wall_ns)

    def _skip_first_seq_num(self, wall_ns: int) -> None:
        """Use MsgSeqNum 1 for a Heartbeat, so that no report stored before a logon has that number.

        A member whose first Logon is rejected counts the Logout as message 1, and would never
        request a report with that number.
        """
        if not self.logged_on:
            self._outbox.send(tags.HEARTBEAT, (), wall_ns)

    def acknowledge_bulk(
        self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
    ) -> None:
        self._application.acknowledge(bulk, answers, wall_ns)

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        self._application.status(request, order, wall_ns)

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        self._application.purged(request, count, wall_ns)

    def resend(self, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
        return replay.resend(self._outbox, request, resend_data, wall_ns)

    def end_resend(self, request: ResendRequest, wall_ns: int) -> bytes:
        return replay.fill_gap(self._outbox, request, request.last + 1, wall_ns)

    def drain(self) -> tuple[int, bytes, bytes]:
        return self._outbox.drain()

    # Sequence numbers.

    def inbound_position(self) -> tuple[int, tuple[int, ...]]:
        return self._inbound.position()

    def restore(self, record: PortRecord) -> None:
        self._inbound.start_at(record.next_in, record.missing)
        self._outbox.renumber(record.next_out)

    def set_seq_nums(self, next_in: int, next_out: int) -> None:
        if next_in == next_out == 1:
            self.was_reset = True
        if next_in != self.next_in or next_in == 1:
            self._inbound.start_at(next_in, ())
            self._application.on_seq_nums_reset()
        self._outbox.renumber(next_out)
