"""`serve --simulate`, in an engine on the virtual clock."""

import pytest
import trio
from click.testing import CliRunner

from exchange.journal.disk import MemoryDisk
from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.events import Firm, Listing, OrderEvent, PortSpec, Reject
from exchange.model.prices import CENT, DOLLAR, MAX_PRICE, format_price
from ports.cli import main
from ports.config.model import ClusterConfig
from ports.server.main import open_server
from ports.simulation.firms import MAKER_PORT, TAKER_PORT
from ports.simulation.market import (
    ALWAYS_ACTIVE,
    FOLLOW_SECONDS,
    IDLE_SECONDS,
    MAX_TURNS_PER_SECOND,
    open_simulation,
)
from ports.simulation.traders import MAKER_LEVELS
from support.direct_market import config, new
from support.simulated_market import open_simulated, violations

ACME = [Listing("ACME", 10 * DOLLAR)]
STOCKS = [
    Listing("NEW"),
    Listing("LEAST", 1),
    Listing("PENNY", 312, luld=2),
    Listing("DOLLAR", DOLLAR, luld=2, listing="BZX"),
    Listing("ACME", 10 * DOLLAR, luld=1, listing="NASDAQ"),
    Listing("BRK.A", 700_000 * DOLLAR, lot=1, luld=1),
    Listing("MOST", MAX_PRICE),
]
SERIES = [
    Listing("NEW"),
    Listing("CHEAP", 5 * CENT, ticks="standard"),
    Listing("EDGE", 3 * DOLLAR, ticks="penny"),
]


def many(count):
    return [Listing(f"S{number}", 20 * DOLLAR) for number in range(count)]


def of_type(market, kind):
    return [event for event in market.events if isinstance(event, kind)]


@pytest.mark.parametrize(
    ("venue", "symbols"), [("edgx", STOCKS), ("bzx", STOCKS), ("edgx-options", SERIES)]
)
async def test_every_kind_of_symbol_trades_by_the_rules(venue, symbols, autojump_clock):
    disk = MemoryDisk()
    async with open_simulated(disk, venue=venue, symbols=symbols) as market:
        await trio.sleep(25)
        for prices in market.engine.gate.reference_prices.values():
            assert 0 < prices.nbb < prices.nbo
            assert not prices.breaker
            assert not prices.halted
        await market.engine.wait_idle()
        assert len(market.open_orders(MAKER_PORT)) <= 2 * MAKER_LEVELS * len(symbols)
        assert market.open_orders(TAKER_PORT) == []
    assert of_type(market, Reject) == []
    traded = {event.terms.symbol for event in of_type(market, OrderEvent) if event.fill}
    assert traded == {listing.symbol for listing in symbols}
    assert violations(disk) == []


async def test_the_same_seed_gives_the_same_market(autojump_clock):
    async def tape(seed):
        async with open_simulated(seed=seed, symbols=ACME) as market:
            await trio.sleep(20.5)
        orders = [(e.terms.side, e.terms.size, e.terms.price) for e in of_type(market, OrderEvent)]
        return [(sale.price, sale.size) for sale in of_type(market, Sale)], orders

    assert await tape(7) == await tape(7) != await tape(8)


@pytest.mark.parametrize(
    ("ticks_behind", "order"),
    [(-1, {}), (0, {"size": 20_000}), (2, {"size": 7}), (0, {"hidden": True})],
)
async def test_an_order_at_or_near_the_inside_fills(ticks_behind, order, autojump_clock):
    async with open_simulated(symbols=ACME) as market:
        price = format_price(market.nbbo()[0] - ticks_behind * CENT)
        terms = await market.rest(price=price, **order)
        with trio.fail_after(120):
            while market.filled(terms) < terms.size:
                await trio.sleep(1)


async def test_only_the_first_symbols_have_a_market_until_an_order_comes(autojump_clock):
    async with open_simulated(symbols=many(ALWAYS_ACTIVE + 2)) as market:
        await market.engine.wait_idle()
        last = f"S{ALWAYS_ACTIVE + 1}"
        assert (
            len({order.terms.symbol for order in market.open_orders(MAKER_PORT)}) == ALWAYS_ACTIVE
        )
        assert market.nbbo(last) == (0, 0)
        for _ in ("today", "tomorrow"):
            order = await market.rest(symbol=last, price="market", tif="ioc", size=100)
            assert market.filled(order) == 100
            await market.engine.operator.next_day()
        assert market.nbbo(f"S{ALWAYS_ACTIVE}") == (0, 0)


async def test_a_market_is_withdrawn_once_members_leave_it(monkeypatch, autojump_clock):
    monkeypatch.setattr("ports.simulation.market.ALWAYS_ACTIVE", 0)
    async with open_simulated() as market:
        await market.rest(symbol="ACME", price=1)
        await market.rest(symbol="BOLT", price=1, tif="ioc")
        await trio.sleep(IDLE_SECONDS - 1)
        assert all(market.nbbo("BOLT"))
        await trio.sleep(3)
        assert market.nbbo("BOLT") == (0, 0)
        assert {order.terms.symbol for order in market.open_orders(MAKER_PORT)} == {"ACME"}


