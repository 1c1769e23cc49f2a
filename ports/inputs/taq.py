"""NYSE TAQ quotes and trades, as CSV, read a line at a time.

Quotes are kept as they are, empty, locked and crossed ones too. A trade is kept only if it
would have set the consolidated last sale.
"""

import csv
import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from pathlib import Path
from typing import Final, TypeVar

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.model.symbols import canonical
from exchange.rules.trading_hours import SECOND, eastern_to_ns
from ports.inputs.spreadsheets import DELIMITERS, parse_number
from ports.inputs.text_files import open_bytes, read_lines

T = TypeVar("T", AwayQuote, Sale)
Cells = dict[str, str]

# TAQ's exchange codes, which differ from Cboe's routing codes.
VENUES: Final = {
    "A": "AMEX", "B": "BX", "C": "NSX", "F": "TXSE", "G": "24X", "H": "PEARL", "J": "EDGA",
    "K": "EDGX", "L": "LTSE", "M": "CHX", "N": "NYSE", "P": "ARCA", "Q": "NASDAQ", "T": "NASDAQ",
    "U": "MEMX", "V": "IEX", "X": "PSX", "Y": "BYX", "Z": "BZX",
}  # fmt: skip
_NO_ROUTE: Final = frozenset("DIW")  # FINRA's display facility, and two that have closed

# Sale conditions that do not set the last sale: odd lots, extended hours, late reports, official
# prices, and prices that no market set.
_NO_LAST_SALE: Final = frozenset("479BCGHIMNPQRTUVWZ")

# The headings in the R package highfrequency, WRDS and NYSE's daily files, reduced to letters.
_HEADINGS: Final = {
    "time": ("dt", "datetime", "timestamp", "timem", "time"),
    "date": ("date",),
    "exchange": ("ex", "exchange"),
    "symbol": ("symbol", "symroot"),
    "suffix": ("symsuffix",),
    "bid": ("bid", "bidprice"),
    "bid size": ("bidsiz", "bidsize"),
    "offer": ("ofr", "ask", "offerprice", "askprice"),
    "offer size": ("ofrsiz", "asksiz", "offersize", "asksize"),
    "price": ("price", "tradeprice"),
    "size": ("size", "tradevolume"),
    "condition": ("cond", "trscond", "salecondition"),
    "correction": ("corr", "trcorr", "tradecorrectionindicator"),
}
_QUOTE_NEEDS: Final = ("time", "exchange", "bid", "bid size", "offer", "offer size")
_TRADE_NEEDS: Final = ("time", "price", "size")
_YEARS: Final = range(1971, 2201)  # times are nanoseconds from 1970, in 64 bits
_MAX_COLUMNS: Final = 1000
MAX_EMPTY: Final = 1 << 20  # characters in a run of blank lines and repeated headers


def read_market(
    quotes: Path, trades: Path | None = None, symbol: str = "", lot: int = 100, source: str = ""
) -> Iterator[AwayQuote | Sale]:
    """Merge both files by time. A trade comes before a quote with the same time.

    `symbol`, if given, replaces each event's symbol. `source` picks one symbol from the files.
    """
    streams: list[Iterator[AwayQuote | Sale]] = []
    if trades is not None:
        streams.append(read_trades(_lines(trades), str(trades), symbol, source))
    streams.append(read_quotes(_lines(quotes), str(quotes), symbol, lot, source))
    return merge(*streams, key=lambda event: event.time)


def read_quotes(
    lines: Iterable[str], name: str, symbol: str = "", lot: int = 100, source: str = ""
) -> Iterator[AwayQuote]:
    """Yield the quotes, with sizes converted from round lots to shares."""

    def quote(cells: Cells) -> AwayQuote | None:
        letter = cells["exchange"].upper()
        if letter in _NO_ROUTE:
            return None
        if letter not in VENUES:
            raise ValueError(f"exchange {letter!r:.20} is not one of TAQ's exchange codes")
        bid, ask = _side(cells, "bid", lot), _side(cells, "offer", lot)
        return AwayQuote(symbol or _symbol(cells), VENUES[letter], *bid, *ask, _time(cells))

    return _read(lines, name, _QUOTE_NEEDS, source, quote)


