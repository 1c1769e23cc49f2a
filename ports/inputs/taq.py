"""Recorded markets, read a line at a time: NYSE TAQ quotes and trades, and bars.

Quotes are kept as they are, empty, locked and crossed ones too. A trade is kept only if it
would have set the consolidated last sale. A bar becomes four sales.
"""

import csv
import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from itertools import chain, pairwise
from pathlib import Path
from typing import Final, Literal, NamedTuple, TypeVar

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.model.symbols import canonical
from exchange.rules.trading_hours import MINUTE, SECOND, eastern_to_ns
from ports.inputs.spreadsheets import DELIMITERS, parse_number
from ports.inputs.tape_times import date_in, is_time_of_day, parse_time
from ports.inputs.text_files import open_bytes, read_lines

Cells = dict[str, str]
SizeUnit = Literal["lots", "shares"]


class _Bar(NamedTuple):
    symbol: str
    time: int
    prices: tuple[int, int, int, int]  # in the order in which they are played
    volume: int


T = TypeVar("T", AwayQuote, Sale, _Bar)

# The tapes have given quote sizes in shares since this day (UTP Vendor Alert 2025-10).
_SHARES_FROM: Final = eastern_to_ns(dt.date(2025, 11, 3), "00:00")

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
    "time": ("dt", "datetime", "timestamp", "timem", "time", "windowstart"),
    "date": ("date",),
    "exchange": ("ex", "exchange"),
    "symbol": ("symbol", "symroot", "ticker"),
    "suffix": ("symsuffix",),
    "bid": ("bid", "bidprice"),
    "bid size": ("bidsiz", "bidsize"),
    "offer": ("ofr", "ask", "offerprice", "askprice"),
    "offer size": ("ofrsiz", "asksiz", "offersize", "asksize"),
    "price": ("price", "tradeprice"),
    "size": ("size", "tradevolume"),
    "condition": ("cond", "trscond", "salecondition"),
    "correction": ("corr", "trcorr", "tradecorrectionindicator"),
    "open": ("open", "openprice"),
    "high": ("high", "highprice"),
    "low": ("low", "lowprice"),
    "close": ("close", "closeprice", "last"),
    "volume": ("volume", "vol"),
}
_QUOTE_NEEDS: Final = ("time", "exchange", "bid", "bid size", "offer", "offer size")
_TRADE_NEEDS: Final = ("time", "price", "size")
_BAR_NEEDS: Final = ("time", "open", "high", "low", "close")
_MAX_TITLE_LINES: Final = 100
_TRAILER: Final = re.compile(
    r'"?END"?\s*[|,;\t]\s*"?\d{8}\b', re.IGNORECASE
)  # Daily TAQ's last line
_MAX_COLUMNS: Final = 1000
MAX_EMPTY: Final = 1 << 20  # characters in a run of blank lines and repeated headers


def read_market(
    quotes: Path,
    trades: Path | None = None,
    symbol: str = "",
    lot: int = 100,
    source: str = "",
    sizes: SizeUnit | None = None,
    date: dt.date | None = None,
) -> Iterator[AwayQuote | Sale]:
    """Merge both files by time. A trade comes before a quote with the same time.

    Each file's headings say whether it holds quotes, trades or bars. `symbol`, if given, replaces
    each event's symbol. `source` picks one symbol from the files. `date` is for files whose rows
    have only a time of day.
    """
    quote_streams: list[Iterator[AwayQuote | Sale]] = []
    sale_streams: list[Iterator[AwayQuote | Sale]] = []
    for path in (quotes, trades):
        if path is None:
            continue
        name = str(path)
        needs, lines = _kind_of(_lines(path), name)
        day = _FileDate(path, date)
        if needs is _QUOTE_NEEDS:
            quote_streams.append(read_quotes(lines, name, symbol, lot, source, sizes, day))
        elif needs is _BAR_NEEDS:
            sale_streams.append(read_bars(lines, name, symbol, lot, source, day))
        else:
            sale_streams.append(read_trades(lines, name, symbol, source, day))
    if sizes and not quote_streams:
        raise InputError("--sizes is the unit of quote sizes, and no file holds quotes")
    return merge(*sale_streams, *quote_streams, key=lambda event: event.time)


