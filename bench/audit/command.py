"""The `gatebook-bench audit` command."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import click

from bench.audit import Report, check
from bench.audit.migrated_books import check_journal
from exchange.journal import frames
from exchange.journal.disk import Disk, FolderDisk
from exchange.journal.reader import read_records
from exchange.model.errors import InputError
from ports.cluster.journal_copies import journal_folders

_MAX_PRINTED = 50
_CHECKED_BY_ROLE = {
    "unit": "the trading in its symbols",
    "gateway": "its members' answers, settings, kills and credit",
}


@click.command("audit")
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(data: Path, as_json: bool) -> None:
    """Check the journal in the folder DATA against the rules. Exit with 0 if no rule was broken.

    The checker shares no logic with the book or the gate. You can run it while the server is
    running. For a cluster, DATA is the cluster's configuration file.
    """
    try:
        with journal_folders(data) as folders:
            report, unchecked = _check_all(folders)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or data}: {error.strerror}") from None
    if not (report.counts or unchecked):
        raise InputError(f"{data} holds no journal; give the folder that `data` names")
    click.echo(_as_json(report, unchecked) if as_json else _as_text(report, unchecked))
    if unchecked and not report.found:
        raise InputError(f"not checked: {', '.join(unchecked)}; the checker needs a whole stream")
    raise SystemExit(1 if report.found else 0)


def _check_all(folders: dict[str, Path]) -> tuple[Report, dict[str, str]]:
    """Return the combined report and, by role, a description of what could not be checked."""
    whole, unchecked = Report(), {}
    for role, folder in folders.items():
        prefix, disk = role and f"{role}: ", FolderDisk(folder)
        if role and frames.positions(disk, frames.SEGMENT)[0]:
            gone = next(read_records(disk))[1].first_event_seq - 1
            checks = _CHECKED_BY_ROLE[role.partition("-")[0]]
            unchecked[role] = f"{checks}, since its first {gone:,} events have been trimmed away"
            continue
        if role:
            part = check_journal(role, read_records(disk))
        else:
            part = check(read_records(disk), end_of_first_format(disk))
        whole.found += part.found
        whole.violations += [replace(each, text=prefix + each.text) for each in part.violations]
        whole.counts |= {prefix + what: count for what, count in part.counts.items()}
    return whole, unchecked


def end_of_first_format(disk: Disk) -> int:
    """Return the position at which the journal's files of format 1 end, or 0 if it has none."""
    end = 0
    for start in frames.positions(disk, frames.SEGMENT):
        name = frames.file_name(frames.SEGMENT, start)
        if frames.version_of(disk, name) == 1:
            end = start + disk.size(name)
    return end


def _as_json(report: Report, unchecked: dict[str, str]) -> str:
    violations = [asdict(violation) for violation in report.violations]
    clean = not (report.found or unchecked)
    result = {"clean": clean, "found": report.found, "violations": violations}
    return json.dumps(result | {"checked": dict(report.counts), "unchecked": unchecked}, indent=2)


def _as_text(report: Report, unchecked: dict[str, str]) -> str:
    lines = [f"{count:>14,}  {what}" for what, count in report.counts.items()]
    # Client order ids are members' text, so escape any terminal control characters.
    lines += [ascii(str(violation))[1:-1] for violation in report.violations[:_MAX_PRINTED]]
    if report.found > _MAX_PRINTED:
        lines.append(f"... and {report.found - _MAX_PRINTED:,} more")
    lines += [f"Not checked in {role}: {what}." for role, what in unchecked.items()]
    plural, where = "" if report.found == 1 else "s", " in the rest" if unchecked else ""
    found = f"{report.found:,}" if report.found else "No"
    if report.counts:
        lines.append(f"{found} violation{plural}{where}.")
    return "\n".join(lines)
