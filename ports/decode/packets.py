"""The TCP and UDP payloads in a pcap or pcapng file."""

import struct
from collections.abc import Iterator
from ipaddress import ip_address
from typing import IO, Final, NamedTuple

from exchange.model.errors import InputError

# Each magic number gives the byte order, and how many nanoseconds a tick of the clock is.
_PCAP: Final = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_PCAPNG: Final = b"\x0a\x0d\x0d\x0a"
_LARGEST_BLOCK: Final = 1 << 24

_ETHERNET: Final = 1
# Where the IP header starts, by link type: loopback, raw IP and Linux's cooked captures.
_IP_AT: Final = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_VLAN_TAGS: Final = (b"\x81\x00", b"\x88\xa8")
_IP_TYPES: Final = (b"\x08\x00", b"\x86\xdd")
_TCP, _UDP, _SYN = 6, 17, 0x02


class Packet(NamedTuple):
    time: int
    source: str
    target: str
    payload: bytes
    sequence: int | None = None  # of the payload's first byte; None for UDP
    opens: bool = False  # a TCP SYN


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP or head[:4] == _PCAPNG


def read_packets(file: IO[bytes]) -> Iterator[Packet]:
    magic = file.read(4)
    try:
        for time, link, frame in _pcapng(file) if magic == _PCAPNG else _pcap(file, magic):
            if packet := _packet(time, _ip_part(link, frame)):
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


def _pcap(file: IO[bytes], magic: bytes) -> Iterator[tuple[int, int, bytes]]:
    order, tick = _PCAP[magic]
    link = struct.unpack(f"{order}16xI", _read(file, 20))[0] & 0xFFFF
    while first := file.read(1):
        seconds, ticks, size, _ = struct.unpack(f"{order}IIII", first + _read(file, 15))
        yield seconds * 10**9 + ticks * tick, link, _read(file, size)


def _pcapng(file: IO[bytes]) -> Iterator[tuple[int, int, bytes]]:
    order, kind = "<", _PCAPNG
    interfaces: list[tuple[int, int]] = []  # link type, ticks a second
    while kind:
        head = _read(file, 8)
        if kind == _PCAPNG:
            order, interfaces = "<" if head[4] == 0x4D else ">", []
        code, size = struct.unpack(f"{order}II", kind + head[:4])
        body = (head[4:] + _read(file, size - 12))[:-4]
        if code == 1:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _rate(body[8:], order)))
        elif code == 6:
            index, high, low, size = struct.unpack_from(f"{order}IIII", body)
            link, rate = interfaces[index]
            yield (high << 32 | low) * 10**9 // rate, link, body[20 : 20 + size]
        elif code == 3:
            yield 0, interfaces[0][0], body[4:]
        kind = file.read(4)


def _rate(options: bytes, order: str) -> int:
    at = 0
    while at + 4 <= len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == 9:  # if_tsresol
            return int((2 if options[at + 4] & 0x80 else 10) ** (options[at + 4] & 0x7F))
        at += 4 + size + -size % 4
    return 10**6


def _ip_part(link: int, frame: bytes) -> bytes:
    if link in _IP_AT:
        return frame[_IP_AT[link] :]
    if link != _ETHERNET:
        raise InputError(f"link type {link} is not read; capture on Ethernet or loopback")
    at = 12
    while frame[at : at + 2] in _VLAN_TAGS:
        at += 4
    return frame[at + 2 :] if frame[at : at + 2] in _IP_TYPES else b""


def _packet(time: int, ip: bytes) -> Packet | None:
    if len(ip) >= 20 and ip[0] >> 4 == 4:
        if int.from_bytes(ip[6:8]) & 0x1FFF:
            return None  # a later fragment, which has no ports
        # The length is 0 where the network card was left to cut the segment.
        protocol, body = ip[9], ip[(ip[0] & 15) * 4 : int.from_bytes(ip[2:4]) or None]
        hosts = [str(ip_address(ip[at : at + 4])) for at in (12, 16)]
    elif len(ip) >= 40 and ip[0] >> 4 == 6:
        protocol, body = ip[6], ip[40:][: int.from_bytes(ip[4:6]) or None]
        hosts = [f"[{ip_address(ip[at : at + 16])}]" for at in (8, 24)]
    else:
        return None
    source, target = (f"{hosts[end]}:{int.from_bytes(body[2 * end :][:2])}" for end in (0, 1))
    if protocol == _UDP:
        return Packet(time, source, target, body[8:])
    if protocol != _TCP or len(body) < 20:
        return None
    opens = bool(body[13] & _SYN)
    sequence = int.from_bytes(body[4:8]) + opens
    return Packet(time, source, target, body[(body[12] >> 4) * 4 :], sequence, opens)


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
