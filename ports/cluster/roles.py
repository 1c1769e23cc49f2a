"""`gatebook serve` in a cluster: be a role's standby, then its primary, for as long as it runs."""

import gc
import logging
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib import import_module
from typing import Final

import trio

from exchange.journal import frames
from exchange.journal.disk import FolderDisk
from exchange.journal.state import JournalState
from exchange.model.errors import InputError
from exchange.runtime.clock import Clock
from ports.cluster import layout as layouts
from ports.cluster.connecting import open_store
from ports.cluster.gateway import open_gateway
from ports.cluster.lease import primary
from ports.cluster.matching_unit import MatchingUnit
from ports.cluster.mirror import StreamJournal
from ports.cluster.store import FencedError, Store
from ports.config.model import Config
from ports.engine import reconcile
from ports.server import main as server_main

log: Final = logging.getLogger(__name__)

_MAX_STOP_SECONDS: Final = 15.0


async def serve_role(config: Config, unit: int | None, gateway: str, clock: Clock) -> None:
    """Run matching unit `unit`, or else `gateway`, until SIGINT or SIGTERM."""
    cluster = config.cluster
    assert cluster is not None
    if unit is not None and not 1 <= unit <= cluster.units:
        raise InputError(f"--unit must be from 1 to {cluster.units}, not {unit}")
    if unit is None and gateway not in cluster.gateways:
        raise InputError(f"--gateway must be one of {', '.join(cluster.gateways)}, not {gateway!r}")
    if unit is None and config.data and frames.positions(FolderDisk(config.data), frames.SEGMENT):
        log.warning(
            "%s has the journal of a single process, which a cluster does not read:"
            " its orders, risk settings and kill switches are not in force",
            config.data,
        )
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        async with open_store(cluster, config.durability) as store, trio.open_nursery() as tasks:
            process = _Process(store, config, clock)
            tasks.start_soon(process.run, unit, gateway, tasks.cancel_scope)
            await anext(signals)
            process.stop.set()
            # A standby has nothing to finish, and nobody can finish while Valkey is away.
            tasks.cancel_scope.relative_deadline = _MAX_STOP_SECONDS if process.serving else 0
            await trio.sleep_forever()
    log.info("stopped")


class _Process:
    def __init__(self, store: Store, config: Config, clock: Clock) -> None:
        self.stop = trio.Event()
        self.serving = False
        self._store = store
        self._config = config
        self._clock = clock

    async def run(self, unit: int | None, gateway: str, life: trio.CancelScope) -> None:
        layout = await layouts.agree(self._store, self._config, self._clock.market_ns())
        while not self.stop.is_set():
            try:
                if unit is None:
                    await self._as_gateway(layout, gateway)
                else:
                    await self._as_unit(layout, unit)
            except* FencedError:
                log.warning("another process has taken over; standing by")
            self.serving = False
            gc.unfreeze()
        life.cancel()

    async def _as_unit(self, layout: layouts.Layout, number: int) -> None:
        say = partial(_say_standby, f"unit {number}")
        async with open_unit(self._store, self._config, layout, number, self._clock, say) as unit:
            await unit.ready.wait()
            await self._serve(f"ready: unit {number} of {layout.cluster.units}")

    async def _as_gateway(self, layout: layouts.Layout, name: str) -> None:
        config = layouts.gateway_config(self._config, name)
        if "http" in config.listen:
            import_module("ports.http.server")  # slow, so not during a takeover
        say = partial(_say_standby, f"gateway {name}")
        role, check = layouts.gateway_role(name), partial(_check_edits, config, self._clock)
        async with primary(self._store, role, config.data, say, check) as mirror:
            opener = partial(open_gateway, config, layout, name, self._clock, mirror)
            async with server_main.open_server(config, opener=opener) as running:
                await self._serve(server_main.announcement(config, running.addresses))

    async def _serve(self, announcement: str) -> None:
        self.serving = True
        print(announcement, flush=True)
        gc.freeze()  # these objects live as long as the role, so the collector can skip them
        await self.stop.wait()


def _check_edits(share: Config, clock: Clock, state: JournalState) -> None:
    reconcile.require_applicable(share, state, max(clock.market_ns(), state.time))


def _say_standby(role: str) -> None:
    print(f"standby: following {role}", flush=True)


@asynccontextmanager
async def open_unit(
    store: Store,
    config: Config,
    layout: layouts.Layout,
    number: int,
    clock: Clock,
    standing_by: Callable[[], None] | None = None,
) -> AsyncIterator[MatchingUnit]:
    """A unit needs no clean stop: what it has not recorded is still in its streams."""
    role = layout.placed.current.role(number)
    check = partial(_check_edits, layouts.unit_config(config, number), clock)
    async with primary(store, role, config.data, standing_by, check) as mirror:
        await layout.require_current(store)
        journal = StreamJournal(mirror, config.limits.segment_bytes)
        async with trio.open_nursery() as tasks:
            unit = MatchingUnit(config, layout, number, clock, journal, tasks)
            yield unit
            tasks.cancel_scope.cancel()
