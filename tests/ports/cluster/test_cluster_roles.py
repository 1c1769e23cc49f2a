"""Gateways and units in one process, on a real Valkey: absences, takeovers and durability."""

from dataclasses import replace
from functools import partial

import pytest
import trio
from click.testing import CliRunner

from bench.audit.cluster_roles import check_role
from bench.cli import main as bench
from exchange.journal import frames, snapshot
from exchange.journal.reader import read_records
from exchange.model.commands import NewOrder
from exchange.model.enums import Scope
from exchange.model.errors import InputError, JournalError
from exchange.model.events import Forwarded, OrderEvent
from ports.client import Client, Disconnected, Quote
from ports.cluster import layout
from ports.cluster.connecting import open_store
from ports.cluster.lease import primary
from ports.cluster.migration import migrate
from ports.cluster.mirror import Mirror
from ports.cluster.store import Entry, FencedError, key
from ports.config.model import ResourceLimits
from support.cluster import GATEWAYS, connected, market, open_roles, trade_across, until, violations
from support.cluster_processes import write_config
from support.valkey_server import DURABLE, Valkey, eventually, free_port


async def test_a_missing_unit_is_refused_and_answers_when_it_returns(valkey, tmp_path):
    async with open_roles(market(valkey)) as roles, trio.open_nursery() as tasks:
        await roles.start(1, 2, "main")
        main = roles.running["main"]
        async with connected(Client("A"), main) as a:
            await roles.crash(1)
            await until(lambda: not main.market.links[1].present)
            tasks.start_soon(a.buy, "ACME", 100, "9.00")
            assert (await a.buy("BOLT", 100, "9.00")).ok
            assert main.gate.reference_prices["ACME"].available
            main.market.links[1].heard_at -= 10
            await until(lambda: main.market.links[1].missing)
            assert (await a.buy("ACME", 200, "9.00")).reason == "unit-unavailable"
            assert (await a.buy("BOLT", 100, "9.00")).ok
            for control in (
                lambda: main.books.query("ACME", print),
                lambda: main.operator.sale("ACME", 100_000),
            ):
                with pytest.raises(InputError, match="lost its matching unit"):
                    await control()
            a.unread()

            await roles.start(1)
            late = await a.receive()
            assert (late.kind, late.symbol, late.size) == ("accepted", "ACME", 100)
            assert (await a.buy("ACME", 300, "9.00")).ok
    assert await violations(market(valkey), tmp_path) == []


async def test_a_kill_blocks_at_once_and_is_confirmed_when_every_unit_has_cancelled(valkey):
    async with open_roles(market(valkey)) as roles, trio.open_nursery() as tasks:
        await roles.start(1, 2, "main")
        main, counts = roles.running["main"], []

        async def kill():
            counts.append(await main.risk_admin.kill("ALPHA", "ALPHA"))

        async with connected(Client("A"), main) as a:
            await a.buy("ACME", 100, "9.00")
            await a.buy("BOLT", 100, "9.00")
            await roles.crash(1)
            main.market.links[1].heard_at -= 20
            a.unread()
            tasks.start_soon(kill)
            assert (await a.receive()).symbol == "BOLT"
            assert (await a.buy("BOLT", 100, "9.00")).reason == "killed"
            await until(lambda: main.market.links[1].missing)
            await main.wait_idle()
            assert counts == []
            await roles.start(1)
            await until(lambda: counts)
            assert counts == [2]
            assert main.gate.accounts["ALPHA"].gross() == 0


