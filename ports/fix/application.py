"""What the session layer needs of the business above it."""

from mypy_extensions import i64, mypyc_attr

from exchange.model.events import Answer, OrderEvent, Refusal
from ports.fix import admin, tags
from ports.fix.message import Message
from ports.fix.outbox import Outbox
from ports.order_entry.session_requests import Request, Status
from risk.requests import Bulk


@mypyc_attr(allow_interpreted_subclasses=True)
class Application:
    """As it stands, one that supports no message."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox

    def recognise(self, data: bytes, start: i64, end: i64, number: i64, now: i64) -> Request | None:
        """A short cut: the request in a frame, if it is sure to be valid and has this number."""
        return None

    def receive(self, message: Message, now: int) -> list[Request]:
        """A business message with no flaw, in its turn."""
        if message.kind != tags.BUSINESS_REJECT:  # or two engines could reject each other for ever
            admin.reject_type(self.outbox, message, "Unsupported Message Type", now)
        return []

    def renumbered(self) -> None:
        """Inbound numbers seen so far may come again, for other messages."""

    def report(self, event: OrderEvent, number: int, now: int) -> None:
        raise NotImplementedError

    def refuse(self, refusal: Refusal, number: int, now: int) -> None:
        raise NotImplementedError

    def acknowledge(self, bulk: Bulk, answers: list[Answer], now: int) -> None:
        raise NotImplementedError

    def status(self, request: Status, order: OrderEvent | None, now: int) -> None:
        raise NotImplementedError
