"""Messages as MessagePack, for the journal and for a cluster's streams.

msgspec does the work, and sees to structs by itself. This gives each `Native` message the form of
a `Message`: an array of its tag, if it has one, and its fields.
These forms are stored: add fields at the end, and never reuse a tag.
"""

from collections.abc import Callable
from functools import lru_cache
from sys import intern
from typing import Any, Final, TypeVar, get_args

from msgspec import Raw, convert, msgpack

from exchange.journal.event_encoder import ORDER_EVENT, Packer
from exchange.model.commands import Cancel, Message, New, Replace
from exchange.model.conditional_rejects import Objection
from exchange.model.enums import Kind, Liquidity, Side, State, Tif
from exchange.model.events import Command, Event, Fill, OrderEvent, Standing
from exchange.model.order_terms import Handling, Terms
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
_KINDS: Final = {word.value: word for word in Kind}
_LIQUIDITIES: Final = {word.value: word for word in Liquidity}
_REASONS: Final = {word.value: word for word in Reason}
_SIDES: Final = {word.value: word for word in Side}
_STATES: Final = {word.value: word for word in State}
_TIFS: Final = {word.value: word for word in Tif}


def encode(value: object) -> bytes:
    return _ENCODER.encode(value)


def decoder(kind: type[T]) -> "msgpack.Decoder[T]":
    """A union that has a native message in it must be marked `OneOf`."""
    return msgpack.Decoder(kind, dec_hook=_read)


# Writing.


def _row(message: object) -> object:
    if type(message) is OrderEvent:
        return _Raw(_PACKER.pack(message))
    if type(message) is Terms:
        return _terms_row(message)
    if type(message) is New:
        terms = _terms_row(message.terms)
        row = _NEW, terms, message.inbound, message.number, message.auction_only
        return row if message.check is None else (*row, message.check)
    if type(message) is Cancel:
        ids = message.port, message.client_id, message.original_id, message.symbol
        rest = message.inbound, message.number, message.order_id, message.reason
        return _CANCEL, *ids, *rest, *(() if message.breach is None else (message.breach,))
    if type(message) is Replace:
        numbers = message.inbound, message.number, message.order_id
        terms, more = _terms_row(message.terms), (message.auction_only, message.or_cancel)
        plain = message.check is None and message.overfill is None
        conditions = () if plain else (message.check, message.filled_at_most, message.overfill)
        return _REPLACE, terms, message.original_id, *numbers, *more, *conditions
    raise NotImplementedError(f"a {type(message).__name__} is not stored")


_ENCODER: Final = msgpack.Encoder(enc_hook=_row)
_PACKER: Final = Packer(encode)


def _terms_row(t: Terms) -> Row:
    rest = t.tif, t.how, t.stop, t.floor, t.valued_at
    row = t.port, t.client_id, t.symbol, t.side, t.size, t.price, *rest
    return (*row, True) if t.reserved else row


# Reading.


def _read(kind: type, row: Any) -> object:
    try:
        return _read_terms(row) if kind is Terms else _read_tagged(row)
    except (IndexError, KeyError) as error:
        raise ValueError(f"not a message that this version knows ({error})") from None


def _read_tagged(row: list[Any]) -> object:
    tag: int = row[0]
    if tag == ORDER_EVENT:
        return _read_event(row)
    if tag == _NEW:
        check = _read_objection(row[5]) if len(row) > 5 else None
        return New(_read_terms(row[1]), row[2], row[3], row[4], check)
    if tag == _CANCEL:
        cancel = Cancel(row[1], row[2], row[3], row[4], row[5], row[6], row[7], _REASONS[row[8]])
        cancel.breach = _read_objection(row[9]) if len(row) > 9 else None
        return cancel
    if tag == _REPLACE:
        replace = Replace(_read_terms(row[1]), row[2], row[3], row[4], row[5], row[6], row[7])
        if len(row) > 8:
            replace.check, replace.overfill = _read_objection(row[8]), _read_objection(row[10])
            replace.filled_at_most = row[9]
        return replace
    return convert(row, _STRUCTS[tag], dec_hook=_read)


def _read_objection(row: object) -> Objection | None:
    return None if row is None else convert(row, Objection)


def _read_terms(row: list[Any]) -> Terms:
    port, symbol = _intern(row[0]), _intern(row[2])
    terms = Terms(port, row[1], symbol, _SIDES[row[3]], row[4], row[5], _TIFS[row[6]])
    how: dict[str, object] = row[7]
    if how:
        terms.how = _handling(*how, *how.values())
    terms.stop, terms.floor, terms.valued_at = row[8], row[9], row[10]
    terms.reserved = len(row) > 11 and bool(row[11])
    return terms


@lru_cache(maxsize=4096)
def _handling(*names_then_values: object) -> Handling:
    half = len(names_then_values) // 2
    fields = zip(names_then_values[:half], names_then_values[half:], strict=True)
    return convert(dict(fields), Handling)


def _read_event(row: list[Any]) -> OrderEvent:
    event = OrderEvent(
        _KINDS[row[1]],
        row[2],
        _read_terms(row[3]),
        _STATES[row[4]],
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
        int(row[17]),  # see `packing.storable`
    )
    if row[18] is not None:
        f: list[Any] = row[18]
        event.fill = Fill(f[0], f[1], f[2], _LIQUIDITIES[f[3]], f[4], f[5], f[6])
    if row[19] is not None:
        event.standing = convert(row[19], Standing, dec_hook=_read)
    return event
