"""What the port task needs of a protocol. A protocol translates, and decides nothing.

A `LogonReader` reads a connection's first message and says which port it is for. From then on that
port's `Session` has the bytes. A session outlives its connections: it numbers and keeps reports
while nobody is logged on. Neither does any I/O, and both are told the time (`now`, wall-clock
nanoseconds). What a session writes leaves only once the journal has it: `drain` is called in
each commit, and its bytes are sent when that commit is safe.
"""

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
        """Look at all that has arrived. None: not yet a whole message. Raises ProtocolError."""
        raise NotImplementedError

    def reject_logon(self, data: bytes, why: LogonRejectReason, wall_ns: int) -> bytes:
        """What to tell a refused connection, outside any session; may be nothing."""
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

    def connect(self, wall_ns: int) -> None:
        """A connection begins. Its bytes follow through `feed`, from the logon on."""
        raise NotImplementedError

    def disconnect(self) -> None:
        """Drop unread input and unsent wire bytes; go on numbering and keeping reports."""
        raise NotImplementedError

    def feed(self, data: bytes, wall_ns: int) -> None:
        raise NotImplementedError

    def read(self, wall_ns: int, settled: bool) -> list[Request]:
        """The requests in what was fed. Each has used its inbound number.

        `settled` says that every earlier request has been answered. A message that must follow
        those answers (a logout, a test request, a resend or status request) is taken only when
        that holds and this call has returned nothing before it; else `stalled` is set.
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

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        """Tell the member, if this is something to tell. `event_seq` is unique to the event."""
        raise NotImplementedError

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        raise NotImplementedError

    def acknowledge_bulk(
        self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
    ) -> None:
        """Answer a bulk message, entry by entry; these answers do not come through `report`."""
        raise NotImplementedError

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        raise NotImplementedError

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        raise NotImplementedError

    def resend(self, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
        """Wire bytes for the part of `request` that is in one commit's `resend_data`.

        Called for each such commit in order, then `end_resend`. Live output waits meanwhile.
        """
        raise NotImplementedError

    def end_resend(self, request: ResendRequest, wall_ns: int) -> bytes:
        raise NotImplementedError

    def drain(self) -> tuple[int, bytes, bytes]:
        """Since the last call or reset: the first outbound number, what to keep, what to send."""
        raise NotImplementedError

    def extra_state(self) -> bytes:
        """State to record beside the numbers."""
        return b""

    def inbound_position(self) -> tuple[int, tuple[int, ...]]:
        """The number after the highest one read, and the lower ones still to be asked for.

        There are such only after `restore`, until the member has sent them again.
        """
        return self.next_in, ()

    def restore(self, record: PortRecord) -> None:
        """Resume at the lowest missing number, and skip those above it that were recorded."""
        raise NotImplementedError

    def set_seq_nums(self, next_in: int, next_out: int) -> None:
        """For the operator and the day's roll."""
        raise NotImplementedError
