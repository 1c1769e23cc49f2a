import random
from struct import unpack_from

import pytest

from ports.pitch import codec, layouts
from ports.pitch.codec import PitchError, decode_packet, encode, encode_packet

HEARTBEAT = bytes.fromhex("0800 00 01 05000000")
ADD = bytes.fromhex(
    "2800 02 01 01000000 06 20 988500001A 22 E8030000 0900000000000000 42 2C01 5A565A5A5420 0104 01"
)
EXECUTE = bytes.fromhex(
    "3000 02 01 03000000 1A 23 D0070000 0900000000000000 64000000 0700000000000000"
    "0E 29 D0070000 0900000000000000"
)

# By type: the size on an equities exchange, and on an options exchange where that differs.
SIZES = """
20:6:10 97:6 21:34 22:26 2F:41:50 23:26:27 24:38:39 25:18 26:16 27:27 28:19 29:14 2A:41:42
2B:33:34 30:43:44 2C:14 2D:6 31:18 95:47 96:27 98:15 2E:38 BC:6 BD:6 D1:64 D2:19 AD:47 AE:14
AF:34 01:22 02:3 03:9 04:10 80:6 81:6 82:11 83:6 84:6 85:11 86:2
"""


def header(length, count, sequence):
    names = ("type", "HdrLength", "HdrCount", "HdrUnit", "HdrSequence")
    return dict(zip(names, ("Sequenced Unit Header", length, count, 1, sequence), strict=True))


VECTORS = {
    HEARTBEAT: [header(8, 0, 5)],
    ADD: [
        header(40, 2, 1),
        {"type": "Time", "Time": 34200},
        {"type": "Add Order Short", "TimeOffset": 1000, "OrderId": 9, "Side": "B"}
        | {"Quantity": 300, "Symbol": "ZVZZT", "Price": 102500, "AddFlags": 1},
    ],
    EXECUTE: [
        header(48, 2, 3),
        {"type": "Order Executed", "TimeOffset": 2000, "OrderId": 9}
        | {"ExecutedQuantity": 100, "ExecutionId": 7},
        {"type": "Delete Order", "TimeOffset": 2000, "OrderId": 9},
    ],
}


@pytest.mark.parametrize("data", VECTORS, ids=["heartbeat", "add", "execute"])
def test_vectors_match_both_ways(data):
    assert decode_packet(data) == VECTORS[data]
    assert encode_packet(VECTORS[data]) == data


def test_every_layout_has_the_specified_size():
    sizes = {int(row[:2], 16): [int(n) for n in row.split(":")[1:]] for row in SIZES.split()}
    assert set(sizes) == set(layouts.BY_CODE)
    for layout in layouts.BY_NAME.values():
        longest = layout.size + sum(field.size for field in layout.appended)
        assert sorted({layout.size, longest}) == sizes[layout.code], layout.name


def sample(layout, rng):
    fields = {"type": layout.name}
    for field in layout.fields + layout.appended:
        number = rng.getrandbits(8 * field.size) * field.scale
        fields[field.name] = "Z" * rng.randint(0, field.size) if field.text else number
    return fields | ({"RegSHOAction": "1"} if layout is layouts.STATUS else {})


def test_every_message_survives_the_round_trip():
    rng = random.Random(1)
    for layout in layouts.BY_NAME.values():
        fields = sample(layout, rng)
        assert decode_packet(encode_packet([header(0, 0, 1), fields]))[1:] == [fields]


def test_real_packets_decode_and_encode_to_the_same_bytes(shared):
    types = set()
    for path in (shared / "data/captures/pitch").glob("*.pcap"):
        capture, at = path.read_bytes(), 24
        while at < len(capture):
            frame = capture[at + 16 : at + 16 + unpack_from("<I", capture, at + 8)[0]]
            at += 16 + len(frame)
            udp = 38 if frame[12:14] == b"\x81\x00" else 34
            data = frame[udp + 8 : udp + unpack_from(">H", frame, udp + 4)[0]]
            assert encode_packet(decode_packet(data)) == data
            types |= {message["type"] for message in decode_packet(data)}
    assert {"Add Order Short", "Modify Order Short"} <= types
    assert "Unknown" not in types


def test_unknown_types_and_grown_messages_are_stepped_over():
    grown = b"\x10" + encode(layouts.DELETE, 5, 9)[1:] + b"xx"
    assert decode_packet(codec.packet(1, 1, [b"\x04\xb1ab", grown]))[1:] == [
        {"type": "Unknown", "MessageType": 0xB1, "Data": "6162"},
        {"type": "Delete Order", "TimeOffset": 5, "OrderId": 9},
    ]


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (ADD[:5], "shorter than its 8-byte header"),
        (ADD[:-1], "HdrLength is 40, but the packet has 39 bytes"),
        (ADD[:2] + b"\x03" + ADD[3:], "HdrCount is 3, but the packet has 2 messages"),
        (ADD[:8] + b"\x00" + ADD[9:], "at byte 8 has Length 0"),
        (codec.packet(1, 1, [b"\x03\x29\x00"]), "Delete Order needs 14 bytes"),
    ],
)
def test_a_bad_packet_says_what_is_wrong(data, why):
    with pytest.raises(PitchError, match=why):
        decode_packet(data)


@pytest.mark.parametrize("values", [(1, 65536, 100), (1, 1, 150), (1, -1, 100), (1, "1", 100)])
def test_a_value_that_does_not_fit_is_refused(values):
    with pytest.raises(PitchError, match="does not fit"):
        encode(layouts.MODIFY_SHORT, 0, *values, 1)


def test_packets_fit_a_datagram_and_numbers_skip_zero():
    messages = [encode(layouts.DELETE, 0, n) for n in range(300)]
    made = codec.packets(1, codec.LAST_SEQUENCE - 102, messages)
    assert max(map(len, made)) <= 1452
    split = [codec.split_packet(data) for data in made]
    assert [sequence for _, sequence, _ in split] == [codec.LAST_SEQUENCE - 102, 1, 104]
    assert [message for _, _, some in split for message in some] == messages
    assert codec.from_wire(1, codec.LAST_SEQUENCE - 5) == codec.LAST_SEQUENCE + 1
    assert [data[2] for data in codec.packets(0, 0, [b"\x02\x86"] * 300)] == [255, 45]


def test_a_stream_reads_the_same_whole_and_byte_by_byte():
    stream, frames = ADD + HEARTBEAT + EXECUTE, codec.Frames()
    singly = [message for byte in stream for message in frames.feed(bytes([byte]))]
    assert singly == codec.Frames().feed(stream)
    assert b"".join(singly) == ADD[8:] + EXECUTE[8:]


def test_mangled_packets_decode_or_raise_the_one_error():
    rng, outcomes = random.Random(2), set()
    every = list(layouts.BY_NAME.values())
    for _ in range(3000):
        messages = [sample(layout, rng) for layout in rng.sample(every, 2)]
        data = bytearray(encode_packet([header(0, 0, 1), *messages]))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.randbytes(rng.choice([0, 1, 1, 1]))
        try:
            assert len(decode_packet(bytes(data))) == data[2] + 1
            assert len(codec.Frames().feed(bytes(data))) == data[2]
            outcomes.add("read")
        except PitchError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
