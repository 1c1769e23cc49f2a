"""`gatebook compare`: one scenario under several rulebooks, shown only where they part."""

import json
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario import tokens
from ports.scenario.comparison import Parting, contrast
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
    help="The rulebooks to compare; by default every equities one, and the file's own.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(file: Path, named: tuple[str, ...], as_json: bool) -> None:
    """Play FILE under several rulebooks, and show side by side where they part.

    An expect line is not judged here: it shows what each venue would answer.
    """
    chosen = [word.strip().lower() for words in named for word in words.split(",")]
    chosen = [tokens.one_of(word, "venue", RULEBOOKS) for word in dict.fromkeys(chosen)]
    if len(chosen) == 1:
        raise click.UsageError("name two venues or more, as in --venue edgx,iex")
    results = []
    for case in read_scenario(file):
        venues = chosen or list(dict.fromkeys([*_EQUITIES, case.venue]))
        results.append((case, venues, contrast(case, venues)))
    if as_json:
        click.echo(json.dumps([_as_json(*result) for result in results], indent=2))
        return
    console = Console(highlight=False)
    for case, venues, partings in results:
        console.print(Text(printable(case.name), "bold"))
        if not partings:
            console.print(Text(f"  no difference: {', '.join(venues)}\n"))
        for parting in partings:
            step = parting.step
            console.print(Text(f"  line {step.line}: {printable(step.text)}", "cyan"))
            console.print(_table(parting))


def _table(parting: Parting) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1))
    for camp in parting.camps:
        table.add_column(", ".join(camp), overflow="fold")
    table.add_row(*(_cell(camp) for camp in parting.camps))
    return table


def _cell(camp: dict[str, list[Line]]) -> Text:
    """What the camp did, each line followed by its venues' rules."""
    parts = []
    for lines in zip(*camp.values(), strict=True):
        parts.append(Text(lines[0].words))
        parts += [Text(rule, "dim") for rule in dict.fromkeys(line.rule for line in lines) if rule]
    return Text("\n").join(parts or [Text("nothing")])


def _as_json(case: Case, venues: list[str], partings: list[Parting]) -> dict[str, object]:
    differences = [
        {
            "line": parting.step.line,
            "step": parting.step.text,
            "venues": {
                venue: [line._asdict() for line in lines]
                for camp in parting.camps
                for venue, lines in camp.items()
            },
        }
        for parting in partings
    ]
    return {"case": case.name, "venues": venues, "differences": differences}
