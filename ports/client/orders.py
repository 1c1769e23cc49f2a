"""From the arguments that a user writes to an order's terms."""

from datetime import datetime
from decimal import Decimal
from typing import Any, Final, Literal, NamedTuple, TypedDict

from exchange.model.enums import (
    MatchPrevention,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE, parse_price
from exchange.model.symbols import canonical
from ports.boe.quotes import quote_id
from ports.order_entry import cboe_codes

Dollars = Decimal | str | int | float
Marking = Literal["sell", "short", "exempt"]


class Instructions(TypedDict, total=False):
    """What an order may say beside its symbol, size and price."""

    client_id: str
    tif: Literal["day", "ioc", "fok", "gtx", "gtd", "rho", "pre", "ptx", "ptd", "open", "close"]
    expire_at: datetime
    stop: Dollars
    floor: int
    display_range: int
    hidden: bool
    min_size: int
    post_only: bool
    slide: Literal["once", "multiple", "lock-only", "adjust", "adjust-multiple", "cancel-back"]
    peg: Literal["midpoint", "primary", "market"]
    peg_offset: Dollars
    route: Literal["book-only", "ROUT", "RDOT", "POST", "ROOC", "directed-iso"]
    venue: str
    iso: bool
    prevent: Literal["newest", "oldest", "both", "smallest", "decrement", "decrement-leaves"]
    prevent_level: Literal["F", "M", "X"]
    prevent_group: str
    capacity: str
    account: str


class Quote(NamedTuple):
    """One bid or offer of a bulk message. `size` is what to leave open; 0 cancels."""

    symbol: str
    side: Literal["buy", "sell"]
    size: int
    price: Dollars = 0


def price_of(amount: Dollars) -> int:
    price = parse_price(str(amount))
    if price == BAD_PRICE:
        raise ValueError(f"a price is above 0 and has at most four decimals, not {amount}")
    return price


def size_of(size: int) -> int:
    if not isinstance(size, int) or not 0 <= size < 2**32:
        raise ValueError(f"a size is a whole number from 0 to {2**32 - 1}, not {size!r}")
    return int(size)


def id_of(client_id: str) -> str:
    if not isinstance(client_id, str):
        raise ValueError(f"a ClOrdID is a string, not {client_id!r}")
    return client_id


def _offset(amount: Dollars) -> int:
    text = str(amount)
    if not text.strip("+-0."):
        return 0
    return -price_of(text[1:]) if text.startswith("-") else price_of(text)


def _nanoseconds(time: datetime) -> int:
    if time.utcoffset() is None:
        raise ValueError("expire_at needs a time zone")
    return int(time.replace(microsecond=0).timestamp()) * 10**9 + time.microsecond * 1000


_READERS: Final[dict[str, Any]] = {
    "hidden": bool,
    "post_only": bool,
    "iso": bool,
    "route": RoutingStrategy,
    "slide": SlideMode,
    "peg": PegType,
    "prevent": MatchPrevention,
    "peg_offset": _offset,
    "expire_at": _nanoseconds,
    "min_size": size_of,
    "display_range": size_of,
}
_OF_TERMS: Final = ("client_id", "tif", "stop", "floor")


def terms_of(
    client_id: str,
    symbol: str,
    side: Side,
    size: int,
    price: Dollars | None,
    instructions: OrderInstructions,
    stated: Instructions,
) -> OrderTerms:
    return OrderTerms(
        "",
        id_of(client_id),
        canonical(symbol),
        side,
        size_of(size),
        NO_PRICE if price is None else price_of(price),
        TimeInForce(stated.get("tif", "day")),
        instructions,
        price_of(stated["stop"]) if "stop" in stated else 0,
        size_of(stated.get("floor", 0)),
    )


def instructions_of(stated: Instructions, options: bool) -> OrderInstructions:
    for name in stated.keys() - Instructions.__annotations__.keys():
        raise TypeError(f"an order has no instruction {name!r}")
    asked: dict[str, Any] = {
        name: _READERS[name](value) if name in _READERS else value
        for name, value in stated.items()
        if name not in _OF_TERMS
    }
    defaults: dict[str, Any] = {"capacity": "F" if options else "P", "hidden": "peg" in asked}
    instructions = OrderInstructions(**(defaults | asked))
    try:
        carried = cboe_codes.from_wire(cboe_codes.to_wire(instructions, options), options)
    except cboe_codes.TranslationError:
        return instructions  # the exchange will refuse it, and say why
    for name, value in asked.items():
        if getattr(carried, name) != value:
            raise ValueError(
                f"{name}={str(value)!r} cannot go with this order's other instructions"
            )
    return instructions


def quote_terms(quote: Quote, post_only: bool) -> OrderTerms:
    symbol, side = canonical(quote.symbol), Side(quote.side)
    instructions = OrderInstructions(
        capacity="M", route=RoutingStrategy.BOOK_ONLY, post_only=bool(post_only), bulk=True
    )
    price = price_of(quote.price) if quote.size or quote.price else NO_PRICE
    return OrderTerms(
        "",
        quote_id(symbol, side),
        symbol,
        side,
        size_of(quote.size),
        price,
        TimeInForce.DAY,
        instructions,
    )
