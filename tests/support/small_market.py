"""An engine with two members and two symbols, and a FIX member on in-memory streams."""

import datetime as dt
from contextlib import asynccontextmanager

import trio
import trio.testing

from exchange.book import views
from exchange.model.commands import NewOrder
from exchange.model.enums import Side
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import OrderTerms
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.config.model import Config, ResourceLimits
from ports.engine.engine import open_engine
from ports.server.connection import serve_connection
from support.fix_client import FixMember, stamp, take_messages

MONDAY = eastern_to_ns(dt.date(2026, 3, 2), "10:00")


def market(*, ports=(), hours="always", durability="fsync", **limits):
    return Config(
        [Listing("ACME", 100_000), Listing("BOLT", 200_000)],
        [Firm("ALPHA"), Firm("BETA"), Firm("FUND", "ALPHA")],
        [PortSpec("A", "ALPHA", "fix", False), PortSpec("B", "BETA", "fix", False), *ports],
        hours=hours,
        durability=durability,
        limits=ResourceLimits(**limits),
        away_delay_seconds=0,
    )


def running(config, disk=None, start=MONDAY):
    return open_engine(config, disk, Clock(start, wall_ns=MONDAY))


def order(port, client_id, side="buy", size=100, price=100_000, symbol="ACME", **more):
    return NewOrder(OrderTerms(port, client_id, symbol, Side(side), size, price, **more))


async def enter(engine, port, *requests):
    await engine.ports[port].enter(requests)
    await engine.wait_idle()


async def queue(engine, buy=True, symbol="ACME"):
    orders = await engine.books.query(symbol, lambda book: views.in_trading_order(book, buy))
    return [resting.terms.client_id for resting in orders]


class Member(FixMember):
    """What the member writes is sent by `flush`, or by any call that waits for the exchange."""

    def __init__(self, engine, name, stream, next_out):
        super().__init__(name, next_out=next_out)
        self.engine = engine
        self.stream = stream
        self._unsent = b""
        self._waiting, self._rest = [], b""

    def now(self):
        return stamp(self.engine.clock.wall_ns())

    def write(self, data):
        self._unsent += data

    async def flush(self):
        data, self._unsent = self._unsent, b""
        if data:
            await self.stream.send_all(data)

    async def receive(self):
        await self.flush()
        while not self._waiting:
            data = await self.stream.receive_some()
            if not data:
                return None
            self._waiting, self._rest = take_messages(self._rest + data)
        return self._waiting.pop(0)

    async def log_on(self, more=""):
        self.send("A", f"98=0|108=30|{more}")
        return await self.receive()

    async def sync(self):
        """Send a TestRequest, and return every message that arrives before its answer."""
        self.send("1", "112=sync")
        messages = []
        while (message := await self.receive()).get(112) != "sync":
            messages.append(message)
        return messages


@asynccontextmanager
async def connected(engine, name, next_out=1, host="127.0.0.1", pair=None):
    ours, theirs = (pair or trio.testing.memory_stream_pair)()
    async with trio.open_nursery() as tasks:
        tasks.start_soon(serve_connection, engine, theirs, "fix", host)
        yield Member(engine, name, ours, next_out)
        await ours.aclose()
