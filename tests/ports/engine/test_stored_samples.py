"""What each format version left in a folder or in Valkey opens whole."""

import shutil
from pathlib import Path

import pytest

from bench.audit import check
from exchange.journal import archive, frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.model.errors import JournalError
from ports.cluster.mirror import Mirror
from ports.engine.engine import open_engine
from support import sample_market, valkey_dump
from support.cluster import open_roles
from support.small_market import queue

DATA = Path(__file__).parents[2] / "data"
LAYOUT = "gatebook:{layout}:state"


def test_there_is_a_sample_of_every_version():
    for version in frames.READABLE_VERSIONS:
        disk = FolderDisk(DATA / f"format-{version}")
        files = [name for name in disk.names() if name.endswith(".gb")]
        assert {frames.version_of(disk, name) for name in files} == {version}
        assert (DATA / f"valkey-{version}.json").is_file()


@pytest.mark.parametrize("with_snapshot", [True, False])
async def test_a_folder_in_format_version_2_opens_whole(tmp_path, with_snapshot):
    disk = FolderDisk(shutil.copytree(DATA / "format-2", tmp_path / "data"))
    assert archive.verify(disk).snapshot
    if not with_snapshot:
        disk.remove(frames.file_name(frames.SNAPSHOT, snapshot.newest(disk)))
    async with open_engine(sample_market.config(), disk, sample_market.clock()) as engine:
        await sample_market.assert_whole(engine, engine)
        sample_market.assert_format_2(engine)
    assert check(read_records(disk)).violations == []


@pytest.mark.parametrize("version", frames.READABLE_VERSIONS)
async def test_what_a_cluster_left_in_valkey_opens_whole(valkey, tmp_path, version):
    valkey_dump.load(valkey.client, DATA / f"valkey-{version}.json")
    config = sample_market.cluster_config(valkey.url)
    config.limits = type(config.limits)()  # so that only a change of version begins a segment
    old = valkey.client.xrange("gatebook:{gateway-main}:journal")
    async with open_roles(config, sample_market.clock) as roles:
        await roles.start(1, 2, "main", "east")
        await sample_market.assert_whole(roles.running["main"], roles.running["east"])
        if version >= 2:
            sample_market.assert_format_2(roles.running["east"])
        assert await queue(roles.running["main"], symbol="BOLT") == ["unread"]
        await roles.crash("main")
        await roles.start("main")
        assert roles.running["main"].gate.accounts["GAMMA"].open_orders == 1
        copy = Mirror(tmp_path, roles.store, "gateway-main")
        await copy.catch_up()
        copy.close()
    assert archive.verify(copy).whole
    new = valkey.client.xrange("gatebook:{gateway-main}:journal")[len(old) :]
    written_to = {row[b"file"].decode() for _, row in new}
    assert {frames.version_of(copy, name) for name in written_to} == {frames.VERSION}
    assert int(valkey.client.hget(LAYOUT, "format")) == frames.VERSION


async def test_a_cluster_of_a_later_format_is_refused_and_left_alone(valkey):
    valkey.client.hset(LAYOUT, "format", frames.VERSION + 1)
    before = valkey_dump.dump(valkey.client)
    with pytest.RaisesGroup(
        pytest.RaisesExc(JournalError, match=f"format version {frames.VERSION + 1}"),
        flatten_subgroups=True,
    ):
        async with open_roles(sample_market.cluster_config(valkey.url)):
            pass
    assert valkey_dump.dump(valkey.client) == before
