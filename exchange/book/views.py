"""Read-only queries of a book. Run them inside its actor, with `Books.query`."""

from exchange.book import allocation
from exchange.book.order import Order, PriceLevel
from exchange.book.state import BookState


def in_trading_order(book: BookState, buy: bool) -> list[Order]:
    """Every order resting on one side, each once, in the order in which they would first trade."""
    found: list[Order] = []
    for level in (book.bids if buy else book.asks).levels.best_first():
        orders = level.orders()
        if book.instrument.pro_rata:
            offers = allocation.in_allocation_order(
                [(order, order.displayed_size) for order in orders]
            )
            orders = [order for order, _ in offers]
        found += orders
    return found


def depth(book: BookState, buy: bool, max_levels: int) -> list[tuple[int, int]]:
    """The best displayed prices and their sizes, as the public sees them."""
    sizes: dict[int, int] = {}
    for level in (book.bids if buy else book.asks).displayed_levels.best_first():
        if len(sizes) > max_levels:
            break
        back = book.ticks.tick_below(level.price) if buy else book.ticks.tick_above(level.price)
        for price, size in ((level.price, level.displayed_size), (back, level.slid_size)):
            if size:
                sizes[price] = sizes.get(price, 0) + size
    return list(sizes.items())[:max_levels]


def levels_shown_at(book: BookState, buy: bool, price: int) -> list[PriceLevel]:
    """The levels whose orders may be shown at one price. A slid order ranks a tick better."""
    levels = (book.bids if buy else book.asks).displayed_levels
    ahead = book.ticks.tick_above(price) if buy else book.ticks.tick_below(price)
    return [level for level in (levels.find(ahead), levels.find(price)) if level is not None]


def displayed_queue(book: BookState, buy: bool, price: int) -> list[Order]:
    """The orders shown at one price, in the order in which they came to be shown there."""
    levels = levels_shown_at(book, buy, price)
    orders = [order for level in levels for order in level.displayed.orders()]
    shown = [order for order in orders if (order.display_price or order.price) == price]
    return sorted(shown, key=lambda order: order.priority)
