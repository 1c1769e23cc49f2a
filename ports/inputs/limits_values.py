"""Turns the cells of a limits sheet into values of settings, reading each list once."""

import re
import time
from collections.abc import Mapping
from typing import Final, NamedTuple

from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.shared_lists import shared
from ports.inputs.cells import StoredNumber
from ports.inputs.limits_numbers import NUMBER_SETTINGS, NumberReader
from ports.inputs.limits_table import file_named, unquoted
from ports.inputs.list_report import ListReport
from ports.inputs.list_rows import is_timestamp
from ports.inputs.spreadsheets import is_blank_value, with_pauses
from ports.inputs.symbol_lists import load_upload
from risk import settings
from risk.layers import MAX_SYMBOLS_IN_FORCE

EMPTY_LIST: Final = "(empty)"  # an empty easy-to-borrow list permits no short sale
MAX_LIST_FILES: Final = 500
MAX_READING_SECONDS: Final = 60  # of processor time, for all of one sheet's lists

_EMPTY_LISTS: Final = (EMPTY_LIST, "(an empty list)", "[]")
_SEPARATORS: Final = re.compile(r"[,;\r\n]")
_ENTRIES_AT_ONCE: Final = 200
_CONSOLE_WORDS: Final = {
    "allow-market-orders": "permit",
    "allow-them-only-in-auctions": "auctions-only",
    "refuse-market-orders": "reject",
    "isos": "iso",
    "directed-isos": "directed-iso",
    "pre-market-orders": "pre-market",
    "post-market-orders": "post-market",
}


class SheetList(NamedTuple):
    """A list of symbols, which any number of cells may hold or refer to."""

    setting: str
    file: str  # "" for a list that is written in its cell
    row: int  # the first that has it
    symbols: list[str]
    report: ListReport


class TooManySymbolsError(InputError):
    """The sheet's lists are too large to go on reading."""


class ValueReader:
    """`files` has each list file's bytes, or the reason why the sender could not read it."""

    def __init__(self, numbers: NumberReader, files: Mapping[str, bytes | str]) -> None:
        self.lists: list[SheetList] = []
        self._numbers = numbers
        self._files = files
        self._known: dict[tuple[str, str, type], tuple[SettingValue, str]] = {}
        self._symbol_count = 0
        self._deadline = time.thread_time() + MAX_READING_SECONDS

    def read(self, setting: str, cell: str, row: int) -> tuple[SettingValue, str]:
        """Return a cell's value, and what is wrong with the cell or ""."""
        key = setting, cell, type(cell)
        if key not in self._known:
            try:
                self._known[key] = self._value(setting, unquoted(cell), row), ""
            except TooManySymbolsError:
                raise
            except InputError as error:
                self._known[key] = None, str(error)
            except ValueError as error:
                self._known[key] = None, f"{cell[:60]!r} {error}"
        return self._known[key]

    def _value(self, setting: str, cell: str, row: int) -> SettingValue:
        if not cell.strip():
            return None
        read = settings.SETTINGS[setting].form.read
        if setting in NUMBER_SETTINGS:
            return read(self._numbers.read(setting, cell))
        if setting == "market_orders":
            return settings.parse(setting, _word(cell))
        if cell.lower() in _EMPTY_LISTS or (setting == "block" and cell.lower() == "none"):
            return []
        if setting == "block":
            return settings.parse(setting, [_word(word) for word in _entries(cell)])
        return self._list(setting, cell, row)

    def _list(self, setting: str, cell: str, row: int) -> list[str]:
        if self._symbol_count > MAX_SYMBOLS_IN_FORCE or time.thread_time() > self._deadline:
            raise TooManySymbolsError(
                f"row {row}: the sheet's lists have more than {MAX_SYMBOLS_IN_FORCE:,} symbols, or"
                f" take over {MAX_READING_SECONDS} s to read; use one list in many places"
            )
        if file := file_named(cell):
            data = self._files.get(file, "it was not sent with the sheet")
            if isinstance(data, str):
                raise ValueError(f"cannot be read: {data[:200]}")
            loaded = load_upload(data, file[:80], setting)
            symbols, report = loaded.symbols, loaded.report
        else:
            symbols = _symbols_in_cell(setting, cell)
            report = ListReport(len(symbols))
        symbols = shared(symbols)
        self._symbol_count += len(symbols)
        self.lists.append(SheetList(setting, file, row, symbols, report))
        return symbols


def _word(text: str) -> str:
    """`Short sales` and `short_sales` are both `short-sales`."""
    word = re.sub(r"[\s_-]+", "-", text[:60].strip().lower())
    return _CONSOLE_WORDS.get(word, word)


def _entries(cell: str) -> list[str]:
    most = settings.MAX_LIST_ENTRIES
    entries = _SEPARATORS.split(cell, most + 1)
    if len(entries) > most + 1 or len(entries := [one for one in entries if one.strip()]) > most:
        raise ValueError(f"must have at most {most:,} entries")
    if not entries:
        raise ValueError(f"lists nothing; leave the cell empty, or write {EMPTY_LIST}")
    return entries


def _symbols_in_cell(setting: str, cell: str) -> list[str]:
    if is_blank_value(cell) and not (cell.isalpha() and cell.isupper()):  # NA and NAN are tickers
        raise ValueError(
            f"is not a symbol; leave the cell empty for no list, or write {EMPTY_LIST} for a list "
            "with nothing on it"
        )
    if isinstance(cell, StoredNumber) or (is_timestamp(cell) and not cell[0].isalpha()):
        raise ValueError("is a number or a date, and not a symbol")
    entries = _entries(cell)
    symbols: dict[str, None] = {}
    for start in with_pauses(range(0, len(entries), _ENTRIES_AT_ONCE)):
        some = settings.parse(
            setting, [one.strip() for one in entries[start : start + _ENTRIES_AT_ONCE]]
        )
        assert isinstance(some, list)
        symbols.update(dict.fromkeys(some))
    return sorted(symbols)
