"""Reads `expect` lines. Values are normalised (5.1 becomes 5.10), so a check can compare text."""

import re
from collections.abc import Callable, Mapping
from typing import Final

from exchange.model.enums import OrderStatus, Side
from exchange.model.errors import InputError
from exchange.model.prices import format_price
from exchange.model.reasons import Reason
from ports.scenario import tokens
from ports.scenario.declarations import Declarations
from ports.scenario.steps import Check, Expect

_REASONS: Final = [reason.value for reason in Reason if reason]
_STATES: Final = [state.value for state in OrderStatus]
_TOPICS: Final = ("ok", "refused", "order", "trades", "bids", "asks", "sscb", "symbol", "exposure")
_TRADE: Final = re.compile(r"([^/]+)/([^:]+):([^@]+)@(.+)")


def _size(word: str) -> str:
    return str(tokens.count(word, "a size"))


def _price(word: str) -> str:
    return "none" if word in ("none", "market") else format_price(tokens.price(word))


def _dollars(word: str) -> str:
    return format_price(tokens.amount(word, "an exposure"))


def _reason(word: str) -> str:
    return word if word == "none" else tokens.one_of(word, "reason", _REASONS)


Fields = Mapping[str, Callable[[str], str]]
_ORDER_FIELDS: Final[Fields] = {
    "leaves": _size,
    "filled": _size,
    "shown": _size,
    "size": _size,
    "price": _price,
    "display": _price,
    "stop": _price,
    "at": lambda word: word if word == "none" else tokens.name(word, "venue"),
    "side": lambda word: tokens.one_of(word, "side", [side.value for side in Side]),
    "reason": _reason,
}
_SYMBOL_FIELDS: Final[Fields] = dict.fromkeys(("last", "close", "lower", "upper"), _price)
_EXPOSURE_FIELDS: Final[Fields] = {"gross": _dollars, "net": _dollars, "orders": _size}


def read_expect(words: list[str], declarations: Declarations) -> Expect:
    return Expect(
        tuple(
            tuple(_read_check(check, declarations) for check in _split(alternative, "and"))
            for alternative in _split(words, "or")
        )
    )


def _split(words: list[str], separator: str) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    for word in words:
        if word == separator:
            parts.append([])
        else:
            parts[-1].append(word)
    return parts


def _read_check(words: list[str], declarations: Declarations) -> Check:
    topic, *rest = tokens.at_least(words, 1, f"expect {'|'.join(_TOPICS)} ...")
    match tokens.one_of(topic, "check", _TOPICS):
        case "ok":
            tokens.exactly(rest, 0, "expect ok")
            return Check("answer")
        case "refused":
            (reason,) = tokens.exactly(rest, 1, "expect refused REASON")
            return Check("answer", words=(tokens.one_of(reason, "reason", _REASONS),))
        case "order":
            label, *rest = tokens.at_least(rest, 2, "expect order LABEL STATE leaves=100")
            return _with_fields(topic, declarations.label(label), rest, _STATES, _ORDER_FIELDS)
        case "symbol":
            symbol, *rest = tokens.at_least(rest, 2, "expect symbol ACME trading|halted last=5.00")
            states = ["trading", "halted"]
            return _with_fields(topic, declarations.symbol(symbol), rest, states, _SYMBOL_FIELDS)
        case "exposure":
            firm, *rest = tokens.at_least(rest, 2, "expect exposure FIRM gross=1000 net=0")
            return _with_fields(topic, declarations.firm(firm), rest, [], _EXPOSURE_FIELDS)
        case "trades":
            tokens.at_least(rest, 1, "expect trades BUYER/SELLER:SIZE@PRICE..., or none")
            return Check(topic, words=_listed(rest, lambda word: _trade(word, declarations)))
        case "sscb":
            symbol, state = tokens.exactly(rest, 2, "expect sscb ACME on|off")
            tokens.on_or_off(state)
            return Check(topic, declarations.symbol(symbol), (state,))
    symbol, *rest = tokens.at_least(rest, 2, f"expect {topic} SYMBOL LABEL..., or none")
    return Check(topic, declarations.symbol(symbol), _listed(rest, declarations.label))


def _listed(words: list[str], read: Callable[[str], str]) -> tuple[str, ...]:
    return () if words == ["none"] else tuple(read(word) for word in words)


def _with_fields(
    topic: str, subject: str, words: list[str], states: list[str], known: Fields
) -> Check:
    """Read an optional state, or alternatives such as `open|filled`, then `key=value` fields."""
    wanted: tuple[str, ...] = ()
    if states and "=" not in words[0]:
        wanted = tuple(tokens.one_of(word, "state", states) for word in words[0].split("|"))
        words = words[1:]
    fields = {key: known[key](word) for key, word in tokens.pairs(words, known).items()}
    return Check(topic, subject, wanted, fields)


def _trade(word: str, declarations: Declarations) -> str:
    match = _TRADE.fullmatch(word)
    if not match:
        raise InputError(f"{tokens.quoted(word)} is not a trade; write it as: b1/s1:100@5.01")
    buyer, seller = (
        tokens.name(party, "venue") if party.isupper() else declarations.label(party)
        for party in match.group(1, 2)
    )
    return f"{buyer}/{seller}:{_size(match[3])}@{format_price(tokens.price(match[4]))}"
