"""Encodes market data messages, each in the shortest form that holds its values."""

from typing import Final

from exchange.model.enums import AuctionType
from exchange.model.events import AuctionEvent, Fill
from exchange.model.prices import CENT
from ports.pitch import layouts
from ports.pitch.codec import encode
from ports.pitch.published_book import DisplayedOrder
from ports.pitch.symbol_mapping import FeedSymbol

_SHORT: Final = 0xFFFF
_LONG: Final = 0xFFFF_FFFF
_DISPLAYED: Final = 1  # of AddFlags and ModifyFlags
# A trade with undisplayed size gets an order id from here on, clear of all real ones.
_OBFUSCATED_IDS: Final = 1 << 48
_AUCTION_TYPES: Final = {AuctionType.OPEN: "O", AuctionType.CLOSE: "C", AuctionType.HALT: "H"}


def _is_short(size: int, price: int) -> bool:
    return size <= _SHORT and price <= _SHORT * CENT and not price % CENT


def add(time_offset: int, order: DisplayedOrder) -> bytes:
    side = b"B" if order.buy else b"S"
    name, size, price = order.name, order.size, order.price
    if order.customer or not name.six:
        values: list[int | str] = [
            time_offset,
            order.feed_id,
            side.decode(),
            size,
            name.text,
            price,
        ]
        rest = ["", "C", "", ""] if order.customer else ["", ""]
        return encode(layouts.ADD_EXPANDED, *values, _DISPLAYED, *rest)
    layout = layouts.ADD_LONG
    if _is_short(size, price):
        layout, price = layouts.ADD_SHORT, price // CENT
    return layout.pack(
        layout.size,
        layout.code,
        time_offset,
        order.feed_id,
        side,
        size,
        name.six,
        price,
        _DISPLAYED,
    )


def modify(time_offset: int, order: DisplayedOrder, keeps_priority: bool) -> bytes:
    layout, price = layouts.MODIFY_LONG, order.price
    if _is_short(order.size, price):
        layout, price = layouts.MODIFY_SHORT, price // CENT
    flags = _DISPLAYED | (layouts.MAINTAINS_PRIORITY if keeps_priority else 0)
    return layout.pack(
        layout.size, layout.code, time_offset, order.feed_id, order.size, price, flags
    )


def reduce(time_offset: int, order: DisplayedOrder, by: int) -> bytes:
    layout = layouts.REDUCE_SHORT if by <= _SHORT else layouts.REDUCE_LONG
    return layout.pack(layout.size, layout.code, time_offset, order.feed_id, by)


def delete(time_offset: int, order: DisplayedOrder) -> bytes:
    layout = layouts.DELETE
    return layout.pack(layout.size, layout.code, time_offset, order.feed_id)


def executed(time_offset: int, order: DisplayedOrder, fill: Fill, left: int) -> bytes:
    if fill.price == order.price and fill.size + left == order.size:
        layout = layouts.EXECUTED
        return layout.pack(
            layout.size, layout.code, time_offset, order.feed_id, fill.size, fill.match_id
        )
    return encode(
        layouts.EXECUTED_AT, time_offset, order.feed_id, fill.size, left, fill.match_id, fill.price
    )


def trade(time_offset: int, name: FeedSymbol, fill: Fill) -> bytes:
    """Encode a Trade. Side is always B, so that it does not reveal where hidden size rests."""
    layout, symbol, price = layouts.TRADE_LONG, name.six, fill.price
    if not symbol:
        layout, symbol = layouts.TRADE_EXPANDED, name.eight
    elif _is_short(fill.size, price):
        layout, price = layouts.TRADE_SHORT, price // CENT
    order_id, match_id = _OBFUSCATED_IDS + fill.match_id, fill.match_id
    return layout.pack(
        layout.size, layout.code, time_offset, order_id, b"B", fill.size, symbol, price, match_id
    )


def with_condition(execution: bytes) -> bytes:
    """Options append a TradeCondition: I, an electronic trade."""
    return bytes([len(execution) + 1]) + execution[1:] + b"I"


def status(time_offset: int, name: FeedSymbol, letters: str, options: bool) -> bytes:
    """`letters` are the TradingStatus and the RegSHOAction."""
    if options:
        return encode(layouts.OPTIONS_STATUS, time_offset, name.text, "", letters[0], "", "", "")
    return encode(layouts.STATUS, time_offset, name.text, letters[0], letters[1], "", "")


def auction(time_offset: int, name: FeedSymbol, event: AuctionEvent) -> bytes:
    kind = _AUCTION_TYPES[event.auction]
    if not event.indicative:
        size = min(event.size, _LONG)
        return encode(layouts.AUCTION_SUMMARY, time_offset, name.text, kind, event.price, size)
    return encode(
        layouts.AUCTION_UPDATE,
        time_offset,
        name.text,
        kind,
        event.reference,
        min(event.buy_size, _LONG),
        min(event.sell_size, _LONG),
        event.price,
        event.auction_only_price,
    )
