"""An exchange in this process, with FIX and BOE ports on in-memory streams."""

from contextlib import asynccontextmanager
from datetime import date

import trio
import trio.testing

from exchange.model.events import Firm, Listing, PortSpec
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.client import Client
from ports.config.model import Config
from ports.engine.engine import open_engine
from ports.server.connection import serve_connection
from support import boe_messages as boe

START = eastern_to_ns(date(2026, 6, 1), "10:00:00")


def config_for(protocol, venue="edgx", **spec):
    """ALPHA has ports A and A2, and BETA has B."""
    owners = {"A": "ALPHA", "A2": "ALPHA", "B": "BETA"}
    spec = {"cancel_on_disconnect": False} | spec
    return Config(
        [Listing(symbol, 50_000) for symbol in ("ACME", "BRK.B", "XYZ")],
        [Firm("ALPHA"), Firm("BETA")],
        [PortSpec(name, owner, protocol, **spec) for name, owner in owners.items()],
        venue=venue,
    )


def wall():
    return START + int(trio.current_time() * 1e9)


class Market:
    def __init__(self, engine, nursery, protocol, options):
        self.engine = engine
        self.nursery = nursery
        self.protocol = protocol
        self.options = options

    def stream(self):
        ours, theirs = trio.testing.memory_stream_pair()
        self.nursery.start_soon(serve_connection, self.engine, theirs, self.protocol, "127.0.0.1")
        return ours

    def client(self, name, **arguments):
        return Client(name, self.protocol, options=self.options, clock=wall, **arguments)

    def on(self, name):
        return self.client(name).over(self.stream())

    async def raw(self, name, *groups):
        member = Raw(self.stream())
        answer = await member.ask(boe.login(*groups, name=name))
        assert boe.types(answer) == ["Login Response", "Replay Complete"]
        return member


class Raw:
    """A member that writes its own BOE."""

    def __init__(self, stream):
        self.stream = stream

    async def ask(self, data=b""):
        """All that the exchange says, but heartbeats, until it has been quiet for a moment."""
        await self.stream.send_all(data)
        said = b""
        with trio.move_on_after(0.3):
            async for more in self.stream:
                said += more
        return [one for one in boe.split(said)[0] if one["type"] != "Server Heartbeat"]


@asynccontextmanager
async def open_market(protocol, venue="edgx", disk=None, **spec):
    config = config_for(protocol, venue, **spec)
    clock = Clock(wall_ns=wall())
    async with (
        open_engine(config, disk=disk, clock=clock) as engine,
        trio.open_nursery() as nursery,
    ):
        yield Market(engine, nursery, protocol, venue == "edgx-options")
        nursery.cancel_scope.cancel()
