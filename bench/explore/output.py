"""What the explorer prints."""

import shutil
import textwrap
import traceback
from collections import Counter
from typing import Final, NamedTuple

import click

from bench.explore.races import Outcome, Search
from bench.explore.shrink import repeat_options
from bench.explore.simulation import Run
from exchange.rules.trading_hours import to_eastern
from ports.scenario.narration import describe
from ports.scenario.steps import Together
from ports.story.wording import printable

# A count's name starts with its group, as in "refusal: rate".
_GROUPS: Final = {
    "rulebook": "Rulebooks",
    "step": "Steps",
    "": "In all",
    "order event": "Order events",
    "refusal": "Refusals",
}
_MARGIN: Final = 14


class Batch(NamedTuple):
    first: int
    seeds: int
    seconds: float
    counts: Counter[str]


def print_batch(batch: Batch) -> None:
    width = max(60, shutil.get_terminal_size().columns)
    for group, title in _GROUPS.items():
        named = [(name.rpartition(": "), number) for name, number in batch.counts.most_common()]
        parts = [f"{number:,} {name[2]}" for name, number in named if name[0] == group]
        text = ", ".join(part.replace(" ", "\xa0") for part in parts) or "none"
        lines = textwrap.wrap(text, width - _MARGIN, break_on_hyphens=False)
        click.echo(title.ljust(_MARGIN) + f"\n{' ' * _MARGIN}".join(lines).replace("\xa0", " "))
    rate = batch.seeds / batch.seconds * 60
    click.secho(
        f"\n{_count(batch.seeds, 'seed')} from {batch.first} ran clean in {batch.seconds:.0f} s"
        f" ({rate:,.0f} a minute).",
        fg="green",
    )


def print_run(run: Run) -> None:
    config, limits = run.plan.config, run.plan.config.limits
    ports = ", ".join(f"{port.name} ({port.owner}, {port.protocol})" for port in config.ports)
    click.secho(f"Seed {run.trial.seed}", bold=True)
    click.echo(
        f"  {config.venue} from {to_eastern(run.plan.start):%H:%M:%S}, hours {config.hours},"
        f" durability {config.durability}\n  ports {ports}\n"
        f"  channels of {limits.channel_batches} x {limits.batch_commands} commands,"
        f" {limits.in_flight} in flight, segments of {limits.segment_bytes:,} bytes\n"
    )
    for line in run.step_log:
        click.echo(f"  {printable(line)}")
    click.echo(f"\nDigest of the journal and of all that members read: {run.digest}")
    if run.failure is None:
        click.secho("It ran clean.", fg="green")
        return
    if run.failure.__cause__ is not None:
        click.echo("".join(traceback.format_exception(run.failure.__cause__)), nl=False)
    click.secho(f"FAILED, {printable(str(run.failure))}", fg="red")
    click.echo(f"Repeat it with: {_repeat(run)}")


def _repeat(run: Run) -> str:
    return f"gatebook-bench explore {repeat_options(run.trial)}"


def batch_json(batch: Batch, run: Run | None) -> dict[str, object]:
    result: dict[str, object] = {
        "first_seed": batch.first,
        "seeds": batch.seeds,
        "covered": dict(sorted(batch.counts.items())),
        "failure": None,
    }
    if run is not None:
        result |= {"steps": run.step_log, "digest": run.digest, "repeat": _repeat(run)}
        if run.failure is not None:
            result["failure"] = {"judge": run.failure.check, "text": str(run.failure)}
    return result


def print_search(found: Search) -> None:
    case = found.case
    click.secho(printable(f"{case.name} ({case.venue}; {case.path}:{case.line})"), bold=True)
    for _, outcome in sorted(found.outcomes.items()):
        click.secho(f"  - {printable(outcome.summary)}", fg="red" if outcome.failures else None)
        if outcome.failures:
            _print_order(outcome)
    reach = "Exhaustive" if found.exhaustive else "NOT exhaustive, because the time ran out"
    orders, schedules = _count(len(found.histories), "order"), _count(found.schedules, "schedule")
    click.secho(
        f"  {reach}: {_count(len(found.outcomes), 'outcome')} from"
        f" {orders} of events, in {schedules}\n",
        fg=None if found.exhaustive else "yellow",
    )


def _print_order(outcome: Outcome) -> None:
    for scene, lines in describe(outcome.performance):
        for connection in lines if isinstance(scene.step, Together) else ():
            click.echo(f"      {connection}")
    for failure in outcome.failures:
        click.secho(f"      {printable(failure)}", fg="red")


def print_total(searches: list[Search]) -> None:
    failed = sum(bool(found.failed()) for found in searches)
    whole = all(found.exhaustive for found in searches)
    held = "every check holds in every order" + ("" if whole else " that was tried")
    click.echo(f"{_count(len(searches), 'case')}: {f'{failed} failed' if failed else held}")


def search_json(found: Search) -> dict[str, object]:
    outcomes = sorted(found.outcomes.items())
    return {
        "file": found.case.path,
        "case": found.case.name,
        "exhaustive": found.exhaustive,
        "schedules": found.schedules,
        "orders": len(found.histories),
        "outcomes": [{"outcome": words, "failures": one.failures} for words, one in outcomes],
    }


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
