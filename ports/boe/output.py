"""The outbound half of a BOE session: it numbers, stores, sends and replays messages.

Reports of order events are sequenced and stored, even while the member is logged out. Rejects and
the acknowledgments of quotes, purges and risk resets are unsequenced, and are never replayed.
"""

from typing import Final

from exchange.model.enums import RequestType
from exchange.model.events import OrderEvent, OrderResponse, PortSpec, Reject
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, quotes
from ports.boe.codec import Fields, encode
from ports.boe.layouts import UNIT, Layout
from ports.boe.recovery import Recovery
from ports.boe.replay_store import StoredReports, decode_stored, encode_stored
from ports.boe.reports import Reporter, fit_text, layout_for
from ports.order_entry import purges
from ports.order_entry.session import Session
from ports.order_entry.session_requests import PurgeRequest, ResendRequest
from risk.requests import BulkMessage

REPLAY_COMPLETE: Final = encode(layouts.REPLAY_COMPLETE, {})


class OutboundSession(Session):
    def __init__(self, spec: PortSpec, rulebook: Rulebook) -> None:
        super().__init__()
        self.reuses_ids = True  # a ClOrdID need be unique among live orders only
        self.spec = spec
        self.rulebook = rulebook
        self.reporter = Reporter(rulebook, {})
        self.recovery = Recovery()
        self.wire: list[bytes] = []
        self.sent_at = 0
        # The number of purges in progress whose member asked for one acknowledgment in place of an
        # Order Cancelled for each order.
        self.single_ack_purges = 0
        self.replaying = False
        self._stored: StoredReports = []
        self._first_out = 1

    def write(self, message: bytes, wall_ns: int) -> None:
        if self.logged_on and not self.closing:
            self.wire.append(message)
            self.sent_at = wall_ns

    def send_unsequenced(self, layout: Layout, fields: Fields, wall_ns: int) -> None:
        fields["TransactionTime"] = wall_ns
        self.write(self.reporter.unsequenced(layout, fields), wall_ns)

    def report(self, event: OrderEvent, event_seq: int, wall_ns: int) -> None:
        if event.in_seq_num:
            self.recovery.answered(event.in_seq_num)
        layout = layout_for(event)
        if layout is None or (self.single_ack_purges and _is_purged(event)):
            return
        sequence = self.next_out
        self.next_out = sequence + 1
        self._stored.append((sequence, event))
        if self.logged_on:
            self.write(self.reporter.report(layout, event, sequence), wall_ns)

    def reject(self, reject: Reject, event_seq: int, wall_ns: int) -> None:
        self.recovery.answered(reject.in_seq_num)
        if reject.action is RequestType.CANCEL and reject.original_id and not reject.client_id:
            return  # CancelOrigOnReject found nothing to do
        if reject.action is RequestType.QUOTE:
            self.write(quotes.rejection(reject, wall_ns), wall_ns)
        elif self.logged_on:
            self.write(self.reporter.reject(reject, wall_ns), wall_ns)

    def acknowledge_bulk(
        self, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
    ) -> None:
        self.recovery.answered(bulk.in_seq_num)
        self.write(quotes.acknowledgment(bulk, answers, wall_ns), wall_ns)

    def purged(self, request: PurgeRequest, count: int, wall_ns: int) -> None:
        if request.echo == purges.ONCE and self.single_ack_purges:
            self.single_ack_purges -= 1
        if request.echo != purges.EACH_ORDER:
            fields = {"MassCancelID": request.purge_id, "CancelledOrderCount": count}
            self.send_unsequenced(layouts.MASS_CANCEL_ACKNOWLEDGMENT, fields, wall_ns)

    def log_out(self, text: str, wall_ns: int, end_of_day: bool) -> None:
        self.close("E" if end_of_day else "A", text, wall_ns)

    def close(self, reason: str, text: str, wall_ns: int) -> None:
        units = [{"UnitNumber": UNIT, "UnitSequence": self.next_out - 1}]
        fields = {
            "LogoutReason": reason,
            "LogoutReasonText": fit_text(text),
            "LastReceivedSequenceNumber": self.next_in - 1,
            "Units": units if self.next_out > 1 else [],
        }
        self.write(encode(layouts.LOGOUT, fields), wall_ns)
        self.closing = True

    def resend(self, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
        if resend_data.startswith(b"8=FIX"):
            return b""  # an earlier release let a port change its protocol during the day
        messages: list[bytes] = []
        for sequence, event in decode_stored(resend_data):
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
        drained = (self._first_out, encode_stored(self._stored), b"".join(self.wire))
        self.wire = []
        self.number_from(self.next_out)
        return drained

    def number_from(self, next_out: int) -> None:
        self._stored = []
        self._first_out = self.next_out = next_out


def _is_purged(event: OrderEvent) -> bool:
    return event.reason is Reason.MASS_CANCEL or event.reason is Reason.KILLED
