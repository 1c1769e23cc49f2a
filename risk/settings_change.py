"""One author's change of settings on any number of targets, which takes effect all at once.

A sheet can change thousands of ports' limits. That work is done beforehand, in steps between which
orders go on being checked against the old limits. `commit` then only swaps the results in.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from exchange.model.enums import Scope
from exchange.model.events import SettingChanged, SettingValue
from exchange.model.shared_lists import shared
from risk.accounts import Account
from risk.effective_limits import EffectiveLimits
from risk.layers import Draft, Target
from risk.registry import Registry
from risk.tracked_orders import PortRiskState


class Edit(NamedTuple):
    """New values for an author's layer on one target. A value of None clears its setting."""

    target: Target
    values: dict[str, SettingValue]


class SettingsChange:
    """No other change may be made on the same targets between `prepare` and `commit`."""

    def __init__(
        self,
        gate: Registry,
        author: str,
        edits: list[Edit],
        today: bool = False,
        skip_unchanged: bool = False,
    ) -> None:
        """With `today`, the values last until the roll. A lasting value ends today's value.

        With `skip_unchanged`, a value that equals the lasting one is no change at all.
        """
        self.draft = Draft(gate.layers, author)
        # One for each value that changes. They have no time or gate number yet.
        self.events: list[SettingChanged] = []
        self._gate = gate
        self._author = author
        self._edits = edits
        self._today = today
        self._skip_unchanged = skip_unchanged
        self._account_limits: list[tuple[Account, EffectiveLimits]] = []
        self._port_limits: list[tuple[PortRiskState, EffectiveLimits]] = []
        self._firm_count = len(gate.accounts)
        self._port_count = len(gate.port_risks)

    def prepare(self) -> Iterator[None]:
        """Work out the new layers and limits, one target for each step. Nothing changes yet."""
        changed: dict[Target, None] = {}
        for edit in self._edits:
            if self._draft_edit(edit):
                changed[edit.target] = None
            yield
        gate, firms = self._gate, self._firms_affected(list(changed))
        ports = {name: None for scope, name in changed if scope is Scope.PORT}
        for name in ports:
            limits = gate.own_limits(self.draft, Scope.PORT, name)
            self._account_limits.append((gate.port_risks[name].account, limits))
            yield
        for firm in firms:
            limits = gate.own_limits(self.draft, Scope.FIRM, firm)
            self._account_limits.append((gate.accounts[firm], limits))
            for name in gate.directory.ports_of(firm):
                if self.draft.at((Scope.PORT, name)):
                    ports[name] = None
                else:  # a port with no layer of its own has exactly its firm's settings
                    self._port_limits.append((gate.port_risks[name], limits))
            yield
        for name in ports:
            self._port_limits.append((gate.port_risks[name], gate.port_limits(self.draft, name)))
            yield

    def _firms_affected(self, targets: list[Target]) -> list[str]:
        firms = [name for scope, name in targets if scope is Scope.FIRM]
        if (Scope.DEFAULT, self._author) in targets:
            firms += self._gate.directory.participants(self._author)
        return list(dict.fromkeys(firms))

    def _draft_edit(self, edit: Edit) -> bool:
        """Add an edit to the draft and to the events. Returns whether it changes anything."""
        target, author, count = edit.target, self._author, len(self.events)
        in_force = dict(self.draft.at(target).get(author, {}))
        set_aside = dict(self.draft.set_aside(target, author))
        for setting, value in edit.values.items():
            value, old = shared(value), in_force.get(setting)
            lasting = set_aside.get(setting, old)
            if (value == old) if self._today else (self._skip_unchanged and value == lasting):
                continue
            event = SettingChanged(0, 0, author, *target, setting, old, value)
            set_aside.pop(setting, None)
            if self._today and value == lasting:
                event.restores_lasting = True
            elif self._today:
                event.today, set_aside[setting] = True, lasting
            in_force[setting] = value
            if value is None:
                del in_force[setting]
            self.events.append(event)
        if len(self.events) > count:
            self.draft.replace_layer(target, in_force, set_aside)
        return len(self.events) > count

    def commit(self) -> None:
        """Put the change in force for the very next request. Open orders stay as they are."""
        gate = self._gate
        gate.layers.adopt(self.draft)
        for port_risk, limits in self._port_limits:
            port_risk.limits = limits
        for account, limits in self._account_limits:
            gate.set_account_limits(account, limits)
        # Firms and ports that the operator added meanwhile got their limits from the old layers.
        for firm in islice(gate.accounts, self._firm_count, None):
            gate.refresh_firm(firm)
        for port in islice(gate.port_risks, self._port_count, None):
            gate.refresh_port(port)


def apply_now(gate: Registry, author: str, edits: list[Edit], today: bool = False) -> None:
    """Make a change in one step, for a gate that is not yet checking orders."""
    change = SettingsChange(gate, author, edits, today)
    for _ in change.prepare():
        pass
    change.commit()
