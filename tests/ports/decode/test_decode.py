import gzip
import json
import random
import struct

import pytest
from click.testing import CliRunner

from ports.cli import main
from ports.decode.fix_names import TAG_NAMES
from ports.decode.messages import Stream
from ports.fix import tags
from support import boe_messages as boe

FIX = "8=FIX.4.2|9=42|35=D|11=A1|55=ACME|54=5|58=\x1b[31m|295=1|10={:03d}|"
FIX = FIX.format(sum(FIX[: FIX.index("10={")].replace("|", "\x01").encode()) % 256)
ORDER = boe.new(1, Price=102_500)
PITCH = bytes.fromhex(
    "2800 02 01 01000000 06 20 988500001A 22 E8030000 0900000000000000 42 2C01 5A565A5A5420 0104 01"
)
XXD = """\
00000000: baba 0800 0300 0000 0000 baba 0800 0200  ................
00000010: 0000 0000                                ....
"""
HEXDUMP = """\
00000000  ba ba 08 00 03 00 00 00  00 00 ba ba 08 00 02 00  |................|
00000010  00 00 00 00                                       |....|
00000014
"""


def run(data, *arguments):
    return CliRunner().invoke(main, ["decode", *map(str, arguments)], input=data)


def decoded(data, *arguments):
    result = run(data, "--json", *arguments)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def frame(payload, sequence=None, port=9002):
    if sequence is None:
        body = struct.pack(">HHHH", 5000, port, len(payload) + 8, 0) + payload
    else:
        body = struct.pack(">HHIIBB6x", 5000, port, sequence % 2**32, 0, 0x50, 0x18) + payload
    protocol = 17 if sequence is None else 6
    ip = struct.pack(">BxH5xB2x", 0x45, len(body) + 20, protocol) + bytes([127, 0, 0, 1] * 2)
    return bytes(12) + b"\x08\x00" + ip + body + bytes(6)  # padded, as short frames are


def pcap(*frames):
    records = [struct.pack("<IIII", 1, 2, len(one), len(one)) + one for one in frames]
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1) + b"".join(records)


def pcapng(*frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    packets = [block(6, struct.pack("<5I", 0, 0, 1_000_002, len(f), len(f)) + f) for f in frames]
    section = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return section + block(1, struct.pack("<HxxI", 1, 65535)) + b"".join(packets)


@pytest.mark.parametrize("separator", ["|", "\x01", "^A"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_fix_is_found_in_a_log(separator, encoding):
    message = FIX.replace("|", separator)
    log = f"started\r\n20260601-14:00:00.000 : {message}{message} (incoming)\r\n"
    first, second = decoded(log.encode(encoding))
    assert first == second
    assert (first["protocol"], first["type"], first["line"]) == ("FIX", "NewOrderSingle", 2)
    assert first["fields"]["Symbol"] == "ACME"


def test_text_names_values_and_cannot_drive_the_terminal():
    output = run(None, FIX).stdout
    assert "5 (short)" in output
    assert "\\x1b[31m" in output


@pytest.mark.parametrize(
    "data",
    [
        ORDER,
        gzip.compress(ORDER, mtime=0),
        ORDER.hex(" ").upper(),
        ORDER.hex("\n", 16),
        ", ".join(f"0x{byte:02x}" for byte in ORDER),
    ],
)
def test_boe_is_read_however_it_was_saved(data):
    (message,) = decoded(data)
    assert (message["type"], message["fields"]["Price"]) == ("New Order", "10.25")


@pytest.mark.parametrize("dump", [XXD, HEXDUMP])
def test_hex_dumps(dump):
    assert [message["type"] for message in decoded(dump)] == ["Client Heartbeat", "Logout Request"]


@pytest.mark.parametrize("data", [PITCH, PITCH.hex()])
def test_pitch(data):
    _, _, add = decoded(data)
    fields = add["fields"]
    assert (add["protocol"], fields["Symbol"], fields["Price"]) == ("PITCH", "ZVZZT", "10.25")


@pytest.mark.parametrize("capture", [pcap, pcapng])
def test_a_capture_is_reassembled_and_other_traffic_passed_over(capture):
    stream, start = ORDER + boe.cancel(2), 2**32 - 25
    cuts = [(0, 20), (40, len(stream)), (0, 30), (20, 40)]
    frames = [frame(stream[a:b], start + a) for a, b in cuts]
    frames += [frame(b"GET / HTTP/1.1\r\n\r\n", 1, 80), frame(b"no market data", port=53)]
    frames += [frame(FIX.replace("|", "\x01").encode(), 1, 9001), frame(PITCH)]
    messages = decoded(capture(*frames))
    assert [one["protocol"] for one in messages] == ["BOE", "BOE", "FIX", "PITCH", "PITCH", "PITCH"]
    assert (messages[1]["type"], messages[1]["to"]) == ("Cancel Order", "127.0.0.1:9002")
    assert messages[0]["time"] == "1970-01-01T00:00:01.000002000Z"


def test_every_real_capture_decodes_but_the_short_acknowledgment(shared):
    paths = sorted((shared / "data/captures").glob("*/*.pcap"))
    assert len(paths) == 16
    for path in paths:
        if "Acknowledgement" in path.name:
            result = run(None, path)
            assert result.exit_code == 2
            assert "Order Acknowledgment is 1 byte short of its fields" in result.stderr
        else:
            assert {one["protocol"] for one in decoded(None, path)} == {path.parent.name.upper()}


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ("nothing of the kind", "no FIX, BOE or PITCH message"),
        (b"", "no FIX, BOE or PITCH message"),
        (ORDER[:-1], "cut short after 54 bytes"),
        (ORDER.hex()[:-1], "odd number of digits"),
        (FIX.replace("ACME", "ACNE"), "CheckSum is"),
        (pcap(frame(PITCH))[:-3], "the capture is cut short"),
        (pcap(frame(ORDER, 0), frame(ORDER, 99)), "missed some bytes"),
    ],
)
def test_bad_input_is_named(data, complaint):
    result = run(data)
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_mangled_files_never_give_a_traceback():
    rng = random.Random(1)
    frames = [frame(ORDER, 1), frame(PITCH), frame(FIX.replace("|", "\x01").encode(), 1, 1)]
    for data in [pcap(*frames), pcapng(*frames), ORDER * 2, PITCH, FIX.encode(), XXD.encode()] * 80:
        result = run(boe.mangled(rng, data))
        assert result.exit_code in (0, 2), result.exception


def test_tag_names_are_the_standards(shared):
    text = (shared / "data/fix42-acceptance/FIX42.xml").read_text()
    wrong = [
        name
        for tag, name in TAG_NAMES.items()
        if int(tag) < 447 and f"number='{tag}' name='{name}'" not in text.replace('"', "'")
    ]
    assert wrong == ["QuoteAckStatus"]  # that file has the name from later versions


def test_every_tag_that_the_exchange_uses_has_a_name():
    used = {value for name, value in vars(tags).items() if name.isupper() and type(value) is int}
    assert used <= set(map(int, TAG_NAMES))


def test_a_stream_of_fix_with_no_checksum_is_not_searched_again_from_each_start():
    good = b"8=FIX.4.2\x019=5\x0135=0\x0110=161\x01"
    found = list(Stream().feed(b"8=FIX" * 100_000 + b"\x0110=000\x01" + good))
    assert len(found) < 12
    assert found[0].error == "a message has no CheckSum"
    assert (found[-1].type, found[-1].error) == ("Heartbeat", "")
