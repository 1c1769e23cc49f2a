"""A cluster's roles as tasks of one process, on a real Valkey."""

from contextlib import asynccontextmanager
from dataclasses import replace

import trio
from trio.testing import memory_stream_pair

from bench.audit.migrated_books import check_journal
from exchange.journal.reader import read_records
from exchange.model.events import Firm, Listing, PortSpec
from exchange.runtime.clock import Clock
from ports.client import Client
from ports.cluster import layout as layouts
from ports.cluster.connecting import open_store
from ports.cluster.gateway import open_gateway
from ports.cluster.lease import primary
from ports.cluster.mirror import Mirror
from ports.cluster.roles import open_unit
from ports.cluster.store import key
from ports.config.model import ClusterConfig, Config
from ports.server.connection import serve_connection

GATEWAYS = ("main", "east")


def spread(config, url, **more):
    """Return a cluster's config, with members alternating over two gateways, symbols two units."""
    members = [firm.name for firm in config.firms if not firm.sponsor]
    symbols = [listing.symbol for listing in config.symbols]
    homes = {name: GATEWAYS[index % 2] for index, name in enumerate(members)}
    placed, listen = {1: symbols[::2], 2: symbols[1::2]}, {name: {} for name in GATEWAYS}
    cluster = ClusterConfig(url, 2, placed, 0, listen, homes, **more)
    return replace(config, cluster=cluster, durability="write")


class Roles:
    """`running` has each unit by its number, and each gateway by its name."""

    def __init__(self, store, config, layout, tasks, clock):
        self.store, self.config, self.layout = store, config, layout
        self.running = {}
        self._tasks, self._clock, self._lives = tasks, clock, {}

    async def start(self, *names, prepare=None):
        for name in names:
            self.running[name] = await self._tasks.start(self._run, name, prepare)

    async def _run(self, name, prepare, task_status):
        life, over = self._lives[name] = trio.CancelScope(), trio.Event()
        with life:
            async with self._open(name, prepare) as role:
                task_status.started(role)
                await trio.sleep_forever()
        over.set()

    @asynccontextmanager
    async def _open(self, name, prepare):
        if isinstance(name, int):
            async with open_unit(self.store, self.config, self.layout, name, self._clock()) as unit:
                if prepare:
                    prepare(unit)
                await unit.ready.wait()
                yield unit
            return
        share = layouts.gateway_config(self.config, name)
        async with (
            primary(self.store, self._role(name), None) as mirror,
            open_gateway(share, self.layout, name, self._clock(), mirror, prepare) as gateway,
        ):
            yield gateway

    def _role(self, name):
        is_unit = isinstance(name, int)
        return self.layout.placed.current.role(name) if is_unit else layouts.gateway_role(name)

    async def crash(self, *names):
        """Stop the roles abruptly, and delete their leases as if they had expired."""
        for name in names:
            self._lives[name][0].cancel()
        for name in names:
            await self._lives[name][1].wait()
            await self.store.client.delete([key(self._role(name), "lease")])


async def violations(config, folder):
    """What the checker finds in all the roles' journals."""
    found = []
    async with open_store(config.cluster) as store:
        retired, units, gateways = await layouts.roles_of(store, config.cluster)
        for role in (retired | units | gateways).values():
            mirror = Mirror(folder / role, store, role)
            mirror.lock()
            await mirror.catch_up()
            mirror.close()
            found += check_journal(role, read_records(mirror)).violations
    return [str(violation) for violation in found]


@asynccontextmanager
async def open_roles(config, clock=Clock):
    """Yield a `Roles` with no role started yet. Each role gets its own `clock()`."""
    async with open_store(config.cluster) as store, trio.open_nursery() as tasks:
        layout = await layouts.agree(store, config, clock().market_ns())
        yield Roles(store, config, layout, tasks, clock)
        tasks.cancel_scope.cancel()


def market(server, protocol="fix", venue="edgx"):
    """ALPHA is at main and BETA at east; ACME is on unit 1 and BOLT on unit 2."""
    ports = [PortSpec(name[0], name, protocol, False) for name in ("ALPHA", "BETA")]
    listings = [Listing("ACME", 100_000), Listing("BOLT", 100_000)]
    return spread(Config(listings, [Firm("ALPHA"), Firm("BETA")], ports, venue=venue), server.url)


@asynccontextmanager
async def connected(client, gateway, protocol="fix"):
    ours, theirs = memory_stream_pair()
    gateway.tasks.start_soon(serve_connection, gateway, theirs, protocol, "127.0.0.1")
    async with client.over(ours):
        yield client


async def until(holds):
    with trio.fail_after(60):
        while not holds():
            await trio.sleep(0.01)


async def trade_across(roles):
    async with (
        connected(Client("A"), roles.running["main"]) as a,
        connected(Client("B"), roles.running["east"]) as b,
    ):
        await a.buy("ACME", 100, "10.00")
        await b.sell("ACME", 100, "10.00")
        for client in (a, b):
            while (report := await client.receive()).kind != "fill":
                pass
            assert (report.fill_size, str(report.fill_price)) == (100, "10.00")
