"""Collects the evidence from a replay of the journal. It does no I/O.

A caller is shown a firm only for the time in which it was that firm or its sponsor. It is shown the
user and the note of an act only if it, or one of its participants, was the author.
"""

from functools import lru_cache
from typing import Final, TypeVar

from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.enums import OrderEventType, Scope
from exchange.model.events import (
    OPERATOR,
    AuditEvent,
    AuditNote,
    Event,
    ExposureAlert,
    Firm,
    KillSwitchChanged,
    OrderEvent,
    PortSpec,
    Reject,
    SettingChanged,
    SettingValue,
)
from ports.report import wording
from ports.report.evidence import (
    MAX_ROWS_IN_REPORT,
    MAX_ROWS_IN_TABLE,
    RUNNING_TOTALS,
    Action,
    Actor,
    Change,
    Client,
    Day,
    Evidence,
    Kill,
    Period,
    ReportRequest,
)
from ports.report.replay import Replay
from ports.report.usage import Usage
from ports.story.refusals import setting_of
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT, EffectiveLimits
from risk.layers import EffectiveSetting, Target
from risk.settings import SETTINGS
from risk.tracked_orders import PortRiskState

T = TypeVar("T")

STRANGER: Final = "another firm"
_ACCEPTANCES: Final = (OrderEventType.ACCEPTED, OrderEventType.REPLACED)

_PeriodKey = tuple[Target, str, str]  # with the author and the setting


