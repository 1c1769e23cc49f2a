"""What a report is asked for, and what it has found. All times are the wall clock's."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.events import ExposureAlert
from exchange.model.reasons import Reason
from ports.report.usage import Reading, Usage

MAX_DAYS: Final = 366  # calendar days in one report
MAX_FIRMS: Final = 500
MAX_ROWS_IN_TABLE: Final = 2_000
MAX_ROWS_IN_REPORT: Final = 50_000

RUNNING_TOTALS: Final = ("gross_limit", "net_limit", "max_open_orders")
PER_ORDER: Final = ("max_shares", "max_notional")


class ReportRequest(Struct):
    caller: str
    firms: list[str]  # the caller controls each of them
    first_date: str  # YYYY-MM-DD
    last_date: str  # as it was asked for, so it may be after `today`
    first_date_given: bool  # if not, the report starts with the exchange's first day
    today: str  # the trading day
    now: int
    last_position: int  # of the journal's last record when the report was asked for


class Actor(NamedTuple):
    """Who did something and why, as far as the caller may know."""

    firm: str
    user: str = ""
    note: str = ""


@dataclass
class Day:
    date: str
    first_order_time: int = 0  # of the firms in the report; 0 if they sent none
    last_order_time: int = 0
    follows_gap: bool = False


@dataclass
class Period:
    """One author's value for one setting, for as long as it was in force."""

    setting: str
    value: str
    scope: Scope
    name: str
    author: str
    for_today: bool
    since: int  # 0 if that is not known
    set_earlier: bool  # it was already in force when the covered time began
    until: int = 0  # 0 if it was still in force when the covered time ended
    cut_off: bool = False  # the covered time ended at a gap, so its end is not known


class Change(NamedTuple):
    date: str
    time: int
    actor: Actor
    setting: str
    scope: Scope
    name: str
    old: str
    new: str
    remark: str


class Action(NamedTuple):
    """A refused attempt, or another entry of the audit trail, such as a mass cancel."""

    date: str
    time: int
    actor: Actor
    what: str
    refused: str


@dataclass
class Kill:
    firm: str  # whose switch it is: the client's, or its sponsor's
    actor: Actor
    since: int  # 0 if that is not known
    set_earlier: bool
    confirmed: int = 0  # when nothing was open any more
    until: int = 0
    released_by: Actor | None = None  # None: the switch was still set at `until`


@dataclass
class Client:
    name: str
    sponsor: str = ""
    covered: bool = False  # whether it was the caller's at any time that the report covers
    joined: int = 0  # when it became the caller's, if that was within the range
    ports: list[str] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    attempts: list[Action] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    alerts: list[tuple[str, ExposureAlert]] = field(default_factory=list)  # with their dates
    kills: list[Kill] = field(default_factory=list)
    # The true number of rows for each of those lists, which may have been cut short.
    totals: Counter[str] = field(default_factory=Counter)
    accepted: int = 0  # orders, replaces and quotes
    refusals: Counter[tuple[Reason, str]] = field(default_factory=Counter)  # by reason and setting
    usage: dict[tuple[Scope, str, str], Usage] = field(default_factory=dict)  # by target, setting
    # By setting: its value on the firm when the covered time ended, and whose value that was.
    final_values: dict[str, tuple[str, str]] = field(default_factory=dict)
    ever_set: set[str] = field(default_factory=set)  # on the firm or on any port
    ever_lacking: set[str] = field(default_factory=set)  # on the firm, and on some port too
    # The orders that passed the gate, by the settings that their port lacked at the time.
    orders_lacking: Counter[frozenset[str]] = field(default_factory=Counter)

    def nearest(self) -> tuple[str, Reading] | None:
        """The credit or open-order limit, on the firm or a port, that it came nearest to."""
        found: tuple[str, Reading] | None = None
        for (_, _, setting), usage in self.usage.items():
            reading = usage.nearest if setting in RUNNING_TOTALS else None
            if reading is not None and reading.is_nearer_than(found and found[1]):
                found = setting, reading
        return found


@dataclass
class Evidence:
    request: ReportRequest
    clients: dict[str, Client]
    venue: str = ""
    days: list[Day] = field(default_factory=list)
    # Sentences about each part of the range that had trading days and could not be read.
    gaps: list[str] = field(default_factory=list)
    # Sentences about parts of the range in which the exchange did not run, and rows left out.
    notices: list[str] = field(default_factory=list)
