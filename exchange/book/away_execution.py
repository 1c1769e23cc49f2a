"""What a simulated away venue does with an order that was routed to it.

The venue's task (`exchange.runtime.away_venues`) decides only when the venue answers, and whether
it refuses. The venue's quote and the orders posted there are part of this symbol's state, so the
symbol's book does the rest.
"""

from collections.abc import Iterator

from exchange.book import (
    auction_price,
    cancel_replace,
    entry,
    follow_up,
    pricing,
    repricing,
    routing,
)
from exchange.book.away_quotes import is_price_tested_away
from exchange.book.index import FIRST_KEY, start_of
from exchange.book.order import Order, priority_of
from exchange.book.state import ROUTED_ID_BASE, BookState
from exchange.model.commands import UnsolicitedCancel
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus
from exchange.model.events import Fill
from exchange.model.reasons import Reason


def on_venue_response(book: BookState, order: Order, refused: bool) -> None:
    """Fill, post or return a routed order, or apply the requests held for a posted order."""
    if order.status is OrderStatus.AWAY:
        _apply_held_at_venue(book, order)
    elif order.status is not OrderStatus.PENDING:
        return
    elif refused:
        return_to_book(book, order, Reason.AWAY_REFUSED)
    elif order.status_reason is Reason.AWAY_QUOTE:
        sent = order.leaves
        _take_liquidity(book, order)
        if order.leaves and (order.leaves == sent or not routing.route_to_next_quote(book, order)):
            return_to_book(book, order, Reason.NONE)
    elif order.held_requests or not _post(book, order):
        return_to_book(book, order, Reason.NONE)


def _take_liquidity(book: BookState, order: Order) -> None:
    """Trade a routed order with its venue's quote, which includes the orders that we posted."""
    if book.halted or entry.has_expired(book, order.terms):
        return
    venue, buy = order.venue, order.buy
    price, limit = book.away.contra_quote(venue, buy)[0], pricing.effective_limit(book, order, 0)[0]
    # The venue trades through no better quote, and applies Rule 201 and the bands itself.
    is_best = price == book.away.best_contra(buy)
    is_best = is_best and not routing.trades_through_this_book(book, order)
    if not is_best and not order.flags.directed_iso:
        return
    if not routing.can_take(book, order, price, limit):
        return
    while order.leaves:
        posted = book.away.first_posted(venue, not buy)
        if posted is None or not order.at_or_through(price, posted.price):
            break
        if _may_trade_where_posted(book, posted):
            _trade_with_posted(book, order, posted)
        else:
            return_to_book(book, posted, Reason.NONE)
    if order.leaves and book.away.quoted(venue, buy)[0] == price:
        _take_quote(book, order, price)


def _trade_with_posted(book: BookState, order: Order, posted: Order) -> None:
    price, size = posted.price, min(order.leaves, posted.leaves)
    _fill(book, posted, price, size)
    _fill(book, order, price, size)
    book.record_sale(price, size)


def _may_trade_where_posted(book: BookState, order: Order) -> bool:
    inside = not book.upper_band or book.lower_band <= order.price <= book.upper_band
    blocked = is_price_tested_away(order) and book.fails_price_test(order, order.price)
    return inside and not blocked


def _take_quote(book: BookState, order: Order, price: int) -> None:
    """Trade at `price` with the quote that the operator gave for the order's venue."""
    venue = order.venue
    size = min(book.away.quoted(venue, order.buy)[1], order.leaves)
    _fill(book, order, price, size)
    _reduce_away_quote(book, venue, order.buy, size)
    book.record_sale(price, size)


def _fill(book: BookState, order: Order, price: int, size: int) -> None:
    match_id = ROUTED_ID_BASE + book.sequencer.next_id()
    fill = Fill(match_id, size, price, Liquidity.ROUTED, 0, False, order.venue)
    book.fill(order, fill, size, price, 0)


def _reduce_away_quote(book: BookState, venue: str, buy: bool, size: int) -> None:
    quote = book.away.by_venue[venue]
    bid_size = quote.bid_size - (0 if buy else size)
    ask_size = quote.ask_size - (size if buy else 0)
    bid, ask = quote.bid if bid_size else 0, quote.ask if ask_size else 0
    book.set_away_quote(venue, bid, bid_size, ask, ask_size)


