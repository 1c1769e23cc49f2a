"""Measures what open consoles cost a large exchange, in bursts of FIX flow with and without
them.
"""

import hashlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from math import sqrt
from pathlib import Path
from statistics import stdev
from typing import Any, Final, NamedTuple

import httpx
import trio

from bench.hosting import LIMITS, LOOPBACK, BenchError, OwnServer
from bench.peers import pages
from bench.peers.targets import Result, Sizes
from bench.peers.tools import RESTING_PORT, FixloadArguments, fixload
from ports.client import Client, Disconnected
from ports.system.exception_groups import leaf_exceptions

_FIRM: Final = "LOAD"
_FLOW: Final = FixloadArguments(8, 0, 64, 16)  # as in the throughput row
_BUSY_SYMBOL: Final = "SYM0"
_ENTERING: Final = 200  # orders at a time, to fill the book
_OPEN_CONSOLES: Final = 5  # consoles
_MAX_ANSWER_SECONDS: Final = 1
_MAX_SETTLING_SECONDS: Final = 60
# The consoles wait for the flow to start, so that all their work is measured.
_LOGON_SECONDS: Final = 0.03
_SEGMENT_BYTES: Final = 2**31 - 1  # the maximum, because a snapshot would slow only some bursts


class Burst(NamedTuple):
    per_second: float
    cpu_seconds: float  # the server's, for each request


def measure(scratch: Path, client: Path, sizes: Sizes) -> Result:
    tokens = {_FIRM: secrets.token_hex(), "operator": secrets.token_hex()}
    with open_exchange(scratch, tokens, sizes) as server:
        try:
            return trio.run(_take_turns, server, client, tokens, sizes)
        except* (httpx.HTTPError, BenchError) as failures:
            cause = next(leaf_exceptions(failures))
            raise BenchError(f"the consoles' row failed: {cause!r}") from None


@contextmanager
def open_exchange(scratch: Path, tokens: dict[str, str], sizes: Sizes) -> Iterator[OwnServer]:
    """Start a server with its symbols and open orders, all owned by the firm that is watched."""
    digests = {name: hashlib.sha256(token.encode()).hexdigest() for name, token in tokens.items()}
    ports: dict[str, Any] = {f"LOAD{n}": {"owner": _FIRM} for n in range(_FLOW.clients)}
    config = {
        "durability": "write",
        "listen": {"fix": f"{LOOPBACK}:0", "http": f"{LOOPBACK}:0"},
        "limits": {"segment_bytes": _SEGMENT_BYTES},
        "operator": {"token_sha256": digests["operator"]},
        "symbols": {f"SYM{n}": {"close": 100} for n in range(sizes.listed)},
        "members": {_FIRM: {"risk": LIMITS, "token_sha256": digests[_FIRM]}},
        "ports": ports | {RESTING_PORT: {"owner": _FIRM, "cancel_on_disconnect": False}},
    }
    with (
        tempfile.TemporaryDirectory(dir=scratch) as folder,
        OwnServer(Path(folder), config) as server,
    ):
        try:
            trio.run(_rest_orders, server.ports["fix"], sizes)
        except* (OSError, Disconnected) as failures:
            cause = next(leaf_exceptions(failures))
            raise BenchError(f"the book could not be filled: {cause}") from None
        yield server


async def _rest_orders(port: int, sizes: Sizes) -> None:
    """Rest orders evenly over the symbols, at least a dollar from where fixload trades."""
    numbers = iter(range(sizes.watched))

    async def enter(member: Client) -> None:
        for n in numbers:
            turn, symbol = divmod(n, sizes.listed)
            away = 1 + turn // 2 % 5
            if turn % 2:
                await member.sell(f"SYM{symbol}", 100, 100 + away)
            else:
                await member.buy(f"SYM{symbol}", 100, 100 - away)
            member.unread()

    async with Client(RESTING_PORT).connect(LOOPBACK, port) as member, trio.open_nursery() as tasks:
        for _ in range(_ENTERING):
            tasks.start_soon(enter, member)


def _consoles(sizes: Sizes) -> list[tuple[str, list[pages.Part]]]:
    """List each page, and Orders again for a quiet symbol. Audit is last, as flow leaves it
    idle.
    """
    return [
        (_FIRM, pages.risk(_FIRM)),
        (_FIRM, pages.orders(_FIRM)),
        (_FIRM, pages.orders(_FIRM, f"SYM{sizes.listed - 1}")),
        (_FIRM, pages.market(_BUSY_SYMBOL)),
        ("operator", pages.operator(_BUSY_SYMBOL)),
        (_FIRM, pages.audit(_FIRM)),
    ]


