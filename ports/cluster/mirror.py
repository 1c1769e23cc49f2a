"""A role's journal is a stream. Each process reads it through a copy in a folder of its own.

The stream's entries are the very bytes of the journal's files, so recovery, snapshots, resends and
stories work as they do in one process. The copy is scratch: it is never synced, or used again.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Final

import trio

from exchange.journal import frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.journal.writer import Journal
from exchange.runtime.notifier import Notifier
from ports.cluster.store import Entry, FencedError, Store, lost

# A takeover reads the records since the last snapshot, so these are smaller than in one process.
SEGMENT_BYTES: Final = 16 << 20
_KEPT_SEGMENTS: Final = 32  # behind the newest snapshot, for resends and stories
_PART_BYTES: Final = 1 << 20
_PART_BITS: Final = 20  # the fence is above them, so that two primaries' parts never mix
_SMALL_FILE: Final = "file:"  # in the role's state


class Mirror(FolderDisk):
    def __init__(self, path: Path, store: Store, role: str) -> None:
        super().__init__(path)
        self.store = store
        self.role = role
        self.fence = 0  # above 0 once this process is the primary
        self.end = 0
        self.messages: dict[str, bytes] = {}  # for peers, to go with the next record
        self.recovered = trio.Event()  # set once this process has added a record
        self._synced = Notifier()
        self._unsynced: Entry | None = None
        self._small_files: dict[str, bytes] = {}

    # As a standby.

    async def follow(self) -> None:
        """Copy the records that are new in the stream."""
        while entries := await self.store.read(self.role, "journal", self.end):
            for entry in entries:
                if self.end and entry.position - len(entry.data) != self.end:
                    self._start_again()  # the stream was trimmed past this copy
                super().append(entry.file, entry.data)
                self.end = entry.position
            if len(entries) < self.store.MOST_READ:
                break
        state = await self.store.state(self.role)
        if int(state.get("end", 0)) < self.end:
            raise lost(self.role)
        await self._fetch_snapshot(state)
        self._drop_before(int(state.get("first", 0)))
        for name, data in state.items():
            if name.startswith(_SMALL_FILE):
                (self.path / Path(name.removeprefix(_SMALL_FILE)).name).write_bytes(data)

    async def catch_up(self) -> None:
        """Copy all that has been recorded by now."""
        end = int((await self.store.state(self.role)).get("end", 0))
        await self.follow()
        if self.end < end:
            raise lost(self.role)

    def recovery_bytes(self) -> int:
        """How much a takeover would have to read."""
        start = snapshot.newest(self)
        return self.end - start + (start and self.size(frames.file_name(frames.SNAPSHOT, start)))

    def _start_again(self) -> None:
        self._close_file()
        for name in self.names():
            self.remove(name)

    async def _fetch_snapshot(self, state: dict[str, bytes]) -> None:
        position, size, fence = map(int, state.get("snapshot", b"0 0 0").split())
        if not snapshot.newest(self) < position < self.end:
            return
        parts: list[bytes] = []
        while sum(map(len, parts)) < size:
            last = (fence << _PART_BITS) + len(parts)
            found = await self.store.read(self.role, "snapshots", f"{position}-{last}", most=1)
            if not found or found[0][:2] != (position, last + 1):
                if (await self.store.state(self.role)).get("snapshot") == state["snapshot"]:
                    raise lost(self.role)
                await self.follow()  # a newer snapshot has taken its place
                return
            parts.append(found[0].data)
        older = snapshot.newest(self)
        (self.path / frames.file_name(frames.SNAPSHOT, position)).write_bytes(b"".join(parts))
        self.remove(frames.file_name(frames.SNAPSHOT, older))

    def _drop_before(self, first: int) -> None:
        for position in frames.positions(self, frames.SEGMENT):
            if position < min(first, snapshot.newest(self)):
                self.remove(frames.file_name(frames.SEGMENT, position))

    # As the primary.

    def append(self, name: str, data: bytes) -> None:
        assert self._unsynced is None
        super().append(name, data)
        self.end += len(data)
        self._unsynced = Entry(self.end, 0, data, name)

    async def sync(self) -> None:
        assert self._unsynced is not None
        messages, self.messages = self.messages, {}
        await self.store.append(self.role, self.fence, self._unsynced, messages)
        self._unsynced = None
        self._synced.notify_all()
        self.recovered.set()
        await self.share_small_files()

    def sync_now(self, name: str) -> None:
        """Valkey has every record of this copy already."""

    async def require_fence(self) -> None:
        if int((await self.store.state(self.role)).get("fence", 0)) > self.fence:
            raise FencedError(self.role)

    async def share_small_files(self) -> None:
        while self._small_files:
            name, data = self._small_files.popitem()
            await self.store.set(self.role, self.fence, _SMALL_FILE + name, data)

    def write_atomically(self, name: str, chunks: Iterable[bytes]) -> None:
        """Only small files come this way; a snapshot is written by another process."""
        self._small_files[name] = b"".join(chunks)
        (self.path / name).write_bytes(self._small_files[name])

    async def share_snapshot(self, position: int) -> None:
        """Put a snapshot where standbys find it, and trim what it makes needless."""
        store, role, name = self.store, self.role, frames.file_name(frames.SNAPSHOT, position)
        size, under_way = self.size(name), self._unsynced
        # A snapshot is of no use without the record that follows it.
        await self._synced.wait_until(lambda: under_way is None or self._unsynced is not under_way)
        for part, offset in enumerate(range(0, size, _PART_BYTES), (self.fence << _PART_BITS) + 1):
            data = self.read(name, offset, _PART_BYTES)
            await store.add(role, self.fence, "snapshots", Entry(position, part, data, ""))
        await store.set(role, self.fence, "snapshot", f"{position} {size} {self.fence}")
        await store.trim(role, "snapshots", position)
        behind = [start for start in frames.positions(self, frames.SEGMENT) if start <= position]
        first = behind[-_KEPT_SEGMENTS:][0]
        await store.set(role, self.fence, "first", str(first))
        await store.trim(role, "journal", first + 1)
        self._drop_before(first)


class StreamJournal(Journal):
    """A record is safe once Valkey has it, whatever `durability` then asks of Valkey."""

    low_priority_snapshots = False  # the older the last one is, the longer a takeover lasts
    marks_its_end = False  # the role's state in Valkey says where its stream ends

    def __init__(self, mirror: Mirror, segment_bytes: int) -> None:
        super().__init__(mirror, True, min(segment_bytes, SEGMENT_BYTES))
        self.mirror = mirror

    async def _take_snapshot(self, up_to: int) -> None:
        await super()._take_snapshot(up_to)
        if snapshot.newest(self.mirror) == up_to < self.mirror.end:
            await self.mirror.share_snapshot(up_to)
