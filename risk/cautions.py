"""Warnings about settings that are valid, but that may not do what their author expects."""

from typing import Final

from exchange.model.enums import Scope
from exchange.model.events import SettingValue
from exchange.model.prices import DOLLAR
from risk.accounts import LIMITS_ON_TOTALS, Account
from risk.layers import Layer, Layers, Target
from risk.registry import Registry

NET_WITHOUT_GROSS: Final = (
    "no gross_limit binds here. Under net_limit alone, open orders on one side offset those on "
    "the other, so the firm can trade more than the limit; set gross_limit too"
)
_NET_WARNING: Final = [f"net_limit: {NET_WITHOUT_GROSS}"]
_COVER_PARTICIPANTS: Final = ("gross_limit", "net_limit")
_MAX_FIRMS_NAMED: Final = 5


def change_warnings(gate: Registry, author: str, target: Target, change: Layer) -> list[str]:
    """The warnings for an author's change to its layer, which need not have been made yet."""
    return [
        *coverage_warnings(gate, author, target, change, gate.layers),
        *_below_present_use(gate, author, target, change),
    ]


def coverage_warnings(
    gate: Registry, author: str, target: Target, change: Layer, layers: Layers
) -> list[str]:
    """The warnings that a change binds less than it seems to. `layers` may be a draft."""
    return [
        *_net_without_gross(gate, author, target, change, layers),
        *_not_for_participants(gate, target, change),
    ]


def _below_present_use(gate: Registry, author: str, target: Target, change: Layer) -> list[str]:
    """A limit does not cancel open orders, so a firm can be past a new limit from the start."""
    warnings = []
    for setting in LIMITS_ON_TOTALS:
        if setting not in change:
            continue
        limit, accounts = _newly_limited(gate, author, target, setting, change[setting])
        if not isinstance(limit, int):
            continue
        past = [account for account in accounts if account.use_of(setting) > limit]
        if not past:
            continue
        named = "; ".join(
            f"{one.scope.value} {one.name}, {_amount(setting, one.use_of(setting))}"
            for one in past[:_MAX_FIRMS_NAMED]
        )
        more = len(past) - _MAX_FIRMS_NAMED
        warnings.append(
            f"{setting}: {_amount(setting, limit)} is below the present exposure of {named}"
            f"{f'; and {more:,} more' if more > 0 else ''}. Open orders stay, and orders that"
            " add to the exposure are refused"
        )
    return warnings


def _newly_limited(
    gate: Registry, author: str, target: Target, setting: str, value: SettingValue
) -> tuple[SettingValue, list[Account]]:
    """The limit that a new value brings into force, and the accounts that it applies to."""
    scope, name = target
    if scope is Scope.DEFAULT:
        return value, [
            gate.accounts[firm]
            for firm in gate.directory.participants(name)
            if setting not in gate.layers.at((Scope.FIRM, firm)).get(author, {})
        ]
    if value is None and scope is Scope.FIRM and gate.directory.firms[name].sponsor == author:
        value = gate.layers.at((Scope.DEFAULT, author)).get(author, {}).get(setting)
    return value, [gate.account(scope, name)]


def _amount(setting: str, amount: int) -> str:
    if setting == "max_open_orders":
        return f"{amount:,} open"
    return f"${amount / DOLLAR:,.2f}".removesuffix(".00")


def _not_for_participants(gate: Registry, target: Target, change: Layer) -> list[str]:
    """Of a member's settings on itself, only its credit limits cover its participants."""
    scope, name = target
    own = [s for s, value in change.items() if value is not None and s not in _COVER_PARTICIPANTS]
    if scope is not Scope.FIRM or not own or not gate.directory.participants(name):
        return []
    return [
        f"{', '.join(own)}: this binds {name}'s own ports, and not its participants. To bind"
        " them too, set the default: gatebook risk set '*' ..."
    ]


def _net_without_gross(
    gate: Registry, author: str, target: Target, change: Layer, all_layers: Layers
) -> list[str]:
    sets_net = change.get("net_limit") is not None
    clears_gross = "gross_limit" in change and change["gross_limit"] is None
    if not sets_net and not clears_gross:
        return []

    def has(setting: str, at: Target) -> bool:
        layers = dict(all_layers.at(at))
        if at == target:
            layers[author] = layers.get(author, {}) | change
        return any(layer.get(setting) is not None for layer in layers.values())

    directory = gate.directory
    firm = directory.firm_at(*target)
    above = gate.binding_targets(Scope.FIRM, firm)
    if target[0] is Scope.DEFAULT:
        return _NET_WARNING if has("net_limit", target) and not has("gross_limit", target) else []
    on_firm = any(has("net_limit", at) for at in above)
    # A sponsor's limit on itself covers its participants, but they may not learn of it.
    if directory.firms[firm].sponsor == author:
        above.append((Scope.FIRM, author))
    if any(has("gross_limit", at) for at in above):
        return []
    names = [target[1]] if target[0] is Scope.PORT else directory.ports_of(firm, False)
    ports = [(Scope.PORT, name) for name in names if directory.ports[name].protocol != "drop"]
    unbounded = [at for at in ports or above if not has("gross_limit", at)]
    if any(on_firm or has("net_limit", at) for at in unbounded):
        return _NET_WARNING
    return []
