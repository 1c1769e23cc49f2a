"""`gatebook-bench sheet`: how long a large change of limits takes, and how long it delays orders.

While each change is made over HTTP, a probe sends one order after another over FIX. The probe is
one of the sponsor's own participants, so each change applies to it too.
"""

import csv
import hashlib
import io
import json
import secrets
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Final, NamedTuple

import click
import httpx
import trio
from openpyxl import Workbook

from bench import machine
from bench.hosting import LOOPBACK, BenchError, OwnServer, scratch_folder
from ports.client import Client, Disconnected
from ports.inputs.limits_table import MAX_SHEET_ROWS
from ports.system.exception_groups import leaf_exceptions

TARGET_SECONDS: Final = 2
TARGET_DELAY_MS: Final = 100

_SPONSOR: Final = "SPONSOR"
_PROBE_PORT: Final = "P0"
_LIMITS: Final = {"max_shares": 10_000, "max_notional": 500_000, "gross_limit": 5_000_000}
_QUIET_SECONDS: Final = 0.3  # the probe goes on after a change, to meet any work that it left

Rows = list[list[object]]


class Timing(NamedTuple):
    seconds: float
    longest_delay_ms: float
    orders: int  # that the probe sent


@click.command("sheet")
@click.option(
    "--participants",
    type=click.IntRange(1, MAX_SHEET_ROWS),
    default=5_000,
    show_default=True,
    help="Each has one port, and one row with three limits.",
)
@click.option("--rounds", type=click.IntRange(1), default=5, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print every round's figures as JSON.")
def command(participants: int, rounds: int, as_json: bool) -> None:
    """Time a limits sheet and a change of the default, and the longest delay to an order.

    This needs an idle machine. Exit with 1 if any round takes 2 s, or delays an order by more than
    100 ms.
    """
    token = secrets.token_hex()
    with scratch_folder() as folder, OwnServer(folder, _config(participants, token)) as server:
        try:
            timings = trio.run(_measure, server, token, participants, rounds)
        except* (OSError, Disconnected, httpx.HTTPError, BenchError) as failures:
            raise BenchError(f"the run failed: {next(leaf_exceptions(failures))}") from None
    if as_json:
        rows = [
            {"change": name, "met": meets_targets(some), "rounds": [t._asdict() for t in some]}
            for name, some in timings.items()
        ]
        about = {"machine": machine.describe(), "participants": participants}
        click.echo(json.dumps(about | {"rows": rows}, indent=2))
    else:
        click.echo(_table(timings, participants))
    raise SystemExit(0 if all(map(meets_targets, timings.values())) else 1)


def meets_targets(timings: list[Timing]) -> bool:
    return all(
        t.seconds < TARGET_SECONDS and t.longest_delay_ms <= TARGET_DELAY_MS for t in timings
    )


def _config(participants: int, token: str) -> dict[str, Any]:
    return {
        "listen": {"fix": f"{LOOPBACK}:0", "http": f"{LOOPBACK}:0"},
        "symbols": {"ACME": {"close": 10}},
        "members": {_SPONSOR: {"token_sha256": hashlib.sha256(token.encode()).hexdigest()}},
        "participants": {f"C{n}": {"sponsor": _SPONSOR} for n in range(participants)},
        "ports": {f"P{n}": {"owner": f"C{n}"} for n in range(participants)},
    }


def _rows(participants: int, increase: int) -> Rows:
    """Every value differs from that of a sheet with another `increase`."""
    rows: Rows = [["firm", *_LIMITS]]
    for n in range(participants):
        rows.append([f"C{n}", *(limit + n + increase for limit in _LIMITS.values())])
    return rows


def _as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _as_workbook(rows: Rows) -> bytes:
    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


async def _measure(
    server: OwnServer, token: str, participants: int, rounds: int
) -> dict[str, list[Timing]]:
    timings: dict[str, list[Timing]] = {"default": [], "csv": [], "xlsx": []}
    with httpx.Client(
        base_url=f"http://{LOOPBACK}:{server.ports['http']}",
        headers={"authorization": f"Bearer {token}"},
        verify=False,  # there is no TLS, and loading the certificates is slow
        trust_env=False,
        timeout=120,
    ) as http:
        async with Client(_PROBE_PORT).connect(LOOPBACK, server.ports["fix"]) as probe:
            # The default comes first, while no participant has a value that replaces it.
            for n in range(rounds):
                values = {setting: limit + n for setting, limit in _LIMITS.items()}
                change = partial(http.patch, "/v1/firms/*/risk", json=values)
                timings["default"].append((await _beside_probe(probe, change))[0])
                last_port = f"/v1/ports/P{participants - 1}/risk"
                binding = await trio.to_thread.run_sync(http.get, last_port)
                if binding.raise_for_status().json()["effective"] != values:
                    raise BenchError("the default does not bind the last participant")
            for n in range(2 * rounds):
                name, write = (("csv", _as_csv), ("xlsx", _as_workbook))[n % 2]
                change = partial(http.put, "/v1/limits", content=write(_rows(participants, n)))
                timing, response = await _beside_probe(probe, change)
                if len(response.json()["changes"]) != participants * len(_LIMITS):
                    raise BenchError("the sheet did not change every value")
                timings[name].append(timing)
    return timings


async def _beside_probe(
    probe: Client, change: Callable[[], httpx.Response]
) -> tuple[Timing, httpx.Response]:
    delays: list[float] = []
    finished = trio.Event()

    async def send_orders() -> None:
        while not finished.is_set():
            began = time.perf_counter()
            report = await probe.buy("ACME", 100, "9.00", tif="ioc")
            delays.append(time.perf_counter() - began)
            if report.kind == "refused":
                raise BenchError(f"the probe's order was refused: {report.text}")

    async with trio.open_nursery() as tasks:
        tasks.start_soon(send_orders)
        began = time.perf_counter()
        response = await trio.to_thread.run_sync(change)
        seconds = time.perf_counter() - began
        await trio.sleep(_QUIET_SECONDS)
        finished.set()
    return Timing(seconds, 1000 * max(delays), len(delays)), response.raise_for_status()


def _table(timings: dict[str, list[Timing]], participants: int) -> str:
    titles = {
        "default": f"A change of * over {participants:,} participants",
        "csv": f"A CSV sheet of {participants:,} rows",
        "xlsx": f"A workbook of {participants:,} rows",
    }
    layout = "{:<42} {:>8} {:>14}  {}"
    lines = [machine.in_words(), "", layout.format("The worst round", "Time", "Longest delay", "")]
    for name, some in timings.items():
        seconds = max(timing.seconds for timing in some)
        delay = max(timing.longest_delay_ms for timing in some)
        verdict = "met" if meets_targets(some) else "NOT MET"
        lines.append(layout.format(titles[name], f"{seconds:.2f} s", f"{delay:.0f} ms", verdict))
    lines.append(layout.format("Target", f"{TARGET_SECONDS} s", f"{TARGET_DELAY_MS} ms", ""))
    return "\n".join(line.rstrip() for line in lines)
