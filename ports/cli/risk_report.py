"""`gatebook risk report`: the evidence for a range of days."""

import html
import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Final

import click

from exchange.model.errors import InputError
from ports.cli.group import one_line
from ports.cli.remote import Json, Remote, connected

_FACTS: Final = re.compile(rb'<meta name="gatebook-report" content="([^"]*)">')


@click.command()
@click.argument("firm", required=False)
@click.option(
    "--from",
    "first",
    metavar="YYYY-MM-DD",
    help="The first trading day. The default is the exchange's first, within the last 366 days.",
)
@click.option("--to", "last", metavar="YYYY-MM-DD", help="The last one. The default is today.")
@click.option("-o", "--output", required=True, metavar="FILE.html", help="The file to write.")
@connected
def report(
    remote: Remote, firm: str | None, first: str | None, last: str | None, output: str
) -> None:
    """Write the evidence for a review as one printable HTML file, for FIRM or all your firms."""
    for name, value in (("FIRM", firm), ("--from", first), ("--to", last), ("-o", output)):
        if value is not None and not value.strip():
            raise InputError(f"{name} is empty")
    with _written_whole(output) as file:
        page = remote.send("GET", "/v1/report", None, **{"firm": firm, "from": first, "to": last})
        facts = _facts(page)
        file.write(page)
    for warning in facts["warnings"]:
        click.echo(one_line(f"Warning: {warning}"), err=True)
    firms, days = facts["firms"], facts["days"]
    covered = f"{firms} firm{'s' * (firms != 1)}, {days} trading day{'s' * (days != 1)}"
    if days:
        covered += f" ({' to '.join(dict.fromkeys((facts['first_day'], facts['last_day'])))})"
    verdict = "" if facts["complete"] else " The report is INCOMPLETE."
    remote.say({"file": output, **facts}, f"Wrote {output}: {covered}.{verdict}")


def _facts(page: bytes) -> Json:
    found = _FACTS.search(page)
    if found is None:
        raise click.ClickException(
            "the server at that address sent no report; check --url or GATEBOOK_URL"
        )
    facts: Json = json.loads(html.unescape(found[1].decode()))
    return facts


@contextmanager
def _written_whole(output: str) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all, and that only its owner may read.

    A place that cannot be written is found out before the exchange is asked for anything.
    """
    try:
        path = Path(os.path.realpath(output))
        if output == "-" or output.endswith("/") or (path.exists() and not path.is_file()):
            raise InputError(f"cannot write {output}: give the name of an ordinary file")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {output}: permission denied")
        descriptor, unfinished = tempfile.mkstemp(".part", ".report-", path.parent)
        try:
            with open(descriptor, "wb") as file:  # noqa: PTH123
                yield file
            Path(unfinished).replace(path)
        finally:
            Path(unfinished).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {output}: {str(error.strerror).lower()}") from None


COMMANDS: Final[list[click.Command]] = [report]
