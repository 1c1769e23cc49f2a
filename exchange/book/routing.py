"""Which orders leave for an away venue (EDGX 11.11). `away_execution` handles them there."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from exchange.book import liquidity, pricing
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import OrderEventType, OrderStatus, Phase, RoutingStrategy, TimeInForce
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import PHASE_ORDER, auction_cutoff


class Strategy(NamedTuple):
    posts_away: bool = False
    posts_at: str = ""  # "": the venue that the order names
    joins_auctions: bool = False


STRATEGIES: Final = {
    RoutingStrategy.ROUT: Strategy(),
    RoutingStrategy.RDOT: Strategy(posts_away=True, posts_at="NYSE"),
    RoutingStrategy.POST: Strategy(posts_away=True),
    RoutingStrategy.ROOC: Strategy(joins_auctions=True),
}


def send(book: BookState, order: Order, venue: str, reason: Reason) -> None:
    """Route a detached order to a venue. It is PENDING until the venue answers."""
    book.flush_ack()
    if order.is_market() and not order.collar and reason is Reason.AWAY_QUOTE:
        order.collar = pricing.market_collar(book, order.buy)
    order.status, order.venue, order.status_reason = OrderStatus.PENDING, venue, reason
    book.pending_routes.append((venue, order.id))
    book.emit(OrderEventType.ROUTED, order)


def can_take(book: BookState, order: Order, price: int, limit: int) -> bool:
    """May the order trade with an away quote at this price?

    Under the breaker a short's `limit` is above the NBB, so it never takes an away bid.
    """
    in_bands = not book.upper_band or book.lower_band <= price <= book.upper_band
    return price > 0 and in_bands and order.at_or_through(limit, price)


def route(book: BookState, order: Order, limit: int, reason: Reason) -> bool:
    """Route a remainder to the best away quote, or else to post away. Return True if it left."""
    if not order.flags.routable or order.fok or order.book_only:
        return False
    if can_take(book, order, book.away.best_contra(order.buy), limit):
        send(book, order, book.away.best_venue(order.buy), Reason.AWAY_QUOTE)
        return True
    if order.flags.plain:
        return False
    # A strategy that posts away may take a short there: that venue applies Rule 201.
    strategy = STRATEGIES[order.flags.route]
    if (
        strategy.posts_away
        and can_rest(order, reason)
        and not crosses_this_book(book, order, limit)
    ):
        send(book, order, strategy.posts_at or order.terms.instructions.venue, Reason.POST_AWAY)
        return True
    return False


def crosses_this_book(book: BookState, order: Order, limit: int) -> bool:
    """Would the order, if it were posted away at `limit`, cross a price that this book shows?

    An away quote outside the price bands can keep an order from taking that price. The order then
    stays here, since the away venue would only send it back.
    """
    shown_here = (book.asks if order.buy else book.bids).best_displayed(1, book.ticks)
    return shown_here != limit and can_take(book, order, shown_here, limit)


def trades_through_this_book(book: BookState, order: Order) -> bool:
    """Has this book gained a better protected quote while the order was on its way (Rule 611)?

    As in any sweep, the order may take the away quote if it keeps enough shares for this book's.
    """
    price, size = book.away.contra_quote(order.venue, order.buy)
    contra = book.asks if order.buy else book.bids
    here = contra.best_displayed(book.lot, book.ticks)
    if book.phase is not Phase.REGULAR or here == price or not can_take(book, order, here, price):
        return False
    return liquidity.shares_better_than(contra, price) > max(0, order.leaves - size)


def route_to_next_quote(book: BookState, order: Order) -> bool:
    """Send an order that has used up one away quote straight to the next. Return True if it went.

    Our choice: it returns here first if going on would cost it better-priced shares on this book.
    """
    price = book.away.best_contra(order.buy)
    if order.flags.directed_iso or not can_take(
        book, order, price, pricing.effective_limit(book, order, 0)[0]
    ):
        return False
    venue = book.away.best_venue(order.buy)
    spare = max(0, order.leaves - book.away.contra_quote(venue, order.buy)[1])
    if liquidity.shares_better_than(book.asks if order.buy else book.bids, price) > spare:
        return False
    send(book, order, venue, Reason.AWAY_QUOTE)
    return True


def can_rest(order: Order, reason: Reason) -> bool:
    """A market order rests only as a short at the Permitted Price."""
    return not order.immediate and (not order.is_market() or reason is Reason.PERMITTED_PRICE)


def joins_away_auctions(book: BookState, order: Order) -> bool:
    return (
        order.flags.routable
        and STRATEGIES[order.flags.route].joins_auctions
        and not order.immediate
        and not book.instrument.listed_here
    )


def away_auction_is_next(book: BookState) -> bool:
    """Is the listing market collecting orders for its open, a re-opening or its close?"""
    if book.phase is Phase.REGULAR:
        return book.halted or book.market_ns >= auction_cutoff(book.day, TimeInForce.CLOSE)
    return book.halted or PHASE_ORDER[book.phase] < PHASE_ORDER[Phase.REGULAR]


def send_to_close(book: BookState) -> Iterator[None]:
    """Send resting ROOC (route on open or close) orders to the listing market's closing auction."""
    for order in list(book.orders.values()):
        if order.status is OrderStatus.OPEN and joins_away_auctions(book, order):
            book.remove(order)
            send(book, order, book.instrument.listing.listing, Reason.AWAY_AUCTION)
            yield
