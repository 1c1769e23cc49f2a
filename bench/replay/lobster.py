"""Reads LOBSTER message files: time, type, order id, size, price and side on each row."""

import re
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path
from typing import Final, NamedTuple

from exchange.model.enums import Side
from exchange.model.errors import InputError
from exchange.model.prices import MAX_PRICE, MAX_SIZE
from ports.inputs.text_files import open_bytes, read_lines


class Type(IntEnum):
    ADD = 1
    REDUCE = 2  # by `size`
    DELETE = 3
    EXECUTION = 4
    HIDDEN_EXECUTION = 5
    CROSS = 6
    HALT = 7


class Message(NamedTuple):
    line: int
    time: int  # nanoseconds after midnight
    type: Type
    order_id: int
    size: int
    price: int  # in 1/10,000 dollar, like ours
    side: Side  # of the resting order


_COLUMNS: Final = ("time", "type", "order id", "size", "price", "side")
_TYPES: Final = {str(kind.value): kind for kind in Type}
_SIDES: Final = {"1": Side.BUY, "-1": Side.SELL}
_TIME: Final = re.compile(r"(\d{1,5})(?:[.,](\d*))?", re.ASCII)
_WHOLE: Final = re.compile(r"(-?\d{1,19})(?:[.,]0*)?", re.ASCII)
_REPORT_EVERY: Final = 4096  # lines


def read_messages(
    path: Path, progress: Callable[[int], None] = lambda position: None
) -> Iterator[Message]:
    """Yield the rows of a plain or gzipped file. `progress` is called with the bytes read."""
    any_row = False
    with open_bytes(path) as raw:
        for number, line in enumerate(read_lines(raw, str(path)), 1):
            if number % _REPORT_EVERY == 0 and raw.seekable():
                progress(raw.tell())
            delimiter = ";" if ";" in line else "\t" if "\t" in line else ","
            cells = [cell.strip(' "') for cell in line.split(delimiter)]
            if not any(cells) or (not any_row and _is_heading(cells)):
                continue
            try:
                message = _message(number, cells)
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            any_row = True
            yield message
    if not any_row:
        raise InputError(f"{path}: no messages; each row needs {', '.join(_COLUMNS)}")


def _is_heading(cells: list[str]) -> bool:
    return not any(_TIME.fullmatch(cell) or _WHOLE.fullmatch(cell) for cell in cells)


def _message(line: int, cells: list[str]) -> Message:
    if len(cells) < len(_COLUMNS):
        raise ValueError(f"a row needs {', '.join(_COLUMNS)}; this has {len(cells)} of the six")
    time = _TIME.fullmatch(cells[0])
    if time is None:
        raise ValueError(
            f"the time must be seconds after midnight, not {cells[0][:40]!r}; "
            "is this a LOBSTER message file?"
        )
    kind = _TYPES.get(cells[1].removesuffix(".0"))
    if kind is None:
        raise ValueError(f"the type must be from 1 to 7, not {cells[1][:40]!r}")
    side = _SIDES.get(cells[5].removesuffix(".0"))
    if side is None:
        raise ValueError(f"the side must be 1 (buy) or -1 (sell), not {cells[5][:40]!r}")
    order_id, size, price = _whole(cells, 2), _whole(cells, 3), _whole(cells, 4)
    if kind <= Type.EXECUTION:  # a halt's row has codes in these columns
        if not 0 < size <= MAX_SIZE:
            raise ValueError(f"the size must be from 1 to {MAX_SIZE:,}, not {size}")
        if not 0 < price <= MAX_PRICE:
            raise ValueError(f"the price must be from 1 to {MAX_PRICE:,}, not {price}")
    nanoseconds = int(time[1] + (time[2] or "")[:9].ljust(9, "0"))
    return Message(line, nanoseconds, kind, order_id, size, price, side)


def _whole(cells: list[str], column: int) -> int:
    found = _WHOLE.fullmatch(cells[column])
    if found is None:
        unit = " of 1/10,000 dollars" if _COLUMNS[column] == "price" else ""
        shown = cells[column][:40]
        raise ValueError(f"the {_COLUMNS[column]} must be a whole number{unit}, not {shown!r}")
    return int(found[1])