class _FileDate:
    """The date of a file whose rows have none, such as one of Daily TAQ."""

    def __init__(self, path: Path | None = None, stated: dt.date | None = None) -> None:
        self._path = path
        self.stated = stated
        self._date = stated

    def get(self) -> dt.date:
        """The stated date, else the one in the file's name, else the one in its END line."""
        if self._date is None and self._path is not None:
            self._date = date_in(self._path.name)
            if self._date is None and self._path.is_file():  # a pipe cannot be read twice
                ends = (line for line in _lines(self._path) if _TRAILER.match(line))
                self._date = date_in(next(ends, ""))
        if self._date is None:
            raise ValueError("the row has no date, nor has the file's name; give one with --date")
        return self._date

    def check_trailer(self, line: str) -> None:
        ended = date_in(line)
        if self.stated is None and self._date and ended and ended != self._date:
            raise ValueError(
                f"the END line is dated {ended}, but the rows were read as of {self._date};"
                " play one day's file at a time, or give --date"
            )


def read_quotes(
    lines: Iterable[str],
    name: str,
    symbol: str = "",
    lot: int = 100,
    source: str = "",
    sizes: SizeUnit | None = None,
    day: _FileDate | None = None,
) -> Iterator[AwayQuote]:
    """Yield the quotes, with sizes in shares. With no `sizes`, a quote's date gives their unit."""

    def quote(cells: Cells, time: int) -> AwayQuote | None:
        letter = cells["exchange"].upper()
        if letter in _NO_ROUTE:
            return None
        if letter not in VENUES:
            raise ValueError(f"exchange {letter!r:.20} is not one of TAQ's exchange codes")
        in_shares = sizes == "shares" if sizes else time >= _SHARES_FROM
        scale = 1 if in_shares else lot
        bid, ask = _side(cells, "bid", scale), _side(cells, "offer", scale)
        return AwayQuote(symbol or _symbol(cells), VENUES[letter], *bid, *ask, time)

    return _read(lines, name, _QUOTE_NEEDS, source, day, quote)


def read_trades(
    lines: Iterable[str],
    name: str,
    symbol: str = "",
    source: str = "",
    day: _FileDate | None = None,
) -> Iterator[Sale]:
    def sale(cells: Cells, time: int) -> Sale | None:
        corrected = cells.get("correction", "").strip("0.")
        if corrected or _NO_LAST_SALE.intersection(cells.get("condition", "").upper()):
            return None
        price, size = _number(cells, "price", DOLLAR, MAX_PRICE), _number(cells, "size", 1)
        if not price or not size:
            return None
        return Sale(symbol or _symbol(cells), price, size, time)

    return _read(lines, name, _TRADE_NEEDS, source, day, sale)


