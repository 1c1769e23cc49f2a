"""The load generator's FIX 4.2 session, which writes messages from templates."""

import time
from functools import lru_cache
from typing import ClassVar, Final
from zlib import adler32

from mypy_extensions import i64

from bench.load.plan import Plan
from bench.load.wire import ReportHandler, SessionError, TwoSided, Wire, reason_in
from exchange.model.prices import format_price
from ports.fix.values import INVALID, SOH, read_int


def _template(text: str) -> bytes:
    return text.replace("|", "\x01").encode()


# Each starts with MsgSeqNum, the CompIDs and SendingTime.
_HEADER: Final = "34=%d|%b52=%b|"
_ADMIN: Final = _template(f"35=%b|{_HEADER}%b")
_NEW: Final = _template(f"35=D|{_HEADER}11=%b|21=1|55=%b|54=%b|38=%d|40=2|44=%b|59=%b|60=%b|")
_CANCEL: Final = _template(f"35=F|{_HEADER}11=%b|41=%b|55=%b|54=%b|60=%b|")
_REPLACE: Final = _template(f"35=G|{_HEADER}11=%b|41=%b|21=1|55=%b|54=%b|38=%d|40=2|44=%b|60=%b|")
_QUOTES: Final = _template(f"35=i|{_HEADER}117=%b|296=1|302=1|311=%b|304=%d|295=%d|%b")
_ENTRY: Final = _template("299=%d|55=%b|132=%b|133=%b|134=%d|135=%d|")
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]
_MAX_ADLER_BYTES: Final = 256  # up to this many bytes, Adler-32's low half is their plain sum
_EQUALS: Final = 61

# ExecType.
_NEW_ORDER: Final = 0
_PART: Final = 1
_FILLED: Final = 2
_CANCELLED: Final = 4
_REPLACED: Final = 5


@lru_cache(maxsize=65_536)
def _price(price: int) -> bytes:
    return format_price(price).encode()


class FixWire(Wire):
    heartbeat_seconds = 10
    sending_time: ClassVar[bytes] = b""  # SendingTime, shared so that no message has to format it

    @staticmethod
    def set_time() -> None:
        FixWire.sending_time = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime()).encode()

    def __init__(self, plan: Plan, client: int) -> None:
        super().__init__(plan, client)
        self._ids = _template(f"49={self.name}|56=") + plan.comp_id.encode() + b"\x01"
        self._password = b"554=%b\x01" % plan.password.encode() if plan.password else b""

    def _send(self, body: bytes) -> None:
        message = b"8=FIX.4.2\x019=%d\x01%b" % (len(body), body)
        total = adler32(message, 0) if len(message) <= _MAX_ADLER_BYTES else sum(message)
        self.out += message + _TRAILERS[total & 255]
        self.next_out += 1

    def _admin(self, kind: bytes, fields: bytes = b"") -> None:
        self._send(_ADMIN % (kind, self.next_out, self._ids, self.sending_time, fields))

    def log_on(self) -> None:
        self.set_time()
        self._admin(b"A", _template("98=0|108=30|141=Y|") + self._password)

    def log_out(self) -> None:
        self._admin(b"5")

    def heartbeat(self) -> None:
        self._admin(b"0")

    def new(
        self, id_: bytes, symbol: bytes, side: bytes, size: int, price: int, ioc: bool = False
    ) -> None:
        n, ids, now, tif = self.next_out, self._ids, self.sending_time, b"3" if ioc else b"0"
        self._send(_NEW % (n, ids, now, id_, symbol, side, size, _price(price), tif, now))

    def cancel(self, id_: bytes, original: bytes, symbol: bytes, side: bytes) -> None:
        n, ids, now = self.next_out, self._ids, self.sending_time
        self._send(_CANCEL % (n, ids, now, id_, original, symbol, side, now))

    def replace(
        self, id_: bytes, original: bytes, symbol: bytes, side: bytes, size: int, price: int
    ) -> None:
        n, ids, now = self.next_out, self._ids, self.sending_time
        self._send(_REPLACE % (n, ids, now, id_, original, symbol, side, size, _price(price), now))

    def quote(self, id_: bytes, entries: list[TwoSided], size: int) -> None:
        group = b"".join(
            _ENTRY % (at, series, _price(bid), _price(offer), size, size)
            for at, (series, bid, offer) in enumerate(entries)
        )
        n, count, root = self.next_out, len(entries), entries[0][0]
        self._send(_QUOTES % (n, self._ids, self.sending_time, id_, root, count, count, group))

    def read(self, data: bytes, handler: ReportHandler) -> None:
        """Checksums are not verified."""
        if self.unread:
            data = self.unread + data
        if not self.ready and len(data) > 4 and not data.startswith(b"8=FIX"):
            raise SessionError("the answer is not FIX")
        start: i64 = 0
        while end := self._read_one(data, start, handler):
            start = end
        self.unread = data[start:]

    def _read_one(self, data: bytes, start: i64, handler: ReportHandler) -> i64:
        """Read the message at `start`. Return where it ends, or 0 if it is incomplete.

        The common reports are read in place, because splitting each into fields would cost as much
        as the server spends on it.
        """
        at, size = start, i64(len(data))
        number: i64 = INVALID
        report: i64 = INVALID
        id_, is_report, amends = b"", False, False
        while True:
            name = at
            while at < size and data[at] != _EQUALS:
                at += 1
            value = at + 1
            while at < size and data[at] != SOH:
                at += 1
            if at == size:
                return 0
            tag = read_int(data, name, value - 1)
            if tag == 10:
                break
            if tag == 35:
                is_report = read_int(data, value, at) == 8
            elif tag == 34:
                number = read_int(data, value, at)
            elif tag == 150:
                report = read_int(data, value, at)
            elif tag == 11:
                id_ = data[value:at]
            elif tag == 41:
                amends = True
            at += 1

        if number == INVALID:
            raise SessionError("the answer is not FIX")
        if not is_report or report not in (_NEW_ORDER, _PART, _FILLED, _CANCELLED, _REPLACED):
            self._read_fields(data[start:at], number, handler)
            return at + 1
        self._count(number)
        if report in (_PART, _FILLED):
            handler.filled(id_, report == _FILLED)
        elif report == _CANCELLED and not amends:
            handler.gone(id_)
        else:
            handler.answered(id_)
        return at + 1

    def _count(self, number: int) -> None:
        if number != self.next_in:
            raise self.gap(number)
        self.next_in += 1

    def _read_fields(self, message: bytes, number: int, handler: ReportHandler) -> None:
        pairs = (field.partition("=") for field in message.decode("latin-1").split("\x01"))
        fields = {tag: value for tag, _, value in pairs}
        kind, text = fields.get("35"), fields.get("58", "")
        if kind == "5":
            raise SessionError(f"logged out: {text}" if text else "logged out")
        self._count(number)
        id_ = fields.get("117" if kind == "b" else "11", "").encode("latin-1")
        report = fields.get("150") if kind == "8" else None
        if kind == "9" or report == "8" or (kind == "b" and text):
            handler.refused(id_, reason_in(text))
        elif kind == "b":
            handler.answered(id_)
        elif kind == "A":
            self.ready = True
        elif kind == "1":
            self._admin(b"0", f"112={fields.get('112')}\x01".encode("latin-1"))
        elif kind not in ("0", "8"):
            raise SessionError(f"a message of type {kind}: {text or 'no text'}")
