"""Moving a stopped cluster's books to other units, on a real Valkey."""

from dataclasses import replace
from itertools import count

import pytest
import trio

from exchange.model.errors import InputError, JournalError
from exchange.model.events import Listing, OrderEvent
from ports.client import Client
from ports.cluster import layout, migration
from ports.cluster.connecting import open_store
from ports.cluster.migration import Moved, migrate
from ports.cluster.store import FencedError, Store, key
from support.cluster import GATEWAYS, connected, market, open_roles, until, violations


def placed(config, units, **homes):
    symbols = {}
    for symbol, unit in homes.items():
        symbols.setdefault(unit, []).append(symbol)
    return replace(config, cluster=replace(config.cluster, units=units, symbols=symbols))


def refused(words, kind=InputError):
    return pytest.RaisesGroup(pytest.RaisesExc(kind, match=words), flatten_subgroups=True)


def everyone(config):
    return *range(1, config.cluster.units + 1), *GATEWAYS


async def test_priority_ids_credit_and_numbers_outlast_growing_and_shrinking(valkey, tmp_path):
    first, a, b = market(valkey), Client("A"), Client("B")
    configs = [
        first,
        placed(first, 1),  # BOLT's timestamps are above all that unit 1 will give
        placed(first, 1, BOLT=1),
        placed(first, 3, ACME=3, BOLT=2),  # unit 2 is back, and must not start its ids again
        placed(first, 3, ACME=2, BOLT=3),
    ]
    events = []
    for turn, config in enumerate(configs):
        if turn:
            assert (await migrate(config)).orders == 2 * turn
        async with open_roles(config) as roles:
            await roles.start(*everyone(config))
            main, east = (roles.running[name] for name in GATEWAYS)
            assert main.gate.accounts["ALPHA"].gross() == turn * 4 * 100 * 100_000
            main.watchers.append(lambda record: events.extend(record.events))
            async with connected(a, main), connected(b, east):
                for symbol in ("ACME", "BOLT"):
                    for number in (2 * turn, 2 * turn + 1):
                        assert (await a.buy(symbol, 100, "10", client_id=f"{symbol}{number}")).ok
                    await b.sell(symbol, 100, "10")
                    while (report := await a.receive()).kind != "fill":
                        pass
                    assert report.client_id == f"{symbol}{turn}"
            await roles.crash(*everyone(config))
    orders = [event for event in events if isinstance(event, OrderEvent)]
    assert len({event.fill.match_id for event in orders if event.fill}) == 10
    assert len({event.order_id for event in orders}) == 20
    assert await violations(config, tmp_path) == []


async def leave_work_undone(config, a):
    """ALPHA has not heard of a fill in BOLT. Two bids for ACME, and a cancel, are unread."""
    async with open_roles(config) as roles:
        await roles.start(*everyone(config))
        main, east = (roles.running[name] for name in GATEWAYS)
        with trio.CancelScope() as wire:
            async with connected(a, main), trio.open_nursery() as tasks:
                await a.buy("BOLT", 100, "10", client_id="filled")
                doomed = await a.buy("ACME", 100, "10", client_id="doomed")
                await roles.crash(1)
                for request in (
                    lambda: a.buy("ACME", 100, "10", client_id="first"),
                    lambda: a.cancel(doomed),
                    lambda: a.buy("ACME", 100, "10", client_id="second"),
                ):
                    sent = main.market.links[1].sent
                    tasks.start_soon(request)
                    await until(lambda sent=sent: main.market.links[1].sent > sent)
                await main.wait_durable()
                wire.cancel()
        await roles.crash("main")
        async with connected(Client("B"), east) as b:
            await b.sell("BOLT", 100, "10")
        await roles.crash(2, "east")


async def check_it_is_done_once(config, a, folder):
    async with open_roles(config) as roles:
        await roles.start(*everyone(config))
        main = roles.running["main"]
        a.unread()
        async with connected(a, main):
            reports = [await a.receive() for _ in range(4)]
        reports.sort(key=lambda report: report.symbol)  # units answer in no order
        assert [report.kind for report in reports] == ["accepted", "cancelled", "accepted", "fill"]
        assert [reports[n].client_id for n in (0, 2, 3)] == ["first", "second", "filled"]
        assert main.gate.accounts["ALPHA"].open_orders == 2
        assert main.gate.accounts["ALPHA"].gross() == 3 * 100 * 100_000
    assert await violations(config, folder) == []


async def test_what_was_unread_takes_effect_once_even_after_two_migrations(valkey, tmp_path):
    a = Client("A")
    await leave_work_undone(market(valkey), a)
    assert await migrate(placed(market(valkey), 1)) == Moved(2, 1, 2, 1, 1)
    last = placed(market(valkey), 3, ACME=3, BOLT=2)
    assert await migrate(last) == Moved(1, 3, 2, 2, 1)
    assert await migrate(last) is None
    await check_it_is_done_once(last, a, tmp_path)


