"""The exchange's process, which restarts after each crash, and the members that connect to it."""

from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final

import trio

from bench.explore.fault_injection import FaultyDisk, Line
from bench.explore.member import Member
from bench.explore.plan import Plan, Trial
from exchange.journal.records import Record
from exchange.model.commands import TradingDay
from exchange.model.errors import InputError, JournalError
from exchange.rules.rulebooks import RULEBOOKS
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.engine import protocols
from ports.engine.engine import Engine, open_engine
from ports.server.connection import serve_connection
from ports.testing.feeds import MemoryFeed
from risk.directory import NotPermittedError

_PACKETS_LOST: Final = 0.05


@dataclass
class Life:
    """One start of the exchange, from when it accepts connections until it stops or crashes."""

    engine: Engine
    connections: trio.Nursery
    controls: trio.Nursery
    stop: trio.Event = field(default_factory=trio.Event)


class World:
    def __init__(self, trial: Trial, plan: Plan) -> None:
        self.plan = plan
        self.clock = Clock(wall_ns=plan.start)
        self.disk = FaultyDisk(plan, trial.random("disk"))
        self.life: Life | None = None
        self.counts: Counter[str] = Counter()
        # Called with each record that is committed before a crash.
        self.watchers: list[Callable[[Record], None]] = []
        loss = trial.random("feed")
        self.feed = MemoryFeed(lambda: self.is_dying or loss.random() < _PACKETS_LOST)
        self.feed.join()
        # A crashed engine's tasks run on to their next checkpoints. Their output must be ignored.
        self.is_dying = False
        options = RULEBOOKS[plan.config.venue].options
        self.members = {
            spec.name: Member(spec, options, self.clock, trial.random(spec.name))
            for spec in plan.config.ports
        }
        self.dialled_at: dict[str, int] = {}  # by port: the next gate_seq when it last connected
        self._network = trial.random("network")
        self._power = trio.CancelScope()
        self._opened = Notifier()

    def start(self, tasks: trio.Nursery) -> None:
        tasks.start_soon(self._keep_running)
        for member in self.members.values():
            tasks.start_soon(member.run, self._dial)

    async def living(self) -> Life:
        await self._opened.wait_until(lambda: self.life)
        assert self.life is not None
        return self.life

    def control(self, action: Callable[[Engine], Awaitable[object]]) -> None:
        """Start a sponsor's or the operator's action in the background, ignoring any refusal."""

        async def act(engine: Engine) -> None:
            with suppress(InputError, NotPermittedError):
                await action(engine)

        if self.life is not None:
            self.life.controls.start_soon(act, self.life.engine)

    def crash(self, power_lost: bool) -> None:
        self.counts["power cuts" if power_lost else "crashes"] += 1
        self.disk = self.disk.after_crash(power_lost)
        self.life = None
        self.is_dying = True
        self._power.cancel()
        for member in self.members.values():
            member.cut()

    async def _keep_running(self) -> None:
        while True:
            disk, self.is_dying = self.disk, False
            try:
                with trio.CancelScope() as self._power:
                    await self._live(disk)
            except* JournalError:
                if not disk.full:
                    raise
                if not self.is_dying:
                    self.crash(False)
            await trio.lowlevel.checkpoint()

    async def _live(self, disk: FaultyDisk) -> None:
        async with trio.open_nursery() as connections:
            opening = open_engine(self.plan.config, disk, self.clock, prepare=self._prepare)
            async with opening as engine, trio.open_nursery() as controls:
                await self.feed.attach(engine)
                life = Life(engine, connections, controls)
                try:
                    self._open(life)
                    await life.stop.wait()
                finally:
                    self.life = None
                controls.cancel_scope.cancel()
            connections.cancel_scope.cancel()

    def _prepare(self, engine: Engine) -> None:
        engine.watchers.append(self._watch)
        self._begin_day(engine.gate.day)
        for name, member in self.members.items():
            member.may_hear(engine.ports[name].recorded_out)

    def _open(self, life: Life) -> None:
        if not self.is_dying:
            self.life = life
            self._opened.notify_all()

    def _watch(self, record: Record) -> None:
        if not self.is_dying:
            for watcher in self.watchers:
                watcher(record)
            for event in record.events:
                if isinstance(event, TradingDay):
                    self._begin_day(event)
            if self.plan.config.durability == "write" or self.disk.is_synced():
                for port in record.ports:
                    self.members[port.port].may_hear(port.next_out)

    def _begin_day(self, day: TradingDay) -> None:
        for member in self.members.values():
            member.begin_day(day.index)

    async def _dial(self, member: Member) -> Line:
        life = await self.living()
        self.dialled_at[member.spec.name] = life.engine.gate.next_gate_seq
        line = Line(self.plan, self._network, member.wake)
        listener = protocols.LISTENERS[member.spec.protocol]
        life.connections.start_soon(serve_connection, life.engine, line, listener, "127.0.0.1")
        return line
