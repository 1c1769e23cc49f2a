"""Turns a list's file, be it text or a workbook, into the lines that the list readers take."""

import csv
import io
import re
from typing import Final

from exchange.model.errors import InputError
from ports.inputs.cells import (
    UNCALCULATED,
    WORKBOOK_MARK,
    Row,
    StoredNumber,
    UncalculatedCell,
    column_letters,
    unread_cell_notes,
)
from ports.inputs.spreadsheets import (
    LONGEST_CELL,
    MAX_BLANK_LINES,
    Bounds,
    sheet_lines,
    with_pauses,
)
from ports.inputs.text_files import MAX_BYTES

_THREE_DECIMALS: Final = re.compile(r"\d+\.\d{3}")


def list_lines(raw: io.BufferedReader, name: str, bounds: Bounds) -> tuple[list[str], list[str]]:
    """Return a file's lines, and notes for its report. A workbook's row N becomes line N."""
    if not raw.peek(4).startswith(WORKBOOK_MARK):
        return sheet_lines(raw, name, bounds), []
    from ports.inputs.workbooks import read_workbook  # openpyxl is slow to import

    data = raw.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_BYTES >> 20} MB")
    sheets = read_workbook(data, name)
    filled = [sheet for sheet in sheets if sheet.rows]
    if len(filled) > 1:
        names = " and ".join(repr(sheet.name[:40]) for sheet in filled[:5])
        raise InputError(f"{name}: which of the worksheets {names} is the list? Hide the others")
    if not filled:
        return [""], []
    text = _as_text(filled[0].rows, name)
    lines = sheet_lines(io.BufferedReader(io.BytesIO(text.encode())), name, bounds)
    return lines, unread_cell_notes(sheets, filled[0])


def _as_text(rows: list[Row], name: str) -> str:
    if rows[-1].line > MAX_BLANK_LINES:
        raise InputError(f"{name}: more than the limit of {MAX_BLANK_LINES:,} rows")
    text, line = io.StringIO(), 1
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in with_pauses(rows):
        text.write("\n" * (row.line - line))
        line = row.line + 1
        cells = [_cell_text(row, at, name) for at in range(len(row.cells))]
        if len(cells) == 1 and '"' not in cells[0]:
            text.write(f"{cells[0]}\n")  # one cell may hold a whole list, with commas
        else:
            writer.writerow(cells)
    return text.getvalue()


def _cell_text(row: Row, at: int, name: str) -> str:
    cell = row.cells[at]
    if isinstance(cell, UncalculatedCell):
        raise InputError(f"{name}: cell {column_letters(at)}{row.line} {UNCALCULATED}")
    if isinstance(cell, StoredNumber) and _THREE_DECIMALS.fullmatch(cell):
        return f"{cell}0"  # so that 1.234 cannot be taken for 1,234
    # Each line of a cell could be an entry, so none of them may be lost or run together.
    text = ", ".join(line.strip() for line in cell.splitlines() if line.strip())
    return text.replace("\t", " ") if len(row.cells) == 1 else text[: LONGEST_CELL + 1]
