"""Any BOE message to named fields and back, by the tables of `layouts`.

Text is read as Latin-1, so that every byte survives. `Bitfields` is hex. A field left out when
encoding is all zero, which is how the protocol says "unset".
"""

import struct
from typing import Any, Final

from ports.boe.bitfields import Bitfields, describe_bit, set_bits
from ports.boe.fields import RESERVED, TEXT, Field
from ports.boe.layouts import GROUPS, HEADER_SIZE, LAYOUTS, START, Layout

Fields = dict[str, Any]

HEADER: Final = struct.Struct("<2sHBBI")
_GROUP_HEADER: Final = struct.Struct("<HB")
_MAX_CACHED: Final = 4096


class BoeError(ValueError):
    """The bytes are not a valid BOE message. The error's text says why."""


class FieldBlock:
    """Fields that lie end to end, read or written in one call."""

    def __init__(self, fields: list[Field]) -> None:
        self.packer = struct.Struct("<" + "".join(field.code() for field in fields))
        self.size = sum(field.size for field in fields)
        self.fields = [field for field in fields if field.kind != RESERVED]

    def read(self, data: bytes, at: int, into: Fields, what: str) -> int:
        _need(data, at + self.size, what)
        values = self.packer.unpack_from(data, at)
        for index, field in enumerate(self.fields):
            value = values[index]
            into[field.name] = text_of(value) if field.kind == TEXT else value
        return at + self.size

    def write(self, values: Fields) -> bytes:
        row = [_packable(field, values.get(field.name)) for field in self.fields]
        return self.packer.pack(*row)


_FIXED: Final = {code: FieldBlock(layout.fixed) for code, layout in {**LAYOUTS, **GROUPS}.items()}
_ENTRY: Final = {code: FieldBlock(layout.entry) for code, layout in {**LAYOUTS, **GROUPS}.items()}
_optional_blocks: Final[dict[tuple[Bitfields, bytes], FieldBlock]] = {}


def text_of(raw: bytes) -> str:
    return raw.decode("latin-1").rstrip("\0")


def cache_put(cache: dict[Any, Any], key: object, value: object) -> None:
    """Add an entry, emptying the cache first if it is full, because members choose the keys."""
    if len(cache) >= _MAX_CACHED:
        cache.clear()
    cache[key] = value


def optional_fields(table: Bitfields, bits: bytes) -> FieldBlock:
    """The optional fields that these bitfield bytes stand for."""
    run = _optional_blocks.get((table, bits))
    if run is None:
        for at in set_bits(bits):
            if at not in table.fields:
                raise BoeError(f"bitfield {describe_bit(at)} stands for no field of known length")
        run = FieldBlock([table.fields[at] for at in set_bits(bits)])
        cache_put(_optional_blocks, (table, bits), run)
    return run


def message_end(data: bytes, at: int, max_message_bytes: int = 0x10001) -> int:
    """Where the message that starts at `at` ends; 0 if it has not all arrived."""
    have = len(data) - at
    if (have > 0 and data[at] != 0xBA) or (have > 1 and data[at + 1] != 0xBA):
        raise BoeError("a message must start with BA BA")
    if have < 4:
        return 0
    size = data[at + 2] + data[at + 3] * 256 + 2
    if size < HEADER_SIZE or size > max_message_bytes:
        raise BoeError(f"MessageLength {size - 2} is not from 8 to {max_message_bytes - 2}")
    return at + size if size <= have else 0


def bits_of(layout: Layout, message: bytes, start: int = HEADER_SIZE) -> bytes:
    """A message's bitfield bytes, without reading the rest."""
    at = start + layout.fixed_size
    _need(message, at + 1, layout.name)
    end = at + 1 + message[at]
    _need(message, end, layout.name)
    return message[at + 1 : end]


def decode(message: bytes, exact: bool = False) -> Fields:
    """Decode one message. Cboe may append fields, so extra bytes are allowed unless `exact`."""
    if not message or message_end(message, 0) != len(message):
        raise BoeError(f"MessageLength does not match the {len(message)} bytes given")
    layout = LAYOUTS.get(message[4])
    if layout is None:
        raise BoeError(f"unknown message type 0x{message[4]:02X}")
    fields: Fields = {
        "type": layout.name,
        "MatchingUnit": message[5],
        "SequenceNumber": HEADER.unpack_from(message)[4],
    }
    at = _read_body(layout, message, HEADER_SIZE, fields)
    if layout.groups:
        at = _read_groups(layout, message, at, fields)
    if exact and at != len(message):
        raise BoeError(f"{layout.name} is {_bytes(len(message) - at)} longer than its fields")
    return fields


