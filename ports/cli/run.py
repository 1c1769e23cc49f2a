"""`gatebook run`: play scenarios, and show each outcome with its rule."""

from pathlib import Path

import click

from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario.narration import describe
from ports.scenario.parser import read_scenario
from ports.scenario.protocol_transport import ProtocolTransport
from ports.scenario.runner import CaseResult, play_case
from ports.scenario.steps import Together
from ports.story.wording import printable


@click.command("run")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
@click.option(
    "--venue",
    type=click.Choice(list(RULEBOOKS), case_sensitive=False),
    help="Play under this rulebook, whatever the files say.",
)
@click.option("--quiet", "-q", is_flag=True, help="Print only the failed checks and the total.")
@click.option(
    "--over",
    type=click.Choice(["fix", "boe"], case_sensitive=False),
    help="Send the requests through a real client and port of this protocol.",
)
def command(files: tuple[Path, ...], venue: str | None, quiet: bool, over: str | None) -> None:
    """Play scenario files through real ports, gate and books, on a virtual clock.

    The exit status is 1 if a check fails, and 2 if a line cannot be understood.
    """
    cases = [case for path in files for case in read_scenario(path, venue)]
    checks, failures = 0, []
    for case in cases:
        transport = ProtocolTransport(over) if over else None
        result = play_case(case, transport)
        for note in transport.bypassed if transport else ():
            click.echo(printable(f"{case.path}:{case.line}: {note}"), err=True)
        checks += sum(step_result.finding is not None for step_result in result.step_results)
        failures += result.failures()
        if not quiet:
            _print_story(result)
    for failure in failures:
        click.secho(printable(failure), fg="red")
    outcome = f"{len(failures)} failed" if failures else "all hold" if checks else "none failed"
    click.echo(f"{_count(len(cases), 'case')}, {_count(checks, 'check')}: {outcome}")
    if failures:
        raise click.exceptions.Exit(1)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _print_story(result: CaseResult) -> None:
    case = result.case
    click.secho(printable(f"{case.name} ({case.venue}; {case.path}:{case.line})"), bold=True)
    for step_result, lines in describe(result):
        step, finding = step_result.step, step_result.finding
        if finding is None:
            for each in (step, *step.steps) if isinstance(step, Together) else (step,):
                click.secho(f"  {'' if each is step else '  '}{printable(each.text)}", fg="cyan")
        elif finding.holds:
            click.secho(f"  {printable(step.text)}: holds", fg="green")
        else:
            click.secho(f"  {printable(step.text)}: FAILS, got {finding.actual}", fg="red")
        for line in lines:
            rule = click.style(f" ({line.rule})", dim=True) if line.rule else ""
            click.echo(f"      {line.words}{rule}")
    click.echo()