@pytest.mark.parametrize("protocol", ["fix", "boe"])
async def test_a_successor_acknowledges_a_half_answered_bulk_message(valkey, protocol, tmp_path):
    config, a = market(valkey, protocol, "edgx-options"), Client("A", protocol, options=True)
    async with open_roles(config) as roles:
        await roles.start(2, "main")
        main = roles.running["main"]

        async def crash():
            await until(lambda: main.ports["A"].risk.quotes)
            await main.wait_durable()
            await roles.crash("main")

        async with trio.open_nursery() as tasks:
            tasks.start_soon(crash)
            with pytest.raises(Disconnected):
                async with connected(a, main, protocol):
                    await a.quote([Quote(name, "buy", 5, "1.00") for name in ("ACME", "BOLT")])
        await roles.start("main", 1)
        main = roles.running["main"]
        async with connected(a, main, protocol):
            reports = [await a.receive(), await a.receive()]
        if protocol == "fix":  # BOE's acknowledgment has no number, so it is never sent again
            assert [(one.kind, one.symbol) for one in reports] == [
                ("accepted", "ACME"),
                ("accepted", "BOLT"),
            ]
        assert main.gate.accounts["ALPHA"].gross() == 2 * 5 * 100 * 10_000
    assert await violations(config, tmp_path) == []


async def test_a_gateway_that_starts_without_a_unit_checks_against_the_last_sale(valkey):
    async with open_roles(market(valkey)) as roles:
        await roles.start(1, 2, "main")
        await roles.running["main"].operator.sale("ACME", 200_000)
        await roles.crash(1, "main")
        await roles.start("main")
        assert roles.running["main"].gate.reference_prices["ACME"].contra_price(True) == 200_000


async def test_the_day_rolls_at_every_gateway_even_one_that_was_away(valkey, tmp_path):
    async with open_roles(market(valkey)) as roles:
        await roles.start(1, 2, *GATEWAYS)
        await trade_across(roles)
        main, east = (roles.running[name] for name in GATEWAYS)
        await main.operator.next_day()
        await until(lambda: east.gate.day.index == 1 and not east.port_context.paused)
        assert east.gate.accounts["BETA"].gross() == 0
        async with connected(Client("B"), east) as b:
            await b.buy("BOLT", 100, "9.00")

        await roles.crash("east")
        await main.operator.next_day()
        await roles.start("east")
        east = roles.running["east"]
        assert (east.gate.day, east.gate.accounts["BETA"].open_orders) == (main.gate.day, 0)
        await trade_across(roles)
    assert await violations(market(valkey), tmp_path) == []


async def test_no_stream_grows_with_trading_while_a_gateway_is_not_running(valkey):
    async with open_roles(market(valkey)) as roles:
        await roles.start(1, 2, "main")
        main, to_east = roles.running["main"], key("unit-1", "to:gateway-east")
        await until(lambda: not roles.running[1]._gateways[1].listens)
        before = valkey.client.xlen(to_east)
        for cents in range(1, 21):
            await main.operator.sale("ACME", 100_000 + cents * 100)
        assert valkey.client.xlen(to_east) == before
        await roles.start("east")
        assert roles.running["east"].gate.reference_prices["ACME"].last == 102_000
        streams = valkey.client.keys("*:to:*")
        await until(lambda: not any(map(valkey.client.xlen, streams)))


async def test_a_newcomer_takes_over_from_a_snapshot_once_the_streams_are_trimmed(valkey, tmp_path):
    config = replace(market(valkey), limits=ResourceLimits(segment_bytes=256))
    async with open_roles(config) as roles:
        await roles.start(1, 2, "main")
        async with connected(Client("A"), roles.running["main"]) as a:
            resting = await a.buy("ACME", 100, "9.00")
            for role in ("unit-1", "gateway-main"):
                while not int(valkey.client.hget(key(role, "state"), "first") or 0):
                    await a.buy("ACME", 100, "8.00", tif="ioc")
                    await trio.sleep(0.01)
        await roles.crash(1, "main")
        await roles.start(1, "main")
        main = roles.running["main"]
        assert frames.positions(main.journal.disk, frames.SEGMENT)[0] > 0
        assert main.gate.accounts["ALPHA"].gross() == 100 * 90_000
        async with connected(a, main):
            assert (await a.cancel(resting)).kind == "cancelled"

    audit = partial(
        CliRunner().invoke, bench, ["audit", str(write_config(tmp_path, valkey.url)[0])]
    )
    result = await trio.to_thread.run_sync(audit)
    assert result.exit_code == 2
    assert "unit-2: records" in result.stdout
    assert "Not checked in unit-1: the trading in its symbols, since its first" in result.stdout
    assert "Not checked in gateway-main: its members' answers" in result.stdout
    assert result.stdout.endswith("No violations in the rest.\n")


