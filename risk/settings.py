"""The risk settings as a table: how each is read and shown, and which of two values is stricter.

The names are the same in TOML, HTTP, the command line and scenarios. Inside, dollars and
percentages are integers in 1/10,000, and lists are sorted.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, Final, NamedTuple

from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.prices import DOLLAR
from exchange.model.reasons import Reason
from exchange.model.symbols import list_keys
from risk.list_entries import stored_entries

MARKET_ORDERS: Final = ("permit", "auctions-only", "reject")  # from loosest to strictest
BLOCKS: Final = ("short-sales", "iso", "directed-iso", "pre-market", "post-market")
SYMBOL_LISTS: Final = ("restricted", "easy_to_borrow")
MAX_LIST_ENTRIES: Final = 100_000
_MAX_VALUE: Final = 10**14
# Digits, with commas only between thousands: 1,5 could be meant as 1.5, and is refused.
_NUMBER: Final = re.compile(r"-?(\d{1,3}(,\d{3})+|\d+(_\d+)*|(?=\.\d))(\.\d*)?([eE][+-]?\d{1,3})?")


def _number(raw: object, unit: str) -> Decimal:
    text = raw.strip().strip(unit).strip() if isinstance(raw, str) else ""
    if isinstance(raw, int | float | Decimal) and not isinstance(raw, bool):
        number = Decimal(repr(raw) if isinstance(raw, float) else raw)
    elif _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", ""))
    else:
        raise ValueError("must be a number")
    if not number.is_finite():
        raise ValueError("must be a finite number")
    if number < 0:
        raise ValueError("must not be negative")
    if number > _MAX_VALUE:
        raise ValueError(f"must be at most {_MAX_VALUE:,}")
    return number


def _count(raw: object) -> int:
    number = _number(raw, "")
    if number != int(number):
        raise ValueError("must be a whole number")
    return int(number)


def _scaled(unit: str) -> Callable[[object], int]:
    def read(raw: object) -> int:
        number = _number(raw, unit)
        if number != round(number, 4):
            raise ValueError("must have at most four decimals")
        return int(number * DOLLAR)

    return read


def _unscaled(value: int) -> int | float:
    return value / DOLLAR if value % DOLLAR else value // DOLLAR


def _words(raw: object) -> list[str]:
    words = raw
    if isinstance(raw, str):
        words = [word for word in re.split("[,;\r\n]", raw) if word.strip()]
    if not isinstance(words, list | tuple | set) or not all(isinstance(w, str) for w in words):
        raise ValueError("must be a list of words")
    if len(words) > MAX_LIST_ENTRIES:
        raise ValueError(f"must have at most {MAX_LIST_ENTRIES:,} entries")
    return list(words)


def _one_of(choices: tuple[str, ...], raw: object) -> str:
    word = raw.strip().lower() if isinstance(raw, str) else raw
    if word not in choices:
        raise ValueError(f"must be one of {', '.join(choices)}, not {raw!r:.40}")
    return str(word)


def _blocks(raw: object) -> list[str]:
    return sorted({_one_of(BLOCKS, word) for word in _words(raw)})


def _symbols(restricting: bool) -> Callable[[object], list[str]]:
    def read(raw: object) -> list[str]:
        symbols: list[str] = []
        for word in _words(raw):
            try:
                symbols += stored_entries(word, restricting)
            except ValueError as error:
                raise ValueError(f"must list symbols, and {word!r:.60} {error}") from None
        return sorted(dict.fromkeys(symbols))  # in this order, a sorted list sorts at once

    return read


def _in_either(one: list[str], other: list[str]) -> list[str]:
    """The union of two lists. A symbol that is in both keeps the first list's spelling."""
    known = set(map(list_keys, one))
    return sorted({*one, *(entry for entry in other if list_keys(entry) not in known)})


def _in_both(one: list[str], other: list[str]) -> list[str]:
    """The intersection of two lists, for display only: the gate checks each list by itself."""
    known = {key for entry in other for key in list_keys(entry)}
    return [entry for entry in one if not known.isdisjoint(list_keys(entry))]


class ValueType(NamedTuple):
    """How a kind of value is read from a user, combined across layers, and shown as JSON."""

    name: str
    read: Callable[[object], SettingValue]
    stricter: Callable[[Any, Any], SettingValue]
    show: Callable[[Any], object] = lambda value: value


_COUNT: Final = ValueType("count", _count, min)
_DOLLARS: Final = ValueType("dollars", _scaled("$"), min, _unscaled)
_PERCENT: Final = ValueType("percent", _scaled("%"), min, _unscaled)
_CHOICE: Final = ValueType(
    "choice",
    lambda raw: _one_of(MARKET_ORDERS, raw),
    lambda one, other: max(one, other, key=MARKET_ORDERS.index),
)
_BLOCKS: Final = ValueType("blocks", _blocks, lambda one, other: sorted({*one, *other}))
_RESTRICTED: Final = ValueType("symbols", _symbols(restricting=True), _in_either)
_BORROWABLE: Final = ValueType("symbols", _symbols(restricting=False), _in_both)


class Setting(NamedTuple):
    form: ValueType
    reason: Reason  # NONE for `block`, where each word has a reason of its own
    refuses: str  # for help texts


SETTINGS: Final = {
    "market_orders": Setting(_CHOICE, Reason.MARKET_ORDER_CHECK, "market orders"),
    "block": Setting(_BLOCKS, Reason.NONE, "these kinds of order"),
    "max_shares": Setting(_COUNT, Reason.MAX_SHARES, "one order of more shares"),
    "max_notional": Setting(_DOLLARS, Reason.MAX_NOTIONAL, "one order worth more"),
    "price_collar_percent": Setting(_PERCENT, Reason.PRICE_COLLAR, "a limit further through"),
    "price_collar_dollars": Setting(_DOLLARS, Reason.PRICE_COLLAR, "a limit further through"),
    "max_adv_percent": Setting(_PERCENT, Reason.ADV, "one order above this share of daily volume"),
    "restricted": Setting(_RESTRICTED, Reason.RESTRICTED_SYMBOL, "orders in these symbols"),
    "easy_to_borrow": Setting(
        _BORROWABLE, Reason.NOT_EASY_TO_BORROW, "short sales in other symbols"
    ),
    "max_duplicates": Setting(_COUNT, Reason.DUPLICATE_ORDER, "more equal orders in a row"),
    "max_rate": Setting(_COUNT, Reason.RATE, "more orders in a second"),
    "max_open_orders": Setting(_COUNT, Reason.OPEN_ORDERS, "one more open order"),
    "gross_limit": Setting(_DOLLARS, Reason.CREDIT_LIMIT, "buys plus sells above this"),
    "net_limit": Setting(_DOLLARS, Reason.CREDIT_LIMIT, "buys less sells, either way, above this"),
}


def parse(name: str, raw: object) -> SettingValue:
    """Read a value from JSON, TOML or a command line, or raise InputError. None clears it."""
    if name not in SETTINGS:
        near = get_close_matches(name[:80], SETTINGS, 1)
        hint = f"did you mean {near[0]}?" if near else f"the settings are {', '.join(SETTINGS)}"
        raise InputError(f"unknown setting {name!r:.80}; {hint}", name[:80])
    try:
        return None if raw is None else SETTINGS[name].form.read(raw)
    except ValueError as error:
        raise InputError(f"{name} {error}", name) from None


def show(name: str, value: SettingValue) -> object:
    """A stored value as JSON, with dollars and percentages as people write them."""
    return None if value is None else SETTINGS[name].form.show(value)
