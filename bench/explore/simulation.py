"""One seeded run of the whole exchange: its steps, and the checks made whenever it is idle."""

import logging
import traceback
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from random import Random
from typing import Final

import trio
from trio.testing import MockClock

from bench.explore import report_checks, setting_changes, total_checks
from bench.explore.failures import Check, Failure
from bench.explore.history import History
from bench.explore.member import Member
from bench.explore.plan import Plan, Trial, draw_plan
from bench.explore.simulated_exchange import SimulatedExchange
from bench.explore.steps import Steps
from bench.flow import AWAY
from exchange.model.commands import Timer
from exchange.runtime.away_venues import VenueMode
from ports.engine.engine import Engine
from ports.system.exception_groups import leaf_exceptions
from ports.testing.task_scheduler import seeded

_TIMEOUT_SECONDS: Final = 200  # virtual time, longer than any session timeout
_MAX_TURNS: Final = 300_000  # a run takes a few thousand
# The chance, after a step, of settling and checking everything, as is always done at the end.
_CHECK_ODDS: Final = 0.015


@dataclass
class Run:
    trial: Trial
    plan: Plan
    failure: Failure | None = None
    step_log: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    files: dict[str, bytearray] = field(default_factory=dict)  # the data folder
    digest: str = ""  # of those files, and of every byte that a member read


def simulate(trial: Trial) -> Run:
    run = Run(trial, draw_plan(trial.random("plan")))
    logged = logging.root.manager.disable
    logging.disable()
    try:
        with seeded(trial.seed + (trial.schedule << 64), run.plan.starved):
            trio.run(lambda: _Simulation(run).run(), clock=MockClock(autojump_threshold=0))
    except Exception as raised:  # whatever the exchange raises is a finding
        run.failure = _as_failure(next(leaf_exceptions(raised)))
    finally:
        logging.disable(logged)
    return run


def _as_failure(raised: BaseException) -> Failure:
    if isinstance(raised, Failure):
        return raised
    frame = traceback.extract_tb(raised.__traceback__)[-1]
    where = f"{Path(frame.filename).name}:{frame.lineno}"
    failure = Failure(Check.RAISED, f"{raised!r} in {frame.name}, {where}")
    failure.__cause__ = raised
    return failure


class _Turns(trio.abc.Instrument):
    """Ends a livelock, in which tasks keep each other busy and the virtual clock never moves."""

    def __init__(self) -> None:
        self.count = 0
        self.scope = trio.CancelScope()

    def before_io_wait(self, timeout: float) -> None:
        self.count += 1
        if self.count == _MAX_TURNS:
            self.scope.cancel()


