"""Reads the cells of an .xlsx workbook as text, with openpyxl, within fixed bounds.

openpyxl's worksheet parser is used directly. It yields only the cells that exist, whatever size a
sheet claims, and it shows a formula together with its stored value.
"""

import io
import re
import time
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any, Final, NamedTuple

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from exchange.model.errors import InputError
from ports.inputs.cells import MergedCell, Row, StoredNumber, UncalculatedCell, Worksheet

MAX_UNPACKED_BYTES: Final = 64 << 20
MAX_TAGS: Final = 3_000_000  # a cell takes about four XML tags
MAX_CELLS: Final = 2_000_000  # including the empty cells to the left of a filled one
MAX_PARTS: Final = 5_000  # files inside the workbook's archive

_MAX_WHOLE_PART_BYTES: Final = 4 << 20  # styles and the like, which are parsed in one step
_MAX_COLUMNS: Final = 16_384  # Excel's own limit
_CHUNK_BYTES: Final = 8 << 10
_ASKS_FOR_CALCULATION: Final = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_LITERAL_IN_A_FORMAT: Final = re.compile(r'"[^"]*"|[\\_*].')
_ESCAPED_CHARACTER: Final = re.compile(r"_x(000[9AD])_", re.IGNORECASE)
_STRICT_FORMAT: Final = b"purl.oclc.org/ooxml"
_OTHER_FORMATS: Final = {
    "content.xml": "an OpenDocument spreadsheet (.ods)",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "a Numbers document",
}


class _RefusedError(Exception):
    """The reason why a workbook is not read. openpyxl lets this type of error through."""


def read_workbook(data: bytes, name: str) -> list[Worksheet]:
    """Return every worksheet. A hidden one has no rows. Raises InputError."""
    try:
        return list(_worksheets(data))
    except _RefusedError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # a damaged file makes openpyxl raise errors of many types
        raise InputError(
            f"{name}: the workbook is damaged or cut short; save it again as .xlsx or CSV"
        ) from error


