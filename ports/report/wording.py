"""How the report words settings, values, times and durations."""

from typing import Final

from exchange.model.enums import Scope
from exchange.model.events import SettingChanged, SettingValue
from exchange.model.prices import DOLLAR
from exchange.rules.trading_hours import SECOND, to_eastern
from ports.inputs.limits_table import CONSOLE_LABELS
from ports.report.usage import Reading
from risk.effective_limits import NO_LIMIT
from risk.settings import SETTINGS

MAX_ENTRIES_NAMED: Final = 12  # of one list

_MEASURES: Final = {"gross_limit": "Gross exposure", "net_limit": "Net exposure"}


def label(setting: str) -> str:
    """A setting's name in the console, which a limits sheet also accepts as a heading."""
    return CONSOLE_LABELS.get(setting, setting)


def measure_label(setting: str) -> str:
    """The name of the quantity that a setting limits."""
    return _MEASURES.get(setting) or label(setting)


def _decimal(amount: int, least_decimals: int) -> str:
    whole, fraction = divmod(amount, DOLLAR)
    decimals = f"{fraction:04d}".rstrip("0")
    return f"{whole:,}.{decimals:0<{least_decimals}}" if decimals else f"{whole:,}"


def _entries(entries: list[str]) -> str:
    more = len(entries) - MAX_ENTRIES_NAMED
    return ", ".join(entries[:MAX_ENTRIES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def value_text(setting: str, value: SettingValue) -> str:
    if value is None or value == NO_LIMIT:
        return "not set"
    if isinstance(value, list):
        return _entries(value) or "an empty list"
    if isinstance(value, str):
        return value
    form = SETTINGS[setting].form.name
    if form == "dollars":
        return f"${_decimal(value, 2)}"
    return f"{_decimal(value, 1)}%" if form == "percent" else f"{value:,}"


def short_value(setting: str, value: int) -> str:
    """A rounded value for a plot's axis."""
    is_dollars = SETTINGS[setting].form.name == "dollars"
    amount, sign = (value / DOLLAR, "$") if is_dollars else (value, "")
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if amount >= size:
            return f"{sign}{amount / size:.4g}{suffix}"
    return f"{sign}{amount:.4g}"


def percent_used(reading: Reading) -> str:
    """A value under its limit is never rounded up to 100%, nor one over its limit down."""
    if not reading.limit:
        return "over" if reading.value else "0%"
    tenths, rest = divmod(reading.value * 1000, reading.limit)
    if rest and reading.value > reading.limit:
        tenths += 1
    return f"{tenths // 10:,}.{tenths % 10}%"


def target_text(scope: Scope, name: str) -> str:
    return "the default" if scope is Scope.DEFAULT else f"{scope.value} {name}"


def layer_text(author: str, scope: Scope, name: str) -> str:
    if scope is Scope.DEFAULT:
        return f"{author}'s default"
    return f"{author}, on {target_text(scope, name)}"


def change_remark(change: SettingChanged) -> str:
    remarks = []
    if change.today:
        remarks.append("for today only")
    if change.restores_lasting:
        remarks.append("the value for today ended")
    if change.from_file:
        remarks.append("from the configuration")
    if isinstance(change.old, list) and isinstance(change.new, list):
        old, new = set(change.old), set(change.new)
        for verb, entries in (("added", new - old), ("removed", old - new)):
            if entries:
                remarks.append(f"{verb} {_entries(sorted(entries))}")
    return "; ".join(remarks)


def moment(time: int) -> str:
    return to_eastern(time).strftime("%Y-%m-%d %H:%M:%S")


def duration(nanoseconds: int) -> str:
    if nanoseconds < SECOND:
        return "under 1 s"
    minutes, seconds = divmod(nanoseconds // SECOND, 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    parts = ((days, "d"), (hours, "h"), (minutes, "min"), (seconds, "s"))
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
