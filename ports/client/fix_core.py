"""The member's side of a FIX 4.2 session.

The exchange answers a request only once the request is in the journal. The client therefore resends
only unanswered requests, and covers every other sequence number with a gap fill.
"""

import re
from decimal import Decimal
from typing import Final

from librt.strings import BytesWriter

from exchange.model.reasons import Reason
from ports.client.core import SECOND, Core, PendingRequest, Request
from ports.client.fix_requests import MESSAGE_TYPES, encode_request, join
from ports.client.ledger import KnownOrder
from ports.client.reports import Report, ReportKind
from ports.fix import tags
from ports.fix.framing import INCOMPLETE, frame_end, write_frame
from ports.fix.values import TimestampWriter
from ports.order_entry import cboe_codes
from risk.requests import BulkMessage

Fields = dict[str, str]

_HEARTBEAT_SECONDS: Final = 30
_LONGEST: Final = 1 << 20
# Messages held behind a gap. Any more are dropped, because the ResendRequest covers them too.
_EARLY_KEPT: Final = 10_000
_FIELD: Final = re.compile("([^=]*)=([^\x01]*)\x01")
_ENTRY: Final = re.compile("\x01299=(\\d+)\x0155=[^\x01]*(\x01368=)?")
# By ExecType. Pending Cancel and Pending Replace are no answers, and BOE has nothing like them.
_KINDS: Final[dict[str, ReportKind]] = {
    "0": "accepted",
    "1": "fill",
    "2": "fill",
    "4": "cancelled",
    "5": "replaced",
    "D": "restated",
}
_TIME: Final = TimestampWriter()


