"""Reads the lines that a port sends: orders with their flags, replaces, cancels, bulk messages."""

import re
from collections.abc import Callable
from typing import Any, Final

from exchange.model.enums import (
    MatchPrevention,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.errors import InputError
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from ports.scenario import tokens
from ports.scenario.steps import BulkQuotes, Order, ReplaceOrder

SIDES: Final = {side.value: side for side in Side}
_TIFS: Final = {tif.value: tif for tif in TimeInForce}
_TIMED: Final = (TimeInForce.GTD, TimeInForce.PTD)
_ROUTES: Final = {route.value: route for route in RoutingStrategy if route.value.isupper()}
_SLIDES: Final = {slide.value: slide for slide in SlideMode}
_PEGS: Final = {peg.value: peg for peg in PegType if peg}
_PREVENTS: Final = {mode.value: mode for mode in MatchPrevention if mode}
_LEVELS: Final = {"firm": "F", "mpid": "M", "sponsor": "X", "F": "F", "M": "M", "X": "X"}
_QUOTE: Final = re.compile(r"([^=]+)=([^:]+):([^:]+):([^@]+)@(.+)")


def _group(word: str) -> str:
    if not (len(word) == 1 and word.isascii() and word.isalnum()):
        raise InputError(f"mtp-group must be one letter or digit, not {tokens.quoted(word)}")
    return word


# Each flag sets one field of `OrderTerms` or of `OrderInstructions`.
_PLAIN_FLAGS: Final[dict[str, tuple[str, object]]] = {
    **{word: ("tif", tif) for word, tif in _TIFS.items() if tif not in _TIMED},
    "hidden": ("hidden", True),
    "visible": ("visible_peg", True),
    "iso": ("iso", True),
    "post-only": ("post_only", True),
    "book-only": ("route", RoutingStrategy.BOOK_ONLY),
    "cancel-back": ("slide", SlideMode.CANCEL_BACK),
    "price-adjust": ("slide", SlideMode.ADJUST),
}
_VALUED_FLAGS: Final[dict[str, tuple[str, Callable[[str], object]]]] = {
    "floor": ("max_floor", tokens.size),
    "range": ("display_range", tokens.size),
    "min": ("min_size", tokens.size),
    "stop": ("stop", tokens.stop),
    "gtd": ("tif", lambda _: TimeInForce.GTD),
    "ptd": ("tif", lambda _: TimeInForce.PTD),
    "slide": ("slide", lambda word: tokens.lookup(word, "slide", _SLIDES)),
    "route": ("route", lambda word: tokens.lookup(word, "route", _ROUTES)),
    "to": ("venue", lambda word: tokens.name(word, "venue")),
    "capacity": ("capacity", lambda word: tokens.one_of(word, "capacity", tuple("CMFAPRBJNU"))),
    "peg": ("peg", lambda word: tokens.lookup(word, "peg", _PEGS)),
    "offset": ("peg_offset", lambda word: tokens.amount(word, "offset")),
    "mtp": ("prevent", lambda word: tokens.lookup(word, "mtp mode", _PREVENTS)),
    "mtp-level": ("prevent_level", lambda word: tokens.lookup(word, "mtp-level", _LEVELS)),
    "mtp-group": ("prevent_group", _group),
}
_CHANGES: Final[dict[str, Callable[[str], Any]]] = {
    "size": tokens.size,
    "price": tokens.limit,
    "side": lambda word: tokens.lookup(word, "side", SIDES),
    "floor": tokens.size,
    "stop": tokens.stop,
    "symbol": tokens.symbol,
    "tif": lambda word: tokens.lookup(word, "time in force", _TIFS),
}


def read_order(port: str, side: str, words: list[str]) -> Order:
    usage = f"{port} {side} LABEL SIZE SYMBOL PRICE FLAG..., as in {port} {side} o1 100 ACME 5.00"
    label, size, symbol, price, *flags = tokens.at_least(words, 4, usage)
    stated = (tokens.label(label), tokens.size(size), tokens.symbol(symbol), tokens.limit(price))
    fields, expires = _read_flags(flags)
    own = {name: fields.pop(name) for name in ("tif", "stop", "max_floor") if name in fields}
    instructions = OrderInstructions(**fields) if fields else PLAIN_INSTRUCTIONS
    terms = OrderTerms(
        port,
        stated[0],
        stated[2],
        SIDES[side],
        stated[1],
        stated[3],
        instructions=instructions,
        **own,
    )
    return Order(terms, expires)


def _read_flags(flags: list[str]) -> tuple[dict[str, Any], str]:
    fields: dict[str, Any] = {}
    set_by: dict[str, str] = {}
    expires = ""
    for flag in flags:
        name, value = _read_flag(flag)
        if name in fields and fields[name] != value:
            raise InputError(f"{set_by[name]} and {flag} do not go together; keep one of them")
        fields[name], set_by[name] = value, flag
        if name == "tif" and value in _TIMED:
            expires = tokens.time_of_day(flag.partition("=")[2])
    if "venue" in fields and "route" not in fields:
        if not fields.get("iso"):
            raise InputError("to= needs iso or route=POST, as in route=POST to=NYSE")
        fields["route"] = RoutingStrategy.DIRECTED_ISO
    return fields, expires


def _read_flag(flag: str) -> tuple[str, object]:
    if flag in _PLAIN_FLAGS:
        return _PLAIN_FLAGS[flag]
    key = flag.partition("=")[0]
    if key in _PLAIN_FLAGS:
        raise InputError(f"{key} takes no value; write {key} alone")
    tokens.one_of(key, "flag", [*_PLAIN_FLAGS, *_VALUED_FLAGS])
    name, read = _VALUED_FLAGS[key]
    return name, read(tokens.pairs([flag], _VALUED_FLAGS)[key])


def read_replace(port: str, words: list[str]) -> ReplaceOrder:
    label, *rest = tokens.at_least(words, 1, f"{port} replace LABEL size=50 price=5.01")
    changes = {key: _CHANGES[key](word) for key, word in tokens.pairs(rest, _CHANGES).items()}
    return ReplaceOrder(tokens.label(label), **changes)


def _is_quote(word: str) -> bool:
    return ":" in word or "@" in word


def read_bulk(port: str, words: list[str]) -> BulkQuotes:
    """Read a bulk message. A flag anywhere on the line applies to every entry."""
    usage = f"{port} bulk LABEL=SYMBOL:SIDE:SIZE@PRICE..., as in {port} bulk q1=XYZ:buy:10@1.00"
    quotes = [word for word in words if _is_quote(word)]
    tokens.at_least(quotes, 1, usage)
    fields, _ = _read_flags([word for word in words if not _is_quote(word)])
    if fields.keys() & {"tif", "stop", "max_floor"}:
        raise InputError("a bulk message has no time in force, stop or floor; leave that flag out")
    instructions = OrderInstructions(
        **{"capacity": "M", "route": RoutingStrategy.BOOK_ONLY, "bulk": True, **fields}
    )
    entries = []
    for word in quotes:
        match = _QUOTE.fullmatch(word)
        if not match:
            raise InputError(f"{tokens.quoted(word)} is not a bid or offer; write it as: {usage}")
        label, symbol, side, size, price = match.groups()
        entries.append(
            OrderTerms(
                port,
                tokens.label(label),
                tokens.symbol(symbol),
                tokens.lookup(side, "side", SIDES),
                tokens.size(size),
                tokens.limit(price),
                instructions=instructions,
            )
        )
    return BulkQuotes(tuple(entries))
