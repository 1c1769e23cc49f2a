"""Fields that do not affect an order's handling, and are stored only to be returned in reports."""

from typing import Final

from msgspec import json

from ports.boe.codec import Fields, cache_put

_unpacked: Final[dict[str, Fields]] = {}


def pack(fields: Fields, names: list[str]) -> str:
    stated = {name: fields[name] for name in names if fields.get(name)}
    return json.encode(stated).decode() if stated else ""


def unpack(echo: str) -> Fields:
    """The result is shared: do not change it. Another protocol's echo has no fields."""
    fields = _unpacked.get(echo)
    if fields is None:
        fields = json.decode(echo) if echo.startswith('{"') else {}
        cache_put(_unpacked, echo, fields)
    return fields
