"""The exchange's process, which restarts after each crash, and the members that connect to it."""

from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final

import trio

from bench.explore.fault_injection import FaultyConnection, FaultyDisk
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
class RunningExchange:
    """One start of the exchange, from when it accepts connections until it stops or crashes."""

    engine: Engine
    connections: trio.Nursery
    controls: trio.Nursery
    stop: trio.Event = field(default_factory=trio.Event)


class SimulatedExchange:
    def __init__(self, trial: Trial, plan: Plan) -> None:
        self.plan = plan
        self.clock = Clock(wall_ns=plan.start)
        self.disk = FaultyDisk(plan, trial.random("disk"))
        self.running: RunningExchange | None = None
        self.counts: Counter[str] = Counter()
        # Called with each record that is committed before a crash.
        self.watchers: list[Callable[[Record], None]] = []
        loss = trial.random("feed")
        self.feed = MemoryFeed(lambda: self.has_crashed or loss.random() < _PACKETS_LOST)
        self.feed.join()
        # A crashed engine's tasks run on to their next checkpoints. Their output must be ignored.
        self.has_crashed = False
        options = RULEBOOKS[plan.config.venue].options
        self.members = {
            spec.name: Member(spec, options, self.clock, trial.random(spec.name))
            for spec in plan.config.ports
        }
        self.connected_at: dict[str, int] = {}  # by port: the next gate_seq when it last connected
        self._network = trial.random("network")
        self._power = trio.CancelScope()
        self._opened = Notifier()

    def start(self, tasks: trio.Nursery) -> None:
        tasks.start_soon(self._keep_running)
        for member in self.members.values():
            tasks.start_soon(member.run, self._connect)

    async def wait_running(self) -> RunningExchange:
        await self._opened.wait_until(lambda: self.running)
        assert self.running is not None
        return self.running

    def control(self, action: Callable[[Engine], Awaitable[object]]) -> None:
        """Start a sponsor's or the operator's action in the background, ignoring any refusal."""

        async def act(engine: Engine) -> None:
            with suppress(InputError, NotPermittedError):
                await action(engine)

        if self.running is not None:
            self.running.controls.start_soon(act, self.running.engine)

    def crash(self, power_lost: bool) -> None:
        self.counts["power cuts" if power_lost else "crashes"] += 1
        self.disk = self.disk.after_crash(power_lost)
        self.running = None
        self.has_crashed = True
        self._power.cancel()
        for member in self.members.values():
            member.cut()

    async def _keep_running(self) -> None:
        while True:
            disk, self.has_crashed = self.disk, False
            try:
                with trio.CancelScope() as self._power:
                    await self._run_once(disk)
            except* JournalError:
                if not disk.full:
                    raise
                if not self.has_crashed:
                    self.crash(False)
            await trio.lowlevel.checkpoint()

    async def _run_once(self, disk: FaultyDisk) -> None:
        async with trio.open_nursery() as connections:
            opening = open_engine(self.plan.config, disk, self.clock, prepare=self._prepare)
            async with opening as engine, trio.open_nursery() as controls:
                await self.feed.attach(engine)
                running = RunningExchange(engine, connections, controls)
                try:
                    self._open(running)
                    await running.stop.wait()
                finally:
                    self.running = None
                controls.cancel_scope.cancel()
            connections.cancel_scope.cancel()

    def _prepare(self, engine: Engine) -> None:
        engine.watchers.append(self._watch)
        self._begin_day(engine.gate.day)
        for name, member in self.members.items():
            member.note_durable(engine.ports[name].recorded_out)

    def _open(self, running: RunningExchange) -> None:
        if not self.has_crashed:
            self.running = running
            self._opened.notify_all()

    def _watch(self, record: Record) -> None:
        if not self.has_crashed:
            for watcher in self.watchers:
                watcher(record)
            for event in record.events:
                if isinstance(event, TradingDay):
                    self._begin_day(event)
            if self.plan.config.durability == "write" or self.disk.is_synced():
                for port in record.ports:
                    self.members[port.port].note_durable(port.next_out)

    def _begin_day(self, day: TradingDay) -> None:
        for member in self.members.values():
            member.begin_day(day.index)

    async def _connect(self, member: Member) -> FaultyConnection:
        running = await self.wait_running()
        self.connected_at[member.spec.name] = running.engine.gate.next_gate_seq
        connection = FaultyConnection(self.plan, self._network, member.wake)
        listener = protocols.LISTENERS[member.spec.protocol]
        running.connections.start_soon(
            serve_connection, running.engine, connection, listener, "127.0.0.1"
        )
        return connection
