"""Reconciling the configuration with the journal. Each difference becomes an event."""

import sys
from collections.abc import Callable

from exchange.book.book import Book
from exchange.book.state import BookState
from exchange.journal.state import JournalState
from exchange.model.commands import AwayQuote, Day
from exchange.model.enums import Phase
from exchange.model.events import Event, Listing, OrderEvent, Started
from exchange.model.order_terms import Handling
from exchange.rules.trading_hours import (
    FOREVER,
    day_after,
    endless_day,
    midnight_after,
    to_eastern,
    trading_day,
)
from ports.config.model import Setup
from ports.engine.config_edits import firms, refusals, symbols


def require_applicable(setup: Setup, state: JournalState, now: int) -> Day:
    """Raises InputError if an edit cannot be applied. Returns the day that a start leads to."""
    today = state.day or first_day(setup, now)
    due = day_due(setup, state, today, now)
    refusals.require_applicable(setup, state, due.index > today.index)
    return due


def reconcile(setup: Setup, state: JournalState, wall: int, now: int) -> list[Event]:
    """Bring `state` up to the configuration, and return the events that say so.

    `wall` is the wall clock's time, and `now` is the market's.
    """
    day = require_applicable(setup, state, now)
    return [
        Started(wall, setup.venue),
        *firms.apply_firms(setup, state),
        *firms.apply_ports(setup, state),
        *symbols.apply_listings(setup.symbols, state, day if setup.cluster is None else None),
        *symbols.apply_removals(setup.symbols, state),
        *firms.apply_settings(setup, state, wall),
        *firms.release_former_controllers(state, wall),
    ]


def listings(setup: Setup, state: JournalState) -> list[Listing]:
    """The symbols that get a book, once `state` is reconciled."""
    without_book = state.delisted - symbols.still_needed(state)
    return [entry for symbol, entry in state.listings.items() if symbol not in without_book]


def first_day(setup: Setup, now: int, index: int = 0) -> Day:
    date = to_eastern(now).date()
    return endless_day(date, index) if setup.hours == "always" else trading_day(date, index)


def day_due(setup: Setup, state: JournalState, day: Day, now: int) -> Day:
    """The day that it should be: later than `day` if time has passed or a roll was cut short."""
    # A book that was part of the way through its roll still names the old day.
    days = [
        day_after(last.day) if last.unfinished == "roll" else last.day
        for last in state.symbols.values()
    ]
    day = max([day, *days], key=lambda one: one.index)
    if (day.close == FOREVER) != (setup.hours == "always"):
        return first_day(setup, now, day.index + 1)
    while now >= midnight_after(day):
        day = day_after(day)
    return day


def book_restorer(state: JournalState) -> Callable[[Book], bool]:
    """A function that gives a book its past, if it has one."""
    orders: dict[str, list[OrderEvent]] = {}
    quotes: dict[str, list[AwayQuote]] = {}
    shared: dict[Handling, Handling] = {}
    for event in state.orders.values():
        terms = event.terms  # decoding gave each its own copy of what most have in common
        terms.port, terms.symbol = sys.intern(terms.port), sys.intern(terms.symbol)
        terms.how = shared.setdefault(terms.how, terms.how)
        orders.setdefault(terms.symbol, []).append(event)
    for quote in state.quotes.values():
        quotes.setdefault(quote.symbol, []).append(quote)

    def restore(book: Book) -> bool:
        symbol, today, now = book.state.symbol, book.state.day, book.state.now
        if symbol not in state.symbols:
            return False
        book.restore(state.symbols[symbol], quotes.get(symbol, []), orders.get(symbol, []))
        if book.state.day.index < today.index and symbol not in orders:
            # It is back in the configuration, and has missed the rolls in between.
            missed = book.handle([today], now)
            book.state.events = missed
        _begin_bands(book.state)
        return True

    return restore


def _begin_bands(book: BookState) -> None:
    """Bands that were turned on or changed during regular hours do not wait for the next open."""
    trading = book.phase is Phase.REGULAR and not book.halted
    if trading and book.close and book.instrument.has_bands and not book.instrument.options:
        book.reference = book.reference or book.last_regular or book.close
