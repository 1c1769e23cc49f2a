"""Shrinks a failed run to few steps, and formats and parses the options that repeat it."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from bench.explore.plan import STEPS, Trial
from bench.explore.simulation import Run, simulate
from exchange.model.errors import InputError

# Leaving a step out changes the schedule, so a race may need another schedule to reappear.
_SCHEDULES: Final = 3


def shrink(run: Run, seconds: float) -> Run:
    """Leave out steps, many at first and then fewer, for as long as the same check fails."""
    deadline = time.monotonic() + seconds
    run = _reproduce(run, run.trial.steps[: len(run.step_log)], 1) or run
    for schedules in (1, _SCHEDULES):
        for size in _halves(len(run.trial.steps)):
            end = len(run.trial.steps)
            while end > 0 and time.monotonic() < deadline:
                steps, start = run.trial.steps, max(0, end - size)
                run = _reproduce(run, steps[:start] + steps[end:], schedules) or run
                end = start
    return run


def _halves(count: int) -> Iterator[int]:
    while count > 1:
        count = (count + 1) // 2
        yield count


def _reproduce(run: Run, steps: tuple[int, ...], schedules: int) -> Run | None:
    assert run.failure is not None
    for schedule in range(run.trial.schedule, run.trial.schedule + schedules):
        other = simulate(replace(run.trial, steps=steps, schedule=schedule))
        if other.failure is not None and other.failure.check is run.failure.check:
            return other
    return None


def repeat_options(trial: Trial) -> str:
    """Return the command-line options that repeat a trial."""
    words = f"--seed {trial.seed}"
    if trial.steps != Trial(0).steps:
        words += f" --steps {_ranges(trial.steps) or 'none'}"
    return words + (f" --schedule {trial.schedule}" if trial.schedule else "")


def _ranges(steps: tuple[int, ...]) -> str:
    firsts = [step for step in steps if step - 1 not in steps]
    lasts = [step for step in steps if step + 1 not in steps]
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def read_steps(text: str) -> tuple[int, ...]:
    steps: set[int] = set()
    for word in [] if text == "none" else text.split(","):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", word.strip())
        if found is None or int(found[1]) > int(found[2] or found[1]):
            raise InputError(
                f"--steps takes step numbers such as 0-{STEPS - 1} or 3,7-9, not {text!r:.40}"
            )
        steps.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return tuple(sorted(steps))
