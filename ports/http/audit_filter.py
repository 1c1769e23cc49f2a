"""The filters of the audit trail, read from a request's query."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Final

from exchange.model.errors import InputError
from exchange.rules.trading_hours import to_eastern
from ports.engine.staff_admin import USER_NAME_FORM, is_user_name
from ports.http.context import Call
from risk.settings import SETTINGS

_FILTERS: Final = ("firm", "setting", "user", "from", "to")
# A GET ignores parameters that it does not know. These are plainly meant as filters.
_NOT_OFFERED: Final = ("author", "date", "day", "since", "until", "start", "end", "port", "note")
_DATE: Final = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


@dataclass(frozen=True)
class AuditFilter:
    """An empty field matches every entry. Both days are included, and are dates in New York."""

    firm: str = ""
    setting: str = ""
    user: str = ""  # in lower case
    first_day: date | None = None
    last_day: date | None = None

    def includes_time(self, time: int) -> bool:
        if self.first_day is None and self.last_day is None:
            return True
        day = to_eastern(time).date()
        return (self.first_day or day) <= day <= (self.last_day or day)


def read_filter(request: Call, firms: Collection[str]) -> AuditFilter:
    """Raise InputError for a filter that cannot be understood. `firms` are those it may name."""
    given = _given_filters(request)
    firm, setting, user = (given.get(name, "") for name in ("firm", "setting", "user"))
    if firm and firm not in firms:
        raise InputError(f"firm {firm!r:.70} is not one that this audit trail covers", "firm")
    if setting and setting not in SETTINGS:
        close = get_close_matches(setting.lower(), SETTINGS, 1)
        hint = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(SETTINGS)}"
        raise InputError(f"{setting!r:.70} is not a setting; {hint}", "setting")
    if user and not is_user_name(user):
        raise InputError(f"user must be {USER_NAME_FORM}", "user")
    first_day, last_day = _day(given, "from"), _day(given, "to")
    if first_day and last_day and first_day > last_day:
        raise InputError(f"from ({first_day}) is after to ({last_day})", "from")
    return AuditFilter(firm, setting, user.lower(), first_day, last_day)


def _given_filters(request: Call) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in request.query_params.multi_items():
        if name in given:
            raise InputError(f"{name} is given twice", name)
        if name in _FILTERS:
            if not value.strip():
                raise InputError(f"{name} is empty; give it a value, or leave it out", name)
            given[name] = value.strip()
        elif name.lower() in _NOT_OFFERED or get_close_matches(name.lower(), _FILTERS, 1, 0.75):
            words = f"{name!r:.80} is not a filter; the filters are {', '.join(_FILTERS)}"
            raise InputError(words, name[:80])
    return given


def _day(given: dict[str, str], name: str) -> date | None:
    if name not in given:
        return None
    if _DATE.fullmatch(given[name]):
        with suppress(ValueError):
            return date.fromisoformat(given[name])
    raise InputError(f"{name} must be a date such as 2026-03-31, not {given[name]!r:.40}", name)
