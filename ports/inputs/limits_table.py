"""Finds the table in a limits sheet: its headings, and the rows above and below them."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Final

from exchange.model.errors import InputError
from ports.inputs.cells import WORKBOOK_MARK, Row, unread_cell_notes
from ports.inputs.spreadsheets import MAX_BLANK_LINES, plain_text, with_pauses
from ports.inputs.text_files import read_chunks
from risk.settings import SETTINGS, SYMBOL_LISTS

MAX_SHEET_CHARACTERS: Final = 16 << 20
MAX_SHEET_ROWS: Final = 25_000
MAX_SHEET_COLUMNS: Final = 100
# A line has room for two full lists. It is parsed in one step, during which orders wait.
LONGEST_LINE: Final = 6 << 20
MAX_DELIMITERS_IN_LINE: Final = 250_000

FIRM: Final = "firm"
PORT: Final = "port"
NOTES: Final = "notes"

CONSOLE_LABELS: Final = {
    "market_orders": "Market Order Check",
    "block": "Blocked orders",
    "max_shares": "Shares in one order",
    "max_notional": "Value of one order",
    "price_collar_percent": "Price collar, percent",
    "price_collar_dollars": "Price collar, dollars",
    "max_adv_percent": "Share of daily volume",
    "restricted": "Restricted symbols",
    "easy_to_borrow": "Easy to borrow",
    "max_duplicates": "Equal orders in a row",
    "max_rate": "Orders a second",
    "max_open_orders": "Open orders",
    "gross_limit": "Gross credit limit",
    "net_limit": "Net credit limit",
}
# "Gross exposure" and "Net exposure" are left out, since such a column may hold what is used.
_OTHER_HEADINGS: Final = {
    "block": "Blocked order kinds",
    "max_shares": "Shares per order",
    "max_notional": "Value per order",
    "restricted": "Restricted list",
    "easy_to_borrow": "Easy-to-borrow list",
    "max_duplicates": "Duplicate orders",
    "max_rate": "Orders per second",
}

_NAME: Final = "the sheet"
_HEADER_WITHIN: Final = 100  # rows
_LONGEST_HEADER: Final = 16 << 10  # characters
_EXCEL_HINT: Final = re.compile(r'"?sep=.?"?\s*', re.IGNORECASE)
_FORCED_TEXT: Final = re.compile(r'="(.*)"', re.DOTALL)
_UNIT_WORDS: Final = {"dollars": ("dollars", "usd"), "percent": ("percent",)}

csv.field_size_limit(MAX_SHEET_CHARACTERS)  # one cell may hold a whole list


def _key(heading: str) -> str:
    """Digits are kept, so that `gross_limit (000s)` is not taken for `gross_limit`."""
    words = plain_text(heading[:80]).lower().replace("%", "percent").replace("$", "dollars")
    return re.sub(r"[\W_]", "", words)


def _known_headings() -> dict[str, str]:
    known = {FIRM: FIRM, "client": FIRM, PORT: PORT, NOTES: NOTES, "note": NOTES}
    for name, setting in SETTINGS.items():
        for unit in ("", *_UNIT_WORDS.get(setting.form.name, ())):
            for heading in (name, CONSOLE_LABELS[name], _OTHER_HEADINGS.get(name, name)):
                known[_key(heading) + unit] = name
    return known


_HEADINGS: Final = _known_headings()


def meaning(heading: str) -> str:
    """A setting's name, FIRM, PORT or NOTES; "" for a heading that is not known."""
    return _HEADINGS.get(_key(heading), "")


def suggestion(heading: str) -> str:
    if near := get_close_matches(_key(heading), _HEADINGS, 1):
        return f"did you mean {_HEADINGS[near[0]]}?"
    return f"the headings are {', '.join((FIRM, PORT, *SETTINGS))} and {NOTES}"


def unquoted(cell: str) -> str:
    """Remove a mark that forces a spreadsheet to take a cell as text: `'007` or `="007"`."""
    if cell.startswith("'"):
        return cell[1:]
    forced = _FORCED_TEXT.fullmatch(cell) if cell.startswith("=") else None
    return forced[1] if forced else cell


@dataclass
class Table:
    above: list[Row]
    header: Row
    rows: list[Row]  # a text file's rows keep their empty cells, so that they can be counted
    delimiter: str = ""  # "" for a workbook
    ends_mid_line: bool = False
    notes: list[str] = field(default_factory=list)

    def holds_only_limits(self) -> bool:
        """Whether this is CSV with no title, no notes and no other columns, as an export is."""
        headings = self.header.cells
        others = [at for at, cell in enumerate(headings) if meaning(cell) in ("", NOTES)]
        if not self.delimiter or self.above or _header_rank(headings) < 2:
            return False
        return not any(row.cell(at) for row in self.rows for at in others)

    def list_files(self) -> list[str]:
        """The name of each file that a cell refers to as `@file`."""
        columns = [at for at, cell in enumerate(self.header.cells) if meaning(cell) in SYMBOL_LISTS]
        names = (file_named(row.cell(column)) for row in self.rows for column in columns)
        return list(dict.fromkeys(filter(None, names)))


