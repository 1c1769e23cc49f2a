"""The FIX application layer of a port: requests in, reports out. A drop port only sends."""

from typing import Final

from mypy_extensions import i64

from exchange.model.enums import RequestType
from exchange.model.events import OrderEvent, OrderResponse, PortSpec, Reject
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.fix import admin, bounds, orders, purges, quotes, rejects, routing, tags
from ports.fix.application import Application
from ports.fix.message import Field, Message
from ports.fix.outbox import Outbox
from ports.fix.reports import Reporter
from ports.fix.templates import TemplateCache
from ports.order_entry.cboe_codes import TranslationError
from ports.order_entry.session_requests import PurgeRequest, Request, StatusRequest
from risk.requests import BulkMessage

_MAX_RESENDS: Final = 8192  # far more than a port has unanswered


class TradingApplication(Application):
    def __init__(self, outbox: Outbox, spec: PortSpec, rulebook: Rulebook) -> None:
        super().__init__(outbox)
        self._port = spec.name
        self._firm = spec.owner
        self._is_drop = spec.protocol == "drop"
        self._options = rulebook.options
        self._routing = routing.RequestRouting()
        self._templates = TemplateCache(self._routing)
        self._purges = purges.PurgesInProgress()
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
        if fields := routing.reversed_fields(message):
            self._routing.remember(message.seq_num, fields)
        if msg_type in orders.ACTIONS:
            return self._order(message, wall_ns)
        if msg_type == tags.STATUS_REQUEST:
            return [orders.status_request(message)]
        if msg_type == tags.MASS_QUOTE:
            try:
                self._check_header(message)
                return [quotes.translate(message, self._port)]
            except TranslationError as error:
                return [quotes.reject_for(message, self._port, error)]
        return super().receive(message, wall_ns)

    def _check_header(self, message: Message) -> None:
        if 0 < message.time(tags.ORIG_SENDING_TIME) < self.stale_before:
            self.stale_requests += 1
            raise TranslationError("first sent before this trading day began", Reason.STALE)
        if text := bounds.too_long(message, *routing.REVERSED):
            raise TranslationError(text)

    def _purge(self, message: Message) -> PurgeRequest:
        request = purges.translate(message, self._firm, self._options, self.listed_symbols)
        self._purges.begin(request)
        self._reporter.unreported_reasons = self._purges.unreported_reasons()
        return request

    def _order(self, message: Message, wall_ns: int) -> list[Request]:
        try:
            self._check_header(message)
            if message.is_purge():
                return [self._purge(message)]
            requests = orders.translate(message, self._port, self._options)
            self._templates.learn(message, requests[-1], wall_ns + self.outbox.clock_offset)
        except TranslationError as error:
            requests = [orders.reject_for(message, self._port, error)]
        if message.flag(tags.POSS_RESEND):
            if len(self._poss_resends) >= _MAX_RESENDS:
                del self._poss_resends[next(iter(self._poss_resends))]
            self._poss_resends[message.seq_num] = None
        return requests

    def on_seq_nums_reset(self) -> None:
        self._poss_resends.clear()
        self._routing.clear()
        self._reporter.recent_cancels.clear()

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        self._reporter.report(event, event_seq, wall_ns)

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        if self._needs_no_answer(reject):
            return
        header = self._routing_of(reject)
        if reject.action is RequestType.QUOTE and not self._is_drop:
            quotes.write_reject(self.outbox, reject, header, wall_ns)
        else:
            rejects.write_reject(self.outbox, reject, event_seq, self._is_drop, header, wall_ns)

    def _routing_of(self, reject: Reject) -> list[Field]:
        """A reject goes to whoever sent the request, or else to whoever sent its order."""
        if self._is_drop:
            return []
        fields = self._routing.of(reject.in_seq_num)
        if fields or reject.terms is None:
            return fields
        return routing.unpack(reject.terms.instructions.echo)

    def _needs_no_answer(self, reject: Reject) -> bool:
        if self._is_drop or reject.in_seq_num not in self._poss_resends:
            return False
        is_cancel = reject.action is RequestType.CANCEL
        # The original request was answered, and a reject would appear to contradict that answer.
        cancelled = is_cancel and reject.client_id in self._reporter.recent_cancels
        return cancelled or reject.reason is Reason.DUPLICATE_ID

    def acknowledge(self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int) -> None:
        quotes.acknowledge(self.outbox, bulk, answers, wall_ns)

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        self._purges.end(request)
        self._reporter.unreported_reasons = self._purges.unreported_reasons()
        header = self._routing.of(request.in_seq_num)
        purges.acknowledge(self.outbox, request, count, header, wall_ns)

    def status(self, request: StatusRequest, order: OrderEvent | None, wall_ns: int) -> None:
        header = self._routing.of(request.in_seq_num)
        if order is None:
            rejects.unknown_status(self.outbox, request, header, wall_ns)
        else:
            self._reporter.status(order, routing.pack(header), wall_ns)
