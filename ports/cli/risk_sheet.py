"""`gatebook risk export` and `apply`: the limits sheet."""

import sys
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Final

import click
import msgspec

from exchange.model.errors import InputError
from ports.cli.group import one_line
from ports.cli.remote import (
    FaultsError,
    Json,
    Remote,
    connected,
    json_of,
    note_option,
    today_option,
)
from ports.cli.risk_common import show_dry_run
from ports.inputs.limits_table import read_table
from ports.inputs.list_report import ListReport, counted, named
from ports.inputs.text_files import MAX_BYTES, open_bytes

_PATH: Final = "/v1/limits"


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write the sheet to this file, and each long list to a file beside it.",
)
@connected
def export(remote: Remote, output: Path | None) -> None:
    """Your lasting limits as CSV, with a row for each firm and port that you control."""
    if output is None or str(output) == "-":
        sheet = remote.send("GET", _PATH)
        if remote.as_json:
            remote.say({"sheet": sheet.decode()}, "")
        else:
            click.echo(sheet, nl=False)
        return
    if output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{output}: export writes CSV, which a spreadsheet opens; name it .csv")
    answer = remote.ask("GET", _PATH, lists_apart=True)
    lists = {
        output.parent / Path(name).name: b64decode(text) for name, text in answer["lists"].items()
    }
    try:
        _refuse_to_overwrite(output, lists)
        for path, data in (*lists.items(), (output, b64decode(answer["sheet"]))):
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{error.filename or output}: {str(error.strerror).lower()}") from None
    written = [str(path) for path in (output, *lists)]
    remote.say({"file": written[0], "lists": written[1:]}, f"Wrote {', '.join(written)}.")


def _refuse_to_overwrite(output: Path, lists: dict[Path, bytes]) -> None:
    """Only an earlier limits sheet may be replaced."""
    for path, data in lists.items():
        if path.exists() and _read(path) != data:
            raise InputError(f"{path} exists and holds another list; move it, and export again")
    if output.is_file() and output.stat().st_size:
        try:
            is_replaceable = read_table(_read(output)).holds_only_limits()
        except InputError:
            is_replaceable = False
        if not is_replaceable:
            raise InputError(
                f"{output} exists, and is not a limits sheet or has notes that an export would"
                " lose; name another file"
            )


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--dry-run", is_flag=True, help="Only show the changes, and what they would refuse.")
@click.option("--yes", "-y", is_flag=True, help="Apply it without asking.")
@today_option
@note_option
@connected
def apply(
    remote: Remote, file: Path, dry_run: bool, yes: bool, today: bool, note: str | None
) -> None:
    """Apply a limits sheet (.csv or .xlsx): all of it, or none.

    It shows what would change, and asks. An empty cell clears a value. A row or a column that is
    left out changes nothing. A cell such as @restricted.csv is a list in the sheet's folder.
    """
    body = _with_lists(file)

    def send(dry_run: bool, version: str = "*") -> tuple[Json, str]:
        query = {"dry_run": dry_run or None, "today": today or None, "note": note}
        try:
            response = remote.request("PUT", _PATH, body, {"If-Match": version}, **query)
        except FaultsError as error:
            raise _list_faults(remote, file, error.answer) from None
        return json_of(response.content), response.headers.get("ETag", "")

    answer, version = send(dry_run or not yes)
    asks = not dry_run and not yes and bool(answer["changes"])
    if asks or not remote.as_json:
        _show(remote, answer, to_stderr=remote.as_json)
    if asks:
        if not sys.stdin.isatty():
            raise InputError("nothing was changed: there is no terminal to ask on, so give --yes")
        if not click.confirm(f"Apply {_change_count(answer)}?", err=True):
            raise click.ClickException("nothing was changed")
        answer, _ = send(False, version)
    if remote.as_json:
        remote.say(answer, "")
    elif not answer["changes"]:
        limits = "today's limits" if today else "the lasting limits"
        remote.remark(f"Nothing to change: {limits} are already as the sheet has them.")
    elif dry_run:
        show_dry_run(remote, answer["dry_run"])
    else:
        remote.remark(f"Applied {_change_count(answer)}.")


def _read(path: Path) -> bytes:
    with open_bytes(path) as raw:
        data = raw.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def _with_lists(file: Path) -> bytes:
    """The request's body: the sheet alone, or in JSON together with the lists that it names."""
    sheet = _read(file)
    try:
        names = read_table(sheet).list_files()
    except InputError as error:
        raise InputError(f"{file}: {str(error).removeprefix('the sheet: ')}") from None
    lists, unread = {}, {}
    for name in names:
        path = Path(name.replace("\\", "/"))
        # A sheet may come from somebody else, so it must not send any file that it likes.
        if path.is_absolute() or ".." in path.parts or not name.isprintable():
            unread[name] = "a list must be in the sheet's folder, or in a folder inside that one"
            continue
        try:
            lists[name] = b64encode(_read(file.parent / path)).decode()
        except InputError as error:
            unread[name] = one_line(str(error))
    if not names:
        return sheet
    return msgspec.json.encode({"sheet": sheet, "lists": lists, "unread": unread})


def _list_faults(remote: Remote, file: Path, answer: Json) -> InputError:
    if remote.as_json:
        remote.say(answer, "")
    for fault in answer["faults"]:
        line = "row {row}, column {column} ({cell}): {error}".format(**fault)
        click.echo(one_line(line), err=True)
    return InputError(f"{file} has {counted(answer['count'], 'fault')}; nothing was changed")


def _change_count(answer: Json) -> str:
    count = counted(len(answer["changes"]), "change")
    return f"{count} for today only" if answer["today"] else count


def _show(remote: Remote, answer: Json, to_stderr: bool) -> None:
    rows = [("Firm", "Port", "Setting", "Change")]
    rows += [
        (one["firm"], one["port"] or "", one["setting"], _difference(one))
        for one in answer["changes"]
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    lines = ["  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows if answer["changes"]]
    lines += [f"Passed over row {one['line']}: {one['text']}" for one in answer["passed_over"]]
    for one in answer["lists"]:
        if one["file"]:
            summary = msgspec.convert(one["report"], ListReport).summary()
            lines.append(f"{one['setting']} ({one['file']}): {summary}.")
    lines += [f"Check row {one['row']}, {one['text']}." for one in answer["cautions"]]
    if lines:
        click.echo("\n".join(map(one_line, lines)), err=to_stderr)
    for warning in answer["warnings"]:
        click.echo(f"warning: {one_line(warning)}", err=True)


def _difference(change: Json) -> str:
    old, new, entries = change["old"], change["new"], change.get("entries")
    if entries is None:
        return f"{_value(old)} -> {_value(new)}"
    parts = [
        f"{kind} {named(entries[kind], entries[f'{kind}_count'])}"
        for kind in ("added", "removed")
        if entries[kind]
    ]
    if not new:
        parts.append("now not set" if new is None else "now an empty list")
    return "; ".join(parts) or "today's list becomes the lasting one"


def _value(value: object) -> str:
    if value is None:
        return "not set"
    return f"{value:,}" if isinstance(value, int | float) else str(value)


COMMANDS: Final[list[click.Command]] = [export, apply]
