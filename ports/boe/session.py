"""The inbound half of a BOE session: login, sequence numbers, heartbeats and logout.

A `BoeSession` owns one port's sequence numbers and unread input. It lasts across connections, does
no I/O, and is given the time by its caller. Its base class, in `output`, writes the answers.

Invariants:
- Inbound sequence numbers only rise. A member may skip numbers or send 0, but a repeated or lower
  number ends the session.
- A numbered request that is in the journal is not entered again after a crash (see `recovery`).
- A login, a logout or a protocol violation takes effect only after all earlier requests are
  answered. Until then, `read` stops and sets `stalled`.
- Requests that arrive during a replay are rejected.
"""

from typing import Final

from exchange.journal.records import PortRecord
from exchange.model.enums import RequestType
from exchange.model.events import PortSpec
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES, reason_text
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, purges, quotes
from ports.boe.codec import HEADER, BoeError, decode, encode, message_end
from ports.boe.layouts import INBOUND
from ports.boe.login import Login, LoginError, login_rejected, read_login
from ports.boe.orders import OrderReader, read_fields
from ports.boe.output import REPLAY_COMPLETE, OutboundSession
from ports.boe.reports import Reporter, fit_text
from ports.order_entry.cboe_codes import TranslationError
from ports.order_entry.purges import ONCE, risk_reset
from ports.order_entry.session_requests import Request, ResendRequest

HEARTBEAT_NS: Final = 1_000_000_000
SILENCE_NS: Final = 5_000_000_000

_HEARTBEAT: Final = encode(layouts.SERVER_HEARTBEAT, {})
_NEW: Final = layouts.NEW_ORDER.code
_CANCEL: Final = layouts.CANCEL_ORDER.code
_MODIFY: Final = layouts.MODIFY_ORDER.code
_ACTIONS: Final = {_NEW: RequestType.NEW, _CANCEL: RequestType.CANCEL, _MODIFY: RequestType.REPLACE}
_ANSWERED_WITHOUT_A_BOOK: Final = (layouts.PURGE_ORDERS.code, layouts.RESET_RISK.code)
_SESSION_MESSAGES: Final = (
    layouts.LOGIN_REQUEST.code,
    layouts.LOGOUT_REQUEST.code,
    layouts.CLIENT_HEARTBEAT.code,
)


