"""Logons, the answer to the exchange's Logout, and requests from a client's old store."""

import shutil
from pathlib import Path

import pytest
import trio

from exchange.journal import reader, snapshot
from exchange.journal.disk import FolderDisk, MemoryDisk
from exchange.journal.writer import Journal
from exchange.model.events import PortSpec
from exchange.rules.trading_hours import SECOND, day_after
from exchange.runtime.clock import Clock
from ports.config.model import ResourceLimits
from ports.engine.engine import open_engine
from ports.fix import protocol
from ports.order_entry.session import ProtocolError
from support.fix_client import stamp
from support.fix_harness import START, FixHarness, logged_on
from support.small_market import MONDAY, connected, market, running

CONFIG = market(ports=[PortSpec("F", "ALPHA", cancel_on_disconnect=False)])
ORDER = "55=ACME|54=1|38=100|40=2|44=9|60=20260105-15:00:00"


def read_logon(fields, number=1):
    data = FixHarness().encode("A", f"98=0|108=30|{fields}", number=number)
    return protocol.logon_reader("EDGX", ResourceLimits()).read_logon(data, START)


def test_a_password_may_come_in_raw_data():
    assert read_logon("95=7|96=se|same").password == "se\x01same"
    assert read_logon("95=4|96=data|554=sesame").password == "sesame"


def test_a_reset_logon_must_be_numbered_one():
    with pytest.raises(ProtocolError, match="must be 1") as refusal:
        read_logon("141=Y", number=4)
    assert b"\x0135=5\x01" in refusal.value.reply
    harness = logged_on()
    harness.send("A", "98=0|108=30|141=Y")
    assert harness.replies()[0].pick(35, 34) == ("5", "2")


@pytest.mark.parametrize(
    ("before", "asked_again"), [(("0", ""), []), (("D", f"11=late|{ORDER}"), [("2", "2")])]
)
async def test_the_answer_to_the_logout_at_a_stop_is_counted(before, asked_again, autojump_clock):
    disk = MemoryDisk()

    async def answer_the_logout(engine, task_status):
        async with connected(engine, "F") as member:
            await member.log_on()
            task_status.started()
            assert (await member.receive())[35] == "5"
            await trio.sleep(0.5)
            member.send(*before)
            member.send("5")
            assert await member.receive() is None

    async with trio.open_nursery() as tasks, running(CONFIG, disk) as engine:
        await tasks.start(answer_the_logout, engine)
    async with running(CONFIG, disk) as engine, connected(engine, "F", 4) as member:
        await member.log_on()
        member.send("5")
        messages = [await member.receive() for _ in range(len(asked_again) + 1)]
        assert [m.pick(35, 7) for m in messages] == [*asked_again, ("5", None)]


def resend(member, kind, first_sent_ns, fields):
    member.send(kind, f"43=Y|122={stamp(first_sent_ns)}|{fields}")


@pytest.mark.parametrize("skew_ns", [0, -90 * SECOND, 90 * SECOND, SECOND // 2])
@pytest.mark.parametrize("beginning", ["journal", "roll", "roll and restart"])
async def test_only_what_was_first_sent_before_the_day_began_is_stale(
    beginning, skew_ns, caplog, autojump_clock
):
    disk = MemoryDisk()

    async def check(engine, began_ns):
        await trio.sleep(30.3)
        async with connected(engine, "F") as member:
            member.now = lambda: stamp(engine.clock.wall_ns() + skew_ns)
            await member.log_on()
            old_ns, new_ns = began_ns + skew_ns - 2 * SECOND, began_ns + skew_ns
            resend(member, "D", new_ns, f"11=new|{ORDER}")
            resend(member, "D", old_ns, f"11=old|{ORDER}")
            resend(member, "G", old_ns, f"11=r|41=new|9619=Y|{ORDER}")
            resend(member, "F", old_ns, "11=c|41=new")
            resend(member, "F", old_ns, "7700=A|55=ACME")
            first, *refused = await member.sync()
            assert first.pick(11, 150) == ("new", "0")
            assert [message[58][3:8] for message in refused] == ["stale"] * 4
            assert refused[0][103] == "8"
        assert caplog.text.count("store is old") == 1

    async with running(CONFIG, disk) as engine:
        if beginning != "journal":
            await trio.sleep(100.6)
            await engine.day_roll.roll(day_after(engine.gate.day))
        began_ns = engine.clock.wall_ns()
        if beginning != "roll and restart":
            await check(engine, began_ns)
            return
    async with open_engine(CONFIG, disk, Clock(MONDAY, wall_ns=began_ns + 60 * SECOND)) as engine:
        await check(engine, began_ns)


async def test_a_stale_risk_reset_lifts_nothing():
    async with running(CONFIG) as engine, connected(engine, "F") as member:
        await member.log_on()
        member.send("F", "7700=FML|439=ALPH")
        resend(member, "D", MONDAY - 5 * SECOND, f"11=old|7692=F|{ORDER}")
        member.send("D", f"11=new|{ORDER}")
        assert [message[58][3:8] for message in await member.sync()] == ["stale", "kille"]


async def test_a_clock_that_was_set_back_makes_no_request_of_today_stale(autojump_clock):
    disk, earlier = MemoryDisk(), MONDAY - 3600 * SECOND
    for wall_ns in (MONDAY, earlier, MONDAY + 60 * SECOND):
        async with open_engine(CONFIG, disk, Clock(MONDAY, wall_ns=wall_ns)) as engine:
            assert engine.day_roll.day_began_ns == (MONDAY if wall_ns == MONDAY else earlier)


def test_the_days_beginning_is_found_behind_a_snapshot_of_format_one(tmp_path):
    disk = FolderDisk(shutil.copytree(Path(__file__).parents[2] / "data/format-1", tmp_path / "d"))
    assert snapshot.load(disk, snapshot.newest(disk)).day_began_ns == 0
    journal = Journal(disk, False, 1 << 20)
    try:
        state = journal.recover()
    finally:
        journal.close()
    assert state.day_began_ns == dict(reader.read_records(disk))[state.day_position].wall_ns > 0
