"""`market play --fill`: which resting orders a tape takes."""

import pytest

from exchange.journal.disk import MemoryDisk
from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.events import OrderEvent
from ports.simulation.firms import TAKER_PORT
from ports.simulation.tape_fills import play_with_fills
from support.direct_market import price_of
from support.simulated_market import open_simulated, violations


def quote(bid, ask):
    return AwayQuote("ACME", "NYSE", price_of(bid), 100, price_of(ask), 100)


def sale(price):
    return Sale("ACME", price_of(price), 100)


@pytest.mark.parametrize(
    ("order", "tick", "filled"),
    [
        ({"price": 9.9}, sale(9.89), 500),
        ({"price": 9.9}, sale(9.9), 0),
        ({"price": 9.9}, quote(9.8, 9.89), 500),
        ({"price": 9.9}, quote(9.8, 9.9), 0),
        ({"price": 9.9}, quote(9.8, None), 0),
        ({"price": 9.9, "hidden": True}, sale(9.8), 0),
        ({"price": 10.1, "side": "short"}, sale(10.11), 500),
        ({"price": 10.1, "side": "sell"}, quote(10.2, 10.3), 500),
    ],
)
async def test_a_displayed_order_is_taken_only_if_the_tape_passes_it(
    order, tick, filled, autojump_clock
):
    disk = MemoryDisk()
    async with open_simulated(disk, seed=None) as market:
        await market.engine.operator.play([quote(9.99, 10.01)])
        terms = await market.rest(size=500, **order)
        await play_with_fills(market.engine, [sale(10), tick, quote(9.99, 10.01)])
        fills = [e.fill for e in market.events if isinstance(e, OrderEvent) and e.fill]
        assert market.filled(terms) == filled
        assert {fill.price for fill in fills} <= {terms.price}
    assert violations(disk) == []


async def test_each_order_fills_before_the_tick_that_passes_it(autojump_clock):
    async with open_simulated(seed=None) as market:
        for price in (9.9, 9.8, 9.5):
            await market.rest(price=price)
        await play_with_fills(market.engine, [sale(9.95), sale(9.85), sale(9.75)])
        prints = [
            event.price
            for event in market.events
            if isinstance(event, Sale)
            or (isinstance(event, OrderEvent) and event.fill and event.terms.port == "F1")
        ]
        assert prints == [price_of(price) for price in (9.95, 9.9, 9.85, 9.8, 9.75)]


async def test_nothing_is_taken_in_a_halt_or_from_a_bad_tape(autojump_clock):
    async with open_simulated(seed=None) as market:
        terms = await market.rest(price=9.9)
        with pytest.raises(InputError, match="price"):
            await play_with_fills(market.engine, [sale(9.8), sale(None)])
        assert TAKER_PORT not in market.engine.ports
        await market.engine.operator.halt("ACME")
        await play_with_fills(market.engine, [sale(9.8)])
        assert market.filled(terms) == 0
