"""The trading day: its phases, the calendar, and the hours of each time in force."""

import datetime as dt
from functools import cache
from typing import Final
from zoneinfo import ZoneInfo

from exchange.model.commands import Day
from exchange.model.enums import Peg, Phase, Route, Tif
from exchange.model.order_terms import Terms

EASTERN: Final = ZoneInfo("America/New_York")
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
FOREVER: Final = 4_000_000_000 * SECOND

RANK: Final = {phase: rank for rank, phase in enumerate(Phase)}

# The first and the last phase in which an order may trade.
SPANS: Final = {
    Tif.DAY: (Phase.EARLY, Phase.REGULAR),
    Tif.IOC: (Phase.EARLY, Phase.POST_MARKET),
    Tif.FOK: (Phase.EARLY, Phase.POST_MARKET),
    Tif.GTX: (Phase.EARLY, Phase.POST_MARKET),
    Tif.GTD: (Phase.EARLY, Phase.POST_MARKET),
    Tif.PRE: (Phase.PRE_MARKET, Phase.REGULAR),
    Tif.PTX: (Phase.PRE_MARKET, Phase.POST_MARKET),
    Tif.PTD: (Phase.PRE_MARKET, Phase.POST_MARKET),
    Tif.RHO: (Phase.REGULAR, Phase.REGULAR),
    Tif.OPEN: (Phase.REGULAR, Phase.REGULAR),
    Tif.CLOSE: (Phase.REGULAR, Phase.REGULAR),
}


def span(terms: Terms, options: bool) -> tuple[Phase, Phase]:
    """Options and market orders have no extended hours, and ROOC starts with the open."""
    if options or (not terms.price and terms.how.peg is Peg.NONE):
        return Phase.REGULAR, Phase.REGULAR
    first, last = SPANS[terms.tif]
    return Phase.REGULAR if terms.how.route is Route.ROOC else first, last


def eastern(date: dt.date, time: str) -> int:
    """Nanoseconds since the epoch at a time of day (`09:30`, `15:59:30`) in New York."""
    moment = dt.datetime.combine(date, dt.time.fromisoformat(time), EASTERN)
    return int(moment.replace(microsecond=0).timestamp()) * SECOND + moment.microsecond * 1000


def to_eastern(time: int) -> dt.datetime:
    seconds, rest = divmod(time, SECOND)
    return dt.datetime.fromtimestamp(seconds, EASTERN).replace(microsecond=rest // 1000)


@cache
def _closures(year: int, category: str) -> frozenset[dt.date]:
    import holidays  # slow to import, and most commands never need it

    return frozenset(holidays.financial_holidays("NYSE", years=year, categories=category))


def trading_day(date: dt.date, index: int = 0) -> Day:
    """The first trading day on or after `date`."""
    while date.weekday() > 4 or date in _closures(date.year, "public"):
        date += dt.timedelta(days=1)
    close, end = (
        ("13:00", "17:00") if date in _closures(date.year, "half_day") else ("16:00", "20:00")
    )
    times = ("02:30", "04:00", "08:00", "09:30", close, end)
    return Day(date.isoformat(), index, *(eastern(date, time) for time in times))


def endless_day(date: dt.date, index: int = 0) -> Day:
    """Regular hours until the operator rolls the day."""
    return Day(date.isoformat(), index, 0, 0, 0, 0, FOREVER, FOREVER)


def day_after(day: Day) -> Day:
    following = trading_day(dt.date.fromisoformat(day.date) + dt.timedelta(days=1), day.index + 1)
    if day.close == FOREVER:
        return endless_day(dt.date.fromisoformat(following.date), following.index)
    return following


def midnight_after(day: Day) -> int:
    """When a running server rolls: late enough for members to collect the day's last reports."""
    if day.close == FOREVER:
        return FOREVER
    return eastern(dt.date.fromisoformat(day.date) + dt.timedelta(days=1), "00:00")


def phase_end(day: Day, phase: Phase) -> int:
    ends = (day.queuing, day.early, day.pre_market, day.open, day.close, day.end, FOREVER)
    return ends[RANK[phase]]


def phase_after(phase: Phase) -> Phase:
    return list(Phase)[RANK[phase] + 1]


def phase_at(day: Day, time: int) -> Phase:
    return next(phase for phase in Phase if time < phase_end(day, phase))


def auction_cutoff(day: Day, tif: Tif, late_limit: bool = False) -> int:
    """From when on-open or on-close orders can be neither entered nor changed (BZX).

    Limit-on-close orders may still be entered for four minutes more.
    """
    if tif is Tif.OPEN:
        return day.open - 2 * MINUTE
    return day.close - (1 if late_limit else 5) * MINUTE
