"""The load generator's BOE session, which writes messages from fixed layouts."""

import struct
from typing import Final

from bench.load.plan import Plan
from bench.load.wire import BUY, SELL, ReportHandler, SessionError, TwoSided, Wire, reason_in
from ports.boe import layouts
from ports.boe.bitfields import MODIFY_BITS, NEW_ORDER_BITS
from ports.boe.codec import decode, encode
from ports.boe.quotes import ENTRY_REFUSALS, MESSAGE_REFUSALS


def _start(layout: layouts.Layout, size: int) -> bytes:
    """Return a message's header, up to the sequence number."""
    return struct.pack("<2sHBB", layouts.START, size - 2, layout.code, 0)


_NEW: Final = struct.Struct("<6sI20scI3sqc8sc")
_NEW_START: Final = _start(layouts.NEW_ORDER, _NEW.size)
_NEW_BITS: Final = b"\2" + NEW_ORDER_BITS.choose(["Price", "TimeInForce", "Symbol", "Capacity"])
_CANCEL: Final = struct.Struct("<6sI20sx")
_CANCEL_START: Final = _start(layouts.CANCEL_ORDER, _CANCEL.size)
_MODIFY: Final = struct.Struct("<6sI20s20s2sIqc")
_MODIFY_START: Final = _start(layouts.MODIFY_ORDER, _MODIFY.size)
_MODIFY_BITS: Final = b"\1" + MODIFY_BITS.choose(["OrderQty", "Price", "Side"])
_QUOTE_HEAD: Final = struct.Struct("<6sI16s")
_QUOTE_TERMS: Final = encode(
    layouts.QUOTE_UPDATE, {"Capacity": "M", "PostingInstruction": "B", "SessionEligibility": "R"}
)[_QUOTE_HEAD.size : -1]
_QUOTE: Final = struct.Struct("<6sccqI12x")

_HEADER: Final = struct.Struct("<HHBxI")
_START: Final = int.from_bytes(layouts.START)
# The offsets of these fields in every order report.
_ID: Final = 18
_AFTER_ID: Final = 38
_LEAVES: Final = slice(58, 62)

_DONE: Final = (layouts.ORDER_ACKNOWLEDGMENT.code, layouts.ORDER_MODIFIED.code)
_CANCELLED: Final = layouts.ORDER_CANCELLED.code
_EXECUTED: Final = layouts.ORDER_EXECUTION.code
_REJECTS: Final = (layouts.ORDER_REJECTED, layouts.MODIFY_REJECTED, layouts.CANCEL_REJECTED)
_ASKED_FOR: Final = b"UKS"  # the CancelReasons that can answer a cancel or a replace
_QUOTE_TAKEN: Final = "ADLRNdU"
_ENTRY_REASONS: Final = {
    letter: reason.value for reason, letter in reversed(ENTRY_REFUSALS.items())
}
_MESSAGE_REASONS: Final = {letter: reason.value for reason, letter in MESSAGE_REFUSALS.items()}


