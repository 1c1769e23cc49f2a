"""The configurations of two folders in tests/data, and how release 0.1.0 was made to write them.

Later releases refuse these edits and orders, so `write` works only in a checkout of that release.
"""

import trio

from exchange.journal import frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.model.enums import Scope
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import OrderInstructions
from exchange.model.prices import MAX_PRICE
from ports.config.model import Config, ResourceLimits
from support.small_market import enter, order, running

SHARED_TOKEN = "5" * 64
BUYERS = [f"M{number}" for number in range(6)]


def edited(after=True):
    """Between two runs a sponsor, an owner, two protocols, a tier and a token all changed."""
    return Config(
        [Listing("ACME", 100_000, luld=0 if after else 1)],
        [
            Firm("ALPHA"),
            Firm("BETA", token_sha256=SHARED_TOKEN if after else ""),
            Firm("FUND", "BETA" if after else "ALPHA"),
        ],
        [
            PortSpec("F", "FUND", "fix", False),
            PortSpec("SOLD", "BETA" if after else "ALPHA", "fix", False),
            PortSpec("NOWB", "ALPHA", "boe" if after else "fix", False),
            PortSpec("NOWF", "ALPHA", "fix" if after else "boe", False),
        ],
        durability="write",
    )


def huge():
    """ACME has no close, so a market order that met hidden bids had no value at the gate."""
    return Config(
        [Listing("ACME")],
        [Firm(name) for name in ("ALPHA", *BUYERS)],
        [PortSpec(name, name, "fix", False) for name in ("ALPHA", *BUYERS)],
        durability="write",
    )


async def _write_edited(disk):
    async with running(edited(after=False), disk) as engine:
        await engine.operator.add_firm("GAMMA", token_sha256=SHARED_TOKEN)
        for port in ("SOLD", "NOWB", "NOWF"):
            await enter(engine, port, order(port, "old", price=96_000))
        await engine.risk_admin.mass_cancel("ALPHA", Scope.PORT, "SOLD")
        await engine.risk_admin.change_settings("ALPHA", Scope.PORT, "SOLD", {"max_shares": 1})
        await engine.risk_admin.change_settings("ALPHA", Scope.FIRM, "FUND", {"max_shares": 2})
        await engine.risk_admin.change_settings("FUND", Scope.FIRM, "FUND", {"max_rate": 3})
        await engine.risk_admin.kill("ALPHA", "FUND")
    config = edited()
    config.limits = ResourceLimits(segment_bytes=256)  # so that a snapshot can cover the edits
    async with running(config, disk):
        pass
    snapshot.take(disk, frames.positions(disk, frames.SEGMENT)[-1])


async def _write_huge(disk):
    async with running(huge(), disk) as engine:
        await engine.risk_admin.change_settings("ALPHA", Scope.FIRM, "ALPHA", {"max_rate": 500})
        for name in BUYERS:
            bid = order(
                name,
                "bid",
                size=40_000_000,
                price=MAX_PRICE,
                instructions=OrderInstructions(hidden=True),
            )
            await enter(engine, name, bid)
        sells = [order("ALPHA", name, "sell", 100_000_000, price=0) for name in ("one", "two")]
        await enter(engine, "ALPHA", *sells)


def write(data):
    trio.run(_write_edited, FolderDisk(data / "format-1-edited"))
    trio.run(_write_huge, FolderDisk(data / "format-1-huge"))
