"""Folders that release 0.1.0 could not start on, or carried through an edit that is now refused."""

import shutil
from pathlib import Path

import pytest

from exchange.journal import frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.model.enums import Scope
from exchange.model.prices import MAX_PRICE
from ports.client import Client, Numbers
from support import released_folders
from support.cluster import connected as connected_client
from support.small_market import connected, enter, order, queue, running

DATA = Path(__file__).parents[2] / "data"


def copy(name, tmp_path, with_snapshot=True):
    disk = FolderDisk(shutil.copytree(DATA / name, tmp_path / name))
    if not with_snapshot:
        disk.remove(frames.file_name(frames.SNAPSHOT, snapshot.newest(disk)))
    return disk


@pytest.fixture(params=["from its snapshot", "from its records"])
def edited(request, tmp_path):
    return copy("format-1-edited", tmp_path, request.param == "from its snapshot")


async def test_fills_past_64_bits_start_and_go_into_a_snapshot(tmp_path):
    disk = copy("format-1-huge", tmp_path)
    for _ in range(2):
        async with running(released_folders.huge(), disk) as engine:
            assert engine.gate.accounts["ALPHA"].sold == 200_000_000 * MAX_PRICE > 2**64
            assert await queue(engine) == ["bid"]
        snapshot.take(disk, frames.positions(disk, frames.SEGMENT)[-1])
        assert snapshot.newest(disk)
    async with running(released_folders.huge(), disk) as engine:
        assert await engine.risk_admin.kill("M5", "M5") == 1
        await engine.operator.next_day()
        await enter(engine, "ALPHA", order("ALPHA", "next"))
        assert await queue(engine) == ["next"]


async def test_a_former_controllers_limits_go_and_its_switch_can_be_lifted(edited, caplog):
    for _ in range(2):
        async with running(released_folders.edited(), edited) as engine:
            assert engine.gate.layers.at((Scope.FIRM, "FUND")) == {"FUND": {"max_rate": 3}}
            assert engine.gate.layers.at((Scope.PORT, "SOLD")) == {}
            assert engine.gate.killed_by("FUND") == ["BETA"]
    assert caplog.text.count("which it no longer controls") == 2
    assert caplog.text.count("passed the kill switch") == 1
    async with running(released_folders.edited(), edited) as engine:
        await engine.risk_admin.release("BETA", "FUND")
        await enter(engine, "F", order("F", "free"))
        assert (await queue(engine))[0] == "free"


async def test_bands_that_outlived_their_tier_are_gone(edited):
    async with running(released_folders.edited(), edited) as engine:
        await enter(engine, "SOLD", order("SOLD", "s", "sell", price=110_000))
        await enter(engine, "NOWF", order("NOWF", "b", price=110_000))
        seen = await engine.books.query("ACME", lambda book: (book.upper_band, book.last))
        assert seen == (0, 110_000)


async def test_a_token_that_two_firms_had_stays_with_the_one_in_the_file(edited):
    async with running(released_folders.edited(), edited) as engine:
        firms = engine.gate.directory.firms.values()
        assert [firm.name for firm in firms if firm.token_sha256] == ["BETA"]


async def test_reports_kept_in_another_protocol_are_passed_over(edited):
    async with running(released_folders.edited(), edited) as engine:
        async with connected(engine, "NOWF") as member:
            await member.log_on()
            member.send("2", "7=1|16=0")
            assert [sent.pick(35, 123) for sent in await member.sync()] == [("4", "Y")]
        client = Client("NOWB", "boe", numbers=Numbers(1, 1), clock=engine.clock.wall_ns)
        async with connected_client(client, engine, "boe"):
            await client.buy("ACME", 100, "9.70")
            await engine.wait_idle()
        assert len(await queue(engine)) == 3


async def test_a_ports_new_owner_is_not_sent_the_old_owners_reports(tmp_path):
    disk = copy("format-1-edited", tmp_path, with_snapshot=False)
    async with running(released_folders.edited(), disk) as engine, connected(engine, "SOLD") as one:
        await one.log_on()
        one.send("2", "7=1|16=0")
        assert [sent[35] for sent in await one.sync()] == ["4"]
        assert not engine.gate.port_risks["SOLD"].is_id_in_use("old")
