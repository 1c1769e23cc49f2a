"""Loads symbols files, restricted lists and easy-to-borrow lists.

Titles, comments and trailers are skipped and reported. Any other row that names no symbol is an
error, because a restricted list must never silently lose an entry. docs/lists.md is the reference.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Final

from exchange.model.errors import InputError
from exchange.model.events import Listing
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.model.symbols import list_keys
from ports.inputs.borrow_flags import BorrowFlags
from ports.inputs.cells import Row
from ports.inputs.list_files import list_lines
from ports.inputs.list_layout import Sheet, read_sheet
from ports.inputs.list_report import ListReport
from ports.inputs.list_rows import (
    COMMENT,
    HARD,
    NO,
    USUAL_TICKER,
    is_flag,
    is_ticker,
    is_title_or_trailer,
    why_no_ticker,
    without_remark,
)
from ports.inputs.spreadsheets import (
    Bounds,
    decimal_marks,
    is_number,
    parse_number,
    with_pauses,
)
from ports.inputs.text_files import MAX_BYTES, open_bytes
from risk.list_entries import stored_entries, undecorated
from risk.settings import MAX_LIST_ENTRIES

MAX_VOLUME: Final = 10**12
LIST_BOUNDS: Final = Bounds(characters=16 << 20, rows=2 * MAX_LIST_ENTRIES, cells=2_000_000)
SYMBOLS_BOUNDS: Final = Bounds(characters=MAX_BYTES, rows=2_000_000, cells=20_000_000)

_SYMBOL_HEADINGS: Final = frozenset(["Symbol", "SYMBOL", "symbol", "Ticker", "TICKER", "ticker"])
_MAX_TRAILER_ROWS: Final = 100  # below the last symbol
_MIN_COMPANY_NUMBER: Final = 10_000


@dataclass
class LoadedList:
    symbols: list[str]  # sorted, each once
    report: ListReport


@dataclass
class LoadedSymbols:
    listings: list[Listing]  # in the file's order
    report: ListReport
    has_closes: bool = False
    headings: list[str] = field(default_factory=list)


def read_list(path: Path, setting: str = "restricted") -> list[str]:
    """Return the symbols in a file, sorted and without duplicates."""
    return load_list(path, setting).symbols


def parse_list(data: bytes, name: str, setting: str = "restricted") -> list[str]:
    """As `read_list`, for a file that was uploaded."""
    return load_upload(data, name, setting).symbols


def read_symbols(path: Path) -> list[Listing]:
    """Return a file's symbols in order, each with its close, lot and daily volume if given."""
    return load_symbols(path).listings


def load_list(path: Path, setting: str) -> LoadedList:
    """As `read_list`, with a report of what was read and what was not."""
    with open_bytes(path) as raw:
        return _load_list(raw, str(path), setting)


def load_upload(data: bytes, name: str, setting: str) -> LoadedList:
    return _load_list(io.BufferedReader(io.BytesIO(data)), name, setting)


def load_symbols(path: Path) -> LoadedSymbols:
    with open_bytes(path) as raw:
        lines, notes = list_lines(raw, str(path), SYMBOLS_BOUNDS)
    sheet = read_sheet(lines, str(path))
    report = _new_report(sheet, notes)
    _refuse_a_grid(sheet)
    # Only the cells that are read are kept.
    entries = [
        (undecorated(cell), row.line, {key: row.cell(at) for key, at in sheet.columns.items()})
        for cell, row in _entries(sheet, report, numbers_matter=True)
    ]
    if sheet.header is None and _are_company_numbers([one[2].get("close", "") for one in entries]):
        del sheet.columns["close"]
        report.notes.append(
            "the numbers in column 2 are too large and too round for closes, and were not read; "
            "if they are closes, add the headings Symbol and Close"
        )
    mark = _decimal_mark(sheet, [cells for _, _, cells in entries])
    found: dict[str, tuple[Listing, int]] = {}
    for symbol, line, cells in entries:
        listing = _listing(sheet, symbol, line, cells, mark)
        earlier, first_line = found.setdefault(symbol, (listing, line))
        if earlier != listing:
            raise sheet.error(line, f"{symbol} is also on line {first_line}, with other values")
    report.read = len(found)
    listings = [listing for listing, _ in found.values()]
    headings = sheet.header.cells if sheet.header else []
    return LoadedSymbols(listings, report, "close" in sheet.columns, headings)


def to_close(dollars: Decimal) -> int:
    """Round a close to the nearest 1/10,000 dollar. A real close need not be on a tick."""
    return int((dollars * DOLLAR).to_integral_value(ROUND_HALF_UP))


def _new_report(sheet: Sheet, notes: list[str]) -> ListReport:
    heading = sheet.header.cell(sheet.columns["symbol"]) if sheet.header else ""
    return ListReport(column=heading[:80], notes=notes)