class Gatherer:
    """Call `start`, `add` and `stop` for each unbroken run of records, oldest first."""

    def __init__(self, request: ReportRequest, member: str) -> None:
        """`member` is the caller's sponsor, or the caller itself if it has none."""
        self.evidence = Evidence(request, {name: Client(name) for name in request.firms})
        self._request = request
        self._member = member
        self._replay = Replay(JournalState(), member, request.first_date, self)
        self._time = 0
        self._day_index = -1  # of the trading day, if the day is in the range
        self._date = ""
        self._after_gap = False
        self._rows = 0
        self._shown: dict[str, Client] = {}  # the clients whose present acts the caller may see
        self._changed: set[str] = set()  # the clients whose limits this record changed
        # The roll puts lasting limits back just before it clears the day's fills, and that instant
        # is no use of those limits. So these clients are measured only if the day goes on.
        self._unmeasured: set[str] = set()
        self._periods: dict[str, dict[_PeriodKey, tuple[SettingChanged, Period]]] = {}
        self._kills: dict[str, dict[tuple[str, str], Kill]] = {}  # by client, then firm and author

    def start(self, state: JournalState, after_gap: bool) -> None:
        self._replay = Replay(state, self._member, self._request.first_date, self)
        self._after_gap, self._date = after_gap, ""

    def add(self, record: Record) -> None:
        self._replay.add(record)

    def stop(self, at_gap: bool) -> None:
        """End the run of records. With `at_gap`, what followed the run is not known."""
        self._replay.finish()
        self._catch_up_measures()
        self._leave_range(at_gap)

    def _leave_range(self, at_gap: bool) -> None:
        self.evidence.venue = self._replay.state.venue or self.evidence.venue
        for name in list(self._shown):
            self._hide(name, at_gap)
        self._day_index = -1

    # What the replay reports.

    def begin_record(self, record: Record) -> None:
        self._time, date = record.wall_ns, self._replay.gate.day.date
        is_new_day = date != self._date
        if is_new_day:
            self._begin_day(date)
        if self._day_index < 0:
            return
        if self._unmeasured and any(isinstance(e, OrderEvent | Reject) for e in record.events):
            self._catch_up_measures()
        defined = {e.name for e in record.events if isinstance(e, Firm | PortSpec)}
        if is_new_day or defined:
            self._update_shown(set() if is_new_day else defined)

    def _begin_day(self, date: str) -> None:
        self._unmeasured.clear()
        self._date, days = date, self.evidence.days
        if self._request.first_date <= date <= self._request.last_date:
            self._day_index = len(days)
            days.append(Day(date, follows_gap=self._after_gap))
        else:
            self._leave_range(at_gap=False)
        self._after_gap = False

    def settings_changed(self, changes: list[SettingChanged]) -> None:
        affected: dict[str, Client] = {}
        for change in changes if self._shown else ():
            clients = self._clients_concerned(change)
            if clients:
                row = self._change_row(change)
                for client in clients:
                    self._keep(client, "changes", client.changes, row)
                    affected[client.name] = client
        for client in affected.values():
            self._update_limits(client, set_earlier=False)
            if all(change.restores_lasting for change in changes):
                self._unmeasured.add(client.name)
            else:
                self._measure_client(client)

    def order_admitted(self, port_risk: PortRiskState, shares: int, notional: int) -> None:
        client = self._shown.get(port_risk.spec.owner)
        if client is not None:
            limits, firm = port_risk.limits, port_risk.firm
            self._measure(client, firm, "max_shares", shares, limits.max_shares)
            self._measure(client, firm, "max_notional", notional, limits.max_notional)
            client.orders_lacking[_lacking(limits)] += 1

    def exposure_changed(self, port_risk: PortRiskState) -> None:
        for account in port_risk.credit_accounts:
            client = self._shown.get(account.firm)
            if client is not None:
                self._measure_totals(client, account)
                day = self.evidence.days[self._day_index]
                day.first_order_time = day.first_order_time or self._time
                day.last_order_time = self._time

    def event_applied(self, event: Event) -> None:
        if not self._shown:
            return
        if isinstance(event, OrderEvent):
            if event.event_type in _ACCEPTANCES and (client := self._owner_of(event.terms.port)):
                client.accepted += 1
        elif isinstance(event, Reject):
            if client := self._owner_of(event.port):
                client.refusals[event.reason, setting_of(event)] += 1
        elif isinstance(event, ExposureAlert):
            if client := self._shown.get(event.firm):
                self._keep(client, "alerts", client.alerts, (self._date, event))
        elif isinstance(event, KillSwitchChanged):
            for client in self._shown.values():
                if event.firm in (client.name, client.sponsor):
                    self._note_switch(client, event)
        elif isinstance(event, AuditNote):
            self._note_action(event)

    def end_record(self) -> None:
        """A firm and its first limits come in one record, so a lack is judged only at its end."""
        gate = self._replay.gate
        for name in self._changed & self._shown.keys():
            client, on_firm = self._shown[name], gate.accounts[name].limits.effective
            on_ports = [
                _binding(gate.port_risks[port].limits.effective)
                for port in gate.directory.ports_of(name)
                if gate.directory.ports[port].protocol != "drop"
            ]
            everywhere = set.intersection(*on_ports) if on_ports else _binding(on_firm)
            client.ever_lacking |= SETTINGS.keys() - everywhere
            client.final_values = {
                setting: (wording.value_text(setting, one.value), self._sources_text(one))
                for setting, one in on_firm.items()
            }
        self._changed.clear()

    # Who is shown.

    def _controls(self, firm: str) -> bool:
        known = self._replay.gate.directory.firms.get(firm)
        return known is not None and self._request.caller in (firm, known.sponsor)

    def _update_shown(self, newly_defined: set[str]) -> None:
        directory = self._replay.gate.directory
        for name, client in self.evidence.clients.items():
            if not self._controls(name):
                if name in self._shown:
                    self._hide(name, at_gap=True)
                continue
            if name not in self._shown:
                if name in newly_defined and not client.covered:
                    client.joined = self._time
                self._shown[name], client.covered = client, True
                self._periods[name], self._kills[name] = {}, {}
            client.sponsor = directory.firms[name].sponsor
            client.ports = list(dict.fromkeys([*client.ports, *directory.ports_of(name)]))
            self._update_limits(client, set_earlier=True)
            self._measure_client(client)
            for key, switch in self._replay.switches.items():
                if switch.firm in (name, client.sponsor) and key not in self._kills[name]:
                    self._begin_kill(client, switch, set_earlier=True)

    def _hide(self, name: str, at_gap: bool) -> None:
        del self._shown[name]
        for _, period in self._periods.pop(name).values():
            period.cut_off = at_gap
        for kill in self._kills.pop(name).values():
            kill.until = self._time if at_gap else self._end_of_range()

    def _end_of_range(self) -> int:
        is_over = self._date > self._request.last_date
        return self._time if is_over else max(self._time, self._request.now)

    def _owner_of(self, port: str) -> Client | None:
        spec = self._replay.gate.directory.ports.get(port)
        return None if spec is None else self._shown.get(spec.owner)

    def _name_of(self, author: str) -> str:
        """Naming a stranger would tell the caller that such a firm exists."""
        caller = self._replay.gate.directory.firms.get(self._request.caller)
        known = author == OPERATOR or (caller is not None and author == caller.sponsor)
        return author if known or self._controls(author) else STRANGER

    def _actor(self, event: AuditEvent) -> Actor:
        if self._replay.gate.directory.may_read_attribution(self._request.caller, event.author):
            return Actor(event.author, event.user, event.note)
        return Actor(self._name_of(event.author))

    def _keep(self, client: Client, table: str, rows: list[T], row: T) -> None:
        client.totals[table] += 1
        if len(rows) < MAX_ROWS_IN_TABLE and self._rows < MAX_ROWS_IN_REPORT:
            rows.append(row)
            self._rows += 1

    # Limits.

    def _clients_concerned(self, change: SettingChanged) -> list[Client]:
        if change.scope is Scope.DEFAULT:
            clients = [c for c in self._shown.values() if change.name in (c.name, c.sponsor)]
            if self._request.caller == change.name:
                return clients
            # As in the audit trail, a participant is shown only a default that binds it.
            return [client for client in clients if not self._is_replaced(change, client)]
        client = self._shown.get(self._replay.gate.directory.firm_at(change.scope, change.name))
        return [] if client is None else [client]

    def _is_replaced(self, change: SettingChanged, client: Client) -> bool:
        """Whether this is a default in whose place the sponsor has set a value on the firm."""
        if change.scope is not Scope.DEFAULT:
            return False
        on_firm = self._replay.gate.layers.at((Scope.FIRM, client.name)).get(change.author, {})
        return isinstance(on_firm.get(change.setting), int | str)  # lists bind together

    def _change_row(self, change: SettingChanged) -> Change:
        old, new = (wording.value_text(change.setting, one) for one in (change.old, change.new))
        where = change.setting, change.scope, change.name
        remark = wording.change_remark(change)
        return Change(self._date, change.time, self._actor(change), *where, old, new, remark)

    def _sources_text(self, setting: EffectiveSetting) -> str:
        return "; ".join(
            wording.layer_text(self._name_of(source.author), source.scope, source.name)
            for source in setting.sources
        )

    def _update_limits(self, client: Client, set_earlier: bool) -> None:
        gate, name = self._replay.gate, client.name
        ports = [gate.port_risks[port] for port in gate.directory.ports_of(name)]
        targets = [*gate.binding_targets(Scope.FIRM, name)]
        targets += [(Scope.PORT, port.spec.name) for port in ports]
        self._update_periods(client, targets, set_earlier)
        client.ever_set |= _binding(gate.accounts[name].limits.effective)
        for port in ports:
            client.ever_set |= _binding(port.limits.effective)
        self._changed.add(name)

    def _update_periods(self, client: Client, targets: list[Target], set_earlier: bool) -> None:
        in_force = {
            (target, *key): change
            for target in targets
            for key, change in self._replay.in_force.get(target, {}).items()
            if not self._is_replaced(change, client)
        }
        running = self._periods[client.name]
        for key, (change, period) in list(running.items()):
            if in_force.get(key) is not change:
                period.until = self._time
                del running[key]
        for key, change in in_force.items():
            if key not in running:
                since = 0 if set_earlier and client.joined else change.time
                if change.scope is Scope.DEFAULT and not set_earlier:
                    since = self._time  # a default binds again when the firm's own value ends
                period = Period(
                    change.setting,
                    wording.value_text(change.setting, change.new),
                    change.scope,
                    change.name,
                    self._name_of(change.author),
                    change.today,
                    since,
                    set_earlier,
                )
                running[key] = change, period
                self._keep(client, "periods", client.periods, period)

    # Use of the limits.

    def _catch_up_measures(self) -> None:
        for name in self._unmeasured & self._shown.keys():
            self._measure_client(self._shown[name])
        self._unmeasured.clear()

    def _measure_client(self, client: Client) -> None:
        gate = self._replay.gate
        self._measure_totals(client, gate.accounts[client.name])
        for port in gate.directory.ports_of(client.name):
            self._measure_totals(client, gate.port_risks[port].account)

    def _measure_totals(self, client: Client, account: Account) -> None:
        limits = account.limits
        self._measure(client, account, "gross_limit", account.gross(), limits.gross_limit)
        self._measure(client, account, "net_limit", abs(account.net()), limits.net_limit)
        self._measure(
            client, account, "max_open_orders", account.open_orders, limits.max_open_orders
        )

    def _measure(
        self, client: Client, account: Account, setting: str, value: int, limit: int
    ) -> None:
        key = account.scope, account.name, setting
        usage = client.usage.get(key)
        if usage is None:
            is_firm_total = account.scope is Scope.FIRM and setting in RUNNING_TOTALS
            usage = client.usage[key] = Usage(plotted=is_firm_total)
        if limit != NO_LIMIT and setting in RUNNING_TOTALS:
            usage.plotted = True
        usage.add(value, limit, self._day_index, self._time)

    # Kills, and the rest of the audit trail.

    def _begin_kill(self, client: Client, switch: KillSwitchChanged, set_earlier: bool) -> None:
        if set_earlier and client.joined:
            kill = Kill(switch.firm, Actor(self._name_of(switch.author)), 0, set_earlier)
        else:
            kill = Kill(switch.firm, self._actor(switch), switch.time, set_earlier)
        if switch.firm not in (client.name, self._name_of(switch.firm)):
            kill.firm = STRANGER
        self._kills[client.name][switch.firm, switch.author] = kill
        self._keep(client, "kills", client.kills, kill)

    def _note_switch(self, client: Client, switch: KillSwitchChanged) -> None:
        running, key = self._kills[client.name], (switch.firm, switch.author)
        kill = running.get(key)
        if kill is None:
            if switch.killed and not switch.confirmed:
                self._begin_kill(client, switch, set_earlier=False)
        elif switch.confirmed:
            kill.confirmed = kill.confirmed or switch.time
        elif not switch.killed:
            kill.until, kill.released_by = switch.time, self._actor(switch)
            del running[key]

    def _note_action(self, note: AuditNote) -> None:
        for name in {note.firm, note.author} & self._shown.keys():
            client = self._shown[name]
            row = Action(self._date, note.time, self._actor(note), note.what, note.refused)
            if note.refused:
                self._keep(client, "attempts", client.attempts, row)
            elif name == note.firm:
                self._keep(client, "actions", client.actions, row)


@lru_cache(maxsize=1024)
def _lacking(limits: EffectiveLimits) -> frozenset[str]:
    return frozenset(SETTINGS.keys() - _binding(limits.effective))


def _binding(effective: dict[str, EffectiveSetting]) -> set[str]:
    """The settings whose values can refuse an order."""
    return {
        setting
        for setting, one in effective.items()
        if any(_can_refuse(setting, source.value) for source in one.sources)
    }


def _can_refuse(setting: str, value: SettingValue) -> bool:
    # An empty easy-to-borrow list refuses every short sale.
    return setting == "easy_to_borrow" or value not in ("permit", [])
