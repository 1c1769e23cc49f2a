"""Plays a case from its first step to its last.

`Runner` holds the choices that others may make differently: which exchange it is, how requests
travel (`wire`), and how the steps of a race are launched.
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
from ports.scenario.checks import Finding, judge
from ports.scenario.player import MORNING, Player
from ports.scenario.steps import Case, Expect, Restart, Step, Together
from ports.scenario.transport import Wire

# A Monday, with no holiday, half day or change of the clocks for more than two months.
START: Final = eastern_to_ns(dt.date(2025, 9, 8), MORNING)
_MAX_STEP_SECONDS: Final = 600.0

# The story tells what a server would log. With no handler, Python would print warnings as well.
logging.getLogger("ports").addHandler(logging.NullHandler())


@dataclass
class Scene:
    """A step, and what came of it."""

    step: Step
    events: list[Event] = field(default_factory=list)
    finding: Finding | None = None  # of an `expect` line


@dataclass
class Performance:
    case: Case
    opening: list[Event] = field(default_factory=list)  # what the exchange started with
    scenes: list[Scene] = field(default_factory=list)

    def failures(self) -> list[str]:
        return [
            f"{self.case.path}:{scene.step.line}: "
            f"expected {scene.step.text.removeprefix('expect ')}, but got {scene.finding.actual}"
            for scene in self.scenes
            if scene.finding and not scene.finding.holds
        ]


class Runner:
    """For one playing of one case."""

    def __init__(self, wire: Wire | None = None) -> None:
        self.player = Player(wire or Wire())
        self.disk = MemoryDisk()
        self.clock: Clock | None = None

    def open(self, case: Case) -> AbstractAsyncContextManager[Engine]:
        """Start the exchange, or start it again. It must be given to `player.prepare`."""
        self.clock = self.clock or Clock(wall_ns=START)
        config = case.config(self.player.wire.protocol)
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

    async def play(self, case: Case) -> Performance:
        performance, ahead = Performance(case), deque(case.steps)
        performance.opening = self.player.ledger.events
        while True:
            with trio.CancelScope() as power:
                async with self.open(case) as engine, trio.open_nursery() as wires:
                    await self.player.wire.attach(engine, wires)
                    await self.player.settle()
                    while ahead and not isinstance(ahead[0], Restart):
                        performance.scenes.append(await self._scene(case, ahead.popleft()))
                    # Even the last exchange is cut off: a clean stop would add to the last step.
                    power.cancel()
            if not ahead:
                return performance
            self.crashed()
            restart = ahead.popleft()
            if not (isinstance(restart, Restart) and restart.unseen):
                self.player.ledger.begin_step()
                performance.scenes.append(Scene(restart, self.player.ledger.events))

    async def _scene(self, case: Case, step: Step) -> Scene:
        player = self.player
        if isinstance(step, Expect):
            return Scene(step, finding=await judge(step, player))
        player.ledger.begin_step()
        try:
            with trio.fail_after(_MAX_STEP_SECONDS):
                await (self.race(step) if isinstance(step, Together) else player.take(step))
                await player.settle()
        except InputError as error:
            raise InputError(f"{case.path}:{step.line}: {error}") from None
        return Scene(step, player.ledger.events)


def play_case(case: Case, wire: Wire | None = None) -> Performance:
    """On a virtual clock of its own."""
    return trio.run(Runner(wire).play, case, clock=MockClock(autojump_threshold=0))
