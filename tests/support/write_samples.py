"""Writes this release's samples: tests/data/format-N, and tests/data/valkey-N.json.

Run it from the checkout, and only until format N is released:

    PYTHONPATH=.:tests python -m support.write_samples
"""

import shutil
import tempfile
from pathlib import Path
from typing import get_args

import trio

from exchange.journal import frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.model.events import Consumed, Event, Forwarded
from ports.engine.engine import open_engine
from support import sample_market, valkey_dump
from support.cluster import open_roles, until
from support.small_market import order
from support.valkey_server import Valkey

DATA = Path(__file__).parents[1] / "data"


async def write_folder(folder):
    shutil.rmtree(folder, ignore_errors=True)
    disk = FolderDisk(folder)
    async with open_engine(sample_market.config(), disk, sample_market.clock()) as engine:
        await sample_market.trade(engine, engine, engine.wait_idle)
        await sample_market.use_format_2(engine, engine.wait_idle)
    for name in disk.names():  # whichever the exchange happened to finish
        if name.startswith(frames.SNAPSHOT):
            disk.remove(name)
    snapshot.take(disk, frames.positions(disk, frames.SEGMENT)[-1])
    kinds = {type(event) for _, record in read_records(disk) for event in record.events}
    # Only a cluster writes these two.
    missing = set(get_args(Event)) - kinds - {Forwarded, Consumed}
    assert not missing, f"give the sample market some {missing}"


async def write_valkey(valkey, path):
    """It ends in a crash, with one order in a unit's stream that the unit has yet to read."""
    async with open_roles(sample_market.cluster_config(valkey.url), sample_market.clock) as roles:
        await roles.start(1, 2, "main", "east")
        alpha, beta = roles.running["main"], roles.running["east"]

        async def settle():
            await until(lambda: alpha.gate.day == beta.gate.day and not beta.port_context.paused)
            for gateway in (alpha, beta, alpha, beta):
                await gateway.wait_idle()
                await trio.sleep(0.05)

        await sample_market.trade(alpha, beta, settle)
        await sample_market.use_format_2(beta, settle)
        await until(lambda: valkey.client.hexists("gatebook:{gateway-main}:state", "snapshot"))
        await roles.crash(2)
        await alpha.ports["G"].enter([order("G", "unread", symbol="BOLT", price=199_000)])
        await alpha.wait_durable()
        await roles.crash(1, "main", "east")
    valkey_dump.save(valkey.client, path)


if __name__ == "__main__":
    trio.run(write_folder, DATA / f"format-{frames.VERSION}")
    with tempfile.TemporaryDirectory() as scratch, Valkey(Path(scratch)) as server:
        trio.run(write_valkey, server, DATA / f"valkey-{frames.VERSION}.json")
