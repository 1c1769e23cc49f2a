"""Detects whether input is a packet capture, a log, hex or raw bytes, and reads its messages."""

import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final

from exchange.model.errors import InputError
from ports.decode import fix_text
from ports.decode.decoded import Decoded, show_time
from ports.decode.frames import Packet
from ports.decode.messages import Stream, detect
from ports.decode.packets import Reassembly, is_capture, read_packets
from ports.inputs import text_files

MAX_LINES_JOINED: Final = 100  # a message over more lines is reported as cut short
_CHUNK: Final = 1 << 16
# A line of xxd, tcpdump -X or `hexdump -C`: an offset, the bytes, and the same as text.
_DUMPS: Final = (
    re.compile(
        r"\s*(?:0x)?[0-9a-f]{4,8}: +((?:[0-9a-f]{2}){1,2}(?: (?:[0-9a-f]{2}){1,2})*)(?:  .*)?"
    ),
    re.compile(r"[0-9a-f]{8}  ([0-9a-f ]*?) *\|.*\|"),
)
_BACK_TO_BACK: Final = re.compile(rb"(?>.*?\x0110=\d{3}\x01)8=FIX", re.DOTALL)
_ENDS_A_LINE: Final = re.compile(rb"\x0110=\d{3}\x01?\r?\n")
_WIRE_START: Final = re.compile(rb"8=FIXT?\.\d\.\d\x01")
_DUMP_END: Final = re.compile(r"[0-9a-f]{8}")
_HEX_TRIMMINGS: Final = re.compile(r"0x|\\x|[\s,:`]")
_HEX: Final = re.compile(r"(?:[0-9a-f]{2})+")


def read_messages(file: io.BufferedReader, name: str) -> Iterator[Decoded]:
    try:
        if file.peek(2).startswith(b"\x1f\x8b"):
            file = io.BufferedReader(gzip.GzipFile(fileobj=file))
        head = file.peek(_CHUNK)
        if is_capture(head):
            yield from _with_file_name(_capture(file), name)
        elif detect(head) in ("BOE", "PITCH") or _is_fix_without_lines(head):
            yield from _raw_stream(file, head)
        else:
            yield from read_lines(text_files.read_lines(file, name))
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{name}: the gzip data is damaged or cut short") from None


def _is_fix_without_lines(head: bytes) -> bool:
    """Whether this is FIX in which no line break ends a message, though a value may hold one."""
    if not head.startswith(b"8=FIX"):
        return False
    return b"\n" not in head or bool(_BACK_TO_BACK.match(head) and not _ENDS_A_LINE.search(head))


def _with_file_name(messages: Iterator[Decoded], name: str) -> Iterator[Decoded]:
    try:
        yield from messages
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _raw_stream(file: io.BufferedReader, head: bytes) -> Iterator[Decoded]:
    """Bytes as they were on the wire; or a single line of FIX with some other separator."""
    if head.startswith(b"8=FIX") and not _WIRE_START.match(head):
        yield from read_lines(file.read(text_files.MAX_BYTES).decode("latin-1").split("\n"))
        if file.read(1):
            yield Decoded("FIX", error=f"only the first {text_files.MAX_BYTES >> 20} MB were read")
        return
    stream = Stream()
    while data := file.read1(_CHUNK):
        yield from stream.feed(data)
    yield from stream.finish()


def read_lines(lines: Iterable[str]) -> Iterator[Decoded]:
    """Decode FIX found anywhere in a line, and hex, which may span lines. Skip other lines."""
    stream, number, dumping = Stream(), 0, False
    for number, line in _with_messages_joined(lines):
        if fix_text.has_fix(line):
            yield from _with_location(fix_text.fix_in_text(line), line=number)
            continue
        line = line.lower().rstrip()
        dump = _DUMPS[0].fullmatch(line) or _DUMPS[1].fullmatch(line)
        if dump or not (dumping and _DUMP_END.fullmatch(line)):
            digits = _HEX_TRIMMINGS.sub("", dump[1] if dump else line.partition("#")[0])
            if _HEX.fullmatch(digits):
                yield from _with_location(stream.feed(bytes.fromhex(digits)), line=number)
            elif _HEX.fullmatch(digits + "0") and (stream.protocol or digits.startswith("baba")):
                yield Decoded("hex", error="an odd number of digits", where={"line": number})
        dumping = dump is not None
    yield from _with_location(stream.finish(), line=number)


def _with_messages_joined(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Number the lines. The lines of one FIX message are joined, under the first one's number."""
    held: list[str] = []
    first = missing = 0
    for number, line in enumerate(lines, 1):
        if held:
            if "10=" in held[-1][-8:] + line and (joined := fix_text.join_lines([*held, line])):
                line, held = joined, []
            elif len(line) < missing and "8=FIX" not in line and len(held) + 1 < MAX_LINES_JOINED:
                held.append(line)
                missing -= len(line) + 1
                continue
            else:
                yield from enumerate(held, first)
                first, held = number, []
        else:
            first = number
        if missing := fix_text.characters_missing(line):
            held = [line]
        else:
            yield first, line
    yield from enumerate(held, first)


def _capture(file: io.BufferedReader) -> Iterator[Decoded]:
    flows: dict[tuple[str, str], tuple[Reassembly, Stream]] = {}
    unread: Counter[str] = Counter()
    damage = None
    try:
        yield from _in_packets(read_packets(file, unread), flows)
    except InputError as error:
        damage = error  # the messages that wait behind a gap are shown first
    for (source, target), flow in flows.items():
        yield from _with_location(_close(*flow), **{"from": source, "to": target})
    for kind, count in unread.items():
        packets = "1 packet" if count == 1 else f"{count:,} packets"
        yield Decoded("", warning=f"{packets} {kind} could not be searched in full")
    if damage:
        raise damage


def _in_packets(
    packets: Iterable[Packet], flows: dict[tuple[str, str], tuple[Reassembly, Stream]]
) -> Iterator[Decoded]:
    for packet in packets:
        key = (packet.source, packet.target)
        where = {"time": show_time(packet.time), "from": packet.source, "to": packet.target}
        if packet.sequence is None:
            if detect(packet.payload):  # other UDP traffic is skipped without an error
                stream = Stream()
                yield from _with_location([*stream.feed(packet.payload), *stream.finish()], **where)
            continue
        if packet.opens and key in flows:
            yield from _with_location(_close(*flows.pop(key)), **where)
        if key not in flows:
            flows[key] = (Reassembly(packet.sequence), Stream())
        reassembly, stream = flows[key]
        yield from _with_location(
            _feed(stream, reassembly.add(packet.sequence, packet.payload)), **where
        )


def _feed(stream: Stream, pieces: Iterator[bytes | None]) -> Iterator[Decoded]:
    for piece in pieces:
        if piece is not None:
            yield from stream.feed(piece)
            continue
        yield from stream.finish()
        if stream.protocol:
            yield Decoded(stream.protocol, error="the capture missed some bytes")


def _close(reassembly: Reassembly, stream: Stream) -> Iterator[Decoded]:
    yield from _feed(stream, reassembly.release())
    yield from stream.finish()


def _with_location(messages: Iterable[Decoded], **where: str | int) -> Iterator[Decoded]:
    for message in messages:
        message.where = where
        yield message
