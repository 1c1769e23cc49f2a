"""`gatebook journal`: verify, export and archive a data folder, also while the exchange runs."""

import csv
import io
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

import click
import msgspec

from exchange.journal import archive as folder
from exchange.journal.disk import Disk
from exchange.journal.reader import read_records
from exchange.model.errors import InputError, JournalError
from ports.cluster.journal_copies import journal_folders
from ports.config.loader import load
from ports.story import export as exporting


@click.group("journal")
def command() -> None:
    """Verify, export or archive the journal in a data folder.

    DATA may be the configuration file instead, as it must be for a cluster.
    """


_ROLE = click.option(
    "--role", default="", help="In a cluster: read only this role's journal, such as unit-1."
)


@contextmanager
def reading(data: Path) -> Iterator[folder.DiskWithArchive]:
    try:
        yield folder.open_data(data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise JournalError(f"{error.filename or data}: {error.strerror}") from None


@contextmanager
def reading_all(data: Path, role: str = "", units: bool = True) -> Iterator[dict[str, Disk]]:
    """Open a cluster's journals by role, or a single process's journal under the name ""."""
    with journal_folders(data, role, units) as folders, ExitStack() as stack:
        yield {name: stack.enter_context(reading(path)) for name, path in folders.items()}


@command.command()
@click.argument("data", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@_ROLE
def verify(data: Path, as_json: bool, role: str) -> None:
    """Check every record and the snapshot in the data folder DATA.

    If there is damage, the error names the file and the offset, and the exit status is 1.
    """
    with reading_all(data, role) as disks:
        results = {name: folder.verify(disk) for name, disk in disks.items()}
    if as_json:
        click.echo(json.dumps(msgspec.to_builtins(results.get("", results)), indent=2))
        return
    for name, result in results.items():
        click.echo(name and f"{name}: ", nl=False)
        _print_result(result)


def _print_result(result: folder.VerifyResult) -> None:
    counts = f"{result.events:,} events in {result.records:,} records"
    files = f"{result.segments} segment{'s' if result.segments > 1 else ''}"
    click.echo(f"ok: {counts}, {files}{' and a snapshot' if result.snapshot else ''}")
    if not result.whole:
        click.echo("The oldest segments are not here; the snapshot stands in for them.")
    if result.torn:
        click.echo(
            f"warning: {result.torn}; unless it is being written, the next start drops it", err=True
        )
    for name in result.cut_files:
        click.echo(f"warning: a start cut bytes off the journal, and kept them in {name}", err=True)


@command.command()
@click.argument("data", type=Path)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "jsonl"], case_sensitive=False),
    help="The default is JSON Lines if --output ends in .jsonl or .json, and otherwise CSV.",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format jsonl.")
@click.option("--output", "-o", type=Path, help="Write to this new file, not to standard output.")
@_ROLE
def export(data: Path, form: str | None, as_json: bool, output: Path | None, role: str) -> None:
    """Write every event in the data folder DATA, one per line, as CSV or JSON Lines."""
    named_json = output is not None and output.suffix.lower() in (".jsonl", ".json", ".ndjson")
    lines = form == "jsonl" if form else as_json or named_json
    with reading_all(data, role, units=False) as disks, _writing(output, with_bom=not lines) as out:
        rows = exporting.rows(record for disk in disks.values() for _, record in read_records(disk))
        if lines:
            for row, event in rows:
                out.write(json.dumps({**row, "recorded": exporting.recorded(event)}) + "\n")
        else:
            writer = csv.DictWriter(out, exporting.COLUMNS)
            writer.writeheader()
            writer.writerows(exporting.for_spreadsheet(row) for row, _ in rows)


@contextmanager
def _writing(output: Path | None, with_bom: bool) -> Iterator[TextIO]:
    """Open the output. Excel reads a file as UTF-8 only if it starts with a byte-order mark."""
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        yield sys.stdout
        return
    try:
        file = output.open("x", encoding="utf-8-sig" if with_bom else "utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}; name a new file") from None
    with file:
        yield file


@command.command()
@click.argument("data", type=Path)
@click.option(
    "--today", is_flag=True, help="Also move today's segments, from which reports are resent."
)
def archive(data: Path, today: bool) -> None:
    """Move the segments that a snapshot covers to DATA/archive.

    A segment is one file of the journal. The exchange never reads archived segments, but explain,
    verify and export do.
    """
    if data.is_file():
        config = load(data)
        if config.cluster is not None:
            raise InputError(f"{data}: archive is for one process; a cluster trims its own streams")
        data = config.data or data
    with reading(data):
        moved, spared = folder.archive(data, today)
    for name in moved:
        click.echo(f"moved {name} to {data / folder.ARCHIVE}")
    if spared:
        click.echo(f"kept {spared} with today's reports, for resends; --today moves those too")
    elif not moved:
        click.echo("nothing to archive: the exchange needs every segment to restart")
