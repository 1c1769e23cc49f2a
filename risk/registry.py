"""What the gate knows: firms, ports and symbols, their settings, and the kill switches."""

from exchange.model.commands import Day
from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, PortSpec, SettingValue
from exchange.rules.instrument import Marks
from risk.accounts import Account
from risk.directory import Directory
from risk.effective_limits import Controls
from risk.layers import Effective, Layers
from risk.ledger import Ledger
from risk.symbol_lists import SymbolIndex
from risk.tracked_orders import Door


class Registry:
    def __init__(self, day: Day) -> None:
        self.day = day
        self.day_opens = day.open  # read for every order, and a struct's field is slower to read
        self.directory = Directory()
        self.layers = Layers()
        self.ledger = Ledger()
        self.marks: dict[str, Marks] = {}
        self.symbol_index = SymbolIndex(self.marks)
        self.accounts: dict[str, Account] = {}  # the firms'; a port's is on its door
        self.doors: dict[str, Door] = {}
        self.switches: dict[str, list[str]] = {}  # by firm: who has set its kill switch
        self.next_number = 1

    def number(self) -> int:
        self.next_number += 1
        return self.next_number - 1

    def add_firm(self, firm: Firm) -> None:
        self.directory.add_firm(firm)
        if firm.name != OPERATOR and firm.name not in self.accounts:
            self.accounts[firm.name] = Account(Scope.FIRM, firm.name, firm.name)

    def add_port(self, spec: PortSpec) -> Door:
        self.directory.add_port(spec)
        sponsor = self.accounts.get(self.directory.firms[spec.owner].sponsor)
        door = self.doors[spec.name] = Door(spec, self.accounts[spec.owner], sponsor)
        self._bind_door(door)
        return door

    def account(self, scope: Scope, name: str) -> Account:
        return self.doors[name].account if scope is Scope.PORT else self.accounts[name]

    def effective(self, scope: Scope, name: str) -> dict[str, Effective]:
        """The settings that bind a firm; or a port, its firm's included."""
        firm = self.directory.firm_at(scope, name)
        places = (
            [(Scope.FIRM, firm)] if scope is Scope.FIRM else [(scope, name), (Scope.FIRM, firm)]
        )
        return self.layers.effective(places, self.directory.responsible(firm))

    def set(self, author: str, scope: Scope, name: str, values: dict[str, SettingValue]) -> None:
        """It binds the very next request. Resting orders stay."""
        for setting, value in values.items():
            self.layers.set((scope, name), author, setting, value)
        for port in [name] if scope is Scope.PORT else self.directory.ports_of(name):
            self._bind_door(self.doors[port])
        if scope is Scope.FIRM:
            self.accounts[name].bind(Controls(self.effective(scope, name)))
        account = self.account(scope, name)
        self.ledger.watch(account)
        if account.limits_counts():
            self.ledger.counts.start(account)

    def _bind_door(self, door: Door) -> None:
        name = door.spec.name
        door.controls = Controls(self.effective(Scope.PORT, name), self.symbol_index)
        door.account.bind(Controls(self.layers.effective([(Scope.PORT, name)], door.member)))
        self._bind_switch(door)

    def _bind_switch(self, door: Door) -> None:
        door.killed_by = next(iter(self.killers(door.spec.owner)), "")

    def killers(self, firm: str) -> list[str]:
        """Who has stopped a firm. A sponsor's switch on itself stops its participants too."""
        sponsor = self.directory.firms[firm].sponsor
        return list(dict.fromkeys(self.switches.get(sponsor, []) + self.switches.get(firm, [])))

    def switch(self, author: str, firm: str, killed: bool) -> None:
        others = [other for other in self.switches.get(firm, []) if other != author]
        self.switches[firm] = [*others, author] if killed else others
        for port in self.directory.ports_of(firm, True):
            self._bind_switch(self.doors[port])

    def roll(self, day: Day) -> None:
        """Executed exposure and spent ids go. Settings and kill switches stay."""
        self.day, self.day_opens = day, day.open
        for account in self.accounts.values():
            account.new_day()
        for door in self.doors.values():
            door.account.new_day()
            door.executed.clear()
            door.spent.clear()
