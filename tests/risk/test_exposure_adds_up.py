"""Whatever races, exposure is what the open orders and the fills add up to."""

from collections import Counter
from random import Random

import pytest
import trio

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import (
    MatchPrevention,
    OrderEventType,
    PegType,
    RoutingStrategy,
    Scope,
    Side,
)
from exchange.model.events import OrderEvent
from exchange.model.prices import CENT
from support.direct_market import OWNERS, SPONSORS, SYMBOLS, amend, cancel, new, open_direct_market

STYLES = [
    *[{}] * 6,
    {"tif": "ioc"},
    {"tif": "fok"},
    {"price": None},
    {"price": None, "stop": 10.02},
    {"price": None, "peg": PegType.MIDPOINT},
    {"hidden": True},
    {"post_only": True},
    {"route": RoutingStrategy.RDOT},
    {"prevent": MatchPrevention.DECREMENT},
]


def price_that_counts(event):
    terms = event.terms
    if terms.side is Side.BUY:
        return terms.price or terms.valuation_price
    can_move = event.displayed_size < event.leaves or event.price != terms.price
    return max(event.price, terms.price, terms.valuation_price) if can_move else event.price


def added_up(events):
    """From the journal alone: gross, net and open orders, for each port and firm."""
    latest, amounts = {}, []
    for event in events:
        if isinstance(event, OrderEvent):
            latest[event.order_id] = event
            if event.event_type is OrderEventType.FILL:
                amounts.append((event.terms, event.fill.size * event.fill.price))
    resting = [event for event in latest.values() if event.leaves]
    amounts += [(e.terms, e.leaves * price_that_counts(e)) for e in resting]
    gross, net, count = Counter(), Counter(), Counter()
    for terms, amount in amounts:
        for name in (terms.port, OWNERS[terms.port], SPONSORS[OWNERS[terms.port]]):
            gross[name] += amount
            net[name] += amount if terms.side is Side.BUY else -amount
    for event in resting:
        count.update([event.terms.port, OWNERS[event.terms.port]])
    return {name: (gross[name], net[name], count[name]) for name in (*OWNERS, *OWNERS.values())}


def held(engine):
    accounts = [
        *engine.gate.accounts.values(),
        *(d.account for d in engine.gate.port_risks.values()),
    ]
    return {one.name: (one.gross(), one.net(), one.open_orders) for one in accounts}


def some_request(random, port, sent):
    size, price = random.choice([50, 100, 300]), random.randint(995, 1005) / 100
    earlier = random.choice(sent[-8:]) if sent else None
    if earlier is None or random.random() < 0.55:
        side = random.choice(["buy", "buy", "sell", "short"])
        order = {"side": side, "size": size, "price": price, "symbol": random.choice(SYMBOLS[:2])}
        request = new(port, **order | random.choice(STYLES))
        sent.append(request.terms)
        return request
    if random.random() < 0.3:
        return cancel(earlier)
    request = amend(earlier, size, random.choice([None, price, price, "market"]))
    sent.append(request)  # so that the next may chain on to a replace that is still out
    return request


async def trade(engine, random, port, sent):
    for _ in range(random.randint(0, 3)):
        await engine.ports[port].enter([some_request(random, port, sent) for _ in range(3)])


async def meddle(engine, random):
    symbol, bid = random.choice(SYMBOLS[:2]), random.randint(994, 1004) * CENT
    await engine.operator.quote(symbol, "NYSE", bid, 100, bid + 3 * CENT, 100)
    match random.randrange(12):
        case 0:
            await engine.operator.set_breaker(symbol, random.random() < 0.5)
        case 1:
            await engine.risk_admin.mass_cancel("ALPHA", Scope.FIRM, "FUND", symbol)
        case 2:
            await engine.risk_admin.kill("ALPHA", "HEDGE")
            await engine.risk_admin.release("ALPHA", "HEDGE")
        case 3:
            await engine.operator.halt(symbol)
            await engine.operator.resume(symbol)


@pytest.mark.parametrize("seed", range(12))
async def test_exposure_equals_open_orders_plus_fills(mock_clock, seed):
    random, disk, sent = Random(seed), MemoryDisk(), {port: [] for port in OWNERS}
    async with open_direct_market(disk=disk) as market:
        engine = market.engine
        await market.set("ALPHA", "FUND", gross_limit=150_000, net_limit=20_000)
        for _ in range(20):
            async with trio.open_nursery() as racers:
                racers.start_soon(meddle, engine, Random(random.random()))
                for port in OWNERS:
                    racers.start_soon(trade, engine, Random(random.random()), port, sent[port])
            await engine.wait_idle()
            assert held(engine) == added_up(market.events)
    kinds = {event.event_type for event in market.events if isinstance(event, OrderEvent)}
    assert kinds >= {
        OrderEventType.FILL,
        OrderEventType.REPLACED,
        OrderEventType.CANCELLED,
        OrderEventType.ROUTED,
    }

    async with open_direct_market(disk=disk) as restarted:
        assert held(restarted.engine) == added_up(market.events)
        await restarted.engine.operator.next_day()
        assert set(held(restarted.engine).values()) == {(0, 0, 0)}


async def test_the_larger_exposure_is_held_while_a_replace_is_out():
    async with open_direct_market() as market:
        await market.set("ALPHA", "FUND", gross_limit=1000)
        terms = await market.rest()
        market.engine.ports["F1"].accept([amend(terms, size=10), early := new(size=90)])
        await market.engine.wait_idle()
        assert [e.reason for e in market.events if getattr(e, "terms", 0) == early.terms] == [
            "credit-limit"
        ]
        assert await market.judge(size=90) == "passes"
