"""The inbound half of a BOE session: login, sequence numbers, heartbeats and logout."""

from typing import Final

from exchange.journal.records import PortRecord
from exchange.model.enums import Action
from exchange.model.events import PortSpec
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import GROUNDS, reason_text
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, purges, quotes
from ports.boe.codec import HEADER, BoeError, decode, encode, message_end
from ports.boe.layouts import INBOUND
from ports.boe.login import Login, LoginError, read_login, refused
from ports.boe.orders import OrderReader, read_fields
from ports.boe.output import REPLAY_COMPLETE, Output
from ports.boe.reports import Reporter, fit
from ports.order_entry.cboe_codes import DialectError
from ports.order_entry.session_requests import Request, Resend, Unlock

HEARTBEAT_NS: Final = 1_000_000_000
SILENCE_NS: Final = 5_000_000_000

_HEARTBEAT: Final = encode(layouts.SERVER_HEARTBEAT, {})
_NEW: Final = layouts.NEW_ORDER.code
_CANCEL: Final = layouts.CANCEL_ORDER.code
_MODIFY: Final = layouts.MODIFY_ORDER.code
_ACTIONS: Final = {_NEW: Action.NEW, _CANCEL: Action.CANCEL, _MODIFY: Action.REPLACE}
_PASS_NO_BOOK: Final = (layouts.PURGE_ORDERS.code, layouts.RESET_RISK.code)
_OF_THE_SESSION: Final = (
    layouts.LOGIN_REQUEST.code,
    layouts.LOGOUT_REQUEST.code,
    layouts.CLIENT_HEARTBEAT.code,
)


