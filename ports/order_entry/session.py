"""The interface between a port and its protocol. A protocol translates, and decides nothing.

A `LogonReader` reads a connection's first message and says which port it is for. That port's
`Session` then receives all the connection's bytes. A session outlives its connections: it numbers
and stores reports while nobody is logged on. Neither class does I/O, and the caller supplies the
time as `wall_ns`.

A session's output is sent only after the journal has it. Each commit calls `drain`, and the bytes
go to the socket once that commit is durable.
"""

from collections.abc import Container

from exchange.journal.records import PortRecord
from exchange.model.events import OrderEvent, OrderResponse, Reject
from ports.order_entry.session_requests import (
    Logon,
    LogonRejectReason,
    PurgeRequest,
    Request,
    ResendRequest,
    StatusRequest,
)
from risk.requests import BulkMessage


class ProtocolError(Exception):
    """A first message that is garbled or is no logon. `reply` is sent before closing."""

    def __init__(self, why: str, reply: bytes = b"") -> None:
        super().__init__(why)
        self.reply = reply


class LogonReader:
    def read_logon(self, data: bytes, wall_ns: int) -> Logon | None:
        """Read the logon from all bytes so far. None if it is incomplete. Raises ProtocolError."""
        raise NotImplementedError

    def reject_logon(self, data: bytes, why: LogonRejectReason, wall_ns: int) -> bytes:
        """Return the reply to a rejected logon, which belongs to no session and may be empty."""
        raise NotImplementedError


class Session:
    def __init__(self) -> None:
        self.next_in = 1
        self.next_out = 1
        # False until a logon is accepted, and again after `disconnect`.
        self.logged_on = False
        # Set to end the connection once what has been written is sent.
        self.closing = False
        # Set by `read` when the next message must wait until earlier requests are answered.
        self.stalled = False
        # Set when both numbers start again, so that the port forgets finished orders' ids.
        self.was_reset = False
        # May a finished order's ClOrdID be used again?
        self.reuses_ids = False
        # True from a logout of the exchange's until the member's answer, if the protocol has one.
        self.awaits_logout = False
        # Set by `read` for the exchange's log. The caller logs the text and clears it.
        self.warning = ""
        # The caller sets these two before each connection. The first is the wall time at which the
        # trading day or the journal began, or 0 if that is unknown.
        self.day_began_ns = 0
        self.listed_symbols: Container[str] = ()

    def connect(self, wall_ns: int) -> None:
        """A connection begins. Its bytes follow through `feed`, from the logon on."""
        raise NotImplementedError

    def disconnect(self) -> None:
        """Drop unread input and unsent wire bytes; go on numbering and keeping reports."""
        raise NotImplementedError

    def feed(self, data: bytes, wall_ns: int) -> None:
        raise NotImplementedError

    def read(self, wall_ns: int, settled: bool) -> list[Request]:
        """Return the requests in the bytes fed so far. Each has consumed its sequence number.

        `settled` says that every earlier request has been answered. Some messages must follow those
        answers: a logout, and a test, resend or status request. Such a message is processed only if
        `settled` is true and this call has found no request before it. Otherwise reading stops and
        `stalled` is set, and the caller must call again once the port is settled.
        """
        raise NotImplementedError

    def deadline(self) -> int:
        """When `tick` next has something to do. It may move later with no notice."""
        raise NotImplementedError

    def tick(self, wall_ns: int, listening: bool) -> None:
        """Heartbeats and timeouts. Silence does not count while the port is not `listening`."""
        raise NotImplementedError

    def log_out(self, text: str, wall_ns: int, end_of_day: bool) -> None:
        """End the connection from this side, saying why. Sets `closing`."""
        raise NotImplementedError

    def read_logout_answer(self, data: bytes) -> None:
        """Read more bytes while `awaits_logout` is set. No request is taken from them."""
        raise NotImplementedError

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        """Report an event, if the protocol has a message for it. `event_seq` is unique to it."""
        raise NotImplementedError

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        raise NotImplementedError

    def acknowledge_bulk(
        self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
    ) -> None:
        """Answer a bulk message, entry by entry; these answers do not come through `report`."""
        raise NotImplementedError

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        """Answer a status request. `order` is None if the order is unknown."""
        raise NotImplementedError

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        """Acknowledge a finished purge, which cancelled `count` orders."""
        raise NotImplementedError

    def resend(self, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
        """Wire bytes for the part of `request` that is in one commit's `resend_data`.

        Called for each such commit in order, then `end_resend`. Live output waits meanwhile.
        """
        raise NotImplementedError

    def end_resend(self, request: ResendRequest, wall_ns: int) -> bytes:
        raise NotImplementedError

    def drain(self) -> tuple[int, bytes, bytes]:
        """Take the output since the last call or reset.

        Return its first sequence number, the data to store for resends, and the bytes to send.
        """
        raise NotImplementedError

    def extra_state(self) -> bytes:
        """Return protocol state for the journal to record with the sequence numbers."""
        return b""

    def inbound_position(self) -> tuple[int, tuple[int, ...]]:
        """Return the sequence number after the highest one read, and the lower ones still missing.

        Numbers are missing only after `restore`, until the member has resent them.
        """
        return self.next_in, ()

    def restore(self, record: PortRecord) -> None:
        """Resume at the lowest missing number, and skip those above it that were recorded."""
        raise NotImplementedError

    def set_seq_nums(self, next_in: int, next_out: int) -> None:
        """Set both sequence numbers, at the operator's request or when the trading day rolls."""
        raise NotImplementedError