def _post(book: BookState, order: Order) -> bool:
    """Post an order at its venue. Return False if the market has changed so that it must return."""
    if entry.has_expired(book, order.terms):
        return False
    if order.status_reason is Reason.AWAY_AUCTION:
        if not routing.away_auction_is_next(book):
            return False
    else:
        limit, reason = pricing.effective_limit(book, order, 0)
        marketable = routing.can_take(book, order, book.away.best_contra(order.buy), limit)
        # This book may have gained a better price meanwhile, which the order must not cross.
        if routing.crosses_this_book(book, order, limit):
            return False
        if book.halted or marketable or not routing.can_rest(order, reason):
            return False
        order.price = book.ticks.tick_above(book.nbb) if reason is Reason.PERMITTED_PRICE else limit
        order.lacks_display_exception = not order.buy and order.price <= book.nbb
    order.status, order.priority = OrderStatus.AWAY, book.sequencer.next_id()
    book.post_away(order)
    book.emit(OrderEventType.POSTED_AWAY, order)
    return True


def return_to_book(book: BookState, order: Order, reason: Reason) -> None:
    """Bring an order back from a venue, apply its held requests, and enter what is left again."""
    book.remove(order)
    book.update_nbbo()
    book.emit(OrderEventType.RETURNED, order, reason)
    _release_held(book, order)
    if not order.leaves:
        return
    if order.flags.directed_iso:
        book.cancel(order, Reason.NO_LIQUIDITY if reason is Reason.NONE else reason)
    else:
        repricing.protect_away_quotes(book)
        entry.enter(book, order, False, reason is not Reason.AWAY_REFUSED)


def _apply_held_at_venue(book: BookState, order: Order) -> None:
    """Apply the requests held for a posted order. If it loses priority, it enters here again."""
    if _release_held(book, order) and order.leaves:
        repricing.protect_away_quotes(book)
        entry.enter(book, order, False)


def _release_held(book: BookState, order: Order) -> bool:
    """Apply an order's held requests in turn. Return True if one cost the order its priority."""
    lost_priority = False
    while order.held_requests:
        book.flush_ack()
        change, order.held_requests = order.held_requests[0], order.held_requests[1:]
        if cancel_replace.apply(book, order, change):
            lost_priority = True
        elif order.leaves and not isinstance(change, UnsolicitedCancel):
            book.emit(OrderEventType.PLACED, order)  # records that the request is no longer held
    return lost_priority


def quote_changed(book: BookState, venue: str) -> None:
    """Fill the orders posted at a venue whose quote has come to their price."""
    for buy in (True, False):
        price = book.away.quoted(venue, buy)[0]
        if book.away.first_posted(venue, buy) is None or book.halted:
            continue
        posted, start = book.away.posted(venue, buy), _first_key_that_may_trade(book, buy)
        while book.away.quoted(venue, buy)[0] and price == book.away.best_contra(buy):
            book.update_nbbo()
            # A sale to this bid is not above the NBB, so under the breaker the orders that are
            # subject to the price test are skipped.
            order = posted.first(start, not book.breaker_days)
            if order is None or not routing.can_take(book, order, price, order.price):
                break
            _take_quote(book, order, order.price)


def _first_key_that_may_trade(book: BookState, buy: bool) -> int:
    """A posted order trades neither outside the bands nor through a price that this book shows."""
    band = book.upper_band if buy else book.lower_band
    best_displayed = (book.asks if buy else book.bids).best_displayed(1, book.ticks)
    return max([FIRST_KEY, *[start_of(buy, price) for price in (band, best_displayed) if price]])


def listing_auction(book: BookState, nbb: int) -> list[Order]:
    """Run the listing market's auction among our orders there and its own quote.

    Returns the orders that still have open shares.
    """
    venue = book.instrument.listing.listing
    orders = [
        order for order in book.posted_away.values() if order.status_reason is Reason.AWAY_AUCTION
    ]
    if not orders:
        return []
    orders.sort(key=priority_of)
    buys, sells = auction_price.collect_interest(book, orders, nbb)
    bid, bid_size = book.away.quoted(venue, False)
    ask, ask_size = book.away.quoted(venue, True)
    buys.append(auction_price.Interest(None, bid, bid_size))
    sells.append(auction_price.Interest(None, ask, ask_size))
    cross = auction_price.clearing_price(
        buys, sells, auction_price.reference_price(book), book.ticks, False
    )
    shares = auction_price.allocate(buys, True, cross) + auction_price.allocate(sells, False, cross)
    if all(interest.order is None for interest, _ in shares):
        return orders  # a locked quote that meets only itself is no trade
    for interest, size in shares:
        if interest.order is not None:
            _fill(book, interest.order, cross.price, size)
    for interest, size in shares:
        if interest.order is None:
            _reduce_away_quote(book, venue, interest is sells[-1], size)
    book.record_sale(cross.price, cross.size)
    return [order for order in orders if order.leaves]


def return_from_auction(book: BookState, orders: list[Order]) -> Iterator[None]:
    """Bring back the orders that the listing market's auction left, yielding after each."""
    for order in orders:
        if order.status is OrderStatus.AWAY:
            return_to_book(book, order, Reason.AUCTION_REMAINDER)
            follow_up.run(book)
            yield
