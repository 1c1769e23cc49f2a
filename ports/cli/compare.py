"""`gatebook compare`: one scenario under several rulebooks, shown where outcomes differ."""

import json
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario import tokens
from ports.scenario.comparison import Difference, compare_venues
from ports.scenario.parser import read_scenario
from ports.scenario.steps import Case
from ports.story.wording import Line, printable

_EQUITIES = [name for name, rulebook in RULEBOOKS.items() if not rulebook.options]


@click.command("compare")
@click.argument("file", type=Path)
@click.option(
    "--venue",
    "--venues",
    "named",
    multiple=True,
    metavar="V[,V...]",
    help="The rulebooks to compare; by default, all equities rulebooks and the file's own.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(file: Path, named: tuple[str, ...], as_json: bool) -> None:
    """Play FILE under several rulebooks, and show the steps that differ side by side.

    An expect line cannot fail here. It shows the actual state under each rulebook.
    """
    chosen = [word.strip().lower() for words in named for word in words.split(",")]
    chosen = [tokens.one_of(word, "venue", RULEBOOKS) for word in dict.fromkeys(chosen)]
    if len(chosen) == 1:
        raise click.UsageError("name two venues or more, as in --venue edgx,iex")
    results = []
    for case in read_scenario(file):
        venues = chosen or list(dict.fromkeys([*_EQUITIES, case.venue]))
        results.append((case, venues, compare_venues(case, venues)))
    if as_json:
        click.echo(json.dumps([_as_json(*result) for result in results], indent=2))
        return
    console = Console(highlight=False)
    for case, venues, differences in results:
        console.print(Text(printable(case.name), "bold"))
        if not differences:
            console.print(Text(f"  no difference: {', '.join(venues)}\n"))
        for difference in differences:
            step = difference.step
            console.print(Text(f"  line {step.line}: {printable(step.text)}", "cyan"))
            console.print(_table(difference))


def _table(difference: Difference) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1))
    for group in difference.groups:
        table.add_column(", ".join(group), overflow="fold")
    table.add_row(*(_cell(group) for group in difference.groups))
    return table


def _cell(group: dict[str, list[Line]]) -> Text:
    """Show the outcome that these venues share, with each line followed by their rules."""
    parts = []
    for lines in zip(*group.values(), strict=True):
        parts.append(Text(lines[0].words))
        parts += [Text(rule, "dim") for rule in dict.fromkeys(line.rule for line in lines) if rule]
    return Text("\n").join(parts or [Text("nothing")])


def _as_json(case: Case, venues: list[str], differences: list[Difference]) -> dict[str, object]:
    items = [
        {
            "line": difference.step.line,
            "step": difference.step.text,
            "venues": {
                venue: [line._asdict() for line in lines]
                for group in difference.groups
                for venue, lines in group.items()
            },
        }
        for difference in differences
    ]
    return {"case": case.name, "venues": venues, "differences": items}
