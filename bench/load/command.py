"""The `gatebook-bench load` command."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from bench.hosting import LOOPBACK, OwnServer, as_toml, scratch_folder
from bench.load import report, summary
from bench.load.options import Options
from bench.load.plan import MAX_CLIENTS, Plan
from bench.load.run import Run
from bench.load.workloads import GUESTS, WORKLOADS, server_config
from exchange.model.errors import InputError

_PATH: Final = click.Path(path_type=Path)
_SECONDS: Final = click.FloatRange(0.001, 86_400)
_AMOUNT: Final = click.FloatRange(0)
_LOG_SECONDS: Final = 5  # between lines of progress, where there is no terminal

option = click.option


@click.command("load")
@option("--workload", type=click.Choice(list(WORKLOADS)), help="[default: market-making]")
@option("--protocol", type=click.Choice(["fix", "boe"]), default="fix", show_default=True)
@option("--clients", type=click.IntRange(1, MAX_CLIENTS), help="[default: 8]")
@option("--symbols", type=click.IntRange(1, 100_000), help="[default: the workload's]")
@option("--processes", type=click.IntRange(1, 64), help="Worker processes to share the clients.")
@option("--seconds", type=_SECONDS, help="[default: 10; 3 for each step of a sweep]")
@option("--warmup", type=click.FloatRange(0, 3600), help="Unmeasured seconds.  [default: 1]")
@option("--rate", type=click.FloatRange(0.1, 1e7), help="Requests a second, from all clients.")
@option("--window", type=click.IntRange(1, 10_000), help="Closed loop: in flight for each client.")
@option("--sweep", is_flag=True, help="Find the highest rate within --max-p99 (10 by default).")
@option("--lobster", type=_PATH, metavar="FILE", help="Send this recorded day.")
@option("--speed", type=click.FloatRange(0.01, 1e6), help="Replay speed factor.  [default: 1]")
@option("--connect", metavar="[HOST:]PORT", help="Load a server that is already running.")
@option("--comp-id", default="EDGX", show_default=True, help="The server's CompID.")
@option(
    "--password",
    default="",
    envvar="GATEBOOK_PASSWORD",
    show_envvar=True,
    help="The ports' password.",
)
@option("--print-config", is_flag=True, help="Print the gatebook.toml that this run needs.")
@option(
    "--listen", type=click.IntRange(1, 65_534), metavar="PORT", help="FIX port; BOE uses the next."
)
@option("--durability", type=click.Choice(["write", "fsync"]), help="[default: fsync]")
@option(
    "--segment-bytes", type=click.IntRange(256, 2**31 - 1), help="Journal bytes between snapshots."
)
@option("--keep", type=_PATH, metavar="DIR", help="Keep the server's files and journal here.")
@option("--no-audit", is_flag=True, help="Do not run the checker on the journal.")
@option("--max-p50", type=_AMOUNT, metavar="MS", help="Fail above this median.")
@option("--max-p99", type=_AMOUNT, metavar="MS", help="Fail above this 99th percentile.")
@option("--min-rate", type=_AMOUNT, metavar="N", help="Fail below this many answers a second.")
@option("--max-refused", type=_AMOUNT, metavar="PERCENT", help="Fail if more are refused.")
@option(
    "--timeout",
    type=_SECONDS,
    default=10.0,
    help="Seconds of silence after which requests are lost.",
)
@option("--seed", default=0, help="Seeds the clients' choices.")
@option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@option("--html", type=_PATH, metavar="FILE", help="Also write a report with plots.")
def command(**flags: Any) -> None:
    """Load-test an exchange with FIX or BOE clients. By default it starts one, on loopback.

    Requests are sent on a schedule, and timed from when each was due. Exit with 1 if a request gets
    no answer, the checker finds a violation in the journal, or a threshold is not met.
    """
    options = Options(**flags)
    options.check()
    plan = options.plan()
    if options.print_config:
        click.echo(as_toml(_config(options, plan, options.listen or 9001)), nl=False)
        return
    if options.html is not None:
        _check_writable(options.html)
    result = _run(options, plan)
    click.echo(json.dumps(result, indent=2) if options.as_json else summary.as_text(result))
    if options.html is not None:
        try:
            options.html.write_text(report.as_html(result), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {options.html}: {error.strerror}") from None
    raise SystemExit(0 if result["ok"] else 1)


def _config(options: Options, plan: Plan, port: int) -> dict[str, Any]:
    listen = {"fix": port, "boe": port and port + 1}
    config = server_config(plan, options.durability or "fsync", listen)
    if options.segment_bytes:
        config["limits"]["segment_bytes"] = options.segment_bytes
    return config


def _check_writable(file: Path) -> None:
    """Check before the run starts, so that a bad path does not waste the run."""
    if os.path.isdir(file) or not os.access(file.parent, os.W_OK):  # noqa: PTH112  (never raises)
        raise InputError(f"--html: cannot write {file}")


def _empty_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"--keep: {folder} is not empty")
    except OSError as error:
        raise InputError(f"--keep: cannot use {folder}: {error.strerror}") from None
    return folder


def _run(options: Options, plan: Plan) -> dict[str, Any]:
    with scratch_folder() as scratch, ExitStack() as stack:
        server = None
        if options.connect is None:
            folder = _empty_folder(options.keep) if options.keep else scratch
            config = _config(options, plan, options.listen or 0)
            server = stack.enter_context(OwnServer(folder, config))
            plan = replace(plan, port=server.ports[plan.protocol])
            if options.lobster or options.listen:
                click.echo(_guest_instructions(plan, server), err=True)
        return Run(
            plan,
            options.phase(plan),
            options.thresholds(),
            options.warmup_seconds(),
            sweeps=options.sweep,
            audits=not options.no_audit,
            show=stack.enter_context(_progress()),
            server=server,
        ).result()


def _guest_instructions(plan: Plan, server: OwnServer) -> str:
    fix, boe = (f"{LOOPBACK}:{server.ports[kind]} as {name}" for kind, name in GUESTS.items())
    return f"Trade {plan.symbols[0]} yourself: FIX on {fix} to {plan.comp_id}, BOE on {boe}"


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Show progress as one changing line on a terminal, or as an occasional line in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        with Live(console=console, transient=True, auto_refresh=False) as live:
            yield lambda text: live.update(Text(text), refresh=True)
        return
    last = time.monotonic()

    def log(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            click.echo(text, err=True)

    yield log
