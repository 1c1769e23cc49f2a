"""Controls the order in which trio runs its tasks. No other module uses trio's private names.

On each turn trio shuffles the runnable tasks and runs them all, so no task gets far ahead of
another. Two tasks of three steps can interleave in 20 ways, and trio reaches only 8. This module
replaces the shuffle with one that picks a single task and requeues the rest, which reaches all 20.
"""

from collections.abc import Callable, Iterator, MutableSequence
from contextlib import AbstractContextManager, contextmanager
from random import Random
from typing import Any, Final

from trio._core import _run
from trio.lowlevel import Task

# Takes two or more runnable tasks, oldest first, and returns the index of the one to run.
Chooser = Callable[[list[Task]], int]

# A task's relative chance of running next. Uneven weights find races that a uniform choice misses.
_WEIGHTS: Final = (1, 1, 1, 1, 4, 4, 16, 64)
_STARVED_WEIGHT: Final = 0.05
_TURNS_PER_DRAW: Final = 200


class _ChoosingRandom(Random):
    """Replaces trio's random generator, so that its shuffle picks one task to run."""

    def __init__(self, choose: Chooser) -> None:
        super().__init__(0)
        self._choose = choose

    def shuffle(self, batch: MutableSequence[Any]) -> None:
        if len(batch) > 1:
            chosen = batch.pop(self._choose(list(batch)))
            _run.GLOBAL_RUN_CONTEXT.runner.runq.extend(batch)
            batch[:] = [chosen]


@contextmanager
def steered(choose: Chooser) -> Iterator[None]:
    """Call `choose` whenever more than one task could run. Use this around or inside `trio.run`."""
    scheduler: Any = _run
    before = scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r
    scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r = True, _ChoosingRandom(choose)
    try:
        yield
    finally:
        scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r = before


def seeded(seed: int, starved: tuple[str, ...] = ()) -> AbstractContextManager[None]:
    """Derive the schedule from `seed`. Sockets, threads and a real clock can still vary a run.

    Tasks whose names start with one of `starved` seldom run while any other can.
    """
    random = Random(f"schedule {seed}")
    weights: dict[Task, float] = {}
    turns = 0

    def choose(tasks: list[Task]) -> int:
        nonlocal turns
        turns += 1
        if turns % _TURNS_PER_DRAW == 0:
            weights.clear()
        for task in tasks:
            if task not in weights:
                weights[task] = (
                    _STARVED_WEIGHT if task.name.startswith(starved) else random.choice(_WEIGHTS)
                )
        return random.choices(range(len(tasks)), [weights[task] for task in tasks])[0]

    return steered(choose)
