"""A session that does only what a load test needs, as cheaply as it can. It does no I/O.

Unlike `ports.client`, it never recovers: a sequence gap or a disconnect fails the test.
"""

from abc import ABC, abstractmethod
from typing import Final, Protocol

from bench.load.plan import Plan

# FIX and BOE use the same codes for sides.
BUY: Final = b"1"
SELL: Final = b"2"
SHORT: Final = b"5"
SHORT_EXEMPT: Final = b"6"

TwoSided = tuple[bytes, int, int]  # a series, its bid and its offer


class ReportHandler(Protocol):
    def answered(self, request_id: bytes) -> None: ...
    def refused(self, request_id: bytes, reason: str) -> None: ...
    def filled(self, order_id: bytes, wholly: bool) -> None: ...
    def gone(self, order_id: bytes) -> None: ...


class SessionError(Exception):
    pass


class Wire(ABC):
    heartbeat_seconds: int

    def __init__(self, plan: Plan, client: int) -> None:
        self.name = plan.port_name(client)
        self.out = bytearray()
        self.ready = False  # logged on
        self.next_out = 1
        self.next_in = 1
        self.unread = b""

    @abstractmethod
    def log_on(self) -> None: ...
    @abstractmethod
    def log_out(self) -> None: ...
    @abstractmethod
    def heartbeat(self) -> None: ...
    @abstractmethod
    def new(
        self, id_: bytes, symbol: bytes, side: bytes, size: int, price: int, ioc: bool = False
    ) -> None: ...
    @abstractmethod
    def cancel(self, id_: bytes, original: bytes, symbol: bytes, side: bytes) -> None: ...
    @abstractmethod
    def replace(
        self, id_: bytes, original: bytes, symbol: bytes, side: bytes, size: int, price: int
    ) -> None: ...
    @abstractmethod
    def quote(self, id_: bytes, entries: list[TwoSided], size: int) -> None: ...
    @abstractmethod
    def read(self, data: bytes, handler: ReportHandler) -> None:
        """Pass the reports in `data` to `handler`. Raise SessionError if the session fails."""

    def gap(self, number: int) -> SessionError:
        return SessionError(f"message {number} came where {self.next_in} was due")


def reason_in(text: str) -> str:
    """Extract `credit-limit` from `O: credit-limit (set by ALPHA)`. The letter may be absent."""
    return (text[3:] if text[1:3] == ": " else text).partition(" ")[0] or "unstated"
