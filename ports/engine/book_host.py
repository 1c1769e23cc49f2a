"""Runs books in this process, for a single-process exchange or for a cluster's matching unit."""

import sys
from collections.abc import Callable

import trio

from exchange.book.book import Book
from exchange.book.state import BookState, IdSequencer
from exchange.journal.state import JournalState
from exchange.model.commands import AnyMessage, AwayQuote, TradingDay
from exchange.model.enums import Phase
from exchange.model.events import Event, Listing, OrderEvent
from exchange.model.order_terms import OrderInstructions
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from exchange.runtime.away_venues import AwayVenues
from exchange.runtime.book_channel import Channels
from exchange.runtime.book_pool import BookPool
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.config.model import Config


class BookHost:
    """The books' actors, and the simulated away venues to which they route."""

    def __init__(
        self,
        config: Config,
        clock: Clock,
        notifier: Notifier,
        nursery: trio.Nursery,
        sequencer: IdSequencer,
        channels: Channels,
        publish: Callable[[list[Event]], None],
    ) -> None:
        """`publish` is given the events of each turn of a book, and must not wait."""
        self.away = AwayVenues(nursery, notifier, config.away_delay_seconds, self._send)
        size = config.limits.channel_batches, config.limits.batch_commands
        self.books = BookPool(nursery, clock, notifier, size, publish, self.away.send, channels)
        self._rules = RULEBOOKS[config.venue]
        self._clock = clock
        self._sequencer = sequencer

    async def _send(self, symbol: str, command: AnyMessage) -> None:
        await self.books.send(symbol, command)

    def open_new(self, listing: Listing, day: TradingDay) -> ReferencePrices:
        book = self._empty_book(listing, day)
        book.begin()
        return self._start(book)

    def recover(
        self, listings: list[Listing], day: TradingDay, state: JournalState
    ) -> list[ReferencePrices]:
        """Open each listing's book as the journal left it, or empty if the symbol is new."""
        orders, quotes = _orders_by_symbol(state), _quotes_by_symbol(state)
        opened = []
        for listing in listings:
            symbol = listing.symbol
            if symbol not in state.symbols:
                opened.append(self.open_new(listing, day))
                continue
            book = self._empty_book(listing, day)
            market_ns = book.state.market_ns
            book.restore(state.symbols[symbol], quotes.get(symbol, []), orders.get(symbol, []))
            if book.state.day.index < day.index and symbol not in orders:
                # The symbol is back in the configuration, and has missed the rolls in between.
                missed = book.handle([day], market_ns)
                book.state.events = missed
            _begin_bands(book.state)
            opened.append(self._start(book))
        return opened

    def _empty_book(self, listing: Listing, day: TradingDay) -> Book:
        instrument = Instrument(listing, self._rules)
        return Book(instrument, self._sequencer, day, self._clock.market_ns())

    def _start(self, book: Book) -> ReferencePrices:
        prices = ReferencePrices(book.state.instrument)
        book.publish_prices(prices)
        self.books.open(book, prices)
        return prices


def _orders_by_symbol(state: JournalState) -> dict[str, list[OrderEvent]]:
    orders: dict[str, list[OrderEvent]] = {}
    shared: dict[OrderInstructions, OrderInstructions] = {}
    for event in state.orders.values():
        terms = event.terms  # decoding gave each order its own copy of what most have in common
        terms.port, terms.symbol = sys.intern(terms.port), sys.intern(terms.symbol)
        terms.instructions = shared.setdefault(terms.instructions, terms.instructions)
        orders.setdefault(terms.symbol, []).append(event)
    return orders


def _quotes_by_symbol(state: JournalState) -> dict[str, list[AwayQuote]]:
    quotes: dict[str, list[AwayQuote]] = {}
    for quote in state.away_quotes.values():
        quotes.setdefault(quote.symbol, []).append(quote)
    return quotes


def _begin_bands(book: BookState) -> None:
    """Bands that were turned on or changed during regular hours do not wait for the next open."""
    trading = book.phase is Phase.REGULAR and not book.halted
    if trading and book.close and book.instrument.has_bands and not book.instrument.options:
        book.reference = book.reference or book.last_regular or book.close
