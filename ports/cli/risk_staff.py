"""`gatebook risk users` and `audit`: a firm's named staff, and what they did."""

from typing import Final

import click

from ports.cli.remote import Remote, connected
from ports.cli.risk_common import firm_path, value_text


@click.command()
@click.argument("firm", required=False)
@click.option("--limit", type=click.IntRange(1), default=100, show_default=True)
@click.option("--csv", "as_csv", is_flag=True, help="Print all of it, for a spreadsheet.")
@connected
def audit(remote: Remote, firm: str | None, limit: int, as_csv: bool) -> None:
    """Every change and refused attempt that concerns FIRM, newest first."""
    path = f"{firm_path(remote, firm)}/audit"
    if as_csv:
        click.echo(remote.send("GET", f"{path}.csv"), nl=False)
        return
    entries = remote.items(path, limit)
    rows = [
        (
            entry["time"][:19].replace("T", " "),
            entry["author"],
            entry["what"],
            *(value_text(entry[key], entry["cut"]) for key in ("old", "new")),
            entry["refused"],
        )
        for entry in entries
    ]
    remote.table(entries, ("Time", "Who", "What", "Old", "New", "Refused"), rows)


COMMANDS: Final[list[click.Command]] = [audit]
