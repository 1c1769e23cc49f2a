"""`market play --fill`: the simulated taker takes each displayed order that the tape passes.

A real venue could not trade through such an order (Rule 611) or cross it (Rule 610). It would
first send an intermarket sweep order here, and so does the taker.
"""

from functools import partial

from exchange.book.state import BookState
from exchange.model.commands import AwayQuote, Sale
from ports.engine.engine import Engine
from ports.simulation import book_views, firms
from ports.simulation.price_walk import Quote
from ports.simulation.traders import Order

Tick = AwayQuote | Sale


def reach(tick: Tick) -> Quote:
    """The highest price at which the tick buys, and the lowest at which it sells."""
    if isinstance(tick, Sale):
        return Quote(tick.price, tick.price)
    return Quote(tick.bid if tick.bid_size else 0, tick.ask if tick.ask_size else 0)


def sweeps(book: BookState, prices: Quote, except_port: str = "") -> list[Order]:
    """The orders that take the bids displayed above `prices.ask`, and the offers below its bid."""
    found = [
        book_views.sweep_through(book, buy, price, except_port)
        for buy, price in ((True, prices.ask), (False, prices.bid))
        if price and book_views.is_trading(book)
    ]
    return [order for order in found if order is not None]


async def play_with_fills(engine: Engine, ticks: list[Tick]) -> None:
    """As `Operator.play`, for the ticks of one symbol."""
    firms.require_possible(engine.config, "--fill")
    for tick in ticks:
        engine.operator.check(tick)
    taker = await firms.open_port(engine, firms.TAKER_PORT, "--fill")
    await engine.operator.play(ticks, partial(_send, engine, taker, ticks))


async def _send(engine: Engine, taker: firms.SimulatedPort, ticks: list[Tick]) -> None:
    context, played = engine.port_context, 0
    while played < len(ticks):
        symbol = ticks[played].symbol
        await engine.notifier.wait_until(lambda: not context.paused or context.stopping)
        orders, end = await engine.books.query(symbol, partial(_plan, ticks, played))
        await taker.send(engine.gate.reference_prices[symbol].instrument, [], orders)
        for tick in ticks[played:end]:
            await engine.books.send(symbol, tick)
        played = end


def _plan(ticks: list[Tick], first: int, book: BookState) -> tuple[list[Order], int]:
    """Return the orders to send before the tick `first`, and the tick at which to look again."""
    orders, end = sweeps(book, reach(ticks[first])), first + 1
    # A tick can move or elect these orders, so the book is read again after each.
    may_move = (
        book.nbbo_dependent
        or book.stop_ids
        or (book.upper_band and book.orders)
        or book.hidden_count
    )
    if not orders and not may_move:
        while end < len(ticks) and not sweeps(book, reach(ticks[end])):
            end += 1
    return orders, end
