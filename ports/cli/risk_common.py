"""What the `gatebook risk` commands share: the routes of targets, and how values are printed."""

from typing import Final

import click

from exchange.model.errors import InputError
from ports.cli.remote import Json, Remote, part

_LISTED: Final = 8  # a longer list is cut short in a table
_NOT_A_FIRM: Final = (
    "* is the default, which only `show` and `set` take. Name a firm: a sponsor's own name"
    " covers its participants in `kill`, `exposure` and `audit`"
)


def settings_path(remote: Remote, target: str | None) -> str:
    """The route of the settings on a port, a firm, or `*`, which is the caller's default."""
    firm_or_port = "/v1/firms/*" if target in ("*", "firm:*") else target_path(remote, target)
    return f"{firm_or_port}/risk"


def target_path(remote: Remote, target: str | None) -> str:
    """The route of a port or a firm. With no target, it is the caller's own firm."""
    if target == "*":
        raise InputError(_NOT_A_FIRM)
    scope, _, name = (target or "").partition(":")
    if scope in ("firm", "port") and name:
        return f"/v1/{scope}s/{part(name)}"
    me = remote.ask("GET", "/v1/me")
    name = me["name"] if target is None else target
    is_port = any(port["name"] == name for firm in me["firms"] for port in firm["ports"])
    if is_port and any(firm["name"] == name for firm in me["firms"]):
        if target is not None:
            raise InputError(f"{name} is a firm and a port; write firm:{name} or port:{name}")
        is_port = False
    return f"/v1/{'ports' if is_port else 'firms'}/{part(name)}"


def firm_path(remote: Remote, firm: str | None) -> str:
    if firm == "*":
        raise InputError(_NOT_A_FIRM)
    name = remote.ask("GET", "/v1/me")["name"] if firm is None else firm.removeprefix("firm:")
    return f"/v1/firms/{part(name)}"


def value_text(value: object, cut: bool = False) -> str:
    if value is None:
        return ""
    if not isinstance(value, list):
        return f"{value:,}" if isinstance(value, int | float) else str(value)
    count = "" if cut else f" {len(value) - _LISTED:,}"
    more = f" and{count} more" if len(value) > _LISTED else ""
    return ", ".join(value[:_LISTED]) + more or "(an empty list)"


def show_dry_run(remote: Remote, run: Json) -> None:
    count = f"{run['checked']:,}"
    checked = f"today's {count}" if run["complete"] else f"{count} of today's"
    click.echo()
    remote.remark(
        f"Nothing was changed. Of {checked} accepted orders and replaces, "
        f"it would have refused {run['refused']:,}."
    )
    if run["orders"]:
        rows = [
            (row["time"][11:23], row["port"], row["client_id"], row["order"], row["reason"])
            for row in run["orders"]
        ]
        remote.table(run, ("Time", "Port", "Id", "Order", "Reason"), rows)