def _http(server: OwnServer, token: str) -> httpx.AsyncClient:
    return httpx.AsyncClient(
        base_url=f"http://{LOOPBACK}:{server.ports['http']}",
        headers=pages.HEADERS | {"authorization": f"Bearer {token}"},
        verify=False,  # there is no TLS, and loading the certificates is slow
        trust_env=False,
        timeout=60,
    )


async def _take_turns(
    server: OwnServer, client: Path, tokens: dict[str, str], sizes: Sizes
) -> Result:
    async with AsyncExitStack() as stack:
        operator = await stack.enter_async_context(_http(server, tokens["operator"]))
        tabs = [
            pages.Tab(await stack.enter_async_context(_http(server, tokens[holder])), parts)
            for holder, parts in _consoles(sizes)
        ]
        tasks = await stack.enter_async_context(trio.open_nursery())
        for tab in tabs:
            tasks.start_soon(tab.page.keep_live)

        async def burst(requests: int, shown: list[pages.Tab]) -> Burst:
            await _settled(operator, sizes)
            return await _burst(server, client, _FLOW._replace(requests=requests), shown)

        # Load every page at once under the flow. This burst counts only towards the slowest answer.
        await burst(sizes.requests, tabs)
        warm = await burst(sizes.peer_requests, [])
        requests = max(_FLOW.clients, int(warm.per_second * sizes.burst_seconds))
        watched: list[Burst] = []
        alone: list[Burst] = []
        for pair in range(sizes.burst_pairs):
            turns = [(watched, tabs[:_OPEN_CONSOLES]), (alone, [])]
            for bursts, shown in turns[::-1] if pair % 2 else turns:  # so that a drift cancels
                bursts.append(await burst(requests, shown))
        still_open = await _settled(operator, sizes)
        tasks.cancel_scope.cancel()
    return judge(watched, alone, [tab.page for tab in tabs], still_open, sizes)


async def _settled(operator: httpx.AsyncClient, sizes: Sizes) -> int:
    """Wait until the last burst's clients and orders are gone. Return the open order count."""
    with trio.move_on_after(_MAX_SETTLING_SECONDS):
        while True:
            gauges = (await operator.get("/v1/stats")).raise_for_status().json()["gauges"]
            is_busy = gauges["connected_ports"] or gauges["channel_batches"]
            if not is_busy and gauges["open_orders"] <= sizes.watched:
                return int(gauges["open_orders"])
            await trio.sleep(0.01)
    raise BenchError("a burst's orders were not cancelled when its clients left")


async def _burst(
    server: OwnServer, client: Path, arguments: FixloadArguments, shown: list[pages.Tab]
) -> Burst:
    async def show(tab: pages.Tab) -> None:
        await trio.sleep(_LOGON_SECONDS)
        await tab.show()

    before = _cpu_seconds(server)
    async with trio.open_nursery() as tasks:
        for tab in shown:
            tasks.start_soon(show, tab)
        figures = await trio.to_thread.run_sync(fixload, client, server.ports["fix"], arguments)
        tasks.cancel_scope.cancel()
    return Burst(figures["per_second"], (_cpu_seconds(server) - before) / figures["requests"])


def _cpu_seconds(server: OwnServer) -> float:
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def judge(
    watched: list[Burst], alone: list[Burst], shown: list[pages.Page], still_open: int, sizes: Sizes
) -> Result:
    """Compare totals, not medians, because a part that fetches seldom slows only some bursts."""
    rates = [len(some) / sum(1 / burst.per_second for burst in some) for some in (watched, alone)]
    cpu = [1e6 * sum(burst.cpu_seconds for burst in some) / len(some) for some in (watched, alone)]
    ratios = [one.per_second / other.per_second for one, other in zip(watched, alone, strict=True)]
    error = stdev(ratios) / sqrt(len(ratios))
    fetches = [page.fetches.total() for page in shown]
    slowest = max(page.slowest for page in shown)
    detail = (
        f"{rates[0]:,.0f} a second against {rates[1]:,.0f}, with a standard error of"
        f" {100 * error:.1f} points; the server's CPU for each, {cpu[0]:.2f} against {cpu[1]:.2f}"
        f" microseconds; {sum(fetches):,} fetches, the slowest in {slowest:.2f} s;"
        f" {sizes.listed:,} symbols and {still_open:,} open orders"
    )
    faults = ["orders were missing"] if still_open < sizes.watched else []
    faults += [] if all(fetches) else ["a console fetched nothing"]
    faults += ["a page took over a second"] if slowest > _MAX_ANSWER_SECONDS else []
    figures = {
        "ours": [burst.per_second for burst in watched],
        "against": [burst.per_second for burst in alone],
        "cpu_microseconds": cpu,
        "fetches": fetches,
        "slowest_seconds": [page.slowest for page in shown],
    }
    return Result("consoles", rates[0] / rates[1], detail, figures, "; ".join(faults))
