"""Everything that is asked of Valkey. Calls wait out its absence, and are safe to repeat."""

import logging
from collections.abc import Awaitable, Callable
from itertools import chain
from typing import Any, Final, NamedTuple, TypeVar

import trio
from coredis import PureToken, exceptions

from exchange.model.errors import JournalError
from ports.system.exception_groups import leaf_exceptions

T = TypeVar("T")

log: Final = logging.getLogger(__name__)

LEASE_SECONDS: Final = 2.0
_RETRY_SECONDS: Final = 0.1
PATIENCE_SECONDS: Final = 5.0  # for one answer, before the call is made again
PASSING: Final = (
    exceptions.ConnectionError,
    exceptions.BusyLoadingError,
    exceptions.ClusterDownError,
    exceptions.ReadOnlyError,
    exceptions.ReplicationError,
    exceptions.TryAgainError,
    exceptions.ClusterError,
    TimeoutError,
    OSError,
    trio.TooSlowError,
)

# KEYS: state, lease. ARGV: holder, milliseconds. The new fence, or 0 while another has the lease.
_ACQUIRE: Final = """
local holder = redis.call('GET', KEYS[2])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
return redis.call('HINCRBY', KEYS[1], 'fence', 1)
"""
# KEYS: standbys. ARGV: holder, position, seconds. Each is "position time"; old ones are dropped.
_STAND_BY: Final = """
local now = redis.call('TIME')[1]
local all = redis.call('HGETALL', KEYS[1])
for i = 1, #all, 2 do
  if now - string.match(all[i + 1], ' (%d+)') > tonumber(ARGV[3]) then
    redis.call('HDEL', KEYS[1], all[i])
  end
end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2] .. ' ' .. now)
redis.call('EXPIRE', KEYS[1], ARGV[3])
"""
# In the rest, KEYS[1] is the state and ARGV[1] the fence. The fence decides, not the lease: a
# primary whose lease ran out while Valkey was away goes on, unless a standby has taken over.
_FENCED: Final = """
local fence = tonumber(redis.call('HGET', KEYS[1], 'fence') or 0)
if fence > tonumber(ARGV[1]) then return 'fenced' end
if fence < tonumber(ARGV[1]) then return 'lost' end
"""
_RENEW: Final = _FENCED + "redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3]) return 'ok'"
_SET: Final = _FENCED + "redis.call('HSET', KEYS[1], unpack(ARGV, 2)) return 'ok'"
_ADD: Final = (
    _FENCED
    + """
if #redis.call('XRANGE', KEYS[2], ARGV[2], ARGV[2]) == 0 then
  redis.call('XADD', KEYS[2], ARGV[2], 'data', ARGV[3])
end
redis.call('HSET', KEYS[1], 'fence', ARGV[1]) -- so that a repeat has a write for WAIT to count
return 'ok'
"""
)
# KEYS: state, journal, peers' streams. ARGV: fence, start, end, file, record, a message for each.
_APPEND: Final = (
    _FENCED
    + """
local at = redis.call('HGET', KEYS[1], 'end') or '0'
if at ~= ARGV[3] then
  if at ~= ARGV[2] then return 'lost' end
  redis.call('XADD', KEYS[2], ARGV[3] .. '-0', 'file', ARGV[4], 'data', ARGV[5])
  for i = 3, #KEYS do redis.call('XADD', KEYS[i], ARGV[3] .. '-0', 'data', ARGV[i + 3]) end
end
redis.call('HSET', KEYS[1], 'end', ARGV[3])
return 'ok'
"""
)


class FencedError(Exception):
    """Another process has taken over the role."""


def lost(role: str) -> JournalError:
    return JournalError(
        f"Valkey has lost records of {role} that it had confirmed. Stopped, so as not to trade"
        " on a market that has gone back in time"
    )


class Entry(NamedTuple):
    position: int  # in its writer's journal, where the record that carried it ends
    part: int
    data: bytes
    file: str


def key(role: str, name: str) -> str:
    """The braces put all of a role's keys in one slot of Valkey Cluster."""
    return f"gatebook:{{{role}}}:{name}"


