"""An inbound message, split into its fields. Values are Latin-1, so any byte comes back as sent."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from ports.fix import tags
from ports.fix.dictionary import DATA_LENGTHS
from ports.fix.values import INVALID, read_int, read_time

Field = tuple[int, str]

_TAG: Final = re.compile(r"0|-?[1-9][0-9]{0,8}")  # one spelling for each, with no leading zeros


class SessionReject(NamedTuple):
    """The contents of a session-level Reject (35=3)."""

    text: str
    reason: int | None = None  # SessionRejectReason, where FIX 4.2 has one
    tag: int | None = None


@dataclass
class Section:
    """A message's fields, or those of one entry of a repeating group."""

    fields: dict[int, str] = field(default_factory=dict)
    groups: dict[int, list["Section"]] = field(default_factory=dict)

    def get(self, tag: int) -> str:
        return self.fields.get(tag, "")

    def flag(self, tag: int) -> bool:
        return self.fields.get(tag) == "Y"

    def integer(self, tag: int) -> int:
        """Return the field as an integer, or INVALID if it is absent, negative or not a number."""
        raw = self.get(tag).encode("latin-1")
        return read_int(raw, 0, len(raw))

    def time(self, tag: int) -> int:
        return parse_time(self.get(tag))


@dataclass
class Message(Section):
    frame: bytes = b""
    pairs: list[Field] = field(default_factory=list)  # every field, in order
    msg_type: str = ""
    seq_num: int = INVALID
    session_reject: SessionReject | None = None

    def is_purge(self) -> bool:
        """Whether this is a cancel of many orders, by MassCancelInst or by the older MassCancel."""
        return self.msg_type == tags.CANCEL_REQUEST and (
            tags.MASS_CANCEL_INST in self.fields or tags.MASS_CANCEL in self.fields
        )


def parse_time(text: str) -> int:
    return read_time(text.encode("latin-1"), 0, len(text))


def split(frame: bytes) -> Message | None:
    """Split a frame into fields, or return None if it is garbled.

    `validation` fills in `groups` and `session_reject` afterwards.
    """
    pairs: list[Field] = []
    pieces = iter(frame.decode("latin-1").split("\x01")[:-1])
    for piece in pieces:
        name, equals, value = piece.partition("=")
        if not (equals and _TAG.fullmatch(name)):
            return None
        tag = int(name)
        if tag in DATA_LENGTHS and pairs[-1][0] == DATA_LENGTHS[tag]:
            value = _rest_of_data(value, pairs[-1][1], pieces)
        pairs.append((tag, value))
    if pairs[2][0] != tags.MSG_TYPE or pairs[-1][0] != tags.CHECK_SUM:
        return None
    message = Message(dict(reversed(pairs)), frame=frame, pairs=pairs, msg_type=pairs[2][1])
    message.seq_num = message.integer(tags.MSG_SEQ_NUM)
    return message


def _rest_of_data(value: str, length: str, pieces: Iterator[str]) -> str:
    wanted = read_int(length.encode("latin-1"), 0, len(length))
    while len(value) < wanted and (piece := next(pieces, None)) is not None:
        value += "\x01" + piece
    return value
