"""What the session layer needs of the business above it."""

from mypy_extensions import i64, mypyc_attr

from exchange.model.events import OrderEvent, OrderResponse, Reject
from ports.fix import admin, tags
from ports.fix.message import Message
from ports.fix.outbox import Outbox
from ports.order_entry.session_requests import Request, StatusRequest
from risk.requests import BulkMessage


@mypyc_attr(allow_interpreted_subclasses=True)
class Application:
    """As it stands, one that supports no message."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox

    def recognise(
        self, data: bytes, start: i64, end: i64, number: i64, wall_ns: i64
    ) -> Request | None:
        """A short cut: the request in a frame, if it is sure to be valid and has this number."""
        return None

    def receive(self, message: Message, wall_ns: int) -> list[Request]:
        """A business message with no flaw, in its turn."""
        if message.kind != tags.BUSINESS_REJECT:  # or two engines could reject each other for ever
            admin.reject_type(self.outbox, message, "Unsupported Message Type", wall_ns)
        return []

    def renumbered(self) -> None:
        """Inbound numbers seen so far may come again, for other messages."""

    def report(self, event: OrderEvent, number: int, wall_ns: int) -> None:
        raise NotImplementedError

    def refuse(self, reject: Reject, number: int, wall_ns: int) -> None:
        raise NotImplementedError

    def acknowledge(self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int) -> None:
        raise NotImplementedError

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        raise NotImplementedError
