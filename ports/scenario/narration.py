"""A played case as lines of a story."""

from collections.abc import Iterator

from exchange.model.commands import AwayQuote, Sale
from exchange.model.events import (
    Alert,
    AuctionEvent,
    Event,
    Noted,
    OrderEvent,
    Refusal,
    Switched,
    SymbolEvent,
)
from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario.ledger import label_of
from ports.scenario.runner import Performance, Scene
from ports.story.narrator import Narrator
from ports.story.wording import Line


def tell(performance: Performance) -> Iterator[tuple[Scene, list[Line]]]:
    narrator = Narrator(RULEBOOKS[performance.case.venue], label_of, both_sides=True)
    narrator.tell_all(performance.opening)
    for scene in performance.scenes:
        news = [event for event in scene.events if not _repeats_the_step(event)]
        yield scene, narrator.tell_all(sorted(news, key=_place))


def _repeats_the_step(event: Event) -> bool:
    return isinstance(event, Noted) and not event.refused


def _place(event: Event) -> tuple[int, str]:
    """Books run side by side. Told symbol by symbol, a story is the same in every run."""
    match event:
        case OrderEvent():
            return 1, event.terms.symbol
        case Refusal() | SymbolEvent() | AuctionEvent() | AwayQuote() | Sale():
            return 1, event.symbol
        case Switched(confirmed=True) | Alert():
            return 2, ""
    return 0, ""
