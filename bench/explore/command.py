"""The `gatebook-bench explore` command."""

import json
import math
import secrets
import time
from collections import Counter
from itertools import count
from pathlib import Path
from typing import Final

import click
from rich.console import Console
from rich.progress import Progress

from bench.explore import output
from bench.explore.plan import Trial
from bench.explore.races import Search, search
from bench.explore.shrink import read_steps, shrink
from bench.explore.simulation import Run, simulate
from exchange.model.errors import InputError
from ports.scenario.parser import read_scenario
from ports.scenario.steps import Together

_SIMULATING_SECONDS: Final = 20.0
_SEARCHING_SECONDS: Final = 60.0  # for each case
_SHRINKING_SECONDS: Final = 10.0
_NUMBER: Final = click.IntRange(0, 2**63)


@click.command("explore")
@click.argument("files", metavar="[FILE]...", nargs=-1, type=Path)
@click.option("--seconds", type=float, help="Time limit. Default: 20, or 60 for each case in FILE.")
@click.option("--seeds", type=click.IntRange(min=1), help="Run this many seeds, untimed.")
@click.option("--seed", type=_NUMBER, help="Start at this seed; by itself, run just this one.")
@click.option("--steps", metavar="3,7-9", help="Take only these of the seed's steps.")
@click.option("--schedule", type=_NUMBER, help="Run the seed under another task schedule.")
@click.option("--data", type=Path, help="Save the seed's journal, or a failure's, in this folder.")
@click.option("--no-shrink", is_flag=True, help="Do not cut a failing run down to fewer steps.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    files: tuple[Path, ...],
    seconds: float | None,
    seeds: int | None,
    seed: int | None,
    steps: str | None,
    schedule: int | None,
    data: Path | None,
    no_shrink: bool,
    as_json: bool,
) -> None:
    """Simulate the whole exchange under seeded workloads, task schedules and faults.

    With scenario files, try every ordering of their `together` blocks instead. Exit with 1 if any
    run or ordering fails.
    """
    if seconds is not None and not seconds > 0:
        raise InputError("--seconds must be above 0")
    if files:
        if no_shrink or any(value is not None for value in (seeds, seed, steps, schedule, data)):
            raise InputError("with a FILE, the only options are --seconds and --json")
        raise click.exceptions.Exit(_explore_files(files, seconds or _SEARCHING_SECONDS, as_json))

    just_one = seed is not None and seeds is None and seconds is None
    if not just_one and (steps is not None or schedule is not None):
        raise InputError("--steps and --schedule go with --seed, and no --seeds or --seconds")
    if data is not None:
        _make_empty_folder(data)
    first = secrets.randbelow(10**9) if seed is None else seed
    if just_one:
        taken = Trial(first).steps if steps is None else read_steps(steps)
        run = simulate(Trial(first, taken, schedule or 0))
        batch = output.Batch(first, 1, 0.0, run.counts)
    else:
        batch, run = _simulate(
            first, seeds, seconds or (math.inf if seeds else _SIMULATING_SECONDS)
        )
        if run.failure is not None and not no_shrink:
            with Console(stderr=True).status(f"Seed {run.trial.seed} fails; shrinking it"):
                run = shrink(run, _SHRINKING_SECONDS)

    shown = run if just_one or run.failure is not None else None
    if data is not None and shown is not None:
        _save(shown, data)
    if as_json:
        click.echo(json.dumps(output.batch_json(batch, shown), indent=2))
    elif shown is not None:
        output.print_run(shown)
    else:
        output.print_batch(batch)
    raise click.exceptions.Exit(int(run.failure is not None))


def _progress() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def _simulate(first: int, most: int | None, seconds: float) -> tuple[output.Batch, Run]:
    """Run seeds until a limit or the first failure. Return the totals and the last run."""
    counts, began, seeds = Counter[str](), time.monotonic(), count(first)
    with _progress() as progress:
        bar = progress.add_task("", total=1)
        while True:
            run = simulate(Trial(next(seeds)))
            counts += run.counts
            done, took = run.trial.seed - first + 1, time.monotonic() - began
            share = max(took / seconds, done / most if most else 0)
            progress.update(bar, completed=share, description=f"{done:,} seeds")
            if run.failure is not None or share >= 1:
                return output.Batch(first, done, took, counts), run


def _explore_files(files: tuple[Path, ...], seconds: float, as_json: bool) -> int:
    cases = [case for path in files for case in read_scenario(path, None)]
    if not any(isinstance(step, Together) for case in cases for step in case.steps):
        raise InputError("there is no `together` block to explore; `gatebook run` plays the rest")
    searches: list[Search] = []
    for case in cases:
        with _progress() as progress:
            progress.add_task(f"Case {len(searches) + 1} of {len(cases)}", total=None)
            searches.append(search(case, seconds))
        if not as_json:
            output.print_search(searches[-1])
    if as_json:
        click.echo(json.dumps([output.search_json(found) for found in searches], indent=2))
    else:
        output.print_total(searches)
    return int(any(found.failed() for found in searches))


def _make_empty_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; give --data a new folder")
    except OSError as error:
        raise InputError(f"{folder} cannot be the data folder: {error.strerror}") from None


def _save(run: Run, folder: Path) -> None:
    try:
        for name, content in run.files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
