"""Reads `[symbols]` and `symbols_file`."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from exchange.model.errors import InputError
from exchange.model.events import Listing
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE, TICK_TABLES
from exchange.model.symbols import AWAY_VENUES, canonical, is_symbol
from exchange.rules.rulebooks import RULEBOOKS
from ports.config.table import ConfigTable
from ports.inputs.symbol_lists import MAX_VOLUME, read_symbols, to_close

_KEYS: Final = tuple(key for key in Listing.__struct_fields__ if key not in ("symbol", "added"))
_EXAMPLE: Final = "ACME = { close = 5.50 }"


def read_listings(top: ConfigTable, venue: str, top_level_keys: tuple[str, ...]) -> list[Listing]:
    """Read `symbols_file`, then `[symbols]`, which adds symbols or overrides the file's values."""
    listings = {listing.symbol: listing for listing in _from_file(top)}
    table = top.table("symbols")
    named: set[str] = set()
    for key in table:
        if not isinstance(table.values[key], dict):
            if key in top_level_keys:
                table.allow([name for name in table if name != key], top_level_keys)
            raise table.invalid(key, f"a table, as in {_EXAMPLE}")
        for spelt, entry in _entries(key, table.table(key)):
            symbol = canonical(spelt)
            if not is_symbol(symbol):
                raise table.error(spelt, "is not a symbol such as ACME or BRK.B")
            if symbol in named:
                raise table.error(spelt, f"is {symbol} again; give each symbol once")
            named.add(symbol)
            listings[symbol] = _listing(entry, listings.get(symbol) or Listing(symbol), venue)
    if not listings:
        raise top.error(
            "symbols", f"there are none; add [symbols] with {_EXAMPLE}, or symbols_file"
        )
    return list(listings.values())


def _from_file(top: ConfigTable) -> list[Listing]:
    if "symbols_file" not in top:
        return []
    path = top.file_path("symbols_file")
    try:
        return read_symbols(path)
    except InputError as error:
        raise top.error("symbols_file", str(error)) from None


def _entries(symbol: str, entry: ConfigTable) -> Iterator[tuple[str, ConfigTable]]:
    """TOML reads an unquoted `BRK.B = {...}` as a table B inside a table BRK."""
    classes = [key for key in entry if isinstance(entry.values[key], dict) and key not in _KEYS]
    own = {key: value for key, value in entry.values.items() if key not in classes}
    if own or not classes:
        yield symbol, ConfigTable(entry.file, entry.path, own)
    for key in classes:
        yield f"{symbol}.{key}", entry.table(key)


def _listing(entry: ConfigTable, base: Listing, venue: str) -> Listing:
    entry.allow(_KEYS)
    close = entry.number("close", base.close / DOLLAR, 0, MAX_PRICE // DOLLAR)
    return Listing(
        base.symbol,
        close=to_close(Decimal(str(close))),
        lot=entry.integer("lot", base.lot, 1, MAX_SIZE),
        listing=entry.choice("listing", AWAY_VENUES, base.listing),
        adv=entry.integer("adv", base.adv, 0, MAX_VOLUME),
        luld=entry.integer("luld", base.luld, 0, 2),
        allocation=_allocation(entry, base.allocation, venue),
        ticks=entry.choice("ticks", TICK_TABLES, base.ticks),
        multiplier=entry.integer("multiplier", base.multiplier, 1, 1_000_000),
        series=entry.text("series", base.series),
    )


def _allocation(entry: ConfigTable, default: str, venue: str) -> str:
    """Pro-rata shares a trade among displayed orders only, so hidden orders would never trade."""
    allocation = entry.choice("allocation", ("price-time", "pro-rata"), default)
    if allocation == "pro-rata" and not RULEBOOKS[venue].options:
        cause = f"; pro-rata is only for options, and {venue} is an equities venue"
        raise entry.invalid("allocation", "price-time", cause)
    return allocation
