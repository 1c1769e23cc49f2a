"""Takes the headers off a captured frame, through any tunnels, down to its TCP or UDP payload."""

from ipaddress import ip_address
from typing import Final, NamedTuple

# EtherTypes.
_IPV4, _IPV6, _ETHERNET = 0x0800, 0x86DD, 0x6558
_VLAN_TAGS: Final = (0x8100, 0x88A8, 0x9100)
_MPLS: Final = (0x8847, 0x8848)
_ERSPAN_2, _ERSPAN_3 = 0x88BE, 0x22EB

# By link type: where the EtherType is, and where the payload starts. Ethernet is 1, and Linux's
# cooked captures (`tcpdump -i any`) are 113 and 276.
_LINK_HEADERS: Final = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
# Where the IP header starts, for the link types that have no EtherType: loopback and raw IP.
_IP_AT: Final = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0}
LINK_TYPES: Final = frozenset((*_LINK_HEADERS, *_IP_AT))

# IP's protocol numbers.
_TCP, _UDP, _GRE, _IPV6_FRAGMENT = 6, 17, 47, 44
_IP_IN_IP: Final = (4, 41)
_IPV6_OPTIONS: Final = (0, 43, 60)

_VXLAN_PORTS: Final = (4789, 8472)  # the standard's, and Linux's default
_GENEVE_PORT: Final = 6081
_SYN: Final = 0x02
_MAX_HEADERS: Final = 32  # layers of tags and tunnels in one frame


class Packet(NamedTuple):
    time: int
    source: str
    target: str
    payload: bytes
    sequence: int | None = None  # of the payload's first byte; None for UDP
    opens: bool = False  # a TCP SYN


class UnreadFrameError(Exception):
    """The frame may hold part of a message, but cannot be read. The text says what kind it is."""


_Layer = tuple[int, bytes]  # an EtherType, and the bytes that it describes


def packet_in(time: int, link: int, frame: bytes) -> Packet | None:
    """Return the frame's innermost TCP segment or UDP datagram, or None if it has neither."""
    if link not in LINK_TYPES:
        raise UnreadFrameError(f"of link type {link}")
    found: Packet | _Layer | None
    found = (_IPV4, frame[_IP_AT[link] :]) if link in _IP_AT else _after_link_header(link, frame)
    for _ in range(_MAX_HEADERS):
        if found is None or isinstance(found, Packet):
            return found
        found = _unwrap(time, *found)
    raise UnreadFrameError(f"with over {_MAX_HEADERS} headers")


def _after_link_header(link: int, frame: bytes) -> _Layer:
    type_at, payload_at = _LINK_HEADERS[link]
    return int.from_bytes(frame[type_at : type_at + 2]), frame[payload_at:]


def _unwrap(time: int, ether_type: int, data: bytes) -> Packet | _Layer | None:
    if len(data) < 20:
        return None
    if ether_type in (_IPV4, _IPV6):
        return _in_ip(time, data)
    if ether_type == _ETHERNET:
        return _after_link_header(1, data)
    if ether_type in _VLAN_TAGS:
        return int.from_bytes(data[2:4]), data[4:]
    if ether_type in _MPLS:
        is_last_label = data[2] & 1
        return _IPV4 if is_last_label else ether_type, data[4:]
    return None


def _in_ip(time: int, ip: bytes) -> Packet | _Layer | None:
    if ip[0] >> 4 == 4:
        # The length is 0 where the network card was left to cut the segment.
        protocol, body = ip[9], ip[(ip[0] & 15) * 4 : int.from_bytes(ip[2:4]) or None]
        hosts = [str(ip_address(ip[at : at + 4])) for at in (12, 16)]
        is_later_fragment = bool(int.from_bytes(ip[6:8]) & 0x1FFF)
    elif len(ip) >= 40 and ip[0] >> 4 == 6:
        protocol, body = ip[6], ip[40:][: int.from_bytes(ip[4:6]) or None]
        hosts = [f"[{ip_address(ip[at : at + 16])}]" for at in (8, 24)]
        while protocol in _IPV6_OPTIONS and len(body) >= 8:
            protocol, body = body[0], body[(body[1] + 1) * 8 :]
        is_later_fragment = False
        if protocol == _IPV6_FRAGMENT and len(body) >= 8:
            is_later_fragment = bool(int.from_bytes(body[2:4]) >> 3)
            protocol, body = body[0], body[8:]
    else:
        return None
    if is_later_fragment:
        raise UnreadFrameError("with a later fragment of an IP datagram")
    if protocol in _IP_IN_IP:
        return _IPV4, body
    if protocol == _GRE:
        return _in_gre(body)
    source, target = (f"{hosts[end]}:{int.from_bytes(body[2 * end :][:2])}" for end in (0, 1))
    if protocol == _UDP:
        return _in_udp_tunnel(body) or Packet(time, source, target, body[8:])
    if protocol != _TCP or len(body) < 20:
        return None
    opens = bool(body[13] & _SYN)
    sequence = int.from_bytes(body[4:8]) + opens
    return Packet(time, source, target, body[(body[12] >> 4) * 4 :], sequence, opens)


def _in_udp_tunnel(udp: bytes) -> _Layer | None:
    """Unwrap VXLAN (RFC 7348) or Geneve (RFC 8926), in which clouds deliver mirrored traffic."""
    port, tunnel = int.from_bytes(udp[2:4]), udp[8:]
    if len(tunnel) < 8:
        return None
    # A feed may use these ports too, so the header must also look right.
    if port in _VXLAN_PORTS and tunnel[0] & 0x08 and _is_ethernet(tunnel[8:]):
        return _ETHERNET, tunnel[8:]
    ether_type = int.from_bytes(tunnel[2:4])
    if port == _GENEVE_PORT and ether_type in (_ETHERNET, _IPV4, _IPV6):
        return ether_type, tunnel[8 + (tunnel[0] & 0x3F) * 4 :]
    return None


def _is_ethernet(frame: bytes) -> bool:
    return int.from_bytes(frame[12:14]) in (_IPV4, _IPV6, *_VLAN_TAGS, *_MPLS)


def _in_gre(gre: bytes) -> _Layer | None:
    """Unwrap GRE (RFC 2890), and ERSPAN, in which switches deliver mirrored traffic."""
    if len(gre) < 32:
        return None
    has_sequence, ether_type = gre[0] & 0x10, int.from_bytes(gre[2:4])
    payload = gre[4 + 4 * (gre[0] & 0xB0).bit_count() :]  # a checksum, a key, a sequence number
    if ether_type == _ERSPAN_2:  # without a sequence number it is type I, which has no header
        return _ETHERNET, payload[8 if has_sequence else 0 :]
    if ether_type == _ERSPAN_3:
        has_subheader = payload[11] & 1
        return _ETHERNET, payload[20 if has_subheader else 12 :]
    return ether_type, payload
