"""Settings in layers: each author has its own on a port or a firm, and the strictest wins."""

from functools import reduce
from typing import Final, NamedTuple

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.shared_lists import ListTally, shared
from risk.settings import SETTINGS

# In all the lists that one firm has in force. A list that it sets in many places counts once.
MAX_SYMBOLS_IN_FORCE: Final = 2_000_000

Layer = dict[str, SettingValue]
Target = tuple[Scope, str]


class SettingSource(NamedTuple):
    """One author's value for a setting, and where it sits."""

    author: str
    scope: Scope
    name: str
    value: SettingValue


class EffectiveSetting:
    """What binds for one setting."""

    def __init__(self, setting: str, source: SettingSource) -> None:
        self._setting = setting
        # The layers that make it what it is: the one with the strictest value, or for a list all.
        self.sources = [source]

    def add(self, source: SettingSource) -> None:
        if isinstance(source.value, list):
            self.sources.append(source)
        elif SETTINGS[self._setting].form.stricter(self.value, source.value) != self.value:
            self.sources = [source]

    @property
    def value(self) -> SettingValue:
        """Lists are combined only when asked for, because the gate matches each by itself."""
        values = [source.value for source in self.sources]
        return reduce(SETTINGS[self._setting].form.stricter, values)


class Layers:
    def __init__(self) -> None:
        self._layers: dict[Target, dict[str, Layer]] = {}
        self._lists: dict[str, ListTally] = {}  # by author

    def at(self, target: Target) -> dict[str, Layer]:
        """Each author's layer on one port or firm."""
        return self._layers.get(target, {})

    def set(self, target: Target, author: str, setting: str, value: SettingValue) -> None:
        layers = self._layers.setdefault(target, {})
        layer = layers.setdefault(author, {})
        value = shared(value)
        self._lists.setdefault(author, ListTally()).swap(layer.get(setting), value)
        layer[setting] = value
        if value is None:
            del layer[setting]
        if not layer:
            del layers[author]

    def check_room(self, target: Target, author: str, values: dict[str, SettingValue]) -> None:
        """Raise InputError if these values would give the author too many symbols in its lists."""
        in_force = self._lists.setdefault(author, ListTally())
        layer, before = self.at(target).get(author, {}), in_force.symbols
        swaps = [(layer.get(setting), shared(value)) for setting, value in values.items()]
        for old, new in swaps:
            in_force.swap(old, new)
        after = in_force.symbols
        for old, new in swaps:
            in_force.swap(new, old)
        if after > max(before, MAX_SYMBOLS_IN_FORCE):
            raise InputError(
                f"a firm's lists may have {MAX_SYMBOLS_IN_FORCE:,} symbols in all, and these"
                f" would have {after:,}; equal lists count once, so use one list in many places",
                next(setting for setting, value in values.items() if isinstance(value, list)),
            )

    def effective(self, targets: list[Target], responsible: str) -> dict[str, EffectiveSetting]:
        """What binds where all these places do. A tie is put down to the responsible member."""
        found: dict[str, EffectiveSetting] = {}
        layers = [(author, target) for target in targets for author in self.at(target)]
        for author, target in sorted(layers, key=lambda pair: pair[0] != responsible):
            for setting, value in self.at(target)[author].items():
                source = SettingSource(author, *target, value)
                if setting in found:
                    found[setting].add(source)
                else:
                    found[setting] = EffectiveSetting(setting, source)
        return found
