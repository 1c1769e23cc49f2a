"""Members who trade through crashes, and keep their own records."""

from contextlib import suppress
from decimal import Decimal

import trio

from ports.client import Client, ClientError

SYMBOLS = ["ACME", "BOLT", "CORE"]


class Trader:
    """A member whose view of its orders comes only from the reports that it receives."""

    def __init__(self, name, random):
        self.client = Client(name, "fix")
        self.random = random
        self.open = {}  # the latest report of each open order
        self.fills = {}
        self.accepted = set()

    def read(self):
        for report in self.client.unread():
            if report.kind == "accepted":
                assert report.order not in self.accepted
                self.accepted.add(report.order)
            if report.kind == "fill":
                self.fills[report.order] = self.fills.get(report.order, 0) + report.fill_size
                assert self.fills[report.order] == report.filled
            if report.ok and report.leaves:
                self.open[report.order] = report
            elif report.ok:
                del self.open[report.order]

    async def trade(self, address, answered):
        with suppress(OSError, ClientError):
            async with self.client.connect(*address), trio.open_nursery() as tasks:
                for _ in range(8):
                    tasks.start_soon(self._keep_trading, answered)

    async def _keep_trading(self, answered):
        with suppress(ClientError):
            while True:
                await self._request()
                self.read()
                answered()

    async def _request(self):
        random, client = self.random, self.client
        price = Decimal(random.randint(995, 1005)) / 100
        if len(self.open) > 20 and random.random() < 0.6:
            known = random.choice(list(self.open.values()))
            if random.random() < 0.6:
                return await client.cancel(known)
            return await client.replace(known, size=known.size + 100, price=price)
        place = random.choice([client.buy, client.sell])
        return await place(random.choice(SYMBOLS), random.choice([100, 300]), price)


async def open_at_exchange(api, port):
    orders, query = {}, {"limit": 1000}
    while True:
        page = (await api.get(f"/v1/ports/{port}/orders", params=query)).json()
        orders |= {row["client_id"]: (row["leaves"], row["filled"]) for row in page["items"]}
        if page["next"] is None:
            return orders
        query["cursor"] = page["next"]
