"""The simulated market in one symbol: what happens in each of its turns. It has no I/O."""

from dataclasses import dataclass, field
from random import Random
from typing import Final

from exchange.book.state import BookState
from exchange.model.commands import AwayQuote, Sale
from exchange.model.prices import CENT, DOLLAR
from exchange.rules.instrument import Instrument
from ports.simulation import book_views
from ports.simulation.firms import MAKER_PORT
from ports.simulation.price_walk import PriceWalk, Quote, quoting_venue
from ports.simulation.tape_fills import Tick, sweeps
from ports.simulation.traders import Maker, Order, Taker

# The range of first prices for a symbol that has never had a price.
_STOCK_PRICES: Final = (10 * DOLLAR, 100 * DOLLAR)
_OPTION_PRICES: Final = (1 * DOLLAR, 10 * DOLLAR)
_SAFE_FALL_PERCENT: Final = 91  # the short sale circuit breaker is triggered at 90


@dataclass
class Turn:
    """What to send, in this order."""

    cancels: list[str] = field(default_factory=list)  # the maker's
    sweeps: list[Order] = field(default_factory=list)  # of the orders that the new quote reaches
    market_data: list[Tick] = field(default_factory=list)
    maker_orders: list[Order] = field(default_factory=list)
    taker_orders: list[Order] = field(default_factory=list)


def empty_quote(symbol: str, venue: str) -> AwayQuote:
    return AwayQuote(symbol, venue, 0, 0, 0, 0)


class SymbolMarket:
    def __init__(self, instrument: Instrument, seed: int) -> None:
        self.instrument = instrument
        self.resting: dict[str, Order] = {}  # the maker's orders, by ClOrdID
        self.is_quoting = False  # the walk's quote stands at the away venue
        self.has_members_orders = True  # as of the last turn, and assumed before the first
        self._seed = seed
        self._walk: PriceWalk | None = None
        self._day_index = -1
        random = Random(f"{seed} {instrument.symbol} traders")
        self._maker, self._taker = Maker(instrument, random), Taker(instrument, random)

    def plan(self, book: BookState, *, opening: bool, played: type[Tick] | None) -> Turn:
        """Decide a turn. It must be called in the book's own turn.

        An `opening` turn only makes a market, for an order that waits. `played` is AwayQuote while
        the operator supplies the quotes, and Sale while the operator supplies only sales.
        """
        self.has_members_orders = len(book.orders) > len(self.resting)
        if not book_views.accepts_orders(book):
            return Turn(market_data=self.stop_quoting())  # the maker's orders have expired
        turn, trading = Turn(), book_views.is_trading(book)
        walk = self._todays_walk(book)
        if played is AwayQuote:
            quote = Quote(book.away.bid, book.away.ask)
            if quote.bid and quote.ask:
                walk.jump_to((quote.bid + quote.ask) // 2)
            if quote.bid >= quote.ask > 0:
                quote = Quote(0, 0)  # nobody makes a market around a locked or crossed quote
        else:
            if played is Sale:
                walk.jump_to(book.last or walk.midpoint())
            elif trading and not opening:
                walk.step(book.lower_band, book.upper_band)
            quote = walk.quote()
            if trading or not self.is_quoting or opening:
                self._publish(book, walk, turn, with_sale=trading and played is None)
        turn.cancels, turn.maker_orders = self._maker.requote(quote, self.resting)
        if trading and not opening:
            self._take(book, quote, turn)
        return turn

    def withdraw(self) -> Turn:
        """Cancel the maker's orders, and empty the away quote."""
        return Turn(cancels=list(self.resting), market_data=self.stop_quoting())

    def stop_quoting(self) -> list[Tick]:
        was_quoting, self.is_quoting = self.is_quoting, False
        venue = quoting_venue(self.instrument)
        return [empty_quote(self.instrument.symbol, venue)] if was_quoting else []

    def _todays_walk(self, book: BookState) -> PriceWalk:
        """A walk starts from the symbol's latest price, so it goes on after a restart or a roll."""
        if self._walk is None or self._day_index != book.day.index:
            name = f"{self._seed} {book.symbol}"
            low, high = _OPTION_PRICES if self.instrument.options else _STOCK_PRICES
            quoted = (book.away.bid + book.away.ask) // 2 if book.away.bid and book.away.ask else 0
            price = quoted or book.last or book.close or Random(name).randrange(low, high, CENT)
            random = Random(f"{name} {book.day.index} {price}")
            self._walk = PriceWalk(self.instrument, price, book.close or price, random)
            self._day_index, self.is_quoting = book.day.index, False
        return self._walk

    def _publish(self, book: BookState, walk: PriceWalk, turn: Turn, with_sale: bool) -> None:
        quote = walk.away_quote()
        # The sweeps also take an order that the new quote would only lock.
        turn.sweeps = sweeps(book, Quote(quote.bid + 1, quote.ask - 1), MAKER_PORT)
        # A quote that the operator left at another venue would soon cross the walk's.
        turn.market_data += [
            empty_quote(book.symbol, venue)
            for venue, other in book.away.by_venue.items()
            if venue != quote.venue and (other.bid or other.ask)
        ]
        turn.market_data += [quote, walk.sale()] if with_sale else [quote]
        self.is_quoting = True

    def _take(self, book: BookState, quote: Quote, turn: Turn) -> None:
        order = self._taker.take(quote, book_views.depth(book, True), book_views.depth(book, False))
        if order is None:
            return
        triggers_breaker = order.price * 100 < book.close * _SAFE_FALL_PERCENT
        if order.buy or book.breaker_days or self.instrument.options or not triggers_breaker:
            turn.taker_orders.append(order)
