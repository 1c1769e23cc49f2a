"""`gatebook risk`: a member's controls on itself and on those that it sponsors."""

import os
from pathlib import Path

import click
import msgspec

from exchange.model.enums import Side, TimeInForce
from exchange.model.errors import InputError
from ports.cli import risk_overview, risk_report, risk_sheet, risk_staff
from ports.cli.group import one_line
from ports.cli.remote import (
    Json,
    Remote,
    connected,
    connection_options,
    money,
    note_option,
    part,
    today_option,
)
from ports.cli.risk_common import firm_path, settings_path, show_dry_run, target_path, value_text
from ports.inputs.list_report import ListReport
from ports.inputs.symbol_lists import load_list
from risk.settings import SYMBOL_LISTS


@click.group("risk")
@connection_options
def command(**_: object) -> None:
    """A member's risk controls, on a running exchange.

    A TARGET is a firm or a port; write firm:NAME or port:NAME if both have that name.
    For `show` and `set`, the TARGET '*' is your default for all the firms that you sponsor.
    """


for subcommand in (
    risk_overview.overview,
    *risk_sheet.COMMANDS,
    *risk_staff.COMMANDS,
    *risk_report.COMMANDS,
):
    command.add_command(subcommand)


@command.command()
@click.argument("target", required=False)
@connected
def show(remote: Remote, target: str | None) -> None:
    """The settings that bind TARGET, and who set each."""
    _show(remote, remote.ask("GET", settings_path(remote, target)))


def _show(remote: Remote, risk: Json) -> None:
    rows = [
        (
            name,
            value_text(value),
            ", ".join(map(_source, risk["set_by"][name])),
            _looser(risk, name),
        )
        for name, value in risk["effective"].items()
    ]
    remote.table(risk, ("Setting", "Effective", "Set by", "Looser, and not in effect"), rows)
    for one in risk.get("today", []):
        value, lasting = (value_text(one[key]) or "not set" for key in ("value", "lasting"))
        remote.remark(
            f"For today only, {one['setting']} is {value} ({_source(one)})."
            f" At the day's roll it returns to: {lasting}."
        )
    for name, firms in risk.get("replaced_on", {}).items():
        remote.remark(f"Your own {name} on the firm replaces the default for {value_text(firms)}.")
    if risk["killed_by"]:
        remote.remark(f"The kill switch is on, set by {' and '.join(risk['killed_by'])}.")


def _source(source: Json) -> str:
    if source["scope"] == "default":
        return f"{source['author']} on its default *"
    return f"{source['author']} on {source['scope']} {source['name']}"


def _looser(risk: Json, name: str) -> str:
    effective = risk["effective"][name]
    default = {"the sponsor's default": risk.get("default", {})}
    return ", ".join(
        f"{value_text(layer[name])} by {author}"
        for layers in (risk["layers"], risk["inherited"], default)
        for author, layer in layers.items()
        if name in layer and layer[name] != effective and not isinstance(effective, list)
    )


@command.command("set")
@click.argument("target")
@click.argument("settings", metavar="SETTING=VALUE...", nargs=-1, required=True)
@click.option("--dry-run", is_flag=True, help="Only list today's orders that it would refuse.")
@today_option
@note_option
@connected
def set_(
    remote: Remote,
    target: str,
    settings: tuple[str, ...],
    dry_run: bool,
    today: bool,
    note: str | None,
) -> None:
    """Change your own layer on TARGET: all of it, or none.

    \b
    max_shares=5000  block=iso,short-sales  restricted=@list.csv
    max_shares=null clears a setting.

    The TARGET '*' (in quotes) is your default for the firms that you sponsor, now or later.
    """
    changes, files = _changes(settings)
    risk = remote.ask(
        "PATCH",
        settings_path(remote, target),
        changes,
        dry_run=dry_run or None,
        today=today or None,
        note=note,
    )
    _add_file_reports(risk, files)
    _show(remote, risk)
    for name, report in risk.get("lists", {}).items():
        remote.remark(f"{name}: {msgspec.convert(report, ListReport).summary()}.")
    if dry_run and not remote.as_json:
        show_dry_run(remote, risk["dry_run"])
    for warning in risk.get("warnings", []):
        click.echo(f"warning: {one_line(warning)}", err=True)


def _add_file_reports(risk: Json, files: dict[str, ListReport]) -> None:
    """The exchange was sent only the symbols, so what else the files held is known only here."""
    for name, report in files.items():
        if warnings := report.warnings(name):
            risk["warnings"] = warnings + risk.get("warnings", [])
        merged = risk.setdefault("lists", {}).setdefault(name, {})
        for key, value in msgspec.to_builtins(report).items():
            if isinstance(value, list):
                merged[key] = value + merged.get(key, [])
            elif value or key not in merged:
                merged[key] = value


def _changes(settings: tuple[str, ...]) -> tuple[Json, dict[str, ListReport]]:
    """The values to send, and a report on each list that was read from a file."""
    changes: Json = {}
    files = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        # An empty value is likelier a shell's unset variable than a wish to lift a limit.
        if not value:
            raise InputError(f"write {name}=VALUE, or {name}=null to clear it")
        if name in changes:
            raise InputError(f"{name} is given twice")
        if value.startswith("@"):
            loaded = load_list(Path(value[1:]).expanduser(), name)
            changes[name], files[name] = loaded.symbols, loaded.report
        elif name in SYMBOL_LISTS and value != "null" and _names_a_file(value):
            raise InputError(f"{value} is a file; write {name}=@{value} to read the list in it")
        else:
            changes[name] = None if value == "null" else value
    return changes, files


