"""Reaching Valkey, and making sure that it keeps what it confirms."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Final

import coredis
import trio
from coredis.exceptions import RedisError
from coredis.retry import NoRetryPolicy

from exchange.model.errors import InputError
from ports.cluster.store import PASSING, PATIENCE_SECONDS, Store
from ports.config.model import ClusterConfig

# With these, an answer from Valkey means that the write is on its disk, and stays.
FSYNC_SETTINGS: Final = {
    "appendonly": "yes",
    "appendfsync": "always",
    "no-appendfsync-on-rewrite": "no",
    "maxmemory-policy": "noeviction",
}
_CONNECTIONS: Final = 256  # a role waits on one for each of its peers

# coredis logs a traceback for each failed connection. The store logs the outage once.
logging.getLogger("coredis").setLevel(logging.CRITICAL)


def shown(url: str) -> str:
    """The url with any password removed, for a message."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"


@asynccontextmanager
async def open_store(cluster: ClusterConfig, durability: str = "write") -> AsyncIterator[Store]:
    """Valkey must be there at the start, so that a wrong address is an error and not a wait."""
    url = cluster.url.replace("valkey", "redis", 1) if cluster.url[0] == "v" else cluster.url
    options: Any = {"decode_components": True, "max_connections": _CONNECTIONS}
    try:
        client: Any = coredis.Redis.from_url(url, retry_policy=NoRetryPolicy(), **options)
    except ValueError:
        raise InputError('cluster.url: must be an address such as "redis://host:6379"') from None
    async with client:
        if not await _is_sharded(client, url):
            await _require(client, durability)
            yield Store(client, cluster.replicas)
            return
    # Left to take the first node from the url, coredis does so in a way that it has deprecated.
    options["startup_nodes"] = [client.connection_pool.location]
    async with coredis.RedisCluster.from_url(
        url, max_connections_per_node=True, **options
    ) as client:
        for node in client.primaries:
            async with node:
                await _require(node, durability)
        yield Store(client, cluster.replicas)


async def _is_sharded(client: Any, url: str) -> bool:
    try:
        with trio.fail_after(PATIENCE_SECONDS):
            return bool((await client.info("cluster")).get("cluster_enabled"))
    except (*PASSING, RedisError) as error:
        why = str(error.__cause__ or error) or "no answer"
        raise InputError(f"cluster.url: cannot use Valkey at {shown(url)}: {why}") from None


async def _require(client: Any, durability: str) -> None:
    for setting, value in FSYNC_SETTINGS.items() if durability == "fsync" else ():
        try:
            with trio.fail_after(PATIENCE_SECONDS):
                found = await client.config_get([setting])
        except (*PASSING, RedisError) as error:
            found = {setting: f"unknown ({error})".encode()}
        actual = next(iter(found.values()), b"unknown").decode()
        if actual != value:
            raise InputError(
                f'durability = "fsync" needs Valkey\'s {setting} to be {value}, and it is'
                f' {actual}; change that, or set durability = "write"'
            )
