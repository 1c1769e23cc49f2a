"""The member's side of a BOE session."""

from typing import Final

from exchange.model.commands import CancelOrder
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES
from ports.boe import layouts
from ports.boe.bitfields import RETURN_BITS, permitted
from ports.boe.codec import Fields, decode, encode, message_end
from ports.boe.layouts import OUTBOUND, UNIT
from ports.boe.quotes import ENTRY_REFUSALS, MESSAGE_REFUSALS, quote_id
from ports.client.boe_requests import encode_request
from ports.client.core import UNANSWERED, Core, PendingRequest, Request
from ports.client.ledger import KnownOrder
from ports.client.reports import Report, ReportKind, dollars
from ports.order_entry import cboe_codes
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

_WANTED: Final = "Side Price Symbol SymbolSfx OrderQty OrigClOrdID LeavesQty WorkingPrice"
_KINDS: Final[dict[int, ReportKind]] = {
    layouts.ORDER_ACKNOWLEDGMENT.code: "accepted",
    layouts.ORDER_MODIFIED.code: "replaced",
    layouts.ORDER_EXECUTION.code: "fill",
    layouts.ORDER_CANCELLED.code: "cancelled",
    layouts.ORDER_RESTATED.code: "restated",
    layouts.QUOTE_EXECUTION.code: "fill",
    layouts.QUOTE_CANCELLED.code: "cancelled",
    layouts.QUOTE_RESTATED.code: "restated",
}
_QUOTE_RESULTS: Final[dict[str, ReportKind]] = {
    "A": "accepted",
    "D": "accepted",
    "L": "replaced",
    "R": "replaced",
    "N": "replaced",
    "d": "replaced",
    "U": "cancelled",
}
# Order Cancelled has a reason code and no text. A code shared by several reasons maps to the
# commonest of them.
_CANCEL_REASONS: Final = {ground.letter: reason for reason, ground in REASON_CODES.items()} | {
    "U": Reason.USER,
    "A": Reason.DISCONNECT,
    "N": Reason.NO_LIQUIDITY,
    "L": Reason.WOULD_LOCK,
    "S": Reason.SHORT_SALE_PRICE,
    "T": Reason.TRADE_THROUGH,
    "Z": Reason.NONE,
}
_ENTRY_REASONS: Final = {letter: why.value for why, letter in reversed(ENTRY_REFUSALS.items())}
_MESSAGE_REASONS: Final = {letter: why.value for why, letter in MESSAGE_REFUSALS.items()}


