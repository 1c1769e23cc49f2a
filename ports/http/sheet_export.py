"""Writes an author's limits sheet as CSV, in a form that reads back exactly."""

import csv
import hashlib
import io
from collections.abc import Iterator
from decimal import Decimal

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.prices import DOLLAR
from exchange.model.shared_lists import SharedList
from ports.inputs.limits_sheet import DEFAULT_ROW, Controlled
from ports.inputs.limits_table import FIRM, MAX_SHEET_CHARACTERS, PORT
from ports.inputs.limits_values import EMPTY_LIST, MAX_LIST_FILES
from ports.inputs.spreadsheets import with_pauses
from ports.inputs.symbol_lists import parse_list
from ports.story.export import as_text
from risk.layers import Target
from risk.settings import SETTINGS


class SheetWriter:
    """With `lists_apart`, each long list goes into `files`, and its cells refer to that file."""

    def __init__(self, controlled: Controlled, lists_apart: bool) -> None:
        self.files: dict[str, str] = {}
        self._controlled = controlled
        self._lists_apart = lists_apart
        self._list_cells: dict[tuple[str, bytes], str] = {}  # by setting and the list's digest

    def write(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow((FIRM, PORT, *SETTINGS))
        for firm, port, target in with_pauses(self._targets()):
            layer = self._controlled.layers.get(target, {})
            writer.writerow((firm, port, *(self._cell(name, layer.get(name)) for name in SETTINGS)))
            if text.tell() > MAX_SHEET_CHARACTERS:
                raise InputError(
                    f"the sheet would be larger than the limit of {MAX_SHEET_CHARACTERS >> 20} MB;"
                    " `gatebook risk export -o FILE` writes each long list once, in its own file"
                )
        return text.getvalue()

    def _targets(self) -> Iterator[tuple[str, str, Target]]:
        controlled = self._controlled
        if controlled.is_member:
            yield DEFAULT_ROW, "", (Scope.DEFAULT, controlled.author)
        for firm in sorted(controlled.firms, key=lambda name: (name != controlled.author, name)):
            yield as_text(firm), "", (Scope.FIRM, firm)
            for port in sorted(controlled.firms[firm]):
                yield as_text(firm), as_text(port), (Scope.PORT, port)

    def _cell(self, setting: str, value: SettingValue) -> str:
        if isinstance(value, SharedList):
            key = setting, value.digest
            if key not in self._list_cells:
                self._list_cells[key] = self._file_for(setting, value) or _joined(value)
            return self._list_cells[key]
        if isinstance(value, list):
            return _joined(value) or EMPTY_LIST
        if isinstance(value, int) and SETTINGS[setting].form.name != "count":
            # With four decimals, 1.2340 cannot be taken for a number of thousands.
            text = f"{Decimal(value) / DOLLAR:f}"
            return f"{text}0" if len(text.partition(".")[2]) == 3 else text
        return "" if value is None else str(value)

    def _file_for(self, setting: str, symbols: list[str]) -> str:
        """Return the cell that names the list's file, or "" if the list stays in its cell."""
        if not self._lists_apart or len(self.files) >= MAX_LIST_FILES:
            return ""
        text = "\r\n".join(("Symbol", *symbols, ""))
        try:  # in a file, a symbol such as TOTAL could be taken for a trailer
            if parse_list(text.encode(), setting, setting) != symbols:
                return ""
        except InputError:
            return ""
        # The name comes from the contents, so an earlier sheet's list is never replaced.
        name = f"{setting}-{hashlib.sha256(text.encode()).hexdigest()[:10]}.csv"
        self.files[name] = text
        return f"@{name}"


def _joined(words: list[str]) -> str:
    """Every entry begins with a letter or a digit, so only a single one can be converted."""
    return as_text(words[0]) if len(words) == 1 else ", ".join(words)
