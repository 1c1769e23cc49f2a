"""Who owns what: symbols by unit, firms by gateway, and each role's range of numbers."""

import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Final

import msgspec

from exchange.journal import frames
from exchange.model.commands import TradingDay
from exchange.model.enums import Scope
from exchange.model.errors import InputError, JournalError
from exchange.model.events import OPERATOR
from ports.cluster.generations import LAYOUT, Placement, listed, placement
from ports.cluster.store import Store, key
from ports.config.model import MAIN_GATEWAY, ClusterConfig, Config
from ports.engine import reconcile

MAX_OF_A_KIND: Final = 64
# Ranges that do not meet, so that ids are unique with no agreement, and an order's id says whose
# it is. Order ids stay below the feed's, and trade ids within eight base-36 digits.
GATEWAY_BITS: Final = 38
UNIT_BITS: Final = 35

_LAYOUT: Final = key(LAYOUT, "state")
_FORMAT: Final = "format"  # a field of that state; format version 1 has none
# ARGV: a gateway's name. Returns the gateway's index, which never changes.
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


def unit_of(cluster: ClusterConfig, symbol: str) -> int:
    for unit, symbols in cluster.symbols.items():
        if symbol in symbols:
            return unit
    return zlib.crc32(symbol.encode()) % cluster.units + 1


