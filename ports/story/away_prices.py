"""Tracks the away quotes while a stream of events is described.

An order's event has the NBBO, but not whether that was an away venue's or this book's own.
Regulation NMS Rules 610 and 611 are about away quotes only, so a citation needs to know.
"""

from collections import Counter
from enum import Enum

from exchange.book.away_quotes import AwayQuotes
from exchange.model.commands import AwayQuote, TradingDay
from exchange.model.enums import OrderStatus, Side
from exchange.model.events import Event, Listing, OrderEvent
from exchange.model.prices import TICK_TABLES
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook

_Price = tuple[str, bool, int]  # a symbol, whether it is a bid, and the price


class Obstacle(Enum):
    """Whose price kept an order from resting at its limit."""

    AWAY_QUOTE = "away quote"
    THIS_BOOK = "this book"
    UNKNOWN = "unknown"


class AwayPrices:
    def __init__(self) -> None:
        self._quotes: dict[str, AwayQuotes] = {}
        # This venue's orders that rest at an away venue are part of that venue's quote.
        self._posted: dict[int, _Price] = {}  # by order id
        self._posted_at: Counter[_Price] = Counter()
        self._tick_tables: dict[str, str] = {}
        # False until a day starts: a stream that begins in mid-day lacks the earlier quotes.
        self._complete = False

    def note(self, event: Event) -> None:
        if isinstance(event, OrderEvent):
            self._note_order(event)
        elif isinstance(event, AwayQuote):
            self._quotes.setdefault(event.symbol, AwayQuotes()).update(event)
        elif isinstance(event, Listing):
            self._tick_tables[event.symbol] = event.ticks
        elif isinstance(event, TradingDay):
            self._complete = True

    def _note_order(self, event: OrderEvent) -> None:
        if old := self._posted.pop(event.order_id, None):
            self._posted_at[old] -= 1
            if not self._posted_at[old]:
                del self._posted_at[old]
        terms, extras = event.terms, event.extras
        posted = (
            event.status is OrderStatus.AWAY and extras and extras.status_reason is Reason.POST_AWAY
        )
        if posted and not terms.instructions.hidden:
            new = self._posted[event.order_id] = terms.symbol, terms.side is Side.BUY, event.price
            self._posted_at[new] += 1

    def obstacle(self, event: OrderEvent, rulebook: Rulebook) -> Obstacle:
        """Find whose price made this event adjust the order or rank it at the locking price."""
        reason = event.extras.status_reason if event.extras else Reason.NONE
        if reason is not Reason.PRICE_ADJUSTED and reason is not Reason.LOCKING_PRICE:
            return Obstacle.UNKNOWN
        terms, buy = event.terms, event.terms.side is Side.BUY
        quotes = self._quotes.get(terms.symbol)
        away = quotes.best_contra(buy) if quotes else 0
        national = event.nbo if buy else event.nbb
        if (terms.symbol, not buy, national) in self._posted_at:
            away = national
        ticks = TICK_TABLES[self._tick_tables.get(terms.symbol) or rulebook.ticks]
        next_price = ticks.tick_above(event.price) if buy else ticks.tick_below(event.price)
        beyond_next = away - next_price if buy else next_price - away
        # An adjusted order rests a tick short of the obstacle. The other kind is ranked at it.
        if away and (beyond_next <= 0 if reason is Reason.PRICE_ADJUSTED else beyond_next < 0):
            return Obstacle.AWAY_QUOTE
        return Obstacle.THIS_BOOK if self._complete else Obstacle.UNKNOWN
