"""Cuts a stream of bytes into messages of whichever protocol it is, and names their fields."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Final

from exchange.model.prices import format_price
from ports.boe import codec as boe
from ports.boe.fields import FIELDS, PRICE, TIME
from ports.boe.layouts import START
from ports.decode.fix_names import MESSAGE_NAMES, TAG_NAMES
from ports.pitch import codec as pitch

Value = int | str | list[dict[str, Any]]

# Logs write SOH as itself, or in one of these ways.
FIX_START: Final = re.compile(r"(?<!\d)8=FIXT?\.\d\.\d(\^A|\\x01|\\u0001|\\001|<SOH>|[^\w=.])9=")
_FIX_END: Final = re.compile(rb"\x0110=\d{3}\x01")
_LONGEST: Final = 1 << 17
_PITCH_HEADER: Final = 8


@dataclass
class Decoded:
    """A decoded message or, if `error` is set, the reason that some bytes could not be decoded."""

    protocol: str
    type: str = ""
    fields: list[tuple[str, Value]] = field(default_factory=list)
    error: str = ""
    where: dict[str, str | int] = field(default_factory=dict)  # a line; or a time and addresses


def show_time(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds % 2**64, 10**9)
    time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return f"{time:%Y-%m-%dT%H:%M:%S}.{fraction:09d}Z"


def fix_in_line(line: str) -> Iterator[Decoded]:
    starts = list(FIX_START.finditer(line))
    for start, end in zip(starts, [*(s.start() for s in starts[1:]), len(line)], strict=False):
        yield _fix(line[start.start() : end], start[1])


def _fix(text: str, separator: str) -> Decoded:
    pairs: list[tuple[str, str]] = []
    for piece in text.split(separator):
        tag, equals, value = piece.partition("=")
        if equals and tag.isdecimal():
            pairs.append((tag, value[:3] if tag == "10" else value))
            if tag == "10":
                break
        elif pairs and piece:  # the separator was part of a value
            pairs[-1] = (pairs[-1][0], pairs[-1][1] + separator + piece)
    kind = dict(pairs).get("35", "")
    named: list[tuple[str, Value]] = [(TAG_NAMES.get(tag, tag), value) for tag, value in pairs]
    return Decoded("FIX", MESSAGE_NAMES.get(kind, f"MsgType {kind}"), named, _checksum_error(pairs))


def _checksum_error(pairs: list[tuple[str, str]]) -> str:
    if pairs[-1][0] != "10":
        return "it ends before its CheckSum"
    text = "".join(f"{tag}={value}\x01" for tag, value in pairs[:-1])
    totals = [f"{sum(text.encode(code, 'replace')) % 256:03d}" for code in ("latin-1", "utf-8")]
    return "" if pairs[-1][1] in totals else f"CheckSum is {pairs[-1][1]}, not {totals[0]}"


def _boe(message: bytes) -> Decoded:
    try:
        fields = boe.decode(message)
    except boe.BoeError as error:
        return Decoded("BOE", error=str(error))
    return Decoded("BOE", fields.pop("type"), list(_boe_values(fields).items()))


def _boe_values(fields: Mapping[str, Any]) -> dict[str, Any]:
    shown = dict(fields)
    for name, value in fields.items():
        kind = FIELDS.get(name, ("", 0))[0]
        if isinstance(value, list):
            shown[name] = [_boe_values(entry) for entry in value]
        elif kind == PRICE:
            shown[name] = format_price(value)
        elif kind == TIME:
            shown[name] = show_time(value) if value else ""
        elif name == "MessageType":
            shown[name] = f"0x{value:02X}"
    return shown


def _pitch(packet: bytes) -> Iterator[Decoded]:
    try:
        messages = pitch.decode_packet(packet)
    except ValueError as error:
        yield Decoded("PITCH", error=str(error))
        return
    for message in messages:
        fields: list[tuple[str, Value]] = [
            (name, format_price(value) if name.endswith("Price") and type(value) is int else value)
            for name, value in message.items()
            if name != "type"
        ]
        yield Decoded("PITCH", str(message["type"]), fields)


def detect(data: bytes) -> str:
    """The protocol that these bytes start in; "" if none."""
    if data.startswith(b"8=FIX"):
        return "FIX"
    if data.startswith(START):
        return "BOE"
    # PITCH has no start marker, but its messages' lengths must add up to the header's length.
    length, at = int.from_bytes(data[:2], "little"), _PITCH_HEADER
    if len(data) < _PITCH_HEADER:
        return ""
    for _ in range(data[2]):
        if at >= len(data):
            return "PITCH" if at < length <= 1500 else ""
        if data[at] < 2:
            return ""
        at += data[at]
    return "PITCH" if at == length else ""


class Stream:
    """Decodes one direction of a connection. After an error it resumes at the next message."""

    def __init__(self) -> None:
        self.protocol = ""
        self._data = b""

    def feed(self, data: bytes) -> Iterator[Decoded]:
        data, at = self._data + data, 0
        self._data = b""
        while at < len(data):
            protocol = self.protocol if self.protocol == "PITCH" else detect(data[at : at + 1500])
            if not protocol and len(data) - at < _PITCH_HEADER:
                break
            try:
                end = _end(protocol, data, at)
            except ValueError as error:
                if protocol or self.protocol:
                    yield Decoded(protocol or self.protocol, error=str(error))
                # No FIX message ends in the stretch just searched, so most of it is passed over.
                at = _next_start(data, at + (_LONGEST // 2 if protocol == "FIX" else 1))
                continue
            if not end:
                break
            self.protocol = protocol
            yield from _decode(protocol, data[at:end])
            at = end
        self._data = data[at:]

    def finish(self) -> Iterator[Decoded]:
        data, self._data = self._data, b""
        if data and (protocol := detect(data) or self.protocol):
            yield Decoded(protocol, error=f"a message is cut short after {len(data)} bytes")


def _end(protocol: str, data: bytes, at: int) -> int:
    """Return the end of the message at `at`, or 0 if it is incomplete."""
    if protocol == "BOE":
        return boe.message_end(data, at)
    if protocol == "FIX":
        found = _FIX_END.search(data, at, at + _LONGEST)
        if found is None and len(data) - at >= _LONGEST:
            raise ValueError("a message has no CheckSum")
        return found.end() if found else 0
    if protocol == "PITCH" and len(data) - at < 2:
        return 0
    length = int.from_bytes(data[at : at + 2], "little")
    if not protocol or length < _PITCH_HEADER:
        raise ValueError("some bytes are the start of no message")
    return at + length if at + length <= len(data) else 0


def _next_start(data: bytes, at: int) -> int:
    found = re.compile(rb"8=FIX|\xba\xba").search(data, at)
    return found.start() if found else len(data)


def _decode(protocol: str, message: bytes) -> Iterator[Decoded]:
    if protocol == "PITCH":
        yield from _pitch(message)
    else:
        yield _boe(message) if protocol == "BOE" else _fix(message.decode("latin-1"), "\x01")