def decode_fixed(layout: Layout, message: bytes) -> Fields:
    """The fixed fields alone, which can be read whatever the bitfields say."""
    fields: Fields = {}
    _FIXED[layout.code].read(message, HEADER_SIZE, fields, layout.name)
    return fields


def encode(layout: Layout, fields: Fields, sequence: int = 0, unit: int = 0) -> bytes:
    """Encode one message. If `fields` has no "Bitfields", the optional fields given set them."""
    body = _write_body(layout, fields)
    if layout.groups:
        groups = fields.get("ParamGroups", [])
        body += bytes([len(groups)]) + b"".join([_write_group(group) for group in groups])
    return HEADER.pack(START, len(body) + HEADER_SIZE - 2, layout.code, unit, sequence) + body


def _read_body(layout: Layout, data: bytes, start: int, into: Fields) -> int:
    at = _FIXED[layout.code].read(data, start, into, layout.name)
    bits = b""
    if layout.bits is not None:
        bits = bits_of(layout, data, start)
        into["Bitfields"] = bits.hex()
        at += 1 + len(bits)
    if layout.entry:
        _need(data, at + 1, layout.name)
        entries: list[Fields] = [{} for _ in range(data[at])]
        at += 1
        for entry in entries:
            at = _ENTRY[layout.code].read(data, at, entry, layout.name)
        into[layout.list_name] = entries
    if layout.bits is not None and layout.code not in GROUPS:
        at = optional_fields(layout.bits, bits).read(data, at, into, layout.name)
    return at


def _read_groups(layout: Layout, data: bytes, at: int, into: Fields) -> int:
    _need(data, at + 1, layout.name)
    groups: list[Fields] = [{} for _ in range(data[at])]
    at += 1
    for group in groups:
        _need(data, at + _GROUP_HEADER.size, layout.name)
        length, code = _GROUP_HEADER.unpack_from(data, at)
        if code not in GROUPS:
            raise BoeError(f"unknown parameter group 0x{code:02X}")
        group["type"] = GROUPS[code].name
        end = _read_body(GROUPS[code], data, at + _GROUP_HEADER.size, group)
        if end != at + length:
            raise BoeError(f"ParamGroupLength is {length}, but the group has {end - at} bytes")
        at = end
    into["ParamGroups"] = groups
    return at


def _write_body(layout: Layout, fields: Fields) -> bytes:
    body = _FIXED[layout.code].write(fields)
    bits = b""
    if layout.bits is not None:
        bits = _bits_for(layout, layout.bits, fields)
        body += bytes([len(bits)]) + bits
    if layout.entry:
        entries = fields.get(layout.list_name, [])
        body += bytes([len(entries)]) + b"".join([_ENTRY[layout.code].write(e) for e in entries])
    if layout.bits is not None and layout.code not in GROUPS:
        body += optional_fields(layout.bits, bits).write(fields)
    return body


def _bits_for(layout: Layout, table: Bitfields, fields: Fields) -> bytes:
    if "Bitfields" in fields:
        return bytes.fromhex(fields["Bitfields"])
    fixed = [field.name for field in layout.fixed]
    return table.choose([name for name in fields if name in table.positions and name not in fixed])


def _write_group(group: Fields) -> bytes:
    (layout,) = [layout for layout in GROUPS.values() if layout.name == group["type"]]
    body = _write_body(layout, group)
    return _GROUP_HEADER.pack(len(body) + _GROUP_HEADER.size, layout.code) + body


def _packable(field: Field, value: Any) -> object:
    if field.kind == TEXT:
        raw: bytes = value.encode("latin-1") if value else b""
        if len(raw) > field.size:
            raise BoeError(f"{field.name} has room for {field.size} characters, not {value!r}")
        return raw
    return value or 0


def _need(data: bytes, end: int, what: str) -> None:
    if end > len(data):
        raise BoeError(f"{what} is {_bytes(end - len(data))} short of its fields")


def _bytes(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"