def file_named(cell: str) -> str:
    """The file in a cell such as `@restricted.csv`, or ""."""
    text = unquoted(cell)
    return text[1:].strip() if text.startswith("@") else ""


def read_table(data: bytes) -> Table:
    """Read CSV or an .xlsx workbook, which its first bytes tell apart. Raises InputError."""
    table = _from_workbook(data) if data.startswith(WORKBOOK_MARK) else _from_text(data)
    if len(table.rows) > MAX_SHEET_ROWS:
        raise InputError(f"{_NAME} has more than the limit of {MAX_SHEET_ROWS:,} rows")
    return table


def _header_rank(cells: list[str]) -> int:
    """2 for a row that names firms and a setting, and 1 for one that names only one of those."""
    meanings = {meaning(cell) for cell in cells[:MAX_SHEET_COLUMNS] if cell}
    return (FIRM in meanings or PORT in meanings) + (not meanings.isdisjoint(SETTINGS))


def _split_at_header(rows: list[Row]) -> Table | None:
    top = [(_header_rank(row.cells), -at) for at, row in enumerate(rows[:_HEADER_WITHIN])]
    rank, at = max(top, default=(0, 0))
    return Table(rows[:-at], rows[-at], rows[1 - at :]) if rank else None


def _no_headings() -> InputError:
    return InputError(
        f"{_NAME} has no row of headings such as firm,port,max_shares,gross_limit in its first "
        f"{_HEADER_WITHIN} rows; `gatebook risk export` writes a sheet to start from"
    )


def _from_workbook(data: bytes) -> Table:
    from ports.inputs.workbooks import read_workbook  # openpyxl is slow to import

    sheets = read_workbook(data, _NAME)
    found = [(sheet, table) for sheet in sheets if (table := _split_at_header(sheet.rows))]
    found = [pair for pair in found if _header_rank(pair[1].header.cells) == 2] or found[:1]
    if not found:
        raise _no_headings()
    if len(found) > 1:
        names = " and ".join(repr(sheet.name[:40]) for sheet, _ in found[:5])
        raise InputError(f"the worksheets {names} each have limits; hide or remove all but one")
    sheet, table = found[0]
    table.notes = unread_cell_notes(sheets, sheet)
    for row in with_pauses((table.header, *table.rows)):
        row.cells[:] = [cell if cell.isascii() else plain_text(cell) for cell in row.cells]
    return table


def _from_text(data: bytes) -> Table:
    chunks = read_chunks(io.BufferedReader(io.BytesIO(data)), _NAME, MAX_SHEET_CHARACTERS)
    text = "".join(with_pauses(chunks)).lstrip("\ufeff").rstrip("\x1a")
    if text.count("\n") > MAX_BLANK_LINES + MAX_SHEET_ROWS:
        raise InputError(f"{_NAME} has more than the limit of {MAX_SHEET_ROWS:,} rows")
    delimiter = max(",;\t|", key=lambda delimiter: _delimiter_rank(text, delimiter))
    rows = list(islice(_rows(text, delimiter), _HEADER_WITHIN + MAX_SHEET_ROWS + 1))
    table = _split_at_header(rows)
    if table is None:
        raise _no_headings()
    table.above = [row for row in table.above if not _EXCEL_HINT.fullmatch(row.cells[0])]
    table.delimiter, table.ends_mid_line = delimiter, not text.endswith("\n")
    return table


def _delimiter_rank(text: str, delimiter: str) -> int:
    """The greatest number of known headings in one line, if this is the delimiter."""
    lines = (line for line in io.StringIO(text[: 1 << 18]) if line.strip(",;\t| \n"))
    return max(
        (
            sum(bool(meaning(cell)) for cell in line.split(delimiter)[:MAX_SHEET_COLUMNS] if cell)
            for line in with_pauses(islice(lines, _HEADER_WITHIN))
            if len(line) < _LONGEST_HEADER
        ),
        default=0,
    )


def _lines(text: str, delimiter: str) -> Iterator[str]:
    """Spaces after a closing quotation mark are removed, since `csv` would refuse them."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        line, start = text[start:end], end
        if len(line) > LONGEST_LINE or line.count(delimiter) > MAX_DELIMITERS_IN_LINE:
            raise InputError(f"{_NAME} has a line that is too long; put long lists in files")
        yield padding.sub('"', line) if '" ' in line and '"" ' not in line else line


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank, numbered as a spreadsheet numbers them."""
    lines = _lines(text, delimiter)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(with_pauses(reader), 1):
            if not any(cells):
                continue
            if any(cells[MAX_SHEET_COLUMNS:]):
                raise InputError(f"row {number} has more than {MAX_SHEET_COLUMNS} columns")
            cells = [plain_text(cell) for cell in cells[:MAX_SHEET_COLUMNS]]
            if any(cells):
                yield Row(number, cells)
    except csv.Error:
        raise InputError(
            f"row {number + 1}: a quotation mark is not closed, or text follows the closing one"
        ) from None
