"""What the simulated traders read from a book. Call these in its turn, with `Books.query`."""

from itertools import islice
from typing import Final

from exchange.book.order import PriceLevel
from exchange.book.state import BookState
from exchange.model.enums import Phase
from exchange.model.prices import MAX_SIZE
from ports.simulation.traders import Depth, Order
from risk.valuation import MAX_ORDER_VALUE

_DEPTH_LEVELS: Final = 32
_ORDERS_READ: Final = 32  # in one queue, so that a turn's cost does not grow with the book


def accepts_orders(book: BookState) -> bool:
    if book.phase is Phase.POST_MARKET:
        return not book.instrument.options
    return book.phase not in (Phase.NIGHT, Phase.CLOSED)


def is_trading(book: BookState) -> bool:
    extended = book.phase in (Phase.EARLY, Phase.PRE_MARKET, Phase.POST_MARKET)
    in_hours = book.phase is Phase.REGULAR or (extended and not book.instrument.options)
    return in_hours and not book.halted


def depth(book: BookState, buy: bool) -> Depth:
    """The best working prices and their sizes, with hidden and reserve shares."""
    levels = islice((book.bids if buy else book.asks).levels.best_first(), _DEPTH_LEVELS)
    return [(level.price, _size_at(level)) for level in levels]


def _size_at(level: PriceLevel) -> int:
    size = level.displayed_size + level.slid_size
    for queue in (level.displayed, level.hidden, level.pegged):
        order, read = queue.first, 0
        while order is not None and read < _ORDERS_READ:
            size += order.leaves - order.displayed_size
            order, read = order.behind, read + 1
    return size


def sweep_through(book: BookState, buy: bool, price: int, except_port: str = "") -> Order | None:
    """The order that takes every bid (if `buy`) or offer displayed at a better price than `price`.

    Hidden orders that rank with them are taken too. Orders of `except_port` are not counted.
    """
    size = total = limit = 0
    for level in (book.bids if buy else book.asks).levels.best_first():
        if not _is_better(buy, level.price, price):
            break
        orders = [order for order in level.orders() if order.terms.port != except_port]
        total += sum(order.leaves for order in orders)
        if any(
            order.displayed_size and _is_better(buy, order.display_price or order.price, price)
            for order in orders
        ):
            size, limit = total, level.price
    if not size:
        return None
    # The gate values a sale at the NBB if that is above its limit.
    value = max(limit, book.nbb, book.last, book.close) * book.instrument.multiplier
    size = min(size, MAX_SIZE, max(1, MAX_ORDER_VALUE // value))
    return Order(not buy, size, limit, immediate=True, sweep=True)


def _is_better(buy: bool, price: int, other: int) -> bool:
    return price > other if buy else price < other