class _Simulation:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._exchange = SimulatedExchange(run.trial, run.plan)
        self._steps = Steps(self._exchange, run.trial.random("steps"))
        self._history = History()

    async def run(self) -> None:
        turns = _Turns()
        trio.lowlevel.add_instrument(turns)
        try:
            with turns.scope:
                async with trio.open_nursery() as tasks:
                    self._exchange.start(tasks)
                    await self._take_steps()
                    tasks.cancel_scope.cancel()
        finally:
            self._sum_up(turns.count)
        if turns.count >= _MAX_TURNS:
            raise Failure(Check.STUCK, f"tasks were still busy after {_MAX_TURNS:,} turns")

    async def _take_steps(self) -> None:
        run, random = self._run, self._steps.random
        for number in run.trial.steps:
            with trio.move_on_after(_TIMEOUT_SECONDS):
                await self._exchange.wait_running()
            if self._exchange.running is None:
                raise Failure(Check.STUCK, "the exchange does not start")
            total_checks.check_kills(self._exchange.running.engine)
            random.seed(f"{run.trial.seed} step {number}")
            run.step_log.append(
                f"{number}: {await self._steps.take(self._exchange.running.engine)}"
            )
            await self._pause(random)
        await self._check_all(await self._settle())

    async def _pause(self, random: Random) -> None:
        """The virtual clock moves only when no task can run, so a sleep lets things settle."""
        if random.random() < _CHECK_ODDS:
            await self._check_all(await self._settle())
        elif random.random() < self._run.plan.overlap_odds:
            for _ in range(random.choice((0, 0, 1, 2, 4, 8))):
                await trio.lowlevel.checkpoint()
        else:
            await trio.sleep(random.choice((0.0005, 0.002, 0.01, 0.03)))

    async def _settle(self) -> Engine:
        """Clear every fault, and wait until the exchange is idle and each member has caught up."""
        exchange, deadline = self._exchange, trio.current_time() + _TIMEOUT_SECONDS
        exchange.disk.crash_countdown = None
        for member in exchange.members.values():
            member.stall(0)
        seconds = 0.002
        while True:
            if exchange.running is not None:
                for venue in AWAY:
                    exchange.running.engine.away.set_mode(venue, VenueMode.NORMAL)
            await trio.sleep(seconds)
            unfinished = next(self._unfinished(), "")
            if not unfinished and exchange.running is not None:
                return exchange.running.engine
            if trio.current_time() > deadline:
                raise Failure(Check.STUCK, unfinished)
            seconds *= 2

    def _unfinished(self) -> Iterator[str]:
        running = self._exchange.running
        if running is None or running.stop.is_set():
            yield "the exchange does not start"
            return
        if (
            running.engine.background_tasks.count
            or running.engine.port_context.paused
            or not running.engine.is_idle()
        ):
            yield "the exchange never comes to rest"
        if running.controls.child_tasks:
            yield "a sponsor or the operator is never answered"
        for member in self._exchange.members.values():
            yield from _behind(member, running.engine)

    async def _check_all(self, engine: Engine) -> None:
        history, exchange = self._history, self._exchange
        exchange.disk.full = False
        history.catch_up(exchange.disk)
        for violation in history.checker.report.violations:
            raise Failure(Check.CHECKER, str(violation))
        for member in exchange.members.values():
            if member.spec.protocol == "drop":
                ports = engine.gate.directory.ports_of(member.spec.owner, True)
                report_checks.check_drop_copy(
                    member, [p for p in ports if p != member.spec.name], history
                )
            else:
                report_checks.check_member(member, history)
        setting_changes.check_recorded(self._steps.changes, history)
        setting_changes.check_in_force(engine, history)
        total_checks.check_kills(engine)
        total_checks.check_exposure(engine, history)
        total_checks.check_disconnects(engine, history, exchange.connected_at)
        try:
            await self._check_books(engine)
        except Failure:
            # A phase can end while the books are being read. A real difference survives a second
            # check.
            await engine.books.send_and_wait(list(engine.gate.reference_prices), Timer())
            await engine.wait_idle()
            history.catch_up(exchange.disk)
            await self._check_books(engine)

    async def _check_books(self, engine: Engine) -> None:
        history, exchange = self._history, self._exchange
        for symbol in engine.gate.reference_prices:
            await engine.books.query(symbol, lambda book: total_checks.check_book(book, history))
        for difference in await exchange.feed.differences():
            raise Failure(Check.FEED, difference)

    def _sum_up(self, turns: int) -> None:
        run, exchange = self._run, self._exchange
        run.files = exchange.disk.files
        run.counts = exchange.counts + self._history.counts
        run.counts["PITCH packets lost"] = exchange.feed.lost
        run.counts["task turns"] = turns
        run.counts[f"rulebook: {run.plan.config.venue}"] = 1
        run.counts["runs with a snapshot"] = any(name.startswith("snapshot") for name in run.files)
        digest = sha256(repr(sorted(run.files.items())).encode())
        for member in exchange.members.values():
            run.counts += member.counts
            digest.update(member.received_digest.digest())
        run.digest = digest.hexdigest()[:16]


def _behind(member: Member, engine: Engine) -> Iterator[str]:
    name, core, connection = member.spec.name, member.core, member.connection
    session = engine.ports[name].session
    assert session is not None
    if not core.ready or connection is None or not connection.open:
        yield f"{name} cannot log on ({core.ended or 'it is not answered'})"
    elif core.pending or member.to_send:
        yield f"{name} has no answer to {', '.join(core.pending)}"
    elif core.next_in != session.next_out or connection.to_exchange or connection.to_member:
        yield f"{name} stays at message {core.next_in} of {session.next_out}"
