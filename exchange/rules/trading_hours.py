"""The trading day: its phases, the calendar, and the hours of each time in force."""

import datetime as dt
from functools import cache
from typing import Final
from zoneinfo import ZoneInfo

from exchange.model.commands import TradingDay
from exchange.model.enums import PegType, Phase, RoutingStrategy, TimeInForce
from exchange.model.order_terms import OrderTerms

EASTERN: Final = ZoneInfo("America/New_York")
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
FOREVER: Final = 4_000_000_000 * SECOND

PHASE_ORDER: Final = {phase: rank for rank, phase in enumerate(Phase)}

# The first and the last phase in which an order may trade.
TRADING_PHASES: Final = {
    TimeInForce.DAY: (Phase.EARLY, Phase.REGULAR),
    TimeInForce.IOC: (Phase.EARLY, Phase.POST_MARKET),
    TimeInForce.FOK: (Phase.EARLY, Phase.POST_MARKET),
    TimeInForce.GTX: (Phase.EARLY, Phase.POST_MARKET),
    TimeInForce.GTD: (Phase.EARLY, Phase.POST_MARKET),
    TimeInForce.PRE: (Phase.PRE_MARKET, Phase.REGULAR),
    TimeInForce.PTX: (Phase.PRE_MARKET, Phase.POST_MARKET),
    TimeInForce.PTD: (Phase.PRE_MARKET, Phase.POST_MARKET),
    TimeInForce.RHO: (Phase.REGULAR, Phase.REGULAR),
    TimeInForce.OPEN: (Phase.REGULAR, Phase.REGULAR),
    TimeInForce.CLOSE: (Phase.REGULAR, Phase.REGULAR),
}


def trading_phases(terms: OrderTerms, options: bool) -> tuple[Phase, Phase]:
    """The first and the last phase in which an order may trade.

    Options and market orders have no extended hours, and a ROOC order starts with the open.
    """
    if options or (not terms.price and terms.instructions.peg is PegType.NONE):
        return Phase.REGULAR, Phase.REGULAR
    first, last = TRADING_PHASES[terms.tif]
    return Phase.REGULAR if terms.instructions.route is RoutingStrategy.ROOC else first, last


def eastern_to_ns(date: dt.date, time: str) -> int:
    """Nanoseconds since the epoch at a time of day (`09:30`, `15:59:30`) in New York."""
    moment = dt.datetime.combine(date, dt.time.fromisoformat(time), EASTERN)
    return int(moment.replace(microsecond=0).timestamp()) * SECOND + moment.microsecond * 1000


def to_eastern(time: int) -> dt.datetime:
    seconds, rest = divmod(time, SECOND)
    return dt.datetime.fromtimestamp(seconds, EASTERN).replace(microsecond=rest // 1000)


@cache
def _holidays(year: int, category: str) -> frozenset[dt.date]:
    import holidays  # slow to import, and most commands never need it

    return frozenset(holidays.financial_holidays("NYSE", years=year, categories=category))


def trading_day(date: dt.date, index: int = 0) -> TradingDay:
    """The first trading day on or after `date`."""
    while date.weekday() > 4 or date in _holidays(date.year, "public"):
        date += dt.timedelta(days=1)
    close, end = (
        ("13:00", "17:00") if date in _holidays(date.year, "half_day") else ("16:00", "20:00")
    )
    times = ("02:30", "04:00", "08:00", "09:30", close, end)
    return TradingDay(date.isoformat(), index, *(eastern_to_ns(date, time) for time in times))


def endless_day(date: dt.date, index: int = 0) -> TradingDay:
    """A day that stays in regular hours until the operator rolls it."""
    return TradingDay(date.isoformat(), index, 0, 0, 0, 0, FOREVER, FOREVER)


def day_after(day: TradingDay) -> TradingDay:
    following = trading_day(dt.date.fromisoformat(day.date) + dt.timedelta(days=1), day.index + 1)
    if day.close == FOREVER:
        return endless_day(dt.date.fromisoformat(following.date), following.index)
    return following


def midnight_after(day: TradingDay) -> int:
    """When a running server rolls the day: late enough for members to get their last reports."""
    if day.close == FOREVER:
        return FOREVER
    return eastern_to_ns(dt.date.fromisoformat(day.date) + dt.timedelta(days=1), "00:00")


def phase_end(day: TradingDay, phase: Phase) -> int:
    ends = (day.queuing, day.early, day.pre_market, day.open, day.close, day.end, FOREVER)
    return ends[PHASE_ORDER[phase]]


def phase_after(phase: Phase) -> Phase:
    return list(Phase)[PHASE_ORDER[phase] + 1]


def phase_at(day: TradingDay, time: int) -> Phase:
    return next(phase for phase in Phase if time < phase_end(day, phase))


def auction_cutoff(day: TradingDay, tif: TimeInForce, late_limit: bool = False) -> int:
    """The time from which on-open or on-close orders can be neither entered nor changed (BZX).

    `late_limit` gives the time for entering a limit-on-close order, which is four minutes later.
    """
    if tif is TimeInForce.OPEN:
        return day.open - 2 * MINUTE
    return day.close - (1 if late_limit else 5) * MINUTE
