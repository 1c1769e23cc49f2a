"""The `gatebook-bench peers` command."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from bench import machine
from bench.hosting import scratch_folder
from bench.peers import book, consoles, depth, footprint, tools, wire
from bench.peers.targets import QUICK, TARGETS, Result, Sizes
from bench.recorded import Step, read_steps
from exchange.model.errors import InputError


@click.command("peers")
@click.option("--only", metavar="ROW,...", help=f"Some of: {', '.join(TARGETS)}.")
@click.option("--quick", is_flag=True, help="Use small sizes, only to check that it runs.")
@click.option(
    "--lobster", type=click.Path(path_type=Path), help="A LOBSTER message file, for the book row."
)
@click.option(
    "--peer",
    type=click.Path(path_type=Path),
    default=tools.DEBIAN_PEER,
    help="QuickFIX's ordermatch, plain or gzipped.  [default: Debian's]",
)
@click.option("--json", "as_json", is_flag=True, help="Print every round's figures as JSON.")
def command(only: str | None, quick: bool, lobster: Path | None, peer: Path, as_json: bool) -> None:
    """Measure Gatebook against QuickFIX's ordermatch and liquibook, in alternating rounds.

    This takes about seven minutes, and needs an idle machine. Exit with 1 if a target in the Must
    column is not met.
    """
    rows = _rows(only)
    if sys.platform != "linux":
        raise InputError("the comparison runs on Linux only")
    left_out = ["book"] if only is None and lobster is None else []
    rows = [row for row in rows if row not in left_out]
    results: dict[str, Result] = {}
    with scratch_folder() as scratch:
        for result in _measure(rows, scratch, QUICK if quick else Sizes(), lobster, peer):
            results[result.row] = result
    ordered = [results[row] for row in rows]
    if as_json:
        about = {"machine": machine.describe(), "quick": quick, "left_out": left_out}
        click.echo(json.dumps(about | {"rows": [row.as_json() for row in ordered]}, indent=2))
    else:
        click.echo(_table(ordered, quick, bool(left_out)))
    raise SystemExit(0 if all(r.meets(TARGETS[r.row].must) for r in ordered) else 1)


def _rows(only: str | None) -> list[str]:
    names = list(TARGETS) if only is None else [name.strip() for name in only.split(",")]
    for name in names:
        if name not in TARGETS:
            raise InputError(f"--only: there is no row {name!r}; choose from {', '.join(TARGETS)}")
    return [row for row in TARGETS if row in names]


def _measure(
    rows: list[str], scratch: Path, sizes: Sizes, lobster: Path | None, peer_file: Path
) -> Iterator[Result]:
    """Measure the rows. A missing tool or file is reported before anything is timed."""
    wanted = set(rows)
    steps = _book_steps(lobster) if "book" in wanted else []
    client = tools.build_client(scratch) if wanted - {"book", "depth", "memory"} else None
    peer = tools.unpack_peer(peer_file, scratch) if wanted & {"throughput", "round-trip"} else None

    def begin(*some: str) -> bool:
        if names := [row for row in rows if row in some]:
            click.echo(f"Measuring {', '.join(names)}", err=True)
        return bool(names)

    if client and begin(*wire.RATE_ROWS):
        yield from wire.rates(rows, client, peer, sizes)
    if client and peer and begin("round-trip"):
        yield wire.round_trip(client, peer, sizes)
    if begin("book"):
        yield book.measure(steps, sizes.rounds)
    if begin("depth"):
        yield depth.measure(scratch, sizes)
    if begin("memory", "restart"):
        yield from footprint.memory_and_restart(
            scratch, client if "restart" in rows else None, sizes
        )
    if client and begin("steady"):
        yield footprint.steady(scratch, client, sizes)
    if client and begin("consoles"):
        yield consoles.measure(scratch, client, sizes)


def _book_steps(lobster: Path | None) -> list[Step]:
    if lobster is None:
        raise InputError("the book row needs --lobster FILE; lobsterdata.com has free samples")
    book.import_liquibook()
    return read_steps(lobster)


def _table(results: list[Result], quick: bool, no_book: bool) -> str:
    layout = "{:<11} {:<41} {:>9}  {:<17} {}"
    lines = [machine.in_words(), "", layout.format("Row", "", "Measured", "Must", "Aim")]
    for result in results:
        target = TARGETS[result.row]
        verdicts = [
            f"{target.unit.format(bound)} {'met' if result.meets(bound) else 'NOT MET'}"
            if bound is not None
            else ""
            for bound in (target.must, target.aim)
        ]
        value = target.unit.format(result.value)
        lines.append(layout.format(result.row, target.title, value, *verdicts).rstrip())
    lines.append("")
    for result in results:
        void = f". It does not count: {result.void}" if result.void else ""
        lines.append(f"{result.row}: {result.detail}{void}.")
    if no_book:
        lines.append("book: not measured, because it needs --lobster FILE.")
    if quick:
        lines.append("These are --quick's small sizes; the targets are for the full ones.")
    return "\n".join(lines)
