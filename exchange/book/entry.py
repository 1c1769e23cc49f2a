"""An order's way in: wait, or trade here, then route, then rest or be cancelled."""

import zlib

from exchange.book import matching, pricing, routing
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import Kind, Phase, Route, State, Tif
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import RANK, auction_cutoff, span


def untimely(book: BookState, terms: Terms) -> Reason:
    """Why an order cannot be taken at this time of day; NONE if it can."""
    tif = terms.tif
    if book.phase is Phase.REGULAR and _is_everyday(tif):
        return Reason.NONE
    if book.phase is Phase.NIGHT or has_expired(book, terms):
        return Reason.OUTSIDE_HOURS
    on_auction = tif is Tif.OPEN or tif is Tif.CLOSE
    if on_auction and book.now >= auction_cutoff(book.day, tif, terms.price > 0):
        return Reason.PAST_CUTOFF
    return Reason.NONE


def _is_everyday(tif: Tif) -> bool:
    return tif is Tif.DAY or tif is Tif.IOC


def has_expired(book: BookState, terms: Terms) -> bool:
    last = span(terms, book.instrument.options)[1]
    return RANK[book.phase] > RANK[last] or 0 < terms.how.expire_at <= book.now


def has_started(book: BookState, terms: Terms) -> bool:
    return RANK[book.phase] >= RANK[span(terms, book.instrument.options)[0]]


def would_join_auction(book: BookState, terms: Terms) -> bool:
    """Would a market order that entered now wait for an auction, here or at the listing market?"""
    if terms.tif in (Tif.IOC, Tif.FOK):
        return False
    if terms.how.route is Route.ROOC and not book.instrument.listed_here:
        return routing.away_auction_is_next(book)
    return book.instrument.has_auctions and (book.halted or RANK[book.phase] < RANK[Phase.REGULAR])


def refusal_reason(book: BookState, terms: Terms, auction_only: bool) -> Reason:
    """What the book has against a new order that passed the gate; NONE if it takes the order."""
    if auction_only and not would_join_auction(book, terms):
        return Reason.MARKET_ORDER_CHECK
    return untimely(book, terms)


def enter(book: BookState, order: Order, fresh: bool, may_route: bool = True) -> None:
    """Take an order that is in hand wherever it belongs. The NBBO has been read for it.

    `fresh` is true for a new order alone: only then has the sender of an ISO just swept the market.
    """
    terms = order.terms
    trading = book.phase is Phase.REGULAR and not book.halted
    ordinary = trading and order.style.plain and _is_everyday(terms.tif) and not terms.stop
    if ordinary or not _divert(book, order, may_route):
        work(book, order, Kind.PLACED, fresh and order.style.iso, may_route, 0)


def _divert(book: BookState, order: Order, may_route: bool) -> bool:
    terms = order.terms
    joins_away = may_route and not terms.stop and routing.joins_away_auctions(book, order)
    if has_expired(book, terms):
        book.cancel(order, Reason.EXPIRED)
    elif terms.tif is Tif.OPEN or terms.tif is Tif.CLOSE:
        wait(book, order, Reason.AUCTION)
    elif joins_away and routing.away_auction_is_next(book):
        routing.send(book, order, book.instrument.listing.listing, Reason.AWAY_AUCTION)
    elif not has_started(book, terms):
        wait(book, order, Reason.HOURS)
    elif terms.stop:
        wait(book, order, Reason.STOP)
    elif book.halted:
        wait(book, order, Reason.HALTED)
    elif not order.style.directed:
        return False
    elif order.short and book.breaker_days:
        book.cancel(order, Reason.SHORT_SALE_PRICE)  # it cannot post, so it may not be routed
    else:
        routing.send(book, order, terms.how.venue, Reason.AWAY_QUOTE)
    return True


def wait(book: BookState, order: Order, why: Reason) -> None:
    if order.immediate and not order.terms.stop:
        book.cancel(order, why)
        return
    order.state, order.why, order.priority = State.WAITING, why, book.unit.stamp()
    order.price, order.collar = order.limit, 0
    book.shelve(order)
    if book.instrument.has_auctions:
        book.wake_by(book.now)  # to publish what the auction would do
    book.tell_placed(Kind.PLACED, order)


def work(
    book: BookState, order: Order, kind: Kind, sweeps: bool, may_route: bool, cap: int
) -> None:
    """Continuous trading. `kind` is what to call it if the order comes to rest."""
    if order.auction_only:
        book.cancel(order, Reason.AUCTION_REMAINDER)
        return
    limit, why = pricing.reach(book, order, cap)
    if not limit:
        wait(book, order, why)
        return
    matching.match(book, order, pricing.reach_here(book, order, limit, sweeps))
    if not order.leaves or (may_route and routing.route(book, order, limit, why)):
        return
    if not routing.can_rest(order, why):
        book.cancel(order, _why_unfilled(book, order, limit, why))
        return
    price, display, why = pricing.resting(book, order, limit, why, sweeps)
    if price:
        if order.short and book.breaker_days and order.style.routable:
            order.book_only = True  # for good, whatever it is re-marked to (EDGX 11.11(a))
        rest(book, order, price, display, why, _shown(book, order))
        book.tell_placed(kind, order)
    else:
        book.cancel(order, why)


def rest(book: BookState, order: Order, price: int, display: int, why: Reason, shown: int) -> None:
    order.price, order.display, order.why, order.collar = price, display, why, 0
    order.priority = book.unit.stamp()
    # It has taken the bids here that it reached, so only an away bid can be as high.
    order.exposed = not order.buy and shown > 0 and price <= book.away.bid
    book.place(order, shown)


def _shown(book: BookState, order: Order) -> int:
    if order.style.hidden:
        return 0
    return min(order.leaves, display_size(book, order)) if order.floor else order.leaves


def display_size(book: BookState, order: Order) -> int:
    """The Max Floor, or with a display range a round-lot size about it that a seed repeats."""
    lots = min(order.terms.how.display_range, order.floor - 1) // book.lot
    if not lots:
        return order.floor
    draw = zlib.crc32(f"{book.unit.seed} {order.terms.client_id} {order.filled}".encode())
    return order.floor + (draw % (2 * lots + 1) - lots) * book.lot


def _why_unfilled(book: BookState, order: Order, limit: int, why: Reason) -> Reason:
    if why is Reason.PERMITTED_PRICE:
        return Reason.SHORT_SALE_PRICE
    contra = (book.asks if order.buy else book.bids).best()
    if why is Reason.RESERVED_PRICE:
        unreserved = pricing.peg_price(book, order) if order.style.pegged else 0
        unreserved = unreserved or order.collar or pricing.market_collar(book, True)
        if limit < contra <= unreserved or limit < book.away.ask <= unreserved:
            return why
    if not contra:
        return Reason.NO_LIQUIDITY
    if order.reaches(limit, contra):
        protected = not order.reaches(pricing.reach_here(book, order, limit, False), contra)
        return Reason.TRADE_THROUGH if protected and not order.style.iso else Reason.NO_LIQUIDITY
    if why is Reason.PRICE_BAND:
        return why
    return Reason.MARKET_COLLAR if order.is_market() else Reason.NO_LIQUIDITY
