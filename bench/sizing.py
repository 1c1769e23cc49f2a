"""`gatebook-bench sizing`: CPU time for each request in a gateway, a unit and Valkey."""

import json
import os
import re
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Final

import click

from bench import hosting, machine
from bench.hosting import LOOPBACK, BenchError
from bench.peers.tools import FixloadArguments, build_client, fixload
from exchange.model.errors import InputError
from ports.cluster import require_extra

_STARTED: Final = re.compile(r"(gateway|unit|valkey)\S* \(pid (\d+)\)(?:: fix .*:(\d+))?")
_PARTS: Final = ("gateway", "unit", "valkey")


@click.command("sizing")
@click.option("--requests", type=click.IntRange(100), default=150_000, show_default=True)
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
@click.option("--units", type=click.IntRange(1, 16), default=2, show_default=True)
@click.option("--durability", type=click.Choice(["fsync", "write"]), default="fsync")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(requests: int, rounds: int, units: int, durability: str, as_json: bool) -> None:
    """Start a cluster, load it over FIX, and read each process's CPU time from /proc.

    One microsecond for each request equals one core at a million requests a second.
    """
    require_extra("coredis")
    if not Path("/proc/self/stat").exists():
        raise InputError("this reads CPU time from /proc, which only Linux has")
    arguments = FixloadArguments(8, requests, 64, 16)
    with hosting.scratch_folder() as scratch:
        client = build_client(scratch)
        runs = [_run(client, scratch / str(n), arguments, units, durability) for n in range(rounds)]
    middle = {name: median(run[name] for run in runs) for name in runs[0]}
    if as_json:
        click.echo(json.dumps({"machine": machine.describe(), **middle, "runs": runs}, indent=2))
        return
    click.echo(machine.in_words())
    for part in _PARTS:
        click.echo(f"{part:<8}{middle[f'{part}_us']:6.1f} µs of CPU for each request")
    click.echo(f"{middle['per_second']:,.0f} requests a second, with every process on this machine")


def _run(
    client: Path, folder: Path, arguments: FixloadArguments, units: int, durability: str
) -> dict[str, float]:
    with _cluster(folder, arguments, units, durability) as (port, parts):
        before = {pid: _cpu_seconds(pid) for pid in parts}
        figures = fixload(client, port, arguments)
        used = dict.fromkeys(_PARTS, 0.0)
        for pid, part in parts.items():
            used[part] += _cpu_seconds(pid) - before[pid]
    costs = {f"{part}_us": used[part] / figures["requests"] * 1e6 for part in _PARTS}
    return costs | {"per_second": figures["per_second"]}


def _cpu_seconds(pid: int) -> float:
    """Return a process's user and system time, including the children that take its snapshots."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        running = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for listing in running for child in listing.read_text().split()]
    except OSError:
        return 0.0  # a child that has just ended
    own = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own + sum(map(_cpu_seconds, children))


@contextmanager
def _cluster(
    folder: Path, arguments: FixloadArguments, units: int, durability: str
) -> Iterator[tuple[int, dict[int, str]]]:
    """Start a cluster. Yield the gateway's FIX port, and each process's role by pid."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        url = f"redis://{LOOPBACK}:{probe.getsockname()[1]}"
    config = {
        "durability": durability,
        "listen": {"fix": f"{LOOPBACK}:0"},
        "cluster": {"url": url, "units": units},
        "symbols": {f"SYM{n}": {"close": 100} for n in range(arguments.symbols)},
        "members": {"LOAD": {"risk": hosting.LIMITS}},
        "ports": {f"LOAD{n}": {"owner": "LOAD"} for n in range(arguments.clients)},
    }
    folder.mkdir()
    (folder / "gatebook.toml").write_text(hosting.as_toml(config))
    up = hosting.python("ports.cli", "cluster", "up", folder)
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            up, stdout=subprocess.PIPE, stderr=log, env=hosting.environment(), text=True
        ) as process,
    ):
        try:
            port, parts = 0, {}
            for line in process.stdout or ():
                if line.startswith("ready"):
                    break
                if started := _STARTED.match(line):
                    parts[int(started[2])], port = started[1], int(started[3] or port)
            else:
                output = (folder / "log").read_text().strip().rpartition("\n")[2]
                raise BenchError(f"the cluster did not start: {output}")
            yield port, parts
        finally:
            process.terminate()
            process.wait()
