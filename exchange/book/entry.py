"""An order's way into the book: it waits, or it trades here and the rest is routed, rests or is
cancelled.
"""

import zlib

from exchange.book import matching, pricing, routing
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import OrderEventType, OrderStatus, Phase, RoutingStrategy, TimeInForce
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import PHASE_ORDER, auction_cutoff, trading_phases


def check_hours(book: BookState, terms: OrderTerms) -> Reason:
    """Return the reason why an order cannot be accepted at this time of day, or NONE."""
    tif = terms.tif
    if book.phase is Phase.REGULAR and _is_day_or_ioc(tif):
        return Reason.NONE
    if book.phase is Phase.NIGHT or has_expired(book, terms):
        return Reason.OUTSIDE_HOURS
    on_auction = tif is TimeInForce.OPEN or tif is TimeInForce.CLOSE
    if on_auction and book.market_ns >= auction_cutoff(book.day, tif, terms.price > 0):
        return Reason.PAST_CUTOFF
    return Reason.NONE


def _is_day_or_ioc(tif: TimeInForce) -> bool:
    return tif is TimeInForce.DAY or tif is TimeInForce.IOC


def has_expired(book: BookState, terms: OrderTerms) -> bool:
    last = trading_phases(terms, book.instrument.options)[1]
    return (
        PHASE_ORDER[book.phase] > PHASE_ORDER[last]
        or 0 < terms.instructions.expire_at <= book.market_ns
    )


def has_started(book: BookState, terms: OrderTerms) -> bool:
    return PHASE_ORDER[book.phase] >= PHASE_ORDER[trading_phases(terms, book.instrument.options)[0]]


def would_join_auction(book: BookState, terms: OrderTerms) -> bool:
    """Would a market order that entered now wait for an auction, here or at the listing market?"""
    if terms.tif in (TimeInForce.IOC, TimeInForce.FOK):
        return False
    if terms.instructions.route is RoutingStrategy.ROOC and not book.instrument.listed_here:
        return routing.away_auction_is_next(book)
    return book.instrument.has_auctions and (
        book.halted or PHASE_ORDER[book.phase] < PHASE_ORDER[Phase.REGULAR]
    )


def reject_reason(book: BookState, terms: OrderTerms, auction_only: bool) -> Reason:
    """Return the reason why the book refuses a new order that passed the gate, or NONE.

    `auction_only` means that the Market Order Check allows the order only if it joins an auction.
    """
    if auction_only and not would_join_auction(book, terms):
        return Reason.MARKET_ORDER_CHECK
    return check_hours(book, terms)


def enter(book: BookState, order: Order, from_member: bool, may_route: bool = True) -> None:
    """Queue a detached order that cannot trade yet; otherwise match, route or rest it.

    The caller has updated the NBBO. `from_member` is true only for a new order, because only then
    has the sender of an intermarket sweep order (ISO) just swept the away quotes.
    """
    terms = order.terms
    trading = book.phase is Phase.REGULAR and not book.halted
    ordinary = trading and order.flags.plain and _is_day_or_ioc(terms.tif) and not terms.stop
    if ordinary or not _handle_special_order(book, order, may_route):
        match_route_or_rest(
            book, order, OrderEventType.PLACED, from_member and order.flags.iso, may_route, 0
        )


def _handle_special_order(book: BookState, order: Order, may_route: bool) -> bool:
    """Cancel, queue or route an order that does not trade here now. Return False if it does."""
    terms = order.terms
    joins_away = may_route and not terms.stop and routing.joins_away_auctions(book, order)
    if has_expired(book, terms):
        book.cancel(order, Reason.EXPIRED)
    elif terms.tif is TimeInForce.OPEN or terms.tif is TimeInForce.CLOSE:
        queue_waiting(book, order, Reason.AUCTION)
    elif joins_away and routing.away_auction_is_next(book):
        routing.send(book, order, book.instrument.listing.listing, Reason.AWAY_AUCTION)
    elif not has_started(book, terms):
        queue_waiting(book, order, Reason.HOURS)
    elif terms.stop:
        queue_waiting(book, order, Reason.STOP)
    elif book.halted:
        queue_waiting(book, order, Reason.HALTED)
    elif not order.flags.directed_iso:
        return False
    elif order.short and book.breaker_days:
        book.cancel(order, Reason.SHORT_SALE_PRICE)  # it cannot post, so it may not be routed
    else:
        routing.send(book, order, terms.instructions.venue, Reason.AWAY_QUOTE)
    return True