async def cut_short(valkey, config, writes, monkeypatch):
    """Stop dead after so many writes to Valkey. False if it needed no more."""
    call = Store.call
    valkey.client.config_resetstat()

    async def counted(store, request):
        if valkey.client.info("commandstats").get("cmdstat_eval", {}).get("calls", 0) >= writes:
            life.cancel()
            await trio.lowlevel.checkpoint()
        return await call(store, request)

    with monkeypatch.context() as patch, trio.CancelScope() as life:
        patch.setattr(Store, "call", counted)
        await migrate(config)
    return life.cancelled_caught


def streams(valkey, config):
    """The current units' commands, whatever their generation, and how many keys hold anything."""
    state = valkey.client.hgetall(key("layout", "state"))
    role = f"unit-1.{int(state[b'cluster.units'].split()[-1])}"
    commands = valkey.client.xrange(key("gateway-main", f"to:{role}"))
    journal = valkey.client.xlen(key(role, "journal"))
    return commands, journal, len(valkey.client.keys("*:journal") + valkey.client.keys("*:to:*"))


async def test_it_can_be_cut_short_after_every_write_and_run_again(valkey, tmp_path, monkeypatch):
    a, old, new = Client("A"), market(valkey), placed(market(valkey), 1)
    await leave_work_undone(old, a)
    saved = {name: valkey.client.dump(name) for name in valkey.client.keys("*")}
    await migrate(new)
    whole = streams(valkey, new)
    for writes in count(1):
        valkey.client.flushall()
        for name, value in saved.items():
            valkey.client.restore(name, 0, value)
        if not await cut_short(valkey, new, writes, monkeypatch):
            break
        assert await migrate(new) == Moved(2, 1, 2, 1, 1)
        assert streams(valkey, new) == whole
    assert writes > 10
    await check_it_is_done_once(new, a, tmp_path)


async def test_one_that_was_cut_short_bars_a_start_and_can_be_called_off(
    valkey, tmp_path, monkeypatch
):
    a, old = Client("A"), market(valkey)
    await leave_work_undone(old, a)
    add = Store.add

    async def last_words(*arguments, **options):
        await add(*arguments, **options)
        life.cancel()

    with monkeypatch.context() as patch, trio.CancelScope() as life:
        patch.setattr(Store, "add", last_words)
        await migrate(placed(old, 1))
    async with open_store(old.cluster) as store:
        with pytest.raises(InputError, match=r"cut short.*gatebook cluster migrate"):
            await layout.agree(store, old, 0)
    assert await migrate(old) is None
    assert valkey.client.keys("*unit-1.*") == []
    await check_it_is_done_once(old, a, tmp_path)


async def test_it_refuses_a_running_cluster_which_is_none_the_worse(valkey):
    old = market(valkey)
    with refused("holds no cluster"):
        await migrate(old)
    async with open_roles(old) as roles:
        await roles.start(1, 2, "main")
        with refused(r"unit-1 is held by \S+:\d+.* Stop every unit"):
            await migrate(placed(old, 3))
        async with connected(Client("A"), roles.running["main"]) as a:
            assert (await a.buy("ACME", 100, "10")).ok
        await roles.crash(1, 2)
        with refused("gateway-main is held by"):
            await migrate(placed(old, 3))
        await roles.start(1)


async def test_a_paused_primary_or_standby_cannot_go_on_with_the_old_units(valkey):
    async with open_roles(market(valkey)) as roles:
        fence = await roles.store.acquire("unit-1", "a paused one")
        valkey.client.delete(key("unit-1", "lease"))
        await migrate(placed(market(valkey), 1))
        with pytest.raises(FencedError):
            await roles.store.renew("unit-1", fence, "a paused one", 1)
        for name in (2, "main"):
            with refused("have been moved"):
                await roles.start(name)


async def test_it_moves_nothing_if_an_old_unit_is_taken_meanwhile(valkey, monkeypatch):
    old, readdress = market(valkey), migration._readdress

    async def with_intruder(*arguments):
        valkey.client.hincrby(key("unit-2", "state"), "fence", 1)
        await readdress(*arguments)

    async with open_roles(old):
        monkeypatch.setattr(migration, "_readdress", with_intruder)
        with refused("moved nothing", JournalError):
            await migrate(placed(old, 1))
    assert await migrate(old) is None


async def test_a_unit_with_no_books_keeps_up_with_the_day(valkey):
    config, days = placed(market(valkey), 2, ACME=1, BOLT=1, CORE=2), []
    async with open_roles(config) as roles:
        await roles.start(1, 2, "main")
        main = roles.running["main"]
        await main.operator.next_day()
        await main.operator.add_symbol(Listing("CORE", 100_000, added=True))
        await main.books.query("CORE", lambda book: days.append(book.day))
        assert days == [main.gate.day]
