"""`gatebook risk users` and `audit`: a firm's named staff, and what they did."""

from typing import Final

import click

from exchange.model.enums import StaffRole
from ports.cli.group import one_line
from ports.cli.remote import Json, Remote, connected, connection_options, note_option, part
from ports.cli.risk_common import firm_path, value_text


@click.group()
@connection_options
@click.pass_context
def users(context: click.Context, /, **options: object) -> None:
    """Manage the named users of your firm. This needs the firm's own token."""
    # A subcommand looks for connection options in its parent, so `risk`'s are passed down.
    outer = context.parent.params if context.parent else {}
    context.params |= {name: outer.get(name) for name, value in options.items() if not value}


@users.command("add")
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice([role.value for role in StaffRole], case_sensitive=False),
    required=True,
    help="A view user may read, try orders and make dry runs. A control user may do all that the"
    " firm's token may, except manage users.",
)
@note_option
@connected
def add_user(remote: Remote, name: str, role: str, note: str | None) -> None:
    """Add a user, and print the user's token. It is shown only once."""
    user = remote.ask("POST", _users_path(remote), {"name": name, "role": role}, note=note)
    remote.say(user, f"{user['name']}'s {user['role']} token, shown only now: {user['token']}")


@users.command("remove")
@click.argument("name")
@note_option
@connected
def remove_user(remote: Remote, name: str, note: str | None) -> None:
    """Remove a user. The user's token stops working at once."""
    user = remote.ask("DELETE", f"{_users_path(remote)}/{part(name)}", note=note)
    remote.say(user, f"Removed {user['name']}, whose token no longer works.")


@users.command("list")
@connected
def list_users(remote: Remote) -> None:
    """List the users and their roles."""
    found = remote.items(_users_path(remote))
    remote.table(found, ("User", "Role"), [(user["name"], user["role"]) for user in found])


def _users_path(remote: Remote) -> str:
    return f"{firm_path(remote, None)}/users"


@click.command()
@click.argument("firm", required=False)
@click.option("--setting", metavar="NAME", help="Only the changes of this setting.")
@click.option("--user", metavar="NAME", help="Only what this named user did.")
@click.option("--from", "first_day", metavar="YYYY-MM-DD", help="Only from this day on.")
@click.option("--to", "last_day", metavar="YYYY-MM-DD", help="Only up to the end of this day.")
@click.option(
    "--limit",
    type=click.IntRange(1),
    default=100,
    show_default=True,
    help="The most entries to list.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print all of it, for a spreadsheet.")
@connected
def audit(
    remote: Remote,
    firm: str | None,
    setting: str | None,
    user: str | None,
    first_day: str | None,
    last_day: str | None,
    limit: int,
    as_csv: bool,
) -> None:
    """List every change and refused attempt that concerns FIRM, newest first.

    FIRM may be '*', for the changes of the sponsor's default. Days are dates in New York.
    """
    filters = {"setting": setting, "user": user, "from": first_day, "to": last_day}
    for name, value in filters.items():
        if value == "":  # as from a shell variable that is not set; it must not mean "everything"
            raise click.UsageError(f"--{name} is empty; give it a value, or leave it out")
    query: Json = {**filters, "firm": "*" if firm == "*" else None}
    path = f"{firm_path(remote, None if firm == '*' else firm)}/audit"
    summary = remote.ask("GET", path, limit=1, **query)
    if as_csv:
        click.echo(remote.send("GET", f"{path}.csv", **query), nl=False)
    else:
        _show_entries(remote, remote.items(path, limit, **query))
        if summary["total"] > limit and not remote.as_json:
            words = f"These are the newest {limit:,} of {summary['total']:,}; see --limit."
            click.echo(words, err=True)
    if summary.get("warning"):
        click.echo(one_line(f"Warning: {summary['warning']}"), err=True)


def _show_entries(remote: Remote, entries: list[Json]) -> None:
    """Print a table, with columns for the user and the note if any entry has one."""
    extras = [key for key in ("user", "note") if any(entry.get(key) for entry in entries)]
    rows = [
        (
            entry["time"][:19].replace("T", " "),
            entry["author"],
            entry["what"],
            *(value_text(entry[key], entry["cut"]) for key in ("old", "new")),
            *(entry[key] for key in ("refused", *extras)),
        )
        for entry in entries
    ]
    headings = ("Time", "Who", "What", "Old", "New", "Refused", *map(str.title, extras))
    remote.table(entries, headings, rows)


COMMANDS: Final[list[click.Command]] = [users, audit]
