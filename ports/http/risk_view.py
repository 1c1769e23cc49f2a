"""The risk settings on a port, a firm or a sponsor's default, as the API shows them."""

import hashlib
from typing import Any

import msgspec
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.shared_lists import fingerprint
from ports.http.dry_run import DryRun
from ports.inputs.list_report import ListReport
from risk import settings
from risk.layers import Layer, Layers, Target
from risk.registry import Registry


class Source(Struct):
    author: str
    scope: Scope
    name: str  # for a default, the sponsor's


class ValueForToday(Struct):
    setting: str
    author: str
    scope: Scope
    name: str
    value: Any  # null if the setting is cleared for today
    lasting: Any  # the value that returns at the day's roll; null if there is none


class Risk(Struct, omit_defaults=True):
    effective: dict[str, Any]
    layers: dict[str, dict[str, Any]]  # by author
    inherited: dict[str, dict[str, Any]]  # on a port, the layers on its firm
    set_by: dict[str, list[Source]]
    killed_by: list[str]
    dry_run: DryRun | None = None
    on_ports: dict[str, list[str]] = {}  # on a firm, its ports that have a value too, by setting
    lists: dict[str, ListReport] = {}  # after a change, what was read for each list in it
    warnings: list[str] = []  # after a change, what its author should know
    default: dict[str, Any] = {}  # the values of the sponsor's default that apply here
    replaced_on: dict[str, list[str]] = {}  # on a default, the firms with a value in its place
    today: list[ValueForToday] = []


def risk_view(gate: Registry, target: Target, layers: Layers) -> Risk:
    """The settings that bind a target, in the layers in force or in a draft of them."""
    scope, firm = target[0], gate.directory.firm_at(*target)
    found = gate.effective(*target, layers)
    effective = {name: found[name] for name in settings.SETTINGS if name in found}
    default = _applicable_default(gate, firm, layers)
    return Risk(
        {name: settings.show(name, one.value) for name, one in effective.items()},
        _by_author(layers.at(target)),
        _by_author(layers.at((Scope.FIRM, firm))) if scope is Scope.PORT else {},
        {name: [Source(*source[:3]) for source in one.sources] for name, one in effective.items()},
        gate.killed_by(firm),
        on_ports=_on_ports(gate, firm) if scope is Scope.FIRM else {},
        default=_shown(default),
        replaced_on=_replaced_on(gate, firm, layers) if scope is Scope.DEFAULT else {},
        today=_values_for_today(gate, target, layers),
    )


def version(gate: Registry, target: Target) -> str:
    """A text that changes whenever a value that binds the target does, for today or lastingly."""
    layers = gate.layers
    state = [
        {
            author: [
                {setting: fingerprint(value) for setting, value in layer.items()}
                for layer in (layers.at(at).get(author, {}), layers.set_aside(at, author))
            ]
            for author in _authors(gate, at)
        }
        for at in gate.binding_targets(*target)
    ]
    return hashlib.sha256(msgspec.json.encode(state, order="sorted")).hexdigest()[:20]


def _authors(gate: Registry, target: Target) -> list[str]:
    """The firms that may have a layer on a target."""
    firm = gate.directory.firm_at(*target)
    return list(dict.fromkeys([gate.directory.responsible_member(firm), firm]))


def _is_replaced(layers: Layers, sponsor: str, firm: str, setting: str) -> bool:
    """The sponsor's value on a firm takes the place of its default, unless it is a list."""
    value = layers.at((Scope.FIRM, firm)).get(sponsor, {}).get(setting)
    return value is not None and not isinstance(value, list)


def _applicable_default(gate: Registry, firm: str, layers: Layers) -> Layer:
    sponsor = gate.directory.firms[firm].sponsor
    return {
        setting: value
        for setting, value in layers.at((Scope.DEFAULT, sponsor)).get(sponsor, {}).items()
        if not _is_replaced(layers, sponsor, firm, setting)
    }


def _replaced_on(gate: Registry, sponsor: str, layers: Layers) -> dict[str, list[str]]:
    default = layers.at((Scope.DEFAULT, sponsor)).get(sponsor, {})
    found: dict[str, list[str]] = {}
    for firm in gate.directory.participants(sponsor):
        for setting, value in layers.at((Scope.FIRM, firm)).get(sponsor, {}).items():
            if setting in default and not isinstance(value, list):
                found.setdefault(setting, []).append(firm)
    return found


def _values_for_today(gate: Registry, target: Target, layers: Layers) -> list[ValueForToday]:
    firm = gate.directory.firm_at(*target)
    return [
        ValueForToday(
            setting,
            author,
            *at,
            settings.show(setting, layers.at(at).get(author, {}).get(setting)),
            settings.show(setting, lasting),
        )
        for at in gate.binding_targets(*target)
        for author in _authors(gate, at)
        for setting, lasting in layers.set_aside(at, author).items()
        if at[0] is not Scope.DEFAULT
        or at == target
        or not _is_replaced(layers, author, firm, setting)
    ]


def _on_ports(gate: Registry, firm: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for port in gate.directory.ports_of(firm, False):
        layers = gate.layers.at((Scope.PORT, port)).values()
        for name in sorted({name for layer in layers for name in layer}):
            found.setdefault(name, []).append(port)
    return found


def _shown(layer: Layer) -> dict[str, Any]:
    return {name: settings.show(name, value) for name, value in layer.items()}


def _by_author(layers: dict[str, Layer]) -> dict[str, dict[str, Any]]:
    return {author: _shown(layer) for author, layer in layers.items()}
