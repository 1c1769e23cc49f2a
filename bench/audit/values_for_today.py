"""Checks that a value for today ends by the day's roll, and that the lasting value returns."""

from bench.audit.report import Report, Rule
from exchange.model.enums import Scope
from exchange.model.events import SettingChanged, SettingValue

_Key = tuple[Scope, str, str, str]  # the target's scope and name, the author and the setting


class ValuesForToday:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._lasting: dict[_Key, SettingValue] = {}
        self._for_today: dict[_Key, None] = {}

    def change(self, event: SettingChanged) -> None:
        key = event.scope, event.name, event.author, event.setting
        if event.today:
            self._for_today[key] = None
            return
        self._for_today.pop(key, None)
        if not event.restores_lasting:
            self._lasting[key] = event.new
        elif event.new != self._lasting.get(key):
            self._blame(key, "returned to another value than the lasting one")

    def new_day(self) -> None:
        for key in self._for_today:
            self._blame(key, "was set for one day, and outlived that day's roll")
        self._for_today.clear()

    def _blame(self, key: _Key, text: str) -> None:
        scope, name, author, setting = key
        self._report.add(Rule.SETTING, f"{author}'s {setting} on {scope} {name} {text}")
