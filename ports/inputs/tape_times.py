"""Dates and times as recorded market data writes them. A time with no zone is Eastern time."""

import datetime as dt
import re
from typing import Final
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from exchange.rules.trading_hours import EASTERN, SECOND

YEARS: Final = range(1971, 2201)  # times are nanoseconds from 1970, in 64 bits

_DATE: Final = re.compile(
    r"(?:(?P<year>\d{4})(?:[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)|(?P<packed>\d{4}))"
    r"|(?P<us_month>\d\d?)[-/](?P<us_day>\d\d?)[-/](?P<us_year>\d{4}))(?:[T_]|,?\s+)",
    re.ASCII,
)
# Daily TAQ writes HHMMSS and then 3, 6 or 9 decimals. A spreadsheet drops the leading zero.
# That form needs its decimals and an hour from 3 on, or 43122.39 and 20180122 would pass as times.
_TIME: Final = re.compile(
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
    r"|(?P<packed>\d{6}|[3-9]\d{4}(?=\d{3}))(?P<tail>(?:\d{3}){0,3}))"
    r"(?:[.,](?P<fraction>\d+))?(?!\d)\s*(?P<half>[AP]M\b)?\s*(?P<zone>[-+A-Z][-+:/\w]*)?",
    re.ASCII | re.IGNORECASE,
)
_OFFSET: Final = re.compile(r"(?:Z|UTC|GMT)?(?:([-+])(\d\d?):?(\d\d)?)?", re.IGNORECASE | re.ASCII)
_US_ZONE: Final = re.compile(r"([ECMP])[SD]?T", re.IGNORECASE)
_US_ZONES: Final = {
    "E": "America/New_York",
    "C": "America/Chicago",
    "M": "America/Denver",
    "P": "America/Los_Angeles",
}
_EPOCH_DIGITS: Final = (10, 13, 16, 19)  # seconds to nanoseconds; no packed time has these lengths
_DATE_IN_TEXT: Final = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?!\d)", re.ASCII)


def is_time_of_day(text: str) -> bool:
    """Is this a time with no date?"""
    return _TIME.fullmatch(text) is not None and not _DATE.match(text)


def date_in(text: str) -> dt.date | None:
    """The date in a file's name, as in `EQY_US_ALL_TRADE_20250106.gz`, if it has exactly one."""
    try:
        (date,) = {dt.date(*map(int, parts)) for parts in _DATE_IN_TEXT.findall(text)}
    except ValueError:
        return None
    return date


def parse_time(text: str) -> int:
    """Return nanoseconds since 1970, or raise ValueError. `1/2/2018` is January 2."""
    if len(text) in _EPOCH_DIGITS and text.isascii() and text.isdigit():
        nanoseconds = int(text.ljust(_EPOCH_DIGITS[-1], "0"))
        _require_year(text, dt.datetime.fromtimestamp(nanoseconds // SECOND, dt.UTC).year)
        return nanoseconds
    date = _DATE.match(text)
    time = date and _TIME.fullmatch(text, date.end())
    if date is None or time is None:
        raise ValueError(
            f"{text!r:.40} is not a time such as 2018-01-02 09:30:00.125 or 1/2/2018 9:30 AM"
        )
    try:
        moment = dt.datetime.combine(_date(date), _time_of_day(time))
    except ValueError as error:
        order = "; dates are read as month/day/year" if date["us_year"] else ""
        raise ValueError(f"{text!r:.40} is not a time: {error}{order}") from None
    _require_year(text, moment.year)
    fraction = ((time["tail"] or "") + (time["fraction"] or ""))[:9].ljust(9, "0")
    return int(_in_zone(moment, time["zone"]).timestamp()) * SECOND + int(fraction)


def _require_year(text: str, year: int) -> None:
    if year not in YEARS:
        raise ValueError(f"{text!r:.40} is not in the years {YEARS[0]} to {YEARS[-1]}")


def _date(date: re.Match[str]) -> dt.date:
    if date["us_year"]:
        return dt.date(int(date["us_year"]), int(date["us_month"]), int(date["us_day"]))
    month, day = divmod(int(date["packed"]), 100) if date["packed"] else date.group("month", "day")
    return dt.date(int(date["year"]), int(month), int(day))


def _time_of_day(time: re.Match[str]) -> dt.time:
    if packed := time["packed"]:
        hour, minute, second = int(packed[:-4]), int(packed[-4:-2]), int(packed[-2:])
    else:
        hour, minute, second = int(time["hour"]), int(time["minute"]), int(time["second"] or 0)
    if time["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM, the hour must be in 1..12")
        hour = hour % 12 + (12 if time["half"].upper() == "PM" else 0)
    return dt.time(hour, minute, second)


def _in_zone(moment: dt.datetime, zone: str | None) -> dt.datetime:
    if not zone:
        return moment.replace(tzinfo=EASTERN)
    if offset := _OFFSET.fullmatch(zone):
        sign, hours, minutes = offset.groups("0")
        if int(hours) > 23 or int(minutes) > 59:
            raise ValueError(f"{zone!r} is not an offset from UTC")
        ahead = dt.timedelta(hours=int(hours), minutes=int(minutes))
        return moment.replace(tzinfo=dt.timezone(-ahead if sign == "-" else ahead))
    if us_zone := _US_ZONE.fullmatch(zone):
        local = moment.replace(tzinfo=ZoneInfo(_US_ZONES[us_zone[1].upper()]))
        # People write EST all year, and machines mean UTC-5 by it. In summer that is an hour apart.
        if len(zone) == 3 and zone.upper() != local.tzname():
            raise ValueError(
                f"{zone} was not in force on {moment:%Y-%m-%d}; write {local.tzname()} or an offset"
            )
        return local
    try:
        return moment.replace(tzinfo=ZoneInfo(zone))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"{zone!r:.40} is not a time zone such as UTC, -05:00, ET or America/New_York"
        ) from None
