"""A small exchange with its feed in memory."""

import datetime as dt
from contextlib import asynccontextmanager

from exchange.model.commands import Cancel, New
from exchange.model.enums import Side, Tif
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import Handling, Terms
from exchange.model.prices import parse_price
from exchange.rules.trading_hours import eastern
from exchange.runtime.clock import Clock
from ports.client.feed_core import FeedCore
from ports.config.model import Setup
from ports.engine.engine import open_engine
from ports.pitch import codec
from ports.testing.feeds import MemoryFeed
from risk.requests import Amend

DATE = dt.date(2026, 3, 2)
ACME = Listing("ACME", 55_000)


def feed_setup(*listings, **more):
    ports = [PortSpec(name, "ALPHA", "direct", cancel_on_disconnect=False) for name in ("P", "Q")]
    return Setup(list(listings or [ACME]), [Firm("ALPHA")], ports, away_delay_seconds=0, **more)


def clock_at(time="10:00:00"):
    return Clock(wall=eastern(DATE, time))


class Market:
    def __init__(self, engine, loses=lambda: False, **servers):
        self.engine = engine
        self.symbol = engine.setup.symbols[0].symbol
        self.messages = []
        self.feed = MemoryFeed(loses)
        self.reader = self.feed.join(FeedCore(self.messages.append), **servers)

    async def enter(self, *requests):
        await self.engine.ports["P"].enter(list(requests))
        await self.engine.quiet()

    async def order(self, name, side, size, price, tif="day", floor=0, symbol="", **how):
        terms = Terms("P", name, symbol or self.symbol, Side(side), size, parse_price(price))
        terms.tif, terms.floor, terms.how = Tif(tif), floor, Handling(**how)
        await self.enter(New(terms))

    async def amend(self, old, new, **changes):
        await self.enter(Amend("P", new, old, **changes))

    async def cancel(self, name):
        await self.enter(Cancel("P", f"{name}-cancel", name))

    def told(self, *names):
        """What has come since the last call, but for the time: each type, and these fields."""
        decoded = [codec.decode_message(message) for message in self.messages]
        self.messages.clear()
        return [
            (fields["type"], *(fields[name] for name in names if name in fields))
            for fields in decoded
            if fields["type"] != "Time"
        ]


@asynccontextmanager
async def open_market(*listings, time="10:00:00", **more):
    async with open_engine(feed_setup(*listings, **more), clock=clock_at(time)) as engine:
        market = Market(engine)
        await market.feed.attach(engine)
        market.opening = list(market.messages)
        market.messages.clear()
        yield market
        assert await market.feed.differences() == []
