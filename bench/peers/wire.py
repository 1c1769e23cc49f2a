"""The rows that are timed over FIX. In each round, every server is started afresh and runs once."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, Final

from bench.hosting import BenchError, environment, python
from bench.peers.targets import Result, Sizes
from bench.peers.tools import FixloadArguments, fixload, open_gatebook, open_peer
from ports.config.model import ResourceLimits

RATE_ROWS: Final = ("throughput", "fsync", "clients", "symbols", "p99")

# A request takes more journal than this, so a segment closes within a quarter of the p99 run.
_MIN_BYTES_A_REQUEST: Final = 200


def _ours(client: Path, arguments: FixloadArguments, durability: str = "write") -> dict[str, float]:
    with open_gatebook(client.parent, arguments, durability) as server:
        return fixload(client, server.ports["fix"], arguments)


def _theirs(client: Path, peer: Path, arguments: FixloadArguments) -> dict[str, float]:
    with open_peer(peer, arguments.clients) as port:
        return fixload(client, port, arguments)


def rates(rows: list[str], client: Path, peer: Path | None, sizes: Sizes) -> list[Result]:
    """Measure the `rows` that are in RATE_ROWS, each relative to Gatebook's base throughput."""
    base = FixloadArguments(8, sizes.requests, 64, 16)
    turns: dict[str, Callable[[], dict[str, float]]] = {
        "fsync": lambda: _ours(client, base, "fsync"),
        "clients": lambda: _ours(client, base._replace(clients=500)),
        "symbols": lambda: _ours(client, base._replace(symbols=5_000)),
    }
    if peer is not None:
        fewer = base._replace(requests=sizes.peer_requests)
        turns["throughput"] = lambda: _theirs(client, peer, fewer)
    first: list[float] = []
    others: dict[str, list[float]] = {row: [] for row in rows if row in turns}
    for _ in range(sizes.rounds):
        first.append(_ours(client, base)["per_second"])
        for row, found in others.items():
            found.append(turns[row]()["per_second"])
    results = [
        _ratio(row, first, found) if row == "throughput" else _ratio(row, found, first)
        for row, found in others.items()
    ]
    return [*results, _scheduled(median(first) / 2, sizes)] if "p99" in rows else results


def _ratio(row: str, ours: list[float], against: list[float], unit: str = "a second") -> Result:
    detail = f"{median(ours):,.0f} {unit} against {median(against):,.0f}"
    return Result(row, median(ours) / median(against), detail, {"ours": ours, "against": against})


def round_trip(client: Path, peer: Path, sizes: Sizes) -> Result:
    arguments = FixloadArguments(1, sizes.trips, 1, 16)
    ours, theirs = [], []
    for _ in range(sizes.trip_rounds):
        theirs.append(_theirs(client, peer, arguments)["p50_us"])
        ours.append(_ours(client, arguments)["p50_us"])
    return _ratio("round-trip", ours, theirs, "microseconds")


def _scheduled(rate: float, sizes: Sizes) -> Result:
    """Measure the p99 row by running `gatebook-bench load` with fixload's mix of requests."""
    segment = int(rate * sizes.scheduled_seconds / 4 * _MIN_BYTES_A_REQUEST)
    segment = min(segment, ResourceLimits.segment_bytes)
    flags = (
        f"--workload mixed --clients 8 --symbols 16 --rate {rate:.0f} --durability write"
        f" --seconds {sizes.scheduled_seconds} --segment-bytes {segment} --no-audit --json"
    )
    command = python("bench.cli", "load", *flags.split())
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment(), process_group=0
    ) as process:
        try:
            output, complaint = process.communicate()
        finally:
            process.terminate()
            process.wait()
    if not output:
        raise BenchError(f"the load test failed: {complaint.decode(errors='replace')[-300:]}")
    return judge_schedule(json.loads(output))


def judge_schedule(run: dict[str, Any]) -> Result:
    latency, faults = run["latency_ms"], list(run["failures"])
    if not run["snapshots"]:
        faults.append("no snapshot was finished during the run")
    detail = (
        f"at {run['rate']:,.0f} a second, through {run['snapshots']} snapshots:"
        f" p50 {latency['p50']:.2f} ms, p99.9 {latency['p99.9']:.1f} ms"
    )
    if run["generator"]["bottleneck"]:  # which can only have made the figure worse
        detail += "; the load generator fell behind"
    figures = {key: run[key] for key in ("rate", "latency_ms", "snapshots", "generator")}
    return Result("p99", latency["p99"], detail, figures, "; ".join(faults))
