"""Market data messages, each in the shortest form that holds it. `at` is the TimeOffset."""

from typing import Final

from exchange.model.enums import AuctionType
from exchange.model.events import AuctionEvent, Fill
from exchange.model.prices import CENT
from ports.pitch import layouts
from ports.pitch.codec import encode
from ports.pitch.published_book import Shown
from ports.pitch.symbol_mapping import Name

_SHORT: Final = 0xFFFF
_LONG: Final = 0xFFFF_FFFF
_DISPLAYED: Final = 1  # of AddFlags and ModifyFlags
# A trade with undisplayed size gets an order id from here on, clear of all real ones.
_OBFUSCATED_IDS: Final = 1 << 48
_AUCTION_TYPES: Final = {AuctionType.OPEN: "O", AuctionType.CLOSE: "C", AuctionType.HALT: "H"}


def _is_short(size: int, price: int) -> bool:
    return size <= _SHORT and price <= _SHORT * CENT and not price % CENT


def add(at: int, order: Shown) -> bytes:
    side = b"B" if order.buy else b"S"
    name, size, price = order.name, order.size, order.price
    if order.customer or not name.six:
        values: list[int | str] = [at, order.feed_id, side.decode(), size, name.text, price]
        rest = ["", "C", "", ""] if order.customer else ["", ""]
        return encode(layouts.ADD_EXPANDED, *values, _DISPLAYED, *rest)
    form = layouts.ADD_LONG
    if _is_short(size, price):
        form, price = layouts.ADD_SHORT, price // CENT
    return form.pack(
        form.size, form.code, at, order.feed_id, side, size, name.six, price, _DISPLAYED
    )


def modify(at: int, order: Shown, keeps_priority: bool) -> bytes:
    form, price = layouts.MODIFY_LONG, order.price
    if _is_short(order.size, price):
        form, price = layouts.MODIFY_SHORT, price // CENT
    flags = _DISPLAYED | (layouts.MAINTAINS_PRIORITY if keeps_priority else 0)
    return form.pack(form.size, form.code, at, order.feed_id, order.size, price, flags)


def reduce(at: int, order: Shown, by: int) -> bytes:
    form = layouts.REDUCE_SHORT if by <= _SHORT else layouts.REDUCE_LONG
    return form.pack(form.size, form.code, at, order.feed_id, by)


def delete(at: int, order: Shown) -> bytes:
    form = layouts.DELETE
    return form.pack(form.size, form.code, at, order.feed_id)


def executed(at: int, order: Shown, fill: Fill, left: int) -> bytes:
    if fill.price == order.price and fill.size + left == order.size:
        form = layouts.EXECUTED
        return form.pack(form.size, form.code, at, order.feed_id, fill.size, fill.match_id)
    return encode(
        layouts.EXECUTED_AT, at, order.feed_id, fill.size, left, fill.match_id, fill.price
    )


def trade(at: int, name: Name, fill: Fill) -> bytes:
    """Its side is always B, so that it does not tell on which side hidden size rests."""
    form, symbol, price = layouts.TRADE_LONG, name.six, fill.price
    if not symbol:
        form, symbol = layouts.TRADE_EXPANDED, name.eight
    elif _is_short(fill.size, price):
        form, price = layouts.TRADE_SHORT, price // CENT
    order_id, match_id = _OBFUSCATED_IDS + fill.match_id, fill.match_id
    return form.pack(form.size, form.code, at, order_id, b"B", fill.size, symbol, price, match_id)


def with_condition(execution: bytes) -> bytes:
    """Options append a TradeCondition: I, an electronic trade."""
    return bytes([len(execution) + 1]) + execution[1:] + b"I"


def status(at: int, name: Name, letters: str, options: bool) -> bytes:
    """`letters` are the TradingStatus and the RegSHOAction."""
    if options:
        return encode(layouts.OPTIONS_STATUS, at, name.text, "", letters[0], "", "", "")
    return encode(layouts.STATUS, at, name.text, letters[0], letters[1], "", "")


def auction(at: int, name: Name, event: AuctionEvent) -> bytes:
    kind = _AUCTION_TYPES[event.auction]
    if not event.indicative:
        size = min(event.size, _LONG)
        return encode(layouts.AUCTION_SUMMARY, at, name.text, kind, event.price, size)
    return encode(
        layouts.AUCTION_UPDATE,
        at,
        name.text,
        kind,
        event.reference,
        min(event.buy_size, _LONG),
        min(event.sell_size, _LONG),
        event.price,
        event.auction_only_price,
    )