class Store:
    MOST_READ: Final = 64

    def __init__(self, client: Any, replicas: int) -> None:
        self.client = client
        self._replicas = replicas
        self._away = False

    async def call(self, request: Callable[[], Awaitable[T]]) -> T:
        while True:
            try:
                with trio.fail_after(PATIENCE_SECONDS):
                    answer = await request()
            except (*PASSING, exceptions.RedisError, ExceptionGroup) as raised:
                for error in leaf_exceptions(raised):
                    if isinstance(error, PASSING):
                        continue
                    if isinstance(error, exceptions.RedisError):
                        raise JournalError(f"Valkey refused: {error}") from None
                    raise
                if not self._away:
                    log.warning("waiting for Valkey", extra={"why": repr(raised)})
                self._away = True
                await trio.sleep(_RETRY_SECONDS)
            else:
                if self._away:
                    log.info("Valkey is back")
                self._away = False
                return answer

    async def state(self, role: str) -> dict[str, bytes]:
        fields = await self.call(lambda: self.client.hgetall(key(role, "state")))
        return {name.decode(): value for name, value in fields.items()}

    async def lease_left(self, role: str) -> float:
        """The time left on a role's lease, in seconds; 0 if nobody holds the lease."""
        left: int = await self.call(lambda: self.client.pttl(key(role, "lease")))
        return max(0, left) / 1000

    async def acquire(self, role: str, holder: str, seconds: float = LEASE_SECONDS) -> int:
        keys, milliseconds = [key(role, "state"), key(role, "lease")], int(seconds * 1000)
        return int(
            await self.call(lambda: self.client.eval(_ACQUIRE, keys, [holder, milliseconds]))
        )

    async def stand_by(self, role: str, holder: str, position: int) -> None:
        """Say how far a standby has read, for `cluster status`."""
        keys, values = [key(role, "standbys")], [holder, position, int(LEASE_SECONDS)]
        await self.call(lambda: self.client.eval(_STAND_BY, keys, values))

    async def renew(self, role: str, fence: int, holder: str, seconds: float) -> None:
        await self._fenced(_RENEW, role, ["lease"], [fence, holder, int(seconds * 1000)])

    async def set(self, role: str, fence: int, field: str, value: bytes | str) -> None:
        await self._fenced(_SET, role, [], [fence, field, value])

    async def set_together(self, role: str, fence: int, fields: dict[str, str]) -> None:
        """Set all of these fields or none, as durably as a record."""
        await self._fenced(_SET, role, [], [fence, *chain(*fields.items())], self._replicas)

    async def append(
        self, role: str, fence: int, record: Entry, messages: dict[str, bytes]
    ) -> None:
        """Add a record to the journal, and a message to each of some peers' streams."""
        start = record.position - len(record.data)
        names = ["journal", *(f"to:{peer}" for peer in messages)]
        values = [fence, start, record.position, record.file, record.data, *messages.values()]
        await self._fenced(_APPEND, role, names, values, self._replicas)

    async def _fenced(
        self, script: str, role: str, names: list[str], values: list[Any], replicas: int = 0
    ) -> None:
        keys = [key(role, name) for name in ("state", *names)]

        async def request() -> bytes:
            if not replicas:
                return bytes(await self.client.eval(script, keys, values))
            # WAIT follows on the same connection and counts its writes, so a repeat writes too.
            with self.client.ensure_replication(replicas, int(PATIENCE_SECONDS * 500)):
                return bytes(await self.client.eval(script, keys, values))

        answer = await self.call(request)
        if answer == b"fenced":
            raise FencedError(role)
        if answer == b"lost":
            raise lost(role)

    async def read(
        self, role: str, name: str, after: str | int, seconds: float = 0, most: int = MOST_READ
    ) -> list[Entry]:
        """Entries of a stream after an id, waiting up to `seconds` for the first."""
        block = int(seconds * 1000) or None
        streams = {key(role, name): str(after)}
        found = await self.call(lambda: self.client.xread(streams, count=most, block=block))
        return [_entry(entry) for entries in (found or {}).values() for entry in entries]

    async def add(
        self, role: str, fence: int, name: str, entry: Entry, replicated: bool = False
    ) -> None:
        """Add an entry to a stream that nothing depends on until a state points to it."""
        values = [fence, f"{entry.position}-{entry.part}", entry.data]
        await self._fenced(_ADD, role, [name], values, self._replicas if replicated else 0)

    async def trim(self, role: str, name: str, below: int) -> None:
        await self.call(lambda: self.client.xtrim(key(role, name), PureToken.MINID, below))


def _entry(entry: Any) -> Entry:
    position, _, part = entry.identifier.partition(b"-")
    fields = entry.field_values
    return Entry(int(position), int(part), fields[b"data"], fields.get(b"file", b"").decode())
