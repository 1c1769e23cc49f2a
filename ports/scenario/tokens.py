"""Reads single words. Each reader returns a value, or raises an error that says what to write."""

import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Final, TypeVar

from exchange.model.errors import InputError
from exchange.model.prices import BAD_PRICE, DOLLAR, MAX_SIZE, NO_PRICE, parse_price
from exchange.model.symbols import canonical, is_symbol

T = TypeVar("T")

_NAME: Final = re.compile(r"[A-Z0-9][A-Z0-9_.-]{0,31}")
_LABEL: Final = re.compile(r"[a-z][a-z0-9_-]{0,47}")  # leaves room in a ClOrdID of 64
_WHOLE: Final = re.compile(r"[+-]?[0-9]{1,40}")
_NUMBER: Final = re.compile(r"[+-]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})")
_TIME: Final = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
_RESERVED: Final = ("none", "and", "or")


def quoted(word: str) -> str:
    """Quote a user's word for a message, shortened and with control characters escaped."""
    return repr(word if len(word) <= 40 else word[:40] + "...")


def unknown(word: str, what: str, known: Iterable[str]) -> InputError:
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    close = get_close_matches(word.lower()[:40], by_lower, n=1)
    if close:
        hint = f"did you mean {by_lower[close[0]]}?"
    else:
        hint = f"use one of: {', '.join(names[:40])}" if names else "none has been declared yet"
    return InputError(f"unknown {what} {quoted(word)}; {hint}")


def one_of(word: str, what: str, known: Collection[str]) -> str:
    if word not in known:
        raise unknown(word, what, known)
    return word


def lookup(word: str, what: str, table: Mapping[str, T]) -> T:
    return table[one_of(word, what, table)]


def exactly(words: list[str], count: int, usage: str) -> list[str]:
    if len(words) != count:
        raise InputError(f"write it as: {usage}")
    return words


def at_least(words: list[str], count: int, usage: str) -> list[str]:
    if len(words) < count:
        raise InputError(f"write it as: {usage}")
    return words


def pairs(words: list[str], known: Collection[str], what: str = "field") -> dict[str, str]:
    """Read `key=value` words. Each key must be in `known`, and may appear only once."""
    found: dict[str, str] = {}
    for word in words:
        key, _, value = word.partition("=")
        one_of(key, what, known)
        if not value:
            raise InputError(f"{key} needs a value: write {key}=VALUE, with no spaces")
        if key in found:
            raise InputError(f"{key} is given twice; give it once")
        found[key] = value
    return found


def name(word: str, what: str) -> str:
    if not _NAME.fullmatch(word):
        raise InputError(f"{quoted(word)} cannot name a {what}; use upper case letters and digits")
    return word


def symbol(word: str) -> str:
    if word != word.upper() or not is_symbol(canonical(word)):
        raise InputError(f"{quoted(word)} is not a symbol; use upper case, as in ACME")
    return canonical(word)


def label(word: str) -> str:
    if not _LABEL.fullmatch(word) or word in _RESERVED:
        raise InputError(
            f"{quoted(word)} cannot label an order; use up to 48 lower case letters and digits,"
            " as in b1"
        )
    return word


def size(word: str) -> int:
    """Read an order's size. Any whole number is accepted, because the exchange validates it."""
    if not _WHOLE.fullmatch(word):
        raise InputError(f"{quoted(word)} is not a size; use a whole number, as in 100")
    return max(-MAX_SIZE, min(int(word), MAX_SIZE + 1))


def count(word: str, what: str, least: int = 0, most: int = MAX_SIZE) -> int:
    if not _WHOLE.fullmatch(word) or not least <= int(word) <= most:
        raise InputError(
            f"{what} must be a whole number from {least} to {most}, not {quoted(word)}"
        )
    return int(word)


def limit(word: str) -> int:
    """Read an order's price. Any number is accepted, because the exchange validates it."""
    if word == "market":
        return NO_PRICE
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{quoted(word)} is not a price; use a number, as in 5.01, or market")
    return parse_price(word)


def stop(word: str) -> int:
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{quoted(word)} is not a stop price; use a number, as in 5.01")
    return parse_price(word)


def price(word: str) -> int:
    """Read and validate the price of a close, an away quote, a sale or an `expect` line."""
    if not _NUMBER.fullmatch(word) or parse_price(word) == BAD_PRICE:
        raise InputError(
            f"{quoted(word)} is not a price; use a number above 0 with at most four decimals"
        )
    return parse_price(word)


def amount(word: str, what: str) -> int:
    """Read a signed number with at most four decimals, and return it in units of 1/10,000."""
    if _NUMBER.fullmatch(word) and abs(Decimal(word)) < 10**13:
        scaled = Decimal(word) * DOLLAR
        if scaled == int(scaled):
            return int(scaled)
    raise InputError(f"{what} must be a number with at most four decimals, not {quoted(word)}")


def time_of_day(word: str) -> str:
    match = _TIME.fullmatch(word)
    if not match:
        raise InputError(f"{quoted(word)} is not a time; use HH:MM or HH:MM:SS, as in 15:59:30")
    return ":".join(f"{int(part):02d}" for part in match.groups("0"))


def on_or_off(word: str) -> bool:
    return lookup(word, "value", {"on": True, "off": False})
