"""Firms, ports and risk values that were added, edited or removed.

Each function brings the state up to the configuration, and returns the events that say so.
"""

import logging
from collections import Counter
from typing import Final

from msgspec.structs import replace

from exchange.journal.state import JournalState
from exchange.model.enums import Scope
from exchange.model.events import (
    OPERATOR,
    AuditEvent,
    AuditNote,
    Event,
    Firm,
    KillSwitchChanged,
    PortSpec,
    SettingChanged,
    SettingValue,
)
from ports.config.model import Config
from ports.engine.staff_admin import removal_words

log: Final = logging.getLogger(__name__)

SettingKey = tuple[str, str, str, str]  # scope, name, author and setting


def apply_firms(config: Config, state: JournalState) -> list[Firm]:
    """A token that the operator replaced stands until the file's is edited."""
    firms = {
        name: known if known.added else replace(known, token_sha256="", configured_sha256="")
        for name, known in state.firms.items()
    }
    for firm in config.firms:
        known = state.firms.get(firm.name)
        firms[firm.name] = replace(firm, configured_sha256=firm.token_sha256)
        if known is not None and known.configured_sha256 == firm.token_sha256:
            firms[firm.name].token_sha256 = known.token_sha256
    # An earlier release let the file repeat a token that the operator had issued to another firm.
    holders = Counter(firm.token_sha256 for firm in firms.values() if firm.token_sha256)
    for name, firm in firms.items():
        if holders[firm.token_sha256] > 1 and firm.token_sha256 != firm.configured_sha256:
            log.warning("%s had another firm's token, and needs a new one", name)
            firms[name] = replace(firm, token_sha256="")
    changed = [firm for name, firm in firms.items() if firm != state.firms.get(name)]
    for firm in changed:
        state.keep_latest(firm)
    return changed


def remove_users_of_old_tokens(
    state: JournalState, tokens_before: dict[str, str], wall_ns: int
) -> list[Event]:
    """Remove the named users of each firm that has left the file or has a new token there.

    The old token may have leaked, or the firm's name may have passed to another firm.
    """
    events: list[Event] = []
    for user in list(state.staff.values()):
        token_sha256 = state.firms[user.firm].token_sha256
        if token_sha256 != tokens_before[user.firm]:
            cause = f"the firm has {'a new' if token_sha256 else 'no'} token in the configuration"
            what = removal_words(user, cause)
            log.warning("%s", what)
            removed = replace(user, token_sha256="")
            state.keep_latest(removed)
            note = AuditNote(wall_ns, _number(state), OPERATOR, user.firm, what)
            events += [removed, _audit(state, note)]
    return events


def apply_ports(config: Config, state: JournalState) -> list[PortSpec]:
    """The engine closes each port that is neither in the file nor marked as the operator's."""
    changed = [spec for spec in config.ports if state.port_specs.get(spec.name) != spec]
    for spec in changed:
        state.keep_latest(spec)
    present = {firm.name for firm in config.firms}
    present |= {firm.name for firm in state.firms.values() if firm.added}
    for spec in list(state.port_specs.values()):
        if spec.added and not _controllers(state, Scope.PORT, spec.name) <= present:
            # No firm is left to stop the port or set its limits. The closing is not journaled, so
            # the port returns if its firm returns to the file.
            log.warning("port %s is closed: its firm or sponsor has left the file", spec.name)
            state.port_specs[spec.name] = replace(spec, added=False)
    return changed


def apply_settings(config: Config, state: JournalState, wall_ns: int) -> list[AuditEvent]:
    """The file gives first values: once a setting is changed through the API, that one stands."""
    wanted: dict[SettingKey, SettingValue] = {
        key: None for key, change in state.settings.items() if change.from_file
    }
    for (scope, name), values in config.risk.items():
        author = _responsible(state, scope, name)
        wanted |= {(scope.value, name, author, setting): values[setting] for setting in values}
    events: list[AuditEvent] = []
    for key, value in wanted.items():
        last = state.settings.get(key)
        if value == (None if last is None else last.new):
            continue
        if last is None or last.from_file:
            events.append(_change(state, wall_ns, key, value))
        else:
            log.warning(
                "the file's %s for %s %s is not in force: %s has changed it through the API",
                *(last.setting, last.scope.value, last.name, last.author),
            )
    return events


def release_former_controllers(state: JournalState, wall_ns: int) -> list[AuditEvent]:
    """Deal with the limits and switches of firms that no longer control what they are set on.

    An earlier release let a sponsor or an owner change, and left these with nobody to lift them.
    The limits go. A switch passes to the responsible member, so that a stopped firm stays stopped.
    """
    events: list[AuditEvent] = []
    for key, last in list(state.settings.items()):
        if last.new is not None and last.author not in _controllers(state, last.scope, last.name):
            log.warning(
                "cleared the %s that %s set on %s %s, which it no longer controls",
                *(last.setting, last.author, last.scope.value, last.name),
            )
            events.append(_change(state, wall_ns, key, None))
    for (firm, author), switch in list(state.kill_switches.items()):
        if switch.killed and author not in _controllers(state, Scope.FIRM, firm):
            member = _responsible(state, Scope.FIRM, firm)
            what = f"passed the kill switch on {firm} from its former sponsor to {member}"
            log.warning("%s", what)
            events += [
                _audit(state, AuditNote(wall_ns, _number(state), OPERATOR, firm, what)),
                _audit(state, KillSwitchChanged(wall_ns, _number(state), member, firm, True)),
                _audit(state, KillSwitchChanged(wall_ns, _number(state), author, firm, False)),
            ]
    return events


def _change(state: JournalState, wall_ns: int, key: SettingKey, value: SettingValue) -> AuditEvent:
    scope, name, author, setting = key
    old = state.settings[key].new if key in state.settings else None
    number = _number(state)
    change = SettingChanged(wall_ns, number, author, Scope(scope), name, setting, old, value, True)
    return _audit(state, change)


def _audit(state: JournalState, event: AuditEvent) -> AuditEvent:
    state.keep_latest(event)
    state.audit_trail.add(event)
    return event


def _number(state: JournalState) -> int:
    state.next_gate_seq += 1
    return state.next_gate_seq - 1


def _firm_at(state: JournalState, scope: Scope, name: str) -> Firm:
    return state.firms[state.port_specs[name].owner if scope is Scope.PORT else name]


def _responsible(state: JournalState, scope: Scope, name: str) -> str:
    firm = _firm_at(state, scope, name)
    return firm.sponsor or firm.name


def _controllers(state: JournalState, scope: Scope, name: str) -> set[str]:
    return {_firm_at(state, scope, name).name, _responsible(state, scope, name)}