async def roles_of(
    store: Store, cluster: ClusterConfig
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """The retired units, the units and the gateways: each role by the name that users give it."""
    placed = placement(await store.state(LAYOUT), cluster)
    gateways = {role: role for role in map(gateway_role, cluster.gateways)}
    return placed.retired_names(), placed.names(), gateways


@dataclass(frozen=True)
class Layout:
    cluster: ClusterConfig
    first_day: TradingDay
    gateways: dict[str, int]  # each one's index
    placed: Placement

    def unit_of(self, symbol: str) -> int:
        return unit_of(self.cluster, symbol)

    async def require_current(self, store: Store) -> None:
        """Check the layout again after taking a lease, in case a migration has run meanwhile."""
        if _settled(await store.state(LAYOUT), self.cluster).current != self.placed.current:
            raise InputError("the books have been moved since this process started; start it again")


def _settled(state: dict[str, bytes], cluster: ClusterConfig) -> Placement:
    placed = placement(state, cluster)
    if placed.unsettled:
        raise InputError(
            "a migration is under way, or was cut short. Wait for it, or run"
            " `gatebook cluster migrate CONFIG` again"
        )
    return placed


def _fixed_by_first_start(config: Config, cluster: ClusterConfig) -> dict[str, str]:
    """Fields of the layout's state, each with the value that this configuration gives it."""
    homes = {
        firm.name: cluster.homes.get(firm.sponsor or firm.name, MAIN_GATEWAY)
        for firm in config.firms
        if firm.name != OPERATOR
    }
    return {
        "venue": config.venue,
        "hours": config.hours,
        "cluster.units": str(cluster.units),
        "cluster.symbols": listed(cluster),
        **{f"home:{firm}": home for firm, home in homes.items()},
        **{f"port:{port.name}": homes[port.owner] for port in config.ports},
    }


def _require_same(state: dict[str, bytes], wanted: dict[str, str], cluster: ClusterConfig) -> None:
    require_readable(state)
    placed = _settled(state, cluster)
    held = {field: state[field].decode() for field in wanted if field in state}
    held |= {"cluster.units": str(placed.current.units), "cluster.symbols": placed.symbols}
    for field in state:
        kind, _, name = field.partition(":")
        if kind == "gateway" and name not in cluster.gateways:
            raise InputError(
                f"gateways.{name} is gone, but this Valkey holds a cluster with it."
                " Put it back (it need not run), or start on an empty Valkey"
            )
    for field, ours in wanted.items():
        if held.get(field, ours) != ours:
            raise InputError(_disagreement(field, ours, held[field], cluster))


def _disagreement(field: str, ours: str, theirs: str, cluster: ClusterConfig) -> str:
    kind, _, name = field.partition(":")
    if kind == "home" and name in cluster.homes:
        return (
            f"members.{name}.gateway is {ours}, but its orders and settings are at gateway"
            f" {theirs}. Members do not move: put it back, or start on an empty Valkey"
        )
    if name:
        key = f"participants.{name}.sponsor" if kind == "home" else f"ports.{name}.owner"
        return (
            f"{key} is at gateway {ours}, but the orders and settings of {name} are at gateway"
            f" {theirs}. Put it back, or give {name} a new name"
        )
    differs = f"{field} is {ours}, but this Valkey holds a cluster with {theirs}. Put it back,"
    if field.startswith("cluster."):
        return (
            f"{differs} or stop the cluster and move the books with"
            " `gatebook cluster migrate CONFIG`"
        )
    return f"{differs} or start on an empty Valkey"


def require_readable(state: dict[str, bytes]) -> None:
    """Messages between roles carry no format version, so the layout's state records it."""
    version = int(state.get(_FORMAT, 1))
    if version not in frames.READABLE_VERSIONS:
        raise JournalError(
            f"this Valkey holds a cluster in format version {version};"
            f" this release reads versions 1 to {frames.VERSION}"
        )


async def agree(store: Store, config: Config, now: int) -> Layout:
    """The first role to start records the layout, and every later one must have the same."""
    cluster = config.cluster
    assert cluster is not None
    if max(cluster.units, len(cluster.gateways)) > MAX_OF_A_KIND:
        raise InputError(f"cluster: there may be {MAX_OF_A_KIND} units and as many gateways")

    async def settle(field: str, ours: str) -> str:
        await store.call(lambda: store.client.hsetnx(_LAYOUT, field, ours))
        theirs: bytes = await store.call(lambda: store.client.hget(_LAYOUT, field))
        return theirs.decode()

    # Compared before anything is written, so that a refused start fixes nothing. Compared again
    # afterwards, for a role with another file may have started at the same moment.
    wanted, state = _fixed_by_first_start(config, cluster), await store.state(LAYOUT)
    _require_same(state, wanted, cluster)
    for field, ours in wanted.items():
        if field not in state:
            await store.call(partial(store.client.hsetnx, _LAYOUT, field, ours))
    state = await store.state(LAYOUT)
    _require_same(state, wanted, cluster)
    placed = _settled(state, cluster)
    if int(state.get(_FORMAT, 1)) < frames.VERSION:
        await store.call(lambda: store.client.hset(_LAYOUT, {_FORMAT: frames.VERSION}))
    day = await settle("day", msgspec.json.encode(reconcile.first_day(config, now)).decode())

    async def enrol(name: str) -> int:
        return int(await store.call(lambda: store.client.eval(_ENROL, [_LAYOUT], [name])))

    gateways = {name: await enrol(name) for name in cluster.gateways}
    return Layout(cluster, msgspec.json.decode(day, type=TradingDay), gateways, placed)


def gateway_config(config: Config, name: str) -> Config:
    """A gateway's part of the configuration.

    A participant is at its sponsor's gateway, so a credit check needs no lock across processes.
    """
    cluster = config.cluster
    assert cluster is not None
    firms = [
        firm
        for firm in config.firms
        if firm.name == OPERATOR
        or cluster.homes.get(firm.sponsor or firm.name, MAIN_GATEWAY) == name
    ]
    places = {(Scope.FIRM, firm.name) for firm in firms}
    ports = [port for port in config.ports if (Scope.FIRM, port.owner) in places]
    places |= {(Scope.PORT, port.name) for port in ports}
    places |= {(Scope.DEFAULT, firm.name) for firm in firms}
    risk = {place: values for place, values in config.risk.items() if place in places}
    return replace(config, firms=firms, ports=ports, risk=risk, listen=cluster.gateways[name])


def unit_config(config: Config, number: int) -> Config:
    """A unit's part of the configuration, which has only that unit's symbols."""
    cluster = config.cluster
    assert cluster is not None
    symbols = [entry for entry in config.symbols if unit_of(cluster, entry.symbol) == number]
    return replace(config, symbols=symbols, firms=[], ports=[], risk={})
