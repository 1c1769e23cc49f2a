"""The short cut for orders, cancels and replaces that look like an earlier one.

A member's messages differ in a few values only: the number, times, ids, symbol, size and price.
A message with those values blanked out is its *shape*. The first of each shape takes the long
way, through `validation` and `orders`; the request that came of it is the model for the later
ones, of which only the blanks are left to check. So no rule is written twice, and whatever is
in the least unusual takes the long way too.
"""

from sys import intern
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.model.symbols import canonical
from ports.fix import tags
from ports.fix.bounds import LONGEST_VALUE
from ports.fix.dictionary import DATA_LENGTHS
from ports.fix.framing import TRAILER_BYTES
from ports.fix.message import Message
from ports.fix.orders import SERIES_TAGS
from ports.fix.values import CLOCK_TOLERANCE, SOH, TimeReader, read_decimal, read_int
from ports.order_entry.session_requests import Request
from risk.requests import ReplaceRequest

MAX_TEMPLATES: Final = 64  # on one port
_LONGEST_FRAME: Final = 512
_MAX_SYMBOLS: Final = 50_000
_LONGEST_VALUE: Final[i64] = LONGEST_VALUE
_ZERO: Final = 48
_NINE: Final = 57
_EQUALS: Final = 61

_BLANKS: Final = (
    tags.BODY_LENGTH,
    tags.MSG_SEQ_NUM,
    tags.SENDING_TIME,
    tags.TRANSACT_TIME,
    tags.CL_ORD_ID,
    tags.ORIG_CL_ORD_ID,
    tags.ORDER_ID,
    tags.SYMBOL,
    tags.ORDER_QTY,
    tags.PRICE,
)
_TAG_LIMIT: Final = 64
_IS_BLANK: Final = bytes([tag in _BLANKS for tag in range(_TAG_LIMIT)])

# With any of these, a blank's meaning depends on other fields, or a SOH may not end a field.
_NO_MODEL: Final = frozenset(
    (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.SYMBOL_SFX, *SERIES_TAGS, *DATA_LENGTHS)
)

_SYMBOLS: Final[dict[bytes, str]] = {}


class _Model:
    def fill(self, blanks: "_Blanks", number: int) -> Request:
        raise NotImplementedError


class _Blanks:
    """The values in the message last read. A size or price that it did not state is 0."""

    def __init__(self) -> None:
        self.client_id = ""
        self.original_id = ""
        self.symbol = ""
        self.size: i64 = 0
        self.price: i64 = 0
        self._shape = BytesWriter()
        self._times = TimeReader()

    def read(self, data: bytes, at: i64, end: i64, number: i64, wall_ns: i64) -> bytes:
        """The frame's shape; or nothing, if a blank holds anything but a plain, good value."""
        shape = self._shape
        shape.truncate(0)
        self.size = self.price = 0
        end -= TRAILER_BYTES
        while at < end:
            # Only tags of one or two digits are blanks. The trailer keeps these reads in bounds.
            tag: i64 = data[at]
            units: i64 = data[at + 1]
            start = at + 2
            tag -= _ZERO
            if _ZERO <= units <= _NINE:
                tag = tag * 10 + units - _ZERO
                start += 1
            if 0 < tag < _TAG_LIMIT and _IS_BLANK[tag] and data[start - 1] == _EQUALS:
                shape.append(data[at])
                shape.append(data[at + 1])
                shape.append(_EQUALS)  # which tells a blank from a garbled field
                at = start
                while data[at] != SOH:
                    at += 1
                if at == start or not self._note(tag, data, start, at, number, wall_ns):
                    return b""
            else:
                while (byte := data[at]) != SOH:
                    shape.append(byte)
                    at += 1
            shape.append(SOH)
            at += 1
        return shape.getvalue()

    def _note(self, tag: i64, data: bytes, start: i64, end: i64, number: i64, wall_ns: i64) -> bool:
        if tag == tags.MSG_SEQ_NUM:
            return end - start <= 18 and read_int(data, start, end) == number
        if tag == tags.SENDING_TIME:
            sent = self._times.read(data, start, end)
            return sent > 0 and -CLOCK_TOLERANCE <= sent - wall_ns <= CLOCK_TOLERANCE
        if tag == tags.TRANSACT_TIME:
            return self._times.read(data, start, end) > 0
        if end - start > _LONGEST_VALUE:
            return False
        if tag == tags.ORDER_QTY:
            size = read_decimal(data, start, end)
            self.size = size // DOLLAR
            return 0 < self.size <= MAX_SIZE and size == self.size * DOLLAR
        if tag == tags.PRICE:
            self.price = read_decimal(data, start, end)
            return 0 < self.price <= MAX_PRICE
        if tag == tags.CL_ORD_ID:
            self.client_id = data[start:end].decode("latin-1")
        elif tag == tags.ORIG_CL_ORD_ID:
            self.original_id = data[start:end].decode("latin-1")
        elif tag == tags.SYMBOL:
            self.symbol = _symbol(data[start:end])
            return end - start <= 32
        return tag != tags.BODY_LENGTH or end - start <= 18


