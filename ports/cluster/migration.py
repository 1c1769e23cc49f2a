"""`gatebook cluster migrate`: hand a stopped cluster's books to a new generation of units.

Nothing that the old units or the gateways have written is changed, and what is written for the
new units counts only from the last step. So an attempt that is cut short leaves only unused keys.
"""

import tempfile
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

import msgspec
import trio

from exchange.journal.state import JournalState
from exchange.model.commands import Message
from exchange.model.errors import InputError, JournalError
from ports.cluster import handover
from ports.cluster.connecting import open_store, shown
from ports.cluster.generations import LAYOUT, Generation, Placement, listed, placement
from ports.cluster.layout import MAX_OF_A_KIND, UNIT_BITS, gateway_role, require_readable, unit_of
from ports.cluster.lease import holder_name
from ports.cluster.mirror import SEGMENT_BYTES, Mirror, StreamJournal
from ports.cluster.store import PATIENCE_SECONDS, Entry, FencedError, Store, key
from ports.config.model import ClusterConfig, Config

# The raised fence is what counts. With no lease left behind, a second attempt need not wait.
_MOMENT: Final = 0.001


class _Batch(Message, tag=14):
    """A `Forwarded` with its commands left unread."""

    unit: int
    symbol: str
    commands: msgspec.Raw


class _Commands(Message):
    time: int
    batches: list[_Batch]


class Moved(NamedTuple):
    before: int  # units
    after: int
    symbols: int
    changed_unit: int  # of those symbols
    orders: int


async def migrate(config: Config) -> Moved | None:
    """Move the books. Return None if they are already where the configuration wants them."""
    cluster = config.cluster
    assert cluster is not None
    async with open_store(cluster, config.durability) as store:
        state = await store.state(LAYOUT)
        if "cluster.symbols" not in state:
            raise InputError(
                f"the Valkey at {shown(cluster.url)} holds no cluster, so there is nothing to move"
            )
        require_readable(state)
        old = placement(state, cluster)
        if _is_wanted(old, cluster) and not old.unsettled:
            return None
        for name, role in (old.names() | {role: role for role in _gateways(state)}).items():
            await _require_free(store, name, role)
        try:
            return await _attempt(store, cluster)
        except FencedError:
            raise JournalError(
                "another migration or a role has started meanwhile, so this one moved nothing;"
                " stop that, and run it again"
            ) from None


def _is_wanted(old: Placement, cluster: ClusterConfig) -> bool:
    return (old.current.units, old.symbols) == (cluster.units, listed(cluster))


def _gateways(state: dict[str, bytes]) -> list[str]:
    fields = (field.partition(":") for field in state)
    return [gateway_role(name) for kind, _, name in fields if kind == "gateway"]


async def _require_free(store: Store, name: str, role: str) -> None:
    holder = await store.call(lambda: store.client.get(key(role, "lease")))
    if holder:
        host, pid, _ = holder.decode().rsplit(" ", 2)
        raise InputError(
            f"{name} is held by {host}:{pid}, whose lease has {await store.lease_left(role):.1f} s"
            " left. Stop every unit, gateway and standby, and run it again"
        )


async def _take(store: Store, role: str) -> int:
    """Raise the fence, so that a primary that was only paused cannot write again."""
    while not (fence := await store.acquire(role, holder_name(), _MOMENT)):
        await trio.sleep(10 * _MOMENT)  # the lease may be held by another migration
        await _require_free(store, role, role)
    return fence


