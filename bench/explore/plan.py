"""What a seed decides: the rulebook, the time of day, the resource limits and the fault rates."""

import datetime as dt
from dataclasses import dataclass
from random import Random
from typing import Final

from exchange.model.enums import Scope
from exchange.model.events import Firm, Listing, PortSpec, SettingValue
from exchange.model.prices import DOLLAR
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import eastern_to_ns
from ports.config.model import Config, ResourceLimits

STEPS: Final = 40

FIRMS: Final = (Firm("ALPHA"), Firm("BETA"), Firm("FUND", "ALPHA"))
_OWNERS: Final = {"A": "ALPHA", "B": "BETA", "F1": "FUND", "F2": "FUND"}
_VENUES: Final = (*RULEBOOKS, "edgx", "edgx", "bzx", "bzx", "edgx-options")
_MONDAY: Final = dt.date(2025, 9, 8)
_TIMES: Final = ("07:59:58", "09:27:00", "09:29:59.9", "10:00", "10:00", "15:54:00", "15:59:59.9")


@dataclass(frozen=True)
class Trial:
    """Everything that determines a run."""

    seed: int
    steps: tuple[int, ...] = tuple(range(STEPS))  # those of the seed's steps that are taken
    schedule: int = 0  # another schedule for the same steps

    def random(self, purpose: object) -> Random:
        """Return a generator for one purpose, so that leaving a step out changes little else."""
        return Random(f"{self.seed} {purpose}")


@dataclass(frozen=True)
class Plan:
    config: Config
    listings: list[Listing]  # the operator adds any that the configuration lacks
    start: int
    split_odds: float  # how often a read gets only part of what has arrived
    window_bytes: int  # bytes that a connection holds for a member who does not read
    sync_seconds: float  # the longest that an fsync takes
    overlap_odds: float  # how often a step starts before the exchange is idle
    starved: tuple[str, ...]  # name prefixes of the tasks that the scheduler holds back
    falling_market: bool  # the short-sale breakers come on at once, and many orders are hidden


def draw_plan(random: Random) -> Plan:
    venue = random.choice(_VENUES)
    ports = [
        PortSpec(name, owner, random.choice(("fix", "boe")), random.random() < 0.4)
        for name, owner in _OWNERS.items()
    ]
    if random.random() < 0.25:
        ports.append(PortSpec("COPY", "ALPHA", "drop"))
    listings = [_listing(random, name, venue) for name in ("ACME", "BOLT")]
    del listings[random.choice((1, 2, 2)) :]
    config = Config(
        listings[: random.choice((1, 2, 2, 2, 2, 2))],
        list(FIRMS),
        ports,
        _credit_limits(random),
        venue=venue,
        hours=random.choice(("always", "regular")),
        durability=random.choice(("fsync", "fsync", "fsync", "write")),
        limits=_limits(random),
        away_delay_seconds=random.choice((0, 0, 0.001, 0.02)),
        seed=random.randrange(1000),
    )
    return Plan(
        config,
        listings,
        eastern_to_ns(_MONDAY, random.choice(_TIMES)),
        split_odds=random.choice((0, 0.1, 0.5)),
        window_bytes=random.choice((200, 4096, 65536)),
        sync_seconds=random.choice((0, 0, 0.003)),
        overlap_odds=random.choice((0.3, 0.7, 0.95)),
        starved=random.choice(((), (), ("book",), ("book",), ("book ACME",), ("committer",))),
        falling_market=not RULEBOOKS[venue].options and random.random() < 0.35,
    )


def _listing(random: Random, symbol: str, venue: str) -> Listing:
    if RULEBOOKS[venue].options:
        return Listing(symbol, 2 * DOLLAR, allocation=random.choice(("", "price-time")))
    home = RULEBOOKS[venue].code if RULEBOOKS[venue].runs_auctions else "NYSE"
    listing = random.choice((home, home, "NYSE"))
    return Listing(symbol, 10 * DOLLAR, listing=listing, adv=50_000, luld=random.choice((0, 0, 1)))


def _credit_limits(random: Random) -> dict[tuple[Scope, str], dict[str, SettingValue]]:
    """Draw limits low enough to be reached, because a firm's ports race near the limit."""
    return {
        (Scope.FIRM, firm.name): {
            random.choice(("gross_limit", "net_limit")): random.choice((8, 20, 40)) * 1000 * DOLLAR
        }
        for firm in FIRMS
        if random.random() < 0.2
    }


def _limits(random: Random) -> ResourceLimits:
    usual = ResourceLimits()
    return ResourceLimits(
        unread_bytes=random.choice((usual.unread_bytes, 72 * 1024)),
        in_flight=random.choice((1, 4, usual.in_flight)),
        channel_batches=random.choice((1, 2, usual.channel_batches)),
        batch_commands=random.choice((1, 3, usual.batch_commands)),
        segment_bytes=random.choice((4096, 16384, usual.segment_bytes, usual.segment_bytes)),
    )
