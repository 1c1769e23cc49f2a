"""The fast path for orders, cancels and replaces that resemble an earlier message.

A member's messages differ in only a few values: MsgSeqNum, times, ids, symbol, size and price. Here
those fields are the *blanks*, and a message without their values is its *skeleton*. The first
message with a given skeleton takes the full path through `validation` and `orders`. The resulting
request becomes the template for later messages, in which only the blanks need checking. No rule is
written twice, because any unusual message also takes the full path.
"""

from sys import intern
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.model.symbols import canonical
from ports.fix import routing, tags
from ports.fix.bounds import MAX_VALUE_LENGTH
from ports.fix.dictionary import DATA_LENGTHS
from ports.fix.framing import TRAILER_BYTES
from ports.fix.message import Field, Message
from ports.fix.orders import SERIES_TAGS, order_id_of
from ports.fix.values import CLOCK_TOLERANCE, SOH, TimeReader, read_decimal, read_int
from ports.order_entry.session_requests import Request
from risk.replace_request import ReplaceRequest

MAX_TEMPLATES: Final = 64  # on one port
_MAX_RECENT: Final = 4
_MAX_FRAME_BYTES: Final = 512
_MAX_SYMBOLS: Final = 50_000
_MAX_VALUE_LENGTH: Final[i64] = MAX_VALUE_LENGTH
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
# OrigSendingTime must be checked on every message, and RiskReset makes a second request.
_NO_TEMPLATE: Final = frozenset(
    (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.SYMBOL_SFX, *SERIES_TAGS, *DATA_LENGTHS)
) | {tags.ORIG_SENDING_TIME, tags.RISK_RESET}

_SYMBOLS: Final[dict[bytes, str]] = {}


class _Template:
    skeleton = b""

    def fill(self, blanks: "_Blanks", seq_num: int) -> Request:
        raise NotImplementedError


class _Blanks:
    """The values in the message last read. A size or price that it did not state is 0.

    Any other blank that it did not state is left from an earlier message, and must not be used.
    """

    def __init__(self) -> None:
        self.client_id = ""
        self.original_id = ""
        self.order_id = b""
        self.symbol = ""
        self.size: i64 = 0
        self.price: i64 = 0
        self._skeleton = BytesWriter()
        self._times = TimeReader()

    def read(self, data: bytes, at: i64, end: i64, seq_num: i64, wall_ns: i64) -> bytes:
        """Return the frame's skeleton, or b"" if any blank holds an unusual or invalid value."""
        skeleton = self._skeleton
        skeleton.truncate(0)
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
                skeleton.append(data[at])
                skeleton.append(data[at + 1])
                skeleton.append(_EQUALS)  # this distinguishes a blank from a garbled field
                at = start
                while data[at] != SOH:
                    at += 1
                if at == start or not self._read_blank(tag, data, start, at, seq_num, wall_ns):
                    return b""
            else:
                while (byte := data[at]) != SOH:
                    skeleton.append(byte)
                    at += 1
            skeleton.append(SOH)
            at += 1
        return skeleton.getvalue()

    def _read_blank(
        self, tag: i64, data: bytes, start: i64, end: i64, seq_num: i64, wall_ns: i64
    ) -> bool:
        if tag == tags.MSG_SEQ_NUM:
            return end - start <= 18 and read_int(data, start, end) == seq_num
        if tag == tags.SENDING_TIME:
            sent = self._times.read(data, start, end)
            return sent > 0 and -CLOCK_TOLERANCE <= sent - wall_ns <= CLOCK_TOLERANCE
        if tag == tags.TRANSACT_TIME:
            return self._times.read(data, start, end) > 0
        if end - start > _MAX_VALUE_LENGTH:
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
        elif tag == tags.ORDER_ID:
            self.order_id = data[start:end]
        return tag != tags.BODY_LENGTH or end - start <= 18


def _symbol(raw: bytes) -> str:
    symbol = _SYMBOLS.get(raw)
    if symbol is None:
        if len(_SYMBOLS) >= _MAX_SYMBOLS:
            _SYMBOLS.clear()
        symbol = _SYMBOLS[raw] = intern(canonical(raw.decode("latin-1")))
    return symbol


class _NewTemplate(_Template):
    def __init__(self, terms: OrderTerms) -> None:
        self._port = terms.port
        self._side = terms.side
        self._tif = terms.tif
        self._instructions = terms.instructions
        self._stop = terms.stop
        self._max_floor = terms.max_floor

    def fill(self, blanks: _Blanks, seq_num: int) -> Request:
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
            self._max_floor,
        )
        return NewOrder(terms, seq_num)