async def test_turns_are_bounded_however_many_symbols_are_active(autojump_clock):
    symbols = many(MAX_TURNS_PER_SECOND + 30)
    async with open_simulated(symbols=symbols) as market:
        await market.engine.ports["F1"].enter([new(symbol=one.symbol, price=1) for one in symbols])
        await market.engine.wait_idle()
        market.events.clear()
        await trio.sleep(1.5)
        assert len(of_type(market, Sale)) == MAX_TURNS_PER_SECOND


async def test_an_order_that_waits_for_a_market_does_not_hold_up_the_roll(
    monkeypatch, autojump_clock
):
    monkeypatch.setattr("ports.simulation.market.ALWAYS_ACTIVE", 0)
    async with open_simulated() as market:
        assert not market.engine.ports["F1"].accept([new(price=1)])
        with trio.fail_after(5):
            async with trio.open_nursery() as tasks:
                tasks.start_soon(market.engine.ports["F1"].drain_backlog)
                await market.engine.operator.next_day()


async def test_nothing_trades_in_a_halt_and_a_waiting_order_fills_after_it(autojump_clock):
    disk = MemoryDisk()
    async with open_simulated(disk, symbols=ACME) as market:
        await market.engine.operator.halt("ACME")
        market.events.clear()
        order = await market.rest(price="market")
        await trio.sleep(10)
        assert not of_type(market, Sale)
        assert market.filled(order) == 0
        await market.engine.operator.resume("ACME")
        await trio.sleep(5)
        assert market.filled(order) == 100
        assert of_type(market, Sale)
    assert violations(disk) == []


@pytest.mark.parametrize("venue", ["bzx", "edgx-options"])
async def test_the_market_follows_the_calendar(venue, autojump_clock):
    disk, symbols = MemoryDisk(), [Listing("ACME", 10 * DOLLAR, listing="BZX", luld=1)]
    changes = {"venue": venue, "symbols": symbols, "hours": "regular"}
    async with open_simulated(disk, at="09:29:55", **changes) as market:
        operator, day = market.engine.operator, market.engine.gate.day
        early = await market.rest(price="market", size=1)
        await trio.sleep(10.5)  # so that the clock jumps between turns, and not during one
        assert market.filled(early) == 1
        for moment in (day.close, day.end):
            await operator.advance_to(moment)
            await trio.sleep(5)
        assert (market.nbbo(), market.open_orders(MAKER_PORT)) == ((0, 0), [])
        await operator.next_day()
        assert market.filled(await market.rest(price="market", size=1)) == 1
    assert of_type(market, Reject) == []
    assert violations(disk) == []


async def test_prices_go_on_after_a_crash_and_nothing_is_left_without_the_simulation(
    autojump_clock,
):
    disk = MemoryDisk()
    for restarted in (False, True):
        with trio.CancelScope() as crash:
            async with open_simulated(disk, symbols=ACME) as market:
                if restarted:
                    assert 14 * DOLLAR < market.nbbo()[0] < 16 * DOLLAR
                else:
                    await market.engine.operator.sale("ACME", 15 * DOLLAR)
                await trio.sleep(3.5)
                crash.cancel()
                await trio.sleep(1)
    async with open_simulated(disk, seed=None, symbols=ACME) as market:
        assert market.nbbo() == (0, 0)
        assert market.open_orders(MAKER_PORT) == market.open_orders(TAKER_PORT) == []
        assert market.filled(await market.rest(price=20)) == 0
    assert violations(disk) == []


async def test_the_market_gives_way_to_the_operators_quotes(autojump_clock):
    async with open_simulated(symbols=ACME) as market:
        await market.engine.operator.quote("ACME", "ARCA", 12 * DOLLAR, 100, 1210 * CENT, 100)
        assert market.nbbo() == (12 * DOLLAR, 1210 * CENT)
        market.events.clear()
        await trio.sleep(FOLLOW_SECONDS - 1)
        assert of_type(market, AwayQuote) == []
        assert len(market.open_orders(MAKER_PORT)) > 4
        await trio.sleep(3)
        assert of_type(market, AwayQuote)[-1].venue == "NYSE"
        assert 1190 * CENT < market.nbbo()[0] < market.nbbo()[1] < 1220 * CENT


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"firms": [Firm("Simulated-Maker")]}, "needs the name SIMULATED-MAKER"),
        ({"ports": [PortSpec(TAKER_PORT, "BETA")]}, "needs the name SIM-TAKER"),
        ({"cluster": ClusterConfig("redis://127.0.0.1", 1)}, "does not work on a cluster"),
    ],
)
async def test_a_configuration_that_cannot_be_simulated_is_refused(
    changes, complaint, tmp_path, autojump_clock
):
    with pytest.raises(InputError, match=complaint):
        async with open_server(config(data=tmp_path / "data", **changes), simulation_seed=1):
            pass
    assert list(tmp_path.iterdir()) == []


async def test_a_name_that_the_operator_has_used_is_refused(autojump_clock):
    async with open_simulated(seed=None) as market:
        await market.engine.operator.add_firm("SIMULATED-MAKER", token_sha256="a" * 64)
        with pytest.raises(InputError, match="the journal has a firm or port of that name"):
            async with open_simulation(market.engine, 1):
                pass


def test_a_seed_needs_simulate(tmp_path):
    assert CliRunner().invoke(main, ["init", str(tmp_path)]).exit_code == 0
    result = CliRunner().invoke(main, ["serve", str(tmp_path), "--seed", "3"])
    assert result.exit_code == 2
    assert "needs --simulate" in result.output
