"""The arithmetic of a single-price auction."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import Final, NamedTuple

from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import AuctionType, OrderStatus
from exchange.model.prices import DOLLAR, MAX_PRICE, TickTable

# Up to this reference price, the opening and closing collar is this percentage either side.
_COLLARS: Final = ((25 * DOLLAR, 10), (50 * DOLLAR, 5), (MAX_PRICE, 3))
# The limits that stand for "at any price".
MARKET_BUY: Final = MAX_PRICE + 1
MARKET_SELL: Final = 0


class Interest:
    """Shares to buy or sell at `limit` or better. For an away quote, `order` is None."""

    def __init__(self, order: Order | None, limit: int, size: int) -> None:
        self.order = order
        self.limit = limit
        self.size = size


class Cross(NamedTuple):
    """An auction's price, the shares that trade, and the shares bid and offered at that price."""

    price: int
    size: int
    buy_size: int
    sell_size: int


def collect_interest(
    book: BookState, orders: list[Order], nbb: int
) -> tuple[list[Interest], list[Interest]]:
    """Return the buys and the sells, each sorted by tier and then in the order given.

    Rule 201 makes no exception for auctions, so a short sale fills only above `nbb`.
    """
    buys: list[Interest] = []
    sells: list[Interest] = []
    for order in sorted(orders, key=_tier):
        limit = order.price if order.status is OrderStatus.OPEN else order.limit
        if order.buy:
            max_price = book.ticks.floor(order.terms.reserved_price()) or MARKET_BUY
            buys.append(Interest(order, min(limit or MARKET_BUY, max_price), order.leaves))
        else:
            if order.short and book.breaker_days and nbb and limit <= nbb:
                limit = book.ticks.tick_above(nbb)
            sells.append(Interest(order, limit, order.leaves))
    return buys, sells


def price_test_bid(book: BookState, auction: AuctionType) -> int:
    """The bid for Rule 201's test: after a halt, the last NBB before it, if there was one."""
    return (book.halt_nbb if auction is AuctionType.HALT else 0) or book.nbb


def _tier(order: Order) -> int:
    return 1 + int(order.flags.pegged) if order.flags.hidden else 0


def reference_price(book: BookState) -> int:
    """The NBBO's midpoint, else the last sale, else the close. After a halt, never the midpoint."""
    if not book.halted and 0 < book.nbb <= book.nbo:
        return (book.nbb + book.nbo) // 2
    return book.last or book.close


def collar(reference: int) -> tuple[int, int]:
    """Return the lowest and highest price at which an opening or closing auction may trade."""
    # A sell that slides from the highest price is displayed above that price, so the midpoint can
    # be above it too.
    row = min(reference, MAX_PRICE)
    width = reference * next(percent for top, percent in _COLLARS if row <= top) // 100
    return reference - width, min(reference + width, MAX_PRICE)


def clearing_price(
    buys: list[Interest], sells: list[Interest], reference: int, ticks: TickTable, collared: bool
) -> Cross:
    """Choose the price at which the most shares trade.

    Ties go to the least imbalance, then to an entered price that leaves shares unfilled, then to
    the price nearest `reference`, and then to the lowest price.
    """
    bids, offers = _CumulativeSize(buys), _CumulativeSize(sells)
    low, high = collar(reference) if collared and reference else (1, MAX_PRICE)
    best, best_rank = Cross(0, 0, 0, 0), (0, 0, False, 0)
    for price in _candidates(bids.limits + offers.limits, reference, low, high, ticks):
        buy_size, sell_size = bids.total - bids.below(price), offers.up_to(price)
        size = min(buy_size, sell_size)
        heavier = bids if buy_size > sell_size else offers
        unfilled = buy_size != sell_size and heavier.up_to(price) > heavier.below(price)
        rank = (-size, abs(buy_size - sell_size), not unfilled, abs(price - reference))
        if size and rank < best_rank:
            best, best_rank = Cross(price, size, buy_size, sell_size), rank
    return best


def _candidates(
    limits: list[int], reference: int, low: int, high: int, ticks: TickTable
) -> list[int]:
    """List the prices that can win. The sizes do not change between one limit and the next."""
    prices = {ticks.floor(reference), ticks.ceiling(reference)}
    if high < MAX_PRICE:
        prices |= {ticks.ceiling(low), ticks.floor(high)}
    for limit in limits:
        if MARKET_SELL < limit < MARKET_BUY:
            prices |= {ticks.floor(limit), ticks.ceiling(limit)}
            if reference:
                prices |= {ticks.tick_below(limit), ticks.tick_above(limit)}
    return sorted(price for price in prices if low <= price <= high)


class _CumulativeSize:
    def __init__(self, side: list[Interest]) -> None:
        pairs = sorted([(entry.limit, entry.size) for entry in side if entry.size])
        self.limits = [limit for limit, _ in pairs]
        self._sums = [0, *accumulate([size for _, size in pairs])]
        self.total = self._sums[-1]

    def below(self, price: int) -> int:
        return self._sums[bisect_left(self.limits, price)]

    def up_to(self, price: int) -> int:
        return self._sums[bisect_right(self.limits, price)]


def allocate(side: list[Interest], buy: bool, cross: Cross) -> list[tuple[Interest, int]]:
    """Divide the cross among one side: market orders first, then by price, then as given."""
    left = cross.size
    found = []
    for entry in sorted(side, key=_limit, reverse=buy):
        size = min(left, entry.size)
        if size:
            found.append((entry, size))
            left -= size
    return found


def _limit(entry: Interest) -> int:
    return entry.limit
