"""The outbound half of a BOE session: numbering, keeping, replaying and answering."""

from typing import Final

from exchange.model.enums import RequestType
from exchange.model.events import OrderEvent, OrderResponse, PortSpec, Reject
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, purges, quotes
from ports.boe.codec import Fields, encode
from ports.boe.layouts import UNIT, Layout
from ports.boe.recovery import Recovery
from ports.boe.replay_store import Kept, read_kept, write_kept
from ports.boe.reports import Reporter, fit, layout_for
from ports.order_entry.session import Session
from ports.order_entry.session_requests import PurgeRequest, ResendRequest
from risk.requests import BulkMessage

REPLAY_COMPLETE: Final = encode(layouts.REPLAY_COMPLETE, {})


class Output(Session):
    def __init__(self, spec: PortSpec, rulebook: Rulebook) -> None:
        super().__init__()
        self.reuses_ids = True  # a ClOrdID need be unique among live orders only
        self.spec = spec
        self.rulebook = rulebook
        self.reporter = Reporter(rulebook, {})
        self.recovery = Recovery()
        self.wire: list[bytes] = []
        self.sent_at = 0
        # Purges under way whose member wants one answer, and not one for each order.
        self.quiet_purges = 0
        self.replaying = False
        self._kept: Kept = []
        self._first_out = 1

    def write(self, message: bytes, wall_ns: int) -> None:
        if self.logged_on and not self.closing:
            self.wire.append(message)
            self.sent_at = wall_ns

    def answer(self, layout: Layout, fields: Fields, wall_ns: int) -> None:
        fields["TransactionTime"] = wall_ns
        self.write(self.reporter.unsequenced(layout, fields), wall_ns)

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        if event.in_seq_num:
            self.recovery.answered(event.in_seq_num)
        layout = layout_for(event)
        if layout is None or (self.quiet_purges and _is_purged(event)):
            return
        sequence = self.next_out
        self.next_out = sequence + 1
        self._kept.append((sequence, event))
        if self.logged_on:
            self.write(self.reporter.report(layout, event, sequence), wall_ns)

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        self.recovery.answered(reject.in_seq_num)
        if reject.action is RequestType.CANCEL and reject.original_id and not reject.client_id:
            return  # CancelOrigOnReject found nothing to do
        if reject.action is RequestType.QUOTE:
            self.write(quotes.rejection(reject, wall_ns), wall_ns)
        elif self.logged_on:
            self.write(self.reporter.refusal(reject, wall_ns), wall_ns)

    def acknowledge_bulk(
        self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
    ) -> None:
        self.recovery.answered(bulk.in_seq_num)
        self.write(quotes.acknowledgment(bulk, answers, wall_ns), wall_ns)

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        if request.echo == purges.ONCE and self.quiet_purges:
            self.quiet_purges -= 1
        if request.echo != purges.EACH_ORDER:
            fields = {"MassCancelID": request.purge_id, "CancelledOrderCount": count}
            self.answer(layouts.MASS_CANCEL_ACKNOWLEDGMENT, fields, wall_ns)

    def log_out(self, text: str, wall_ns: int, end_of_day: bool) -> None:
        self.close("E" if end_of_day else "A", text, wall_ns)

    def close(self, reason: str, text: str, wall_ns: int) -> None:
        units = [{"UnitNumber": UNIT, "UnitSequence": self.next_out - 1}]
        fields = {
            "LogoutReason": reason,
            "LogoutReasonText": fit(text),
            "LastReceivedSequenceNumber": self.next_in - 1,
            "Units": units if self.next_out > 1 else [],
        }
        self.write(encode(layouts.LOGOUT, fields), wall_ns)
        self.closing = True

    def resend(self, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
        if resend_data.startswith(b"8=FIX"):
            return b""  # an earlier release let a port change its protocol during the day
        messages: list[bytes] = []
        for sequence, event in read_kept(resend_data):
            layout = layout_for(event)
            if layout is not None and request.first <= sequence <= request.last:
                messages.append(self.reporter.report(layout, event, sequence))
                request.first = sequence + 1
        return b"".join(messages)

    def end_resend(self, request: ResendRequest, wall_ns: int) -> bytes:
        self.replaying = False
        self.sent_at = wall_ns
        return REPLAY_COMPLETE

    def drain(self) -> tuple[int, bytes, bytes]:
        drained = (self._first_out, write_kept(self._kept), b"".join(self.wire))
        self.wire = []
        self.number_from(self.next_out)
        return drained

    def number_from(self, next_out: int) -> None:
        self._kept = []
        self._first_out = self.next_out = next_out


def _is_purged(event: OrderEvent) -> bool:
    return event.reason is Reason.MASS_CANCEL or event.reason is Reason.KILLED
