"""The scenario files on two gateways and two units. GATEBOOK_CLUSTER_CASES=all plays every one."""

import os
from contextlib import asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trio
from trio.testing import MockClock

from exchange.journal.records import Record
from exchange.model.events import OrderEvent, Reject
from exchange.runtime.clock import Clock
from ports.cluster.migration import migrate
from ports.scenario.runner import START, Runner, play_case
from ports.scenario.steps import Together
from support.cluster import GATEWAYS, open_roles, spread, violations
from support.scenarios import CASES, case_id, is_about_disconnects, with_restarts

SHARE = CASES if os.environ.get("GATEBOOK_CLUSTER_CASES") == "all" else CASES[::20]
# A migration is a restart, which starts the counts of bursts again.
LASTING = [
    c for c in SHARE if not is_about_disconnects(c) and not c.path.endswith("bursts.scenario")
]
MIGRATED = LASTING if SHARE is CASES else LASTING[::20]


class AtHome:
    """Passes a call to one part of the gateway that has the firm or port of its first argument."""

    def __init__(self, gateways, part):
        self._gateways, self._part = gateways, part

    def __getattr__(self, method):
        def call(author, *arguments, **options):
            firm = author if isinstance(author, str) else author.spec.owner
            home = next(one for one in self._gateways if firm in one.gate.accounts)
            return getattr(getattr(home, self._part), method)(author, *arguments, **options)

        return call


class Gateways:
    """As much of an engine as a player uses. The operator sits at the main gateway."""

    def __init__(self, roles):
        self.all = [roles.running[name] for name in GATEWAYS]
        main = self.all[0]
        self.operator, self.books, self.away = main.operator, main.books, main.away
        self.clock, self._main = main.clock, main
        self.ports = {name: port for one in self.all for name, port in one.ports.items()}
        self.risk_admin, self.auditor, self.port_lifecycle = (
            AtHome(self.all, part) for part in ("risk_admin", "auditor", "port_lifecycle")
        )

    @property
    def gate(self):
        accounts = {name: it for one in self.all for name, it in one.gate.accounts.items()}
        return SimpleNamespace(day=self._main.gate.day, accounts=accounts)

    async def wait_idle(self):
        """A gateway has heard all once the units have answered something that it sent later."""
        for gateway in self.all:
            await gateway.wait_idle()
        for gateway in self.all:
            gateway.away.held, gateway.away.modes = self.away.held, self.away.modes
            gateway.away._send_to_units()
            await gateway.wait_durable()
            await gateway.wait_idle()

    async def wait_durable(self):
        for gateway in self.all:
            await gateway.wait_durable()


class ClusterRunner(Runner):
    """The order of trades is the units', so they give the story. Gateways add their refusals."""

    def __init__(self, valkey):
        super().__init__()
        self.valkey = valkey
        self.made, self.delivered = [], []

    @asynccontextmanager
    async def open(self, case):
        self.config = await self.arrange(spread(case.config(), self.valkey.url))
        async with open_roles(self.config, lambda: Clock(wall_ns=START)) as roles:
            await roles.start(*range(1, self.config.cluster.units + 1), prepare=self._watch_unit)
            await roles.start(*GATEWAYS, prepare=lambda one: one.watchers.append(self._heard))
            self.player.engine = Gateways(roles)
            self.player._set_away()
            yield self.player.engine

    async def arrange(self, config):
        return replace(config, away_delay_seconds=0)

    def crashed(self):
        """And the leases have run out."""
        self.valkey.client.delete(*self.valkey.client.keys("*:lease"))

    def _watch_unit(self, unit):
        unit.away.held = self.player._away_held
        for venue, mode in self.player._away_modes.items():
            unit.away.set_mode(venue, mode)
        append = unit._journal.append

        def watched(record):
            events = [event for event in record.events if not isinstance(event, Reject)]
            self.made += [event for event in events if isinstance(event, OrderEvent)]
            self._tell(events)
            return append(record)

        unit._journal.append = watched

    def _heard(self, record):
        self.delivered += [event for event in record.events if isinstance(event, OrderEvent)]
        self._tell([event for event in record.events if isinstance(event, Reject)])

    def _tell(self, events):
        self.player.ledger.watch(Record(0, 0, 0, 0, 0, events, []))


class MigratingRunner(ClusterRunner):
    """At each restart every book moves, between more units and fewer."""

    starts = 0

    async def arrange(self, config):
        self.starts += 1
        if self.starts > 1:
            units = (3, 2, 1)[self.starts % 3]
            placed = {units: [listing.symbol for listing in config.symbols]}
            config = replace(config, cluster=replace(config.cluster, units=units, symbols=placed))
            assert await migrate(config)
        return await super().arrange(config)


def by_order(events):
    return sorted(events, key=lambda event: event.order_id)


def story(result):
    """What each step did to each order."""
    return [
        sorted(
            (
                (
                    e.terms.port,
                    e.terms.client_id,
                    e.event_type,
                    e.leaves,
                    e.price,
                    e.displayed_size,
                    e.reason,
                )
                for e in step_result.events
                if isinstance(e, OrderEvent)
            ),
            key=lambda row: row[:2],
        )
        for step_result in result.step_results
    ]


@pytest.mark.parametrize("case", SHARE, ids=case_id)
def test_a_case_gives_the_same_results(case, valkey, tmp_path):
    runner = ClusterRunner(valkey)
    # Time stands still, so that only the case moves the market's clock.
    result = trio.run(runner.play, case, clock=MockClock())
    assert result.failures() == []
    assert by_order(runner.delivered) == by_order(runner.made)
    assert trio.run(violations, runner.config, tmp_path) == []
    if not any(isinstance(step, Together) for step in case.steps):
        assert story(result) == story(play_case(case))


@pytest.mark.parametrize("case", MIGRATED, ids=case_id)
def test_a_case_holds_with_a_migration_after_every_step(case, valkey, tmp_path):
    runner = MigratingRunner(valkey)
    result = trio.run(runner.play, with_restarts(case), clock=MockClock())
    assert result.failures() == []
    assert by_order(runner.delivered) == by_order(runner.made)
    assert trio.run(violations, runner.config, tmp_path) == []
