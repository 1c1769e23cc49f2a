"""Copying a book's state in a matching unit, so that a gateway can show the book."""

from collections.abc import Callable

from exchange.book.book import Book
from exchange.book.state import BookState, IdSequencer
from exchange.model.enums import OrderEventType
from exchange.model.events import OrderEvent, SymbolEvent
from exchange.rules.instrument import Instrument
from ports.cluster.messages import BookSnapshot


def take(book: BookState, token: int) -> BookSnapshot:
    """Have the book describe all of its orders and state, as events that are not journaled."""
    events, untold, book.events = book.events, book.last_sale_unreported, []
    book.emit_symbol_event()
    for order in book.orders.values():
        book.emit(OrderEventType.PLACED, order)
    symbol, *orders = book.events
    book.events, book.last_sale_unreported = events, untold
    assert isinstance(symbol, SymbolEvent)
    order_events = [event for event in orders if isinstance(event, OrderEvent)]
    return BookSnapshot(token, symbol, list(book.away.by_venue.values()), order_events)


def show(
    book_snapshot: BookSnapshot, instrument: Instrument, view: Callable[[BookState], None]
) -> None:
    book = Book(instrument, IdSequencer(), book_snapshot.symbol.day, book_snapshot.symbol.time)
    book.restore(book_snapshot.symbol, book_snapshot.quotes, book_snapshot.orders)
    try:
        view(book.state)
    finally:
        for order in book.state.orders.values():
            book.state.remove(order)  # the garbage collector does not see orders
