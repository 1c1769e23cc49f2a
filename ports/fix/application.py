"""The interface between the FIX session layer and the application layer above it."""

from collections.abc import Container

from mypy_extensions import i64, mypyc_attr

from exchange.model.events import OrderEvent, OrderResponse, Reject
from ports.fix import admin, tags
from ports.fix.message import Message
from ports.fix.outbox import Outbox
from ports.order_entry.session_requests import PurgeRequest, Request, StatusRequest
from risk.requests import BulkMessage


@mypyc_attr(allow_interpreted_subclasses=True)
class Application:
    """The base application, which rejects every application message as unsupported."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        # The session sets these at each Logon. See `admin.stale_before` for the first.
        self.stale_before = 0
        self.listed_symbols: Container[str] = ()
        self.stale_requests = 0  # refused since the Logon

    def recognise(
        self, data: bytes, start: i64, end: i64, in_seq_num: i64, wall_ns: i64
    ) -> Request | None:
        """The fast path: translate the frame `data[start:end]` without parsing it in full.

        Return None unless the frame is certainly valid and its MsgSeqNum is `in_seq_num`.
        """
        return None

    def receive(self, message: Message, wall_ns: int) -> list[Request]:
        """Translate a valid application message that has the expected MsgSeqNum."""
        # Or two engines could reject each other for ever.
        if message.msg_type != tags.BUSINESS_REJECT:
            admin.business_reject(self.outbox, message, "Unsupported Message Type", wall_ns)
        return []

    def on_seq_nums_reset(self) -> None:
        """Forget inbound sequence numbers, which the member may now use for other messages."""

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        raise NotImplementedError

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        raise NotImplementedError

    def acknowledge(self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int) -> None:
        raise NotImplementedError

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        raise NotImplementedError

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        raise NotImplementedError
