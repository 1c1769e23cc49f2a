"""Reads a limits sheet into edits of its author's layer, or into a list of all its faults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import pairwise
from typing import Final, NamedTuple

from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from ports.inputs.cells import UNCALCULATED, MergedCell, Row, UncalculatedCell, column_letters
from ports.inputs.limits_numbers import NUMBER_SETTINGS, NumberReader
from ports.inputs.limits_table import (
    FIRM,
    NOTES,
    PORT,
    Table,
    meaning,
    read_table,
    suggestion,
    unquoted,
)
from ports.inputs.limits_values import SheetList, ValueReader
from ports.inputs.list_report import PassedOver, named
from ports.inputs.list_rows import COMMENT, USUAL_TICKER, is_timestamp
from ports.inputs.spreadsheets import with_pauses
from risk.layers import Layer, Target
from risk.settings import SETTINGS, SYMBOL_LISTS
from risk.settings_change import Edit

DEFAULT_ROW: Final = "*"
MAX_FAULTS_LISTED: Final = 10_000

_MAX_FAULTS_IN_MESSAGE: Final = 100
_MAX_SUGGESTIONS: Final = 10  # each one compares a name with all of the author's names
_MAX_LINES_SEARCHED: Final = 100
_BEFORE_A_SEPARATOR: Final = re.compile(r"\$?\d{1,3}")
_AFTER_A_SEPARATOR: Final = re.compile(r"\d{3}(\.\d+)?")


class Fault(Struct):
    row: int  # as a spreadsheet numbers it, from 1
    column: str  # its heading as the sheet has it, or its letter if it has no heading
    cell: str  # such as C4
    error: str

    def __str__(self) -> str:
        return f"row {self.row}, column {self.column} ({self.cell}): {self.error}"


class SheetError(InputError):
    def __init__(self, faults: list[Fault], count: int) -> None:
        shown = [str(fault) for fault in faults[:_MAX_FAULTS_IN_MESSAGE]]
        more = [f"and {count - len(shown):,} more"] if count > len(shown) else []
        super().__init__("; ".join(shown + more), "body")
        self.faults = faults
        self.count = count


class Controlled(NamedTuple):
    """What an author controls. The reader knows of no other firm, so it cannot reveal one."""

    author: str
    is_member: bool
    firms: dict[str, list[str]]  # each firm's ports
    layers: dict[Target, Layer]  # the author's lasting values


@dataclass
class LimitsSheet:
    edits: list[Edit] = field(default_factory=list)
    rows: dict[Target, int] = field(default_factory=dict)
    lists: list[SheetList] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)  # titles and comments
    warnings: list[str] = field(default_factory=list)


def read_limits(
    data: bytes, files: Mapping[str, bytes | str], controlled: Controlled
) -> LimitsSheet:
    """Raises SheetError for faults in cells, and InputError for a file that is no sheet at all."""
    return _Reader(read_table(data), files, controlled).read()


class _Reader:
    def __init__(
        self, table: Table, files: Mapping[str, bytes | str], controlled: Controlled
    ) -> None:
        self._table = table
        self._controlled = controlled
        self._owners = {port: firm for firm, ports in controlled.firms.items() for port in ports}
        self._sheet = LimitsSheet(warnings=list(table.notes))
        self._faults: list[Fault] = []
        self._fault_count = 0
        self._short_rows: list[str] = []
        self._meanings = [meaning(cell) for cell in table.header.cells]
        # A name may begin with #. A mistyped name of that kind must not pass for a comment.
        self._has_comments = self._meanings[0] == FIRM and not any(
            map(COMMENT.match, controlled.firms)
        )
        self._widths = {len(row.cells) for row in table.rows if not self._is_comment(row)}
        self._columns = self._read_headings()
        self._settings = {name: at for name, at in self._columns.items() if name in SETTINGS}
        numeric = [at for name, at in self._settings.items() if name in NUMBER_SETTINGS]
        cells = (unquoted(row.cell(at)) for row in with_pauses(table.rows) for at in numeric)
        self._values = ValueReader(NumberReader(cells, table.delimiter), files)

    def read(self) -> LimitsSheet:
        table, sheet = self._table, self._sheet
        for row in table.above:
            self._pass_over_title(row)
        for row in with_pauses(table.rows):
            if self._is_comment(row):
                self._pass_over(row)
            elif row.cells != table.header.cells:
                self._read_row(row)
        if self._faults:
            raise SheetError(sorted(self._faults, key=lambda one: one.row), self._fault_count)
        if not sheet.edits:
            raise InputError("the sheet has headings, and no rows below them", "body")
        if self._short_rows:
            rows = named(self._short_rows, len(self._short_rows))
            sheet.warnings.append(f"these rows have fewer cells than there are headings: {rows}")
        sheet.lists = self._values.lists
        return sheet

    def _fault(self, row: Row, column: int, error: str) -> None:
        self._fault_count += 1
        if len(self._faults) < MAX_FAULTS_LISTED:
            letters = column_letters(column)
            heading = " ".join(self._table.header.cell(column)[:40].split()) or letters
            self._faults.append(Fault(row.line, heading, f"{letters}{row.line}", error))

    def _read_headings(self) -> dict[str, int]:
        header = self._table.header
        columns: dict[str, int] = {}
        for at, (cell, name) in enumerate(zip(header.cells, self._meanings, strict=True)):
            if cell and not name:
                self._fault(header, at, f"unknown heading {cell[:60]!r}; {suggestion(cell)}")
            elif name in columns:
                self._fault(header, at, f"{name} is also column {column_letters(columns[name])}")
            elif name and name != NOTES:
                columns[name] = at
        if FIRM not in columns and PORT not in columns:
            self._fault(header, 0, f"no column has the heading {FIRM}")
        elif not self._faults and columns.keys().isdisjoint(SETTINGS):
            self._fault(header, 0, "no column has the heading of a setting, such as max_shares")
        return columns

    def _pass_over(self, row: Row) -> None:
        text = " ".join(filter(None, row.cells))[:80]
        self._sheet.passed_over.append(PassedOver(row.line, text))

    def _pass_over_title(self, row: Row) -> None:
        """Sorting a sheet from A to Z can move rows of limits above the headings."""
        firm = unquoted(row.cell(self._columns.get(FIRM)))
        port = unquoted(row.cell(self._columns.get(PORT)))
        cells = [row.cell(at) for at in self._settings.values()]
        has_values = any(cell and not is_timestamp(cell) for cell in cells)
        is_named = firm in self._controlled.firms and has_values
        if is_named or firm == DEFAULT_ROW or port in self._owners:
            self._fault(row, self._columns.get(FIRM, 0), "this row is above the headings")
        else:
            self._pass_over(row)

    def _is_comment(self, row: Row) -> bool:
        return self._has_comments and COMMENT.match(row.cells[0]) is not None

    def _read_row(self, row: Row) -> None:
        if not self._lines_up(row):
            return
        for at, cell in enumerate(row.cells):
            if cell and not self._table.header.cell(at):
                self._fault(row, at, f"{cell[:40]!r} is in a column that has no heading")
            elif "\n" in cell and self._has_swallowed_a_row(cell):
                self._fault(row, at, "a quotation mark in this cell takes in the rows below it")
        if not any(row.cell(at) for at in self._columns.values()):
            return
        target = self._target(row)
        values: Layer = {}
        for setting, at in self._settings.items():
            if at >= len(row.cells) and self._table.delimiter:
                self._check_missing_cell(row, setting, target)
            elif not (cell := row.cell(at)) and not isinstance(cell, MergedCell):
                values[setting] = None
            elif self._is_readable(row, at):
                values[setting], error = self._values.read(setting, cell, row.line)
                if error:
                    self._fault(row, at, error)
        if target is None:
            return
        first = self._sheet.rows.setdefault(target, row.line)
        if first != row.line:
            column = self._columns[PORT if target[0] is Scope.PORT else FIRM]
            self._fault(row, column, f"{row.cell(column)} is also on row {first}")
        self._sheet.edits.append(Edit(target, values))

    def _has_swallowed_a_row(self, cell: str) -> bool:
        delimiter = self._table.delimiter
        return bool(delimiter) and any(
            line.count(delimiter) >= len(self._meanings) - 1
            and line.partition(delimiter)[0] in self._controlled.firms
            for line in cell.split("\n", _MAX_LINES_SEARCHED)[1:]
        )

    def _is_readable(self, row: Row, at: int) -> bool:
        cell = row.cell(at)
        if isinstance(cell, UncalculatedCell):
            self._fault(row, at, f"this cell {UNCALCULATED}")
        elif isinstance(cell, MergedCell):
            self._fault(row, at, "this cell is merged with the one to its left; unmerge them")
        else:
            return True
        return False

    def _lines_up(self, row: Row) -> bool:
        """A delimiter inside a cell that is not quoted moves every later cell to the right."""
        delimiter, width = self._table.delimiter, len(self._meanings)
        if not delimiter:
            return True
        is_long = len(row.cells) > width
        split_at = self._split_cell(row, is_long)
        advice = f"put a cell that has {delimiter!r} in it in quotation marks"
        if is_long and (any(row.cells[width:]) or len(self._widths) > 1 or split_at is not None):
            at = width if split_at is None else split_at
            self._fault(row, at, f"{len(row.cells)} cells under {width} headings; {advice}")
            return False
        if split_at is not None:
            self._fault(row, split_at, f"this number seems to go on in the next cell; {advice}")
        return split_at is None

    def _split_cell(self, row: Row, is_long: bool) -> int | None:
        """The column of a number or a list that seems to go on in the next cell, if any does."""
        for at, (left, right) in enumerate(pairwise(row.cells[: len(self._meanings)])):
            if not left or not right:
                continue
            name, has_notes_next = self._meanings[at], self._meanings[at + 1] == NOTES
            if name in SYMBOL_LISTS and is_long and USUAL_TICKER.fullmatch(right):
                return at
            is_suspect = is_long or has_notes_next or right[0] == "0"
            if (
                is_suspect
                and name in NUMBER_SETTINGS
                and self._table.delimiter == ","
                and _BEFORE_A_SEPARATOR.fullmatch(left)
                and _AFTER_A_SEPARATOR.fullmatch(right)
            ):
                return at
        return None

    def _check_missing_cell(self, row: Row, setting: str, target: Target | None) -> None:
        """A missing cell could mean "clear" or "leave". That matters only where a value is set."""
        at = self._settings[setting]
        if self._table.ends_mid_line and row is self._table.rows[-1]:
            self._fault(row, at, "the file ends before this column, so it may be cut short")
        elif target is not None and setting in self._controlled.layers.get(target, {}):
            error = "the row ends before this column; give the value, or an empty cell to clear it"
            self._fault(row, at, error)
        elif self._short_rows[-1:] != [str(row.line)]:
            self._short_rows.append(str(row.line))

    def _target(self, row: Row) -> Target | None:
        firm_at, port_at = self._columns.get(FIRM), self._columns.get(PORT)
        readable = [self._is_readable(row, at) for at in (firm_at, port_at) if at is not None]
        if not all(readable):
            return None
        controlled, firm_cell = self._controlled, row.cell(firm_at)
        firm, port = unquoted(firm_cell), unquoted(row.cell(port_at))
        if firm_at is not None and firm == DEFAULT_ROW:
            if firm_cell == DEFAULT_ROW or firm not in controlled.firms:
                return self._default(row, firm_at, port)
        elif firm_at is not None and firm and firm not in controlled.firms:
            self._unknown(row, firm_at, FIRM, controlled.firms)
            return None
        if port_at is not None and port:
            if port not in self._owners:
                self._unknown(row, port_at, PORT, self._owners)
            elif firm and self._owners[port] != firm:
                self._fault(row, port_at, f"{port} is a port of {self._owners[port]}, not {firm}")
            else:
                return Scope.PORT, port
        elif firm:
            return Scope.FIRM, firm
        elif (column := port_at if firm_at is None else firm_at) is not None:
            self._fault(row, column, "this row has limits, and names no firm or port")
        return None

    def _default(self, row: Row, firm_at: int, port: str) -> Target | None:
        if not self._controlled.is_member:
            self._fault(row, firm_at, "only a member has a default for participants")
        elif port:
            self._fault(row, self._columns[PORT], "the default * has no port; leave this empty")
        else:
            return Scope.DEFAULT, self._controlled.author
        return None

    def _unknown(self, row: Row, at: int, kind: str, known: Mapping[str, object]) -> None:
        name, hint = unquoted(row.cell(at))[:70], ""
        if self._fault_count < _MAX_SUGGESTIONS:
            capitals = {one.upper(): one for one in known}
            near = get_close_matches(name.upper(), with_pauses(capitals), 1, 0.75)
            hint = f"; did you mean {capitals[near[0]]}?" if near else ""
        self._fault(row, at, f"{name!r} is not a {kind} that you control{hint}")
