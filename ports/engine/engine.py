"""The whole exchange: gate, ports, book actors, away venues and journal, but no sockets."""

import gc
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from typing import Final

import trio

from exchange.book.book import Book
from exchange.book.state import Unit
from exchange.journal.disk import Disk, FolderDisk, MemoryDisk
from exchange.journal.state import JournalState
from exchange.journal.writer import Journal
from exchange.model.commands import AnyMessage, Day
from exchange.model.events import AuditEvent, Event, Listing, PortSpec, Stopped
from exchange.rules.instrument import Instrument, Marks
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from exchange.runtime.away_venues import AwayVenues
from exchange.runtime.book_pool import Books
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Progress
from ports.config.model import Setup
from ports.engine import protocols, reconcile
from ports.engine.day_roll import Days
from ports.engine.group_commit import Recorder
from ports.engine.logons import Logons
from ports.engine.operator import Operator
from ports.engine.port import Hub, Port
from ports.engine.risk_admin import Desk
from risk import recovery
from risk.gate import Gate

log: Final = logging.getLogger(__name__)

_LONGEST_STOP_SECONDS: Final = 30.0
_LONGEST_FAREWELL_SECONDS: Final = 300.0  # at a stop, for members that are still reading


class Engine:
    def __init__(
        self, setup: Setup, clock: Clock, journal: Journal, state: JournalState, tasks: trio.Nursery
    ) -> None:
        limits = setup.limits
        self.setup = setup
        self.clock = clock
        self.journal = journal
        self.tasks = tasks
        self.rules = RULEBOOKS[setup.venue]
        self.progress = Progress()
        self.stopping = False
        self.chores = 0  # cancels that are still to be put into channels, and the like

        day = state.day or reconcile.first_day(setup, clock.now())
        self.day_position = state.day_position  # where today starts in the journal
        self.gate = Gate(day, int(SECOND * clock.speed), limits.open_orders)
        self.unit = Unit(state.next_match, setup.seed)
        self.ports: dict[str, Port] = {}
        self._new_ports: list[Port] = []  # that `connect_drop_copies` has yet to see
        self._drop_ports: dict[str, list[Port]] = {}  # by firm
        # Connections that have given up their port and still have output to send: how to cut each.
        self.farewells: dict[str, Callable[[str], None]] = {}
        self.hub = Hub(self.gate, self.progress, clock.now, clock.wall, self.rules.max_bulk_entries)
        self.recorder = Recorder(self.hub, self.ports, journal, self.unit, state.next_event)
        self.books, self.away = self._open_market()
        self.hub.lanes = self.books.lanes
        self.days = Days(self)
        self.desk = Desk(self)
        self.operator = Operator(self)
        self.logons = Logons(limits)
        self.hub.nudge, self.hub.control = self.recorder.nudge, self.desk.for_port
        self.hub.start_chore = self._start_chore_if_running

        self.watchers = self.recorder.watchers
        # For market data. In a cluster these see other gateways' orders too.
        self.market_watchers = self.watchers
        self.stats = self.recorder.stats
        self.trail = state.trail
        self.alerts = self.recorder.alerts = state.alerts

    @property
    def running(self) -> bool:
        """False once it has stopped or crashed; a connection's task may outlive it."""
        return not self.tasks.cancel_scope.cancel_called and bool(self.tasks.child_tasks)

    def _open_market(self) -> tuple[Books, AwayVenues]:
        books, away = open_market(
            self.setup, self.clock, self.progress, self.recorder.publish, self.tasks
        )
        self.recorder.traffic = books.traffic
        return books, away

    def add_port(self, spec: PortSpec) -> Port:
        door = self.gate.add_port(spec)
        port = self.ports[spec.name] = Port(self.hub, door, protocols.session(spec, self.setup))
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
                firms = dict.fromkeys((port.spec.owner, port.door.member))
                port.copies = [drop for firm in firms for drop in self._drop_ports.get(firm, ())]

    def add_book(self, listing: Listing, recovered: Callable[[Book], bool] | None = None) -> None:
        instrument = Instrument(listing, self.rules)
        book = Book(instrument, self.unit, self.gate.day, self.clock.now())
        if recovered is None or not recovered(book):
            book.begin()
        marks = self.gate.marks[listing.symbol] = Marks(instrument)
        book.publish(marks)
        self.books.open(book, marks)

    def audit(self, event: AuditEvent) -> None:
        self.trail.add(event)
        self.hub.record(event)

    def start_chore(self, chore: Callable[[], Awaitable[None]]) -> None:
        """Run something that must be finished once begun, whatever becomes of its caller."""

        async def run() -> None:
            await chore()
            self.chores -= 1
            self.progress.made()

        self.chores += 1
        self.tasks.start_soon(run, name="chore")

    def _start_chore_if_running(self, chore: Callable[[], Awaitable[None]]) -> None:
        if self.running:
            self.start_chore(chore)

    async def see_through(self, chore: Callable[[], Awaitable[None]]) -> None:
        """Start a chore and wait for it. Cancelling the wait does not cancel the chore."""
        done = trio.Event()

        async def run() -> None:
            await chore()
            done.set()

        self.start_chore(run)
        await done.wait()

    async def durable(self) -> None:
        """Wait until all that has happened so far is in the journal."""
        await self.recorder.durable()

    async def quiet(self) -> None:
        """Wait until nothing is in a channel, on its way back from a venue, or uncommitted."""
        await trio.lowlevel.checkpoint()
        await self.progress.until(lambda: not self.chores and self.is_idle())

    def is_idle(self) -> bool:
        recorder = self.recorder
        busy = self.books.traffic.batches or self.away.is_busy() or recorder.has_work()
        if busy or recorder.safe != recorder.sealed:
            return False
        return all(port.is_settled() for port in self.ports.values())

    async def log_everyone_out(self, text: str, end_of_day: bool) -> None:
        for port in self.ports.values():
            if port.hang_up is not None and port.session is not None and not port.session.closing:
                port.session.log_out(text, self.clock.wall(), end_of_day)
                port.touch()
        for port in list(self.ports.values()):
            while port.in_use:
                await self.progress.wait()

    async def stop(self) -> None:
        """Read no more, answer all that was read, say goodbye, and mark the journal."""
        with trio.move_on_after(_LONGEST_STOP_SECONDS):
            await self.progress.until(lambda: not self.hub.paused)
            self.stopping = self.hub.paused = True
            await self.quiet()
            await self.log_everyone_out("the exchange is stopping", False)
        with trio.move_on_after(_LONGEST_FAREWELL_SECONDS):
            await self.progress.until(lambda: not self.farewells)
        self.hub.record(Stopped(self.clock.wall()))
        await self.durable()


