import errno
import logging
import os
import shutil
import sys
from pathlib import Path

import pytest
import trio
import trio.testing

from exchange.journal import frames, resend_index, snapshot
from exchange.journal.disk import FolderDisk, MemoryDisk
from exchange.journal.reader import read_records
from exchange.journal.records import PortRecord
from exchange.model.commands import CancelOrder
from exchange.model.enums import Scope
from exchange.model.errors import JournalError
from risk.replace_request import ReplaceRequest
from support.small_market import connected, enter, market, order, queue, running

FIRST = frames.file_name(frames.SEGMENT, 0)


def copy_of(disk, **files):
    copy = MemoryDisk()
    copy.files = {name: bytearray(data) for name, data in (disk.files | files).items()}
    return copy


async def three_orders():
    disk = MemoryDisk()
    async with running(market(), disk) as engine:
        for name in "abc":
            await enter(engine, "A", order("A", name))
    return disk


async def test_a_journal_cut_at_any_byte_opens_takes_orders_and_opens_again(caplog):
    whole = await three_orders()
    starts = [position for position, _ in read_records(whole)]
    ends = [*starts[1:], whole.size(FIRST)]
    entered = {
        event.terms.client_id: end
        for (_, record), end in zip(read_records(whole), ends, strict=True)
        for event in record.events
        if hasattr(event, "terms")
    }
    for cut in [*range(starts[0] + 20), *range(starts[-3], ends[-1])]:
        disk = copy_of(whole, **{FIRST: whole.files[FIRST][:cut]})
        expected = [name for name, end in entered.items() if end <= cut]
        caplog.clear()
        async with running(market(), disk) as engine:
            assert await queue(engine) == expected
            await enter(engine, "A", order("A", "z"))
        assert ("torn" in caplog.text) == (cut not in starts)
        async with running(market(), disk) as engine:
            assert await queue(engine) == [*expected, "z"]


async def test_zeros_that_a_power_cut_leaves_at_the_end_are_a_torn_record():
    whole = await three_orders()
    disk = copy_of(whole, **{FIRST: whole.files[FIRST] + bytes(4096)})
    async with running(market(), disk) as engine:
        assert await queue(engine) == ["a", "b", "c"]


async def test_damage_before_the_end_names_file_and_offset_and_changes_nothing():
    whole = await three_orders()
    starts = [position for position, _ in read_records(whole)]
    for offset in range(0, starts[-1], 3):
        disk = copy_of(whole)
        disk.files[FIRST][offset] ^= 0x40
        before = copy_of(disk).files
        with pytest.raises(JournalError, match=FIRST) as caught:
            async with running(market(), disk):
                pass
        if offset >= starts[0]:
            assert f"offset {max(start for start in starts if start <= offset)}" in str(
                caught.value
            )
        assert disk.files == before


async def test_a_later_format_is_refused_by_its_version():
    disk = await three_orders()
    disk.files[FIRST][8] = 9
    with pytest.raises(JournalError, match="format version 9"):
        async with running(market(), disk):
            pass


async def test_a_missing_segment_stops_the_start():
    disk = MemoryDisk()
    async with running(market(segment_bytes=500), disk) as engine:
        for number in range(12):
            await enter(engine, "A", order("A", f"o{number}"))
    disk.remove(frames.file_name(frames.SNAPSHOT, snapshot.newest(disk)))
    disk.remove(frames.file_name(frames.SEGMENT, frames.positions(disk, frames.SEGMENT)[1]))
    with pytest.raises(JournalError, match="records are missing"):
        async with running(market(), disk):
            pass


async def busy_day(engine):
    await engine.risk_admin.change_settings("ALPHA", Scope.FIRM, "ALPHA", {"gross_limit": 20_000})
    await engine.operator.quote("ACME", "NYSE", 99_000, 500, 101_000, 500)
    await enter(
        engine, "A", order("A", "a", size=500, max_floor=100), *(order("A", n) for n in "bcd")
    )
    await enter(engine, "B", order("B", "s", "sell"))  # a is refilled, and goes to the back
    await enter(engine, "A", ReplaceRequest("A", "b2", "b", size=200), CancelOrder("A", "x", "d"))
    await enter(engine, "B", order("B", "stop", "sell", price=0, stop=95_000))
    await engine.operator.set_breaker("ACME", True)
    await engine.risk_admin.kill("ALPHA", "FUND")


async def assert_busy_day(engine):
    assert await queue(engine) == ["c", "a", "b2"]
    firm = engine.gate.accounts["ALPHA"]
    assert (firm.open_buys, firm.bought) == (700 * 100_000, 100 * 100_000)
    assert firm.limits.gross_limit == 20_000 * 10_000
    assert engine.gate.killed_by("FUND") == ["ALPHA"]
    assert [order.status for order in engine.gate.port_risks["B"].open.values()] == ["waiting"]
    seen = await engine.books.query("ACME", lambda book: (book.breaker_days, book.last, book.nbo))
    assert seen == (2, 100_000, 101_000)
    assert engine.gate.port_risks["A"].is_id_in_use("d")
    assert [alert.percent for alert in engine.alerts] == []


async def test_a_snapshot_stands_in_for_the_segments_before_it():
    disk = MemoryDisk()
    async with running(market(segment_bytes=200), disk) as engine:
        await busy_day(engine)
    last = frames.positions(disk, frames.SEGMENT)[-1]
    snapshot.take(disk, last)
    for position in frames.positions(disk, frames.SEGMENT)[:-1]:
        disk.remove(frames.file_name(frames.SEGMENT, position))
    async with running(market(), disk) as engine:
        await assert_busy_day(engine)