def queue_waiting(book: BookState, order: Order, reason: Reason) -> None:
    """Make an order wait for `reason`. An IOC or FOK order is cancelled, unless it is a stop."""
    if order.immediate and not order.terms.stop:
        book.cancel(order, reason)
        return
    order.status = OrderStatus.WAITING
    order.status_reason = reason
    order.priority = book.sequencer.next_id()
    order.price, order.collar = order.limit, 0
    book.park(order)
    if book.instrument.has_auctions:
        book.wake_by(book.market_ns)  # to publish the auction's indicative figures
    book.emit_placed(OrderEventType.PLACED, order)


def match_route_or_rest(
    book: BookState,
    order: Order,
    event_type: OrderEventType,
    is_iso_sweep: bool,
    may_route: bool,
    cap: int,
) -> None:
    """Match a detached order, and then route, rest or cancel what is left.

    `event_type` is the event to emit if the order rests. `cap` is as in `pricing.effective_limit`.
    """
    if order.auction_only:
        book.cancel(order, Reason.AUCTION_REMAINDER)
        return
    limit, reason = pricing.effective_limit(book, order, cap)
    if not limit:
        queue_waiting(book, order, reason)
        return
    matching.match(book, order, pricing.local_limit(book, order, limit, is_iso_sweep))
    if not order.leaves or (may_route and routing.route(book, order, limit, reason)):
        return
    if not routing.can_rest(order, reason):
        book.cancel(order, _unfilled_reason(book, order, limit, reason))
        return
    price, display_price, reason = pricing.resting_price(book, order, limit, reason, is_iso_sweep)
    if price:
        if order.short and book.breaker_days and order.flags.routable:
            order.book_only = True  # permanently, even if it is re-marked (EDGX 11.11(a))
        rest(book, order, price, display_price, reason, _displayed_size(book, order))
        book.emit_placed(event_type, order)
    else:
        book.cancel(order, reason)


def rest(
    book: BookState,
    order: Order,
    price: int,
    display_price: int,
    reason: Reason,
    displayed_size: int,
) -> None:
    """Put an order on the book with a new timestamp. The caller emits the event."""
    order.price = price
    order.display_price = display_price
    order.status_reason = reason
    order.collar = 0
    order.priority = book.sequencer.next_id()
    # Rule 201 excepts only a sale that was displayed above the NBB. This order has taken the bids
    # that it reached on this book, so only an away bid can be as high as its price.
    order.lacks_display_exception = not order.buy and displayed_size > 0 and price <= book.away.bid
    book.place(order, displayed_size)


def _displayed_size(book: BookState, order: Order) -> int:
    if order.flags.hidden:
        return 0
    return min(order.leaves, refill_size(book, order)) if order.max_floor else order.leaves


def refill_size(book: BookState, order: Order) -> int:
    """Return how much a reserve order displays: its Max Floor, varied within its display range.

    The variation is in round lots, and the same seed always gives the same sizes.
    """
    lots = min(order.terms.instructions.display_range, order.max_floor - 1) // book.lot
    if not lots:
        return order.max_floor
    draw = zlib.crc32(f"{book.sequencer.seed} {order.terms.client_id} {order.filled}".encode())
    return order.max_floor + (draw % (2 * lots + 1) - lots) * book.lot


def _unfilled_reason(book: BookState, order: Order, limit: int, reason: Reason) -> Reason:
    """Choose the reason for cancelling the remainder of an order that may not rest."""
    if reason is Reason.PERMITTED_PRICE:
        return Reason.SHORT_SALE_PRICE
    contra = (book.asks if order.buy else book.bids).best()
    if reason is Reason.RESERVED_PRICE:
        unreserved = pricing.peg_price(book, order) if order.flags.pegged else 0
        unreserved = unreserved or order.collar or pricing.market_collar(book, True)
        if limit < contra <= unreserved or limit < book.away.ask <= unreserved:
            return reason
    if not contra:
        return Reason.NO_LIQUIDITY
    if order.at_or_through(limit, contra):
        protected = not order.at_or_through(pricing.local_limit(book, order, limit, False), contra)
        return Reason.TRADE_THROUGH if protected and not order.flags.iso else Reason.NO_LIQUIDITY
    if reason is Reason.PRICE_BAND:
        return reason
    return Reason.MARKET_COLLAR if order.is_market() else Reason.NO_LIQUIDITY
