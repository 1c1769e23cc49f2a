"""Reconciling the configuration with the journal. Each difference becomes an event."""

import sys
from collections.abc import Callable

from exchange.book.book import Book
from exchange.book.state import BookState
from exchange.journal.state import JournalState
from exchange.model.commands import AwayQuote, TradingDay
from exchange.model.enums import Phase
from exchange.model.events import Event, Listing, OrderEvent, Started
from exchange.model.order_terms import OrderInstructions
from exchange.rules.trading_hours import (
    FOREVER,
    day_after,
    endless_day,
    midnight_after,
    to_eastern,
    trading_day,
)
from ports.config.model import Config
from ports.engine.config_edits import firms, refusals, symbols


def require_applicable(config: Config, state: JournalState, market_ns: int) -> TradingDay:
    """Raises InputError if an edit cannot be applied. Returns the day that a start leads to."""
    today = state.day or first_day(config, market_ns)
    due = day_due(config, state, today, market_ns)
    refusals.require_applicable(config, state, due.index > today.index)
    return due


def reconcile(config: Config, state: JournalState, wall_ns: int, market_ns: int) -> list[Event]:
    """Bring `state` up to the configuration, and return the events that say so.

    `wall_ns` is the wall clock's time, and `market_ns` is the market's.
    """
    day = require_applicable(config, state, market_ns)
    return [
        Started(wall_ns, config.venue),
        *firms.apply_firms(config, state),
        *firms.apply_ports(config, state),
        *symbols.apply_listings(config.symbols, state, day if config.cluster is None else None),
        *symbols.apply_removals(config.symbols, state),
        *firms.apply_settings(config, state, wall_ns),
        *firms.release_former_controllers(state, wall_ns),
    ]


def listings(config: Config, state: JournalState) -> list[Listing]:
    """The symbols that get a book, once `state` is reconciled."""
    without_book = state.delisted - symbols.still_needed(state)
    return [entry for symbol, entry in state.listings.items() if symbol not in without_book]


def first_day(config: Config, market_ns: int, index: int = 0) -> TradingDay:
    date = to_eastern(market_ns).date()
    return endless_day(date, index) if config.hours == "always" else trading_day(date, index)


def day_due(config: Config, state: JournalState, day: TradingDay, market_ns: int) -> TradingDay:
    """The day that it should be: later than `day` if time has passed or a roll was cut short."""
    # A book that was part of the way through its roll still names the old day.
    days = [
        day_after(last.day) if last.unfinished == "roll" else last.day
        for last in state.symbols.values()
    ]
    day = max([day, *days], key=lambda one: one.index)
    if (day.close == FOREVER) != (config.hours == "always"):
        return first_day(config, market_ns, day.index + 1)
    while market_ns >= midnight_after(day):
        day = day_after(day)
    return day


def book_restorer(state: JournalState) -> Callable[[Book], bool]:
    """A function that gives a book its past, if it has one."""
    orders: dict[str, list[OrderEvent]] = {}
    quotes: dict[str, list[AwayQuote]] = {}
    shared: dict[OrderInstructions, OrderInstructions] = {}
    for event in state.orders.values():
        terms = event.terms  # decoding gave each its own copy of what most have in common
        terms.port, terms.symbol = sys.intern(terms.port), sys.intern(terms.symbol)
        terms.instructions = shared.setdefault(terms.instructions, terms.instructions)
        orders.setdefault(terms.symbol, []).append(event)
    for quote in state.away_quotes.values():
        quotes.setdefault(quote.symbol, []).append(quote)

    def restore(book: Book) -> bool:
        symbol, today, market_ns = book.state.symbol, book.state.day, book.state.market_ns
        if symbol not in state.symbols:
            return False
        book.restore(state.symbols[symbol], quotes.get(symbol, []), orders.get(symbol, []))
        if book.state.day.index < today.index and symbol not in orders:
            # It is back in the configuration, and has missed the rolls in between.
            missed = book.handle([today], market_ns)
            book.state.events = missed
        _begin_bands(book.state)
        return True

    return restore


def _begin_bands(book: BookState) -> None:
    """Bands that were turned on or changed during regular hours do not wait for the next open."""
    trading = book.phase is Phase.REGULAR and not book.halted
    if trading and book.close and book.instrument.has_bands and not book.instrument.options:
        book.reference = book.reference or book.last_regular or book.close
