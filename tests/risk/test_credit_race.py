"""Fifty FIX clients of one firm race for its credit, over real sockets."""

from collections import Counter

import trio

from exchange.model.enums import Scope
from exchange.model.events import PortSpec
from exchange.model.prices import DOLLAR
from ports.client import Client
from ports.config.model import Listener, ResourceLimits
from ports.server.main import open_server
from support.direct_market import SYMBOLS, config

CLIENTS = 50
ORDERS_EACH = 12
ALLOWED = 137  # orders of $1,000


async def test_they_get_exactly_what_the_limit_allows():
    names = [f"P{number}" for number in range(CLIENTS)]
    tight = config(
        ports=[PortSpec(name, "FUND", cancel_on_disconnect=False) for name in names],
        risk={(Scope.FIRM, "FUND"): {"gross_limit": (ALLOWED * 1000 + 999) * DOLLAR}},
        listen={"fix": Listener("127.0.0.1", 0)},
        # So that ports must wait for room.
        limits=ResourceLimits(channel_batches=1, batch_commands=2),
    )
    answers, ready, start = Counter(), [], trio.Event()

    async def buy(client, symbol):
        answers[(await client.buy(symbol, 100, "10.00")).reason] += 1

    async def race(name, host, port):
        async with Client(name).connect(host, int(port)) as client, trio.open_nursery() as orders:
            ready.append(name)
            if len(ready) == CLIENTS:
                start.set()
            await start.wait()
            for number in range(ORDERS_EACH):
                orders.start_soon(buy, client, SYMBOLS[number % len(SYMBOLS)])

    async with open_server(tight) as server:
        async with trio.open_nursery() as racers:
            for name in names:
                racers.start_soon(race, name, *server.addresses["fix"].split(":"))
        assert answers == {"": ALLOWED, "credit-limit": CLIENTS * ORDERS_EACH - ALLOWED}
        assert server.engine.gate.accounts["ALPHA"].gross() == ALLOWED * 1000 * DOLLAR
