"""Works out the state at the start of an earlier day, from a snapshot and the records before it.

Only the newest snapshot is kept. Once the oldest segments have been deleted, the days before that
snapshot have no state to start from. But each change of a setting names the value that it replaced,
and a day starts with no fills, so the state can be worked out backwards. This does no I/O.
"""

from msgspec.structs import replace

from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.commands import TradingDay
from exchange.model.events import OPERATOR, AuditEvent, AuditNote, KillSwitchChanged, SettingChanged
from ports.engine.operator import admission_words

_SettingKey = tuple[str, str, str, str]  # as in `JournalState.settings`


class Rewind:
    """Give it every record from one that begins a day up to the snapshot."""

    def __init__(self, position: int, record: Record, day: TradingDay) -> None:
        self.position = position
        self.day = day
        self._first_gate_seq = min(
            [record.next_gate_seq]
            + [event.gate_seq for event in record.events if isinstance(event, AuditEvent)]
        )
        self._first_changes: dict[_SettingKey, SettingChanged] = {}
        self._first_switches: dict[tuple[str, str], KillSwitchChanged] = {}
        self._admitted: set[str] = set()  # the firms that the operator added

    def add(self, record: Record) -> None:
        for event in record.events:
            if isinstance(event, SettingChanged):
                if _key(event) not in self._first_changes:
                    self._first_changes[_key(event)] = replace(event, new=None)
            elif isinstance(event, KillSwitchChanged):
                self._first_switches.setdefault((event.firm, event.author), event)
            elif isinstance(event, AuditNote) and _is_admission(event):
                self._admitted.add(event.firm)

    def apply_to(self, state: JournalState) -> None:
        """Turn the snapshot's state into the state just before the day began."""
        trail = [e for e in state.audit_trail.entries() if e.gate_seq < self._first_gate_seq]
        earlier = {_key(entry): entry for entry in trail if isinstance(entry, SettingChanged)}
        for key, change in self._first_changes.items():
            state.values_for_today.pop(key, None)
            time = earlier[key].time if key in earlier else 0
            state.settings[key] = SettingChanged(
                time, 0, change.author, change.scope, change.name, change.setting, None, change.old
            )
        for pair, switch in self._first_switches.items():
            was_set = switch.confirmed or not switch.killed
            state.kill_switches[pair] = KillSwitchChanged(0, 0, switch.author, switch.firm, was_set)
        date_kill_switches(state, trail, set(self._first_switches))
        self._remove_admitted(state)
        state.day, state.counts = None, {}
        state.orders, state.unanswered, state.executed, state.alerts = {}, {}, {}, []

    def _remove_admitted(self, state: JournalState) -> None:
        """A firm must not be shown its sponsor's acts from before the firm existed."""
        state.firms = {name: one for name, one in state.firms.items() if name not in self._admitted}
        state.port_specs = {
            name: spec for name, spec in state.port_specs.items() if spec.owner in state.firms
        }
        state.settings = {key: one for key, one in state.settings.items() if one.new is not None}
        state.kill_switches = {key: one for key, one in state.kill_switches.items() if one.killed}


def date_kill_switches(
    state: JournalState, trail: list[AuditEvent], may_be_set: set[tuple[str, str]]
) -> None:
    """Put the event that set each switch in place of its confirmation, which names no user.

    A switch in `may_be_set` is also taken as set if the audit trail leaves it so.
    """
    began: dict[tuple[str, str], KillSwitchChanged] = {}
    for entry in trail:
        if isinstance(entry, KillSwitchChanged) and not entry.confirmed:
            if entry.killed:
                began.setdefault((entry.firm, entry.author), entry)
            else:
                began.pop((entry.firm, entry.author), None)
    for pair, switch in state.kill_switches.items():
        if pair in began and (switch.killed or pair in may_be_set):
            state.kill_switches[pair] = began[pair]


def _is_admission(note: AuditNote) -> bool:
    return (note.author, note.what, note.refused) == (OPERATOR, admission_words(note.firm), "")


def _key(change: SettingChanged) -> _SettingKey:
    return change.scope, change.name, change.author, change.setting
