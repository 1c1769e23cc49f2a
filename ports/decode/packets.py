"""The TCP and UDP payloads in a pcap or pcapng file."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import IO, Final, NamedTuple

from exchange.model.errors import InputError
from ports.decode.frames import Packet, UnreadFrameError, packet_in

# Each magic number gives the byte order, and how many nanoseconds a tick of the clock is.
_PCAP: Final = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_PCAPNG: Final = b"\x0a\x0d\x0d\x0a"
_LARGEST_BLOCK: Final = 1 << 24

# pcapng's types of block, and the options of an interface.
_INTERFACE, _OBSOLETE_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 2, 3, 6
_IF_TSRESOL, _IF_TSOFFSET = 9, 14


class _Frame(NamedTuple):
    time: int
    link: int
    data: bytes
    original_size: int


class _Interface(NamedTuple):
    link: int
    ticks_per_second: int
    offset_seconds: int


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP or head[:4] == _PCAPNG


def read_packets(file: IO[bytes], unread: Counter[str]) -> Iterator[Packet]:
    """Yield each TCP segment and UDP datagram. Count in `unread` the frames that hide any data."""
    magic = file.read(4)
    try:
        for frame in _pcapng(file) if magic == _PCAPNG else _pcap(file, magic):
            try:
                packet = packet_in(frame.time, frame.link, frame.data)
            except UnreadFrameError as error:
                unread[str(error)] += 1
                continue
            if len(frame.data) < frame.original_size:
                unread["cut to the capture's snapshot length"] += 1
            if packet:
                yield packet
    except (struct.error, IndexError):
        raise InputError("the capture is damaged") from None


def _read(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _LARGEST_BLOCK:
        raise InputError("the capture is damaged")
    data = file.read(size)
    if len(data) < size:
        raise InputError("the capture is cut short")
    return data


def _pcap(file: IO[bytes], magic: bytes) -> Iterator[_Frame]:
    order, tick = _PCAP[magic]
    link = struct.unpack(f"{order}16xI", _read(file, 20))[0] & 0xFFFF
    while first := file.read(1):
        seconds, ticks, size, original = struct.unpack(f"{order}IIII", first + _read(file, 15))
        yield _Frame(seconds * 10**9 + ticks * tick, link, _read(file, size), original)


def _pcapng(file: IO[bytes]) -> Iterator[_Frame]:
    order, kind = "<", _PCAPNG
    interfaces: list[_Interface] = []
    while kind:
        head = _read(file, 8)
        if kind == _PCAPNG:
            order, interfaces = "<" if head[4] == 0x4D else ">", []
        code, size = struct.unpack(f"{order}II", kind + head[:4])
        body = (head[4:] + _read(file, size - 12))[:-4]
        if code == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif code in (_ENHANCED_PACKET, _OBSOLETE_PACKET):
            layout = "IIIII" if code == _ENHANCED_PACKET else "H2xIIII"
            index, high, low, size, original = struct.unpack_from(order + layout, body)
            link, rate, offset = interfaces[index]
            time = (high << 32 | low) * 10**9 // rate + offset * 10**9
            yield _Frame(time, link, body[20 : 20 + size], original)
        elif code == _SIMPLE_PACKET:
            (original,) = struct.unpack_from(f"{order}I", body)
            yield _Frame(0, interfaces[0].link, body[4 : 4 + original], original)
        kind = file.read(4)


def _interface(body: bytes, order: str) -> _Interface:
    rate, offset, at = 10**6, 0, 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == _IF_TSRESOL:
            rate = (2 if body[at + 4] & 0x80 else 10) ** (body[at + 4] & 0x7F)
        elif code == _IF_TSOFFSET:
            (offset,) = struct.unpack_from(f"{order}q", body, at + 4)
        at += 4 + size + -size % 4
    return _Interface(struct.unpack_from(f"{order}H", body)[0], rate, offset)


class Reassembly:
    """One direction of a TCP connection, in order and with nothing twice."""

    _MAX_HELD: Final = 256

    def __init__(self, sequence: int) -> None:
        self._next = sequence
        self._early: dict[int, bytes] = {}

    def add(self, sequence: int, payload: bytes) -> Iterator[bytes | None]:
        """Add a segment, and yield the bytes now in order. None stands for uncaptured bytes."""
        start = self._next + (sequence - self._next + 2**31) % 2**32 - 2**31  # numbers wrap
        if len(payload) > len(self._early.get(start, b"")):
            self._early[start] = payload
        return self.release(self._MAX_HELD)

    def release(self, max_held: int = 0) -> Iterator[bytes | None]:
        while self._early:
            start = min(self._early)
            if start > self._next:
                if len(self._early) <= max_held:
                    return
                self._next = start
                yield None
            fresh = self._early.pop(start)[self._next - start :]
            self._next += len(fresh)
            yield fresh
