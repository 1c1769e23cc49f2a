"""After each order or sale: refills, the breaker's trigger, re-pricing, elected stops."""

from typing import Final

from exchange.book import entry, repricing
from exchange.book.ladder import Ladder
from exchange.book.order import Order, priority_of
from exchange.book.state import FEED_ID_BASE, BookState
from exchange.model.enums import OrderEventType, Phase

_BREAKER_PERCENT: Final = 90
_BREAKER_DAYS: Final = 2  # the rest of today, and the next trading day


def run(book: BookState) -> None:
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
    """Each step can trade or move the NBBO, so go round until none does anything."""
    while True:
        events_before = len(book.events)
        if book.refills:
            due, book.refills = book.refills, []
            for order in due:
                _refill(book, order)
        check_breaker(book)
        sensitive = book.hidden_count > 0 or len(book.nbbo_dependent) > 0
        reached = book.breaker_days > 0 and 0 < book.asks.best() <= book.away.bid
        crossed = repricing.away_quote_crosses(book)
        if (sensitive or reached or crossed or book.bands_moved) and not book.halted:
            repricing.reprice(book)
        if len(book.events) == events_before:
            return


def check_breaker(book: BookState) -> None:
    """Our choice: the order that printed the triggering sale is done before the breaker binds."""
    if book.phase is Phase.REGULAR and 0 < book.sale_low * 100 <= book.close * _BREAKER_PERCENT:
        set_breaker(book, True)


def set_breaker(book: BookState, on: bool) -> None:
    """Rule 201(b)(1). A trigger on its second day extends it by a day."""
    days = _BREAKER_DAYS if on and not book.instrument.options else 0
    if days != book.breaker_days:
        book.breaker_days, book.nbbo_moved = days, True
        book.emit_symbol_event()


def _refill(book: BookState, order: Order) -> None:
    if order.level is None or order.displayed_size >= min(book.lot, order.max_floor, order.leaves):
        return
    price, display_price, reason = order.price, order.display_price, order.status_reason
    displayed_size = min(order.leaves, entry.refill_size(book, order))
    if displayed_size <= order.displayed_size:
        return
    book.update_nbbo()
    away = book.away.best_contra(order.buy)
    crosses = away > 0 and not order.at_or_through(away, display_price or price)
    # The incoming order may have come to rest against reserve that Rule 201 kept from it.
    contra = (book.asks if order.buy else book.bids).best()
    meets = order.short and contra > 0 and contra > price
    if book.fails_price_test(order, price) or crosses or meets:
        repricing.remove_for_repricing(book, order)
        order.feed_id = FEED_ID_BASE + book.sequencer.next_id()
        entry.match_route_or_rest(book, order, OrderEventType.REPRICED, False, False, price)
    else:
        book.remove(order)
        order.feed_id = FEED_ID_BASE + book.sequencer.next_id()
        entry.rest(book, order, price, display_price, reason, displayed_size)
        book.emit(OrderEventType.REFILLED, order)


def _elect_stops(book: BookState) -> list[Order]:
    """Take in hand the stops that the sales since the last call reached, in their time order."""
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
