"""A list as a CSV file, in which what members typed stays text."""

import csv
import io
from collections.abc import AsyncIterator, Callable
from typing import Final, TypeVar

import trio
from litestar.response import Stream
from msgspec import UNSET, Struct
from msgspec.structs import asdict

from ports.story.export import as_text

S = TypeVar("S")

_ROWS_PER_TURN: Final = 200


def csv_file(name: str, kind: type[Struct], items: list[S], show: Callable[[S], Struct]) -> Stream:
    async def chunks() -> AsyncIterator[str]:
        yield "\ufeff" + _lines([kind.__struct_fields__])  # the mark tells Excel that it is UTF-8
        for start in range(0, len(items), _ROWS_PER_TURN):
            await trio.lowlevel.checkpoint()
            yield _lines([_cells(show(item)) for item in items[start : start + _ROWS_PER_TURN]])

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Stream(chunks(), media_type="text/csv", headers=headers)


def _cells(row: Struct) -> tuple[object, ...]:
    return tuple(cell if name == "time" else _cell(cell) for name, cell in asdict(row).items())


def _cell(value: object) -> object:
    if value is UNSET:
        return None
    text = " ".join(value) if isinstance(value, list) else value
    return as_text(text) if text and isinstance(text, str) else text


def _lines(rows: list[tuple[object, ...]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
