"""What gateways and units put in each other's streams."""

from exchange.model.commands import AwayQuote, Message, OneOf, TradingDay
from exchange.model.events import Event, Forwarded, OrderEvent, SymbolEvent


class Commands(Message):
    time: int  # market time; each role moves its clock up to the latest that it has seen
    batches: list[Forwarded]


class Prices(Message):
    """A symbol's `ReferencePrices`."""

    symbol: str
    nbb: int
    nbo: int
    last: int
    close: int
    breaker: bool
    halted: bool


class BookSnapshot(Message):
    """A book as it stood, in the form in which a book is restored."""

    token: int
    symbol: SymbolEvent
    quotes: list[AwayQuote]
    orders: list[OrderEvent]


class Outcomes(Message):
    time: int
    day: TradingDay
    done: int  # the position in the gateway's stream up to which all has been dealt with
    routing: bool  # an answer is on its way from an away venue
    events: list[OneOf[Event]]
    prices: list[Prices]
    book_snapshots: list[BookSnapshot]
