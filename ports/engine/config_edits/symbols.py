"""Symbols that were added, edited or removed. Each function returns events, and keeps them."""

import logging
from typing import Final

from msgspec.structs import replace

from exchange.journal.state import JournalState
from exchange.model.commands import AwayQuote, TradingDay
from exchange.model.events import Event, Listing, SymbolEvent

log: Final = logging.getLogger(__name__)


def apply_listings(
    listings: list[Listing], state: JournalState, day: TradingDay | None
) -> list[Event]:
    """Each new or edited listing, and what it changes in its symbol's state.

    Both go into one record, so no crash leaves half of an edit. `day` is the day that this start
    leads to. It is None at a cluster's gateway, which leaves a symbol's state to the unit.
    """
    events: list[Event] = []
    for listing in listings:
        before, last = state.listings.get(listing.symbol), state.symbols.get(listing.symbol)
        if before != listing:
            events.append(listing)
        if day is not None and before is not None and last is not None:
            amended = _amended(last, before, listing, day)
            if amended != last:
                events.append(replace(amended, time=max(last.time, state.time)))
    for event in events:
        state.keep_latest(event)
    return events


def _amended(last: SymbolEvent, before: Listing, listing: Listing, day: TradingDay) -> SymbolEvent:
    new_close = listing.close != before.close
    if new_close and listing.close and day.index > last.day.index:
        # The new close is for the day that begins, whose prior close is the last official close.
        last = replace(last, official_close=listing.close)
    elif new_close:
        last = replace(last, close=listing.close)
    # An earlier release left the bands of a symbol with no tier in force, so the tier is looked
    # at even where it is unchanged. A book that has a tier and no bands starts them afresh.
    if not listing.luld or listing.luld != before.luld or (new_close and not last.last_regular):
        last = replace(last, reference=0, lower_band=0, upper_band=0, limit_state_since=0)
    return last


def apply_removals(listings: list[Listing], state: JournalState) -> list[Event]:
    """A symbol that has left the file takes no new orders. Its book stays while orders need it."""
    configured = {listing.symbol for listing in listings}
    state.delisted = {
        symbol
        for symbol, listing in state.listings.items()
        if not listing.added and symbol not in configured
    }
    needed = still_needed(state)
    for symbol in sorted(needed):
        log.warning("%s has left the configuration, and takes no new orders", symbol)
    # No roll reaches a symbol that has no book, so its away quotes would outlive their day.
    gone = state.delisted - needed
    events: list[Event] = [
        AwayQuote(quote.symbol, quote.venue, 0, 0, 0, 0, state.time)
        for quote in state.away_quotes.values()
        if quote.symbol in gone and (quote.bid or quote.ask)
    ]
    for event in events:
        state.keep_latest(event)
    return events


def still_needed(state: JournalState) -> set[str]:
    """The symbols that have left the file, and in which there has been an order today."""
    if not state.delisted:
        return set()
    symbols = {event.terms.symbol for event in state.orders.values()}
    symbols |= {command.terms.symbol for command in state.unanswered.values()}
    symbols |= {event.terms.symbol for ids in state.done_orders.values() for event in ids.values()}
    symbols |= {symbol for _, symbol in state.executed}
    return symbols & state.delisted
