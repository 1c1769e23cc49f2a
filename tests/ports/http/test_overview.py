"""The overview of a sponsor's firms."""

import pytest
import trio

from exchange.journal import snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.events import Firm
from ports.config.model import ResourceLimits
from ports.http.routes import overview
from support.api import config, open_api


async def ranking(api, reader="ALPHA"):
    return [(row["firm"], row["used_percent"]) for row in await api.get(reader, "/v1/overview")]


async def row_of(api, firm):
    (row,) = (row for row in await api.get("ALPHA", "/v1/overview") if row["firm"] == firm)
    return row


@pytest.mark.parametrize(
    ("author", "path", "setting", "limit", "at", "on"),
    [
        ("ALPHA", "firms/*", "gross_limit", 1250, "firm FUND", "default * of ALPHA"),
        ("FUND", "firms/FUND", "net_limit", 1250, "firm FUND", "firm FUND"),
        ("FUND", "ports/F2", "gross_limit", 1250, "port F2", "port F2"),
        ("ALPHA", "ports/F2", "max_open_orders", 5, "port F2", "port F2"),
    ],
)
async def test_the_nearest_limit_may_be_of_any_kind_and_author(
    author, path, setting, limit, at, on
):
    async with open_api() as api:
        for cents in range(4):
            await api.order("F2", "sell", 25, 10, client_id=f"s{cents}")
        await api.order("H1", "buy", 100, 9)
        await api.ask("ALPHA", "PATCH", "/v1/firms/ALPHA/risk", {"gross_limit": 3800})
        await api.ask("ALPHA", "PATCH", "/v1/firms/HEDGE/risk", {"gross_limit": 1500})
        await api.ask(author, "PATCH", f"/v1/{path}/risk?today=true", {setting: limit})
        assert await ranking(api) == [("FUND", 80), ("HEDGE", 60), ("ALPHA", 50)]
        assert await ranking(api, "FUND") == [("FUND", 80)]
        assert (await row_of(api, "FUND"))["nearest"] == {
            "setting": setting,
            "at": at,
            "used": limit * 0.8,
            "limit": limit,
            "set_by": author,
            "on": on,
            "today": True,
            "lasting": None,
        }


async def test_neither_a_limit_of_zero_nor_no_limit_reads_as_safe():
    async with open_api() as api:
        await api.order("H1", "buy", 100, 9)
        assert await ranking(api) == [("ALPHA", None), ("HEDGE", None), ("FUND", None)]
        await api.ask("ALPHA", "PATCH", "/v1/firms/*/risk", {"gross_limit": 0})
        most = overview.MAX_USED_PERCENT
        assert await ranking(api) == [("HEDGE", most), ("FUND", 100), ("ALPHA", None)]


async def test_a_control_is_lacking_until_it_binds_every_port():
    async with open_api() as api:
        idle = {"market_orders": "permit", "restricted": [], "net_limit": 5}
        await api.ask("ALPHA", "PATCH", "/v1/firms/*/risk", idle)
        await api.ask("ALPHA", "PATCH", "/v1/ports/F1/risk", {"max_shares": 5})
        assert (await row_of(api, "FUND"))["lacks"] == list(overview.CONTROLS)
        await api.ask("FUND", "PATCH", "/v1/ports/F2/risk", {"max_notional": 5})
        await api.ask("ALPHA", "PATCH", "/v1/firms/*/risk", {"gross_limit": 5})
        assert (await row_of(api, "FUND"))["lacks"] == list(overview.CONTROLS)[2:]
        assert (await row_of(api, "ALPHA"))["lacks"] == list(overview.CONTROLS)


@pytest.mark.parametrize("from_snapshot", [False, True])
async def test_refusals_and_kills_outlive_a_restart_and_refusals_end_at_the_roll(from_snapshot):
    disk = MemoryDisk()
    async with open_api(disk, limits=ResourceLimits(segment_bytes=4096)) as api:
        await api.ask("ALPHA", "POST", "/v1/firms/FUND/kill")
        for port in ("F1", "F2", "H1"):
            await api.order(port, "buy", 100, 10)
        after_refusals = api.engine.journal.position
        while from_snapshot and snapshot.newest(disk) < after_refusals:
            await api.order("B1", "buy", 100, 1)
    async with open_api(disk) as api:
        await api.order("F1", "buy", 100, 10)
        fund = await row_of(api, "FUND")
        assert (fund["refusals_today"], fund["killed"], fund["killed_by"]) == (3, True, ["ALPHA"])
        assert (await row_of(api, "HEDGE"))["refusals_today"] == 0
        await api.engine.operator.next_day()
        assert (await row_of(api, "FUND"))["refusals_today"] == 0
    async with open_api(disk) as api:
        assert (await row_of(api, "FUND"))["refusals_today"] == 0


async def test_orders_get_turns_during_an_overview_of_5000_firms(monkeypatch):
    firms = [*config().firms, *(Firm(f"C{number}", "ALPHA") for number in range(5000))]
    async with open_api(firms=firms) as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/*/risk", {"gross_limit": 5, "net_limit": 5})
        loop, read, most = trio.lowlevel.current_trio_token(), [0], [0]
        uses = overview._uses

        def counted(*arguments):
            read[0] += 1
            most[0] = max(most[0], read[0])
            if read[0] == 1:
                loop.run_sync_soon(read.__setitem__, 0, 0)
            return uses(*arguments)

        monkeypatch.setattr(overview, "_uses", counted)
        assert len(await ranking(api)) == 5003
        assert 0 < most[0] <= 256
