"""The whole exchange: gate, ports, book actors, away venues and journal, but no sockets."""

import gc
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from typing import Final

import trio

from exchange.book.book import Book
from exchange.book.state import IdSequencer
from exchange.journal.disk import Disk, FolderDisk, MemoryDisk
from exchange.journal.state import JournalState
from exchange.journal.writer import Journal
from exchange.model.commands import AnyMessage, TradingDay
from exchange.model.events import AuditEvent, Event, Listing, PortSpec, Stopped
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from exchange.runtime.away_venues import AwayVenues
from exchange.runtime.book_pool import BookPool
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.config.model import Config
from ports.engine import protocols, reconcile
from ports.engine.day_roll import DayRoll
from ports.engine.group_commit import GroupCommitter
from ports.engine.logons import LogonGuard
from ports.engine.operator import Operator
from ports.engine.port import Port, PortContext
from ports.engine.risk_admin import RiskAdmin
from risk import recovery
from risk.gate import Gate

log: Final = logging.getLogger(__name__)

_MAX_STOP_SECONDS: Final = 30.0
_MAX_FAREWELL_SECONDS: Final = 300.0  # at a stop, for members that are still reading


class Engine:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        journal: Journal,
        state: JournalState,
        tasks: trio.Nursery,
    ) -> None:
        limits = config.limits
        self.config = config
        self.clock = clock
        self.journal = journal
        self.tasks = tasks
        self.rules = RULEBOOKS[config.venue]
        self.notifier = Notifier()
        self.stopping = False
        self.background_tasks = 0  # cancels that are still to be put into channels, and the like

        day = state.day or reconcile.first_day(config, clock.market_ns())
        self.day_position = state.day_position  # where today starts in the journal
        self.gate = Gate(day, int(SECOND * clock.speed), limits.open_orders)
        self.sequencer = IdSequencer(state.next_match, config.seed)
        self.ports: dict[str, Port] = {}
        self._new_ports: list[Port] = []  # that `connect_drop_copies` has yet to see
        self._drop_ports: dict[str, list[Port]] = {}  # by firm
        # Connections that have given up their port and still have output to send: how to cut each.
        self.farewells: dict[str, Callable[[str], None]] = {}
        self.port_context = PortContext(
            self.gate, self.notifier, clock.market_ns, clock.wall_ns, self.rules.max_bulk_entries
        )
        self.committer = GroupCommitter(
            self.port_context, self.ports, journal, self.sequencer, state.next_event_seq
        )
        self.books, self.away = self._open_market()
        self.port_context.channels = self.books.channels
        self.day_roll = DayRoll(self)
        self.risk_admin = RiskAdmin(self)
        self.operator = Operator(self)
        self.logons = LogonGuard(limits)
        self.port_context.request_commit = self.committer.request_commit
        self.port_context.control = self.risk_admin.handle_port_request
        self.port_context.start_background_task = self._start_chore_if_running

        self.watchers = self.committer.watchers
        # For market data. In a cluster these see other gateways' orders too.
        self.market_watchers = self.watchers
        self.stats = self.committer.stats
        self.audit_trail = state.audit_trail
        self.alerts = self.committer.alerts = state.alerts

    @property
    def running(self) -> bool:
        """False once it has stopped or crashed; a connection's task may outlive it."""
        return not self.tasks.cancel_scope.cancel_called and bool(self.tasks.child_tasks)

    def _open_market(self) -> tuple[BookPool, AwayVenues]:
        books, away = open_market(
            self.config, self.clock, self.notifier, self.committer.publish, self.tasks
        )
        self.committer.queued_batches = books.queued_batches
        return books, away

    def add_port(self, spec: PortSpec) -> Port:
        port_risk = self.gate.add_port(spec)
        port = self.ports[spec.name] = Port(
            self.port_context, port_risk, protocols.session(spec, self.config)
        )
        self._new_ports.append(port)
        return port

    def connect_drop_copies(self) -> None:
        """A drop port gets the reports of its firm's ports, and of its participants'."""
        changed, self._new_ports = self._new_ports, []
        drops = [port for port in changed if port.spec.protocol == "drop" and not port.retired]
        for drop in drops:
            self._drop_ports.setdefault(drop.spec.owner, []).append(drop)
        for firm in dict.fromkeys(drop.spec.owner for drop in drops):
            changed += [self.ports[name] for name in self.gate.directory.ports_of(firm, True)]
        for port in changed:
            if port.spec.protocol != "drop":
                firms = dict.fromkeys((port.spec.owner, port.risk.member))
                port.drop_copies = [
                    drop for firm in firms for drop in self._drop_ports.get(firm, ())
                ]

    def add_book(self, listing: Listing, recovered: Callable[[Book], bool] | None = None) -> None:
        instrument = Instrument(listing, self.rules)
        book = Book(instrument, self.sequencer, self.gate.day, self.clock.market_ns())
        if recovered is None or not recovered(book):
            book.begin()
        prices = self.gate.reference_prices[listing.symbol] = ReferencePrices(instrument)
        book.publish_prices(prices)
        self.books.open(book, prices)

    def audit(self, event: AuditEvent) -> None:
        self.audit_trail.add(event)
        self.port_context.record(event)

    def start_background_task(self, task: Callable[[], Awaitable[None]]) -> None:
        """Run something that must be finished once begun, whatever becomes of its caller."""

        async def run() -> None:
            await task()
            self.background_tasks -= 1
            self.notifier.notify_all()

        self.background_tasks += 1
        self.tasks.start_soon(run, name="background task")

    def _start_chore_if_running(self, task: Callable[[], Awaitable[None]]) -> None:
        if self.running:
            self.start_background_task(task)

    async def run_to_completion(self, task: Callable[[], Awaitable[None]]) -> None:
        """Start a background task and wait for it. Cancelling the wait does not cancel the
        background task.
        """
        done = trio.Event()

        async def run() -> None:
            await task()
            done.set()

        self.start_background_task(run)
        await done.wait()

    async def wait_durable(self) -> None:
        """Wait until all that has happened so far is in the journal."""
        await self.committer.wait_durable()

    async def wait_idle(self) -> None:
        """Wait until nothing is in a channel, on its way back from a venue, or uncommitted."""
        await trio.lowlevel.checkpoint()
        await self.notifier.wait_until(lambda: not self.background_tasks and self.is_idle())

    def is_idle(self) -> bool:
        committer = self.committer
        busy = self.books.queued_batches.count or self.away.is_busy() or committer.has_work()
        if busy or committer.commits_durable != committer.commits_written:
            return False
        return all(port.is_settled() for port in self.ports.values())

    async def log_everyone_out(self, text: str, end_of_day: bool) -> None:
        for port in self.ports.values():
            if port.hang_up is not None and port.session is not None and not port.session.closing:
                port.session.log_out(text, self.clock.wall_ns(), end_of_day)
                port.mark_dirty()
        for port in list(self.ports.values()):
            while port.in_use:
                await self.notifier.wait()

    async def stop(self) -> None:
        """Read no more, answer all that was read, say goodbye, and mark the journal."""
        with trio.move_on_after(_MAX_STOP_SECONDS):
            await self.notifier.wait_until(lambda: not self.port_context.paused)
            self.stopping = self.port_context.paused = True
            await self.wait_idle()
            await self.log_everyone_out("the exchange is stopping", False)
        with trio.move_on_after(_MAX_FAREWELL_SECONDS):
            await self.notifier.wait_until(lambda: not self.farewells)
        self.port_context.record(Stopped(self.clock.wall_ns()))
        await self.wait_durable()


