"""This venue's opening, closing and halt auctions, for the symbols that it lists."""

from msgspec.structs import replace

from exchange.book import auction_price, entry
from exchange.book.order import Order, priority_of
from exchange.book.state import AUCTION_ID_BASE, BookState
from exchange.model.enums import AuctionType, Liquidity, OrderStatus, Phase, TimeInForce
from exchange.model.events import AuctionEvent, Fill
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import MINUTE


def run(book: BookState, auction: AuctionType) -> int:
    """Run an auction, and cancel what is left of the orders that were for this auction only.

    Returns the auction's price, or 0 if nothing traded.
    """
    book.update_nbbo()
    orders = _eligible_orders(book, auction)
    nbb = auction_price.price_test_bid(book, auction)
    buys, sells = auction_price.collect_interest(book, orders, nbb)
    cross = _find_cross(book, auction, buys, sells)
    book.events.append(_event(book, auction, cross, nbb))
    _execute(
        book,
        auction_price.allocate(buys, True, cross),
        auction_price.allocate(sells, False, cross),
        cross,
    )
    book.record_sale(cross.price, cross.size)
    unsold = [sell.limit for sell in sells if sell.order is not None and sell.order.leaves]
    next_price = max([cross.price, *unsold])
    for order in sorted(book.orders.values(), key=priority_of):
        if _was_auction_only(book, order, auction):
            held_back = 0 < order.terms.reserved_price() < next_price
            book.cancel(order, Reason.RESERVED_PRICE if held_back else Reason.AUCTION_REMAINDER)
    return cross.price


def _was_auction_only(book: BookState, order: Order, auction: AuctionType) -> bool:
    """Does the order end with this auction?

    An order that the Market Order Check admitted only for an auction ends even if it could not take
    part.
    """
    if order.auction_only:
        return auction is AuctionType.OPEN or entry.has_started(book, order.terms)
    return order.status_reason is Reason.AUCTION and _is_eligible(book, order, auction)


def upcoming(book: BookState) -> AuctionType | None:
    """The auction to publish figures for: in a halt, the pre-market, and the last hour."""
    if not book.instrument.has_auctions or not book.queued:
        return None
    if book.halted:
        return AuctionType.HALT
    if book.phase is Phase.PRE_MARKET:
        return AuctionType.OPEN
    closing = book.phase is Phase.REGULAR and book.market_ns >= book.day.close - 60 * MINUTE
    return AuctionType.CLOSE if closing else None


class Indications:
    """Publishes an auction's indicative price and size.

    Working them out visits every order, so they are reused until the book changes.
    """

    def __init__(self) -> None:
        self._event: AuctionEvent | None = None
        self._auction: AuctionType | None = None
        self._event_count_at_publish = 0  # every change to a book is an event

    def publish(self, book: BookState, auction: AuctionType) -> None:
        book.update_nbbo()
        if auction is not self._auction or _event_count(book) != self._event_count_at_publish:
            self._event, self._auction = _indication(book, auction), auction
        if self._event is not None:
            book.events.append(replace(self._event, time=book.market_ns))
        self._event_count_at_publish = _event_count(book)


def _event_count(book: BookState) -> int:
    return book.events_taken + len(book.events)


def _indication(book: BookState, auction: AuctionType) -> AuctionEvent | None:
    orders = _eligible_orders(book, auction)
    waiting = [order for order in orders if order.status is OrderStatus.WAITING]
    if not waiting:
        return None  # figures would reveal a queued order that takes no part, such as a stop
    nbb = auction_price.price_test_bid(book, auction)
    buys, sells = auction_price.collect_interest(book, orders, nbb)
    event = _event(book, auction, _find_cross(book, auction, buys, sells), nbb)
    buys, sells = auction_price.collect_interest(book, waiting, nbb)
    event.indicative, event.auction_only_price = True, _find_cross(book, auction, buys, sells).price
    return event


def _eligible_orders(book: BookState, auction: AuctionType) -> list[Order]:
    orders = [order for order in book.orders.values() if _is_eligible(book, order, auction)]
    return sorted(orders, key=priority_of)


def _is_eligible(book: BookState, order: Order, auction: AuctionType) -> bool:
    if order.flags.min_size or order.terms.stop:
        return False
    if order.status is OrderStatus.OPEN:
        return True
    if order.id not in book.queued or order.flags.pegged or order.flags.directed_iso:
        return False
    if order.terms.tif is TimeInForce.CLOSE:
        return auction is AuctionType.CLOSE
    # An on-open order that a halt kept from the open joins the halt auction.
    return auction is AuctionType.OPEN or entry.has_started(book, order.terms)


def _find_cross(
    book: BookState,
    auction: AuctionType,
    buys: list[auction_price.Interest],
    sells: list[auction_price.Interest],
) -> auction_price.Cross:
    reference = auction_price.reference_price(book)
    return auction_price.clearing_price(
        buys, sells, reference, book.ticks, auction is not AuctionType.HALT
    )


def _event(
    book: BookState, auction: AuctionType, cross: auction_price.Cross, nbb: int
) -> AuctionEvent:
    price, size, buy_size, sell_size = cross
    reference = auction_price.reference_price(book)
    return AuctionEvent(
        book.symbol, book.market_ns, auction, price, size, buy_size, sell_size, reference, nbb
    )


def _execute(
    book: BookState,
    buys: list[tuple[auction_price.Interest, int]],
    sells: list[tuple[auction_price.Interest, int]],
    cross: auction_price.Cross,
) -> None:
    sells = sells[::-1]
    for buy, wanted in buys:
        while wanted:
            sell, offered = sells.pop()
            size = min(wanted, offered)
            assert buy.order is not None
            assert sell.order is not None
            match_id = AUCTION_ID_BASE + book.sequencer.next_id()
            for order, contra in ((buy.order, sell.order), (sell.order, buy.order)):
                displayed_size = min(size, order.displayed_size)
                fill = Fill(
                    match_id, size, cross.price, Liquidity.AUCTION, contra.id, displayed_size > 0
                )
                book.fill(order, fill, size, cross.price, displayed_size)
            wanted -= size
            if offered > size:
                sells.append((sell, offered - size))
