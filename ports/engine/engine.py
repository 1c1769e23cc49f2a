"""Assembles the exchange from its parts, starts it from the journal, and stops it.

The engine has no sockets and no rules of its own. Each part is built from the parts above it in
`Engine.__init__`, and none is given the engine.
"""

import gc
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from typing import Final

import trio

from exchange.book.state import IdSequencer
from exchange.journal.disk import Disk, FolderDisk, MemoryDisk
from exchange.journal.state import JournalState
from exchange.journal.writer import Journal
from exchange.model.commands import TradingDay
from exchange.model.events import Stopped
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.config.model import Config
from ports.engine import gate_recovery, reconcile
from ports.engine.auditor import Auditor
from ports.engine.background_tasks import BackgroundTasks
from ports.engine.day_roll import DayRoll
from ports.engine.group_commit import GroupCommitter
from ports.engine.idle import IdleWatch
from ports.engine.logons import LogonGuard
from ports.engine.market import LocalMarket, Market, MarketParts
from ports.engine.operator import Operator
from ports.engine.port import Port, PortContext
from ports.engine.port_lifecycle import PortLifecycle
from ports.engine.purges import Purges
from ports.engine.record_writer import RecordWriter
from ports.engine.risk_admin import RiskAdmin
from ports.engine.staff_admin import StaffAdmin
from ports.system.exception_groups import unwrap_single
from risk.gate import Gate

log: Final = logging.getLogger(__name__)

_MAX_STOP_SECONDS: Final = 30.0
_MAX_FAREWELL_SECONDS: Final = 300.0  # at a stop, for members that are still reading

MarketFactory = Callable[[MarketParts], Market]


class Engine:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        journal: Journal,
        state: JournalState,
        tasks: trio.Nursery,
        make_market: MarketFactory,
    ) -> None:
        self.config = config
        self.clock = clock
        self.journal = journal
        self.tasks = tasks
        self.rules = RULEBOOKS[config.venue]
        self.notifier = Notifier()
        self.ports: dict[str, Port] = {}
        self.logons = LogonGuard(config.limits)
        self.audit_trail = state.audit_trail
        self.alerts = state.alerts  # today's exposure alerts
        self.refusals = state.refusals  # how many requests each port has had refused today

        day = state.day or reconcile.first_day(config, clock.market_ns())
        self.gate = Gate(day, int(SECOND * clock.speed), config.limits.open_orders)
        self.background_tasks = BackgroundTasks(tasks, self.notifier)
        context = self.port_context = PortContext(
            self.gate, self.notifier, self.background_tasks, clock, self.rules.max_bulk_entries
        )
        sequencer = IdSequencer(state.next_match, config.seed)
        writer = RecordWriter(journal, sequencer, state.next_event_seq)
        committer = self.committer = GroupCommitter(
            context, self.ports, writer, self.alerts, self.refusals
        )
        self.watchers = committer.watchers
        self.stats = committer.stats

        market = self.market = make_market(
            MarketParts(config, clock, tasks, sequencer, context, committer, self.ports)
        )
        self.books = market.books
        self.away = market.away
        self._idle = IdleWatch(context, market, self.ports)

        self.auditor = Auditor(context, committer, self.audit_trail)
        self.staff = StaffAdmin(context, committer, self.auditor)
        self.risk_admin = RiskAdmin(
            context, committer, market.books, self.auditor, config.limits.channel_batches
        )
        self.port_lifecycle = PortLifecycle(
            config,
            context,
            self.ports,
            committer,
            self.risk_admin.cancels,
            Purges(context, self.risk_admin, self.auditor).handle,
            market.keeps_unanswered_requests,
        )
        self.day_roll = DayRoll(
            clock,
            context,
            committer,
            market.books,
            self.ports,
            self.port_lifecycle,
            self.risk_admin,
            self._idle,
            state.day_position,
            min(state.day_began_ns, clock.wall_ns()) if state.venue else clock.wall_ns(),
        )
        self.operator = Operator(
            config,
            context,
            committer,
            market,
            self.ports,
            self.port_lifecycle,
            self.auditor,
            self.day_roll,
            self.staff,
        )

    async def wait_durable(self) -> None:
        """Wait until everything that has happened so far is in the journal."""
        await self.committer.wait_durable()

    def is_idle(self) -> bool:
        return self._idle.is_idle()

    async def wait_idle(self) -> None:
        """Wait until nothing is in a channel, on its way back from a venue, or uncommitted."""
        await self._idle.wait()


