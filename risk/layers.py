"""Risk settings in layers. Each author has its own layer on a target, and the strictest value wins.

A target is a port, a firm, or a sponsor's default for its participants. A layer holds the values
that are in force. Where a value is for today only, the lasting value is kept aside until the roll.
"""

from functools import reduce
from typing import Final, NamedTuple

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.shared_lists import ListTally, SharedList
from risk.settings import SETTINGS

# In all the lists that one firm has in force. A list that it sets in many places counts once.
MAX_SYMBOLS_IN_FORCE: Final = 2_000_000

Layer = dict[str, SettingValue]
Target = tuple[Scope, str]  # for a default, the name is the sponsor's


class SettingSource(NamedTuple):
    """One author's value for a setting, and the target on which it sits."""

    author: str
    scope: Scope
    name: str
    value: SettingValue


class EffectiveSetting:
    """The value that binds for one setting, over all layers."""

    def __init__(self, setting: str, source: SettingSource) -> None:
        self._setting = setting
        # The layer with the strictest value. For a list, every layer that has one.
        self.sources = [source]

    def add(self, source: SettingSource) -> None:
        if isinstance(source.value, list):
            self.sources.append(source)
        elif SETTINGS[self._setting].form.stricter(self.value, source.value) != self.value:
            self.sources = [source]

    @property
    def value(self) -> SettingValue:
        """Lists are combined only when asked for, because the gate matches each list by itself."""
        values = [source.value for source in self.sources]
        return reduce(SETTINGS[self._setting].form.stricter, values)


class Layers:
    """Every author's layers. Only `adopt` changes them, and it never edits a layer in place."""

    def __init__(self) -> None:
        self._in_force: dict[Target, dict[str, Layer]] = {}
        # By author and target: the lasting value of each setting that has a value for today.
        self._set_aside: dict[str, dict[Target, Layer]] = {}
        self._lists: dict[str, ListTally] = {}  # by author

    def at(self, target: Target) -> dict[str, Layer]:
        """Each author's values that are in force on one target."""
        return self._in_force.get(target, {})

    def set_aside(self, target: Target, author: str) -> Layer:
        """The values that return at the roll. None means that the setting is then cleared."""
        return self._set_aside.get(author, {}).get(target, {})

    def lasting(self, target: Target, author: str) -> Layer:
        """An author's layer as it would be without its values for today."""
        values = self.at(target).get(author, {}) | self.set_aside(target, author)
        return {setting: value for setting, value in values.items() if value is not None}

    def authors_with_values_for_today(self) -> list[str]:
        return [author for author, targets in self._set_aside.items() if targets]

    def all_set_aside(self, author: str) -> dict[Target, Layer]:
        return dict(self._set_aside.get(author, {}))

    def effective(self, targets: list[Target], responsible: str) -> dict[str, EffectiveSetting]:
        """The settings that bind where all these targets do.

        A sponsor's value on a firm replaces its default, unless the setting is a list. A tie is
        put down to the responsible member.
        """
        found: dict[str, EffectiveSetting] = {}
        on_firm: Layer = {}
        layers = [(author, target) for target in targets for author in self.at(target)]
        for author, target in sorted(layers, key=lambda pair: pair[0] != responsible):
            layer = self.at(target)[author]
            if target[0] is Scope.FIRM and author == responsible:
                on_firm = layer  # `targets` has the firm before the default
            for setting, value in layer.items():
                is_replaced = target[0] is Scope.DEFAULT and setting in on_firm
                if is_replaced and not isinstance(value, list):
                    continue
                source = SettingSource(author, *target, value)
                if setting in found:
                    found[setting].add(source)
                else:
                    found[setting] = EffectiveSetting(setting, source)
        return found

    def check_room(self, draft: "Draft") -> None:
        """Raise InputError if the draft would give its author too many symbols in its lists."""
        in_force = self._lists.setdefault(draft.author, ListTally())
        before = in_force.symbols
        for _, old, new in draft.list_swaps:
            in_force.swap(old, new)
        after = in_force.symbols
        for _, old, new in reversed(draft.list_swaps):
            in_force.swap(new, old)
        if after > max(before, MAX_SYMBOLS_IN_FORCE):
            raise InputError(
                f"a firm's lists may have {MAX_SYMBOLS_IN_FORCE:,} symbols in all, and these"
                f" would have {after:,}; equal lists count once, so use one list in many places",
                draft.list_swaps[-1][0],
            )

    def adopt(self, draft: "Draft") -> None:
        """Put a draft in force. The layers on its targets must not have changed since it began."""
        self._in_force.update(draft._in_force)
        set_aside = self._set_aside.setdefault(draft.author, {})
        for target, values in draft.changed_set_aside.items():
            if values:
                set_aside[target] = values
            else:
                set_aside.pop(target, None)
        in_force = self._lists.setdefault(draft.author, ListTally())
        for _, old, new in draft.list_swaps:
            in_force.swap(old, new)


class Draft(Layers):
    """The layers as they would be after one author's changes. The real layers are not touched."""

    def __init__(self, base: Layers, author: str) -> None:
        super().__init__()
        self.author = author
        self.changed_set_aside: dict[Target, Layer] = {}
        self.list_swaps: list[tuple[str, SettingValue, SettingValue]] = []  # setting, old and new
        self._base = base

    def at(self, target: Target) -> dict[str, Layer]:
        return self._in_force[target] if target in self._in_force else self._base.at(target)

    def set_aside(self, target: Target, author: str) -> Layer:
        if author == self.author and target in self.changed_set_aside:
            return self.changed_set_aside[target]
        return self._base.set_aside(target, author)

    def replace_layer(self, target: Target, in_force: Layer, set_aside: Layer) -> None:
        """Give the author these values on a target, in place of all that it has there."""
        layers = dict(self.at(target))
        old = layers.pop(self.author, {})
        for setting in old.keys() | in_force.keys():
            before, after = old.get(setting), in_force.get(setting)
            if isinstance(before, SharedList) or isinstance(after, SharedList):
                self.list_swaps.append((setting, before, after))
        self._in_force[target] = {**self.at(target), self.author: in_force} if in_force else layers
        self.changed_set_aside[target] = set_aside
