"""Plays a case from its first step to its last.

A subclass of `Runner` can change which exchange is started (`open`) and how the steps of a
`together` block are launched (`race`). The `Transport` decides how requests reach their ports.
"""

import datetime as dt
import logging
from collections import deque
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from random import Random
from typing import Final

import trio
from trio.testing import MockClock

from exchange.journal.disk import MemoryDisk
from exchange.model.errors import InputError
from exchange.model.events import Event
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.engine.engine import Engine, open_engine
from ports.scenario.checks import Finding, evaluate
from ports.scenario.player import MORNING, Player
from ports.scenario.steps import Case, Expect, Restart, Step, Together
from ports.scenario.transport import Transport

# A Monday, with no holiday, half day or change of the clocks for more than two months.
START: Final = eastern_to_ns(dt.date(2025, 9, 8), MORNING)
_MAX_STEP_SECONDS: Final = 600.0

# The narration already shows what the engine logs. With no handler, Python would print warnings.
logging.getLogger("ports").addHandler(logging.NullHandler())


@dataclass
class StepResult:
    """A step and the events that it caused."""

    step: Step
    events: list[Event] = field(default_factory=list)
    finding: Finding | None = None  # set only for an `expect` line


@dataclass
class CaseResult:
    case: Case
    opening: list[Event] = field(default_factory=list)  # the events before the first step
    step_results: list[StepResult] = field(default_factory=list)

    def failures(self) -> list[str]:
        return [
            f"{self.case.path}:{each.step.line}: "
            f"expected {each.step.text.removeprefix('expect ')}, but got {each.finding.actual}"
            for each in self.step_results
            if each.finding and not each.finding.holds
        ]


class Runner:
    """Plays one case, once."""

    def __init__(self, transport: Transport | None = None) -> None:
        self.player = Player(transport or Transport())
        self.disk = MemoryDisk()
        self.clock: Clock | None = None

    def open(self, case: Case) -> AbstractAsyncContextManager[Engine]:
        """Start or restart the exchange. An override must pass the engine to `player.prepare`."""
        self.clock = self.clock or Clock(wall_ns=START)
        config = case.config(self.player.transport.protocol)
        return open_engine(config, self.disk, self.clock, prepare=self.player.prepare)

    def crashed(self) -> None:
        self.disk.crash(Random(0))

    async def race(self, block: Together) -> None:
        async def run(own_steps: list[Step]) -> None:
            for step in own_steps:
                await self.player.take(step)

        async with trio.open_nursery() as senders:
            for own_steps in block.steps_by_sender():
                senders.start_soon(run, own_steps)

    async def play(self, case: Case) -> CaseResult:
        result, remaining = CaseResult(case), deque(case.steps)
        result.opening = self.player.ledger.events
        while True:
            with trio.CancelScope() as crash:
                async with self.open(case) as engine, trio.open_nursery() as connections:
                    await self.player.transport.attach(engine, connections)
                    await self.player.settle()
                    while remaining and not isinstance(remaining[0], Restart):
                        result.step_results.append(await self._play_step(case, remaining.popleft()))
                    # The last run also ends in a crash: a clean stop would add events to its step.
                    crash.cancel()
            if not remaining:
                return result
            self.crashed()
            restart = remaining.popleft()
            if not (isinstance(restart, Restart) and restart.unseen):
                self.player.ledger.begin_step()
                result.step_results.append(StepResult(restart, self.player.ledger.events))

    async def _play_step(self, case: Case, step: Step) -> StepResult:
        player = self.player
        if isinstance(step, Expect):
            return StepResult(step, finding=await evaluate(step, player))
        player.ledger.begin_step()
        try:
            with trio.fail_after(_MAX_STEP_SECONDS):
                await (self.race(step) if isinstance(step, Together) else player.take(step))
                await player.settle()
        except InputError as error:
            raise InputError(f"{case.path}:{step.line}: {error}") from None
        return StepResult(step, player.ledger.events)


def play_case(case: Case, transport: Transport | None = None) -> CaseResult:
    """Play a case in a new trio run, on a virtual clock."""
    return trio.run(Runner(transport).play, case, clock=MockClock(autojump_threshold=0))
