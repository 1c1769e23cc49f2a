import gzip
import json
import random
import struct

import pytest
from click.testing import CliRunner

from ports.cli import main
from ports.decode.fix_names import TAG_NAMES
from ports.decode.messages import Stream
from ports.decode.sources import MAX_LINES_JOINED
from ports.fix import tags
from support import boe_messages as boe

FIX = "8=FIX.4.2|9=39|35=D|11=A1|55=ACME|54=5|58=\x1b[31m|295=1|10={:03d}|"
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


def block(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def pcapng(*frames):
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


def wire(body, length=None):
    """A FIX message with this body, in which `|` stands for SOH."""
    body = body.replace("|", "\x01").encode()
    start = b"8=FIX.4.2\x019=%d\x01%b" % (len(body) if length is None else length, body)
    return start + b"10=%03d\x01" % (sum(start) % 256)


HEARTBEAT = wire("35=0|")
CONTAINERS = {
    "raw": lambda *messages: b"".join(messages),
    "log": lambda *messages: b"".join(b"14:30:00 : %b\n" % message for message in messages),
    "hex": lambda *messages: b"".join(messages).hex("\n", -7),
    "capture": lambda *messages: pcap(frame(b"".join(messages), 1)),
}


@pytest.mark.parametrize("separator", [" | ", ", ", " ", ";", "[SOH]", "\\u0001", "\\001", "␁"])
def test_each_line_may_have_its_own_separator(separator):
    other = wire("35=5|58=see you, then|").replace(b"\x01", separator.encode())
    messages = decoded(b"1 : %b\n2 : %b\n14:30:00.000%b" % (HEARTBEAT, other, other))
    assert [message["type"] for message in messages] == ["Heartbeat", "Logout", "Logout"]
    assert messages[1]["fields"]["Text"] == "see you, then"


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("data", [HEARTBEAT.decode(), "a\x0110=000\x01b", "a\nb", "a\r\nb", "né"])
def test_body_length_says_where_a_message_ends(container, data):
    logon = wire(f"35=A|95={len(data.encode())}|96={data}|108=30|")
    first, second = decoded(CONTAINERS[container](logon, HEARTBEAT))
    assert first["fields"]["RawData"] in (data, data.encode().decode("latin-1"))
    assert (first["fields"]["HeartBtInt"], second["type"]) == ("30", "Heartbeat")


PRINTED = HEARTBEAT.replace(b"\x01", b"|")


@pytest.mark.parametrize(
    "data",
    [
        HEARTBEAT * 2 + HEARTBEAT[:-1],
        HEARTBEAT * 2 + PRINTED,
        PRINTED + HEARTBEAT * 2,
        HEARTBEAT * 2 + b"\nin: " + PRINTED,
    ],
)
def test_forms_may_be_mixed(data):
    assert [message["type"] for message in decoded(data)] == ["Heartbeat"] * 3


def test_the_lines_of_one_message_are_joined_up_to_a_bound():
    def log(lines):
        return b"in: " + wire("35=5|58=" + "\n".join("a" * lines) + "|")

    assert len(decoded(log(MAX_LINES_JOINED))) == 1
    assert "it ends before its CheckSum" in run(log(MAX_LINES_JOINED + 1)).stderr


def test_a_wrapped_message_is_joined():
    log = b"in: %b\n%b\nout: %b\n" % (HEARTBEAT[:17], HEARTBEAT[17:], HEARTBEAT)
    assert [message["line"] for message in decoded(log)] == [1, 3]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    "garbled",
    [
        wire("35=5|", 4),
        wire("35=5|", 5 + len(HEARTBEAT)),
        wire("35=5|", 5000),
        wire("35=5|58=cut short|")[:-12],
        wire("35=5|58=no start|")[12:],
        wire("35=5|").replace(b"9=5\x01", b""),
        wire("35=5|").replace(b"\x01", b""),
    ],
)
def test_a_garbled_message_is_reported_and_hides_no_other(container, place, garbled):
    messages = [HEARTBEAT, HEARTBEAT]
    messages.insert(place, garbled)
    result = run(CONTAINERS[container](*messages), "--json")
    assert result.exit_code == 2
    whole = [message["type"] for message in json.loads(result.stdout) if "error" not in message]
    assert whole == ["Heartbeat", "Heartbeat"]