class BoeWire(Wire):
    heartbeat_seconds = 1

    def __init__(self, plan: Plan, client: int) -> None:
        super().__init__(plan, client)
        self._password = plan.password
        # Order Cancelled and Cancel Rejected name the order, and not the request that they answer.
        self._changes: dict[bytes, bytes] = {}
        self._originals: dict[bytes, bytes] = {}  # the reverse, for replaces

    def log_on(self) -> None:
        no_replay = {"type": "Unit Sequences", "NoUnspecifiedUnitReplay": 1, "Units": []}
        login = {"SessionSubID": "0001", "Username": self.name, "Password": self._password}
        self.out += encode(layouts.LOGIN_REQUEST, login | {"ParamGroups": [no_replay]})

    def log_out(self) -> None:
        self.out += encode(layouts.LOGOUT_REQUEST, {})

    def heartbeat(self) -> None:
        self.out += encode(layouts.CLIENT_HEARTBEAT, {})

    def new(
        self, id_: bytes, symbol: bytes, side: bytes, size: int, price: int, ioc: bool = False
    ) -> None:
        n, tif = self.next_out, b"3" if ioc else b"0"
        self.out += _NEW.pack(_NEW_START, n, id_, side, size, _NEW_BITS, price, tif, symbol, b"P")
        self.next_out = n + 1

    def cancel(self, id_: bytes, original: bytes, symbol: bytes, side: bytes) -> None:
        self._changes[original] = id_
        self.out += _CANCEL.pack(_CANCEL_START, self.next_out, original)
        self.next_out += 1

    def replace(
        self, id_: bytes, original: bytes, symbol: bytes, side: bytes, size: int, price: int
    ) -> None:
        self._changes[original], self._originals[id_] = id_, original
        n = self.next_out
        self.out += _MODIFY.pack(_MODIFY_START, n, id_, original, _MODIFY_BITS, size, price, side)
        self.next_out = n + 1

    def quote(self, id_: bytes, entries: list[TwoSided], size: int) -> None:
        rest = _QUOTE_TERMS + bytes([2 * len(entries)])
        for series, bid, offer in entries:
            rest += _QUOTE.pack(series, BUY, b"N", bid, size)
            rest += _QUOTE.pack(series, SELL, b"N", offer, size)
        start = _start(layouts.QUOTE_UPDATE, _QUOTE_HEAD.size + len(rest))
        self.out += _QUOTE_HEAD.pack(start, self.next_out, id_) + rest
        self.next_out += 1

    def read(self, data: bytes, handler: ReportHandler) -> None:
        data, at = self.unread + data, 0
        while at + layouts.HEADER_SIZE <= len(data):
            start, length, code, number = _HEADER.unpack_from(data, at)
            if start != _START or length < layouts.HEADER_SIZE - 2:
                raise SessionError("the answer is not BOE")
            end = at + length + 2
            if end > len(data):
                break
            if number:
                if number != self.next_in:
                    raise self.gap(number)
                self.next_in += 1
            id_ = data[at + _ID : at + _AFTER_ID].rstrip(b"\0")
            if code in _DONE:
                self._changes.pop(self._originals.pop(id_, b""), None)
                handler.answered(id_)
            elif code == _CANCELLED:
                handler.gone(id_)
                if data[at + _AFTER_ID] in _ASKED_FOR and id_ in self._changes:
                    request_id = self._changes.pop(id_)
                    self._originals.pop(request_id, None)
                    handler.answered(request_id)
            elif code == _EXECUTED:
                handler.filled(id_, data[at:end][_LEAVES] == bytes(4))
            elif code in layouts.OUTBOUND:
                self._read_fields(layouts.OUTBOUND[code], data[at:end], id_, handler)
            at = end
        self.unread = data[at:]

    def _read_fields(
        self, kind: layouts.Layout, data: bytes, id_: bytes, handler: ReportHandler
    ) -> None:
        fields = decode(data)
        if kind in _REJECTS:
            if kind is layouts.CANCEL_REJECTED:
                id_ = self._changes.pop(id_, id_)
            self._changes.pop(self._originals.pop(id_, b""), None)
            handler.refused(id_, reason_in(fields["Text"]))
        elif kind is layouts.QUOTE_ACKNOWLEDGMENT:
            id_, results = fields["QuoteUpdateID"].encode(), fields["Quotes"]
            if bad := [q["QuoteResult"] for q in results if q["QuoteResult"] not in _QUOTE_TAKEN]:
                handler.refused(id_, _ENTRY_REASONS.get(bad[0], "unstated"))
            else:
                handler.answered(id_)
        elif kind is layouts.QUOTE_REJECTED:
            reason = _MESSAGE_REASONS.get(fields["QuoteRejectReason"], "unstated")
            handler.refused(fields["QuoteUpdateID"].encode(), reason)
        elif kind is layouts.QUOTE_EXECUTION:
            handler.filled(b"", False)
        elif kind is layouts.LOGIN_RESPONSE:
            if fields["LoginResponseStatus"] != "A":
                raise SessionError(fields["LoginResponseText"])
            self.next_out = fields["LastReceivedSequenceNumber"] + 1
            self.next_in = max((unit["UnitSequence"] for unit in fields["Units"]), default=0) + 1
        elif kind is layouts.REPLAY_COMPLETE:
            self.ready = True
        elif kind is layouts.LOGOUT:
            raise SessionError(f"logged out: {fields['LogoutReasonText']}")