def _names_a_file(value: str) -> bool:
    """A word in capitals is a symbol, even if a file has that name."""
    return not value.isupper() and os.path.isfile(value)  # noqa: PTH113 (it raises no OSError)


@command.command("try")
@click.argument("port")
@click.argument("side", type=click.Choice([side.value for side in Side], case_sensitive=False))
@click.argument("size", type=int)
@click.argument("symbol")
@click.argument("price", default="market")
@click.option("--tif", type=click.Choice([tif.value for tif in TimeInForce], case_sensitive=False))
@click.option("--stop", metavar="PRICE")
@click.option("--route", help="ROUT, RDOT, POST, ROOC, book-only or directed-iso.")
@click.option("--venue", help="Where POST or directed-iso goes.")
@click.option("--iso", is_flag=True, default=None)
@connected
def try_(remote: Remote, port: str, price: str, **order: object) -> None:
    """Would this order pass on PORT? Nothing is sent. Exit 1 if it would not."""
    order["price"] = None if price.lower() == "market" else price.removeprefix("$")
    stated = {name: value for name, value in order.items() if value is not None}
    trial = remote.ask("POST", f"/v1/ports/{part(port.removeprefix('port:'))}/try", stated)
    if trial["passes"]:
        remote.say(trial, f"It would pass{', for the auction only' * trial['auction_only']}.")
        return
    by = f" set by {trial['set_by']}" if trial["set_by"] else ""
    setting = f" Stopped by {trial['setting']},{by} on {trial['on']}." if trial["setting"] else ""
    if "limit" in trial and trial["on"].startswith("default"):
        setting += f" Its value is {value_text(trial['limit'])}."
    why = f"{trial['reason']}: {trial['words']}{'' if setting or not by else ',' + by}"
    remote.say(trial, f"It would be refused: {why}.{setting}")
    click.get_current_context().exit(1)


@command.command()
@click.argument("firm")
@note_option
@connected
def kill(remote: Remote, firm: str, note: str | None) -> None:
    """Refuse FIRM's orders and cancel its open ones. Returns once none is open."""
    switch = remote.ask("POST", f"{firm_path(remote, firm)}/kill", note=note)
    remote.say(switch, f"{switch['firm']} is stopped, and has no open orders.")


@command.command()
@click.argument("firm")
@note_option
@connected
def release(remote: Remote, firm: str, note: str | None) -> None:
    """Lift the kill switch that you set on FIRM."""
    switch = remote.ask("DELETE", f"{firm_path(remote, firm)}/kill", note=note)
    others = " and ".join(switch["killed_by"])
    state = f"is still stopped by {others}" if others else "may trade again"
    remote.say(switch, f"{switch['firm']} {state}.")


@command.command()
@click.argument("target")
@click.option("--symbol", help="Only in this symbol.")
@note_option
@connected
def cancel(remote: Remote, target: str, symbol: str | None, note: str | None) -> None:
    """Cancel TARGET's open orders. It may go on trading."""
    if symbol == "":
        raise InputError("--symbol is empty; leave it out to cancel in every symbol")
    done = remote.ask("DELETE", f"{target_path(remote, target)}/orders", symbol=symbol, note=note)
    remote.say(done, f"Cancelled {done['cancelled']:,}.")


@command.command()
@click.argument("target", required=False)
@click.option("--symbol", help="Only in this symbol.")
@click.option("--limit", type=click.IntRange(1), default=100, show_default=True)
@connected
def orders(remote: Remote, target: str | None, symbol: str | None, limit: int) -> None:
    """TARGET's open orders, newest first."""
    found = remote.items(f"{target_path(remote, target)}/orders", limit, symbol=symbol)
    heads = ("Port", "Id", "Symbol", "Side", ">Size", ">Leaves", ">Limit", ">Working", "State")
    rows = [
        (
            *(order[key] for key in ("port", "client_id", "symbol", "side", "size", "leaves")),
            money(order["price"]) or "market",
            money(order["working_price"]),
            order["state"],
        )
        for order in found
    ]
    remote.table(found, heads, rows)


@command.command()
@click.argument("firm", required=False)
@connected
def exposure(remote: Remote, firm: str | None) -> None:
    """FIRM's exposure against its limits, with that of its participants and ports."""
    whole = remote.ask("GET", f"{firm_path(remote, firm)}/exposure")
    amounts = ("gross", "gross_limit", "net", "net_limit")
    rows = [
        (f"{one['scope']} {one['name']}", *(money(one[key]) for key in amounts), one["open_orders"])
        for one in (whole, *whole["participants"], *whole["ports"])
    ]
    remote.table(whole, ("", ">Gross", ">Limit", ">Net", ">Limit", ">Open orders"), rows)
    for one in (whole, *whole["participants"]):
        sources = one.get("limit_sources", {}).items()
        if names := [name for name, source in sources if source["on"].startswith("default")]:
            remote.remark(f"From the sponsor's default, for {one['name']}: {', '.join(names)}.")
