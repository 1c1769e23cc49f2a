"""The actors, the port task and its limits, on in-memory streams."""

import datetime as dt

import pytest
import trio
import trio.testing

from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.commands import CancelOrder, Resume
from exchange.model.day_totals import MAX_DONE_ORDERS
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import Listing, OrderEvent, PortSpec, Reject
from exchange.rules.trading_hours import eastern_to_ns, trading_day
from ports.engine.logons import digest
from support.small_market import connected, enter, market, order, queue, running


def answers_in(disk):
    events = (event for _, record in read_records(disk) for event in record.events)
    return [event for event in events if isinstance(event, OrderEvent | Reject) and event.gate_seq]


async def test_a_full_channel_makes_the_port_wait_and_loses_nothing():
    async with running(market(channel_batches=1, batch_commands=2)) as engine:
        channel, depths = engine.books.channels["ACME"], []
        engine.watchers.append(lambda _: depths.append(len(engine.gate.port_risks["A"].open)))
        async with trio.open_nursery() as tasks:
            tasks.start_soon(enter, engine, "A", *(order("A", f"o{n}") for n in range(50)))
        assert await queue(engine) == [f"o{n}" for n in range(50)]
        assert channel.batches_sent >= 25
        assert depths[0] < 10


async def test_a_stop_answers_all_that_was_accepted():
    disk = MemoryDisk()
    async with running(market(), disk) as engine:
        await engine.ports["A"].enter([order("A", f"o{n}") for n in range(1000)])
    assert len(answers_in(disk)) == 1000


async def test_a_refusal_by_the_gate_keeps_its_place_among_the_answers():
    async with running(market()) as engine, connected(engine, "A") as member:
        await member.log_on()
        member.order("good", "1", 100, "ACME", "10.00")
        member.order("bad", "1", 100, "ACME", "10.005")
        member.cancel("x", "nothing", "1", "ACME")
        member.order("last", "1", 100, "ACME", "10.00")
        assert [message[11] for message in await member.sync()] == ["good", "bad", "x", "last"]


async def test_an_exception_in_an_actor_stops_the_exchange_and_the_restart_is_clean():
    disk = MemoryDisk()
    with pytest.raises(AssertionError):
        async with running(market(), disk) as engine:
            await enter(engine, "A", order("A", "a"))
            await engine.books.send("ACME", Listing("no command"))
            await engine.books.send_and_wait(["ACME"], Resume())
            await trio.sleep_forever()
    async with running(market(), disk) as engine:
        assert await queue(engine) == ["a"]


async def test_a_kill_goes_on_when_its_caller_is_cancelled():
    async with running(market()) as engine:
        await engine.ports["A"].enter([order("A", f"o{n}") for n in range(2000)])
        with trio.CancelScope() as scope:
            scope.cancel()
            await engine.risk_admin.kill("ALPHA", "ALPHA")
        await engine.wait_idle()
        assert await queue(engine) == []


async def test_spent_ids_are_remembered_up_to_a_bound():
    async with running(market()) as engine:
        port_risk = engine.gate.port_risks["A"]
        for first in range(0, 2 * MAX_DONE_ORDERS + 500, 500):
            names = [f"o{n}" for n in range(first, first + 500)]
            await enter(
                engine, "A", *(r for n in names for r in (order("A", n), CancelOrder("A", "", n)))
            )
        assert not port_risk.by_client_id
        assert port_risk.find(f"o{MAX_DONE_ORDERS}").status == "cancelled"
        assert not port_risk.is_id_in_use(f"o{MAX_DONE_ORDERS - 1}")


async def test_drop_ports_get_their_own_and_their_participants_reports_only():
    drops = [PortSpec(f"D{firm[0]}", firm, "drop") for firm in ("ALPHA", "BETA", "FUND")]
    async with running(market(ports=[PortSpec("F", "FUND"), *drops])) as engine:
        seen = {}
        for number, drop in enumerate(drops):
            async with connected(engine, drop.name) as member:
                await member.log_on("141=Y|")
                for port in "ABF":
                    await enter(engine, port, order(port, f"{port}{number}"))
                seen[drop.name] = [message[11][0] for message in await member.sync()]
        assert seen == {"DA": ["A", "F"], "DB": ["B"], "DF": ["F"]}


async def test_the_roll_reports_expiry_logs_out_and_starts_the_numbers_again():
    async with running(market()) as engine:
        async with connected(engine, "A") as member, trio.open_nursery() as tasks:
            await member.log_on()
            member.order("a", "1", 100, "ACME", "10.00")
            await member.sync()
            tasks.start_soon(engine.operator.next_day)
            assert (await member.receive()).pick(150, 58) == ("4", "X: expired")
            assert (await member.receive())[35] == "5"
            assert await member.receive() is None
        async with connected(engine, "A") as member:
            assert (await member.log_on()).pick(35, 34) == ("A", "1")
            member.order("a", "1", 100, "ACME", "10.00")
            assert (await member.receive())[150] == "0"


