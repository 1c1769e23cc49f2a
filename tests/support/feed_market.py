"""A small exchange with its feed in memory."""

import datetime as dt
from contextlib import asynccontextmanager

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Side, TimeInForce
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import parse_price
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.client.feed_core import FeedCore
from ports.config.model import Config
from ports.engine.engine import open_engine
from ports.pitch import codec
from ports.testing.feeds import MemoryFeed
from risk.replace_request import ReplaceRequest

DATE = dt.date(2026, 3, 2)
ACME = Listing("ACME", 55_000)


def feed_config(*listings, **more):
    ports = [PortSpec(name, "ALPHA", "direct", cancel_on_disconnect=False) for name in ("P", "Q")]
    return Config(list(listings or [ACME]), [Firm("ALPHA")], ports, away_delay_seconds=0, **more)


def clock_at(time="10:00:00"):
    return Clock(wall_ns=eastern_to_ns(DATE, time))


class Market:
    def __init__(self, engine, loses=lambda: False, **servers):
        self.engine = engine
        self.symbol = engine.config.symbols[0].symbol
        self.messages = []
        self.feed = MemoryFeed(loses)
        self.reader = self.feed.join(FeedCore(self.messages.append), **servers)

    async def enter(self, *requests):
        await self.engine.ports["P"].enter(list(requests))
        await self.engine.wait_idle()

    async def order(self, name, side, size, price, tif="day", floor=0, symbol="", **how):
        terms = OrderTerms("P", name, symbol or self.symbol, Side(side), size, parse_price(price))
        terms.tif, terms.max_floor, terms.instructions = (
            TimeInForce(tif),
            floor,
            OrderInstructions(**how),
        )
        await self.enter(NewOrder(terms))

    async def replace(self, old, new, **changes):
        await self.enter(ReplaceRequest("P", new, old, **changes))

    async def cancel(self, name):
        await self.enter(CancelOrder("P", f"{name}-cancel", name))

    def published(self, *names):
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
    async with open_engine(feed_config(*listings, **more), clock=clock_at(time)) as engine:
        market = Market(engine)
        await market.feed.attach(engine)
        market.opening = list(market.messages)
        market.messages.clear()
        yield market
        assert await market.feed.differences() == []
