"""A long list is in memory once, and in each journal file once."""

import pytest

from exchange.journal import audit_trail, frames, reader, snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingChanged
from ports.config.model import ResourceLimits
from risk import layers
from support.direct_market import open_direct_market


def symbols(prefix, count=200):
    return sorted(["ACME", *(f"{prefix}{number:04d}" for number in range(count - 1))])


def changes(disk, start=0):
    events = [event for _, record in reader.read_records(disk, start) for event in record.events]
    return [event for event in events if isinstance(event, SettingChanged)]


async def test_ports_changes_and_audit_entries_share_one_copy(mock_clock):
    disk, listed = MemoryDisk(), symbols("Q")
    async with open_direct_market(disk=disk) as market:
        await market.set("ALPHA", "FUND", restricted=list(listed))
        later = market.engine.journal.position
        for name in ("F1", "F2", "H1", "FUND"):
            await market.set("ALPHA", name, restricted=list(listed))
        port_risks = market.engine.gate.port_risks
        matchers = [one for name in ("F1", "H1") for _, one in port_risks[name].limits.restricted]
        assert len(matchers) == 3
        assert len(set(map(id, matchers))) == 1
        assert len({id(entry.new) for entry in market.engine.audit_trail.entries()}) == 1
    assert sum(data.count(b"Q0123") for data in disk.files.values()) == 1
    assert [change.new for change in changes(disk)] == [listed] * 5
    assert [change.old for change in changes(disk, later)] == [None, None, None, listed]
    async with open_direct_market(disk=disk) as market:
        assert await market.judge(port="H1") == ("restricted-symbol", "ALPHA")


async def test_a_snapshot_has_it_once_and_each_file_stands_by_itself(mock_clock):
    disk, listed = MemoryDisk(), symbols("Q")
    async with open_direct_market(disk=disk, limits=ResourceLimits(segment_bytes=1)) as market:
        for name in ("F1", "F2", "H1"):
            await market.set("ALPHA", name, restricted=listed)
    newest = max(frames.positions(disk, frames.SEGMENT))
    snapshot.take(disk, newest)
    assert disk.files[frames.file_name(frames.SNAPSHOT, newest)].count(b"Q0123") == 1
    state = snapshot.load(disk, newest)
    assert [change.new for change in state.audit_trail.entries()] == [listed] * 3
    assert [change.new for change in state.settings.values()] == [listed] * 3
    assert sum(data.count(b"Q0123") for data in disk.files.values()) == 4


async def test_old_audit_entries_keep_only_the_heads_of_their_lists(mock_clock, monkeypatch):
    monkeypatch.setattr(audit_trail, "AUDIT_LIST_SYMBOLS", 600)
    async with open_direct_market() as market:
        for prefix in "QRS":
            await market.set("FUND", "FUND", restricted=symbols(prefix))
        assert [entry.cut_from for entry in market.engine.audit_trail.entries()] == [None] * 3
        await market.set("FUND", "FUND", restricted=symbols("T"))
        entries = market.engine.audit_trail.entries()
    assert [entry.cut_from for entry in entries] == [(0, 200), (200, 200), None, None]
    assert entries[0].new == symbols("Q")[:64]
    assert entries[-1].old == symbols("S")


async def test_a_firms_lists_in_force_are_bounded(mock_clock, monkeypatch):
    monkeypatch.setattr(layers, "MAX_SYMBOLS_IN_FORCE", 400)
    async with open_direct_market() as market:
        await market.set("ALPHA", "F1", restricted=symbols("Q"))
        await market.set("ALPHA", "F2", restricted=symbols("Q"), easy_to_borrow=symbols("R"))
        with pytest.raises(InputError, match="may have 400 symbols in all.*would have 401"):
            await market.set("ALPHA", "F2", easy_to_borrow=symbols("S", 201), max_shares=1)
        layer = market.engine.gate.layers.at((Scope.PORT, "F2"))["ALPHA"]
        assert layer == {"restricted": symbols("Q"), "easy_to_borrow": symbols("R")}
        await market.set("ALPHA", "F2", easy_to_borrow=symbols("S"))
        await market.set("FUND", "F2", easy_to_borrow=symbols("T"))
