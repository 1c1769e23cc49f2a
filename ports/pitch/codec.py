"""Packets and messages, to bytes and back. Prices are in 1/10,000 dollar, whatever their form.

A packet is a Sequenced Unit Header and whole messages: one datagram, or one frame of a TCP stream.
"""

from struct import Struct
from typing import Final

from ports.pitch.layouts import BY_CODE, BY_NAME, OPTIONS_STATUS, STATUS, Field, Layout

Fields = dict[str, int | str]

HEADER: Final = Struct("<HBBI")
HEADER_SIZE: Final = 8
HEADER_NAME: Final = "Sequenced Unit Header"
UNKNOWN: Final = "Unknown"
UNIT: Final = 1  # all symbols are on one unit
LAST_SEQUENCE: Final = 0xFFFF_FFFF

# An MTU of 1,500 less the IPv6 and UDP headers.
_PACKET_BYTES: Final = 1452
_PACKET_MESSAGES: Final = 255
_REG_SHO_AT: Final = 15


class PitchError(ValueError):
    """The bytes are not a valid packet, or the values do not fit their message."""


def on_wire(number: int) -> int:
    """Convert an unbounded message count to a sequence number, in which 1 follows 4,294,967,295."""
    return (number - 1) % LAST_SEQUENCE + 1 if number else 0


def from_wire(sequence: int, near: int) -> int:
    """The count closest to `near` that is sent as `sequence`."""
    laps = (near - sequence + LAST_SEQUENCE // 2) // LAST_SEQUENCE
    return sequence + max(laps, 0) * LAST_SEQUENCE


def packet(unit: int, sequence: int, messages: list[bytes]) -> bytes:
    """Build one packet. A packet with no messages is a heartbeat."""
    body = b"".join(messages)
    return HEADER.pack(HEADER_SIZE + len(body), len(messages), unit, sequence) + body


def packets(unit: int, first: int, messages: list[bytes]) -> list[bytes]:
    """Pack messages into the fewest datagrams, numbered from `first`, or unsequenced if it is 0."""
    made: list[bytes] = []
    start = 0
    while start < len(messages):
        end, size = start, HEADER_SIZE
        most = min(len(messages), start + _PACKET_MESSAGES)
        while end < most and size + len(messages[end]) <= _PACKET_BYTES:
            size += len(messages[end])
            end += 1
        made.append(packet(unit, on_wire(first + start) if first else 0, messages[start:end]))
        start = end
    return made


def split_packet(data: bytes) -> tuple[int, int, list[bytes]]:
    """Return a packet's unit, sequence number and messages. Raises PitchError."""
    if len(data) < HEADER_SIZE:
        raise PitchError(f"a packet of {len(data)} bytes is shorter than its 8-byte header")
    length, count, unit, sequence = HEADER.unpack_from(data)
    if length != len(data):
        raise PitchError(f"HdrLength is {length}, but the packet has {len(data)} bytes")
    messages = split_messages(data, HEADER_SIZE)
    if len(messages) != count:
        raise PitchError(f"HdrCount is {count}, but the packet has {len(messages)} messages")
    return unit, sequence, messages


def split_messages(data: bytes, at: int) -> list[bytes]:
    messages = []
    while at < len(data):
        size = data[at]
        if size < 2 or at + size > len(data):
            left = len(data) - at
            raise PitchError(f"the message at byte {at} has Length {size}, with {left} bytes left")
        layout = BY_CODE.get(data[at + 1])
        if layout is not None and size < layout.size:
            raise PitchError(f"{layout.name} needs {layout.size} bytes, but its Length is {size}")
        messages.append(data[at : at + size])
        at += size
    return messages


class Frames:
    """Cuts a TCP stream into messages. It holds at most one unfinished packet."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> list[bytes]:
        data, at = self._held + data, 0
        messages: list[bytes] = []
        while len(data) - at >= 2:
            length = data[at] | data[at + 1] << 8
            if length < HEADER_SIZE:
                raise PitchError(f"HdrLength is {length}, less than the header's own 8 bytes")
            if at + length > len(data):
                break
            messages += split_packet(data[at : at + length])[2]
            at += length
        self._held = data[at:]
        return messages


def decode_packet(data: bytes) -> list[Fields]:
    """The header and then each message, with its name under "type". Raises PitchError."""
    unit, sequence, messages = split_packet(data)
    header: Fields = {
        "type": HEADER_NAME,
        "HdrLength": len(data),
        "HdrCount": len(messages),
        "HdrUnit": unit,
        "HdrSequence": sequence,
    }
    return [header] + [decode_message(message) for message in messages]


def decode_message(message: bytes) -> Fields:
    """Decode a message from `split_packet`. Cboe may append fields, so extra bytes are ignored."""
    layout = BY_CODE.get(message[1])
    if layout is None:
        return {"type": UNKNOWN, "MessageType": message[1], "Data": message[2:].hex()}
    if layout is STATUS and message[_REG_SHO_AT] not in b"01":
        layout = OPTIONS_STATUS  # it has the same type and size
    fields: Fields = {"type": layout.name}
    at = 2
    for field in layout.fields + layout.appended:
        raw = message[at : at + field.size]
        if len(raw) < field.size:
            break
        if field.text:
            fields[field.name] = text_of(raw)
        else:
            fields[field.name] = int.from_bytes(raw, "little") * field.scale
        at += field.size
    return fields


def text_of(raw: bytes) -> str:
    return raw.rstrip(b" \0").decode("latin-1")


def encode_packet(decoded: list[Fields]) -> bytes:
    """The reverse of `decode_packet`. The header's length and count are worked out."""
    messages = []
    for fields in decoded[1:]:
        if fields["type"] == UNKNOWN:
            data = bytes.fromhex(str(fields["Data"]))
            messages.append(bytes([len(data) + 2, int(fields["MessageType"])]) + data)
        else:
            layout = BY_NAME[str(fields["type"])]
            names = [field.name for field in layout.fields + layout.appended]
            messages.append(encode(layout, *[fields[name] for name in names if name in fields]))
    return packet(int(decoded[0]["HdrUnit"]), int(decoded[0]["HdrSequence"]), messages)


def encode(layout: Layout, *values: int | str) -> bytes:
    """One message from its values, in the table's order. Appended fields may be left out."""
    fields = layout.fields + layout.appended
    if not len(layout.fields) <= len(values) <= len(fields):
        raise PitchError(f"{layout.name} has {len(layout.fields)} fields, not {len(values)}")
    body = b"".join([_encode_field(fields[index], value) for index, value in enumerate(values)])
    return bytes([len(body) + 2, layout.code]) + body


def _encode_field(field: Field, value: int | str) -> bytes:
    if isinstance(value, str):
        if field.text and len(value) <= field.size and max(value, default="") <= "\xff":
            return value.encode("latin-1").ljust(field.size)
    elif not field.text:
        number, rest = divmod(value, field.scale)
        if not rest and number >= 0 and number.bit_length() <= 8 * field.size:
            return number.to_bytes(field.size, "little")
    raise PitchError(f"{value!r} does not fit {field.name}")
