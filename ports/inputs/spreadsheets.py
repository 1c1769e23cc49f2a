"""Cells and numbers as spreadsheets save them. `ports.inputs.symbol_lists` says what they mean."""

import csv
import io
import re
import time
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain, takewhile
from typing import Final, NamedTuple, TypeVar

from exchange.model.errors import InputError
from ports.inputs.cells import Row
from ports.inputs.text_files import read_chunks

T = TypeVar("T")

DELIMITERS: Final = "|\t;,"
MAX_BLANK_LINES: Final = 1 << 20  # a spreadsheet may save every row that it has
LONGEST_ROW: Final = 1 << 20  # in characters; a whole list may be on one line
LONGEST_CELL: Final = 256  # a longer cell can only be a note, and is truncated

_BLANK: Final = DELIMITERS + " "
_LONGEST_NUMBER: Final = 48
_MAX_LINES_IN_A_CELL: Final = 30
_LONGEST_LINE_IN_A_CELL: Final = 4096
_LINE_ENDS: Final = str.maketrans(dict.fromkeys("\v\f\x85\u2028\u2029", "\n"))
_TICKER: Final = re.compile(r"[A-Z]{1,5}([./^$-][A-Z]{1,3})?")
_SECONDS_BETWEEN_PAUSES: Final = 0.0005
_MANY_CELLS: Final = 100
# Removes invisible characters, and turns unusual spaces, hyphens and wide letters into ASCII.
_PLAIN: Final = str.maketrans(
    dict.fromkeys([*range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF, 0xAD], "")
    | dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
    | dict.fromkeys([0x2010, 0x2011, 0x2212], "-")
    | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
)
_FORCED_TEXT: Final = re.compile(r"""="(.*)"|'(.*?)'?""")  # Excel's two ways to force text
_DECORATION: Final = re.compile(r"US\$|USD|[$\s'\u2019]", re.IGNORECASE)
_NO_VALUE: Final = re.compile(r"|n/?a|#n/a|nan|null|none|[-\u2013\u2014]+", re.IGNORECASE)
_AMBIGUOUS_NUMBER: Final = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER: Final = {
    mark: re.compile(
        rf"\+?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2}})*(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class Bounds(NamedTuple):
    characters: int  # once unpacked
    rows: int  # lines that are not blank
    cells: int


def sheet_lines(raw: io.BufferedReader, name: str, bounds: Bounds) -> list[str]:
    """Return a file's lines. A file that exceeds a bound is refused before the rest is unpacked."""
    lines: list[str] = []
    rest, rows, cells = "", 0, 0
    for chunk in read_chunks(raw, name, bounds.characters):
        *whole, rest = (rest + chunk.translate(_LINE_ENDS)).split("\n")
        if max(map(len, [rest, *whole[:1]])) > LONGEST_ROW:
            raise InputError(f"{name}: a line is longer than {LONGEST_ROW:,} characters")
        whole = [line + "\n" if line.strip(_BLANK) else "\n" for line in whole]
        lines += whole
        rows += len(whole) - whole.count("\n")
        cells += sum(map("".join(whole).count, DELIMITERS))
        if rows + bool(rest) > bounds.rows:
            raise InputError(f"{name}: more than the limit of {bounds.rows:,} rows")
        if len(lines) - rows > MAX_BLANK_LINES:
            raise InputError(f"{name}: more than the limit of {MAX_BLANK_LINES:,} blank lines")
        if cells + rows > bounds.cells:
            raise InputError(f"{name}: more than the limit of {bounds.cells:,} cells")
        time.sleep(0)
    lines.append(rest.rstrip("\x1a"))  # DOS ended files with Ctrl-Z
    lines[0] = lines[0].lstrip("\ufeff")
    return lines


def with_pauses(items: Iterable[T]) -> Iterator[T]:
    """Yield the items, pausing regularly so that another thread can run.

    An upload is read in a thread. Without the pauses, the exchange's own thread would wait five
    milliseconds for the GIL after each of its system calls.
    """
    due = 0.0
    for item in items:
        if time.perf_counter() > due:
            time.sleep(0)
            due = time.perf_counter() + _SECONDS_BETWEEN_PAUSES
        yield item


def split_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Yield the non-blank rows, each with the number of its last line and no blank last cell."""
    for number, raw in with_pauses(_raw_rows(lines, delimiter)):
        cells = [_clean(cell) for cell in (with_pauses(raw) if len(raw) > _MANY_CELLS else raw)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _raw_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    at = 0
    while at < len(lines):
        line = lines[at]
        at += 1
        if '"' not in line:
            if line != "\n":
                yield at, line.split(delimiter)
            continue
        spanned = lines[at - 1 : at + _MAX_LINES_IN_A_CELL] if line.count('"') % 2 else [line]
        taken, cells = _quoted_row(spanned, delimiter)
        at += taken - 1
        yield at, cells


def _quoted_row(lines: list[str], delimiter: str) -> tuple[int, list[str]]:
    """Parse the first row. Return the number of lines that it spans, and its cells."""
    short = takewhile(lambda line: len(line) <= _LONGEST_LINE_IN_A_CELL, lines[1:])
    reader = csv.reader(
        chain(lines[:1], short), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    # A stray quotation mark must not swallow the rows after it, even if another one closes it.
    width = lines[0].count(delimiter)
    inner = lines[1 : reader.line_num]
    if not cells or (width and any(_is_like_a_row(line, delimiter, width) for line in inner)):
        return 1, [cell.strip().strip('"') for cell in lines[0].split(delimiter)]
    return reader.line_num, cells


def _is_like_a_row(line: str, delimiter: str, width: int) -> bool:
    return line.count(delimiter) >= width and bool(_TICKER.fullmatch(line.partition(delimiter)[0]))


def plain_text(cell: str) -> str:
    """Trim a cell, remove invisible characters, and turn look-alike characters into ASCII."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def _clean(cell: str) -> str:
    cell = plain_text(cell.strip()[:LONGEST_CELL])
    if not cell.startswith(("=", "'")):
        return cell
    forced = _FORCED_TEXT.fullmatch(cell)
    return (forced[1] or forced[2] or "").strip() if forced else cell


def is_blank_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    if len(cell) > _LONGEST_NUMBER:
        return False
    bare = _DECORATION.sub("", cell)
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks used by the cells whose numbers are unambiguous."""
    marks = set()
    for cell in cells:
        bare = _DECORATION.sub("", cell)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def parse_number(cell: str, mark: str) -> Decimal:
    """Parse a non-negative number, or raise ValueError. A blank or N/A cell counts as zero.

    `mark` is the file's decimal mark, or "" if unknown. It decides how to read `1,234` and `1.234`.
    """
    if len(cell) > _LONGEST_NUMBER:
        raise ValueError("is too long for a number")
    bare = _DECORATION.sub("", cell)
    if _NO_VALUE.fullmatch(bare):
        return Decimal(0)
    if not mark and _AMBIGUOUS_NUMBER.fullmatch(bare):
        raise ValueError("could have decimals or thousands; give it two or four decimals")
    for point in (mark or ".", *_NUMBER):
        if _NUMBER[point].fullmatch(bare):
            return Decimal(bare.replace("," if point == "." else ".", "").replace(",", "."))
    raise ValueError("is not a number from 0 up, such as 1234.50")