Builder = Callable[[Config, Clock, Journal, JournalState, trio.Nursery], Engine]


def open_market(
    config: Config,
    clock: Clock,
    notifier: Notifier,
    publish: Callable[[list[Event]], None],
    tasks: trio.Nursery,
) -> tuple[BookPool, AwayVenues]:
    """Book actors, and the away venues that they route to."""

    async def answer(symbol: str, command: AnyMessage) -> None:
        await books.send(symbol, command)

    away = AwayVenues(tasks, notifier, config.away_delay_seconds, answer)
    size = config.limits.channel_batches, config.limits.batch_commands
    books = BookPool(tasks, clock, notifier, size, publish, away.send)
    return books, away


def open_engine(
    config: Config,
    disk: Disk | None = None,
    clock: Clock | None = None,
    prepare: Callable[[Engine], None] | None = None,
) -> AbstractAsyncContextManager[Engine]:
    """Recover and run an exchange. Leaving the block stops it cleanly; cancelling it is a crash.

    `prepare` sees the engine once it is recovered, before any of its tasks has run.
    """
    if disk is None:
        disk = MemoryDisk() if config.data is None else FolderDisk(config.data)
    journal = Journal(disk, config.durability == "fsync", config.limits.segment_bytes)
    return run_engine(Engine, config, clock or Clock(), journal, prepare)


@asynccontextmanager
async def run_engine(
    build: Builder,
    config: Config,
    clock: Clock,
    journal: Journal,
    prepare: Callable[[Engine], None] | None = None,
) -> AsyncIterator[Engine]:
    try:
        async with trio.open_nursery() as tasks:
            with _gc_disabled():
                engine, day = _recover(build, config, clock, journal, tasks)
            if prepare is not None:
                prepare(engine)
            tasks.start_soon(engine.committer.run, name="committer")
            tasks.start_soon(journal.keep_snapshots, name="snapshots")
            engine.risk_admin.after_restart()
            await engine.day_roll.roll(day)
            await engine.wait_idle()
            tasks.start_soon(engine.day_roll.run_calendar, name="calendar")
            yield engine
            await engine.stop()
            tasks.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        if len(group.exceptions) > 1:
            raise
        raise group.exceptions[0] from group.exceptions[0].__cause__
    finally:
        journal.close()


@contextmanager
def _gc_disabled() -> Iterator[None]:
    """Recovery makes millions of objects and no garbage; looking for some would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _recover(
    build: Builder, config: Config, clock: Clock, journal: Journal, tasks: trio.Nursery
) -> tuple[Engine, TradingDay]:
    state = journal.recover()
    resumed = bool(state.venue)
    clock.jump_to(state.time)
    events = reconcile.reconcile(config, state, clock.wall_ns(), clock.market_ns())
    engine = build(config, clock, journal, state, tasks)
    engine.port_context.events += events if resumed else [events[0], engine.gate.day, *events[1:]]

    for firm in state.firms.values():
        engine.gate.add_firm(firm)
    configured = {spec.name for spec in config.ports}
    for spec in state.port_specs.values():
        port = engine.add_port(spec)
        port.retired = not spec.added and spec.name not in configured
        if spec.name in state.ports:
            port.restore(state.ports[spec.name], state.resend_spans[spec.name])
    engine.connect_drop_copies()

    restore = reconcile.book_restorer(state)
    for listing in reconcile.listings(config, state):
        engine.add_book(listing, restore)
    recovery.restore(engine.gate, state)
    if resumed:
        log.info("recovered", extra={"open_orders": len(state.orders), "day": engine.gate.day.date})
    return engine, reconcile.day_due(config, state, engine.gate.day, clock.market_ns())