def read_trades(
    lines: Iterable[str], name: str, symbol: str = "", source: str = ""
) -> Iterator[Sale]:
    def sale(cells: Cells) -> Sale | None:
        corrected = cells.get("correction", "").strip("0.")
        if corrected or _NO_LAST_SALE.intersection(cells.get("condition", "").upper()):
            return None
        price, size = _number(cells, "price", DOLLAR, MAX_PRICE), _number(cells, "size", 1)
        if not price or not size:
            return None
        return Sale(symbol or _symbol(cells), price, size, _time(cells))

    return _read(lines, name, _TRADE_NEEDS, source, sale)


def _lines(path: Path) -> Iterator[str]:
    with open_bytes(path) as raw:
        yield from read_lines(raw, str(path))


def _read(
    lines: Iterable[str],
    name: str,
    needs: tuple[str, ...],
    source: str,
    convert: Callable[[Cells], T | None],
) -> Iterator[T]:
    only, latest = canonical(source), 0
    for number, cells in _rows(lines, name, needs):
        if source and _symbol(cells) not in (only, ""):
            continue
        only = only or _symbol(cells)
        try:
            if _symbol(cells) not in (only, ""):
                raise ValueError(
                    f"the file has {only} and {_symbol(cells)}; pick one with --source"
                )
            event = convert(cells)
            if event is not None and event.time < latest - SECOND:
                raise ValueError(
                    "this row is earlier than the rows above it; sort the file by time"
                )
        except ValueError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        if event is not None:
            latest = max(latest, event.time)
            yield event


def _rows(lines: Iterable[str], name: str, needs: tuple[str, ...]) -> Iterator[tuple[int, Cells]]:
    """Yield each data row with its line number. Blank lines and titles are skipped."""
    numbered = enumerate(lines, 1)
    columns: dict[str, int] = {}
    for number, line in numbered:
        delimiter = max(DELIMITERS, key=line.count)
        header = _split(line, delimiter)
        columns = _columns(header[:_MAX_COLUMNS])
        if columns.keys() >= set(needs) or number > 100:
            break
    if not columns.keys() >= set(needs):
        headings = ", ".join(_HEADINGS[meaning][0].upper() for meaning in needs)
        raise InputError(f"{name}: no header row with the columns {headings}")
    width = max(columns[meaning] for meaning in needs) + 1
    empty = 0  # characters since the last row of data
    for number, line in numbered:
        row = _split(line, delimiter)
        if not any(row) or row == header:
            empty += len(line) + 1
            if empty > MAX_EMPTY:
                raise InputError(f"{name}, line {number}: no data in the last {MAX_EMPTY >> 20} MB")
            continue
        empty = 0
        if len(row) < width or any(row[len(header) :]):
            raise InputError(
                f"{name}, line {number}: {len(row)} cells under {len(header)} headings"
            )
        yield number, {meaning: row[at] for meaning, at in columns.items() if at < len(row)}


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    return [cell.strip() for cell in cells]


def _columns(header: list[str]) -> dict[str, int]:
    words = [re.sub("[^a-z]", "", cell.lower()) for cell in header]
    return {
        meaning: words.index(heading)
        for meaning, headings in _HEADINGS.items()
        for heading in reversed(headings)
        if heading in words
    }


def _symbol(cells: Cells) -> str:
    return canonical(f"{cells.get('symbol', '')} {cells.get('suffix', '')}")


def _side(cells: Cells, side: str, lot: int) -> tuple[int, int]:
    price, size = _number(cells, side, DOLLAR, MAX_PRICE), _number(cells, f"{side} size", lot)
    return (price, size) if price and size else (0, 0)


def _number(cells: Cells, meaning: str, scale: int, most: int = MAX_SIZE) -> int:
    cell = cells[meaning]
    mark = "," if scale == DOLLAR and "," in cell and "." not in cell else "."
    try:
        value = round(parse_number(cell, mark) * scale)
    except ValueError as error:
        raise ValueError(f"the {meaning} {cell!r:.40} {error}") from None
    if value > most:
        raise ValueError(f"the {meaning} {cell!r:.40} is too large")
    return value


def _time(cells: Cells) -> int:
    """Return the row's time in nanoseconds. It is Eastern time unless it names a zone."""
    text = f"{cells.get('date', '')} {cells['time']}".strip()
    try:
        moment = dt.datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", text).replace("/", "-"))
    except ValueError:
        raise ValueError(f"{text!r:.40} is not a time such as 2018-01-02 09:30:00.125") from None
    if moment.year not in _YEARS:
        raise ValueError(f"{text!r:.40} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    if moment.tzinfo is not None:
        return round(moment.timestamp() * 1_000_000) * 1000
    return eastern_to_ns(moment.date(), moment.time().isoformat())
