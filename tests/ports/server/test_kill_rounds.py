"""`kill -9` at random moments under load. GATEBOOK_KILL_ROUNDS says how many times."""

import os
from contextlib import suppress
from random import Random

import httpx
import trio

from bench.audit import check
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from support.kill_rounds import SYMBOLS, Trader, open_at_exchange
from support.server import Server, digest

ROUNDS = int(os.environ.get("GATEBOOK_KILL_ROUNDS", "3"))
PORTS = ["P1", "P2", "P3", "P4"]
CONFIG = "\n".join(
    [
        "[listen]\nfix = 0\nhttp = 0\n[limits]\nsegment_bytes = 1_000_000\n[symbols]",
        *(f"{symbol} = {{ close = 10 }}" for symbol in SYMBOLS),
        f'[members.ALPHA]\ntoken_sha256 = "{digest("alpha")}"',
        *(f'[ports.{port}]\nowner = "ALPHA"\ncancel_on_disconnect = false' for port in PORTS),
    ]
)


async def one_round(server, api, traders, random, limits):
    """Kill the server once it has answered a random number of requests."""
    left, enough = random.randint(1, 400), trio.Event()

    def answered():
        nonlocal left
        left -= 1
        if left <= 0:
            enough.set()

    async def raise_a_limit():
        with suppress(httpx.TransportError):
            while True:
                value = limits[-1] + 1
                reply = await api.patch("/v1/firms/ALPHA/risk", json={"max_shares": value})
                limits.append(reply.json()["effective"]["max_shares"])

    async with trio.open_nursery() as tasks:
        tasks.start_soon(raise_a_limit)
        for trader in traders:
            tasks.start_soon(trader.trade, server.address(), answered)
        await enough.wait()
        server.kill()


async def test_nothing_acknowledged_is_lost(tmp_path):
    random, limits = Random(4), [1_000_000]
    traders = [Trader(port, random) for port in PORTS]
    with Server(tmp_path, CONFIG) as server:
        headers = {"Authorization": "Bearer alpha"}
        async with httpx.AsyncClient(base_url=server.url, headers=headers, timeout=60) as api:
            await api.patch("/v1/firms/ALPHA/risk", json={"max_shares": limits[0]})
            for _ in range(ROUNDS):
                await one_round(server, api, traders, random, limits)
                server.start()
                kept = (await api.get("/v1/firms/ALPHA/risk")).json()["effective"]["max_shares"]
                assert kept in (
                    limits[-1],
                    limits[-1] + 1,
                )  # the last change may have been unanswered

            # Twice round: what one sends again may trade with another that has caught up already.
            for trader in traders * 2:
                async with trader.client.connect(*server.address()):
                    for symbol in SYMBOLS:
                        await trader.client.buy(symbol, 1, "1.00", tif="ioc")
                trader.read()
            for port, trader in zip(PORTS, traders, strict=True):
                told = {one.client_id: (one.leaves, one.filled) for one in trader.open.values()}
                assert told == await open_at_exchange(api, port)
    assert sum(len(trader.fills) for trader in traders) > 0
    assert check(read_records(FolderDisk(server.data))).violations == []
