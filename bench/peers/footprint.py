"""A real server's memory, and how long it takes to restart."""

import json
import socket
import time
from pathlib import Path
from statistics import median
from typing import Final

from bench.hosting import LOOPBACK, BenchError, OwnServer
from bench.peers.targets import Result, Sizes
from bench.peers.tools import RESTING_PORT, FixloadArguments, fixload, open_gatebook

_WINDOW: Final = 500
_SYMBOLS: Final = 16
_ACCEPTED: Final = b"\x01150=0\x01"


def _message(kind: str, number: int, fields: str, stamp: str) -> bytes:
    body = f"35={kind}|34={number}|49={RESTING_PORT}|52={stamp}|56=EDGX|{fields}"
    head = f"8=FIX.4.2|9={len(body)}|{body}".replace("|", "\x01").encode()
    return b"%b10=%03d\x01" % (head, sum(head) % 256)


def _order(n: int, stamp: str) -> bytes:
    """Return an order priced at least a dollar from where fixload trades."""
    side, away = n // _SYMBOLS % 2, 100 + n // (2 * _SYMBOLS) % 500
    cents = 10_000 + (away if side else -away)
    terms = f"38=100|40=2|44={cents / 100:.2f}|54={1 + side}|55=SYM{n % _SYMBOLS}|59=0"
    return _message("D", n + 2, f"11=K{n:011}|21=1|{terms}|60={stamp}|", stamp)


def _stamp() -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())


def _await(connection: socket.socket, mark: bytes, count: int) -> None:
    received = b""
    while received.count(mark) < count:
        more = connection.recv(1 << 20)
        received += more
        if not more or b"\x0158=" in received:
            raise BenchError(f"the book could not be filled: {received[-400:]!r}")


def _rest_orders(port: int, orders: int) -> None:
    try:
        with socket.create_connection((LOOPBACK, port), timeout=60) as connection:
            connection.sendall(_message("A", 1, "98=0|108=30|", _stamp()))
            _await(connection, b"\x0135=A\x01", 1)
            awaited = 0
            for first in range(0, orders, _WINDOW):
                numbers, stamp = range(first, min(first + _WINDOW, orders)), _stamp()
                batch = b"".join(_order(n, stamp) for n in numbers)
                _await(connection, _ACCEPTED, awaited)
                connection.sendall(batch)
                awaited = len(numbers)
            _await(connection, _ACCEPTED, awaited)
    except OSError as error:
        raise BenchError(f"the book could not be filled: {error}") from None


def memory_and_restart(scratch: Path, client: Path | None, sizes: Sizes) -> list[Result]:
    """With no `client` to write a long journal, only the memory is measured."""
    arguments = FixloadArguments(8, sizes.history, 64, _SYMBOLS)
    with open_gatebook(scratch, arguments) as server:
        empty = server.resident_bytes()
        _rest_orders(server.ports["fix"], sizes.deep)
        full = server.resident_bytes()
        detail = f"the server grew from {_mb(empty)} to {_mb(full)} with {sizes.deep:,} over FIX"
        figures = {"empty_bytes": empty, "full_bytes": full}
        memory = Result("memory", (full - empty) / sizes.deep, detail, figures)
        if client is None:
            return [memory]
        fixload(client, server.ports["fix"], arguments)
        server.kill()
        return [memory, _restart(server, sizes)]


def _restart(server: OwnServer, sizes: Sizes) -> Result:
    journal, snapshot = server.journal_bytes(), server.snapshot_position()
    seconds, recovered = [], []
    for _ in range(sizes.restarts):
        started = time.perf_counter()
        with server:
            seconds.append(time.perf_counter() - started)
        lines = (line for line in server.log() if '"open_orders"' in line)
        recovered.append(next((int(json.loads(line)["open_orders"]) for line in lines), 0))
    detail = (
        f"from a kill to `ready`, with {min(recovered):,} orders open, behind"
        f" {sizes.deep + sizes.history:,} requests: {_mb(journal)} of journal,"
        f" {_mb(journal - snapshot)} of it in no snapshot"
    )
    void = "" if min(recovered) >= sizes.deep else "orders were lost"
    figures = {"seconds": seconds, "journal_bytes": journal, "snapshot_position": snapshot}
    return Result("restart", median(seconds), detail, figures, void)


def steady(scratch: Path, client: Path, sizes: Sizes) -> Result:
    """Measure memory growth under long flow, using the journal's size as the measure of progress.

    fixload keeps at most 256 open orders for each client, so memory should stay flat.
    """
    arguments = FixloadArguments(8, sizes.steady_requests, 64, _SYMBOLS)
    samples: list[tuple[int, int]] = []
    with open_gatebook(scratch, arguments) as server:

        def sample() -> None:
            samples.append((server.journal_bytes(), server.resident_bytes()))

        fixload(client, server.ports["fix"], arguments, sample)
        sample()
    written, late = samples[-1]
    early = next(resident for position, resident in samples if position >= written / 10)
    detail = (
        f"{_mb(early)} after {arguments.requests // 10:,}, {_mb(late)} after {arguments.requests:,}"
    )
    return Result("steady", late / early, detail, {"early_bytes": early, "late_bytes": late})


def _mb(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"
