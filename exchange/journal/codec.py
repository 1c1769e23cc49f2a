"""Messages as MessagePack, for the journal and for a cluster's streams.

msgspec encodes structs by itself. This module gives each `CompiledMessage` the same form as a
`Message`: an array of its tag, if it has one, and its fields. These forms are stored, so add fields
at the end, and never reuse a tag.
"""

from collections.abc import Callable
from functools import lru_cache
from sys import intern
from typing import Any, Final, TypeVar, get_args

from msgspec import Raw, convert, msgpack

from exchange.journal.event_encoder import ORDER_EVENT, OrderEventEncoder
from exchange.model.commands import CancelOrder, Message, NewOrder, ReplaceOrder
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus, Side, TimeInForce
from exchange.model.events import Command, Event, Fill, OrderEvent, OrderExtras
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.reasons import Reason

T = TypeVar("T")
Row = tuple[object, ...]

_NEW: Final = 40
_CANCEL: Final = 41
_REPLACE: Final = 42
_STRUCTS: Final[dict[object, Any]] = {
    kind.__struct_config__.tag: kind
    for kind in (*get_args(Event), *get_args(Command))
    if issubclass(kind, Message)
}
_Raw: Final[Callable[[bytes], object]] = Raw
_intern: Final = intern
_EVENT_TYPES: Final = {word.value: word for word in OrderEventType}
_LIQUIDITIES: Final = {word.value: word for word in Liquidity}
_REASONS: Final = {word.value: word for word in Reason}
_SIDES: Final = {word.value: word for word in Side}
_STATUSES: Final = {word.value: word for word in OrderStatus}
_TIFS: Final = {word.value: word for word in TimeInForce}


def encode(value: object) -> bytes:
    return _ENCODER.encode(value)


def decoder(kind: type[T]) -> "msgpack.Decoder[T]":
    """Make a decoder. A union that includes a `CompiledMessage` must be marked `OneOf`."""
    return msgpack.Decoder(kind, dec_hook=_read)


# Writing.


def _row(message: object) -> object:
    if type(message) is OrderEvent:
        return _Raw(_EVENT_ENCODER.encode(message))
    if type(message) is OrderTerms:
        return _terms_row(message)
    if type(message) is NewOrder:
        terms = _terms_row(message.terms)
        row = _NEW, terms, message.in_seq_num, message.gate_seq, message.auction_only_by
        return row if message.auction_only_reject is None else (*row, message.auction_only_reject)
    if type(message) is CancelOrder:
        ids = message.port, message.client_id, message.original_id, message.symbol
        rest = message.in_seq_num, message.gate_seq, message.order_id, message.reason
        return (
            _CANCEL,
            *ids,
            *rest,
            *(() if message.breach_reject is None else (message.breach_reject,)),
        )
    if type(message) is ReplaceOrder:
        numbers = message.in_seq_num, message.gate_seq, message.order_id
        terms, more = _terms_row(message.terms), (message.auction_only_by, message.cancel_on_reject)
        plain = message.auction_only_reject is None and message.overfill_reject is None
        conditions = (
            ()
            if plain
            else (message.auction_only_reject, message.filled_at_most, message.overfill_reject)
        )
        return _REPLACE, terms, message.original_id, *numbers, *more, *conditions
    raise NotImplementedError(f"a {type(message).__name__} is not stored")


_ENCODER: Final = msgpack.Encoder(enc_hook=_row)
_EVENT_ENCODER: Final = OrderEventEncoder(encode)


def _terms_row(t: OrderTerms) -> Row:
    rest = t.tif, t.instructions, t.stop, t.max_floor, t.valuation_price
    row = t.port, t.client_id, t.symbol, t.side, t.size, t.price, *rest
    return (*row, True) if t.reserved else row


# Reading.


def _read(kind: type, row: Any) -> object:
    try:
        return _read_terms(row) if kind is OrderTerms else _read_tagged(row)
    except (IndexError, KeyError) as error:
        raise ValueError(f"not a message that this version knows ({error})") from None


def _read_tagged(row: list[Any]) -> object:
    tag: int = row[0]
    if tag == ORDER_EVENT:
        return _read_event(row)
    if tag == _NEW:
        check = _read_conditional_reject(row[5]) if len(row) > 5 else None
        return NewOrder(_read_terms(row[1]), row[2], row[3], row[4], check)
    if tag == _CANCEL:
        cancel = CancelOrder(
            row[1], row[2], row[3], row[4], row[5], row[6], row[7], _REASONS[row[8]]
        )
        cancel.breach_reject = _read_conditional_reject(row[9]) if len(row) > 9 else None
        return cancel
    if tag == _REPLACE:
        replace = ReplaceOrder(_read_terms(row[1]), row[2], row[3], row[4], row[5], row[6], row[7])
        if len(row) > 8:
            replace.auction_only_reject, replace.overfill_reject = (
                _read_conditional_reject(row[8]),
                _read_conditional_reject(row[10]),
            )
            replace.filled_at_most = row[9]
        return replace
    return convert(row, _STRUCTS[tag], dec_hook=_read)


def _read_conditional_reject(row: object) -> ConditionalReject | None:
    return None if row is None else convert(row, ConditionalReject)


def _read_terms(row: list[Any]) -> OrderTerms:
    port, symbol = _intern(row[0]), _intern(row[2])
    terms = OrderTerms(port, row[1], symbol, _SIDES[row[3]], row[4], row[5], _TIFS[row[6]])
    instructions: dict[str, object] = row[7]
    if instructions:
        terms.instructions = _instructions(*instructions, *instructions.values())
    terms.stop, terms.max_floor, terms.valuation_price = row[8], row[9], row[10]
    terms.reserved = len(row) > 11 and bool(row[11])
    return terms


@lru_cache(maxsize=4096)
def _instructions(*names_then_values: object) -> OrderInstructions:
    half = len(names_then_values) // 2
    fields = zip(names_then_values[:half], names_then_values[half:], strict=True)
    return convert(dict(fields), OrderInstructions)


def _read_event(row: list[Any]) -> OrderEvent:
    event = OrderEvent(
        _EVENT_TYPES[row[1]],
        row[2],
        _read_terms(row[3]),
        _STATUSES[row[4]],
        row[5],
        row[6],
        row[7],
        row[8],
        row[9],
        row[10],
        row[11],
        row[12],
        row[13],
        _REASONS[row[14]],
        row[15],
        row[16],
        int(row[17]),  # see `event_encoder.storable`
    )
    if row[18] is not None:
        f: list[Any] = row[18]
        event.fill = Fill(f[0], f[1], f[2], _LIQUIDITIES[f[3]], f[4], f[5], f[6])
    if row[19] is not None:
        event.extras = convert(row[19], OrderExtras, dec_hook=_read)
    return event
