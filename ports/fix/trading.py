"""The application of a member's port: orders in, reports out. A drop port only sends copies."""

from typing import Final

from mypy_extensions import i64

from exchange.model.commands import Cancel
from exchange.model.enums import Action
from exchange.model.events import Answer, OrderEvent, PortSpec, Refusal
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.fix import admin, bounds, orders, quotes, rejects, tags
from ports.fix.application import Application
from ports.fix.message import Message
from ports.fix.outbox import Outbox
from ports.fix.reports import Reporter
from ports.fix.templates import Shapes
from ports.order_entry.session_requests import Request, Status
from risk.requests import Bulk

_MOST_RESENDS: Final = 8192  # far more than a port has unanswered


class Trading(Application):
    def __init__(self, outbox: Outbox, spec: PortSpec, rulebook: Rulebook) -> None:
        super().__init__(outbox)
        self._port = spec.name
        self._is_drop = spec.protocol == "drop"
        self._options = rulebook.options
        self._shapes = Shapes()
        self._reporter = Reporter(outbox, rulebook, self._is_drop)
        self._resends: dict[int, None] = {}  # the latest inbound numbers that had PossResend

    def recognise(self, data: bytes, start: i64, end: i64, number: i64, now: i64) -> Request | None:
        return self._shapes.recognise(data, start, end, number, now + self.outbox.clock_offset)

    def receive(self, message: Message, now: int) -> list[Request]:
        kind = message.kind
        if self._is_drop and kind != tags.BUSINESS_REJECT:
            admin.reject_type(self.outbox, message, "a drop port takes no requests", now)
            return []
        if kind in orders.ACTIONS:
            return self._order(message, now)
        if kind == tags.STATUS_REQUEST:
            return [orders.status_request(message)]
        if kind == tags.MASS_QUOTE:
            return [quotes.translate(message, self._port)]
        return super().receive(message, now)

    def _order(self, message: Message, now: int) -> list[Request]:
        requests = orders.translate(message, self._port, self._options)
        request = requests[0]
        # The gate checks the id of a new order or a replace, but lets every cancel pass.
        if isinstance(request, Cancel) and (words := bounds.too_long(message, tags.CL_ORD_ID)):
            requests = [_refusal_of(request, words)]
        self._shapes.learn(message, requests[0], now + self.outbox.clock_offset)
        if message.flag(tags.POSS_RESEND):
            if len(self._resends) >= _MOST_RESENDS:
                del self._resends[next(iter(self._resends))]
            self._resends[message.number] = None
        return requests

    def renumbered(self) -> None:
        self._resends.clear()
        self._reporter.recent_cancels.clear()

    def report(self, event: OrderEvent, number: int, now: int) -> None:
        self._reporter.report(event, number, now)

    def refuse(self, refusal: Refusal, number: int, now: int) -> None:
        if self._needs_no_answer(refusal):
            return
        if refusal.action is Action.QUOTE and not self._is_drop:
            quotes.refuse(self.outbox, refusal, now)
        else:
            rejects.refuse(self.outbox, refusal, number, self._is_drop, now)

    def _needs_no_answer(self, refusal: Refusal) -> bool:
        if self._is_drop or refusal.inbound not in self._resends:
            return False
        is_cancel = refusal.action is Action.CANCEL
        # The first sending has its answer, which a reject would seem to take back.
        cancelled = is_cancel and refusal.client_id in self._reporter.recent_cancels
        return cancelled or refusal.reason is Reason.DUPLICATE_ID

    def acknowledge(self, bulk: Bulk, answers: list[Answer], now: int) -> None:
        quotes.acknowledge(self.outbox, bulk, answers, now)

    def status(self, request: Status, order: OrderEvent | None, now: int) -> None:
        if order is None:
            rejects.unknown_status(self.outbox, request, now)
        else:
            self._reporter.status(order, now)


def _refusal_of(cancel: Cancel, words: str) -> Refusal:
    refusal = Refusal(
        Action.CANCEL, cancel.port, cancel.client_id, cancel.symbol, Reason.INVALID_ID
    )
    refusal.detail, refusal.original_id, refusal.inbound = words, cancel.original_id, cancel.inbound
    return refusal
