"""What a limits sheet would change, and which of those changes deserve a second look."""

from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import islice
from time import perf_counter
from typing import Any, Final, Literal, TypeVar

import trio
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.events import SettingChanged, SettingValue
from exchange.model.shared_lists import SharedList
from ports.inputs.limits_sheet import DEFAULT_ROW, LimitsSheet
from ports.inputs.list_report import named
from risk import settings
from risk.accounts import LIMITS_ON_TOTALS
from risk.cautions import coverage_warnings
from risk.directory import target_words
from risk.gate import Gate
from risk.layers import Layer, Layers, Target
from risk.settings_change import Edit, SettingsChange

T = TypeVar("T")

MAX_ENTRIES_SHOWN: Final = 100  # of those added to one list, and of those removed from it
LARGE_RAISE: Final = 10  # times the old value

_SECONDS_PER_TURN: Final = 0.002

CautionKind = Literal["raised", "removed", "below-exposure"]


class ListChange(Struct, gc=False):
    added: list[str]
    added_count: int
    removed: list[str]
    removed_count: int


class Change(Struct, omit_defaults=True, gc=False):
    row: int
    firm: str  # * for the default
    port: str | None
    setting: str
    old: Any  # null if not set; for a list, its number of entries
    new: Any
    entries: ListChange | None = None


