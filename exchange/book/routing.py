"""Which orders leave for an away venue (EDGX 11.11). `away_execution` has what happens to them
there.
"""

from collections.abc import Iterator
from typing import Final, NamedTuple

from exchange.book import liquidity, pricing
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import Kind, Phase, Route, State, Tif
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import RANK, auction_cutoff


class Strategy(NamedTuple):
    posts_away: bool = False
    posts_at: str = ""  # "": the venue that the order names
    joins_auctions: bool = False


STRATEGIES: Final = {
    Route.ROUT: Strategy(),
    Route.RDOT: Strategy(posts_away=True, posts_at="NYSE"),
    Route.POST: Strategy(posts_away=True),
    Route.ROOC: Strategy(joins_auctions=True),
}


def send(book: BookState, order: Order, venue: str, why: Reason) -> None:
    """The order is Pending until the venue has had its turn."""
    book.answer()
    if order.is_market() and not order.collar and why is Reason.AWAY_QUOTE:
        order.collar = pricing.market_collar(book, order.buy)
    order.state, order.venue, order.why = State.PENDING, venue, why
    book.trips.append((venue, order.id))
    book.tell(Kind.ROUTED, order)


def takeable(book: BookState, order: Order, price: int, limit: int) -> bool:
    """May the order trade with an away quote at this price?

    Under the breaker a short's `limit` is above the NBB, so it never takes an away bid.
    """
    in_bands = not book.upper_band or book.lower_band <= price <= book.upper_band
    return price > 0 and in_bands and order.reaches(limit, price)


def route(book: BookState, order: Order, limit: int, why: Reason) -> bool:
    """Send what this book left to the best away quote, else to post away. False: it stays."""
    if not order.style.routable or order.fok or order.book_only:
        return False
    if takeable(book, order, book.away.best_facing(order.buy), limit):
        send(book, order, book.away.best_venue(order.buy), Reason.AWAY_QUOTE)
        return True
    if order.style.plain:
        return False
    # A strategy that posts away may take a short there: that venue applies Rule 201.
    strategy = STRATEGIES[order.style.route]
    if strategy.posts_away and can_rest(order, why) and not crosses_this_book(book, order, limit):
        send(book, order, strategy.posts_at or order.terms.how.venue, Reason.POST_AWAY)
        return True
    return False


def crosses_this_book(book: BookState, order: Order, limit: int) -> bool:
    """Would the order, if it were posted away at `limit`, cross a price that this book shows?

    An away quote outside the price bands can keep an order from taking that price. The order then
    stays here, since the away venue would only send it back.
    """
    shown_here = (book.asks if order.buy else book.bids).displayed(1, book.ticks)
    return shown_here != limit and takeable(book, order, shown_here, limit)


def trades_through_this_book(book: BookState, order: Order) -> bool:
    """Has this book gained a better protected quote while the order was on its way (Rule 611)?

    As in any sweep, the order may take the away quote if it keeps enough shares for this book's.
    """
    price, size = book.away.facing(order.venue, order.buy)
    contra = book.asks if order.buy else book.bids
    here = contra.displayed(book.lot, book.ticks)
    if book.phase is not Phase.REGULAR or here == price or not takeable(book, order, here, price):
        return False
    return liquidity.shares_better_than(contra, price) > max(0, order.leaves - size)


def sweep_on(book: BookState, order: Order) -> bool:
    """Send an order that has used up one away quote straight on to the next. False: it returns.

    Our choice: it returns first if going on would cost it shares that this book offers cheaper.
    """
    price = book.away.best_facing(order.buy)
    if order.style.directed or not takeable(book, order, price, pricing.reach(book, order, 0)[0]):
        return False
    venue = book.away.best_venue(order.buy)
    spare = max(0, order.leaves - book.away.facing(venue, order.buy)[1])
    if liquidity.shares_better_than(book.asks if order.buy else book.bids, price) > spare:
        return False
    send(book, order, venue, Reason.AWAY_QUOTE)
    return True


def can_rest(order: Order, why: Reason) -> bool:
    """A market order rests only as a short at the Permitted Price."""
    return not order.immediate and (not order.is_market() or why is Reason.PERMITTED_PRICE)


def joins_away_auctions(book: BookState, order: Order) -> bool:
    return (
        order.style.routable
        and STRATEGIES[order.style.route].joins_auctions
        and not order.immediate
        and not book.instrument.listed_here
    )


def away_auction_is_next(book: BookState) -> bool:
    """Is the listing market collecting orders for its open, a re-opening or its close?"""
    if book.phase is Phase.REGULAR:
        return book.halted or book.now >= auction_cutoff(book.day, Tif.CLOSE)
    return book.halted or RANK[book.phase] < RANK[Phase.REGULAR]


def send_to_close(book: BookState) -> Iterator[None]:
    """What rests of a ROOC order goes to the listing market's closing auction."""
    for order in list(book.orders.values()):
        if order.state is State.OPEN and joins_away_auctions(book, order):
            book.lift(order)
            send(book, order, book.instrument.listing.listing, Reason.AWAY_AUCTION)
            yield
