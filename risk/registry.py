"""What the gate knows: firms, ports and symbols, their settings, and the kill switches."""

from exchange.model.commands import TradingDay
from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, LockoutChanged, PortSpec
from exchange.rules.instrument import ReferencePrices
from risk.accounts import Account
from risk.directory import Directory
from risk.effective_limits import EffectiveLimits
from risk.layers import EffectiveSetting, Layers, Target
from risk.ledger import Ledger
from risk.symbol_lists import SymbolIndex
from risk.tracked_orders import PortRiskState


class Registry:
    """The gate's state, which `Gate` extends with the decisions on requests."""

    def __init__(self, day: TradingDay) -> None:
        self.day = day
        self.day_opens = day.open  # a copy, because every order reads it and a struct is slower
        self.directory = Directory()
        self.layers = Layers()
        self.ledger = Ledger()
        self.reference_prices: dict[str, ReferencePrices] = {}
        self.symbol_index = SymbolIndex(self.reference_prices)
        self.accounts: dict[str, Account] = {}  # by firm; a port's is in its `PortRiskState`
        self.port_risks: dict[str, PortRiskState] = {}
        self.kill_switches: dict[str, list[str]] = {}  # by firm: who has set its kill switch
        self.next_gate_seq = 1

    def take_gate_seq(self) -> int:
        self.next_gate_seq += 1
        return self.next_gate_seq - 1

    def add_firm(self, firm: Firm) -> None:
        self.directory.add_firm(firm)
        if firm.name != OPERATOR and firm.name not in self.accounts:
            self.accounts[firm.name] = Account(Scope.FIRM, firm.name, firm.name)
            if self.layers.at((Scope.DEFAULT, firm.sponsor)):
                self.refresh_firm(firm.name)

    def add_port(self, spec: PortSpec) -> PortRiskState:
        self.directory.add_port(spec)
        sponsor = self.accounts.get(self.directory.firms[spec.owner].sponsor)
        port_risk = self.port_risks[spec.name] = PortRiskState(
            spec, self.accounts[spec.owner], sponsor
        )
        self.refresh_port(spec.name)
        return port_risk

    def account(self, scope: Scope, name: str) -> Account:
        return self.port_risks[name].account if scope is Scope.PORT else self.accounts[name]

    def binding_targets(self, scope: Scope, name: str) -> list[Target]:
        """The targets whose settings bind this one: itself, its firm and the sponsor's default."""
        firm = self.directory.firm_at(scope, name)
        targets = [(scope, name)]
        if scope is Scope.PORT:
            targets.append((Scope.FIRM, firm))
        sponsor = self.directory.firms[firm].sponsor
        return [*targets, (Scope.DEFAULT, sponsor)] if sponsor else targets

    def effective(
        self, scope: Scope, name: str, layers: Layers | None = None
    ) -> dict[str, EffectiveSetting]:
        """The settings that bind a target, in the layers in force or in a draft of them."""
        responsible = self.directory.responsible_member(self.directory.firm_at(scope, name))
        return (layers or self.layers).effective(self.binding_targets(scope, name), responsible)

    def port_limits(self, layers: Layers, port: str) -> EffectiveLimits:
        """The limits on each single order of a port."""
        return EffectiveLimits(self.effective(Scope.PORT, port, layers), self.symbol_index)

    def own_limits(self, layers: Layers, scope: Scope, name: str) -> EffectiveLimits:
        """The limits on an account's sums. A firm's limits are on the firm's sums, not a port's."""
        if scope is Scope.FIRM:
            return EffectiveLimits(self.effective(scope, name, layers), self.symbol_index)
        return EffectiveLimits(layers.effective([(scope, name)], self.port_risks[name].member))

    def set_account_limits(self, account: Account, limits: EffectiveLimits) -> None:
        account.set_limits(limits)
        self.ledger.check_alerts(account)
        if account.has_count_limit() and account.has_counted():
            self.ledger.counts.start(account)

    def refresh_firm(self, name: str) -> None:
        self.set_account_limits(self.accounts[name], self.own_limits(self.layers, Scope.FIRM, name))

    def refresh_port(self, name: str) -> None:
        port_risk = self.port_risks[name]
        port_risk.limits = self.port_limits(self.layers, name)
        port_risk.account.set_limits(self.own_limits(self.layers, Scope.PORT, name))
        self._bind_switch(port_risk)

    def _bind_switch(self, port_risk: PortRiskState) -> None:
        port_risk.killed_by = next(iter(self.killed_by(port_risk.spec.owner)), "")

    def killed_by(self, firm: str) -> list[str]:
        """Who has stopped a firm. A sponsor's switch on itself stops its participants too."""
        sponsor = self.directory.firms[firm].sponsor
        return list(
            dict.fromkeys(self.kill_switches.get(sponsor, []) + self.kill_switches.get(firm, []))
        )

    def set_kill_switch(self, author: str, firm: str, killed: bool) -> None:
        others = [other for other in self.kill_switches.get(firm, []) if other != author]
        self.kill_switches[firm] = [*others, author] if killed else others
        for port in self.directory.ports_of(firm, True):
            self._bind_switch(self.port_risks[port])

    def set_lockout(self, lockout: LockoutChanged) -> None:
        account = self.accounts[lockout.firm]
        if lockout.symbol and lockout.locked:
            account.locked_symbols.add(lockout.symbol)
        elif lockout.locked:
            account.locked_groups.add(lockout.group)
        else:
            account.locked_symbols.discard(lockout.symbol)
            account.locked_groups.discard(lockout.group)
        account.has_lockouts = bool(account.locked_symbols or account.locked_groups)

    def roll(self, day: TradingDay) -> None:
        """Forget the day's fills and finished orders. Settings, switches and lockouts stay."""
        self.day, self.day_opens = day, day.open
        for account in self.accounts.values():
            account.new_day()
        for port_risk in self.port_risks.values():
            port_risk.account.new_day()
            port_risk.executed.clear()
            port_risk.done_orders.clear()