class BoeSession(OutboundSession):
    def __init__(self, spec: PortSpec, rulebook: Rulebook, max_message_bytes: int) -> None:
        super().__init__(spec, rulebook)
        self._orders = OrderReader(spec.name, rulebook.options)
        self._max_message_bytes = max_message_bytes
        self._input = b""
        self._received_at = 0

    def connect(self, wall_ns: int) -> None:
        self.disconnect()
        self._received_at = self.sent_at = wall_ns

    def disconnect(self) -> None:
        self.logged_on = self.closing = self.stalled = self.replaying = False
        self._input = b""
        self.wire = []

    def feed(self, data: bytes, wall_ns: int) -> None:
        if data and not self.closing:
            self._input += data
            self._received_at = wall_ns

    def read(self, wall_ns: int, settled: bool) -> list[Request]:
        if settled:
            self.recovery.settle()
        requests: list[Request] = []
        data, at = self._input, 0
        self.stalled = self.recovery.is_full()
        try:
            while not self.closing and not self.stalled:
                end = message_end(data, at, self._max_message_bytes)
                if not end:
                    break
                if self.logged_on and data[at + 4] not in _SESSION_MESSAGES:
                    self._take_request(data[at:end], requests, wall_ns)
                else:
                    self._take_session_message(
                        data[at:end], requests, wall_ns, settled and not requests
                    )
                at = at if self.stalled else end
        except BoeError as error:
            # Earlier requests are answered first. The offending message is then read again.
            self.stalled = not settled or len(requests) > 0
            if not self.stalled:
                self._violation(str(error), wall_ns)
        self._input = b"" if self.closing else data[at:]
        return requests

    def deadline(self) -> int:
        return min(self.sent_at + HEARTBEAT_NS, self._received_at + SILENCE_NS)

    def tick(self, wall_ns: int, listening: bool) -> None:
        if not listening:
            self._received_at = wall_ns
        if wall_ns >= self._received_at + SILENCE_NS:
            self._received_at = wall_ns
            self.close("!", "nothing received for 5 seconds", wall_ns)
        if wall_ns >= self.sent_at + HEARTBEAT_NS:
            self.write(_HEARTBEAT, wall_ns)
            self.sent_at = wall_ns

    def extra_state(self) -> bytes:
        return self.recovery.extra()

    def inbound_position(self) -> tuple[int, tuple[int, ...]]:
        return max(self.next_in, self.recovery.after), self.recovery.missing

    def restore(self, record: PortRecord) -> None:
        self.next_in = min(record.missing) if record.missing else record.next_in
        self.recovery.restore(record.next_in, record.missing, record.session_state)
        self.number_from(record.next_out)

    def set_seq_nums(self, next_in: int, next_out: int) -> None:
        if next_in != self.next_in or next_out < self.next_out:
            self.recovery.restore(0, (), b"")
        self.next_in = next_in
        if next_out < self.next_out:
            self.number_from(next_out)
        self.next_out = next_out

    def _take_session_message(
        self, message: bytes, into: list[Request], wall_ns: int, settled: bool
    ) -> None:
        code = message[4]
        if self.logged_on and code == layouts.CLIENT_HEARTBEAT.code:
            decode(message, exact=True)
        elif not settled:
            # A login waits too, so that its replay has the answers to all that came before.
            self.stalled = True
        elif not self.logged_on:
            self._log_in(message, into, wall_ns)
        elif code == layouts.LOGOUT_REQUEST.code:
            decode(message, exact=True)
            self.close("U", "User", wall_ns)
        else:
            raise BoeError("a second Login Request")

    def _log_in(self, message: bytes, into: list[Request], wall_ns: int) -> None:
        try:
            login = Login(read_login(message), self.rulebook.options)
            first = 1 if self.spec.reset_on_logon else login.first_to_replay(self.next_out)
        except LoginError as error:
            self.wire.append(error.reply)
            self.closing = True
            return
        if self.spec.reset_on_logon:
            self.set_seq_nums(1, 1)
            self.was_reset = True
        self.logged_on = True
        self.reporter = Reporter(self.rulebook, login.bits)
        self.write(login.accepted(self.next_in - 1, self.next_out - 1), wall_ns)
        if first < self.next_out:
            self.replaying = True
            into.append(ResendRequest(first, self.next_out - 1))
        else:
            self.write(REPLAY_COMPLETE, wall_ns)

    def _violation(self, text: str, wall_ns: int) -> None:
        if not self.logged_on:
            self.wire.append(login_rejected("M", text))
        self.close("!", text, wall_ns)

    def _take_request(self, message: bytes, into: list[Request], wall_ns: int) -> None:
        """Check a request's sequence number, and translate the request unless it is a repeat."""
        seq_num: int = HEADER.unpack_from(message)[4]
        if 0 < seq_num < self.next_in:
            raise BoeError(f"sequence number {seq_num} is not above {self.next_in - 1}")
        recovery = self.recovery
        if not recovery.is_recorded(seq_num):
            self._translate(message, seq_num, into, wall_ns)
        elif not recovery.is_repeat(seq_num, message):
            # This is a new request under a number that the journal already has, so it is
            # unnumbered.
            self._translate(message, 0, into, wall_ns)
        if seq_num:
            if self.next_in < recovery.after:
                recovery.passed(seq_num)
            self.next_in = seq_num + 1

    def _translate(
        self, message: bytes, in_seq_num: int, into: list[Request], wall_ns: int
    ) -> None:
        code = message[4]
        if self.replaying and code in _ACTIONS:
            error = TranslationError("", Reason.DURING_REPLAY)
            into.append(
                self._orders.reject(_ACTIONS[code], INBOUND[code], message, in_seq_num, error)
            )
        elif code == _NEW:
            self._orders.new(message, in_seq_num, into)
        elif code == _CANCEL:
            into.append(self._orders.cancel(message, in_seq_num))
        elif code == _MODIFY:
            into.append(self._orders.modify(message, in_seq_num))
        elif code == layouts.PURGE_ORDERS.code:
            self._purge(message, in_seq_num, into, wall_ns)
        elif code == layouts.RESET_RISK.code:
            self._reset_risk(message, into, wall_ns)
        elif code in INBOUND:
            into.append(self._quotes(message, in_seq_num))
        else:
            raise BoeError(f"unknown message type 0x{code:02X}")
        self.recovery.entered(in_seq_num, message)
        if code in _ANSWERED_WITHOUT_A_BOOK:
            self.recovery.answered(in_seq_num)

    def _quotes(self, message: bytes, in_seq_num: int) -> Request:
        fields = decode(message, exact=True)
        if self.replaying:
            return quotes.reject_for(fields, self.spec.name, in_seq_num, Reason.DURING_REPLAY)
        return quotes.read_quotes(fields, self.spec.name, in_seq_num, self.rulebook)

    def _purge(self, message: bytes, in_seq_num: int, into: list[Request], wall_ns: int) -> None:
        purge_id = ""
        try:
            fields = read_fields(layouts.PURGE_ORDERS, message, self.rulebook.options)
            purge_id = fields.get("MassCancelID", "")
            if self.replaying:
                raise TranslationError("", Reason.DURING_REPLAY)
            purge = purges.read_purge(
                fields, self.spec.owner, in_seq_num, self.rulebook.options, self.listed_symbols
            )
        except TranslationError as error:
            answer = {
                "PurgeRejectReason": REASON_CODES[error.reason].letter,
                "Text": fit_text(reason_text(error.reason, error.detail)),
                "MassCancelID": purge_id,
            }
            self.send_unsequenced(layouts.PURGE_REJECTED, answer, wall_ns)
            return
        if purge.echo == ONCE:
            self.single_ack_purges += 1
        into.append(purge)

    def _reset_risk(self, message: bytes, into: list[Request], wall_ns: int) -> None:
        fields = decode(message, exact=True)
        letters: str = fields["RiskReset"]
        result = "y" if self.replaying else "Y" if letters and not letters.strip("SFCG") else "E"
        if result == "Y":
            into.append(risk_reset(letters, "", fields["CustomGroupID"]))
        answer = {"RiskStatusID": fields["RiskStatusID"], "RiskResetResult": result}
        self.send_unsequenced(layouts.RESET_RISK_ACKNOWLEDGMENT, answer, wall_ns)
