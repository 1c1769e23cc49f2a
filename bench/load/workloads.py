"""The workloads: the kind of client in each, and the market that it trades in."""

from typing import Any, Final, NamedTuple

from bench.hosting import LIMITS, LOOPBACK
from bench.load import traders
from bench.load.plan import Plan
from ports.config.model import ResourceLimits

GUESTS: Final = {"fix": "GUEST", "boe": "GST"}  # ports for the user's own client

_AT_THEIR_LIMITS: Final = {"gross_limit": 1_000_000, "max_shares": traders.SPONSORED_SHARES}


class Workload(NamedTuple):
    trader: type[traders.Trader]
    symbols: int = 16
    rate: int = 2_000  # the default rate, which an uncompiled server keeps up with
    close: int | None = 100
    venue: str = "edgx"
    prefix: str = "SYM"
    risk: dict[str, Any] = LIMITS


WORKLOADS: Final = {
    "market-making": Workload(traders.Maker),
    # The first sale, at 100, is over 10% below the close, and so trips the breaker.
    "re-marking": Workload(traders.Remarker, close=112, risk=LIMITS | {"price_collar_percent": 20}),
    "sponsored": Workload(traders.Sponsored, risk=LIMITS | _AT_THEIR_LIMITS),
    "hot-symbol": Workload(traders.Mixed, symbols=1),
    "quiet-symbols": Workload(traders.Mixed, symbols=5_000),
    # A bulk message has six characters for a series.
    "options": Workload(traders.BulkQuoter, 200, 200, 2, "edgx-options", "C"),
    "lobster": Workload(traders.Recorded, symbols=1, close=None),
    "mixed": Workload(traders.Mixed),
}


def server_config(plan: Plan, durability: str, listen: dict[str, int]) -> dict[str, Any]:
    """Each client is a firm of its own, with one port."""
    workload = WORKLOADS[plan.workload]
    names = [plan.port_name(client) for client in range(plan.clients)]
    members: dict[str, Any] = {"GUEST": {}}
    participants: dict[str, Any] = {}
    if workload.trader is traders.Sponsored:
        members["SPONSOR"] = {}
        participants = {name: {"sponsor": "SPONSOR", "risk": workload.risk} for name in names}
    else:
        members |= {name: {"risk": workload.risk} for name in names}
    ports = {name: {"owner": name, "protocol": plan.protocol} for name in names}
    ports |= {name: {"owner": "GUEST", "protocol": kind} for kind, name in GUESTS.items()}
    listing = {} if workload.close is None else {"close": workload.close}
    return {
        "venue": workload.venue,
        "comp_id": plan.comp_id,
        "durability": durability,
        "listen": {name: f"{LOOPBACK}:{port}" for name, port in listen.items()},
        "limits": {"connections": max(ResourceLimits.connections, len(ports))},
        "symbols": dict.fromkeys(plan.symbols, listing),
        "members": members,
        "participants": participants,
        "ports": ports,
    }