def _symbol(raw: bytes) -> str:
    symbol = _SYMBOLS.get(raw)
    if symbol is None:
        if len(_SYMBOLS) >= _MAX_SYMBOLS:
            _SYMBOLS.clear()
        symbol = _SYMBOLS[raw] = intern(canonical(raw.decode("latin-1")))
    return symbol


class _NewModel(_Model):
    def __init__(self, terms: OrderTerms) -> None:
        self._port = terms.port
        self._side = terms.side
        self._tif = terms.tif
        self._instructions = terms.instructions
        self._stop = terms.stop
        self._floor = terms.max_floor

    def fill(self, blanks: _Blanks, number: int) -> Request:
        terms = OrderTerms(
            self._port,
            blanks.client_id,
            blanks.symbol,
            self._side,
            blanks.size,
            blanks.price,
            self._tif,
            self._instructions,
            self._stop,
            self._floor,
        )
        return NewOrder(terms, number)


class _CancelModel(_Model):
    def __init__(self, port: str) -> None:
        self._port = port

    def fill(self, blanks: _Blanks, number: int) -> Request:
        return CancelOrder(self._port, blanks.client_id, blanks.original_id, blanks.symbol, number)


class _ReplaceModel(_Model):
    def __init__(self, replace_request: ReplaceRequest) -> None:
        self._port = replace_request.port
        self._price = replace_request.price
        self._side = replace_request.side
        self._stop = replace_request.stop
        self._floor = replace_request.max_floor
        self._tif = replace_request.tif
        self._instructions = replace_request.instructions
        self._restated = replace_request.restated
        self._or_cancel = replace_request.cancel_on_reject
        self._order_type = replace_request.order_type

    def fill(self, blanks: _Blanks, number: int) -> Request:
        return ReplaceRequest(
            self._port,
            blanks.client_id,
            blanks.original_id,
            number,
            int(blanks.size) or None,
            int(blanks.price) or self._price,
            self._side,
            self._stop,
            self._floor,
            blanks.symbol,
            self._tif,
            self._instructions,
            self._restated,
            self._or_cancel,
            self._order_type,
        )


class TemplateCache:
    """One port's. A shape includes the CompIDs, so it is good on no other."""

    def __init__(self) -> None:
        self._models: dict[bytes, _Model] = {}
        self._blanks = _Blanks()

    def recognise(
        self, data: bytes, start: i64, end: i64, number: i64, wall_ns: i64
    ) -> Request | None:
        if end - start > _LONGEST_FRAME:
            return None
        model = self._models.get(self._blanks.read(data, start, end, number, wall_ns))
        return None if model is None else model.fill(self._blanks, number)

    def learn(self, message: Message, request: Request, wall_ns: int) -> None:
        frame = message.frame
        if len(frame) > _LONGEST_FRAME or not _NO_MODEL.isdisjoint(message.fields):
            return
        model = _model_of(request)
        shape = self._blanks.read(frame, 0, len(frame), message.number, wall_ns)
        if shape and model is not None:
            if len(self._models) >= MAX_TEMPLATES:
                del self._models[next(iter(self._models))]
            self._models[shape] = model


def _model_of(request: Request) -> _Model | None:
    if isinstance(request, NewOrder):
        return _NewModel(request.terms)
    if isinstance(request, CancelOrder):
        return _CancelModel(request.port)
    return _ReplaceModel(request) if isinstance(request, ReplaceRequest) else None