def _load_list(raw: io.BufferedReader, name: str, setting: str) -> LoadedList:
    lines, notes = list_lines(raw, name, LIST_BOUNDS)
    sheet = read_sheet(list(lines), name)
    report = _new_report(sheet, notes)
    flags = None
    if setting == "easy_to_borrow":
        sheet.along_a_row = sheet.along_a_row and not _is_one_flagged_symbol(sheet)
        flags = BorrowFlags(sheet)
    _refuse_a_grid(sheet, flags is not None)
    symbols: set[str] = set()
    refused_keys: set[str] = set()
    has_other_columns, flagged_off = False, []
    for cell, row in _entries(sheet, report, numbers_matter=flags is not None):
        try:
            entries = stored_entries(cell, restricting=flags is None)
        except ValueError as error:
            raise sheet.error(row.line, f"{cell[:40]!r} {error}") from None
        has_other_columns = has_other_columns or len(row.cells) > 1
        if flags and (reason := flags.refusal(row) or _hard_by_remark(lines[row.line - 1])):
            report.leave_out(row.line, entries[0], reason)
            refused_keys.update(list_keys(entries[0]))
            continue
        if not flags and _is_flagged_off(sheet, row):
            flagged_off.append(entries[0])
        symbols.update(entries)
        if len(symbols) > MAX_LIST_ENTRIES:
            raise sheet.error(row.line, f"a list may have at most {MAX_LIST_ENTRIES:,} symbols")
    if refused_keys:  # one row marked as hard to borrow overrides any other row for that symbol
        symbols = {one for one in with_pauses(symbols) if refused_keys.isdisjoint(list_keys(one))}
    if has_other_columns and sheet.header is None:
        report.notes.append("there are no headings, so the first column was read as the symbols")
    if flagged_off:
        report.note_symbols("flagged off in the file, but restricted all the same", flagged_off)
    if flags and flags.unknown_columns:
        what = "not understood, so only a plain no such as HTB was honoured there"
        report.note_symbols(what, flags.unknown_columns)
    if flags and not flags.has_flags:
        _refuse_a_hard_list(sheet, report)
    report.read = len(symbols)
    return LoadedList(sorted(symbols), report)


def _is_one_flagged_symbol(sheet: Sheet) -> bool:
    """Recognise a single row such as `ACME,N`, which is a symbol and a flag, not two symbols."""
    cells = [row.cells[0].lower() for row in islice(sheet.rows(), 20) if is_ticker(row.cells[0])]
    return len(cells) == 2 and cells[1] in ("y", "n", "yes", "no", "false", "etb", "htb")


def _hard_by_remark(line: str) -> str:
    remark = line.partition("#")[2].strip()[:40]
    return f"its remark is {remark!r}" if HARD.match(remark.lower()) else ""


def _is_flagged_off(sheet: Sheet, row: Row) -> bool:
    return any(
        heading in ("restricted", "isrestricted", "active", "flag", "status")
        and (value in NO or value in ("0", "inactive", "removed", "lifted", "expired"))
        for heading, value in zip(sheet.headings, map(str.lower, row.cells), strict=False)
    )


def _refuse_a_hard_list(sheet: Sheet, report: ListReport) -> None:
    """Refuse an easy-to-borrow list that has a title or comment such as "Hard to borrow"."""
    titles = [(passed.line, passed.text) for passed in report.passed_over]
    titles += [(sheet.header.line, report.column)] if sheet.header else []
    for line, text in titles:
        words = text.lower().replace("_", " ").strip("#/ ")
        if HARD.match(words) and "easy" not in words and "etb" not in words:
            raise sheet.error(line, f"{text!r} heads symbols that are not easy to borrow")


def _refuse_a_grid(sheet: Sheet, has_flags: bool = False) -> None:
    """Refuse a file with no headings and two columns of tickers, as both could hold entries."""
    if sheet.header or sheet.along_a_row or "close" in sheet.columns:
        return
    first_line = 0
    for row in sheet.rows():
        if len(row.cells) > 1 and is_ticker(row.cells[0]):
            if not is_ticker(row.cells[1]) or (has_flags and is_flag(row.cells[1])):
                return
            first_line = first_line or row.line
    if first_line:
        raise sheet.error(first_line, "which column has the symbols? Give it the heading Symbol")


def _entries(sheet: Sheet, report: ListReport, numbers_matter: bool) -> Iterator[tuple[str, Row]]:
    """Yield each symbol, as the file spells it, with its row."""
    column, header = sheet.columns["symbol"], sheet.header
    started = False
    trailers: list[Row] = []  # a trailer becomes an error if a symbol follows it
    for row in sheet.rows():
        if header and row.cells == header.cells:
            continue
        cell = without_remark(row.cell(column)).strip()
        is_comment = COMMENT.match(row.cells[0]) and not _is_numbered(row, column)
        if is_comment or row.line == sheet.title_line or _is_title(sheet, row, cell, started):
            report.pass_over(row.line, sheet.delimiter.join(row.cells))
        elif _is_trailer(sheet, row, cell) and len(trailers) < _MAX_TRAILER_ROWS:
            trailers.append(row)
        else:
            _check_entry(sheet, trailers[0] if trailers else row, bool(trailers), numbers_matter)
            started = True
            suffix = row.cell(sheet.columns.get("suffix"))
            if suffix and not is_ticker(cell := f"{cell}.{suffix.lstrip('./')}"):
                raise sheet.error(row.line, f"{cell[:40]!r} {why_no_ticker(cell)}")
            yield cell, row
    if not started:
        raise InputError(f"{sheet.name}: no symbols; give one on each line, or a Symbol column")
    for row in trailers:
        report.pass_over(row.line, sheet.delimiter.join(row.cells))