async def test_a_folder_gets_its_snapshots_from_another_process(tmp_path, caplog):
    taken = trio.Event()
    handler = logging.Handler()
    handler.emit = lambda record: taken.set()
    caplog.set_level(logging.INFO, "exchange.journal.writer")
    logging.getLogger("exchange.journal.writer").addHandler(handler)
    async with running(market(segment_bytes=200), FolderDisk(tmp_path)) as engine:
        await busy_day(engine)
        await taken.wait()
    logging.getLogger("exchange.journal.writer").removeHandler(handler)
    assert snapshot.newest(FolderDisk(tmp_path)) > 0
    async with running(market(), FolderDisk(tmp_path)) as engine:
        await assert_busy_day(engine)


async def test_a_snapshots_process_has_low_priority_and_its_failure_is_logged(
    tmp_path, monkeypatch
):
    program = tmp_path / "python"
    program.write_text(
        f"#!{sys.executable}\nimport os, sys\n"
        "while os.nice(0) < 19: pass\n"
        "sys.exit(f'first line\\n{os.getsid(0)} {os.getpgrp() == os.getpid()}')"
    )
    program.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(program))
    with trio.fail_after(60):
        assert (
            await snapshot.take_in_subprocess(FolderDisk(tmp_path), 1, True)
            == f"{os.getsid(0)} True"
        )


async def test_a_snapshot_that_starves_is_taken_again_at_normal_priority(tmp_path, monkeypatch):
    async def on_a_busy_machine(disk, up_to, low_priority):
        tries.append(low_priority)
        ends.append(up_to)
        if low_priority:
            (tmp_path / "snapshot-1.gb.1.part").touch()
            await trio.sleep_forever()
        snapshot.take(disk, up_to)
        return ""

    tries, ends, disk = [], [], FolderDisk(tmp_path)
    monkeypatch.setattr(snapshot, "take_in_subprocess", on_a_busy_machine)
    async with running(market(segment_bytes=200), disk) as engine:
        for number in range(40):
            await enter(engine, "A", order("A", f"o{number}"))
            await trio.testing.wait_all_tasks_blocked()
            assert any(name.endswith(".part") for name in disk.names()) == (tries[-1:] == [True])
    segments = frames.positions(disk, frames.SEGMENT)
    assert segments.index(ends[1]) - segments.index(ends[0]) == 4
    assert tries[:4] == [True, False, True, False]


async def test_a_folder_written_in_format_version_1_opens_whole(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "data" / "format-1", tmp_path / "data")
    for with_snapshot in (True, False):
        disk = FolderDisk(shutil.copytree(tmp_path / "data", tmp_path / str(with_snapshot)))
        if not with_snapshot:
            disk.remove(frames.file_name(frames.SNAPSHOT, snapshot.newest(disk)))
        async with running(market(), disk) as engine, connected(engine, "B") as member:
            await assert_busy_day(engine)
            await member.log_on()
            member.send("2", "7=1|16=3")
            resent = [message.pick(11, 150) for message in await member.sync()]
            assert resent == [("s", "0"), ("s", "2"), ("stop", "0")]


async def test_a_second_writer_is_refused(tmp_path):
    async with running(market(), FolderDisk(tmp_path)):
        with pytest.raises(JournalError, match="in use"):
            async with running(market(), FolderDisk(tmp_path)):
                pass


class FailingDisk(MemoryDisk):
    fails = ""

    def append(self, name, data):
        if self.fails == "write":
            super().append(name, data[:7])
            raise OSError(errno.ENOSPC, "No space left on device")
        super().append(name, data)

    async def sync(self):
        if self.fails == "fsync":
            raise OSError(errno.EIO, "Input/output error")
        await super().sync()


@pytest.mark.parametrize(
    ("fails", "durability"), [("write", "write"), ("write", "fsync"), ("fsync", "fsync")]
)
async def test_a_failing_disk_stops_the_exchange_before_it_answers(fails, durability):
    config, disk, answers = market(durability=durability), FailingDisk(), []
    with pytest.raises(JournalError, match=f"cannot {fails} {FIRST}"):
        async with running(config, disk) as engine, connected(engine, "A") as member:
            await member.log_on()
            disk.fails = fails
            member.order("a", "1", 100, "ACME", "10.00")
            answers.append(await member.receive())
    assert not any(answers)
    disk.fails = ""
    async with running(market(), disk) as engine:
        assert await queue(engine) == ([] if fails == "write" else ["a"])


async def test_a_folders_failure_to_sync_reaches_the_caller(tmp_path):
    (tmp_path / FIRST).symlink_to(os.devnull)  # which takes writes, and cannot be synced
    disk = FolderDisk(tmp_path)
    disk.append(FIRST, b"a record")
    with pytest.raises(OSError):
        await disk.sync()
    disk.close()


async def test_no_commit_is_spent_on_requests_that_are_on_their_way_to_a_book():
    async with running(market()) as engine, connected(engine, "A") as member:
        await member.log_on()
        sizes = []
        engine.watchers.append(lambda record: sizes.append(len(record.events)))
        for number in range(40):
            member.order(f"o{number}", "1", 100, "ACME", "10.00")
            await member.flush()
            for _ in range(number % 5):
                await trio.lowlevel.checkpoint()
        await engine.wait_idle()
        assert sum(sizes) == 40
        assert all(sizes)


def test_the_index_of_sent_messages_is_bounded_and_finds_every_one():
    index, apart = [], 1 << 20
    for number in range(1, 5000):
        resend_index.add_record(
            index, PortRecord("A", 1, number, number + 1, b"x"), number, number * apart
        )
    assert len(index) <= 512
    for number in range(1, 5000, 7):
        (span,) = resend_index.covering(index, number, number)
        assert span.start <= number * apart <= span.end
