"""The consequences of a command: reserve refills, the breaker's trigger, re-pricing and stops."""

from typing import Final

from exchange.book import entry, repricing
from exchange.book.ladder import Ladder
from exchange.book.order import Order, priority_of
from exchange.book.state import FEED_ID_BASE, BookState
from exchange.model.enums import OrderEventType, Phase

_BREAKER_PERCENT: Final = 90
_BREAKER_DAYS: Final = 2  # the rest of today, and the next trading day


def run(book: BookState) -> None:
    """Deal with all consequences. Elected stops enter one at a time, and may elect others."""
    _refill_and_reprice(book)
    if not (book.sale_high or book.instrument.options):
        return
    if not (book.buy_stops.count or book.sell_stops.count):
        book.sale_high = book.sale_low = 0
        return
    elected = _elect_stops(book)
    index = 0
    while index < len(elected):
        book.update_nbbo()
        entry.enter(book, elected[index], False)
        _refill_and_reprice(book)
        elected += _elect_stops(book)
        index += 1


def _refill_and_reprice(book: BookState) -> None:
    """Repeat the steps until none has any effect, since each can trade or move the NBBO."""
    while True:
        events_before = len(book.events)
        if book.refills:
            due, book.refills = book.refills, []
            for order in due:
                _refill(book, order)
        check_breaker(book)
        has_movable_orders = book.hidden_count > 0 or len(book.nbbo_dependent) > 0
        bid_reaches_offers = book.breaker_days > 0 and 0 < book.asks.best() <= book.away.bid
        crossed = repricing.away_quote_crosses(book)
        if (
            has_movable_orders or bid_reaches_offers or crossed or book.bands_moved
        ) and not book.halted:
            repricing.reprice(book)
        if len(book.events) == events_before:
            return


def check_breaker(book: BookState) -> None:
    """Trigger the breaker if a sale in regular hours was 10% or more below the previous close.

    Our choice: the order that made the triggering sale finishes before the breaker applies.
    """
    if book.phase is Phase.REGULAR and 0 < book.sale_low * 100 <= book.close * _BREAKER_PERCENT:
        set_breaker(book, True)


def set_breaker(book: BookState, on: bool) -> None:
    """Turn the breaker on or off (Rule 201(b)(1)). A trigger on its second day adds a day."""
    days = _BREAKER_DAYS if on and not book.instrument.options else 0
    if days != book.breaker_days:
        book.breaker_days, book.nbbo_moved = days, True
        book.emit_symbol_event()


def _refill(book: BookState, order: Order) -> None:
    """Refill a reserve order's display, with a new timestamp. If its price may no longer be
    displayed, the order is priced and matched again.
    """
    if order.level is None or order.displayed_size >= min(book.lot, order.max_floor, order.leaves):
        return
    price, display_price, reason = order.price, order.display_price, order.status_reason
    displayed_size = min(order.leaves, entry.refill_size(book, order))
    if displayed_size <= order.displayed_size:
        return
    book.update_nbbo()
    away = book.away.best_contra(order.buy)
    crosses = away > 0 and not order.at_or_through(away, display_price or price)
    # The incoming order may have come to rest across reserve shares that Rule 201 did not let it
    # take.
    contra = (book.asks if order.buy else book.bids).best()
    meets = order.short and contra > 0 and contra > price
    if book.fails_price_test(order, price) or crosses or meets:
        # This needs no `protect_away_quotes`. It can trade only with an order that came to rest
        # since its display ran out, and no order comes to rest through an away quote.
        repricing.remove_for_repricing(book, order)
        order.feed_id = FEED_ID_BASE + book.sequencer.next_id()
        entry.match_route_or_rest(book, order, OrderEventType.REPRICED, False, False, price)
    else:
        book.remove(order)
        order.feed_id = FEED_ID_BASE + book.sequencer.next_id()
        entry.rest(book, order, price, display_price, reason, displayed_size)
        book.emit(OrderEventType.REFILLED, order)


def _elect_stops(book: BookState) -> list[Order]:
    """Detach the stops that sales since the last call reached, and return them in time order."""
    high, low = book.sale_high, book.sale_low
    book.sale_high = book.sale_low = 0
    if not (book.buy_stops.count or book.sell_stops.count):
        return []
    book.update_nbbo()
    if book.instrument.options:
        high = max(high, book.nbb)
        low = min(low or book.nbo, book.nbo or low)
    elected = _stops_reached(book.buy_stops, high) + _stops_reached(book.sell_stops, low)
    elected.sort(key=priority_of)
    for order in elected:
        book.remove(order)
        book.release_capacity(order)
        order.elected_stop = order.terms.stop
        order.set_terms(order.terms.after_election(order.elected_stop))
        book.use_capacity(order)  # a multiple-sliding order still counts after its election
        book.emit(OrderEventType.ELECTED, order)
    return elected


def _stops_reached(stops: Ladder, price: int) -> list[Order]:
    return (
        [order for level in stops.levels_through(price) for order in level.orders()]
        if price
        else []
    )
