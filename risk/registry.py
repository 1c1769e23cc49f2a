"""What the gate knows: firms, ports and symbols, their settings, and the kill switches."""

from exchange.model.commands import TradingDay
from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, PortSpec, SettingValue
from exchange.rules.instrument import ReferencePrices
from risk.accounts import Account
from risk.directory import Directory
from risk.effective_limits import EffectiveLimits
from risk.layers import EffectiveSetting, Layers
from risk.ledger import Ledger
from risk.symbol_lists import SymbolIndex
from risk.tracked_orders import PortRiskState


class Registry:
    def __init__(self, day: TradingDay) -> None:
        self.day = day
        self.day_opens = day.open  # read for every order, and a struct's field is slower to read
        self.directory = Directory()
        self.layers = Layers()
        self.ledger = Ledger()
        self.reference_prices: dict[str, ReferencePrices] = {}
        self.symbol_index = SymbolIndex(self.reference_prices)
        self.accounts: dict[str, Account] = {}  # the firms'; a port's is in its `PortRiskState`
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

    def add_port(self, spec: PortSpec) -> PortRiskState:
        self.directory.add_port(spec)
        sponsor = self.accounts.get(self.directory.firms[spec.owner].sponsor)
        port_risk = self.port_risks[spec.name] = PortRiskState(
            spec, self.accounts[spec.owner], sponsor
        )
        self._refresh_port(port_risk)
        return port_risk

    def account(self, scope: Scope, name: str) -> Account:
        return self.port_risks[name].account if scope is Scope.PORT else self.accounts[name]

    def effective(self, scope: Scope, name: str) -> dict[str, EffectiveSetting]:
        """The settings that bind a firm; or a port, its firm's included."""
        firm = self.directory.firm_at(scope, name)
        targets = (
            [(Scope.FIRM, firm)] if scope is Scope.FIRM else [(scope, name), (Scope.FIRM, firm)]
        )
        return self.layers.effective(targets, self.directory.responsible_member(firm))

    def set(self, author: str, scope: Scope, name: str, values: dict[str, SettingValue]) -> None:
        """It binds the very next request. Resting orders stay."""
        for setting, value in values.items():
            self.layers.set((scope, name), author, setting, value)
        for port in [name] if scope is Scope.PORT else self.directory.ports_of(name):
            self._refresh_port(self.port_risks[port])
        if scope is Scope.FIRM:
            self.accounts[name].set_limits(EffectiveLimits(self.effective(scope, name)))
        account = self.account(scope, name)
        self.ledger.check_alerts(account)
        if account.limits_counts():
            self.ledger.counts.start(account)

    def _refresh_port(self, port_risk: PortRiskState) -> None:
        name = port_risk.spec.name
        port_risk.limits = EffectiveLimits(self.effective(Scope.PORT, name), self.symbol_index)
        port_risk.account.set_limits(
            EffectiveLimits(self.layers.effective([(Scope.PORT, name)], port_risk.member))
        )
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

    def roll(self, day: TradingDay) -> None:
        """Executed exposure and spent ids go. Settings and kill switches stay."""
        self.day, self.day_opens = day, day.open
        for account in self.accounts.values():
            account.new_day()
        for port_risk in self.port_risks.values():
            port_risk.account.new_day()
            port_risk.executed.clear()
            port_risk.done_orders.clear()
