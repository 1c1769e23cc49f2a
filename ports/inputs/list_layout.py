"""Finds the headings of a list or a symbols file, and which column holds what.

A file with no headings has its symbols in the first column. A file whose headings name no column
of symbols is refused, because its first column could hold anything.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Final

from exchange.model.errors import InputError
from ports.inputs.cells import Row
from ports.inputs.list_rows import (
    COMMENT,
    USUAL_TICKER,
    is_flag,
    is_ticker,
    is_timestamp,
    is_title_or_trailer,
    without_remark,
)
from ports.inputs.spreadsheets import (
    DELIMITERS,
    is_blank_value,
    is_number,
    split_rows,
    with_pauses,
)

HEADER_WITHIN: Final = 100  # the header must be among this many non-blank lines
MAX_COLUMNS: Final = 500  # in a row of headings

# The headings for each kind of column, in order of preference, reduced to lower-case letters.
_HEADINGS: Final = {
    "symbol": "symbol symbols ticker tickers tickersymbol stocksymbol tradingsymbol actsymbol "
    "nasdaqsymbol cqssymbol securitysymbol",
    "suffix": "suffix symbolsuffix symbolsfx symsuffix",
    "close": "close priorclose prevclose previousclose closeprice closingprice lastclose "
    "officialclose priordayclose prevdayclose previousdayclose previousclosingprice "
    "priorclosingprice prevcloseprice previouscloseprice priorcloseprice closelast closepx pxclose "
    "lastsale lastsaleprice lastprice lastpx pxlast last price adjclose adjustedclose",
    "lot": "lot roundlot roundlotsize lotsize",
    "adv": "adv averagedailyvolume avgdailyvolume averagevolume avgvolume dailyvolume volume",
}
_SAYS_SYMBOL: Final = re.compile("symbol|ticker", re.IGNORECASE)
_ABOUT_A_SYMBOL: Final = re.compile("suffix|sfx|name|type|status|count|change|desc|date")
# These name the symbol column only if no heading says Symbol or Ticker.
_FALLBACK_HEADINGS: Final = ("instrument", "security", "stock", "stocks", "restricted")
_WEAK_HEADINGS: Final = ("sym", "symroot", "code", "ric", "bbg")  # these may also be tickers
# Headings of other columns. A row that has one is a header, even if it is in capitals.
_OTHER_HEADINGS: Final = re.compile(
    r"isin|cusip|sedol|figi|cik|conid|name|(company|security|issuer)(name|id)?|description|reason"
    r"|date|dateadded|currency|available|quantity|shares|status|exchange|notes?|account"
)
_NOT_IN_A_HEADING: Final = re.compile(r"\(.*\)|usd$|[^a-z]")


@dataclass
class Sheet:
    """A file's lines and their layout. `columns` maps a meaning, such as "close", to a column."""

    name: str
    lines: list[str]
    delimiter: str
    columns: dict[str, int]
    header: Row | None = None
    title_line: int = 0  # the line of a title such as "My symbols", which resembles an entry
    along_a_row: bool = False  # the symbols are listed across one row, not down a column
    indent: int = 0  # empty columns before the first, in a file with no headings
    headings: list[str] = field(default_factory=list)  # with only their letters kept

    def rows(self) -> Iterator[Row]:
        """Yield each non-blank row, including the header. Rows are not stored, to save memory."""
        for row in split_rows(self.lines, self.delimiter):
            if self.indent and not any(row.cells[: self.indent]):
                row = Row(row.line, row.cells[self.indent :])
            if self.along_a_row and is_ticker(row.cells[0]):
                yield from (Row(row.line, [cell]) for cell in row.cells if cell)
            else:
                yield row

    def heading(self, column: int) -> str:
        """Return a column's name, for use in a message."""
        text = self.header.cell(column) if self.header else ""
        return f"column {text[:40]!r}" if text else f"column {column + 1}"

    def error(self, line: int, what: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {what}")


def read_sheet(lines: list[str], name: str) -> Sheet:
    if lines and re.fullmatch(r'"?sep=.?"?\s*', lines[0][:80], re.IGNORECASE):  # Excel's hint
        lines[0] = ""
    filled = (number for number, line in enumerate(lines, 1) if line.strip(DELIMITERS + " \n"))
    top = lines[: max(islice(filled, HEADER_WITHIN), default=0)]
    data = [line for line in top if line.strip() and not COMMENT.match(line)]
    delimiters = sorted(DELIMITERS, key=lambda mark: -sum(mark in line for line in data))
    used = [mark for mark in delimiters if any(mark in line for line in top)] or delimiters[:1]
    found = [
        sheet
        for delimiter in used
        for sheet in _possible_headers(Sheet(name, lines, delimiter, {}), top)
    ]
    if not found:
        return _with_no_header(Sheet(name, lines, delimiters[0], {"symbol": 0}))
    sheet = max(found, key=_header_score)
    assert sheet.header is not None
    if len(sheet.headings) == 1 and not _is_exact(sheet):
        return _with_no_header(
            Sheet(name, lines, delimiters[0], {"symbol": 0}, title_line=sheet.header.line)
        )
    column = sheet.columns.get("symbol")
    if column is None or sheet.headings.count(sheet.headings[column]) > 1:
        raise _unclear_column_error(sheet, sheet.header)
    if len(sheet.headings) == 1:  # "Restricted" may be a title above other headings
        below = (row for row in sheet.rows() if row.line > sheet.header.line)
        rows = _first_rows(below)
        if rows and len(rows[0].cells) > 1 and _is_unknown_header(rows[0], rows[1:]):
            raise _unclear_column_error(sheet, rows[0])
    return sheet


def _heading_letters(cell: str) -> str:
    return _NOT_IN_A_HEADING.sub("", cell[:80].lower())


def _possible_headers(blank: Sheet, top: list[str]) -> Iterator[Sheet]:
    narrow = [line if _width(line, blank.delimiter) <= MAX_COLUMNS else "\n" for line in top]
    rows = list(split_rows(narrow, blank.delimiter))
    above_the_data = True
    for at, row in enumerate(with_pauses(rows)):
        words = [_heading_letters(cell) for cell in row.cells]
        sheet = Sheet(blank.name, blank.lines, blank.delimiter, _exact_columns(words), row)
        sheet.headings = words
        if "symbol" in sheet.columns or _guess_column(sheet, row, rows[at + 1 :], above_the_data):
            yield sheet
        above_the_data = above_the_data and not USUAL_TICKER.fullmatch(row.cells[0])


def _width(line: str, delimiter: str) -> int:
    return line.rstrip(delimiter + " \n").count(delimiter) + 1


def _first_rows(rows: Iterable[Row]) -> list[Row]:
    return [Row(row.line, row.cells[:MAX_COLUMNS]) for row in islice(rows, HEADER_WITHIN)]


def _exact_columns(words: list[str]) -> dict[str, int]:
    columns = {}
    for meaning, headings in _HEADINGS.items():
        if found := [words.index(heading) for heading in headings.split() if heading in words]:
            columns[meaning] = found[0]
    return columns


def _guess_column(sheet: Sheet, row: Row, below: list[Row], above_the_data: bool) -> bool:
    """Decide whether a row with no Symbol heading is a header. Set the symbol column if clear."""
    words, first = sheet.headings, row.cells[0]
    has_other_headings = bool(sheet.columns) or any(map(_OTHER_HEADINGS.fullmatch, words))
    # "Restricted" or "ticker change" beside a ticker is a remark about it, not a heading.
    beside_a_ticker = USUAL_TICKER.fullmatch(first) and not _OTHER_HEADINGS.fullmatch(words[0])
    could_be_header = above_the_data and not beside_a_ticker and not any(map(_is_value, row.cells))
    if could_be_header and not (COMMENT.match(first) and len(words) == 1):
        saying = [
            column
            for column, word in enumerate(words)
            if _SAYS_SYMBOL.search(word)
            and not _ABOUT_A_SYMBOL.search(word)
            and len(row.cells[column].split()) <= 3
            and ":" not in row.cells[column].rstrip(":")
        ]
        if len(saying) == 1:
            sheet.columns["symbol"] = saying[0]
        if saying:
            return True
    for heading in _FALLBACK_HEADINGS:
        if heading in words and (words[0] == heading or (could_be_header and has_other_headings)):
            sheet.columns["symbol"] = words.index(heading)
            return True
    for heading in _WEAK_HEADINGS:
        if heading not in words:
            continue
        column = words.index(heading)
        cell = row.cells[column]
        unlike_the_data = (
            could_be_header and not cell.isupper() and _are_usual_tickers(below, column)
        )
        if has_other_headings or first.startswith("#") or "cur" in words or unlike_the_data:
            sheet.columns["symbol"] = column
            return True
    # In Cboe's symbol files, the symbol column is called Name.
    if could_be_header and words[0] == "name" and _are_usual_tickers(below, 0):
        sheet.columns["symbol"] = 0
        return True
    return False


def _are_usual_tickers(rows: list[Row], column: int) -> bool:
    usual = sum(bool(USUAL_TICKER.fullmatch(row.cell(column))) for row in rows)
    return usual > 0 and usual >= 0.9 * sum(len(row.cells) == len(rows[0].cells) for row in rows)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_timestamp(cell)


def _is_exact(sheet: Sheet) -> bool:
    word = sheet.headings[sheet.columns["symbol"]] if "symbol" in sheet.columns else ""
    return word in (*_HEADINGS["symbol"].split(), *_FALLBACK_HEADINGS, *_WEAK_HEADINGS, "name")


def _header_score(sheet: Sheet) -> tuple[bool, int, bool]:
    """Rank possible headers. A title can resemble one, so prefer a Symbol heading, then width."""
    plain = "symbol" in _exact_columns(sheet.headings)
    return plain, len(sheet.headings), _is_exact(sheet)


def _unclear_column_error(sheet: Sheet, header: Row) -> InputError:
    headings = ", ".join(repr(cell[:30]) for cell in header.cells[:12])
    return sheet.error(
        header.line,
        f"which column has the symbols? The headings are {headings}. Name just one of them Symbol",
    )


def _with_no_header(sheet: Sheet) -> Sheet:
    """Find the symbols down the first column, with or without closes, or across a single row."""
    sheet.lines = [without_remark(line) for line in with_pauses(sheet.lines)]
    listed = (
        row
        for row in sheet.rows()
        if not COMMENT.match(row.cells[0]) and row.line != sheet.title_line
    )
    rows = _first_rows(listed)
    sheet.indent = min((_indent(row) for row in rows), default=0)
    rows = [Row(row.line, row.cells[sheet.indent :]) for row in rows]
    data = [row for row in rows if is_ticker(row.cells[0])]
    wide = [row for row in data if len(row.cells) > 1]
    for at, row in enumerate(with_pauses(rows)):
        if _is_unknown_header(row, rows[at + 1 :]):
            raise _unclear_column_error(sheet, row)
        if is_ticker(row.cells[0]):
            break
    if any(is_number(row.cells[1]) for row in wide):
        sheet.columns["close"] = 1
    elif len(data) == len(wide) == 1 and all(map(is_ticker, filter(None, wide[0].cells))):
        sheet.along_a_row = True
    return sheet


def _indent(row: Row) -> int:
    return next((column for column, cell in enumerate(row.cells) if cell), 0)


def _is_unknown_header(row: Row, below: list[Row]) -> bool:
    """Whether a row at the top of the file is a row of headings, and not an entry or a title."""
    if not below or any(map(_is_value, row.cells)):
        return False
    first, words = row.cells[0], [_heading_letters(cell) for cell in row.cells]
    if _OTHER_HEADINGS.fullmatch(words[0]) and first.upper() not in ("NOTE", "CIK"):  # real tickers
        return True
    alike = [other for other in below if len(other.cells) > 1]
    if len(words) == 1 or not alike:
        return False
    if not is_ticker(first) or is_title_or_trailer([first], 0, above=True):
        return not any(char.isdigit() for cell in row.cells for char in cell[:80])
    if not USUAL_TICKER.fullmatch(first) and _are_usual_tickers(alike, 0):
        return True
    if first.istitle() and len(first) > 1 and not any(one.cells[0].istitle() for one in alike):
        return True
    if all(_OTHER_HEADINGS.fullmatch(word) for word in words[1:]) and words[1] != "available":
        return True
    return any(
        not is_blank_value(cell)
        and not is_flag(cell)
        and all(_is_value(other.cell(column)) for other in alike)
        for column, cell in enumerate(row.cells)
    )
