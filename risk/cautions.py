"""Warnings about settings that are valid, but that bind less than their author may think."""

from typing import Final

from exchange.model.enums import Scope
from risk.layers import Layer, Target
from risk.registry import Registry

NET_WITHOUT_GROSS: Final = (
    "no gross_limit binds here. Under net_limit alone, open orders on one side offset those on "
    "the other, so the firm can trade more than the limit; set gross_limit too"
)


def change_warnings(gate: Registry, author: str, target: Target, change: Layer) -> list[str]:
    """The warnings for an author's change to its layer, which need not have been made yet."""
    sets_net = change.get("net_limit") is not None
    clears_gross = "gross_limit" in change and change["gross_limit"] is None
    if not sets_net and not clears_gross:
        return []

    def has(setting: str, at: Target) -> bool:
        layers = dict(gate.layers.at(at))
        if at == target:
            layers[author] = layers.get(author, {}) | change
        return any(layer.get(setting) is not None for layer in layers.values())

    directory = gate.directory
    firm = directory.firm_at(*target)
    above = [(Scope.FIRM, firm)]
    # A sponsor's limit on itself covers its participants, but they may not learn of it.
    if directory.firms[firm].sponsor == author:
        above.append((Scope.FIRM, author))
    if any(has("gross_limit", at) for at in above):
        return []
    names = [target[1]] if target[0] is Scope.PORT else directory.ports_of(firm, False)
    ports = [(Scope.PORT, name) for name in names if directory.ports[name].protocol != "drop"]
    on_firm = has("net_limit", above[0])
    unbounded = [at for at in ports or above if not has("gross_limit", at)]
    if any(on_firm or has("net_limit", at) for at in unbounded):
        return [f"net_limit: {NET_WITHOUT_GROSS}"]
    return []
