"""The values that an exchange starts with. `ports.config.loader` reads them from a file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from exchange.model.enums import Scope
from exchange.model.events import Firm, Listing, PortSpec, SettingValue
from exchange.rules.round_lots import FIXED

# A valid name for a firm or a port. It must fit in a FIX CompID and in one segment of a URL's path.
NAME: Final = re.compile(r"(?!\.\.?$)[!-~]([ -~]{0,62}[!-~])?")
NAME_RULE: Final = "up to 64 printable ASCII characters"


@dataclass(frozen=True)
class Listener:
    host: str
    port: int  # 0 means any free port
    certificate: Path | None = None  # with `key`, turns TLS on
    key: Path | None = None


@dataclass(frozen=True)
class ResourceLimits:
    """The bounds on queues and waits, from `[limits]`."""

    message_bytes: int = 16 * 1024
    logon_seconds: float = 5.0
    connections: int = 10_000
    failed_logons: int = 5  # wrong passwords for one port from one address, in `lockout_seconds`
    lockout_seconds: float = 60.0
    unread_bytes: int = 16 * 1024 * 1024  # output that a member has not read
    open_orders: int = 2_000_000  # on one port
    in_flight: int = 1024  # a port with this many unanswered requests stops reading
    channel_batches: int = 16  # a book's channel holds this many batches
    batch_commands: int = 256  # the most commands in one batch
    segment_bytes: int = 128 * 1024 * 1024  # the size of a journal file; a snapshot follows each


MAIN_GATEWAY = "main"  # where a member's ports run unless it names another gateway


@dataclass(frozen=True)
class ClusterConfig:
    url: str
    units: int
    symbols: dict[int, list[str]] = field(default_factory=dict)  # by unit; the rest are hashed
    replicas: int = 0  # Valkey replicas that must have a write before it counts
    gateways: dict[str, dict[str, Listener]] = field(default_factory=dict)  # MAIN_GATEWAY too
    homes: dict[str, str] = field(default_factory=dict)  # each member's gateway


@dataclass
class Config:
    symbols: list[Listing]
    firms: list[Firm]  # members before their participants; the operator is named OPERATOR
    ports: list[PortSpec]
    # The responsible member's initial risk settings, as `risk.settings.parse` returns them.
    risk: dict[tuple[Scope, str], dict[str, SettingValue]] = field(default_factory=dict)
    venue: str = "edgx"
    comp_id: str = "EDGX"
    hours: str = "always"
    data: Path | None = None  # None: the journal is kept in memory
    durability: str = "fsync"
    listen: dict[str, Listener] = field(default_factory=dict)  # fix, boe, http, pitch, gap, spin
    limits: ResourceLimits = field(default_factory=ResourceLimits)
    away_delay_seconds: float = 0.001  # the round trip to a simulated away venue
    seed: int = 0  # for random reserve refills
    cluster: ClusterConfig | None = None
    # The round-lot rule for symbols that the operator adds. Those in `symbols` already have a lot.
    round_lots: str = FIXED
