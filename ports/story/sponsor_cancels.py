"""Which orders a sponsor cancelled for its participants.

A cancel goes through the participant's own port, so its event does not say who asked. The
exchange therefore writes a note in the audit trail first, and this module pairs the two.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Final

from exchange.journal.records import Record
from exchange.model.enums import OrderEventType
from exchange.model.events import AuditNote, Event, OrderEvent, Reject
from exchange.model.order_ids import order_id_text
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES
from ports.story.explain import Life, explain

MAX_REMEMBERED: Final = 20_000  # cancels; past this the oldest are forgotten
_NOTE: Final = re.compile(r"cancel order \S* on port (.*), by request (.*)")


def cancel_note(port: str, original_id: str, client_id: str) -> str:
    """The audit trail's text for a sponsor's cancel. It is stored, so its form must not change."""
    return f"cancel order {original_id} on port {port}, by request {client_id}"


class SponsorCancels:
    def __init__(self) -> None:
        self.unanswered: dict[tuple[str, str], str] = {}  # the sponsor, by port and request id
        self.sponsors: dict[str, str] = {}  # by the OrderID of the cancelled order

    def read(self, event: Event) -> None:
        if isinstance(event, AuditNote):
            if not event.refused and (found := _NOTE.fullmatch(event.what)):
                self.unanswered[found[1], found[2]] = event.author
                if len(self.unanswered) > MAX_REMEMBERED:
                    del self.unanswered[next(iter(self.unanswered))]
        elif not self.unanswered:
            return
        elif isinstance(event, Reject) and not event.in_seq_num:
            self.unanswered.pop((event.port, event.client_id), None)
        elif isinstance(event, OrderEvent) and event.event_type is OrderEventType.CANCELLED:
            request = event.terms.port, event.other_client_id
            if not event.in_seq_num and request in self.unanswered:
                self.sponsors[order_id_text(event.order_id)] = self.unanswered.pop(request)
                if len(self.sponsors) > MAX_REMEMBERED:
                    del self.sponsors[next(iter(self.sponsors))]

    def attributed(self, order_id: str | None, words: str) -> str:
        """The words of an order's cancel, naming the sponsor if the sponsor asked for it."""
        sponsor = self.sponsors.get(order_id or "")
        usual = REASON_CODES[Reason.USER].description
        return words.replace(usual, f"{usual} by the sponsor, {sponsor}") if sponsor else words


def explain_with_sponsors(
    records: Iterable[Record],
    order: str,
    ports: Collection[str] | None = None,
    reader: str | None = None,
) -> list[Life]:
    """As `explain`, but a cancel that a sponsor asked for names the sponsor."""
    cancels = SponsorCancels()

    def observed() -> Iterator[Record]:
        for record in records:
            for event in record.events:
                cancels.read(event)
            yield record

    lives = explain(observed(), order, ports, reader)
    for life in lives:
        for moment in life.moments:
            if moment.event == OrderEventType.CANCELLED:
                moment.words = cancels.attributed(life.order_id, moment.words)
    return lives
