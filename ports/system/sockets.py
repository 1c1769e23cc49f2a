"""Binding a configured listener, and accepting its connections within the limit on open files."""

import contextlib
import ctypes
import errno
import logging
import resource
import socket
import ssl
import struct
import sys
from math import inf
from typing import Final

import trio

from exchange.model.errors import InputError
from ports.config.model import Listener

log: Final = logging.getLogger(__name__)

RESERVED_FILES: Final = 48  # for the journal, snapshots, a cluster's store, and imports
MAX_HTTP_FILES: Final = 576

_FEWEST_HTTP_FILES: Final = 8
_ACCEPTS_PER_TURN: Final = 64
_RETRY_SECONDS: Final = 0.1
_WARNING_SECONDS: Final = 10
_BACKLOG: Final = 0xFFFF  # the kernel reduces this to its own maximum
_OPEN_FILES: Final = (1 << 20, 65_536, 10_240)  # macOS refuses more than the last
_BPF_RETURN: Final = 6
_SO_ATTACH_REUSEPORT_CBPF: Final = 51
_ADVICE: Final = {
    errno.EADDRINUSE: "the address is in use; stop what has it, or choose another port",
    errno.EADDRNOTAVAIL: "that is not an address of this machine",
    errno.EACCES: "permission denied; choose a port above 1023",
}


def raise_file_limit() -> None:
    """The usual limit of 1,024 open files is too few for a load test's connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _OPEN_FILES:
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with contextlib.suppress(ValueError, OSError):
            if soft != resource.RLIM_INFINITY and soft < wanted:
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return


def _file_limit() -> int:
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return sys.maxsize if soft == resource.RLIM_INFINITY else soft


def http_files() -> int:
    """How many open files are kept for HTTP connections, so that a kill switch finds one."""
    return max(_FEWEST_HTTP_FILES, min(MAX_HTTP_FILES, _file_limit() // 8))


def first_reserved_file() -> int:
    """No FIX, BOE, gap or spin connection keeps a descriptor with this number or a higher one.

    The system always gives out the lowest free number. So the numbers from here to the limit stay
    free for everything else, however many listeners there are, and nothing has to be counted.
    """
    limit = _file_limit()
    return limit - http_files() - min(RESERVED_FILES, limit // 4)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def bind(name: str, listener: Listener, take_over: bool = False) -> socket.socket:
    """Return a listening TCP socket. IPv4 is preferred if the host name has both kinds of address.

    `take_over` is for a cluster's gateway, whose previous primary may be frozen and still bound to
    the address.
    """
    try:
        found = socket.getaddrinfo(listener.host, listener.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda info: info[0] != socket.AF_INET)
        bound = socket.create_server(address, family=family, backlog=_BACKLOG, reuse_port=take_over)
        if take_over and sys.platform == "linux":
            _prefer_newer(bound)
        return bound
    except (socket.gaierror, UnicodeError):
        why = "there is no such host"
    except OSError as error:
        why = _ADVICE.get(error.errno or 0) or str(error)
    where = join_address(listener.host, listener.port)
    raise InputError(f"listen.{name}: cannot listen on {where}: {why}")


def _prefer_newer(bound: socket.socket) -> None:
    """Have Linux give every connection to the second socket on the address, while there are two.

    That takes a classic BPF program of one instruction, "return 1" (socket(7)).
    """
    program = ctypes.create_string_buffer(struct.pack("HBBI", _BPF_RETURN, 0, 0, 1))
    with contextlib.suppress(OSError):
        filter_ = struct.pack("HP", 1, ctypes.addressof(program))
        bound.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_REUSEPORT_CBPF, filter_)


def tls_context(name: str, listener: Listener) -> ssl.SSLContext | None:
    if listener.certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # An empty password makes an encrypted key an error, and not a prompt.
        context.load_cert_chain(listener.certificate, listener.key, password="")
    except OSError as error:
        raise InputError(
            f"listen.{name}: {listener.certificate} and {listener.key} must be a PEM certificate "
            f"and its own unencrypted key ({error.strerror})"
        ) from None
    return context


class _Acceptor(trio.abc.Listener[trio.SocketStream]):
    """A listener that outlives every failure to accept a connection."""

    def __init__(self, bound: socket.socket, may_use_reserve: bool) -> None:
        self._address = join_address(*bound.getsockname()[:2])
        self._socket = bound
        self._may_use_reserve = may_use_reserve
        self._warned_at = -inf
        self._attempts = 0
        bound.setblocking(False)

    async def accept(self) -> trio.SocketStream:
        while True:
            # With one connection for each turn of a busy loop, a long backlog would take minutes.
            if self._attempts % _ACCEPTS_PER_TURN == 0:
                await trio.lowlevel.checkpoint()
            self._attempts += 1
            try:
                accepted, _ = self._socket.accept()
                if self._may_use_reserve or accepted.fileno() < first_reserved_file():
                    return trio.SocketStream(trio.socket.from_stdlib_socket(accepted))
                accepted.close()
                self._warn(f"the limit of {_file_limit():,} open files is near; see ulimit -n")
            except BlockingIOError:
                await trio.lowlevel.wait_readable(self._socket)
            except ConnectionError:
                continue  # that client has gone already
            except OSError as error:
                self._warn(error.strerror or str(error))
                await trio.sleep(_RETRY_SECONDS)

    def _warn(self, why: str) -> None:
        if trio.current_time() >= self._warned_at + _WARNING_SECONDS:
            self._warned_at = trio.current_time()
            log.warning("connections are refused", extra={"address": self._address, "why": why})

    async def aclose(self) -> None:
        if self._socket.fileno() >= 0:
            trio.lowlevel.notify_closing(self._socket)
            self._socket.close()
        await trio.lowlevel.checkpoint()


def trio_listener(
    bound: socket.socket, context: ssl.SSLContext | None, may_use_reserve: bool = False
) -> trio.abc.Listener[trio.abc.Stream]:
    """Wrap a bound socket as a trio listener whose streams have TCP_NODELAY.

    The TLS handshake happens during the first read, so that read's timeout covers it. A caller that
    sets `may_use_reserve` must keep its own connections within `http_files`.
    """
    plain = _Acceptor(bound, may_use_reserve)
    return trio.SSLListener(plain, context, https_compatible=True) if context else plain


def transport_of(stream: trio.abc.Stream) -> trio.SocketStream:
    """The TCP stream itself, under TLS if there is any."""
    transport = stream.transport_stream if isinstance(stream, trio.SSLStream) else stream
    assert isinstance(transport, trio.SocketStream)
    return transport


def peer_host(stream: trio.abc.Stream) -> str:
    """Raises OSError if the peer has already gone."""
    return str(transport_of(stream).socket.getpeername()[0])
