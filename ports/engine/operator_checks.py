"""The bounds on everything that the operator supplies. A check changes nothing.

A wrong value raises InputError, naming its field.
"""

import re
from typing import Final

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Listing, PortSpec
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE, TICK_TABLES
from exchange.model.symbols import is_symbol
from exchange.rules.rulebooks import Rulebook
from exchange.rules.trading_hours import MINUTE
from ports.config.model import NAME
from ports.inputs.symbol_lists import MAX_VOLUME

# The next three limits include the configuration's own symbols, firms and ports.
MAX_SYMBOLS: Final = 100_000
MAX_FIRMS: Final = 10_000
MAX_PORTS: Final = 20_000
MAX_AWAY_VENUES: Final = 64
MAX_PLAYED: Final = 5_000  # quotes and sales in one call
MAX_MULTIPLIER: Final = 1_000_000
MAX_SERIES_LENGTH: Final = 64
MAX_DELAY_SECONDS: Final = 3600
MAX_ADVANCE_DAYS: Final = 366
LAST_SEQUENCE_NUMBER: Final = 2**31 - 1

_VENUE: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")
_DIGEST: Final = re.compile(r"([0-9a-f]{64})?")
_SERIES: Final = re.compile(rf"[ -~]{{0,{MAX_SERIES_LENGTH}}}")
_LONGEST_BOE_NAME: Final = 4


def require(holds: object, field: str, message: str) -> None:
    if not holds:
        raise InputError(f"{field} {message}", field)


def integer(value: object, field: str, least: int, most: int) -> None:
    holds = type(value) is int and least <= value <= most
    require(holds, field, f"must be a whole number from {least:,} to {most:,}")


def price(value: object, field: str, *, optional: bool = False) -> None:
    """An `optional` price may be 0, for none."""
    holds = type(value) is int and (0 if optional else 1) <= value <= MAX_PRICE
    bounds = f"above zero and at most ${MAX_PRICE // DOLLAR:,}"
    require(holds, field, f"must be {bounds}{', or 0 for none' if optional else ''}")


def room_for_one_more(count: int, most: int, field: str, things: str) -> None:
    require(count < most, field, f"cannot be added: there may be at most {most:,} {things}")


def digest(text: str, field: str) -> None:
    require(_DIGEST.fullmatch(text), field, "must be 64 hexadecimal digits, in lower case")


def advance(nanoseconds: int) -> None:
    holds = type(nanoseconds) is int and nanoseconds <= MAX_ADVANCE_DAYS * 24 * 60 * MINUTE
    require(holds, "time", f"must be at most {MAX_ADVANCE_DAYS} days ahead")


def market_data(item: AwayQuote | Sale) -> None:
    if isinstance(item, Sale):
        price(item.price, "price")
        integer(item.size, "size", 1, MAX_SIZE)
        return
    require(_VENUE.fullmatch(item.venue), "venue", "must be a short name such as NYSE")
    for side, quoted, size in (("bid", item.bid, item.bid_size), ("ask", item.ask, item.ask_size)):
        price(quoted, side, optional=True)
        integer(size, f"{side}_size", 0, MAX_SIZE)


def listing(new: Listing, rules: Rulebook) -> None:
    require(is_symbol(new.symbol), "symbol", "must be a ticker such as BRK.B")
    price(new.close, "close", optional=True)
    integer(new.lot, "lot", 0, MAX_SIZE)
    integer(new.adv, "adv", 0, MAX_VOLUME)
    integer(new.multiplier, "multiplier", 0, MAX_MULTIPLIER)
    integer(new.luld, "luld", 0, 2)
    require(_VENUE.fullmatch(new.listing), "listing", "must be a short name such as NYSE")
    series_rule = f"must be at most {MAX_SERIES_LENGTH} printable ASCII characters"
    require(_SERIES.fullmatch(new.series), "series", series_rule)
    require(new.ticks in ("", *TICK_TABLES), "ticks", f"must be one of {', '.join(TICK_TABLES)}")
    allocations = ("price-time", "pro-rata") if rules.options else ("price-time",)
    allocation_rule = f"must be {' or '.join(allocations)}"
    require(new.allocation in ("", *allocations), "allocation", allocation_rule)


def firm_name(name: str) -> None:
    require(NAME.fullmatch(name) and name.lower() != OPERATOR, "name", "is no name for a firm")


def port(spec: PortSpec) -> None:
    require(NAME.fullmatch(spec.name), "name", "is no name for a port")
    known = spec.protocol in ("fix", "boe", "drop", "direct")
    require(known, "protocol", "must be fix, boe or drop")
    fits = spec.protocol != "boe" or len(spec.name) <= _LONGEST_BOE_NAME
    require(fits, "name", f"is at most {_LONGEST_BOE_NAME} characters on BOE")
    digest(spec.password_sha256, "password_sha256")