class _Allowance:
    def __init__(self, most: int, what: str) -> None:
        self._left = most
        self._words = f"the workbook has more than the limit of {most:,} {what}; save it as CSV"

    def take(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise _RefusedError(self._words)


class _Archive:
    """A zip archive that counts what is really unpacked, since the stated sizes may be false."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._bytes = _Allowance(MAX_UNPACKED_BYTES, "bytes once unpacked")
        self._tags = _Allowance(MAX_TAGS, "XML tags")

    def namelist(self) -> list[str]:
        return self._archive.namelist()

    def open(self, name: str) -> "_Part":
        info = self._archive.getinfo(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _RefusedError("the workbook is packed in a way that Excel does not use")
        self._check(_Part(self._archive.open(info)))
        return _Part(self._archive.open(info))

    def _check(self, part: "_Part") -> None:
        """Counting is much quicker than parsing, so a part that is too large is refused at once."""
        tail = b""
        while chunk := part.read():
            self._bytes.take(len(chunk))
            self._tags.take(chunk.count(b"<"))
            # XML entities could expand without bound, and no spreadsheet declares any.
            narrow = tail + chunk.replace(b"\0", b"")
            if b"<!DOCTYPE" in narrow:
                raise _RefusedError("the workbook has an XML document type; save it again")
            tail = narrow[-8:]

    def read(self, name: str) -> bytes:
        allowance = _Allowance(_MAX_WHOLE_PART_BYTES, "bytes of styles or names")
        chunks = []
        with self.open(name) as part:
            while chunk := part.read():
                allowance.take(len(chunk))
                chunks.append(chunk)
        return b"".join(chunks)


class _Part(io.RawIOBase):
    """One file of the archive. Each read is short, and lets the exchange's own thread run."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> bytes:
        time.sleep(0)
        return bytes(self._stream.read(_CHUNK_BYTES))


class _Formats(NamedTuple):
    """What a workbook says of all its worksheets' cells. The sets hold numbers of styles."""

    percentages: set[int]
    dates: set[int]
    epoch: datetime
    awaits_calculation: bool


def _worksheets(data: bytes) -> Iterator[Worksheet]:
    _Allowance(MAX_PARTS, "parts").take(data.count(b"PK\x01\x02"))
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    for part, what in _OTHER_FORMATS.items():
        if part in reader.valid_files:
            raise _RefusedError(f"this is {what}; save it as .xlsx or CSV")
    if "[Content_Types].xml" not in reader.valid_files:
        raise _RefusedError("this is a zip archive, and not an .xlsx workbook; unpack it")
    archive = reader.archive = _Archive(reader.archive)
    if "_rels/.rels" in reader.valid_files and _STRICT_FORMAT in archive.read("_rels/.rels"):
        raise _RefusedError("this is Strict Open XML; save it as an ordinary .xlsx or as CSV")
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    formats = _Formats(
        _percentage_styles(reader.wb),
        set(reader.wb._date_formats),
        reader.wb.epoch,
        bool(_ASKS_FOR_CALCULATION.search(archive.read(reader.parser.workbook_part_name))),
    )
    cells = _Allowance(MAX_CELLS, "cells")
    characters = _Allowance(MAX_UNPACKED_BYTES, "characters")
    for sheet, relation in reader.parser.find_sheets():
        if sheet.state not in (None, "visible"):
            yield Worksheet(sheet.name, [], is_hidden=True)
        elif relation.Type.endswith("/worksheet"):
            parser = _Parser(archive.open(relation.target), reader.shared_strings, formats)
            yield parser.worksheet(sheet.name, cells, characters)


def _percentage_styles(book: Any) -> set[int]:
    custom = dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    percentages = {
        number
        for number, text in (BUILTIN_FORMATS | custom).items()
        if "%" in _LITERAL_IN_A_FORMAT.sub("", text)
    }
    return {at for at, style in enumerate(book._cell_styles) if style.numFmtId in percentages}


class _Parser(WorkSheetParser):
    def __init__(self, source: Any, strings: Any, formats: _Formats) -> None:
        super().__init__(source, strings, data_only=True)
        self._formats = formats

    def worksheet(self, name: str, cells: _Allowance, characters: _Allowance) -> Worksheet:
        by_number: dict[int, list[str]] = {}
        for number, found in self.parse():
            for cell in found:
                if text := cell["value"]:
                    characters.take(len(text))
                    _put(by_number.setdefault(number, []), cell["column"] - 1, text, cells)
        numbers = sorted(by_number)
        merges: Any = self.merged_cells
        for merge in merges.mergeCell if merges else ():
            first = by_number.get(merge.min_row, [])[merge.min_col - 1 : merge.min_col]
            rows = numbers[
                bisect_left(numbers, merge.min_row) : bisect_right(numbers, merge.max_row)
            ]
            cells.take(len(rows) * (merge.max_col - merge.min_col + 1))
            # A cell that is merged down one column gives its value to each of those rows.
            for number in rows:
                _put(by_number[number], merge.min_col - 1, first[0] if first else "", cells)
                for column in range(merge.min_col, merge.max_col) if first else ():
                    _put(by_number[number], column, MergedCell(), cells)
        dimensions: list[Any] = [*self.column_dimensions.values()]
        dimensions += [row for at, row in self.row_dimensions.items() if int(at) in by_number]
        hides_cells = any(one.get("hidden") in ("1", "true") for one in dimensions)
        return Worksheet(name, [Row(at, by_number[at]) for at in numbers], hides_cells=hides_cells)

    def parse_row(self, row: Any) -> Any:
        if len(row) > _MAX_COLUMNS:
            raise _RefusedError(f"a row has more than {_MAX_COLUMNS:,} cells")
        return super().parse_row(row)

    def parse_cell(self, element: Any) -> Any:
        cell: Any = super().parse_cell(element)
        if element.find(FORMULA_TAG) is not None and self._is_uncalculated(element):
            cell["value"] = UncalculatedCell("=")
        elif cell["value"] is not None:
            cell["value"] = self._as_text(cell["value"], cell["style_id"])
        return cell

    def _is_uncalculated(self, element: Any) -> bool:
        """A program that writes formulas stores no result, or stores 0 and asks Excel for one."""
        stored = element.findtext(VALUE_TAG)
        if self._formats.awaits_calculation and stored in ("", "0"):
            return True
        return stored is None or (not stored and element.get("t") != "str")

    def _as_text(self, value: object, style: int) -> str:
        if isinstance(value, str):
            return _ESCAPED_CHARACTER.sub(lambda found: chr(int(found[1], 16)), value).strip()
        if isinstance(value, bool):
            return str(value).upper()
        if not isinstance(value, int | float):
            return str(value)
        if style in self._formats.dates:
            try:
                return str(from_excel(value, self._formats.epoch)).removesuffix(" 00:00:00")
            except (OverflowError, ValueError):
                return "#VALUE!"
        # A spreadsheet keeps 15 digits. Any beyond them are the noise of binary fractions.
        number = Decimal(f"{value:.15g}")
        if style in self._formats.percentages:
            return StoredNumber(f"{(number * 100).normalize():f}%")
        return StoredNumber(f"{number:f}")


def _put(row: list[str], column: int, text: str, cells: _Allowance) -> None:
    if column >= len(row):
        cells.take(column + 1 - len(row))
        row += [""] * (column + 1 - len(row))
    row[column] = text
