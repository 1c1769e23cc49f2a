"""`gatebook explain`: one order's history, with the rule behind each decision."""

from pathlib import Path

import click
import msgspec

from exchange.journal.archive import history
from ports.cli.journal import reading_all
from ports.story.explain import Life, Moment
from ports.story.sponsor_cancels import explain_with_sponsors
from ports.story.wording import printable


@click.command("explain")
@click.argument("data", type=Path)
@click.argument("order")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(data: Path, order: str, as_json: bool) -> None:
    """Show what happened to ORDER, from the journal in the folder DATA.

    ORDER is any ClOrdID that the order had, PORT:ClOrdID, or its OrderID in base 36. The
    exchange may be running. For a cluster, DATA is its configuration file.
    """
    with reading_all(data, units=False) as disks:
        lives = [
            life for disk in disks.values() for life in explain_with_sponsors(history(disk), order)
        ]
    if not lives:
        hint = "give a ClOrdID, PORT:ClOrdID or an OrderID"
        raise click.ClickException(printable(f"no order {order!r} in {data}; {hint}"))
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(lives)).decode())
        return
    for life in lives:
        _print_story(life)


def _print_story(life: Life) -> None:
    click.secho(printable(f"{life.client_id}: {life.order}"), bold=True)
    order_id = f", OrderID {life.order_id}" if life.order_id else ""
    day = life.moments[0].time[:10]
    click.echo(f"Port {life.port} of {life.firm}, on {life.venue}, {day}{order_id}")
    for moment in life.moments:
        click.secho(f"  {moment.time[11:26]}  {_market(moment)}", fg="cyan")
        if moment.passed == []:
            click.echo("      passed the gate: no risk setting applied to it")
        for verb, limits in (("passed", moment.passed), ("in force:", moment.in_force)):
            for limit in limits or ():
                setting = f"{limit.setting}={limit.value}, set by {limit.set_by} on {limit.on}"
                _line(f"{verb} {setting}{', for that day only' * limit.today}", limit.rule)
        _line(moment.words, moment.rule)
    filled = f", with {life.filled} filled" if life.filled and life.state != "filled" else ""
    click.echo(f"It is {life.state}{filled}.\n")


def _market(moment: Moment) -> str:
    breaker = ", short sale circuit breaker on" if moment.breaker else ""
    return f"NBBO {moment.nbb or 'none'} x {moment.nbo or 'none'}{breaker}"


def _line(words: str, rule: str) -> None:
    click.echo(f"      {words}" + (click.style(f" ({rule})", dim=True) if rule else ""))
