"""Deciding the order in which trio runs its tasks. No other module uses trio's private names.

Each turn, trio shuffles the runnable tasks and runs them all, so no task gets far ahead of another:
of the 20 orders of two three-step tasks, that reaches 8. Here the shuffle picks one task and hands
the others back for a later turn, which reaches them all.
"""

from collections.abc import Callable, Iterator, MutableSequence
from contextlib import AbstractContextManager, contextmanager
from random import Random
from typing import Any, Final

from trio._core import _run
from trio.lowlevel import Task

# Given two or more runnable tasks, oldest first, the index of the one to run.
Chooser = Callable[[list[Task]], int]

# How eager a task may be. One that is far slower than the rest finds what an even draw does not.
_PACES: Final = (1, 1, 1, 1, 4, 4, 16, 64)
_STARVED: Final = 0.05
_TURNS_PER_PACE: Final = 200


class _Dealer(Random):
    """Stands in for trio's own source of randomness."""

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
    """Ask `choose` whenever more than one task could run. Use it round `trio.run`, or inside."""
    scheduler: Any = _run
    before = scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r
    scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r = True, _Dealer(choose)
    try:
        yield
    finally:
        scheduler._ALLOW_DETERMINISTIC_SCHEDULING, scheduler._r = before


def seeded(seed: int, starved: tuple[str, ...] = ()) -> AbstractContextManager[None]:
    """Make the schedule follow from the seed. Sockets, threads and a real clock do not obey it.

    Tasks whose names start with one of `starved` seldom run while any other can.
    """
    random = Random(f"schedule {seed}")
    paces: dict[Task, float] = {}
    turns = 0

    def choose(tasks: list[Task]) -> int:
        nonlocal turns
        turns += 1
        if turns % _TURNS_PER_PACE == 0:
            paces.clear()
        for task in tasks:
            if task not in paces:
                paces[task] = _STARVED if task.name.startswith(starved) else random.choice(_PACES)
        return random.choices(range(len(tasks)), [paces[task] for task in tasks])[0]

    return steered(choose)