def _is_numbered(row: Row, column: int) -> bool:
    """Recognise a rank such as `#1`, which does not start a comment."""
    return column > 0 and row.cells[0][1:].isdigit()


def _is_title(sheet: Sheet, row: Row, cell: str, started: bool) -> bool:
    header, column = sheet.header, sheet.columns["symbol"]
    if header is None:
        priced = is_number(row.cell(sheet.columns.get("close"))) and not is_number(cell)
        return not started and not priced and is_title_or_trailer(row.cells, column, above=True)
    if row.line > header.line:
        return False
    # Sorting a sheet from A to Z moves its header in among the symbols.
    if USUAL_TICKER.fullmatch(cell) and is_ticker(cell):
        if len(row.cells) == 1 < len(header.cells):
            what = "is above the headings; move it below them, or put # before it if it is a title"
            raise sheet.error(row.line, f"{cell!r} {what}")
        return False
    if started:
        return is_title_or_trailer(row.cells, column, above=True)
    return not (is_ticker(cell) and cell.islower() and len(row.cells) == len(header.cells))


def _is_trailer(sheet: Sheet, row: Row, cell: str) -> bool:
    if cell.isupper() and cell.isalpha() and len(cell) < 5:
        return False
    return is_title_or_trailer(row.cells, sheet.columns["symbol"], above=False)


def _check_entry(sheet: Sheet, row: Row, is_trailer: bool, numbers_matter: bool) -> None:
    cell = without_remark(row.cell(sheet.columns["symbol"])).strip()
    if not cell:
        where = sheet.heading(sheet.columns["symbol"])
        raise sheet.error(row.line, f"'' is not a symbol; fill in {where}, or remove the row")
    if fault := why_no_ticker(cell):
        raise sheet.error(row.line, f"{cell[:40]!r} {fault}")
    if is_trailer:
        raise sheet.error(row.line, f"{cell[:40]!r} is not a symbol, and symbols follow it")
    header = sheet.header
    if header and not _SYMBOL_HEADINGS.isdisjoint(row.cells):
        raise sheet.error(row.line, "a second table starts here; give one table in a file")
    if header is None or len(row.cells) <= len(header.cells):
        return
    # Extra cells are harmless only if they follow the one column that is read and are not symbols.
    if len(header.cells) == 1:
        harmless = not is_ticker(row.cells[1])
    else:
        harmless = sheet.columns == {"symbol": 0} and not numbers_matter
    if not harmless:
        raise sheet.error(
            row.line,
            f"{len(row.cells)} cells under {len(header.cells)} headings; "
            f"put a cell that has {sheet.delimiter!r} in it in quotation marks",
        )


def _are_company_numbers(cells: list[str]) -> bool:
    """The SEC's ticker file has each company's number where another file would have its close."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    return median(map(int, cells)) >= _MIN_COMPANY_NUMBER


def _decimal_mark(sheet: Sheet, rows: list[dict[str, str]]) -> str:
    """Return the decimal mark that the file's numbers use, or "" if it cannot be determined.

    With no evidence it is a point, unless semicolons as delimiters suggest another locale.
    """
    numeric = [meaning for meaning in ("close", "lot", "adv") if meaning in sheet.columns]
    marks = decimal_marks(cells[meaning] for cells in rows for meaning in numeric)
    if not marks:
        return "" if sheet.delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else ""


def _listing(sheet: Sheet, symbol: str, line: int, cells: dict[str, str], mark: str) -> Listing:
    def number(meaning: str, most: int) -> Decimal:
        cell = cells[meaning] if meaning in sheet.columns else ""
        # Shares are whole, so 1,000 and 1.000 are both a thousand.
        own_mark = mark if meaning == "close" else "." if "," in cell else ","
        try:
            value = parse_number(cell, own_mark)
        except ValueError as error:
            raise sheet.error(line, f"{symbol}'s {meaning} {cell[:40]!r} {error}") from None
        if value > most:
            raise sheet.error(line, f"{symbol}'s {meaning} {cell[:40]!r} is above {most:,}")
        return value

    return Listing(
        symbol,
        close=to_close(number("close", MAX_PRICE // DOLLAR)),
        lot=round(number("lot", MAX_SIZE)),
        adv=round(number("adv", MAX_VOLUME)),
    )