class _CancelTemplate(_Template):
    def __init__(self, port: str, message: Message) -> None:
        self._port = port
        self._has_symbol = tags.SYMBOL in message.fields
        self._has_original_id = tags.ORIG_CL_ORD_ID in message.fields

    def fill(self, blanks: _Blanks, seq_num: int) -> Request:
        symbol = blanks.symbol if self._has_symbol else ""
        if self._has_original_id:
            return CancelOrder(self._port, blanks.client_id, blanks.original_id, symbol, seq_num)
        order_id = order_id_of(blanks.order_id.decode("latin-1"))
        return CancelOrder(self._port, blanks.client_id, "", symbol, seq_num, 0, order_id)


class _ReplaceTemplate(_Template):
    def __init__(self, replace_request: ReplaceRequest) -> None:
        self._port = replace_request.port
        self._has_symbol = replace_request.symbol is not None
        self._price = replace_request.price
        self._side = replace_request.side
        self._stop = replace_request.stop
        self._max_floor = replace_request.max_floor
        self._tif = replace_request.tif
        self._instructions = replace_request.instructions
        self._restated = replace_request.restated
        self._cancel_on_reject = replace_request.cancel_on_reject
        self._order_type = replace_request.order_type

    def fill(self, blanks: _Blanks, seq_num: int) -> Request:
        return ReplaceRequest(
            self._port,
            blanks.client_id,
            blanks.original_id,
            seq_num,
            int(blanks.size) or None,
            int(blanks.price) or self._price,
            self._side,
            self._stop,
            self._max_floor,
            blanks.symbol if self._has_symbol else None,
            self._tif,
            self._instructions,
            self._restated,
            self._cancel_on_reject,
            self._order_type,
        )


class _RoutedTemplate(_Template):
    """A cancel or replace with routing fields, which its reject would have to return."""

    def __init__(
        self, template: _Template, fields: list[Field], request_routing: routing.RequestRouting
    ) -> None:
        self._template = template
        self._fields = fields
        self._request_routing = request_routing

    def fill(self, blanks: _Blanks, seq_num: int) -> Request:
        self._request_routing.remember(seq_num, self._fields)
        return self._template.fill(blanks, seq_num)


class TemplateCache:
    """The templates of one port. A skeleton includes the CompIDs, so ports cannot share one."""

    def __init__(self, request_routing: routing.RequestRouting) -> None:
        self._request_routing = request_routing
        self._templates: dict[bytes, _Template] = {}
        self._recent: list[_Template] = []
        self._blanks = _Blanks()

    def recognise(
        self, data: bytes, start: i64, end: i64, seq_num: i64, wall_ns: i64
    ) -> Request | None:
        if end - start > _MAX_FRAME_BYTES:
            return None
        skeleton = self._blanks.read(data, start, end, seq_num, wall_ns)
        # Comparing with a few recent skeletons costs less than hashing this one.
        for recent in self._recent:
            if recent.skeleton == skeleton:
                return recent.fill(self._blanks, seq_num)
        template = self._templates.get(skeleton)
        if template is None:
            return None
        if len(self._recent) == _MAX_RECENT:
            del self._recent[0]
        self._recent.append(template)
        return template.fill(self._blanks, seq_num)

    def learn(self, message: Message, request: Request, wall_ns: int) -> None:
        frame = message.frame
        if len(frame) > _MAX_FRAME_BYTES or not _NO_TEMPLATE.isdisjoint(message.fields):
            return
        template = _template_of(request, message)
        skeleton = self._blanks.read(frame, 0, len(frame), message.seq_num, wall_ns)
        if skeleton and template is not None:
            fields = routing.reversed_fields(message)
            if fields and not isinstance(request, NewOrder):  # an order's are in its terms
                template = _RoutedTemplate(template, fields, self._request_routing)
            if len(self._templates) >= MAX_TEMPLATES:
                del self._templates[next(iter(self._templates))]
            template.skeleton = skeleton
            self._templates[skeleton] = template
            self._recent.clear()


def _template_of(request: Request, message: Message) -> _Template | None:
    if isinstance(request, NewOrder):
        return _NewTemplate(request.terms)
    if isinstance(request, CancelOrder):
        return _CancelTemplate(request.port, message)
    return _ReplaceTemplate(request) if isinstance(request, ReplaceRequest) else None
