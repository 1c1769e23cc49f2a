"""A played case as lines of a story."""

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
from ports.scenario.runner import Performance, Scene
from ports.story.narrator import Narrator
from ports.story.wording import Line


def describe(performance: Performance) -> Iterator[tuple[Scene, list[Line]]]:
    narrator = Narrator(RULEBOOKS[performance.case.venue], label_of, both_sides=True)
    narrator.describe_all(performance.opening)
    for scene in performance.scenes:
        news = [event for event in scene.events if not _repeats_the_step(event)]
        yield scene, narrator.describe_all(sorted(news, key=_place))


def _repeats_the_step(event: Event) -> bool:
    return isinstance(event, AuditNote) and not event.refused


def _place(event: Event) -> tuple[int, str]:
    """Books run side by side. Told symbol by symbol, a story is the same in every run."""
    match event:
        case OrderEvent():
            return 1, event.terms.symbol
        case Reject() | SymbolEvent() | AuctionEvent() | AwayQuote() | Sale():
            return 1, event.symbol
        case KillSwitchChanged(confirmed=True) | ExposureAlert():
            return 2, ""
    return 0, ""
