"""Describes the events of each step of a played case in words."""

from collections.abc import Iterator

from exchange.model.commands import AwayQuote, Sale
from exchange.model.events import (
    AuctionEvent,
    AuditNote,
    Event,
    ExposureAlert,
    KillSwitchChanged,
    OrderEvent,
    Reject,
    SymbolEvent,
)
from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario.ledger import label_of
from ports.scenario.runner import CaseResult, StepResult
from ports.story.narrator import Narrator
from ports.story.wording import Line


def describe(result: CaseResult) -> Iterator[tuple[StepResult, list[Line]]]:
    narrator = Narrator(RULEBOOKS[result.case.venue], label_of, both_sides=True)
    narrator.describe_all(result.opening)
    for step_result in result.step_results:
        events = [event for event in step_result.events if not _repeats_the_step(event)]
        yield step_result, narrator.describe_all(sorted(events, key=_sort_key))


def _repeats_the_step(event: Event) -> bool:
    return isinstance(event, AuditNote) and not event.refused


def _sort_key(event: Event) -> tuple[int, str]:
    """Books run concurrently, so events are sorted by symbol to make the output repeatable."""
    match event:
        case OrderEvent():
            return 1, event.terms.symbol
        case Reject() | SymbolEvent() | AuctionEvent() | AwayQuote() | Sale():
            return 1, event.symbol
        case KillSwitchChanged(confirmed=True) | ExposureAlert():
            return 2, ""
    return 0, ""
