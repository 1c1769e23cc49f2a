"""Real processes under load: each is killed or frozen in turn, and nothing is lost or repeated."""

import signal
from contextlib import ExitStack
from random import Random

import httpx
import trio

from bench.audit.cluster_roles import check_role
from exchange.journal import frames
from exchange.journal.reader import read_records
from exchange.model.enums import OrderEventType
from exchange.model.events import OrderEvent
from ports.cluster.connecting import open_store
from ports.cluster.mirror import Mirror
from ports.config.loader import load
from support.cluster_processes import Process, write_config
from support.kill_rounds import SYMBOLS, Trader, open_at_exchange
from support.valkey_server import DURABLE, Valkey

FLAGS = {"unit-1": "--unit=1", "unit-2": "--unit=2", "gateway-main": "--gateway=main"}


class WholeCopy(Mirror):
    """It keeps what the stream drops, for the checker."""

    def _drop_before(self, first):
        self.trimmed = first


class Ordeal:
    def __init__(self, folder, config, ports, stack):
        self.folder, self.config, self.stack = folder, config, stack
        self.address = "127.0.0.1", ports["fix"]
        self.traders = [Trader(port, Random(port)) for port in ("P1", "P2")]
        self.processes = {role: [] for role in FLAGS}
        self.answers = 0
        self.connections = []

    def start(self, role):
        log = self.folder / f"{role}-{len(list(self.folder.glob('*.log')))}.log"
        process = Process(log, "serve", self.config, FLAGS[role])
        self.processes[role].append(self.stack.enter_context(process))

    async def until(self, holds):
        with trio.fail_after(90):
            while not holds():
                await trio.sleep(0.02)

    async def primary(self, role, processes):
        """Once the role has one, and the rest of so many stand by."""
        wanted = ["ready"] + ["standby"] * (processes - 1)
        await self.until(lambda: sorted(one.state for one in self.processes[role]) == wanted)
        return next(one for one in self.processes[role] if one.state == "ready")

    async def keep_trading(self, trader):
        def answered():
            self.answers += 1

        while True:
            with trio.CancelScope() as connection:
                self.connections.append(connection)
                await trader.trade(self.address, answered)
            await trio.sleep(0.1)

    async def trades_on(self):
        enough = self.answers + 100
        await self.until(lambda: self.answers >= enough)

    async def freeze(self, role):
        old = await self.primary(role, 2)
        await self.trades_on()
        old.process.send_signal(signal.SIGSTOP)
        await self.until(lambda: all(one.state == "ready" for one in self.processes[role]))
        if role.startswith("gateway"):  # members would give up after some missed heartbeats
            for connection in self.connections:
                connection.cancel()
        await self.trades_on()
        old.process.send_signal(signal.SIGCONT)
        await self.until(lambda: old.state == "standby")

    async def kill(self, role):
        old = await self.primary(role, 2)
        await self.trades_on()
        old.stop(signal.SIGKILL)
        self.processes[role].remove(old)
        await self.primary(role, 1)


async def follow(copies):
    while True:
        for copy in copies.values():
            await copy.follow()
        await trio.sleep(0.1)


async def test_nothing_acknowledged_is_lost_or_repeated(tmp_path):
    with Valkey(tmp_path / "valkey", *DURABLE) as valkey, ExitStack() as stack:
        config, ports = write_config(tmp_path, valkey.url, "[limits]\nsegment_bytes = 2000")
        ordeal = Ordeal(tmp_path, config, ports, stack)
        for role in (*FLAGS, "unit-1", "gateway-main"):
            ordeal.start(role)
        async with open_store(load(config).cluster) as store:
            copies = {role: WholeCopy(tmp_path / role, store, role) for role in FLAGS}
            for copy in copies.values():
                copy.lock()
                stack.callback(copy.close)
            async with trio.open_nursery() as tasks:
                tasks.start_soon(follow, copies)
                for trader in ordeal.traders:
                    tasks.start_soon(ordeal.keep_trading, trader)
                for role in ("unit-1", "gateway-main"):
                    await ordeal.freeze(role)
                await ordeal.trades_on()
                valkey.kill()
                await trio.to_thread.run_sync(valkey.start)
                await ordeal.until(lambda: copies["unit-1"].trimmed)
                await ordeal.until(lambda: copies["gateway-main"].trimmed)
                for role in ("unit-1", "gateway-main"):
                    await ordeal.kill(role)
                await ordeal.trades_on()
                tasks.cancel_scope.cancel()
            await agree_with_the_exchange(ordeal, ports["http"])
            for copy in copies.values():
                await copy.catch_up()

    events = {}
    for role, copy in copies.items():
        assert frames.positions(copy, frames.SEGMENT)[0] == 0
        assert check_role(role, read_records(copy)).violations == []
        records = (record for _, record in read_records(copy))
        events[role] = [e for one in records for e in one.events if isinstance(e, OrderEvent)]
    made = sorted(events["unit-1"] + events["unit-2"], key=lambda event: event.order_id)
    assert sorted(events["gateway-main"], key=lambda event: event.order_id) == made
    filled = sum(sum(trader.fills.values()) for trader in ordeal.traders)
    assert filled == sum(event.fill.size for event in made if event.fill) > 0
    told = sum(len(trader.accepted) for trader in ordeal.traders)
    assert told == sum(event.event_type is OrderEventType.ACCEPTED for event in made)


async def agree_with_the_exchange(ordeal, http):
    # Twice round: what one sends again may trade with another that has caught up already.
    for trader in ordeal.traders * 2:
        async with trader.client.connect(*ordeal.address):
            for symbol in SYMBOLS:
                await trader.client.buy(symbol, 1, "1.00", tif="ioc")
        trader.read()
    url, headers = f"http://127.0.0.1:{http}", {"Authorization": "Bearer alpha"}
    async with httpx.AsyncClient(base_url=url, headers=headers, timeout=60) as api:
        for port, trader in zip(("P1", "P2"), ordeal.traders, strict=True):
            told = {one.client_id: (one.leaves, one.filled) for one in trader.open.values()}
            assert told == await open_at_exchange(api, port)
