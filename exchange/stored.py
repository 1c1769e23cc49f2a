"""Messages as MessagePack, for the journal and for a cluster's streams.

msgspec does the work, and sees to structs by itself. This gives each `Native` message the form of
a `Message`: an array of its tag, if it has one, and its fields.
These forms are stored: add fields at the end, and never reuse a tag.
"""

from functools import lru_cache
from sys import intern
from typing import Any, Final, TypeVar, get_args

from msgspec import convert, msgpack

from exchange.commands import Cancel, Message, New, Replace
from exchange.events import Command, Event, Fill, OrderEvent, Standing
from exchange.reasons import Reason
from exchange.terms import PLAIN, Handling, Terms
from exchange.words import Kind, Liquidity, Side, State, Tif

T = TypeVar("T")
Row = tuple[object, ...]

_ORDER_EVENT: Final = 1
_NEW: Final = 40
_CANCEL: Final = 41
_REPLACE: Final = 42
_STRUCTS: Final[dict[object, Any]] = {
    kind.__struct_config__.tag: kind
    for kind in (*get_args(Event), *get_args(Command))
    if issubclass(kind, Message)
}
_PLAIN: Final = PLAIN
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


def _row(message: object) -> Row:
    if type(message) is OrderEvent:
        return _event_row(message)
    if type(message) is Terms:
        return _terms_row(message)
    if type(message) is New:
        terms = _terms_row(message.terms)
        return _NEW, terms, message.inbound, message.number, message.auction_only
    if type(message) is Cancel:
        ids = message.port, message.client_id, message.original_id, message.symbol
        return _CANCEL, *ids, message.inbound, message.number, message.order_id, message.reason
    if type(message) is Replace:
        numbers = message.inbound, message.number, message.order_id
        terms, more = _terms_row(message.terms), (message.auction_only, message.or_cancel)
        return _REPLACE, terms, message.original_id, *numbers, *more
    raise NotImplementedError(f"a {type(message).__name__} is not stored")


_ENCODER: Final = msgpack.Encoder(enc_hook=_row)


def _terms_row(t: Terms) -> Row:
    if t.stop or t.floor or t.valued_at:
        rest = t.tif, t.how, t.stop, t.floor, t.valued_at
        return t.port, t.client_id, t.symbol, t.side, t.size, t.price, *rest
    if t.how is not _PLAIN:
        return t.port, t.client_id, t.symbol, t.side, t.size, t.price, t.tif, t.how
    return t.port, t.client_id, t.symbol, t.side, t.size, t.price, t.tif


def _event_row(e: OrderEvent) -> Row:
    f = e.fill
    return (
        _ORDER_EVENT,
        e.kind,
        e.order_id,
        _terms_row(e.terms),
        e.state,
        e.time,
        e.leaves,
        e.price,
        e.shown,
        e.priority,
        e.nbb,
        e.nbo,
        e.request,
        e.inbound,
        e.reason,
        e.other_id,
        e.filled,
        e.notional,
        f and (f.match_id, f.size, f.price, f.liquidity, f.contra_id, f.shown, f.venue),
        e.standing,
    )


# Reading.


def _read(kind: type, row: Any) -> object:
    try:
        return _read_terms(row) if kind is Terms else _read_tagged(row)
    except (IndexError, KeyError) as error:
        raise ValueError(f"not a message that this version knows ({error})") from None


def _read_tagged(row: list[Any]) -> object:
    tag: int = row[0]
    if tag == _ORDER_EVENT:
        return _read_event(row)
    if tag == _NEW:
        return New(_read_terms(row[1]), row[2], row[3], row[4])
    if tag == _CANCEL:
        return Cancel(row[1], row[2], row[3], row[4], row[5], row[6], row[7], _REASONS[row[8]])
    if tag == _REPLACE:
        return Replace(_read_terms(row[1]), row[2], row[3], row[4], row[5], row[6], row[7])
    return convert(row, _STRUCTS[tag], dec_hook=_read)


def _read_terms(row: list[Any]) -> Terms:
    port, symbol = _intern(row[0]), _intern(row[2])
    terms = Terms(port, row[1], symbol, _SIDES[row[3]], row[4], row[5], _TIFS[row[6]])
    if len(row) > 7 and row[7]:
        how: dict[str, object] = row[7]
        terms.how = _handling(*how, *how.values())
    if len(row) > 8:
        terms.stop, terms.floor, terms.valued_at = row[8], row[9], row[10]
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
        row[17],
    )
    if row[18] is not None:
        f: list[Any] = row[18]
        event.fill = Fill(f[0], f[1], f[2], _LIQUIDITIES[f[3]], f[4], f[5], f[6])
    if row[19] is not None:
        event.standing = convert(row[19], Standing, dec_hook=_read)
    return event
