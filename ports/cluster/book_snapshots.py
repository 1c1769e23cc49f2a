"""Looking at a book that is in another process."""

from collections.abc import Callable

from exchange.book.book import Book
from exchange.book.state import BookState, Unit
from exchange.model.enums import Kind
from exchange.model.events import OrderEvent, SymbolEvent
from exchange.rules.instrument import Instrument
from ports.cluster.messages import Pictured


def take(book: BookState, token: int) -> Pictured:
    """Have the book tell all that it holds, aside from its real events."""
    events, untold, book.events = book.events, book.last_untold, []
    book.tell_symbol()
    for order in book.orders.values():
        book.tell(Kind.PLACED, order)
    symbol, *orders = book.events
    book.events, book.last_untold = events, untold
    assert isinstance(symbol, SymbolEvent)
    told = [event for event in orders if isinstance(event, OrderEvent)]
    return Pictured(token, symbol, list(book.away.by_venue.values()), told)


def show(picture: Pictured, instrument: Instrument, view: Callable[[BookState], None]) -> None:
    book = Book(instrument, Unit(), picture.symbol.day, picture.symbol.time)
    book.restore(picture.symbol, picture.quotes, picture.orders)
    try:
        view(book.state)
    finally:
        for order in book.state.orders.values():
            book.state.lift(order)  # the garbage collector does not see orders
