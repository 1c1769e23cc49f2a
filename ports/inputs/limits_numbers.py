"""Reads the numbers of a limits sheet. A number that could mean two things is refused."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Final

from ports.inputs.cells import StoredNumber
from ports.inputs.spreadsheets import decimal_marks, is_blank_value, is_number, parse_number
from risk.settings import SETTINGS

# In these columns, 2.500 is likelier to be two and a half. In the others it is likelier 2,500.
_SMALL_AMOUNTS: Final = ("price_collar_percent", "price_collar_dollars", "max_adv_percent")
_UNITS: Final = {
    "count": re.compile(r"(?!)"),
    "dollars": re.compile(r"^(US\$|USD|\$) *| *(US\$|USD|\$)$", re.IGNORECASE),
    "percent": re.compile(r" *%$"),
}
NUMBER_SETTINGS: Final = frozenset(
    name for name, setting in SETTINGS.items() if setting.form.name in _UNITS
)
_SPACED_THOUSANDS: Final = re.compile(r"\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
_DIGITS_AND_MARKS: Final = re.compile(r"\+?[\d.,]+([eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMALS: Final = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}")
_LONGEST_NUMBER: Final = 48


class NumberReader:
    """The numbers that can mean only one thing show which decimal mark the sheet uses."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        typed = (
            cell.rstrip("% ")
            for cell in cells
            if len(cell) <= _LONGEST_NUMBER and not isinstance(cell, StoredNumber)
            if "," in cell or "." in cell
        )
        self._marks = decimal_marks(typed)
        self._usual_mark = "," if delimiter == ";" else "."

    def read(self, setting: str, cell: str) -> Decimal:
        """Raises ValueError, whose words follow the cell's text in a message."""
        if len(cell) <= _LONGEST_NUMBER and cell.isascii() and cell.isdigit():
            return Decimal(cell)
        form = SETTINGS[setting].form.name
        text = _UNITS[form].sub("", cell[: _LONGEST_NUMBER + 1])
        if is_blank_value(text):
            raise ValueError("is not a number; leave the cell empty for no limit, or write 0")
        if text.startswith(("-", "(")) and is_number(text.strip("-()")):
            raise ValueError("must not be negative")
        if len(cell) > _LONGEST_NUMBER or not (
            _DIGITS_AND_MARKS.fullmatch(text) or _SPACED_THOUSANDS.fullmatch(text)
        ):
            example = {"count": "5000", "dollars": "$2,500,000", "percent": "2.5%"}[form]
            raise ValueError(f"is not a number such as {example}")
        if isinstance(cell, StoredNumber):
            return Decimal(text)
        if found := _THOUSANDS_OR_DECIMALS.fullmatch(text):
            return parse_number(text, self._mark_for(setting, text, found[1]))
        if len(self._marks) > 1 and decimal_marks([text]) - {self._usual_mark}:
            raise ValueError("has another decimal mark than other numbers in the sheet")
        return parse_number(text, self._usual_mark)

    def _mark_for(self, setting: str, text: str, separator: str) -> str:
        """Take the likelier reading of 1.000 or 1,000, if the rest of the sheet agrees with it."""
        other = "." if separator == "," else ","
        likelier = separator if setting in _SMALL_AMOUNTS else other
        if self._marks:
            agrees = self._marks == {likelier}
        elif self._usual_mark == ",":  # semicolons are used with either decimal mark
            agrees = SETTINGS[setting].form.name == "count"
        else:
            agrees = likelier == "."
        if not agrees:
            whole, decimals = (
                text.replace(separator, ""),
                f"{text}0".removesuffix(f"{separator}0000"),
            )
            raise ValueError(f"could have thousands or decimals; write {whole} or {decimals}")
        return likelier
