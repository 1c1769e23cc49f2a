"""Reconciling the configuration with the journal. Each difference becomes an event."""

from exchange.journal.state import JournalState
from exchange.journal.writer import Journal
from exchange.model.commands import TradingDay
from exchange.model.events import Event, Listing, Started
from exchange.rules.trading_hours import (
    FOREVER,
    day_after,
    endless_day,
    midnight_after,
    to_eastern,
    trading_day,
)
from exchange.runtime.clock import Clock
from ports.config.model import Config
from ports.engine.config_edits import firms, refusals, symbols


def recover_state(journal: Journal, clock: Clock) -> JournalState:
    """Read the journal, and make sure that the market's clock is not behind it."""
    state = journal.recover()
    clock.jump_to(state.time)
    return state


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
    tokens_before = {name: firm.token_sha256 for name, firm in state.firms.items()}
    return [
        Started(wall_ns, config.venue),
        *firms.apply_firms(config, state),
        *firms.remove_users_of_old_tokens(state, tokens_before, wall_ns),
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
