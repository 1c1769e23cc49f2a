"""Kills, purges and mass cancels: what they cost, and what cannot hold them up."""

import pytest
import trio
import trio.testing

from exchange.model.enums import Scope, TimeInForce
from exchange.model.events import KillSwitchChanged, Listing, PortSpec, Reject
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import day_after, eastern_to_ns
from ports.engine import gate_errors
from ports.order_entry.session_requests import PurgeRequest
from support import boe_messages as boe
from support.boe_market import open_market
from support.direct_market import MONDAY, new, open_direct_market
from support.small_market import connected, enter, market, order, queue, running

OPEN = 500
DIRECT = [PortSpec("P", "ALPHA", "direct")]


def orders(port="P", count=OPEN, symbol="ACME"):
    return [order(port, f"{symbol}{n}", symbol=symbol) for n in range(count)]


def steps(engine):
    """The orders and ports looked at, less the ports that the start looked at."""
    at_start = sum(spec.cancel_on_disconnect for spec in engine.config.ports)
    return engine.risk_admin.cancels.steps + engine.risk_admin.kills.steps - at_start


@pytest.mark.parametrize("lockout", [False, True])
async def test_purges_in_a_row_cost_what_one_does(lockout):
    async with running(market(ports=DIRECT)) as engine:
        await enter(engine, "P", *orders())
        commits = engine.stats.commits
        await enter(engine, "P", *[PurgeRequest(f"p{n}", lockout=lockout) for n in range(200)])
        assert await queue(engine) == []
        # Each order is listed once and cancelled once, and each of ALPHA's ports is looked at once.
        assert steps(engine) == 2 * OPEN + 2
        assert engine.stats.commits - commits < 20


async def test_cancelling_one_symbol_does_not_look_at_the_others_again():
    async with running(market(ports=DIRECT)) as engine:
        await enter(engine, "P", *orders())
        for n in range(30):
            await enter(engine, "P", order("P", f"b{n}", symbol="BOLT"))
            assert await engine.risk_admin.mass_cancel("ALPHA", Scope.FIRM, "ALPHA", "BOLT") == 1
        assert steps(engine) == OPEN + 30 * (2 + 2)
        assert await engine.risk_admin.mass_cancel("ALPHA", Scope.PORT, "P") == OPEN


async def test_reconnecting_with_cancel_on_disconnect_looks_at_no_other_port():
    async with running(market(ports=[*DIRECT, PortSpec("C", "ALPHA")])) as engine:
        await enter(engine, "P", *orders())
        for _ in range(10):
            async with connected(engine, "C") as member:
                await member.log_on("141=Y|")
                member.order("a", "1", 100, "ACME", "9.00")
                await member.sync()
        await engine.wait_idle()
        assert len(await queue(engine)) == OPEN
        assert steps(engine) == 10 * (2 + 1)


async def test_each_purge_counts_its_own_orders_and_spares_later_ones(autojump_clock):
    async with open_market("boe") as market:
        member = await market.raw("A")
        requests = [boe.new(1), boe.new(2, "B"), boe.purge(3, "AS"), boe.purge(4, "AS")]
        requests += [boe.new(5, "C"), boe.purge(6, "AS"), boe.new(7, "D")]
        told = await member.ask(b"".join(requests))
        counts = [one["CancelledOrderCount"] for one in told if "CancelledOrderCount" in one]
        assert counts == [2, 0, 1]
        assert await queue(market.engine) == ["D"]


async def test_an_order_that_outlives_a_mass_cancel_is_found_by_the_next(mock_clock):
    symbols = [Listing("ACME", 100_000, listing="BZX")]
    async with open_direct_market(venue="bzx", hours="regular", symbols=symbols) as market:
        engine = market.engine
        await market.rest(tif=TimeInForce.CLOSE)
        await engine.operator.advance_to(eastern_to_ns(MONDAY, "15:59:30"))
        for _ in range(2):
            assert await engine.risk_admin.mass_cancel("FUND", Scope.FIRM, "FUND") == 0
        assert engine.risk_admin.cancels.steps == 3 + 2 * 2
        assert await engine.risk_admin.kill("FUND", "FUND") == 1


async def test_kills_that_wait_for_a_routed_order_share_one_confirmation(mock_clock):
    async with open_direct_market() as market, trio.open_nursery() as callers:
        engine = market.engine
        await engine.operator.quote("ACME", "NYSE", 0, 0, 100_000, 100)
        engine.away.hold()
        await market.ask(new(size=200))
        tasks = len(engine.tasks.child_tasks)
        for _ in range(50):
            callers.start_soon(engine.risk_admin.kill, "ALPHA", "FUND")
        await trio.testing.wait_all_tasks_blocked()
        assert (len(callers.child_tasks), steps(engine)) == (50, 2 + 2)
        assert len(engine.tasks.child_tasks) == tasks + 1
        engine.away.release()
        await engine.notifier.wait_until(lambda: not engine.gate.port_risks["F1"].open)
    assert (
        sum(isinstance(event, KillSwitchChanged) and event.confirmed for event in market.events)
        == 1
    )