class BoeCore(Core):
    def _log_on(self, now: int) -> None:
        self._received_up_to = 0
        # Unanswered cancels and replaces, indexed by the OrigClOrdID that they state and by their
        # order's first ClOrdID. Both are needed because an earlier replace may or may not change
        # the order's ClOrdID while they are in flight.
        self._changes: dict[str, list[PendingRequest]] = {}
        self._changes_of: dict[str, list[PendingRequest]] = {}
        for sent in self.pending.values():
            self._await_change(sent)
        units = [{"UnitNumber": UNIT, "UnitSequence": self.next_in - 1}] if self.resumes else []
        groups = [{"type": "Unit Sequences", "NoUnspecifiedUnitReplay": 1, "Units": units}]
        wanted = int.from_bytes(RETURN_BITS.choose(_WANTED.split()), "little")
        for code in _KINDS:
            if OUTBOUND[code].bits is not None:
                bits = (wanted & permitted(code, self.options)).to_bytes(5, "little").hex()
                groups.append({"type": "Return Bitfields", "MessageType": code, "Bitfields": bits})
        login = {"SessionSubID": "0001", "Username": self.name, "Password": self.password}
        if len(self.password) > 10:
            raise ValueError("a BOE password has at most 10 characters")
        self._write(encode(layouts.LOGIN_REQUEST, login | {"ParamGroups": groups}), now)

    def _log_out(self, now: int) -> None:
        self._write(encode(layouts.LOGOUT_REQUEST, {}), now)

    def _heartbeat(self, now: int) -> None:
        self._write(encode(layouts.CLIENT_HEARTBEAT, {}), now)

    def _encode(self, request: Request, known: KnownOrder) -> bytes:
        return encode_request(request, known, self.options)

    def _transmit(self, sent: PendingRequest, now: int) -> None:
        if not sent.seq_num:
            self._await_change(sent)
        sent.seq_num = self.next_out
        self.next_out += 1
        self._write(sent.body[:6] + sent.seq_num.to_bytes(4, "little") + sent.body[10:], now)

    def _await_change(self, sent: PendingRequest) -> None:
        if isinstance(sent.request, CancelOrder | ReplaceRequest):
            self._changes.setdefault(sent.request.original_id, []).append(sent)
            self._changes_of.setdefault(sent.known.order, []).append(sent)

    def _read(self, data: bytes, now: int) -> bytes:
        at = 0
        while not self.ended and (end := message_end(data, at)):
            if data[at + 4] in OUTBOUND:  # Cboe may add types
                self._take(data[at + 4], decode(data[at:end]), now)
            at = end
        return data[at:]

    def _take(self, code: int, fields: Fields, now: int) -> None:
        if sequence := fields["SequenceNumber"]:
            if sequence < self.next_in:
                return
            self.next_in = sequence + 1
        if code in _KINDS:
            self._take_report(_KINDS[code], fields)
        elif code == layouts.ORDER_REJECTED.code:
            self._refused(fields["ClOrdID"], fields["Text"])
        elif code == layouts.MODIFY_REJECTED.code:
            self._stop_awaiting(self.pending.get(fields["ClOrdID"]))
            self._refused(fields["ClOrdID"], fields["Text"])
        elif code == layouts.CANCEL_REJECTED.code:
            request_id = self._cancel_refused(fields["ClOrdID"])
            self._refused(request_id or fields["ClOrdID"], fields["Text"])
        elif code in (layouts.QUOTE_ACKNOWLEDGMENT.code, layouts.QUOTE_REJECTED.code):
            self._take_quote_answer(fields)
        elif code == layouts.LOGIN_RESPONSE.code:
            self._take_login(fields)
        elif code == layouts.REPLAY_COMPLETE.code:
            self._catch_up(now)
        elif code == layouts.LOGOUT.code:
            self.resumes = fields["LogoutReason"] != "E"  # numbers start again each day
            self.end(
                "logged out" if self._logging_out else fields["LogoutReasonText"] or "logged out"
            )

    def _take_login(self, fields: Fields) -> None:
        if fields["LoginResponseStatus"] != "A":
            self.end(f"{fields['LoginResponseStatus']}: {fields['LoginResponseText']}")
            return
        self._received_up_to = fields["LastReceivedSequenceNumber"]
        last = max([u["UnitSequence"] for u in fields["Units"] if u["UnitNumber"] == UNIT] or [0])
        if not self.resumes or last < self.next_in - 1:
            self._give_up(self.next_out)
            self.next_out, self.next_in = 1, last + 1
        self.next_out = max(self.next_out, self._received_up_to + 1)
        self.resumes = True

    def _catch_up(self, now: int) -> None:
        """After the replay, resend the requests that the exchange did not receive.

        Rejects are not replayed, so a received request that is still pending is reported as
        unanswered. So is every pending quote. Quote acknowledgments are not replayed either, and
        after a crash the exchange may have requests beyond its LastReceivedSequenceNumber, so a
        resent quote could be filled twice.
        """
        self._give_up(self._received_up_to + 1)
        for sent in [
            sent for sent in self.pending.values() if isinstance(sent.request, BulkMessage)
        ]:
            self._refused(sent.id, UNANSWERED)
        self._changes, self._changes_of = {}, {}
        for sent in self.pending.values():
            sent.seq_num = 0
            self._transmit(sent, now)
        self.ready = not self._logging_out

    def _take_report(self, kind: ReportKind, fields: Fields) -> None:
        get = fields.get
        symbol = cboe_codes.symbol_of(get("Symbol", ""), get("SymbolSfx", ""))
        side = cboe_codes.side_of(fields["Side"])
        client_id = get("ClOrdID") or quote_id(symbol, side)
        size, leaves = get("OrderQty", 0), get("LeavesQty", 0)
        report = Report(
            kind,
            client_id,
            order_id=get("OrderID", 0),
            symbol=symbol,
            side=side,
            size=size,
            price=dollars(get("Price", 0)),
            working_price=dollars(get("WorkingPrice", 0)),
            leaves=leaves,
            filled=max(size - leaves, 0),
            sequence=fields["SequenceNumber"],
        )
        request_id = previous_id = ""
        if kind == "fill":
            report.fill_size, report.fill_price = fields["LastShares"], dollars(fields["LastPx"])
            report.filled = max(report.filled, report.fill_size)
            report.liquidity = fields["BaseLiquidityIndicator"]
        elif kind == "cancelled":
            report.filled = 0
            reason = _CANCEL_REASONS.get(fields["CancelReason"], Reason.NONE)
            report.reason = report.text = reason.value
            if fields["CancelReason"] in "UKS":
                request_id = self._cancel_answered(client_id, fields["CancelReason"])
        elif kind != "restated":
            request_id, previous_id = client_id, fields["OrigClOrdID"]
            self._stop_awaiting(self.pending.get(request_id))
        self._emit(report, request_id, previous_id)

    def _cancel_answered(self, client_id: str, letter: str) -> str:
        """Return the id of the request that an Order Cancelled answers, which BOE does not state.

        A replace can also end in a cancel: if its size is already filled, if it exceeds the rate
        limit, or if it changes the sale marking in a way that the rulebook cancels.
        """
        waiting = self._changes_of.get(self.ledger.find(client_id).order)
        if not waiting or (letter != "U" and isinstance(waiting[0].request, CancelOrder)):
            return ""
        return self._stop_awaiting(waiting[0])

    def _cancel_refused(self, client_id: str) -> str:
        waiting = self._changes.get(client_id, [])
        cancels = [sent for sent in waiting if isinstance(sent.request, CancelOrder)]
        return self._stop_awaiting(next(iter(cancels or waiting), None))

    def _stop_awaiting(self, sent: PendingRequest | None) -> str:
        """Remove a cancel or replace from both indexes and return its id. Otherwise return ""."""
        if sent is None or not isinstance(sent.request, CancelOrder | ReplaceRequest):
            return ""
        for index, key in (
            (self._changes, sent.request.original_id),
            (self._changes_of, sent.known.order),
        ):
            rest = [other for other in index.pop(key, []) if other is not sent]
            if rest:
                index[key] = rest
        return sent.id

    def _take_quote_answer(self, fields: Fields) -> None:
        if not fields.get("Quotes"):
            letter = fields["QuoteRejectReason"]
            word = _MESSAGE_REASONS.get(letter, "refused" if letter == "a" else "unsupported")
            self._refused(fields["QuoteUpdateID"], f"{word} (QuoteRejectReason {letter})")
            return
        results: list[tuple[ReportKind, int, str]] = []
        for entry in fields["Quotes"]:
            letter = entry["QuoteResult"]
            text = f"{_ENTRY_REASONS.get(letter, 'refused')} (QuoteResult {letter})"
            kind = _QUOTE_RESULTS.get(letter, "refused")
            results.append((kind, entry["OrderID"], text if kind == "refused" else ""))
        self._acknowledged(fields["QuoteUpdateID"], results)
