"""An `OrderEvent` as MessagePack, written straight from its fields.

msgspec would first need a Python object for each number, which takes longer than the rest of the
journal's work. The bytes are the same as msgspec would write; `exchange.journal.codec` describes
the form.
"""

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter, write_i64_be, write_u16_be, write_u32_be
from msgspec import msgpack
from mypy_extensions import i64, u8, u16, u32

from exchange.model.enums import OrderEventType, OrderStatus
from exchange.model.order_events import Fill, OrderEvent
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms

ORDER_EVENT: Final = 1

# MessagePack's first bytes.
_SHORT_ARRAY: Final = 0x90
_SHORT_TEXT: Final = 0xA0
_NIL: Final = 0xC0
_FALSE: Final = 0xC2
_TRUE: Final = 0xC3
_U8: Final = 0xCC
_U16: Final = 0xCD
_U32: Final = 0xCE
_U64: Final = 0xCF
_ARRAY: Final = 0xDC

# The commonest words, encoded once.
_TYPE_ACCEPTED: Final = msgpack.encode(OrderEventType.ACCEPTED)
_TYPE_CANCELLED: Final = msgpack.encode(OrderEventType.CANCELLED)
_STATUS_OPEN: Final = msgpack.encode(OrderStatus.OPEN)
_STATUS_CANCELLED: Final = msgpack.encode(OrderStatus.CANCELLED)


class OrderEventEncoder:
    def __init__(self, encode_other: Callable[[object], bytes]) -> None:
        """`encode_other` encodes an event's extras, which few events have."""
        self._encode_other = encode_other
        self._out = BytesWriter()
        # The last instructions and their bytes are cached, since the next order is likely to share
        # them.
        self._last_instructions: OrderInstructions = PLAIN_INSTRUCTIONS
        self._encoded_instructions = msgpack.encode(PLAIN_INSTRUCTIONS)

    def encode(self, event: OrderEvent) -> bytes:
        out = self._out
        out.truncate(0)
        out.append(_ARRAY)
        write_u16_be(out, 20)
        out.append(ORDER_EVENT)
        _event_type(out, event.event_type)
        _number(out, event.order_id)
        self._terms(out, event.terms)
        _status(out, event.status)
        _number(out, event.time)
        _number(out, event.leaves)
        _number(out, event.price)
        _number(out, event.displayed_size)
        _number(out, event.priority)
        _number(out, event.nbb)
        _number(out, event.nbo)
        _number(out, event.gate_seq)
        _number(out, event.in_seq_num)
        _text(out, event.reason)
        _text(out, event.other_client_id)
        _number(out, event.filled)
        _number(out, event.notional)
        _fill(out, event.fill)
        if event.extras is None:
            out.append(_NIL)
        else:
            out.write(self._encode_other(event.extras))
        return out.getvalue()

    def _terms(self, out: BytesWriter, terms: OrderTerms) -> None:
        out.append(u8(_SHORT_ARRAY + (12 if terms.reserved else 11)))
        _text(out, terms.port)
        _text(out, terms.client_id)
        _text(out, terms.symbol)
        _text(out, terms.side)
        _number(out, terms.size)
        _number(out, terms.price)
        _text(out, terms.tif)
        if terms.instructions is not self._last_instructions:
            self._last_instructions, self._encoded_instructions = (
                terms.instructions,
                msgpack.encode(terms.instructions),
            )
        out.write(self._encoded_instructions)
        _number(out, terms.stop)
        _number(out, terms.max_floor)
        _number(out, terms.valuation_price)
        if terms.reserved:
            out.append(_TRUE)


def _event_type(out: BytesWriter, event_type: OrderEventType) -> None:
    if event_type is OrderEventType.ACCEPTED:
        out.write(_TYPE_ACCEPTED)
    elif event_type is OrderEventType.CANCELLED:
        out.write(_TYPE_CANCELLED)
    else:
        _text(out, event_type)


def _status(out: BytesWriter, status: OrderStatus) -> None:
    if status is OrderStatus.OPEN:
        out.write(_STATUS_OPEN)
    elif status is OrderStatus.CANCELLED:
        out.write(_STATUS_CANCELLED)
    else:
        _text(out, status)


def _fill(out: BytesWriter, fill: Fill | None) -> None:
    if fill is None:
        out.append(_NIL)
        return
    out.append(_SHORT_ARRAY + 7)
    _number(out, fill.match_id)
    _number(out, fill.size)
    _number(out, fill.price)
    _text(out, fill.liquidity)
    _number(out, fill.contra_id)
    out.append(_TRUE if fill.from_display else _FALSE)
    _text(out, fill.venue)


def storable(amount: int) -> int | str:
    """MessagePack's integers end at 64 bits, so a larger sum of money is stored as its digits."""
    return str(amount) if amount >> 64 > 0 else amount


def _number(out: BytesWriter, value: int) -> None:
    if value < 0 or value >= 1 << 61:
        out.write(msgpack.encode(storable(value)))
        return
    number: i64 = value
    if number < 0x80:
        out.append(u8(number))
    elif number <= 0xFF:
        out.append(_U8)
        out.append(u8(number))
    elif number <= 0xFFFF:
        out.append(_U16)
        write_u16_be(out, u16(number))
    elif number <= 0xFFFF_FFFF:
        out.append(_U32)
        write_u32_be(out, u32(number))
    else:
        out.append(_U64)
        write_i64_be(out, number)


def _text(out: BytesWriter, text: str) -> None:
    """Copy short ASCII text directly. For other text, undo the copy and let msgspec encode it."""
    start: i64 = len(out)
    length: i64 = len(text)
    if length < 32:
        out.append(u8(_SHORT_TEXT + length))
        at: i64 = 0
        while at < length:
            code: i64 = ord(text[at])
            if code >= 0x80:
                break
            out.append(u8(code))
            at += 1
        if at == length:
            return
        out.truncate(start)
    out.write(msgpack.encode(text))