Builder = Callable[[Setup, Clock, Journal, JournalState, trio.Nursery], Engine]


def open_market(
    setup: Setup,
    clock: Clock,
    progress: Progress,
    publish: Callable[[list[Event]], None],
    tasks: trio.Nursery,
) -> tuple[Books, AwayVenues]:
    """Book actors, and the away venues that they route to."""

    async def answer(symbol: str, command: AnyMessage) -> None:
        await books.send(symbol, command)

    away = AwayVenues(tasks, progress, setup.away_delay_seconds, answer)
    size = setup.limits.channel_batches, setup.limits.batch_commands
    books = Books(tasks, clock, progress, size, publish, away.send)
    return books, away


def open_engine(
    setup: Setup,
    disk: Disk | None = None,
    clock: Clock | None = None,
    prepare: Callable[[Engine], None] | None = None,
) -> AbstractAsyncContextManager[Engine]:
    """Recover and run an exchange. Leaving the block stops it cleanly; cancelling it is a crash.

    `prepare` sees the engine once it is recovered, before any of its tasks has run.
    """
    if disk is None:
        disk = MemoryDisk() if setup.data is None else FolderDisk(setup.data)
    journal = Journal(disk, setup.durability == "fsync", setup.limits.segment_bytes)
    return run_engine(Engine, setup, clock or Clock(), journal, prepare)


@asynccontextmanager
async def run_engine(
    build: Builder,
    setup: Setup,
    clock: Clock,
    journal: Journal,
    prepare: Callable[[Engine], None] | None = None,
) -> AsyncIterator[Engine]:
    try:
        async with trio.open_nursery() as tasks:
            with _collector_off():
                engine, day = _recover(build, setup, clock, journal, tasks)
            if prepare is not None:
                prepare(engine)
            tasks.start_soon(engine.recorder.run, name="recorder")
            tasks.start_soon(journal.keep_snapshots, name="snapshots")
            engine.desk.after_restart()
            await engine.days.roll(day)
            await engine.quiet()
            tasks.start_soon(engine.days.keep_calendar, name="calendar")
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
def _collector_off() -> Iterator[None]:
    """Recovery makes millions of objects and no garbage; looking for some would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _recover(
    build: Builder, setup: Setup, clock: Clock, journal: Journal, tasks: trio.Nursery
) -> tuple[Engine, Day]:
    state = journal.recover()
    resumed = bool(state.venue)
    clock.jump_to(state.time)
    events = reconcile.reconcile(setup, state, clock.wall(), clock.now())
    engine = build(setup, clock, journal, state, tasks)
    engine.hub.events += events if resumed else [events[0], engine.gate.day, *events[1:]]

    for firm in state.firms.values():
        engine.gate.add_firm(firm)
    configured = {spec.name for spec in setup.ports}
    for spec in state.port_specs.values():
        port = engine.add_port(spec)
        port.retired = not spec.added and spec.name not in configured
        if spec.name in state.ports:
            port.restore(state.ports[spec.name], state.spans[spec.name])
    engine.connect_drop_copies()

    restore = reconcile.book_restorer(state)
    for listing in reconcile.listings(setup, state):
        engine.add_book(listing, restore)
    recovery.restore(engine.gate, state)
    if resumed:
        log.info("recovered", extra={"open_orders": len(state.orders), "day": engine.gate.day.date})
    return engine, reconcile.day_due(setup, state, engine.gate.day, clock.now())
