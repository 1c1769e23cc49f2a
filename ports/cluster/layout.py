"""Who owns what: symbols by unit, firms by gateway, and each role's range of numbers."""

import zlib
from dataclasses import dataclass, replace
from typing import Final

import msgspec

from exchange.commands import Day
from exchange.errors import InputError
from exchange.events import OPERATOR
from exchange.words import Scope
from ports import startup
from ports.cluster.generations import LAYOUT, Placement, listed, placement
from ports.cluster.store import Store, key
from ports.setup import MAIN_GATEWAY, ClusterSetup, Setup

MOST_OF_A_KIND: Final = 64
# Ranges that do not meet, so that ids are unique with no agreement, and an order's id says whose
# it is. Order ids stay below the feed's, and trade ids within eight base-36 digits.
GATEWAY_BITS: Final = 38
UNIT_BITS: Final = 35

_LAYOUT: Final = key(LAYOUT, "state")
# ARGV: a gateway's name. Its index, which it keeps for good.
_ENROL: Final = """
local field = 'gateway:' .. ARGV[1]
if redis.call('HEXISTS', KEYS[1], field) == 0 then
  redis.call('HSET', KEYS[1], field, redis.call('HINCRBY', KEYS[1], 'gateways', 1) - 1)
end
return tonumber(redis.call('HGET', KEYS[1], field))
"""


def unit_role(number: int) -> str:
    return f"unit-{number}"


def gateway_role(name: str) -> str:
    return f"gateway-{name}"


def unit_of(cluster: ClusterSetup, symbol: str) -> int:
    for unit, symbols in cluster.symbols.items():
        if symbol in symbols:
            return unit
    return zlib.crc32(symbol.encode()) % cluster.units + 1


async def roles_of(
    store: Store, cluster: ClusterSetup
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """The retired units, the units and the gateways: each role by the name that users give it."""
    placed = placement(await store.state(LAYOUT), cluster)
    gateways = {role: role for role in map(gateway_role, cluster.gateways)}
    return placed.retired_names(), placed.names(), gateways


@dataclass(frozen=True)
class Layout:
    cluster: ClusterSetup
    first_day: Day
    gateways: dict[str, int]  # each one's index
    placed: Placement

    def unit_of(self, symbol: str) -> int:
        return unit_of(self.cluster, symbol)

    async def require_current(self, store: Store) -> None:
        """For one that has just taken a lease: it may have been paused through a migration."""
        if (await _settled(store, self.cluster)).current != self.placed.current:
            raise InputError("the books have been moved since this process started; start it again")


async def _settled(store: Store, cluster: ClusterSetup) -> Placement:
    placed = placement(await store.state(LAYOUT), cluster)
    if placed.unsettled:
        raise InputError(
            "a migration is under way, or was cut short. Wait for it, or run"
            " `gatebook cluster migrate CONFIG` again"
        )
    return placed


async def agree(store: Store, setup: Setup, now: int) -> Layout:
    """The first role to start records the layout, and every later one must have the same."""
    cluster = setup.cluster
    assert cluster is not None
    if max(cluster.units, len(cluster.gateways)) > MOST_OF_A_KIND:
        raise InputError(f"cluster: there may be {MOST_OF_A_KIND} units and as many gateways")

    async def settle(field: str, ours: str) -> str:
        await store.call(lambda: store.client.hsetnx(_LAYOUT, field, ours))
        theirs: bytes = await store.call(lambda: store.client.hget(_LAYOUT, field))
        return theirs.decode()

    for setting, ours in {"venue": setup.venue, "hours": setup.hours}.items():
        if (theirs := await settle(setting, ours)) != ours:
            raise InputError(
                f"{setting} is {ours}, but this Valkey holds a cluster with {theirs}."
                " Put it back, or start on an empty Valkey"
            )
    wanted = {"cluster.units": str(cluster.units), "cluster.symbols": listed(cluster)}
    for setting, ours in wanted.items():
        await settle(setting, ours)
    placed = await _settled(store, cluster)
    held = str(placed.current.units), placed.symbols
    for (setting, ours), theirs in zip(wanted.items(), held, strict=True):
        if theirs != ours:
            raise InputError(
                f"{setting} is {ours}, but this Valkey holds a cluster with {theirs}. Put it back,"
                " or stop the cluster and move the books with `gatebook cluster migrate CONFIG`"
            )
    for member, home in cluster.homes.items():
        if (theirs := await settle(f"home:{member}", home)) != home:
            raise InputError(
                f"members.{member}.gateway is {home}, but its orders and settings are at gateway"
                f" {theirs}. Members do not move: put it back, or start on an empty Valkey"
            )
    for field in await store.state(LAYOUT):
        kind, _, name = field.partition(":")
        if kind == "gateway" and name not in cluster.gateways:
            raise InputError(
                f"gateways.{name} is gone, but this Valkey holds a cluster with it."
                " Put it back (it need not run), or start on an empty Valkey"
            )
    day = await settle("day", msgspec.json.encode(startup.first_day(setup, now)).decode())

    async def enrol(name: str) -> int:
        return int(await store.call(lambda: store.client.eval(_ENROL, [_LAYOUT], [name])))

    gateways = {name: await enrol(name) for name in cluster.gateways}
    return Layout(cluster, msgspec.json.decode(day, type=Day), gateways, placed)


def gateway_setup(setup: Setup, name: str) -> Setup:
    """A gateway's share. A participant goes with its sponsor, so credit needs no lock."""
    cluster = setup.cluster
    assert cluster is not None
    firms = [
        firm
        for firm in setup.firms
        if firm.name == OPERATOR
        or cluster.homes.get(firm.sponsor or firm.name, MAIN_GATEWAY) == name
    ]
    places = {(Scope.FIRM, firm.name) for firm in firms}
    ports = [port for port in setup.ports if (Scope.FIRM, port.owner) in places]
    places |= {(Scope.PORT, port.name) for port in ports}
    risk = {place: values for place, values in setup.risk.items() if place in places}
    return replace(setup, firms=firms, ports=ports, risk=risk, listen=cluster.gateways[name])
