"""Compares members' reports with the journal: none may be lost, repeated or undone by a crash."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from bench.explore.history import History
from bench.explore.member import Diary, Member
from bench.explore.verdict import Failure, Judge
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import OrderEventType, RequestType
from exchange.model.events import OrderEvent, OrderResponse, Reject
from exchange.model.order_ids import order_id_text
from exchange.model.prices import DOLLAR, format_price
from ports.client.core import UNANSWERED
from ports.client.reports import Report
from risk.requests import BulkMessage, ReplaceRequest

_KINDS: Final = {
    OrderEventType.ACCEPTED: "accepted",
    OrderEventType.REPLACED: "replaced",
    OrderEventType.FILL: "fill",
    OrderEventType.CANCELLED: "cancelled",
}


class News(NamedTuple):
    """What a report and its event must agree on."""

    kind: str
    order_id: int
    leaves: int
    fill_size: int = 0
    fill_price: int = 0

    def __str__(self) -> str:
        fill = f" of {self.fill_size} at {format_price(self.fill_price)}" if self.fill_size else ""
        return f"order {order_id_text(self.order_id)}: {self.kind}{fill}, leaves {self.leaves}"


def judge_member(member: Member, history: History) -> None:
    """Check a member that has caught up. Reports unread when an earlier day ended may be lost."""
    name = member.spec.name
    for day, diary in member.diaries.items():
        answers, today = history.answers[day, name], day == history.day
        _same(name, list(_heard(diary)), list(_owed(answers)), today)
        _refusals_stand(member, diary, answers, today)
        _entered_once(member, diary, answers, today)


def judge_copies(member: Member, ports: list[str], history: History) -> None:
    """A drop copy must receive each fill on its ports exactly once."""
    for day, diary in member.diaries.items():
        heard = Counter(news for news in _heard(diary) if news.fill_size)
        answers = [answer for port in ports for answer in history.answers[day, port]]
        owed = Counter(news for news in _owed(answers) if news.fill_size)
        for news in (heard - owed) + (owed - heard if day == history.day else Counter()):
            text = f"{member.spec.name} heard {heard[news]} times, not {owed[news]}, of {news}"
            raise Failure(Judge.TOLD, text)


def _is_quote(client_id: str) -> bool:
    return ":" in client_id


def _heard(diary: Diary) -> Iterator[News]:
    """For quotes, yield only fills, because FIX's answer to a bulk message names no order."""
    for report in diary.told:
        if report.kind == "fill" or (
            report.kind in _KINDS.values() and not _is_quote(report.client_id)
        ):
            price = int((report.fill_price or 0) * DOLLAR)
            yield News(report.kind, report.order_id, report.leaves, report.fill_size, price)


def _owed(answers: Iterable[OrderResponse]) -> Iterator[News]:
    for event in answers:
        if isinstance(event, OrderEvent) and event.event_type in _KINDS:
            news = News(_KINDS[event.event_type], event.order_id, event.leaves)
            if event.fill is not None:
                yield news._replace(fill_size=event.fill.size, fill_price=event.fill.price)
            elif not event.terms.instructions.bulk:
                yield news


def _same(name: str, heard: list[News], owed: list[News], whole: bool) -> None:
    for told, recorded in zip(heard, owed, strict=False):
        if told != recorded:
            raise Failure(Judge.TOLD, f"{name} heard ({told}) where the journal has ({recorded})")
    if len(heard) > len(owed):
        raise Failure(Judge.TOLD, f"{name} heard ({heard[len(owed)]}), and the journal has not")
    if whole and len(heard) < len(owed):
        raise Failure(Judge.TOLD, f"{name} never heard ({owed[len(heard)]})")


def _refusals_stand(
    member: Member, diary: Diary, answers: list[OrderResponse], today: bool
) -> None:
    """Compare rejects by reason. BOE does not replay rejects, so a BOE member may miss some."""
    heard = Counter(report.reason for report in diary.told if _is_refusal(report))
    # A cancel that CancelOrigOnReject causes has no inbound number, and is not a request.
    recorded = Counter(
        event.reason.value
        for event in answers
        if isinstance(event, Reject) and event.action is not RequestType.QUOTE and event.in_seq_num
    )
    unheard = recorded - heard if today and member.spec.protocol == "fix" else Counter()
    for reason in (heard - recorded) + unheard:
        raise Failure(
            Judge.TOLD,
            f"{member.spec.name} heard {heard[reason]} refusals for {reason},"
            f" and the journal has {recorded[reason]}",
        )


def _is_refusal(report: Report) -> bool:
    by_exchange = report.kind == "refused" and report.reason != UNANSWERED
    return by_exchange and not _is_quote(report.client_id)


def _entered_once(member: Member, diary: Diary, answers: list[OrderResponse], today: bool) -> None:
    """Each order, replace and bulk entry that was sent must be answered, and take effect once."""
    sent: Counter[str] = Counter()
    for request in diary.sent:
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
        answered.update(report.answers for report in diary.told if report.kind == "cancelled")
    for client_id, times in sent.items():
        if taken[client_id] > times:
            text = f"sent {client_id} {times} times, and it was entered {taken[client_id]} times"
            raise Failure(Judge.TOLD, f"{member.spec.name} {text}")
        if today and answered[client_id] < times and not _is_quote(client_id):
            text = f"{member.spec.name} sent {client_id}, and the journal has no answer to it"
            raise Failure(Judge.TOLD, text)


def _ids(request: NewOrder | ReplaceRequest | CancelOrder | BulkMessage) -> list[str]:
    if isinstance(request, BulkMessage):
        return [entry.client_id for entry in request.entries]
    if isinstance(request, NewOrder):
        return [request.terms.client_id]
    return [request.client_id] if isinstance(request, ReplaceRequest) else []
