"""Reads gatebook.toml into a `Config`. docs/configuration.md describes every key."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, Final

from exchange.rules.round_lots import FIXED, ROUND_LOTS, with_round_lot
from exchange.rules.rulebooks import RULEBOOKS
from ports.config import firms
from ports.config.cluster import read_cluster
from ports.config.listeners import DEFAULT_LISTENERS, read_listeners
from ports.config.model import NAME, NAME_RULE, Config, ResourceLimits
from ports.config.symbols import read_listings
from ports.config.table import ConfigTable

FILE_NAME: Final = "gatebook.toml"

_TOP_LEVEL_VALUES: Final = (
    "venue",
    "comp_id",
    "hours",
    "data",
    "durability",
    "symbols_file",
    "round_lots",
    "away_delay_seconds",
    "seed",
)
_TABLES: Final = (
    "listen",
    "operator",
    "symbols",
    "members",
    "participants",
    "ports",
    "limits",
    "cluster",
    "gateways",
)
_MIN_BYTES: Final = 256  # room for a logon


def load(path: Path | str) -> Config:
    """Read a configuration file, or the one in a folder. Raises InputError."""
    file = Path(path)
    top = ConfigTable.read(file / FILE_NAME if file.is_dir() else file)
    top.allow(_TOP_LEVEL_VALUES + _TABLES)
    firms.check_keys(top, _TOP_LEVEL_VALUES)
    venue = top.choice("venue", RULEBOOKS, Config.venue)
    comp_id = top.text("comp_id", RULEBOOKS[venue].code)
    if not NAME.fullmatch(comp_id):
        raise top.invalid("comp_id", NAME_RULE)
    symbols = read_listings(top, venue, _TOP_LEVEL_VALUES)
    round_lots = _round_lots(top)
    all_firms = firms.read_firms(top)
    listen = read_listeners(top.table("listen"), _TOP_LEVEL_VALUES)
    config = Config(
        symbols=[with_round_lot(listing, round_lots, RULEBOOKS[venue]) for listing in symbols],
        round_lots=round_lots,
        firms=all_firms,
        ports=firms.read_ports(top, all_firms),
        risk=firms.read_risk(top),
        venue=venue,
        comp_id=comp_id,
        hours=top.choice("hours", ("always", "regular"), Config.hours),
        data=top.file_path("data", "data"),
        durability=top.choice("durability", ("fsync", "write"), Config.durability),
        listen=listen if "listen" in top else dict(DEFAULT_LISTENERS),
        limits=_limits(top.table("limits")),
        away_delay_seconds=top.number("away_delay_seconds", Config.away_delay_seconds, 0, 3600),
        seed=top.integer("seed", Config.seed, 0, 2**63 - 1),
    )
    config.cluster = read_cluster(top, config, _TOP_LEVEL_VALUES)
    return config


def _round_lots(top: ConfigTable) -> str:
    if top.values.get("round_lots") == int(FIXED):  # as people write it, without the quotes
        return FIXED
    return top.choice("round_lots", ROUND_LOTS, Config.round_lots)


def _limits(table: ConfigTable) -> ResourceLimits:
    limits: dict[str, Any] = asdict(ResourceLimits())
    table.allow(limits, _TOP_LEVEL_VALUES)
    for key in table:
        if key.endswith("_seconds"):
            limits[key] = table.number(key, limits[key], 0.001, 86_400)
        else:
            least = _MIN_BYTES if key.endswith("_bytes") else 1
            limits[key] = table.integer(key, limits[key], least, 2**31 - 1)
    return ResourceLimits(**limits)
