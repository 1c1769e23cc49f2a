"""Compares the book alone with liquibook, on recorded order flow.

Each book gets the same requests, one to a call, converted to its own objects beforehand. Gatebook's
book builds its events as usual. liquibook maintains its depth but has no listener, so its trades
are counted in a separate pass that is not timed.
"""

import gc
import time
from collections.abc import Callable
from importlib import import_module
from statistics import median
from typing import Any, Final

from bench.peers.targets import Result
from bench.recorded import Step
from bench.replay.lobster import Type
from exchange.book.book import Book
from exchange.book.state import IdSequencer
from exchange.model import commands
from exchange.model.enums import Side, TimeInForce
from exchange.model.errors import InputError
from exchange.model.events import Listing, OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.rules.instrument import Instrument
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import endless_day, to_eastern

_BATCH: Final = 256  # the batch that a busy book actor takes from its channel


def import_liquibook() -> Any:
    try:
        return import_module("liquibook")
    except ImportError:
        raise InputError("the book row needs liquibook: `pip install liquibook`") from None


def _command(step: Step, number: int) -> commands.AnyMessage:
    if step.type is Type.DELETE:
        return commands.CancelOrder("P", str(number), str(step.order), "", 0, number, step.order)
    side = Side.BUY if step.buy else Side.SELL
    tif = TimeInForce.IOC if step.type is Type.EXECUTION else TimeInForce.DAY
    terms = OrderTerms("P", str(number), "X", side, step.size, step.price, tif)
    if step.type is Type.REDUCE:
        return commands.ReplaceOrder(terms, str(step.order), 0, number, step.order)
    return commands.NewOrder(terms, 0, number)


def _our_calls(steps: list[Step], batch: int) -> list[tuple[Callable[..., Any], tuple[Any, ...]]]:
    now = time.time_ns()
    instrument = Instrument(Listing("X"), RULEBOOKS["edgx"])
    book = Book(instrument, IdSequencer(), endless_day(to_eastern(now).date(), 0), now)
    book.begin()
    made = [_command(step, number) for number, step in enumerate(steps, 1)]
    return [(book.handle, (made[at : at + batch], now)) for at in range(0, len(made), batch)]


def _their_calls(steps: list[Step], book: Any) -> list[tuple[Callable[..., Any], tuple[Any, ...]]]:
    liquibook = import_liquibook()
    orders: dict[int, Any] = {}
    calls: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []
    for step in steps:
        if step.type is Type.DELETE:
            calls.append((book.cancel, (orders[step.order],)))
        elif step.type is Type.REDUCE:
            calls.append((book.replace, (orders[step.order], -step.reduced_by)))
        else:
            conditions = liquibook.oc_immediate_or_cancel if step.type is Type.EXECUTION else 0
            order = liquibook.SimpleOrder(step.buy, step.price, step.size, 0, conditions)
            orders[step.order] = order
            calls.append((book.add, (order, conditions)))
    return calls


def our_shares(steps: list[Step]) -> int:
    events = (event for call, given in _our_calls(steps, 1) for event in call(*given))
    return sum(e.fill.size for e in events if isinstance(e, OrderEvent) and e.fill) // 2


def their_shares(steps: list[Step]) -> int:
    liquibook = import_liquibook()
    sizes: list[int] = []
    methods: dict[str, Callable[..., None]] = {
        name: lambda *_: None for name in dir(liquibook.OrderListener) if name.startswith("on_")
    }
    methods["on_fill"] = lambda _self, _order, _other, size, _price: sizes.append(size)
    listener = type("Listener", (liquibook.OrderListener,), methods)()
    book = liquibook.DepthOrderBook()
    book.set_order_listener(listener)
    for call, given in _their_calls(steps, book):
        call(*given)
    return sum(sizes)


def _seconds(calls: list[tuple[Callable[..., Any], tuple[Any, ...]]]) -> float:
    gc.collect()
    gc.freeze()  # the collector runs, but not over the prepared requests
    started = time.perf_counter()
    for call, given in calls:
        call(*given)
    seconds = time.perf_counter() - started
    gc.unfreeze()
    return seconds


def measure(steps: list[Step], rounds: int) -> Result:
    rates: dict[str, list[float]] = {"gatebook": [], "liquibook": [], "gatebook_batched": []}
    for _ in range(rounds):
        theirs = import_liquibook().DepthOrderBook()
        rates["liquibook"].append(len(steps) / _seconds(_their_calls(steps, theirs)))
        rates["gatebook"].append(len(steps) / _seconds(_our_calls(steps, 1)))
        rates["gatebook_batched"].append(len(steps) / _seconds(_our_calls(steps, _BATCH)))
    ours, peer, batched = map(median, rates.values())
    shares = {"gatebook": our_shares(steps), "liquibook": their_shares(steps)}
    detail = (
        f"{ours:,.0f} a second against {peer:,.0f}, one prepared request to a call"
        f" ({batched:,.0f} with {_BATCH} to a call); {shares['gatebook']:,} shares traded"
    )
    same = shares["gatebook"] == shares["liquibook"]
    void = "" if same else f"liquibook traded {shares['liquibook']:,} shares"
    return Result("book", ours / peer, detail, {"per_second": rates, "shares": shares}, void)
