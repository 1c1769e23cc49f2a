"""Third-party routing: the header's OnBehalfOf and DeliverTo fields, which an answer reverses.

An order keeps its reversed fields in `OrderInstructions.echo`, so they are in the journal and on
every report of that order. Any other request's fields are needed only until it is answered.
"""

from functools import lru_cache
from typing import Final

from librt.strings import BytesWriter
from msgspec import json

from ports.fix.message import Field, Section
from ports.fix.outbox import write_fields

REVERSED: Final = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
_MAX_REQUESTS: Final = 16_384  # half of this is far more than a port has unanswered


def reversed_fields(message: Section) -> list[Field]:
    return [(ours, message.get(theirs)) for theirs, ours in REVERSED.items() if message.get(theirs)]


def pack(fields: list[Field]) -> str:
    """Return fields as the text of an `echo`."""
    return json.encode(fields).decode() if fields else ""


def unpack(echo: str) -> list[Field]:
    """Return the fields in an `echo`. Another protocol's `echo` has none."""
    return json.decode(echo, type=list[Field]) if echo.startswith("[[") else []


@lru_cache(maxsize=1024)
def header_bytes(echo: str) -> bytes:
    """Return the fields in an `echo` as they are written to a header."""
    out = BytesWriter()
    write_fields(out, unpack(echo))
    return out.getvalue()


class RequestRouting:
    """The reversed routing fields of a port's latest requests, by their MsgSeqNum."""

    def __init__(self) -> None:
        self._fields: dict[int, list[Field]] = {}

    def remember(self, in_seq_num: int, fields: list[Field]) -> None:
        if len(self._fields) >= _MAX_REQUESTS:
            # Forget the older half at once, since deleting a dict's first key each time is slow.
            self._fields = dict(list(self._fields.items())[_MAX_REQUESTS // 2 :])
        self._fields[in_seq_num] = fields

    def of(self, in_seq_num: int) -> list[Field]:
        return self._fields.get(in_seq_num, [])

    def clear(self) -> None:
        self._fields.clear()