async def test_a_running_calendar_rolls_by_itself_past_a_holiday(autojump_clock):
    wednesday = eastern_to_ns(dt.date(2026, 11, 25), "19:59")
    async with running(market(hours="regular"), start=wednesday) as engine:
        await trio.sleep(5 * 3600)
        assert engine.gate.day.date == "2026-11-27"
        assert engine.gate.day.close == eastern_to_ns(dt.date(2026, 11, 27), "13:00")


def test_the_open_follows_daylight_saving():
    friday, monday = trading_day(dt.date(2026, 3, 6)), trading_day(dt.date(2026, 3, 7))
    assert monday.open - friday.open == (3 * 24 - 1) * 3600 * 10**9


async def test_a_restart_days_later_rolls_and_counts_the_breaker_down():
    disk = MemoryDisk()
    async with running(market(hours="regular"), disk) as engine:
        await engine.operator.sale("ACME", 90_000)
        await enter(engine, "A", order("A", "a", price=80_000))
    thursday = eastern_to_ns(dt.date(2026, 3, 5), "10:00")
    async with running(market(hours="regular"), disk, thursday) as engine:
        seen = await engine.books.query("ACME", lambda b: (b.day.date, b.close, b.breaker_days))
        assert seen == ("2026-03-05", 90_000, 0)
        assert await queue(engine) == []


async def test_the_files_setting_is_a_first_value():
    disk, place = MemoryDisk(), (Scope.PORT, "A")

    async def limits_after_start(**values):
        config = market()
        config.risk[place] = values
        async with running(config, disk) as engine:
            found = dict(engine.gate.layers.at(place).get("ALPHA", {}))
            await engine.risk_admin.change_settings("ALPHA", *place, {"max_rate": 7})
            return found

    assert await limits_after_start(max_shares=1, max_rate=2) == {"max_shares": 1, "max_rate": 2}
    assert await limits_after_start(max_shares=3, max_rate=4) == {"max_shares": 3, "max_rate": 7}
    assert await limits_after_start() == {"max_rate": 7}


async def test_data_of_another_venue_is_refused():
    disk, other = MemoryDisk(), market()
    other.venue = "bzx"
    async with running(market(), disk):
        pass
    with pytest.raises(InputError, match="edgx"):
        async with running(other, disk):
            pass


async def test_a_client_that_never_logs_on_is_closed(autojump_clock):
    async with running(market(logon_seconds=3)) as engine, connected(engine, "A") as member:
        start = trio.current_time()
        assert await member.receive() is None
        assert trio.current_time() - start == 3


async def test_one_connection_too_many_is_told_so():
    async with running(market(connections=1)) as engine, connected(engine, "A") as first:
        await first.log_on()
        async with connected(engine, "B") as second:
            assert "too many connections" in (await second.log_on())[58]
        assert await first.sync() == []


async def test_wrong_passwords_lock_out_one_address_for_a_while(autojump_clock):
    port = PortSpec("P", "ALPHA", password_sha256=digest("right"))
    async with running(market(ports=[port], failed_logons=2, lockout_seconds=60)) as engine:

        async def attempt(password, host="192.0.2.1"):
            async with connected(engine, "P", host=host) as member:
                return (await member.log_on(f"141=Y|554={password}|")).get(58, "in")

        assert "wrong password" in await attempt("one")
        assert "wrong password" in await attempt("two")
        assert "too many failed logons" in await attempt("right")
        assert await attempt("right", "192.0.2.2") == "in"
        await trio.sleep(60)
        assert await attempt("right") == "in"


async def test_a_port_with_no_password_takes_loopback_only():
    async with running(market()) as engine, connected(engine, "A", host="192.0.2.1") as member:
        assert "loopback" in (await member.log_on())[58]


async def test_a_port_has_a_limit_on_open_orders():
    async with running(market(open_orders=2)) as engine, connected(engine, "A") as member:
        await member.log_on()
        for name in "abc":
            member.order(name, "1", 100, "ACME", "10.00")
        assert (await member.sync())[2][58] == "o: open-orders (a port may have 2)"


async def test_a_member_that_does_not_read_is_dropped_and_catches_up_by_resend():
    async with running(market(unread_bytes=100_000)) as engine:
        async with connected(engine, "A", pair=trio.testing.lockstep_stream_pair) as member:
            await member.log_on()
            for first in range(0, 1000, 100):
                await enter(engine, "A", *(order("A", f"o{n}") for n in range(first, first + 100)))
            assert not engine.ports["A"].in_use
        async with connected(engine, "A", next_out=2) as member:
            await member.log_on()
            member.send("2", "7=2|16=0")
            resent = [message[11] for message in await member.sync() if message[35] == "8"]
        assert resent == [f"o{n}" for n in range(1000)]


async def test_a_port_that_floods_does_not_starve_a_quiet_one():
    disk = MemoryDisk()
    async with running(market(), disk) as engine, connected(engine, "A") as flood:
        await flood.log_on()
        async with connected(engine, "B") as quiet:
            await quiet.log_on()
            for number in range(5000):
                flood.order(f"o{number}", "1", 100, "ACME", "9.00")
            await flood.flush()
            quiet.order("quiet", "1", 100, "ACME", "9.00")
            await quiet.sync()
            await flood.sync()
    assert [answer.terms.client_id for answer in answers_in(disk)].index("quiet") < 1500
