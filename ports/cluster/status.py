"""`gatebook cluster status`: who holds each role, and how far behind each process is."""

from functools import partial

from msgspec import Struct

from ports.cluster.connecting import open_store
from ports.cluster.layout import roles_of
from ports.cluster.store import Store, key
from ports.config.model import ClusterConfig


class Standby(Struct):
    host: str
    pid: int
    lag_bytes: int  # of the role's journal that it has yet to copy


class RoleStatus(Struct):
    role: str
    host: str | None  # of the primary; None while nobody holds the lease
    pid: int | None
    lease_seconds: float
    fence: int  # how many times the role has been taken
    journal_bytes: int
    lag_messages: int  # messages from peers that the role has not yet cleared away
    standbys: list[Standby]


async def survey(cluster: ClusterConfig) -> list[RoleStatus]:
    async with open_store(cluster) as store:
        retired, units, gateways = await roles_of(store, cluster)
        senders = [*retired.values(), *units.values()]
        return [
            await _status(store, name, role, list(gateways) if name in units else senders)
            for name, role in (units | gateways).items()
        ]


async def _status(store: Store, name: str, role: str, peers: list[str]) -> RoleStatus:
    client = store.client
    holder = await store.call(lambda: client.get(key(role, "lease")))
    followers = await store.call(lambda: client.hgetall(key(role, "standbys")))
    state = await store.state(role)
    end = int(state.get("end", 0))
    standbys = [
        Standby(*_process(follower), end - int(said.split()[0]))
        for follower, said in sorted(followers.items())
        if follower != holder
    ]
    lag = 0
    for peer in peers:
        lag += await store.call(partial(client.xlen, key(peer, f"to:{role}")))
    host, pid = _process(holder) if holder else (None, None)
    left = await store.lease_left(role)
    return RoleStatus(name, host, pid, left, int(state.get("fence", 0)), end, lag, standbys)


def _process(holder: bytes) -> tuple[str, int]:
    host, pid, _ = holder.decode().rsplit(" ", 2)
    return host, int(pid)
