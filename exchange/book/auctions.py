"""This venue's opening, closing and halt auctions, for the symbols that it lists."""

from msgspec.structs import replace

from exchange.book import auction_price, entry
from exchange.book.order import Order, priority_of
from exchange.book.state import AUCTION_IDS, BookState
from exchange.model.enums import Auction, Liquidity, Phase, State, Tif
from exchange.model.events import AuctionEvent, Fill
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import MINUTE


def run(book: BookState, auction: Auction) -> int:
    """Cross the auction, cancel what was for it alone, and return its price; 0 if none."""
    book.read_nbbo()
    orders = _taking_part(book, auction)
    nbb = auction_price.price_test_bid(book, auction)
    buys, sells = auction_price.interest(book, orders, nbb)
    cross = _clear(book, auction, buys, sells)
    book.events.append(_event(book, auction, cross, nbb))
    _execute(
        book,
        auction_price.shares(buys, True, cross),
        auction_price.shares(sells, False, cross),
        cross,
    )
    book.record_sale(cross.price, cross.size)
    unsold = [sell.limit for sell in sells if sell.order is not None and sell.order.leaves]
    next_price = max([cross.price, *unsold])
    for order in sorted(book.orders.values(), key=priority_of):
        if _was_for_it_alone(book, order, auction):
            held_back = 0 < order.terms.reserved_price() < next_price
            book.cancel(order, Reason.RESERVED_PRICE if held_back else Reason.AUCTION_REMAINDER)
    return cross.price


def _was_for_it_alone(book: BookState, order: Order, auction: Auction) -> bool:
    """An order that the Market Order Check let in goes too if it could not even take part."""
    if order.auction_only:
        return auction is Auction.OPEN or entry.has_started(book, order.terms)
    return order.why is Reason.AUCTION and _takes_part(book, order, auction)


def upcoming(book: BookState) -> Auction | None:
    """The auction to publish figures for: in a halt, the pre-market, and the last hour."""
    if not book.instrument.has_auctions or not book.queued:
        return None
    if book.halted:
        return Auction.HALT
    if book.phase is Phase.PRE_MARKET:
        return Auction.OPEN
    closing = book.phase is Phase.REGULAR and book.now >= book.day.close - 60 * MINUTE
    return Auction.CLOSE if closing else None


class Indications:
    """To work one out takes every order in the book, so it is done only after a change."""

    def __init__(self) -> None:
        self._event: AuctionEvent | None = None
        self._auction: Auction | None = None
        self._events_then = 0  # every change to a book is an event

    def publish(self, book: BookState, auction: Auction) -> None:
        book.read_nbbo()
        if auction is not self._auction or _events_ever(book) != self._events_then:
            self._event, self._auction = _indication(book, auction), auction
        if self._event is not None:
            book.events.append(replace(self._event, time=book.now))
        self._events_then = _events_ever(book)


def _events_ever(book: BookState) -> int:
    return book.events_taken + len(book.events)


def _indication(book: BookState, auction: Auction) -> AuctionEvent | None:
    orders = _taking_part(book, auction)
    waiting = [order for order in orders if order.state is State.WAITING]
    if not waiting:
        return None  # figures would give away a queued order that takes no part, such as a stop
    nbb = auction_price.price_test_bid(book, auction)
    buys, sells = auction_price.interest(book, orders, nbb)
    event = _event(book, auction, _clear(book, auction, buys, sells), nbb)
    buys, sells = auction_price.interest(book, waiting, nbb)
    event.indicative, event.auction_only_price = True, _clear(book, auction, buys, sells).price
    return event


def _taking_part(book: BookState, auction: Auction) -> list[Order]:
    orders = [order for order in book.orders.values() if _takes_part(book, order, auction)]
    return sorted(orders, key=priority_of)


def _takes_part(book: BookState, order: Order, auction: Auction) -> bool:
    if order.style.min_size or order.terms.stop:
        return False
    if order.state is State.OPEN:
        return True
    if order.id not in book.queued or order.style.pegged or order.style.directed:
        return False
    if order.terms.tif is Tif.CLOSE:
        return auction is Auction.CLOSE
    # An on-open order that a halt kept from the open joins the halt auction.
    return auction is Auction.OPEN or entry.has_started(book, order.terms)


def _clear(
    book: BookState,
    auction: Auction,
    buys: list[auction_price.Interest],
    sells: list[auction_price.Interest],
) -> auction_price.Cross:
    reference = auction_price.reference_price(book)
    return auction_price.clear(buys, sells, reference, book.ticks, auction is not Auction.HALT)


def _event(book: BookState, auction: Auction, cross: auction_price.Cross, nbb: int) -> AuctionEvent:
    price, size, buy_size, sell_size = cross
    reference = auction_price.reference_price(book)
    return AuctionEvent(
        book.symbol, book.now, auction, price, size, buy_size, sell_size, reference, nbb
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
            match_id = AUCTION_IDS + book.unit.stamp()
            for order, contra in ((buy.order, sell.order), (sell.order, buy.order)):
                shown = min(size, order.shown)
                fill = Fill(match_id, size, cross.price, Liquidity.AUCTION, contra.id, shown > 0)
                book.fill(order, fill, size, cross.price, shown)
            wanted -= size
            if offered > size:
                sells.append((sell, offered - size))
