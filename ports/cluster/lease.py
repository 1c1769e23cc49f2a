"""Standing by, taking over when the lease runs out, and holding the lease."""

import logging
import os
import secrets
import shutil
import socket
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Final

import trio

from exchange.journal import recovery
from exchange.journal.disk import FolderDisk
from exchange.journal.state import JournalState
from exchange.model.errors import InputError, JournalError
from ports.cluster.mirror import Mirror
from ports.cluster.store import LEASE_SECONDS, PATIENCE_SECONDS, FencedError, Store
from ports.system.exception_groups import leaf_exceptions

log: Final = logging.getLogger(__name__)

_LOOK_SECONDS: Final = 0.1
_RENEW_SECONDS: Final = LEASE_SECONDS / 5
_RECOVERY_BYTES_PER_SECOND: Final = 2 << 20  # a safe guess, far below the real speed
_SCRATCH: Final = "copy-"


def holder_name() -> str:
    return f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(4)}"


@asynccontextmanager
async def primary(
    store: Store,
    role: str,
    data: Path | None,
    standing_by: Callable[[], None] | None = None,
    check: Callable[[JournalState], object] | None = None,
) -> AsyncIterator[Mirror]:
    """Follow the role's stream until its lease is free, and then hold it for the block.

    FencedError comes, perhaps in an exception group, if another process takes over meanwhile.
    A standby gives the role's state to `check` first, so that a configuration that would be
    refused is refused now, and not in the middle of a takeover.
    """
    holder = holder_name()
    with _scratch(data, role) as folder:
        mirror = Mirror(folder, store, role)
        try:
            if not await _acquire(mirror, holder):
                if check is not None:
                    # The copy of a stream that is being trimmed may not yet have its snapshot.
                    with suppress(JournalError):
                        check(recovery.read(mirror).state)
                log.info("standby", extra={"role": role})
                if standing_by is not None:
                    standing_by()
                await _stand_by(mirror, holder)
            async with trio.open_nursery() as tasks:
                tasks.start_soon(_renew, mirror, holder, name="lease")
                await mirror.catch_up()  # fenced now, the last primary adds no more
                log.info("primary", extra={"role": role, "fence": mirror.fence})
                yield mirror
                tasks.cancel_scope.cancel()
            with trio.move_on_after(1), suppress(FencedError):
                await mirror.share_small_files()
                await store.renew(role, mirror.fence, holder, 0.001)  # a standby need not wait
        except Exception as error:
            # A primary that wakes after a takeover may fail on data meant for its successor.
            if mirror.fence:
                with trio.move_on_after(PATIENCE_SECONDS):
                    await mirror.require_fence()
                    if all(isinstance(leaf, InputError) for leaf in leaf_exceptions(error)):
                        # The start was refused, and the next attempt need not wait for its lease.
                        await store.renew(role, mirror.fence, holder, 0.001)
            raise
        finally:
            mirror.close()


async def _acquire(mirror: Mirror, holder: str) -> bool:
    await mirror.follow()
    mirror.fence = await mirror.store.acquire(mirror.role, holder, _lease_seconds(mirror))
    if not mirror.fence:
        await mirror.store.stand_by(mirror.role, holder, mirror.end)
    return bool(mirror.fence)


async def _stand_by(mirror: Mirror, holder: str) -> None:
    while True:
        await trio.sleep(_LOOK_SECONDS)
        if await _acquire(mirror, holder):
            return


def _lease_seconds(mirror: Mirror) -> float:
    """The lease must outlast recovery, which has no checkpoint at which to renew it.

    On a short lease, two recovering processes could take the role from each other for ever.
    """
    if mirror.recovered.is_set():
        return LEASE_SECONDS
    return 2 * LEASE_SECONDS + mirror.recovery_bytes() / _RECOVERY_BYTES_PER_SECOND


async def _renew(mirror: Mirror, holder: str) -> None:
    while True:
        with trio.move_on_after(_RENEW_SECONDS):
            await (trio.Event() if mirror.recovered.is_set() else mirror.recovered).wait()
        await mirror.store.renew(mirror.role, mirror.fence, holder, _lease_seconds(mirror))
        await mirror.share_small_files()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(f"data: cannot use the folder {path}: {error.strerror}") from None


@contextmanager
def _scratch(data: Path | None, role: str) -> Iterator[Path]:
    """A folder for this process's copy. Its lock shows whether the process is still alive."""
    if data is not None:
        make_folder(data)
        for old in data.glob(f"{_SCRATCH}*/journal"):
            with suppress(JournalError):
                guard = FolderDisk(old.parent)
                guard.lock()
                shutil.rmtree(old.parent, ignore_errors=True)
                guard.close()
    with tempfile.TemporaryDirectory(prefix=f"{_SCRATCH}{role}-", dir=data) as folder:
        guard = FolderDisk(folder)
        guard.lock()
        try:
            (guard.path / "journal").mkdir()
            yield guard.path / "journal"
        finally:
            guard.close()