class FixCore(Core):
    heartbeat_ns = _HEARTBEAT_SECONDS * SECOND
    timeout_ns = 3 * heartbeat_ns

    def _log_on(self, now: int) -> None:
        self._comp_ids = join(
            [(tags.SENDER_COMP_ID, self.name), (tags.TARGET_COMP_ID, self.comp_id)]
        )
        self._early: dict[int, Fields] = {}
        self._logon_number = self._gap_end = 0
        if not self.resumes:
            self._give_up(self.next_out)
            self.next_out = self.next_in = 1
        fields = [
            (tags.ENCRYPT_METHOD, "0"),
            (tags.HEART_BT_INT, str(_HEARTBEAT_SECONDS)),
            (tags.RESET_SEQ_NUM_FLAG, "" if self.resumes else "Y"),
            (tags.PASSWORD, self.password),
        ]
        if not self.password.isprintable():
            raise ValueError("a FIX password has printable characters only")
        self._send(tags.LOGON, join(fields), now)

    def _log_out(self, now: int) -> None:
        self._send(tags.LOGOUT, "", now)

    def _heartbeat(self, now: int) -> None:
        self._send(tags.HEARTBEAT, "", now)

    def _encode(self, request: Request, known: KnownOrder) -> bytes:
        return encode_request(request, known, self.options)

    def _transmit(self, sent: PendingRequest, now: int) -> None:
        sent.seq_num, sent.time = self.next_out, now
        self.next_out += 1
        if not isinstance(sent.request, BulkMessage):
            sent.body += f"60={_TIME.text(now)}\x01".encode()
        self._frame(MESSAGE_TYPES[type(sent.request)], sent.seq_num, sent.body, now)

    def _send(self, kind: str, body: str, now: int) -> None:
        self._frame(kind, self.next_out, body.encode("latin-1"), now)
        self.next_out += 1

    def _frame(self, kind: str, seq_num: int, body: bytes, now: int) -> None:
        header = f"35={kind}\x0134={seq_num}\x01{self._comp_ids}52={_TIME.text(now)}\x01"
        out = BytesWriter()
        write_frame(out, header.encode("latin-1") + body)
        self._write(out.getvalue(), now)

    def _read(self, data: bytes, now: int) -> bytes:
        at = 0
        while not self.ended and (end := frame_end(data, at, _LONGEST)) != INCOMPLETE:
            if end < 0:
                raise ValueError("a garbled FIX message")
            text = data[at:end].decode("latin-1")
            fields: Fields = dict(_FIELD.findall(text))
            fields["whole"] = text
            self._dispatch(fields, now)
            at = end
        return data[at:]

    def _dispatch(self, fields: Fields, now: int) -> None:
        kind, seq_num = fields["35"], int(fields["34"])
        if kind in tags.ADMINISTRATIVE and "43" not in fields:
            self._process_immediately(kind, seq_num, fields, now)
        if seq_num == self.next_in:
            self._process_in_sequence(fields, now)
            while self.next_in in self._early:
                self._process_in_sequence(self._early.pop(self.next_in), now)
        elif self.ended:
            return
        elif seq_num > self.next_in:
            if len(self._early) < _EARLY_KEPT:
                self._early[seq_num] = fields
            if self.next_in > self._gap_end:
                self._gap_end = seq_num
                self._send(tags.RESEND_REQUEST, f"7={self.next_in}\x0116=0\x01", now)
        elif "43" not in fields:
            self.end(f"the exchange's numbers have started again (at {seq_num}); use reset=True")
        elif kind == tags.SEQUENCE_RESET:
            self._skip_to(int(fields["36"]))
        if 0 < self._logon_number < self.next_in and not (self.ended or self._logging_out):
            self.ready = True

    def _process_immediately(self, kind: str, seq_num: int, fields: Fields, now: int) -> None:
        """Process an administrative message even across a gap, or the two sides could deadlock."""
        if kind == tags.LOGON:
            self._logon_number = seq_num
            self.resumes = True
        elif kind == tags.LOGOUT:
            self.end("logged out" if self._logging_out else fields.get("58", "logged out"))
        elif kind == tags.TEST_REQUEST:
            self._send(tags.HEARTBEAT, join([(tags.TEST_REQ_ID, fields["112"])]), now)
        elif kind == tags.RESEND_REQUEST:
            last = int(fields["16"]) or self.next_out
            self._resend(int(fields["7"]), min(last + 1, self.next_out), now)

    def _process_in_sequence(self, fields: Fields, now: int) -> None:
        kind, seq_num = fields["35"], self.next_in
        if kind == tags.LOGOUT and not self._logon_number:
            return  # a refused logon's answer may be from outside the session
        self.next_in += 1
        if kind == tags.EXECUTION_REPORT and fields["150"] in _KINDS:
            self._take_report(fields, seq_num)
        elif kind == tags.CANCEL_REJECT or fields.get("150") == "8":
            self._refused(fields["11"], _reason(fields), seq_num)
        elif kind == tags.QUOTE_ACKNOWLEDGEMENT:
            self._take_quote_answer(fields, seq_num)
        elif kind == tags.SEQUENCE_RESET:
            self._skip_to(int(fields["36"]))
        elif kind in (tags.REJECT, tags.BUSINESS_REJECT):
            for sent in [s for s in self.pending.values() if s.seq_num == int(fields["45"])]:
                detail = fields.get("58", "") + (
                    f", tag {fields['371']}" if "371" in fields else ""
                )
                self._refused(sent.id, f"{Reason.UNSUPPORTED} ({detail})", seq_num)

    def _skip_to(self, seq_num: int) -> None:
        self.next_in = max(self.next_in, seq_num)
        self._early = {at: fields for at, fields in self._early.items() if at >= self.next_in}

    def _resend(self, first: int, end: int, now: int) -> None:
        for sent in self.pending.values():
            if first <= sent.seq_num < end:
                self._fill_gap(first, sent.seq_num, now)
                again = f"43=Y\x01122={_TIME.text(min(sent.time, now))}\x01".encode() + sent.body
                self._frame(MESSAGE_TYPES[type(sent.request)], sent.seq_num, again, now)
                first = sent.seq_num + 1
        self._fill_gap(first, end, now)

    def _fill_gap(self, first: int, end: int, now: int) -> None:
        if first < end:
            body = f"43=Y\x01122={_TIME.text(now)}\x01123=Y\x0136={end}\x01"
            self._frame(tags.SEQUENCE_RESET, first, body.encode(), now)

    def _take_report(self, fields: Fields, seq_num: int) -> None:
        kind, get = _KINDS[fields["150"]], fields.get
        request_id, original_id = fields["11"], get("41", "")
        report = Report(
            kind,
            original_id if kind == "cancelled" and original_id else request_id,
            order_id=int(fields["37"], 36),
            symbol=fields["55"],
            side=cboe_codes.side_of(fields["54"]),
            size=int(fields["38"]),
            price=Decimal(fields["44"]) if "44" in fields else None,
            leaves=int(fields["151"]),
            filled=int(fields["14"]),
            sequence=seq_num,
        )
        if kind == "fill":
            report.fill_size, report.fill_price = int(fields["32"]), Decimal(fields["31"])
            report.liquidity = get("9730", "")
        elif kind == "cancelled":
            report.text = _reason(fields) or Reason.USER.value
            report.reason = report.text.partition(" ")[0]
        elif report.leaves:
            report.working_price = Decimal(fields["9690"]) if "9690" in fields else report.price
        answers = kind == "accepted" or bool(original_id)
        self._emit(report, request_id if answers else "", original_id)
        if fields["40"] == cboe_codes.PEGGED:
            self.ledger.find(report.client_id).pegged = True

    def _take_quote_answer(self, fields: Fields, seq_num: int) -> None:
        sent = self.pending.get(fields["117"])
        entries = _ENTRY.findall(fields["whole"])
        if sent is None or not isinstance(sent.request, BulkMessage) or not entries:
            self._refused(fields["117"], _reason(fields), seq_num)
            return
        # The text has "A: reason for SYMBOL:B" for each refused entry, in order.
        texts = iter(re.findall(r"\S: (.*?) for \S*:[BS](?:, |$)", fields.get("58", "")))
        results: list[tuple[ReportKind, int, str]] = []
        for terms, (_, refused) in zip(sent.request.entries, entries, strict=True):
            known = self.ledger.find(terms.client_id)
            if refused:
                results.append(("refused", 0, next(texts, "refused")))
            elif not terms.size or known.leaves:
                results.append(("replaced" if terms.size else "cancelled", known.order_id, ""))
            else:
                results.append(("accepted", 0, ""))
        self._acknowledged(sent.id, results, seq_num)


def _reason(fields: Fields) -> str:
    """Text is Cboe's letter, a colon, and then the reason."""
    return fields.get("58", "")[3:]