async def test_a_flood_does_not_hold_up_a_kill():
    ports = [*DIRECT, *(PortSpec(f"Q{n}", "BETA", "direct") for n in range(8))]
    async with running(market(ports=ports, channel_batches=2, batch_commands=4)) as engine:
        await enter(engine, "P", *orders(count=40))
        async with trio.open_nursery() as flood:
            for spec in ports[1:]:
                flood.start_soon(engine.ports[spec.name].enter, orders(spec.name, 100))
            await trio.lowlevel.checkpoint()
            assert await engine.risk_admin.kill("ALPHA", "ALPHA") == 40
            # Most of the 800 orders are still to come, and the flood was not shut out either.
            assert 20 < engine.gate.accounts["BETA"].open_orders < 200


async def test_one_busy_symbol_does_not_hold_up_the_cancels_in_another():
    async with running(market(ports=DIRECT, channel_batches=1, batch_commands=4)) as engine:
        await enter(engine, "P", *orders(count=200), *orders(count=2, symbol="BOLT"))
        cancelled = []
        engine.watchers.append(lambda record: cancelled.extend(record.events))
        await engine.risk_admin.kill("ALPHA", "ALPHA")
        symbols = [event.terms.symbol for event in cancelled if hasattr(event, "terms")]
        assert symbols[:20].count("BOLT") == 2


async def test_a_kill_and_a_halt_get_through_while_the_day_rolls(autojump_clock):
    pair = trio.testing.lockstep_stream_pair
    async with running(market()) as engine, connected(engine, "A", pair=pair) as member:
        await member.log_on()
        async with trio.open_nursery() as tasks:
            tasks.start_soon(engine.operator.next_day)
            await trio.sleep(0.5)
            await engine.risk_admin.kill("ALPHA", "ALPHA")
            await engine.operator.halt("ACME")
            assert engine.port_context.paused
            assert engine.gate.port_risks["A"].killed_by == "ALPHA"


async def test_requests_are_carried_out_when_their_caller_is_cancelled(autojump_clock):
    async with running(market(ports=DIRECT, channel_batches=1, batch_commands=2)) as engine:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(engine.ports["P"].enter, orders(count=50))
            await engine.notifier.wait_until(lambda: engine.gate.port_risks["P"].open)
            tasks.cancel_scope.cancel()
        with trio.fail_after(5):
            await engine.wait_idle()
            assert len(await queue(engine)) == 50
            await engine.operator.next_day()


async def test_the_day_rolls_when_the_caller_that_moved_the_clock_is_cancelled(autojump_clock):
    async with running(market(hours="regular")) as engine:
        tomorrow = day_after(engine.gate.day)
        await engine.operator.advance_to(engine.gate.day.end)
        await trio.sleep(1)
        with trio.CancelScope() as scope:
            scope.cancel()
            await engine.operator.advance_to(tomorrow.open)
        await trio.sleep(1)
        assert engine.gate.day == tomorrow


async def test_an_exception_in_the_gate_refuses_the_order_and_frees_its_exposure(autojump_clock):
    async with running(market(ports=DIRECT)) as engine:
        answers, port_risk = [], engine.gate.port_risks["P"]
        engine.watchers.append(lambda record: answers.extend(record.events))
        # An alarm that is due and has no level left raises once the exposure has been reserved.
        alarm = port_risk.account.gross_alert
        alarm.alerted_percent, alarm.next_at = 100, 1
        await enter(engine, "P", order("P", "a"))
        (reject,) = [answer for answer in answers if isinstance(answer, Reject)]
        assert (reject.reason, reject.detail) == (Reason.UNSUPPORTED, gate_errors.DETAIL)
        assert not port_risk.open
        assert [account.gross() for account in port_risk.credit_accounts] == [0, 0]
        with trio.fail_after(5):
            await engine.operator.next_day()


async def test_a_drop_port_added_later_gets_copies_of_older_and_newer_ports():
    async with running(market(ports=[PortSpec("F", "FUND")])) as engine:
        for spec in (PortSpec("D", "ALPHA", "drop"), PortSpec("G", "FUND")):
            await engine.operator.add_port(spec)
        copied = [port.name for port in engine.ports.values() if port.drop_copies]
        assert copied == ["A", "F", "G"]
