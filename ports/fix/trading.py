"""The FIX application layer of a port: requests in, reports out. A drop port only sends."""

from typing import Final

from mypy_extensions import i64

from exchange.model.commands import CancelOrder
from exchange.model.enums import RequestType
from exchange.model.events import OrderEvent, OrderResponse, PortSpec, Reject
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.fix import admin, bounds, orders, quotes, rejects, tags
from ports.fix.application import Application
from ports.fix.message import Message
from ports.fix.outbox import Outbox
from ports.fix.reports import Reporter
from ports.fix.templates import TemplateCache
from ports.order_entry.session_requests import Request, StatusRequest
from risk.requests import BulkMessage

_MAX_RESENDS: Final = 8192  # far more than a port has unanswered


class TradingApplication(Application):
    def __init__(self, outbox: Outbox, spec: PortSpec, rulebook: Rulebook) -> None:
        super().__init__(outbox)
        self._port = spec.name
        self._is_drop = spec.protocol == "drop"
        self._options = rulebook.options
        self._templates = TemplateCache()
        self._reporter = Reporter(outbox, rulebook, self._is_drop)
        self._poss_resends: dict[int, None] = {}  # the latest inbound numbers that had PossResend

    def recognise(
        self, data: bytes, start: i64, end: i64, in_seq_num: i64, wall_ns: i64
    ) -> Request | None:
        return self._templates.recognise(
            data, start, end, in_seq_num, wall_ns + self.outbox.clock_offset
        )

    def receive(self, message: Message, wall_ns: int) -> list[Request]:
        msg_type = message.msg_type
        if self._is_drop and msg_type != tags.BUSINESS_REJECT:
            admin.business_reject(self.outbox, message, "a drop port takes no requests", wall_ns)
            return []
        if msg_type in orders.ACTIONS:
            return self._order(message, wall_ns)
        if msg_type == tags.STATUS_REQUEST:
            return [orders.status_request(message)]
        if msg_type == tags.MASS_QUOTE:
            return [quotes.translate(message, self._port)]
        return super().receive(message, wall_ns)

    def _order(self, message: Message, wall_ns: int) -> list[Request]:
        requests = orders.translate(message, self._port, self._options)
        request = requests[0]
        # The gate checks the id of a new order or a replace, but lets every cancel pass.
        if isinstance(request, CancelOrder) and (text := bounds.too_long(message, tags.CL_ORD_ID)):
            requests = [_reject_for(request, text)]
        self._templates.learn(message, requests[0], wall_ns + self.outbox.clock_offset)
        if message.flag(tags.POSS_RESEND):
            if len(self._poss_resends) >= _MAX_RESENDS:
                del self._poss_resends[next(iter(self._poss_resends))]
            self._poss_resends[message.seq_num] = None
        return requests

    def on_seq_nums_reset(self) -> None:
        self._poss_resends.clear()
        self._reporter.recent_cancels.clear()

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        self._reporter.report(event, event_seq, wall_ns)

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        if self._needs_no_answer(reject):
            return
        if reject.action is RequestType.QUOTE and not self._is_drop:
            quotes.write_reject(self.outbox, reject, wall_ns)
        else:
            rejects.write_reject(self.outbox, reject, event_seq, self._is_drop, wall_ns)

    def _needs_no_answer(self, reject: Reject) -> bool:
        if self._is_drop or reject.in_seq_num not in self._poss_resends:
            return False
        is_cancel = reject.action is RequestType.CANCEL
        # The original request was answered, and a reject would appear to contradict that answer.
        cancelled = is_cancel and reject.client_id in self._reporter.recent_cancels
        return cancelled or reject.reason is Reason.DUPLICATE_ID

    def acknowledge(self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int) -> None:
        quotes.acknowledge(self.outbox, bulk, answers, wall_ns)

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        if order is None:
            rejects.unknown_status(self.outbox, request, wall_ns)
        else:
            self._reporter.status(order, wall_ns)


def _reject_for(cancel: CancelOrder, text: str) -> Reject:
    return Reject(
        RequestType.CANCEL,
        cancel.port,
        cancel.client_id,
        cancel.symbol,
        Reason.INVALID_ID,
        text,
        original_id=cancel.original_id,
        in_seq_num=cancel.in_seq_num,
    )
