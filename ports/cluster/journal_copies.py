"""Finds the journals for a command that reads them, given a data folder or a configuration."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import trio

from exchange.model.errors import InputError
from ports.cluster import require_extra
from ports.config.loader import load
from ports.config.model import ClusterConfig


@contextmanager
def journal_folders(path: Path, role: str = "", units: bool = True) -> Iterator[dict[str, Path]]:
    """Folders by role. One process has the role "", and a cluster's are temporary copies.

    `role` picks one. Otherwise come the gateways, which have every order, and any `units`,
    with those that a migration has retired.
    """
    config = load(path) if path.is_file() else None
    if config is None or config.cluster is None:
        if role:
            raise InputError(f"--role needs a cluster's configuration file, and {path} is none")
        yield {"": path if config is None else config.data or path}
        return
    require_extra("coredis")
    with tempfile.TemporaryDirectory(prefix="gatebook-") as scratch:
        yield trio.run(_copy, path, config.cluster, role, units, Path(scratch))


async def _copy(
    path: Path, cluster: ClusterConfig, only: str, units_too: bool, scratch: Path
) -> dict[str, Path]:
    from ports.cluster.connecting import open_store
    from ports.cluster.layout import roles_of
    from ports.cluster.mirror import Mirror

    folders = {}
    async with open_store(cluster) as store:
        retired, units, gateways = await roles_of(store, cluster)
        roles = gateways | retired | units
        if only and only not in roles:
            raise InputError(f"--role must be one of {', '.join(roles)}, not {only!r}")
        names = [only] if only else list(roles if units_too else gateways)
        for name in names:
            mirror = Mirror(scratch / name, store, roles[name])
            mirror.lock()
            try:
                await mirror.catch_up()
            finally:
                mirror.close()
            if mirror.end:
                folders[name] = mirror.path
    if not folders:
        raise InputError(f"{path}: its Valkey holds no journal of {', '.join(names)}")
    return folders
