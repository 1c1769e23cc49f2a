"""Reads `[cluster]`, `[gateways]`, and each member's `gateway`."""

from typing import Final

from exchange.model.symbols import canonical
from ports.config.firms import entries
from ports.config.listeners import read_listeners
from ports.config.model import MAIN_GATEWAY, ClusterConfig, Config
from ports.config.table import ConfigTable, suggestion

_MAX_UNITS: Final = 64  # each has its own range of trade ids
_SCHEMES: Final = ("redis://", "rediss://", "valkey://", "valkeys://", "unix://")


def read_cluster(
    top: ConfigTable, config: Config, top_level_keys: tuple[str, ...]
) -> ClusterConfig | None:
    gateways = {MAIN_GATEWAY: config.listen}
    for name, entry in entries(top, "gateways"):
        entry.allow(("listen",), top_level_keys)
        if name == MAIN_GATEWAY and "listen" in top:
            raise top.table("gateways").error(
                name, "already listens on [listen]; give only one of the two"
            )
        gateways[name] = read_listeners(entry.table("listen"), top_level_keys)
    homes = {
        name: entry.choice("gateway", gateways, MAIN_GATEWAY)
        for name, entry in entries(top, "members")
    }
    if "cluster" not in top:
        if "gateways" in top:
            raise top.error("gateways", "are part of a cluster; add a [cluster] table")
        return None

    table = top.table("cluster")
    table.allow(("url", "units", "symbols", "replicas"), top_level_keys)
    url = table.text("url", "redis://127.0.0.1:6379")
    if not url.startswith(_SCHEMES):  # the error omits the URL, which may hold a password
        raise table.error("url", 'must be an address such as "redis://127.0.0.1:6379"')
    units = table.integer("units", 1, 1, _MAX_UNITS)
    return ClusterConfig(
        url=url,
        units=units,
        symbols=_symbols_by_unit(
            table.table("symbols"), units, {each.symbol for each in config.symbols}
        ),
        replicas=table.integer("replicas", 0, 0, 16),
        gateways=gateways,
        homes=homes,
    )


def _symbols_by_unit(table: ConfigTable, units: int, known: set[str]) -> dict[int, list[str]]:
    table.allow([str(unit) for unit in range(1, units + 1)])
    placed: dict[int, list[str]] = {}
    homes: dict[str, str] = {}
    for key, names in table.values.items():
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise table.invalid(key, 'a list of symbols, such as ["ACME"]')
        placed[int(key)] = [canonical(name) for name in names]
        for symbol in placed[int(key)]:
            if symbol not in known:
                raise table.error(key, f"{symbol} is not a symbol here{suggestion(symbol, known)}")
            if homes.setdefault(symbol, key) != key:
                raise table.error(key, f"{symbol} is already on unit {homes[symbol]}")
    return placed
