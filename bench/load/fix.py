"""FIX 4.2 from templates."""

import re
import time
from functools import lru_cache
from typing import ClassVar, Final
from zlib import adler32

from bench.load.plan import Plan
from bench.load.wire import Hearer, SessionError, TwoSided, Wire, reason_in
from exchange.prices import format_price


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
_ADLER_HOLDS: Final = 256  # bytes, whose sum is below its modulus

# The usual reports, as Gatebook lays them out. Whatever this misses is read field by field.
_USUAL: Final = re.compile(
    _template("|35=8|34=([0-9]+)|49=[^|]*|52=[^|]*|56=[^|]*|150=([01245])|39=.|11=([^|]*)|(41=)?")
).search


@lru_cache(maxsize=65_536)
def _price(price: int) -> bytes:
    return format_price(price).encode()


class FixWire(Wire):
    heartbeat_seconds = 10
    stamp: ClassVar[bytes] = b""  # one for all, so that it is not made for each message

    @staticmethod
    def set_time() -> None:
        FixWire.stamp = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime()).encode()

    def __init__(self, plan: Plan, client: int) -> None:
        super().__init__(plan, client)
        self._ids = _template(f"49={self.name}|56=") + plan.comp_id.encode() + b"\x01"
        self._password = b"554=%b\x01" % plan.password.encode() if plan.password else b""

    def _send(self, body: bytes) -> None:
        message = b"8=FIX.4.2\x019=%d\x01%b" % (len(body), body)
        total = adler32(message, 0) if len(message) <= _ADLER_HOLDS else sum(message)
        self.out += message + _TRAILERS[total & 255]
        self.next_out += 1

    def _admin(self, kind: bytes, fields: bytes = b"") -> None:
        self._send(_ADMIN % (kind, self.next_out, self._ids, self.stamp, fields))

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
        n, ids, now, tif = self.next_out, self._ids, self.stamp, b"3" if ioc else b"0"
        self._send(_NEW % (n, ids, now, id_, symbol, side, size, _price(price), tif, now))

    def cancel(self, id_: bytes, original: bytes, symbol: bytes, side: bytes) -> None:
        n, ids, now = self.next_out, self._ids, self.stamp
        self._send(_CANCEL % (n, ids, now, id_, original, symbol, side, now))

    def replace(
        self, id_: bytes, original: bytes, symbol: bytes, side: bytes, size: int, price: int
    ) -> None:
        n, ids, now = self.next_out, self._ids, self.stamp
        self._send(_REPLACE % (n, ids, now, id_, original, symbol, side, size, _price(price), now))

    def quote(self, id_: bytes, entries: list[TwoSided], size: int) -> None:
        group = b"".join(
            _ENTRY % (at, series, _price(bid), _price(offer), size, size)
            for at, (series, bid, offer) in enumerate(entries)
        )
        n, count, root = self.next_out, len(entries), entries[0][0]
        self._send(_QUOTES % (n, self._ids, self.stamp, id_, root, count, count, group))

    def read(self, data: bytes, hearer: Hearer) -> None:
        # A piece starts with the checksum of the one before it, which is not verified.
        messages = (self.unread + data).split(b"\x0110=")
        self.unread = messages.pop()
        if not self.ready and len(self.unread) > 8 and b"8=FIX" not in self.unread[:9]:
            raise SessionError("the answer is not FIX")
        for message in messages:
            usual = _USUAL(message)
            if usual is None:
                self._read_fields(message, hearer)
                continue
            number, kind, id_, original = usual.groups()
            if int(number) != self.next_in:
                raise self.gap(int(number))
            self.next_in += 1
            if kind == b"0" or original:
                hearer.answered(id_)
            elif kind == b"4":
                hearer.gone(id_)
            else:
                hearer.filled(id_, kind == b"2")

    def _read_fields(self, message: bytes, hearer: Hearer) -> None:
        pairs = (field.partition("=") for field in message.decode("latin-1").split("\x01"))
        fields = {tag: value for tag, _, value in pairs}
        kind, text, number = fields.get("35"), fields.get("58", ""), fields.get("34", "")
        if kind == "5":
            raise SessionError(f"logged out: {text}" if text else "logged out")
        if not number.isdecimal():
            raise SessionError("the answer is not FIX")
        if int(number) != self.next_in:
            raise self.gap(int(number))
        self.next_in += 1
        id_ = fields.get("117" if kind == "b" else "11", "").encode("latin-1")
        report = fields.get("150") if kind == "8" else None
        if kind == "9" or report == "8" or (kind == "b" and text):
            hearer.refused(id_, reason_in(text))
        elif kind == "b" or report in ("0", "5") or (report == "4" and "41" in fields):
            hearer.answered(id_)
        elif report == "4":
            hearer.gone(id_)
        elif report in ("1", "2"):
            hearer.filled(id_, report == "2")
        elif kind == "A":
            self.ready = True
        elif kind == "1":
            self._admin(b"0", f"112={fields.get('112')}\x01".encode("latin-1"))
        elif kind not in ("0", "8"):
            raise SessionError(f"a message of type {kind}: {text or 'no text'}")