class Caution(Struct, gc=False):
    row: int
    firm: str
    port: str | None
    setting: str
    kind: CautionKind
    text: str


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield the items, and let orders through every few milliseconds."""
    due = perf_counter() + _SECONDS_PER_TURN
    for item in items:
        yield item
        if perf_counter() > due:
            await trio.lowlevel.checkpoint()
            due = perf_counter() + _SECONDS_PER_TURN


class Review:
    """Call `prepare` first. Nothing here changes the gate."""

    def __init__(self, gate: Gate, author: str, sheet: LimitsSheet, today: bool) -> None:
        self._gate = gate
        self._author = author
        self._sheet = sheet
        self._today = today
        self._change = SettingsChange(gate, author, sheet.edits, today, skip_unchanged=True)
        self._default: Target = Scope.DEFAULT, author
        self._list_changes: dict[tuple[object, object], ListChange] = {}
        self._changed: dict[Target, Layer] = {}
        self.events = self._change.events
        self.cautions: list[Caution] = []
        self.warnings: list[str] = []

    async def prepare(self) -> None:
        # The first steps draft the edits, one for each. The later ones are not needed here.
        async for _ in in_turns(islice(self._change.prepare(), len(self._sheet.edits))):
            pass
        self._gate.layers.check_room(self._change.draft)
        async for event in in_turns(self.events):
            self._changed.setdefault((event.scope, event.name), {})[event.setting] = event.new
        warned: dict[str, list[str]] = {}
        async for target, values in in_turns(self._changed.items()):
            for setting in values:
                self._check_loosening(target, setting)
            for text in coverage_warnings(
                self._gate, self._author, target, values, self._change.draft
            ):
                warned.setdefault(text, []).append(target_words(*target))
        self.warnings = [f"{named(on, len(on))}: {text}" for text, on in warned.items()]
        if not self._today:
            await self._check_values_for_today()
        async for target, setting, source in in_turns(self._exposure_limits()):
            self._check_exposure(target, setting, source)

    def edits(self) -> list[Edit]:
        """The sheet's edits, without the values that it leaves as they are."""
        return [Edit(*pair) for pair in self._changed.items()]

    async def changes(self, events: list[SettingChanged]) -> list[Change]:
        return [self._describe(event) async for event in in_turns(events)]

    def _place(self, target: Target) -> tuple[str, str | None]:
        scope, name = target
        if scope is Scope.PORT:
            return self._gate.directory.ports[name].owner, name
        return DEFAULT_ROW if scope is Scope.DEFAULT else name, None

    def _describe(self, event: SettingChanged) -> Change:
        target, setting, old, new = (event.scope, event.name), event.setting, event.old, event.new
        row, (firm, port) = self._sheet.rows[target], self._place(target)
        if isinstance(old, list) or isinstance(new, list):
            counts = [len(one) if isinstance(one, list) else None for one in (old, new)]
            return Change(row, firm, port, setting, counts[0], counts[1], self._entries(old, new))
        shown = settings.show(setting, old), settings.show(setting, new)
        return Change(row, firm, port, setting, *shown)

    def _entries(self, old: SettingValue, new: SettingValue) -> ListChange:
        before, after = (one if isinstance(one, list) else [] for one in (old, new))
        key = _identity(before), _identity(after)
        if key not in self._list_changes:
            had, has = set(before), set(after)
            added = [entry for entry in after if entry not in had]
            removed = [entry for entry in before if entry not in has]
            self._list_changes[key] = ListChange(
                added[:MAX_ENTRIES_SHOWN], len(added), removed[:MAX_ENTRIES_SHOWN], len(removed)
            )
        return self._list_changes[key]

    def _inherits(self, target: Target, setting: str) -> bool:
        """Whether the default stands in where this target has no value of the setting."""
        scope, name = target
        is_list = setting == "block" or setting in settings.SYMBOL_LISTS
        return scope is Scope.FIRM and name != self._author and not is_list

    def _value(self, layers: Layers, target: Target, setting: str, today: bool) -> SettingValue:
        """The author's value: with `today` the one in force, and otherwise the lasting one."""
        for at in (target, self._default) if self._inherits(target, setting) else (target,):
            if today:
                value = layers.at(at).get(self._author, {}).get(setting)
            else:
                in_force = layers.at(at).get(self._author, {}).get(setting)
                value = layers.set_aside(at, self._author).get(setting, in_force)
            if value is not None:
                return value
        return None

    def _check_loosening(self, target: Target, setting: str) -> None:
        """A lasting change binds at once, so it can also loosen a value that is for today only."""
        count = len(self.cautions)
        self._compare(target, setting, self._today)
        if not self._today and len(self.cautions) == count:
            self._compare(target, setting, today=True)

    def _compare(self, target: Target, setting: str, today: bool) -> None:
        old = self._value(self._gate.layers, target, setting, today)
        new = self._value(self._change.draft, target, setting, today)
        if old is None:
            return
        was = _words(setting, old) + (" for today" if today and not self._today else "")
        if new == "permit" and old != new:
            self._caution(target, target, setting, "removed", f"is now permit (it was {was})")
        elif self._changed[target][setting] is None:
            rest = "" if new is None else f", so the default of {_words(setting, new)} binds"
            self._caution(target, target, setting, "removed", f"is removed (it was {was}){rest}")
        if isinstance(old, int) and isinstance(new, int) and new > LARGE_RAISE * old:
            text = f"is raised more than tenfold, from {was} to {_words(setting, new)}"
            self._caution(target, target, setting, "raised", text)

    async def _check_values_for_today(self) -> None:
        """Warn of each value for today that the sheet ends, or that stays in place of its cell."""
        ended, staying = [], []
        async for target, values in in_turns(self._sheet.edits):
            in_force = self._gate.layers.at(target).get(self._author, {})
            for setting in self._gate.layers.set_aside(target, self._author):
                if setting not in values:
                    continue
                value = in_force.get(setting)
                words = "not set" if value is None else _words(setting, value)
                text = f"{setting} of {target_words(*target)} ({words})"
                if setting in self._changed.get(target, {}):
                    ended.append(text)
                else:
                    staying.append(text)
        if ended:
            self.warnings.append(
                f"a new lasting value ends the value for today at once: {named(ended, len(ended))}"
            )
        if staying:
            self.warnings.append(
                "until the day's roll, a value for today binds in place of the sheet's:"
                f" {named(staying, len(staying))}. To end it now, apply the sheet for today"
            )

    def _exposure_limits(self) -> Iterator[tuple[Target, str, Target]]:
        """Each account and limit that the sheet changes, with the target whose row changes it."""
        for target, values in self._changed.items():
            limits = [setting for setting in LIMITS_ON_TOTALS if setting in values]
            if target != self._default:
                yield from ((target, setting, target) for setting in limits)
                continue
            for firm in self._gate.directory.participants(self._author) if limits else ():
                at = Scope.FIRM, firm
                own = self._change.draft.at(at).get(self._author, {}) | self._changed.get(at, {})
                yield from ((at, setting, target) for setting in limits if setting not in own)

    def _check_exposure(self, target: Target, setting: str, source: Target) -> None:
        used = self._gate.account(*target).use_of(setting)
        limit = self._value(self._change.draft, target, setting, self._today) if used else None
        if isinstance(limit, int) and limit < used:
            amounts = _words(setting, limit), _words(setting, used)
            text = "of {} is below the present exposure of {}".format(*amounts)
            self._caution(target, source, setting, "below-exposure", text)

    def _caution(
        self, target: Target, source: Target, setting: str, kind: CautionKind, words: str
    ) -> None:
        text = f"{target_words(*target)}: {setting} {words}"
        row = self._sheet.rows[source]
        self.cautions.append(Caution(row, *self._place(target), setting, kind, text))


def _identity(entries: list[str]) -> object:
    return entries.digest if isinstance(entries, SharedList) else tuple(entries)


def _words(setting: str, value: SettingValue) -> str:
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    shown = settings.show(setting, value)
    return f"{shown:,}" if isinstance(shown, int | float) else str(shown)