async def test_a_roles_snapshot_never_waits_for_an_idle_core(valkey, monkeypatch):
    async def take_apart(disk, up_to, low_priority):
        tries.append(low_priority)
        await trio.sleep_forever()

    tries = []
    monkeypatch.setattr(snapshot, "take_in_subprocess", take_apart)
    async with open_roles(
        replace(market(valkey), limits=ResourceLimits(segment_bytes=256))
    ) as roles:
        await roles.start(1, 2, "main")
        async with connected(Client("A"), roles.running["main"]) as a:
            while not tries:
                await a.buy("ACME", 100, "8.00", tif="ioc")
    assert not any(tries)


async def test_whatever_an_ousted_primary_trips_over_it_is_told_that_it_was_ousted(valkey):
    async with open_store(market(valkey).cluster) as store:
        for ousted, expected in ((False, ExceptionGroup), (True, FencedError)):
            valkey.client.flushall()
            with pytest.raises(expected):
                async with primary(store, "role", None):
                    valkey.client.hincrby(key("role", "state"), "fence", int(ousted))
                    raise KeyError("an order that only its successor knows")


async def test_an_append_counts_once_and_only_under_the_newest_fence(valkey):
    record, messages = Entry(3, 0, b"abc", "file"), {"peer": b"hello"}
    async with open_store(market(valkey).cluster) as store:
        old = await store.acquire("role", "old")
        assert await store.acquire("role", "new") == 0
        for _ in range(2):  # as when the first answer is lost
            await store.append("role", old, record, messages)
        valkey.client.delete(key("role", "lease"))
        new = await store.acquire("role", "new")
        with pytest.raises(FencedError):
            await store.append("role", old, Entry(6, 0, b"def", "file"), messages)
        assert await store.read("role", "journal", 0) == [record]
        assert len(await store.read("role", "to:peer", 0)) == 1

        valkey.client.flushall()
        with pytest.raises(JournalError, match="Valkey has lost records of role"):
            await store.append("role", new, Entry(6, 0, b"def", "file"), messages)


async def test_a_full_valkey_takes_no_part_of_an_append(tmp_path):
    with Valkey(tmp_path) as full:
        async with open_store(market(full).cluster) as store:
            fence = await store.acquire("role", "me")
            full.client.config_set("maxmemory", 1)
            with pytest.raises(JournalError, match=r"Valkey refused: .*maxmemory"):
                await store.append("role", fence, Entry(3, 0, b"abc", "file"), {"peer": b"hello"})
        assert full.client.keys("*:journal") + full.client.keys("*:to:*") == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (
            {"units": 3},
            "cluster.units is 3, but this Valkey holds a cluster with 2.*cluster migrate",
        ),
        ({"symbols": {2: ["ACME"]}}, "cluster.symbols is"),
        ({"homes": {"BETA": "main"}}, "members.BETA.gateway is main"),
        ({"gateways": {"main": {}}, "homes": {}}, "gateways.east is gone"),
    ],
)
async def test_the_layout_cannot_change_under_its_data(valkey, change, complaint):
    config = market(valkey)
    async with open_store(config.cluster) as store:
        await layout.agree(store, config, 0)
        with pytest.raises(InputError, match=complaint):
            await layout.agree(store, replace(config, cluster=replace(config.cluster, **change)), 0)


