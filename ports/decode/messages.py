"""Cuts a stream of bytes into messages of whichever protocol it is, and names their fields."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Final

from exchange.model.prices import format_price
from ports.boe import codec as boe
from ports.boe.fields import FIELDS, PRICE, TIME
from ports.boe.layouts import START
from ports.decode.decoded import Decoded, Value, show_time
from ports.decode.fix_text import LONGEST_MESSAGE, decode_fix, fix_in_text
from ports.fix import framing
from ports.pitch import codec as pitch

_FIX_START: Final = b"8=FIX"
# The end of a garbled FIX message: its first CheckSum, or else the start of the next message.
_GARBLED_END: Final = re.compile(rb"\x0110=\d{3}\x01|(?=8=FIXT?\.\d\.\d\x019=)")
_ANY_START: Final = re.compile(rb"8=FIX|\xba\xba")
_LINE_ENDS: Final = b"\r\n"
_PITCH_HEADER: Final = 8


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
    if data.startswith(_FIX_START):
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
        # Bytes that were passed over are reported once the stream proves not to be other traffic.
        self._bytes_before_first = 0

    def feed(self, data: bytes) -> Iterator[Decoded]:
        self._data += data
        return self._take_messages(is_last=False)

    def finish(self) -> Iterator[Decoded]:
        """Decode what is left, when no bytes follow or the next ones were not captured."""
        yield from self._take_messages(is_last=True)
        data, self._data = self._data, b""
        if data.startswith(_FIX_START):  # it may lack only its last SOH, or use another separator
            yield from fix_in_text(data.decode("latin-1"))
        elif data and (protocol := detect(data) or self.protocol):
            yield Decoded(protocol, error=f"a message is cut short after {len(data)} bytes")

    def _take_messages(self, is_last: bool) -> Iterator[Decoded]:
        data, at = self._data, 0
        while at < len(data):
            if self.protocol == "FIX" and data[at] in _LINE_ENDS:
                at += 1
                continue
            protocol = self.protocol if self.protocol == "PITCH" else detect(data[at : at + 1500])
            if not protocol and len(data) - at < _PITCH_HEADER:
                break
            try:
                end = _end(protocol, data, at, is_last)
            except ValueError as error:
                # No FIX message ends in the stretch just searched, so most of it is passed over.
                end = _next_start(data, at + (LONGEST_MESSAGE // 2 if protocol == "FIX" else 1))
                if protocol or self.protocol:
                    yield Decoded(protocol or self.protocol, error=str(error))
                else:
                    self._bytes_before_first += end - at
                at = end
                continue
            if not end:
                break
            if self._bytes_before_first:
                count, self._bytes_before_first = self._bytes_before_first, 0
                yield Decoded(protocol, error=f"the first {count} bytes are no whole message")
            self.protocol = protocol
            yield from _decode(protocol, data[at:end])
            at = end
        self._data = data[at:]


def _end(protocol: str, data: bytes, at: int, is_last: bool) -> int:
    """Return the end of the message at `at`, or 0 if it is incomplete."""
    if protocol == "BOE":
        return boe.message_end(data, at)
    if protocol == "FIX":
        return _fix_end(data, at, is_last)
    if protocol == "PITCH" and len(data) - at < 2:
        return 0
    length = int.from_bytes(data[at : at + 2], "little")
    if not protocol or length < _PITCH_HEADER:
        raise ValueError("some bytes are the start of no message")
    return at + length if at + length <= len(data) else 0


def _fix_end(data: bytes, at: int, is_last: bool) -> int:
    end = framing.frame_end(data, at, LONGEST_MESSAGE)
    if end > 0 or (end == framing.INCOMPLETE and not is_last):
        return end
    found = _GARBLED_END.search(data, at + 1, at + LONGEST_MESSAGE)
    if found is None and len(data) - at >= LONGEST_MESSAGE:
        raise ValueError("a message has no CheckSum")
    return found.end() if found else 0


def _next_start(data: bytes, at: int) -> int:
    if found := _ANY_START.search(data, at):
        return found.start()
    # The last few bytes may be the first of the next message.
    for tail in range(max(at, len(data) - len(_FIX_START)), len(data)):
        if _FIX_START.startswith(data[tail:]) or START.startswith(data[tail:]):
            return tail
    return len(data)


def _decode(protocol: str, message: bytes) -> Iterator[Decoded]:
    if protocol == "PITCH":
        yield from _pitch(message)
    else:
        yield _boe(message) if protocol == "BOE" else decode_fix(message.decode("latin-1"), "\x01")
