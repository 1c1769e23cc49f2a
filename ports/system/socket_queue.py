"""How much the system still holds of what was written to a socket."""

import fcntl
import socket
import struct
import termios
from typing import Final

import trio

UNKNOWN: Final = -1
_TCP_CLOSE: Final = 7  # of the states in Linux's tcp_info


def queued_bytes(stream: trio.abc.Stream) -> int:
    """Bytes that the peer has yet to acknowledge (SIOCOUTQ in Linux's tcp(7)), or UNKNOWN."""
    transport = _transport(stream)
    if transport is None:
        return UNKNOWN
    try:
        answer = fcntl.ioctl(transport.socket.fileno(), termios.TIOCOUTQ, bytes(4))
    except (OSError, ValueError):
        return UNKNOWN
    return int(struct.unpack("i", answer)[0])


def has_ended(stream: trio.abc.Stream) -> bool:
    """Whether the peer has reset the connection, so that what is queued will never be read."""
    transport, option = _transport(stream), getattr(socket, "TCP_INFO", None)
    if transport is None or option is None:
        return False
    return transport.getsockopt(socket.IPPROTO_TCP, option, 1)[0] == _TCP_CLOSE


def _transport(stream: trio.abc.Stream) -> trio.SocketStream | None:
    transport = stream.transport_stream if isinstance(stream, trio.SSLStream) else stream
    return transport if isinstance(transport, trio.SocketStream) else None
