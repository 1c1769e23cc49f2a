"""A sponsor's default, values for today, and changes of many targets at once."""

import pytest
import trio

from exchange.journal import frames, snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import Firm, PortSpec, SettingChanged
from exchange.rules.trading_hours import SECOND
from ports.config.model import ResourceLimits
from ports.engine.auditor import Attribution
from risk.directory import NotPermittedError
from risk.settings_change import Edit
from risk.whatif import WhatIf
from support.direct_market import new, open_direct_market

DEFAULT = Scope.DEFAULT, "ALPHA"
FUND = Scope.FIRM, "FUND"


async def change(market, target, today=False, author="ALPHA", **values):
    by = Attribution("dana", "a test")
    await market.engine.risk_admin.change_settings(author, *target, values, by, today)


async def passes(market, **order):
    return await market.judge(**order) == "passes"


async def test_the_default_binds_present_and_future_participants_alone(mock_clock):
    async with open_direct_market() as market:
        await change(market, DEFAULT, max_shares=100, gross_limit=1500)
        await market.engine.operator.add_firm("NEW", "ALPHA")
        await market.engine.operator.add_port(PortSpec("N1", "NEW", "direct"))
        for port in ("F1", "N1"):
            reject = await market.ask(new(port, size=101))
            assert (reject.setting, reject.on) == ("max_shares", "default * of ALPHA")
            assert reject.detail == "the sponsor's default"
            assert await passes(market, port=port)  # each participant has the whole limit
            assert not await passes(market, port=port)
        assert await passes(market, port="A1", size=500)
        assert await passes(market, port="B1", size=500)


async def test_only_the_sponsors_number_on_the_firm_replaces_the_default(mock_clock):
    async with open_direct_market() as market:
        await change(market, DEFAULT, max_shares=100, restricted="BOLT", block="iso")
        await change(market, FUND, author="FUND", max_shares=500)
        await change(market, (Scope.PORT, "F1"), max_shares=500)
        assert not await passes(market, size=200)
        await change(market, FUND, max_shares=300, restricted="BRK.B", block="short-sales")
        assert await passes(market, size=300)
        assert not await passes(market, symbol="BOLT")
        assert not await passes(market, iso=True)
        await change(market, FUND, max_shares=None)
        assert not await passes(market, size=200)


@pytest.mark.parametrize(
    ("author", "name"), [("FUND", "ALPHA"), ("FUND", "FUND"), ("BETA", "ALPHA")]
)
async def test_only_a_member_has_a_default(mock_clock, author, name):
    async with open_direct_market() as market:
        with pytest.raises(NotPermittedError):
            await change(market, (Scope.DEFAULT, name), author=author, max_shares=1)


async def test_a_value_for_today_outlives_a_restart_and_ends_at_the_roll(mock_clock):
    disk, limits = MemoryDisk(), ResourceLimits(segment_bytes=1)
    async with open_direct_market(disk=disk, limits=limits) as market:
        await change(market, FUND, gross_limit=1000, max_shares=100)
        await change(market, FUND, today=True, gross_limit=9000, max_shares=None, max_rate=50)
    snapshot.take(disk, max(frames.positions(disk, frames.SEGMENT)))
    async with open_direct_market(disk=disk) as market:
        engine = market.engine
        await market.rest(size=400)
        await market.rest(port="B1", side="sell", size=400)
        assert engine.gate.layers.lasting(FUND, "ALPHA").keys() == {"gross_limit", "max_shares"}
        market.events.clear()
        await engine.operator.next_day()
        ended = [e for e in market.events if isinstance(e, SettingChanged)]
        assert [(e.new, e.restores_lasting) for e in ended] == [
            (10_000_000, True),
            (100, True),
            (None, True),
        ]
        assert engine.audit_trail.entries()[-3:] == ended
        assert not any(type(event).__name__ == "ExposureAlert" for event in market.events)
    async with open_direct_market(disk=disk) as market:
        assert await market.judge(size=101) == ("max-shares", "ALPHA")


async def test_a_lasting_value_ends_todays_unless_a_sheet_only_repeats_it(mock_clock):
    async with open_direct_market() as market:
        admin = market.engine.risk_admin.settings
        await change(market, FUND, max_shares=100)
        await change(market, FUND, today=True, max_shares=500)
        same = [Edit(FUND, {"max_shares": 100})]
        assert await admin.apply("ALPHA", same, skip_unchanged=True) == []
        assert await passes(market, size=500)
        await change(market, FUND, max_shares=200)
        assert not await passes(market, size=500)
        await market.engine.operator.next_day()
        assert await passes(market, size=200)


def many_participants(count):
    firms = [Firm("ALPHA"), Firm("BETA"), *(Firm(f"P{n}", "ALPHA") for n in range(count))]
    return {"firms": firms, "ports": [PortSpec(f.name, f.name, "direct") for f in firms]}


async def test_a_large_change_lets_orders_through_and_then_binds_in_one_record(mock_clock):
    edits = [Edit((Scope.FIRM, f"P{n}"), {"max_shares": 1, "max_rate": 9}) for n in range(600)]
    async with open_direct_market(**many_participants(600)) as market:
        engine, records = market.engine, []
        engine.watchers.append(records.append)
        async with trio.open_nursery() as tasks:
            tasks.start_soon(engine.risk_admin.settings.apply, "ALPHA", edits)
            await trio.lowlevel.checkpoint()
            await engine.operator.add_port(PortSpec("LATE", "P0", "direct"))
            assert await passes(market, port="P0")
        assert not await passes(market, port="P599")
        assert not await passes(market, port="LATE")
        counts = [sum(isinstance(e, SettingChanged) for e in r.events) for r in records]
        assert [count for count in counts if count] == [1200]
        assert len(engine.audit_trail.entries()) == 1201


async def test_one_bad_edit_or_a_failed_precondition_changes_nothing(mock_clock):
    def stale():
        raise InputError("changed since")

    good, foreign = Edit(FUND, {"max_shares": 1}), Edit((Scope.FIRM, "BETA"), {"max_shares": 1})
    async with open_direct_market() as market:
        admin = market.engine.risk_admin.settings
        version = admin.version("ALPHA")
        with pytest.raises(NotPermittedError):
            await admin.apply("ALPHA", [good, foreign])
        with pytest.raises(InputError):
            await admin.apply("ALPHA", [good], precondition=stale)
        assert await passes(market)
        assert admin.version("ALPHA") == version
        await admin.apply("ALPHA", [good])
        assert admin.version("ALPHA") != version


async def test_a_dry_run_knows_where_the_default_binds(mock_clock):
    async with open_direct_market() as market:
        await change(market, FUND, max_shares=500)
        for port in ("F1", "H1", "A1"):
            await market.rest(port=port, size=300)

        def refused(edit):
            trial = WhatIf(market.engine.gate, SECOND, "ALPHA", [edit])
            trial.play(market.events)
            return [reject.port for reject in trial.rejects]

        assert refused(Edit(DEFAULT, {"max_shares": 100})) == ["H1"]
        await change(market, DEFAULT, max_shares=100)
        assert refused(Edit(FUND, {"max_shares": None})) == ["F1"]
