"""The public market in each symbol, and the caller's own place in it."""

from collections.abc import Iterator
from heapq import merge
from itertools import islice
from typing import Annotated, Final

from litestar import get
from litestar.params import FromPath, FromQuery, QueryParameter
from msgspec import Struct

from exchange.book import views
from exchange.book.order import Order, priority_of
from exchange.book.state import BookState
from exchange.model.enums import Phase, Side
from exchange.model.order_ids import order_id_text
from exchange.model.symbols import canonical
from exchange.rules.instrument import ReferencePrices
from ports.http.context import Call
from ports.http.values import PAGE, Cursor, Limit, Page, dollars, moment, page_of, price_or_none

# A view is taken inside the symbol's actor, so its cost has a bound. Both are for each side.
_MAX_WALKED: Final = 2_000
_MAX_OWN: Final = 100


class Listed(Struct):
    symbol: str
    close: float | None
    last: float | None
    nbb: float | None
    nbo: float | None
    halted: bool
    breaker: bool


class Level(Struct):
    price: float
    size: int


class AwayLevel(Struct):
    venue: str
    bid: float | None
    bid_size: int
    ask: float | None
    ask_size: int


class OwnOrder(Struct):
    port: str
    client_id: str
    order_id: str
    side: Side
    price: float  # as displayed
    shown: int
    place: int  # in the displayed queue at that price, from 1
    ahead: int  # displayed shares


class Trade(Struct):
    time: str
    price: float
    size: int
    away: bool
    odd_lot: bool  # less than a round lot, and so not a last sale


class Market(Listed):
    time: str
    lot: int
    phase: Phase
    official_close: float | None  # today's, once it is known; `close` is the prior close
    trigger_price: float | None  # a sale at or below it sets the breaker
    permitted_price: float | None  # while the breaker is on
    lower_band: float | None
    upper_band: float | None
    bids: list[Level]
    asks: list[Level]
    away: list[AwayLevel]
    own: list[OwnOrder]
    trades: list[Trade]  # newest first


@get("/v1/symbols")
async def symbols(
    request: Call, search: FromQuery[str] = "", limit: Limit = PAGE, cursor: Cursor = None
) -> Page[Listed]:
    """The symbols in order; with `search`, those that start with it, then those that contain it."""
    found, text = request.site.symbols(), canonical(search)
    if text:
        found = sorted((s for s in found if text in s), key=lambda s: not s.startswith(text))
    return page_of(
        found, cursor, limit, lambda symbol: _listed(request.gate.reference_prices[symbol])
    )


def _listed(prices: ReferencePrices) -> Listed:
    close, last, nbb, nbo = map(price_or_none, (prices.close, prices.last, prices.nbb, prices.nbo))
    return Listed(prices.instrument.symbol, close, last, nbb, nbo, prices.halted, prices.breaker)


@get("/v1/symbols/{symbol:str}")
async def one_symbol(
    request: Call,
    symbol: FromPath[str],
    depth: Annotated[int, QueryParameter(ge=0, le=500, description="Prices on each side")] = 20,
    trades: Annotated[int, QueryParameter(ge=0, le=500, description="Recent trades")] = 20,
) -> Market:
    """Displayed depth, the NBBO, the phase, the breaker, and the caller's place in the queue."""
    await request.site.recall()
    if (simulation := request.engine.port_context.simulation) is not None:
        await simulation.make_market(request.reference_prices(symbol).instrument.symbol)
    market = await market_view(request, symbol, depth)
    market.trades = [
        Trade(
            moment(trade.time),
            dollars(trade.price),
            trade.size,
            trade.away,
            trade.size < market.lot,
        )
        for trade in request.site.recent.trades(market.symbol)[:trades]
    ]
    return market


async def market_view(request: Call, symbol: str, depth: int = 20) -> Market:
    gate, symbol = request.gate, request.reference_prices(symbol).instrument.symbol
    ports = gate.directory.ports_of(request.caller, True)
    own = {port for port in ports if gate.port_risks[port].open}
    return await request.engine.books.query(symbol, lambda book: _market(book, depth, own))


def _market(book: BookState, depth: int, ports: set[str]) -> Market:
    bids, asks = views.depth(book, True, depth), views.depth(book, False, depth)
    nbb, nbo = book.nbb, book.nbo
    has_breaker = not book.instrument.options
    return Market(
        book.symbol,
        close=price_or_none(book.close),
        last=price_or_none(book.last),
        nbb=price_or_none(nbb),
        nbo=price_or_none(nbo),
        time=moment(book.market_ns),
        lot=book.lot,
        phase=book.phase,
        halted=book.halted,
        breaker=book.breaker_days > 0,
        official_close=price_or_none(book.official_close),
        trigger_price=price_or_none(book.close * 9 // 10 if has_breaker else 0),
        permitted_price=price_or_none(
            book.ticks.tick_above(nbb) if book.breaker_days and nbb else 0
        ),
        lower_band=price_or_none(book.lower_band),
        upper_band=price_or_none(book.upper_band),
        bids=[Level(dollars(price), size) for price, size in bids],
        asks=[Level(dollars(price), size) for price, size in asks],
        away=[
            AwayLevel(q.venue, price_or_none(q.bid), q.bid_size, price_or_none(q.ask), q.ask_size)
            for _, q in sorted(book.away.by_venue.items())
        ],
        own=[
            order
            for buy, levels in ((True, bids), (False, asks))
            if ports
            for order in islice(
                _own_orders(book, buy, [price for price, _ in levels], ports), _MAX_OWN
            )
        ],
        trades=[],
    )


def _own_orders(
    book: BookState, buy: bool, prices: list[int], ports: set[str]
) -> Iterator[OwnOrder]:
    budget = _MAX_WALKED
    for price in prices:
        ahead = 0
        for place, order in enumerate(islice(_displayed_at(book, buy, price), budget), 1):
            budget -= 1
            terms = order.terms
            if terms.port in ports:
                named = terms.port, terms.client_id, order_id_text(order.id)
                yield OwnOrder(
                    *named, terms.side, dollars(price), order.displayed_size, place, ahead
                )
            ahead += order.displayed_size


def _displayed_at(book: BookState, buy: bool, price: int) -> Iterator[Order]:
    """A lazy `views.displayed_queue`. It includes slid orders, which rank a tick better."""
    levels = views.levels_shown_at(book, buy, price)
    queues = [
        _queue_from(level.displayed.first)
        for level in levels
        if (level.displayed_size if level.price == price else level.slid_size)
    ]
    orders = merge(*queues, key=priority_of)
    return (order for order in orders if (order.display_price or order.price) == price)


def _queue_from(order: Order | None) -> Iterator[Order]:
    while order is not None:
        yield order
        order = order.behind


ROUTES: Final = [symbols, one_symbol]
