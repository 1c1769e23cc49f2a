"""Tries every ordering of the steps in a scenario's `together` blocks."""

import time
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field

import trio
from trio.lowlevel import Task
from trio.testing import MockClock

from bench import audit
from bench.explore.schedule_search import ScheduleChooser, Tree
from bench.explore.states import State, States
from exchange.journal.reader import read_records
from exchange.model.enums import RequestType, Side
from exchange.model.events import OrderEvent, Reject
from exchange.model.prices import format_price
from exchange.runtime.clock import Clock
from ports.engine.engine import Engine, open_engine
from ports.scenario.ledger import Ledger, label_of
from ports.scenario.runner import START, CaseResult, Runner
from ports.scenario.steps import Case, Together
from ports.testing.task_scheduler import steered


@dataclass
class Outcome:
    """A result that members could tell from the others, and the first run that produced it."""

    summary: str
    performance: CaseResult
    failures: list[str] = field(default_factory=list)


@dataclass
class Search:
    case: Case
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    schedules: int = 0  # how many task schedules were run
    # A digest of each distinct sequence of events.
    histories: set[bytes] = field(default_factory=set)
    exhaustive: bool = False

    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes.values() if outcome.failures]


class Race(Runner):
    """One run of a case. The schedule search calls `state` before it chooses each task."""

    def __init__(self) -> None:
        super().__init__()
        self.racing = False
        self.states = States()
        self.summaries: list[str] = []

    def open(self, case: Case) -> AbstractAsyncContextManager[Engine]:
        self.clock = self.clock or Clock(wall_ns=START)
        config = case.config()
        config.away_delay_seconds = 0  # or a routed order would always be the last to arrive
        return open_engine(config, self.disk, self.clock, prepare=self._prepare)

    def _prepare(self, engine: Engine) -> None:
        self.player.prepare(engine)
        engine.watchers.append(self.states.watch)

    async def race(self, block: Together) -> None:
        self.racing = True
        await super().race(block)
        await self.player.settle()
        self.racing = False
        self.summaries.append(_summary(self.player.ledger))

    def state(self, runnable: list[Task]) -> State | None:
        if not self.racing:
            return None
        engine = self.player.engine
        committer = engine.committer
        syncing = committer.commits_written != committer.commits_durable
        records = read_records(self.disk, committer.position) if syncing else ()
        return self.states.current(engine, [record.events for _, record in records], runnable)

    def run(self, case: Case) -> CaseResult:
        clock = MockClock(autojump_threshold=0)
        return trio.run(self.play, case, clock=clock, instruments=[self.states])

    def outcome(self) -> str:
        return " / then / ".join(self.summaries) or "there is no `together` block"


def search(case: Case, seconds: float) -> Search:
    """Try every schedule of a case. If time runs out first, the result is not `exhaustive`."""
    found, deadline = Search(case), time.monotonic() + seconds
    tree = Tree()
    while tree.branches and (not found.schedules or time.monotonic() < deadline):
        race = Race()
        with steered(ScheduleChooser(tree, race.states, race.state).choose):
            performance = race.run(case)
        failures = performance.failures()
        if race.states.history() not in found.histories:
            found.histories.add(race.states.history())
            violations = audit.check(read_records(race.disk)).violations
            failures += [f"the checker found {violation}" for violation in violations]
        known = found.outcomes.get(race.outcome())
        if known is None or (failures and not known.failures):
            found.outcomes[race.outcome()] = Outcome(race.outcome(), performance, failures)
        found.schedules += 1
    found.exhaustive = not tree.branches
    return found


def _summary(ledger: Ledger) -> str:
    """Describe a block's trades and rejects, and the final state of each order that it touched."""
    touched = {ledger.labels[e.order_id] for e in ledger.events if isinstance(e, OrderEvent)}
    parts = [_describe_order(label, ledger.orders[label]) for label in sorted(touched)]
    parts += sorted(_describe_reject(event) for event in ledger.events if isinstance(event, Reject))
    parts += [f"refused {reason}" for reason in ledger.denied]
    parts += _queues([ledger.orders[label] for label in touched])
    trades = sorted(ledger.trades(), key=lambda trade: trade.symbol)
    if trades:
        parts.append(f"trades {' '.join(map(str, trades))}")
    return "; ".join(parts) or "no order was touched"


def _describe_order(label: str, order: OrderEvent) -> str:
    words = [label, order.status.value]
    if not order.leaves and order.reason:
        words.append(f"({order.reason})")
    if order.leaves:
        words.append(f"{order.leaves}@{format_price(order.price) if order.price else 'market'}")
        if order.terms.side in (Side.SHORT, Side.EXEMPT):
            words.append(order.terms.side.value)
        if order.reason:
            words.append(f"({order.reason})")
    return " ".join(words)


def _queues(orders: list[OrderEvent]) -> list[str]:
    """Describe the time priority wherever several orders were left at one price."""
    queues: dict[tuple[str, bool, int], list[str]] = {}
    for order in sorted(orders, key=lambda order: order.priority):
        if order.leaves and order.priority:
            level = order.terms.symbol, order.terms.side is Side.BUY, order.price
            queues.setdefault(level, []).append(label_of(order.terms.client_id))
    return sorted(" before ".join(labels) for labels in queues.values() if len(labels) > 1)


def _describe_reject(reject: Reject) -> str:
    what = "" if reject.action in (RequestType.NEW, RequestType.QUOTE) else f"{reject.action} of "
    return f"{what}{label_of(reject.client_id)} refused {reject.reason}"