async def _attempt(store: Store, cluster: ClusterConfig) -> Moved | None:
    # From here on a role that takes a lease gives up, and no earlier attempt can finish.
    attempt = await _take(store, LAYOUT)
    settled = {"settled": str(attempt)}
    try:
        state = await store.state(LAYOUT)
        # Replicas confirm this write, and so the fence before it.
        await store.set_together(LAYOUT, attempt, {"begun": str(attempt)})
        old, gateways = placement(state, cluster), _gateways(state)
        await _delete_abandoned_keys(store, range(old.current.number + 1, attempt + 1), gateways)
        if _is_wanted(old, cluster):
            await store.set_together(LAYOUT, attempt, settled)
            return None
        fences = {role: await _take(store, role) for role in (*old.current.roles(), *gateways)}
        old_states = [await _recover(store, role) for role in old.current.roles()]
        stamps = old.stamps | {
            unit: max(old_state.next_match, old.stamps.get(unit, 0))
            for unit, old_state in enumerate(old_states, 1)
        }
        new_units = Generation(attempt + 1, cluster.units)
        shares = handover.divide(old_states, cluster)
        for unit, share in shares.items():
            share.next_match = max(stamps.get(unit, 1), (unit - 1) << UNIT_BITS)
            await _open_journal(store, new_units.role(unit), share, state["venue"].decode())
        for gateway in gateways:
            unread = await _unread(store, gateway, old.current, old_states)
            await _readdress(store, gateway, fences[gateway], unread, new_units, cluster)
        for role, fence in fences.items():  # a unit of an older release would not stop by itself
            if int((await store.state(role))["fence"]) != fence:
                raise FencedError(role)
    except (InputError, JournalError):
        with trio.move_on_after(PATIENCE_SECONDS), suppress(FencedError, JournalError):
            await store.set_together(LAYOUT, attempt, settled)  # the old units may go on
        raise
    new = Placement(new_units, listed(cluster), [*old.retired, old.current], stamps, False)
    await store.set_together(LAYOUT, attempt, new.fields() | settled)
    homes = [
        (unit, name) for unit, old_state in enumerate(old_states, 1) for name in old_state.listings
    ]
    changed = sum(unit != unit_of(cluster, name) for unit, name in homes)
    orders = sum(len(old_state.orders) for old_state in old_states)
    return Moved(old.current.units, cluster.units, len(homes), changed, orders)


async def _delete_abandoned_keys(store: Store, abandoned: range, gateways: list[str]) -> None:
    for number in abandoned:
        roles = Generation(number, MAX_OF_A_KIND).roles()
        slots = [[key(role, "state"), key(role, "journal")] for role in roles]
        slots += [[key(gateway, f"to:{role}") for role in roles] for gateway in gateways]
        for keys in slots:
            await store.call(partial(store.client.delete, keys))


@asynccontextmanager
async def _journal(store: Store, role: str) -> AsyncIterator[StreamJournal]:
    with tempfile.TemporaryDirectory(prefix="gatebook-") as folder:
        mirror = Mirror(Path(folder), store, role)
        try:
            await mirror.catch_up()
            yield StreamJournal(mirror, SEGMENT_BYTES)
        except OSError as error:
            raise JournalError(f"cannot copy {role} to {folder}: {error.strerror}") from None
        finally:
            mirror.close()


async def _recover(store: Store, role: str) -> JournalState:
    async with _journal(store, role) as journal:
        return journal.recover()


async def _open_journal(store: Store, role: str, share: JournalState, venue: str) -> None:
    async with _journal(store, role) as journal:
        journal.mirror.fence = await _take(store, role)
        journal.recover()
        for record in handover.records(share, venue):
            journal.append(record)
            await journal.sync()


async def _unread(
    store: Store, gateway: str, old: Generation, old_states: list[JournalState]
) -> list[Entry]:
    """What a gateway sent that has taken no effect yet, in the order of its journal."""
    unread: list[Entry] = []
    for role, old_state in zip(old.roles(), old_states, strict=True):
        position = old_state.consumed[gateway].position if gateway in old_state.consumed else 0
        while entries := await store.read(gateway, f"to:{role}", position):
            unread += entries
            position = entries[-1].position
    return sorted(unread)


async def _readdress(
    store: Store,
    gateway: str,
    fence: int,
    unread: list[Entry],
    new_units: Generation,
    cluster: ClusterConfig,
) -> None:
    """Put each command in its symbol's new stream, at the position that it had."""
    messages: dict[tuple[int, int], _Commands] = defaultdict(lambda: _Commands(0, []))
    for entry in unread:
        commands = msgspec.msgpack.decode(entry.data, type=_Commands)
        for batch in commands.batches:
            if batch.symbol:  # the others set away venues' modes, which go with their unit
                batch.unit = unit_of(cluster, batch.symbol)
                message = messages[entry.position, batch.unit]
                message.time = commands.time
                message.batches.append(batch)
    for (position, unit), message in messages.items():
        entry = Entry(position, 0, msgspec.msgpack.encode(message), "")
        await store.add(gateway, fence, f"to:{new_units.role(unit)}", entry, replicated=True)
