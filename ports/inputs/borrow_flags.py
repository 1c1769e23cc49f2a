"""Reads the columns of an easy-to-borrow list that can mark a symbol as hard to borrow.

A symbol stays on the list only if no column marks it so. In a column of flags, a value that is not
understood counts as hard to borrow.
"""

import re
from itertools import islice
from typing import Final

from ports.inputs.cells import Row
from ports.inputs.list_layout import Sheet
from ports.inputs.list_rows import EASY, HARD, NO, YES
from ports.inputs.spreadsheets import is_number, parse_number, with_pauses

_MANY_CELLS: Final = 100  # cells
_SAMPLE_ROWS: Final = 1000  # rows
# Even under an unknown heading, these words mean that the symbol cannot be borrowed.
_WITHDRAWN: Final = re.compile(r"h|removed?|del(eted?)?|drop(ped)?|inactive|suspended|recall(ed)?")
_QUANTITY: Final = re.compile(r"[<>~]?=? ?(.+?) ?(k|m|mm|b|shares)?\+?")

# These patterns are tried in order, on a heading reduced to its lower-case letters.
_OTHER_HEADING: Final = re.compile(
    r"rate|fee|cost|price|sale|close|change|marketcap|volume|year|date|time|name|description|lot"
    r"|isin|cusip|figi|^con(id)?$|^cur|country|sector|industry|exchange|category|testissue|^etf$"
    r"|nextshares|financialstatus|margin|fraction|outstanding|interest"
)
_BARRING_HEADING: Final = re.compile(
    r"htb|hard|^(not?|non|un)(avail|short|borrow|easy|etb)|locate(req|need)|(needs?|requires?)locate"
    r"|restrict|threshold|blocked|donot"
)
_PERMITTING_HEADING: Final = re.compile(
    r"etb|easy|borrow|short|avail|lendable|quantity|qty|shares|inventory|eligible|allowed|tradable"
    r"|^(flag|status|indicator|amount|size)$"
)


def _says_yes(value: str) -> bool | None:
    """Read a flag or a quantity as True or False. Return None for any other value."""
    if value in YES or value in NO:
        return value in YES
    if value.isascii() and value.isdigit():
        return int(value) > 0
    quantity = _QUANTITY.fullmatch(value)
    if quantity is None or not is_number(quantity[1]):
        return None
    return parse_number(quantity[1], ".") > 0


class BorrowFlags:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._barring: list[int] = []  # columns in which yes means hard to borrow
        self._permitting: list[int] = []
        self._names = {sheet.columns["symbol"], sheet.columns.get("suffix", -1)}
        self._names.update(at for at, heading in enumerate(sheet.headings) if "name" in heading)
        self._ignored: set[int] = set()  # columns in which a no or a zero is about something else
        for column, heading in enumerate(sheet.headings):
            if column in self._names or _OTHER_HEADING.search(heading):
                self._ignored.add(column)
            elif _BARRING_HEADING.search(heading):
                self._barring.append(column)
            elif _PERMITTING_HEADING.search(heading):
                self._permitting.append(column)
        if not self._barring and not self._permitting:  # then a volume is the quantity on offer
            self._permitting = [at for at, word in enumerate(sheet.headings) if word == "volume"]
        self._known = {*self._barring, *self._permitting}
        understood = self._known | self._ignored
        self.unknown_columns = [
            sheet.heading(at) for at in range(len(sheet.headings)) if at not in understood
        ]
        self.has_flags = bool(self._known)
        if sheet.header is None:
            self._permitting = _flag_columns(sheet)

    def refusal(self, row: Row) -> str:
        """Return the reason why this row's symbol is not easy to borrow, or "" if it is easy."""
        for column in self._permitting:
            value = row.cell(column)[:40].lower()
            if not EASY.fullmatch(value) and not _says_yes(value):
                return self._reason(row, column)
        for column in self._barring:
            value = row.cell(column)[:40].lower()
            if value and not EASY.fullmatch(value) and _says_yes(value) is not False:
                return self._reason(row, column)
        for column, cell in enumerate(
            with_pauses(row.cells) if len(row.cells) > _MANY_CELLS else row.cells
        ):
            if not cell or column in self._names or column in self._known:
                continue
            value = cell[:40].lower()
            if HARD.match(value) or (column not in self._ignored and _WITHDRAWN.fullmatch(value)):
                return self._reason(row, column)
            if not self._known and column not in self._ignored and _says_yes(value) is False:
                if column >= len(self._sheet.headings):
                    return self._reason(row, column)
                raise self._sheet.error(
                    row.line,
                    f"does {cell[:40]!r} in {self._sheet.heading(column)} mean that the symbol "
                    "cannot be borrowed? Name that column ETB, HTB or Available, or remove it",
                )
        return ""

    def _reason(self, row: Row, column: int) -> str:
        cell = row.cell(column)[:40]
        return f"{self._sheet.heading(column)} is {repr(cell) if cell else 'empty'}"


def _flag_columns(sheet: Sheet) -> list[int]:
    """Find the flag columns of a file with no headings: those in which some row says yes."""
    found: set[int] = set()
    for row in islice(sheet.rows(), _SAMPLE_ROWS):
        for column, cell in enumerate(row.cells[1:10], 1):
            value = cell[:40].lower()
            if value in YES or EASY.fullmatch(value):
                found.add(column)
    return sorted(found)