def test_a_message_that_starts_at_the_end_of_a_segment_of_noise_is_found():
    first = b"the end of an earlier message" + HEARTBEAT[:3]
    result = run(pcap(frame(first, 0), frame(HEARTBEAT[3:], len(first))))
    assert "FIX Heartbeat" in result.stdout
    assert "the first 29 bytes are no whole message" in result.stderr


def in_ip(protocol, body):
    return struct.pack(">BxH5xB10x", 0x45, len(body) + 20, protocol) + body


def in_ethernet(ether_type, body):
    return bytes(12) + bytes.fromhex(ether_type) + body


def outer(protocol, header, body):
    return in_ethernet("0800", in_ip(protocol, bytes.fromhex(header) + body))


INNER = frame(HEARTBEAT, 1, 9001)
INNER_IP = INNER[14:-6]
IPV6_WITH_OPTIONS = struct.pack(">B3xHB33xB7x", 0x60, len(INNER_IP) - 12, 0, 6) + INNER_IP[20:]
WRAPPED = {
    "two VLAN tags": (1, in_ethernet("88a8 0001 8100 0002 0800", INNER_IP)),
    "MPLS": (1, in_ethernet("8847 00001040 00002140", INNER_IP)),
    "cooked, VLAN": (113, bytes(14) + bytes.fromhex("8100 0007 0800") + INNER_IP),
    "cooked 2, VLAN": (276, b"\x81\x00" + bytes(18) + bytes.fromhex("0007 0800") + INNER_IP),
    "loopback": (0, bytes(4) + INNER_IP),
    "IPv6 options": (101, IPV6_WITH_OPTIONS),
    "VXLAN": (1, outer(17, "0001 12b5 0000 0000 08000000 00000100", INNER)),
    "Geneve": (1, outer(17, "0001 17c1 0000 0000 01006558 00000100 00000000", INNER)),
    "GRE with a key": (1, outer(47, "2000 0800 00000001", INNER_IP)),
    "ERSPAN II": (1, outer(47, "1000 88be 00000001" + "00" * 8, INNER)),
    "ERSPAN III": (1, outer(47, "1000 22eb 00000001" + "00" * 12, INNER)),
    "IP in IP": (1, outer(4, "", INNER_IP)),
}


@pytest.mark.parametrize("kind", WRAPPED)
def test_tags_and_tunnels_are_taken_off(kind):
    link, data = WRAPPED[kind]
    capture = pcap(data)
    (message,) = decoded(capture[:20] + struct.pack("<I", link) + capture[24:])
    assert (message["type"], message["to"][-5:]) == ("Heartbeat", ":9001")


def test_each_interface_has_its_own_link_type_and_clock():
    nanoseconds_from_2023 = struct.pack("<HHB3xHHq", 9, 1, 9, 14, 8, 1_700_000_000)
    capture = pcapng() + block(1, struct.pack("<HxxI", 239, 0))
    capture += block(1, struct.pack("<HxxI", 1, 0) + nanoseconds_from_2023)
    capture += block(6, struct.pack("<5I", 1, 0, 0, 8, 8) + bytes(8))
    capture += block(6, struct.pack("<5I", 2, 0, 5, len(INNER), len(INNER)) + INNER)
    result = run(capture, "--json")
    assert result.exit_code == 0
    assert [one["time"] for one in json.loads(result.stdout)] == ["2023-11-14T22:13:20.000000005Z"]
    assert "1 packet of link type 239 could not be searched" in result.stderr


def test_a_packet_cut_to_the_snapshot_length_is_counted():
    cut = frame(HEARTBEAT * 2, 1)[: 54 + len(HEARTBEAT)]
    result = run(pcap() + struct.pack("<4I", 1, 2, len(cut), len(cut) + len(HEARTBEAT)) + cut)
    assert "1 packet cut to the capture's snapshot length" in result.stderr