class BoeSession(Output):
    def __init__(self, spec: PortSpec, rulebook: Rulebook, longest: int) -> None:
        super().__init__(spec, rulebook)
        self._orders = OrderReader(spec.name, rulebook.options)
        self._longest = longest
        self._input = b""
        self._heard_at = 0

    def connect(self, now: int) -> None:
        self.disconnect()
        self._heard_at = self.sent_at = now

    def disconnect(self) -> None:
        self.logged_on = self.closing = self.stalled = self.replaying = False
        self._input = b""
        self.wire = []

    def feed(self, data: bytes, now: int) -> None:
        if data and not self.closing:
            self._input += data
            self._heard_at = now

    def read(self, now: int, settled: bool) -> list[Request]:
        if settled:
            self.recovery.settle()
        requests: list[Request] = []
        data, at = self._input, 0
        self.stalled = self.recovery.is_full()
        try:
            while not self.closing and not self.stalled:
                end = message_end(data, at, self._longest)
                if not end:
                    break
                if self.logged_on and data[at + 4] not in _OF_THE_SESSION:
                    self._take_request(data[at:end], requests, now)
                else:
                    self._take_own(data[at:end], requests, now, settled and not requests)
                at = at if self.stalled else end
        except BoeError as error:
            # The requests ahead of a violation are answered first; it is then read again.
            self.stalled = not settled or len(requests) > 0
            if not self.stalled:
                self._violation(str(error), now)
        self._input = b"" if self.closing else data[at:]
        return requests

    def deadline(self) -> int:
        return min(self.sent_at + HEARTBEAT_NS, self._heard_at + SILENCE_NS)

    def tick(self, now: int, listening: bool) -> None:
        if not listening:
            self._heard_at = now
        if now >= self._heard_at + SILENCE_NS:
            self._heard_at = now
            self.close("!", "nothing received for 5 seconds", now)
        if now >= self.sent_at + HEARTBEAT_NS:
            self.write(_HEARTBEAT, now)
            self.sent_at = now

    def extra(self) -> bytes:
        return self.recovery.extra()

    def unread(self) -> tuple[int, tuple[int, ...]]:
        return max(self.next_in, self.recovery.after), self.recovery.missing

    def restore(self, record: PortRecord) -> None:
        self.next_in = min(record.missing) if record.missing else record.next_in
        self.recovery.restore(record.next_in, record.missing, record.extra)
        self.number_from(record.next_out)

    def set_numbers(self, next_in: int, next_out: int) -> None:
        if next_in != self.next_in or next_out < self.next_out:
            self.recovery.restore(0, (), b"")
        self.next_in = next_in
        if next_out < self.next_out:
            self.number_from(next_out)
        self.next_out = next_out

    def _take_own(self, message: bytes, into: list[Request], now: int, settled: bool) -> None:
        code = message[4]
        if self.logged_on and code == layouts.CLIENT_HEARTBEAT.code:
            decode(message, exact=True)
        elif not settled:
            # A login waits too, so that its replay has the answers to all that came before.
            self.stalled = True
        elif not self.logged_on:
            self._log_in(message, into, now)
        elif code == layouts.LOGOUT_REQUEST.code:
            decode(message, exact=True)
            self.close("U", "User", now)
        else:
            raise BoeError("a second Login Request")

    def _log_in(self, message: bytes, into: list[Request], now: int) -> None:
        try:
            login = Login(read_login(message), self.rulebook.options)
            first = 1 if self.spec.reset_on_logon else login.first_to_replay(self.next_out)
        except LoginError as error:
            self.wire.append(error.reply)
            self.closing = True
            return
        if self.spec.reset_on_logon:
            self.set_numbers(1, 1)
            self.was_reset = True
        self.logged_on = True
        self.reporter = Reporter(self.rulebook, login.bits)
        self.write(login.accepted(self.next_in - 1, self.next_out - 1), now)
        if first < self.next_out:
            self.replaying = True
            into.append(Resend(first, self.next_out - 1))
        else:
            self.write(REPLAY_COMPLETE, now)

    def _violation(self, text: str, now: int) -> None:
        if not self.logged_on:
            self.wire.append(refused("M", text))
        self.close("!", text, now)

    def _take_request(self, message: bytes, into: list[Request], now: int) -> None:
        """A member may skip numbers, or put 0 on everything, but may never go back."""
        number: int = HEADER.unpack_from(message)[4]
        if 0 < number < self.next_in:
            raise BoeError(f"sequence number {number} is not above {self.next_in - 1}")
        recovery = self.recovery
        if not recovery.is_recorded(number):
            self._translate(message, number, into, now)
        elif not recovery.is_repeat(number, message):
            self._translate(message, 0, into, now)  # its number has an outcome already
        if number:
            if self.next_in < recovery.after:
                recovery.passed(number)
            self.next_in = number + 1

    def _translate(self, message: bytes, inbound: int, into: list[Request], now: int) -> None:
        code = message[4]
        if self.replaying and code in _ACTIONS:
            error = DialectError("", Reason.DURING_REPLAY)
            into.append(
                self._orders.refusal(_ACTIONS[code], INBOUND[code], message, inbound, error)
            )
        elif code == _NEW:
            self._orders.new(message, inbound, into)
        elif code == _CANCEL:
            into.append(self._orders.cancel(message, inbound))
        elif code == _MODIFY:
            into.append(self._orders.modify(message, inbound))
        elif code == layouts.PURGE_ORDERS.code:
            self._purge(message, inbound, into, now)
        elif code == layouts.RESET_RISK.code:
            self._reset_risk(message, into, now)
        elif code in INBOUND:
            into.append(self._quotes(message, inbound))
        else:
            raise BoeError(f"unknown message type 0x{code:02X}")
        self.recovery.entered(inbound, message)
        if code in _PASS_NO_BOOK:
            self.recovery.answered(inbound)

    def _quotes(self, message: bytes, inbound: int) -> Request:
        fields = decode(message, exact=True)
        if self.replaying:
            return quotes.refusal_of(fields, self.spec.name, inbound, Reason.DURING_REPLAY)
        return quotes.read_quotes(fields, self.spec.name, inbound, self.rulebook)

    def _purge(self, message: bytes, inbound: int, into: list[Request], now: int) -> None:
        purge_id = ""
        try:
            fields = read_fields(layouts.PURGE_ORDERS, message, self.rulebook.options)
            purge_id = fields.get("MassCancelID", "")
            if self.replaying:
                raise DialectError("", Reason.DURING_REPLAY)
            purge = purges.read_purge(fields, self.spec.owner, inbound, self.rulebook.options)
        except DialectError as error:
            answer = {
                "PurgeRejectReason": GROUNDS[error.reason].letter,
                "Text": fit(reason_text(error.reason, error.detail)),
                "MassCancelID": purge_id,
            }
            self.answer(layouts.PURGE_REJECTED, answer, now)
            return
        if purge.echo == purges.ONCE:
            self.quiet_purges += 1
        into.append(purge)

    def _reset_risk(self, message: bytes, into: list[Request], now: int) -> None:
        fields = decode(message, exact=True)
        letters: str = fields["RiskReset"]
        result = "y" if self.replaying else "Y" if letters and not letters.strip("SFCG") else "E"
        if result == "Y" and "F" in letters:
            into.append(Unlock())
        answer = {"RiskStatusID": fields["RiskStatusID"], "RiskResetResult": result}
        self.answer(layouts.RESET_RISK_ACKNOWLEDGMENT, answer, now)