async def test_the_checker_finds_a_request_that_is_entered_twice_or_passed_over(valkey, tmp_path):
    async with open_roles(market(valkey)) as roles:
        await roles.start(1, 2, "east")
        east = roles.running["east"]
        await east.risk_admin.change_settings("BETA", Scope.FIRM, "BETA", {"max_shares": 100})
        async with connected(Client("B"), east) as b:
            for _ in range(2):
                await b.buy("ACME", 100, "9.00")
        mirror = Mirror(tmp_path, roles.store, "gateway-east")
        await mirror.catch_up()
        mirror.close()

    def found(doctor):
        records = list(read_records(mirror))
        events = [event for _, record in records for event in record.events]
        sent = [c for e in events if isinstance(e, Forwarded) for c in e.commands]
        doctor(
            [command for command in sent if isinstance(command, NewOrder)],
            [event for event in events if isinstance(event, OrderEvent)],
        )
        return " ".join(map(str, check_role("gateway-east", records).violations))

    assert found(lambda sent, answers: None) == ""
    assert "entered twice" in found(
        lambda sent, _: setattr(sent[1], "in_seq_num", sent[0].in_seq_num)
    )
    assert "passed over" in found(lambda _, answers: setattr(answers[0], "gate_seq", 0))
    assert "max_shares" in found(lambda _, answers: setattr(answers[1].terms, "size", 200))


@pytest.mark.parametrize("sharded", [False, True])
async def test_with_replicas_nothing_counts_until_one_has_it(tmp_path, sharded):
    flags = (*DURABLE, "--repl-diskless-sync-delay", "0")
    with (
        valkey_for(tmp_path / "first", sharded, *flags) as first,
        valkey_for(tmp_path / "second", sharded, *flags) as second,
    ):
        if sharded:
            give_all_slots(first)
        cluster, done = replace(market(first).cluster, replicas=1), trio.Event()
        async with open_store(cluster) as store, trio.open_nursery() as tasks:
            fence = await store.acquire("role", "me")

            async def append():
                await store.append("role", fence, Entry(3, 0, b"abc", "file"), {})
                done.set()

            tasks.start_soon(append)
            await until(lambda: first.client.xlen(key("role", "journal")))
            await trio.sleep(0.1)
            assert not done.is_set()
            await trio.to_thread.run_sync(replicate, first, second, sharded)
            await until(done.is_set)
            assert second.client.dbsize() >= 2
            assert first.client.xlen(key("role", "journal")) == 1


def valkey_for(folder, sharded, *flags):
    bus = "--cluster-enabled", "yes", "--cluster-port", str(free_port())
    return Valkey(folder, *flags, *(bus if sharded else ()))


def give_all_slots(valkey):
    valkey.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    eventually(lambda: b"state:ok" in valkey.client.execute_command("CLUSTER", "INFO"))


def replicate(first, second, sharded):
    run = second.client.execute_command
    if not sharded:
        run("REPLICAOF", "127.0.0.1", first.port)
        return
    name = first.client.execute_command("CLUSTER", "MYID")
    run("CLUSTER", "MEET", "127.0.0.1", first.port, first.flags[-1])
    eventually(lambda: name in run("CLUSTER", "NODES"))
    run("CLUSTER", "REPLICATE", name)


@pytest.mark.filterwarnings("error::DeprecationWarning")
async def test_it_trades_and_migrates_on_valkey_cluster(tmp_path):
    with valkey_for(tmp_path, True, *DURABLE) as valkey:
        give_all_slots(valkey)
        config = market(valkey)
        async with open_store(config.cluster, "fsync"), open_roles(config) as roles:
            await roles.start(1, 2, *GATEWAYS)
            await trade_across(roles)
            await roles.crash(*roles.running)
        for units in (1, 2):
            config = replace(config, cluster=replace(config.cluster, units=units, symbols={}))
            assert (await migrate(config)).symbols == 2
        assert await violations(config, tmp_path) == []