def read_bars(
    lines: Iterable[str],
    name: str,
    symbol: str = "",
    lot: int = 100,
    source: str = "",
    day: _FileDate | None = None,
) -> Iterator[Sale]:
    """Yield each bar's four prices as sales, spread over its first minute or until the next bar.

    A bar does not say whether its high or its low came first. A rising bar is played with its low
    first, and a falling bar with its high first. Each sale is at least a round lot, since a smaller
    one would set no last sale.
    """

    def bar(cells: Cells, time: int) -> _Bar | None:
        prices = [_number(cells, meaning, DOLLAR, MAX_PRICE) for meaning in _BAR_NEEDS[1:]]
        if not any(prices):
            return None  # nothing traded
        first, high, low, last = prices
        if not 0 < low <= min(first, last) <= max(first, last) <= high:
            raise ValueError("a bar needs four prices, with its open and close from low to high")
        volume = _number(cells, "volume", 1, 4 * MAX_SIZE) if "volume" in cells else 0
        path = (first, low, high, last) if last >= first else (first, high, low, last)
        return _Bar(symbol or _symbol(cells), time, path, volume)

    bars = _read(lines, name, _BAR_NEEDS, source, day, bar)
    for one, following in pairwise(chain(bars, [None])):
        assert one is not None
        span = MINUTE if following is None else min(MINUTE, max(0, following.time - one.time))
        for index, price in enumerate(one.prices):
            size = max(lot, (one.volume + index) // 4)
            yield Sale(one.symbol, price, size, one.time + span * index // 4)


def _kind_of(lines: Iterator[str], name: str) -> tuple[tuple[str, ...], Iterator[str]]:
    """Return the columns that a file of this kind needs, and all the file's lines."""
    head: list[str] = []
    for line in lines:
        head.append(line)
        columns = _header(line)[2]
        for needs in (_QUOTE_NEEDS, _BAR_NEEDS, _TRADE_NEEDS):
            if columns.keys() >= set(needs):
                return needs, chain(head, lines)
        if len(head) > _MAX_TITLE_LINES:
            break
    raise InputError(
        f"{name}: no header row with the columns {_headings(_QUOTE_NEEDS)} for quotes,"
        f" {_headings(_TRADE_NEEDS)} for trades, or {_headings(_BAR_NEEDS)} for bars"
    )


def _headings(needs: tuple[str, ...]) -> str:
    return ", ".join(_HEADINGS[meaning][0].upper() for meaning in needs)


def _lines(path: Path) -> Iterator[str]:
    with open_bytes(path) as raw:
        yield from read_lines(raw, str(path))


def _read(
    lines: Iterable[str],
    name: str,
    needs: tuple[str, ...],
    source: str,
    day: _FileDate | None,
    convert: Callable[[Cells, int], T | None],
) -> Iterator[T]:
    only, latest = canonical(source), 0
    day, rows, picked = day or _FileDate(), 0, 0
    for number, cells in _rows(lines, name, needs, day):
        rows += 1
        if source and _symbol(cells) not in (only, ""):
            continue
        picked += 1
        only = only or _symbol(cells)
        try:
            if _symbol(cells) not in (only, ""):
                raise ValueError(
                    f"the file has {only} and {_symbol(cells)}; pick one with --source"
                )
            event = convert(cells, _time(cells, day))
            if event is not None and event.time < latest - SECOND:
                raise ValueError(
                    "this row is earlier than the rows above it; sort the file by time"
                )
        except ValueError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        if event is not None:
            latest = max(latest, event.time)
            yield event
    if rows and not picked:
        raise InputError(f"{name}: no row is for {only}, which --source names")


def _header(line: str) -> tuple[str, list[str], dict[str, int]]:
    """Read a line as a header. Return its delimiter, its cells, and each known column's place."""
    delimiter = max(DELIMITERS, key=line.count)
    header = _split(line, delimiter)
    columns = _columns(header[:_MAX_COLUMNS])
    if "time" not in columns and "date" in columns:  # one column holds both
        columns["time"] = columns.pop("date")
    return delimiter, header, columns


def _rows(
    lines: Iterable[str], name: str, needs: tuple[str, ...], day: _FileDate
) -> Iterator[tuple[int, Cells]]:
    """Yield each data row with its line number. Blank lines, titles and END lines are skipped."""
    numbered = enumerate(lines, 1)
    columns: dict[str, int] = {}
    for number, line in numbered:
        delimiter, header, columns = _header(line)
        if columns.keys() >= set(needs) or number > _MAX_TITLE_LINES:
            break
    if not columns.keys() >= set(needs):
        raise InputError(f"{name}: no header row with the columns {_headings(needs)}")
    width = max(columns[meaning] for meaning in needs) + 1
    empty = 0  # characters since the last row of data
    for number, line in numbered:
        row = _split(line, delimiter)
        is_trailer = _TRAILER.match(line) is not None and not any(row[3:])
        if is_trailer:
            try:
                day.check_trailer(line)
            except ValueError as error:
                raise InputError(f"{name}, line {number}: {error}") from None
        if is_trailer or not any(row) or row == header:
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


def _time(cells: Cells, day: _FileDate) -> int:
    date, time = cells.get("date", ""), cells["time"]
    has_date = not is_time_of_day(time)
    if day.stated and (date or has_date):
        raise ValueError("the row has a date of its own, so --date does not apply")
    if has_date:
        return parse_time(time)
    if "date" in cells and not date and not day.stated:
        raise ValueError("the row's date is empty")
    return parse_time(f"{date or day.get()} {time}")
