"""After each order or sale: refills, the breaker's trigger, re-pricing, elected stops."""

from typing import Final

from exchange.book import entry, repricing
from exchange.book.ladder import Ladder
from exchange.book.order import Order, priority_of
from exchange.book.state import FEED_IDS, BookState
from exchange.model.enums import Kind, Phase

_BREAKER_PERCENT: Final = 90
_BREAKER_DAYS: Final = 2  # the rest of today, and the next trading day


def settle(book: BookState) -> None:
    _tidy(book)
    if not (book.sale_high or book.instrument.options):
        return
    if not (book.buy_stops.count or book.sell_stops.count):
        book.sale_high = book.sale_low = 0
        return
    elected = _elect(book)
    index = 0
    while index < len(elected):
        book.read_nbbo()
        entry.enter(book, elected[index], False)
        _tidy(book)
        elected += _elect(book)
        index += 1


def _tidy(book: BookState) -> None:
    """Each step can trade or move the NBBO, so go round until none does anything."""
    while True:
        told = len(book.events)
        if book.refills:
            due, book.refills = book.refills, []
            for order in due:
                _refill(book, order)
        check_breaker(book)
        sensitive = book.hidden_count > 0 or len(book.followers) > 0
        reached = book.breaker_days > 0 and 0 < book.asks.best() <= book.away.bid
        crossed = repricing.away_quote_crosses(book)
        if (sensitive or reached or crossed or book.bands_moved) and not book.halted:
            repricing.reprice(book)
        if len(book.events) == told:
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
        book.tell_symbol()


def _refill(book: BookState, order: Order) -> None:
    if order.level is None or order.shown >= min(book.lot, order.floor, order.leaves):
        return
    price, display, why = order.price, order.display, order.why
    shown = min(order.leaves, entry.display_size(book, order))
    if shown <= order.shown:
        return
    book.read_nbbo()
    away = book.away.best_facing(order.buy)
    crosses = away > 0 and not order.reaches(away, display or price)
    # The incoming order may have come to rest against reserve that Rule 201 kept from it.
    contra = (book.asks if order.buy else book.bids).best()
    meets = order.short and contra > 0 and contra > price
    if book.fails_price_test(order, price) or crosses or meets:
        repricing.take_off(book, order)
        order.feed_id = FEED_IDS + book.unit.stamp()
        entry.work(book, order, Kind.REPRICED, False, False, price)
    else:
        book.lift(order)
        order.feed_id = FEED_IDS + book.unit.stamp()
        entry.rest(book, order, price, display, why, shown)
        book.tell(Kind.REFILLED, order)


def _elect(book: BookState) -> list[Order]:
    """Take in hand the stops that the sales since the last call reached, in their time order."""
    high, low = book.sale_high, book.sale_low
    book.sale_high = book.sale_low = 0
    if not (book.buy_stops.count or book.sell_stops.count):
        return []
    book.read_nbbo()
    if book.instrument.options:
        high = max(high, book.nbb)
        low = min(low or book.nbo, book.nbo or low)
    elected = _reached(book.buy_stops, high) + _reached(book.sell_stops, low)
    elected.sort(key=priority_of)
    for order in elected:
        book.lift(order)
        book.stop_ids.discard(order.id)
        order.former_stop = order.terms.stop
        order.restate(order.terms.after_election(order.former_stop))
        book.tell(Kind.ELECTED, order)
    return elected


def _reached(stops: Ladder, price: int) -> list[Order]:
    return [order for level in stops.down_to(price) for order in level.orders()] if price else []
