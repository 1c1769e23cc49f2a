"""Rows and cells, whether they come from a text file or from a workbook."""

from typing import Final, NamedTuple

WORKBOOK_MARK: Final = b"PK\x03\x04"  # how a zip archive begins
UNCALCULATED: Final = (
    "is a formula with no stored result; open the workbook in a spreadsheet and save it again"
)


class StoredNumber(str):
    """A workbook's number. Its decimal mark is a point, and it has no thousands separator."""


class UncalculatedCell(str):
    """A formula whose result the workbook does not hold. Its text is never empty."""


class MergedCell(str):
    """A cell that is covered by a merged cell to its left. Its text is empty."""


class Row(NamedTuple):
    line: int
    cells: list[str]  # each is trimmed

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Worksheet(NamedTuple):
    name: str
    rows: list[Row]  # those that are not blank
    is_hidden: bool = False
    hides_cells: bool = False  # it has hidden rows or columns, which are read like the others


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def unread_cell_notes(sheets: list[Worksheet], chosen: Worksheet) -> list[str]:
    """Say where what was read differs from what a person sees in the workbook."""
    others = [one.name for one in sheets if one is not chosen and (one.rows or one.is_hidden)]
    notes = []
    if others:
        names = ", ".join(repr(name[:40]) for name in others[:10])
        notes.append(f"only the worksheet {chosen.name[:40]!r} was read, and not {names}")
    if chosen.hides_cells:
        notes.append("the worksheet has hidden rows or columns, and they were read too")
    return notes
