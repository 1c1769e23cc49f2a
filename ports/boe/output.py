"""The outbound half of a BOE session: numbering, keeping, replaying and answering."""

from typing import Final

from exchange.model.enums import Action
from exchange.model.events import Answer, OrderEvent, PortSpec, Refusal
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, purges, quotes
from ports.boe.codec import Fields, encode
from ports.boe.layouts import UNIT, Layout
from ports.boe.recovery import Recovery
from ports.boe.replay_store import Kept, read_kept, write_kept
from ports.boe.reports import Reporter, fit, layout_for
from ports.order_entry.session import Session
from ports.order_entry.session_requests import Purge, Resend
from risk.requests import Bulk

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

    def write(self, message: bytes, now: int) -> None:
        if self.logged_on and not self.closing:
            self.wire.append(message)
            self.sent_at = now

    def answer(self, layout: Layout, fields: Fields, now: int) -> None:
        fields["TransactionTime"] = now
        self.write(self.reporter.unsequenced(layout, fields), now)

    def report(self, event: OrderEvent, number: int, now: int) -> None:
        if event.inbound:
            self.recovery.answered(event.inbound)
        layout = layout_for(event)
        if layout is None or (self.quiet_purges and _is_purged(event)):
            return
        sequence = self.next_out
        self.next_out = sequence + 1
        self._kept.append((sequence, event))
        if self.logged_on:
            self.write(self.reporter.report(layout, event, sequence), now)

    def refuse(self, refusal: Refusal, number: int, now: int) -> None:
        self.recovery.answered(refusal.inbound)
        if refusal.action is Action.CANCEL and refusal.original_id and not refusal.client_id:
            return  # CancelOrigOnReject found nothing to do
        if refusal.action is Action.QUOTE:
            self.write(quotes.rejection(refusal, now), now)
        elif self.logged_on:
            self.write(self.reporter.refusal(refusal, now), now)

    def acknowledge(self, bulk: Bulk, answers: list[Answer], now: int) -> None:
        self.recovery.answered(bulk.inbound)
        self.write(quotes.acknowledgment(bulk, answers, now), now)

    def purged(self, request: Purge, count: int, now: int) -> None:
        if request.echo == purges.ONCE and self.quiet_purges:
            self.quiet_purges -= 1
        if request.echo != purges.EACH_ORDER:
            fields = {"MassCancelID": request.purge_id, "CancelledOrderCount": count}
            self.answer(layouts.MASS_CANCEL_ACKNOWLEDGMENT, fields, now)

    def log_out(self, text: str, now: int, end_of_day: bool) -> None:
        self.close("E" if end_of_day else "A", text, now)

    def close(self, reason: str, text: str, now: int) -> None:
        units = [{"UnitNumber": UNIT, "UnitSequence": self.next_out - 1}]
        fields = {
            "LogoutReason": reason,
            "LogoutReasonText": fit(text),
            "LastReceivedSequenceNumber": self.next_in - 1,
            "Units": units if self.next_out > 1 else [],
        }
        self.write(encode(layouts.LOGOUT, fields), now)
        self.closing = True

    def resend(self, request: Resend, kept: bytes, now: int) -> bytes:
        if kept.startswith(b"8=FIX"):
            return b""  # an earlier release let a port change its protocol during the day
        messages: list[bytes] = []
        for sequence, event in read_kept(kept):
            layout = layout_for(event)
            if layout is not None and request.first <= sequence <= request.last:
                messages.append(self.reporter.report(layout, event, sequence))
                request.first = sequence + 1
        return b"".join(messages)

    def end_resend(self, request: Resend, now: int) -> bytes:
        self.replaying = False
        self.sent_at = now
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
