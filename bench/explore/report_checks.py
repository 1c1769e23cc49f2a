"""Compares members' reports with the journal: none may be lost, repeated or undone by a crash."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from bench.explore.failures import Check, Failure
from bench.explore.history import History
from bench.explore.member import DayLog, Member
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import OrderEventType, RequestType
from exchange.model.events import OrderEvent, OrderResponse, Reject
from exchange.model.order_ids import order_id_text
from exchange.model.prices import DOLLAR, format_price
from ports.client.core import UNANSWERED
from ports.client.reports import Report
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

_KINDS: Final = {
    OrderEventType.ACCEPTED: "accepted",
    OrderEventType.REPLACED: "replaced",
    OrderEventType.FILL: "fill",
    OrderEventType.CANCELLED: "cancelled",
}


class ReportFacts(NamedTuple):
    """What a report and its event must agree on."""

    kind: str
    order_id: int
    leaves: int
    fill_size: int = 0
    fill_price: int = 0

    def __str__(self) -> str:
        fill = f" of {self.fill_size} at {format_price(self.fill_price)}" if self.fill_size else ""
        return f"order {order_id_text(self.order_id)}: {self.kind}{fill}, leaves {self.leaves}"


def check_member(member: Member, history: History) -> None:
    """Check a member that has caught up. Reports unread when an earlier day ended may be lost."""
    name = member.spec.name
    for day, day_log in member.day_logs.items():
        answers, today = history.answers[day, name], day == history.day
        _check_same(name, list(_received(day_log)), list(_expected(answers)), today)
        _check_rejects(member, day_log, answers, today)
        _check_entered_once(member, day_log, answers, today)


def check_drop_copy(member: Member, ports: list[str], history: History) -> None:
    """A drop copy must receive each fill on its ports exactly once."""
    for day, day_log in member.day_logs.items():
        received = Counter(facts for facts in _received(day_log) if facts.fill_size)
        answers = [answer for port in ports for answer in history.answers[day, port]]
        expected = Counter(facts for facts in _expected(answers) if facts.fill_size)
        for facts in (received - expected) + (
            expected - received if day == history.day else Counter()
        ):
            text = (
                f"{member.spec.name} heard {received[facts]} times, not"
                f" {expected[facts]}, of {facts}"
            )
            raise Failure(Check.REPORTS, text)


def _is_quote(client_id: str) -> bool:
    return ":" in client_id


def _received(day_log: DayLog) -> Iterator[ReportFacts]:
    """For quotes, yield only fills, because FIX's answer to a bulk message names no order."""
    for report in day_log.received:
        if report.kind == "fill" or (
            report.kind in _KINDS.values() and not _is_quote(report.client_id)
        ):
            price = int((report.fill_price or 0) * DOLLAR)
            yield ReportFacts(report.kind, report.order_id, report.leaves, report.fill_size, price)


def _expected(answers: Iterable[OrderResponse]) -> Iterator[ReportFacts]:
    for event in answers:
        if isinstance(event, OrderEvent) and event.event_type in _KINDS:
            facts = ReportFacts(_KINDS[event.event_type], event.order_id, event.leaves)
            if event.fill is not None:
                yield facts._replace(fill_size=event.fill.size, fill_price=event.fill.price)
            elif not event.terms.instructions.bulk:
                yield facts


def _check_same(
    name: str, received: list[ReportFacts], expected: list[ReportFacts], whole: bool
) -> None:
    for report, recorded in zip(received, expected, strict=False):
        if report != recorded:
            raise Failure(
                Check.REPORTS, f"{name} heard ({report}) where the journal has ({recorded})"
            )
    if len(received) > len(expected):
        raise Failure(
            Check.REPORTS, f"{name} heard ({received[len(expected)]}), and the journal has not"
        )
    if whole and len(received) < len(expected):
        raise Failure(Check.REPORTS, f"{name} never heard ({expected[len(received)]})")


def _check_rejects(
    member: Member, day_log: DayLog, answers: list[OrderResponse], today: bool
) -> None:
    """Compare rejects by reason. BOE does not replay rejects, so a BOE member may miss some."""
    received = Counter(report.reason for report in day_log.received if _is_reject(report))
    # A cancel that CancelOrigOnReject causes has no inbound number, and is not a request.
    recorded = Counter(
        event.reason.value
        for event in answers
        if isinstance(event, Reject) and event.action is not RequestType.QUOTE and event.in_seq_num
    )
    unheard = recorded - received if today and member.spec.protocol == "fix" else Counter()
    for reason in (received - recorded) + unheard:
        raise Failure(
            Check.REPORTS,
            f"{member.spec.name} heard {received[reason]} refusals for {reason},"
            f" and the journal has {recorded[reason]}",
        )


def _is_reject(report: Report) -> bool:
    by_exchange = report.kind == "refused" and report.reason != UNANSWERED
    return by_exchange and not _is_quote(report.client_id)


def _check_entered_once(
    member: Member, day_log: DayLog, answers: list[OrderResponse], today: bool
) -> None:
    """Each order, replace and bulk entry that was sent must be answered, and take effect once."""
    sent: Counter[str] = Counter()
    for request in day_log.sent:
        sent.update(_ids(request))
    answered, taken = Counter[str](), Counter[str]()
    for event in answers:
        if isinstance(event, Reject):
            answered[event.client_id] += event.action is not RequestType.CANCEL
        elif event.gate_seq and event.event_type is not OrderEventType.HELD:
            by_other_id = event.event_type is OrderEventType.CANCELLED and event.other_client_id
            client_id = event.other_client_id if by_other_id else event.terms.client_id
            answered[client_id] += 1
            taken[client_id] += event.event_type is not OrderEventType.CANCELLED
    if member.spec.protocol == "boe":
        # BOE's Order Cancelled names no request, so the client may take it as the answer to a
        # replace that never reached the exchange.
        answered.update(report.answers for report in day_log.received if report.kind == "cancelled")
    for client_id, times in sent.items():
        if taken[client_id] > times:
            text = f"sent {client_id} {times} times, and it was entered {taken[client_id]} times"
            raise Failure(Check.REPORTS, f"{member.spec.name} {text}")
        if today and answered[client_id] < times and not _is_quote(client_id):
            text = f"{member.spec.name} sent {client_id}, and the journal has no answer to it"
            raise Failure(Check.REPORTS, text)


def _ids(request: NewOrder | ReplaceRequest | CancelOrder | BulkMessage) -> list[str]:
    if isinstance(request, BulkMessage):
        return [entry.client_id for entry in request.entries]
    if isinstance(request, NewOrder):
        return [request.terms.client_id]
    return [request.client_id] if isinstance(request, ReplaceRequest) else []