def open_engine(
    config: Config,
    disk: Disk | None = None,
    clock: Clock | None = None,
    prepare: Callable[[Engine], None] | None = None,
) -> AbstractAsyncContextManager[Engine]:
    """Recover and run an exchange. Leaving the block stops it cleanly; cancelling it is a crash.

    `prepare` is given the engine once it is recovered, before any of its tasks has run.
    """
    if disk is None:
        disk = MemoryDisk() if config.data is None else FolderDisk(config.data)
    journal = Journal(disk, config.durability == "fsync", config.limits.segment_bytes)
    return run_engine(LocalMarket, config, clock or Clock(), journal, prepare)


@asynccontextmanager
async def run_engine(
    make_market: MarketFactory,
    config: Config,
    clock: Clock,
    journal: Journal,
    prepare: Callable[[Engine], None] | None = None,
) -> AsyncIterator[Engine]:
    """As `open_engine`, with any market and any journal."""
    try:
        async with trio.open_nursery() as tasks:
            with _gc_disabled():
                engine, day = _recover(make_market, config, clock, journal, tasks)
            if prepare is not None:
                prepare(engine)
            await _start(engine, day)
            yield engine
            await _stop(engine)
            tasks.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        error = unwrap_single(group)
        raise error from error.__cause__
    finally:
        journal.close()


def _recover(
    make_market: MarketFactory, config: Config, clock: Clock, journal: Journal, tasks: trio.Nursery
) -> tuple[Engine, TradingDay]:
    """An engine in the state that the journal records, and the day that it should now be."""
    state = reconcile.recover_state(journal, clock)
    resumed = bool(state.venue)
    events = reconcile.reconcile(config, state, clock.wall_ns(), clock.market_ns())
    engine = Engine(config, clock, journal, state, tasks, make_market)
    engine.port_context.events += events if resumed else [events[0], engine.gate.day, *events[1:]]

    for firm in state.firms.values():
        engine.gate.add_firm(firm)
    engine.port_lifecycle.recover(state)
    engine.market.recover(reconcile.listings(config, state), state)
    gate_recovery.restore(engine.gate, state)
    if resumed:
        log.info("recovered", extra={"open_orders": len(state.orders), "day": engine.gate.day.date})
    return engine, reconcile.day_due(config, state, engine.gate.day, clock.market_ns())


async def _start(engine: Engine, day: TradingDay) -> None:
    """Start the engine's tasks, and finish what the last stop or crash cut short."""
    tasks = engine.tasks
    tasks.start_soon(engine.committer.run, name="committer")
    tasks.start_soon(engine.journal.keep_snapshots, name="snapshots")
    tasks.start_soon(engine.market.follow_days, engine.day_roll.roll, name="follow days")
    engine.risk_admin.after_restart()
    engine.port_lifecycle.after_restart()
    await engine.day_roll.roll(day)
    await engine.wait_idle()
    tasks.start_soon(engine.day_roll.run_calendar, name="calendar")


async def _stop(engine: Engine) -> None:
    """Read no more requests, answer those that were read, log out, and mark the journal."""
    context, lifecycle = engine.port_context, engine.port_lifecycle
    with trio.move_on_after(_MAX_STOP_SECONDS):
        await engine.notifier.wait_until(lambda: not context.paused)
        context.stopping = context.paused = True
        await engine.wait_idle()
        await lifecycle.log_everyone_out("the exchange is stopping", False)
    with trio.move_on_after(_MAX_FAREWELL_SECONDS):
        await engine.notifier.wait_until(lambda: not lifecycle.closing_connections)
    context.record(Stopped(engine.clock.wall_ns()))
    await engine.wait_durable()


@contextmanager
def _gc_disabled() -> Iterator[None]:
    """Recovery makes millions of objects and no garbage. Collecting would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
