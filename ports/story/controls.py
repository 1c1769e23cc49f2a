"""Finds the risk settings that applied to a request, from the audit trail and its `gate_seq`."""

from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from exchange.model.enums import Scope
from exchange.model.events import Event, Firm, OrderEvent, PortSpec, Reject, SettingChanged
from exchange.rules.reason_codes import citation
from exchange.rules.rulebooks import Rulebook
from ports.story.refusals import as_seen_by, may_read, possible_settings
from ports.story.wording import change_words
from risk.directory import target_words
from risk.replaces import only_reduces_size

_CREDIT: Final = ("gross_limit", "net_limit")
_TOPICS: Final = {
    "market_orders": "market-order-check",
    "block": "restrictions",
    "max_open_orders": "",
    **dict.fromkeys(_CREDIT, "credit"),
}


class Limit(Struct):
    setting: str
    value: str
    set_by: str
    on: str  # `port F1`, `firm FUND` or `default * of ALPHA`
    rule: str
    today: bool = False  # the value was set for that day only


class SettingHistory:
    """Every change of a risk setting so far, with each port's owner and each firm's sponsor.

    Results include only what the firm `reader` may see. A `reader` of None may see everything.
    """

    def __init__(self, reader: str | None = None) -> None:
        self._reader = reader
        self._owners: dict[str, str] = {}
        self._sponsors: dict[str, str] = {}
        self._changes: list[SettingChanged] = []

    def note(self, event: Event) -> None:
        if isinstance(event, PortSpec):
            self._owners[event.name] = event.owner
        elif isinstance(event, Firm):
            self._sponsors[event.name] = event.sponsor
        elif isinstance(event, SettingChanged):
            self._changes.append(event)

    def owner(self, port: str) -> str:
        return self._owners.get(port, "")

    def reader_controls(self, port: str) -> bool:
        """Return whether the reader controls the port at this point in the journal.

        The port's owner and that firm's sponsor can change over time. The owner is unknown if the
        journal's first files have been removed.
        """
        owner = self.owner(port)
        return not owner or self._reader in (None, owner, self._sponsors.get(owner))

    def passed(
        self, port: str, answer: OrderEvent, before: OrderEvent | None, rulebook: Rulebook
    ) -> list[Limit]:
        """Return every setting, whoever set it, that an accepted order or replace passed."""
        smaller = before is not None and only_reduces_size(before.terms, answer.terms)
        limits = self.in_force(port, answer.gate_seq, rulebook)
        return [limit for limit in limits if limit.setting == "max_rate" or not smaller]

    def in_force(self, port: str, gate_seq: int, rulebook: Rulebook) -> list[Limit]:
        return [
            Limit(
                change.setting,
                change_words(change),
                change.author,
                _target(change),
                citation(rulebook, _TOPICS.get(change.setting, "risk")),
                change.today,
            )
            for change in self._latest(port, gate_seq)
            if change.new is not None
            and not (change.setting == "market_orders" and rulebook.options)
            and may_read(self._reader, _target(change), port, self.owner(port))
        ]

    def with_setting(self, reject: Reject) -> Reject:
        """Return the reject with its setting named, and with the value if the reader may see it."""
        if reject.set_by and not reject.setting:
            reject = self._with_inferred_setting(reject)
        return as_seen_by(self._reader, reject, self.owner(reject.port))

    def _with_inferred_setting(self, reject: Reject) -> Reject:
        """Release 0.1.0 did not store the setting. Infer it if only one setting in force fits."""
        names = possible_settings(reject)
        found = [
            change
            for change in self._latest(reject.port, reject.gate_seq)
            if change.new is not None and change.author == reject.set_by and change.setting in names
        ]
        if len(found) != 1:
            return reject
        (change,) = found
        limit = None if isinstance(change.new, list) else change.new
        return replace(reject, setting=change.setting, on=_target(change), limit=limit)

    def _latest(self, port: str, gate_seq: int) -> list[SettingChanged]:
        """A change applies to every request with a higher `gate_seq`, whenever it was recorded."""
        firm = self.owner(port)
        sponsor = self._sponsors.get(firm, "")
        own = ((Scope.PORT, port), (Scope.FIRM, firm), (Scope.DEFAULT, sponsor))
        latest = {}
        for change in self._changes:
            where = (change.scope, change.name)
            binds = where in own or (where == (Scope.FIRM, sponsor) and change.setting in _CREDIT)
            if binds and change.gate_seq < gate_seq:
                latest[where, change.author, change.setting] = change
        # The sponsor's value on the firm takes the place of its default, unless it is a list.
        for (where, author, setting), change in list(latest.items()):
            if where == (Scope.FIRM, firm) and isinstance(change.new, int | str):
                latest.pop(((Scope.DEFAULT, sponsor), author, setting), None)
        return list(latest.values())


def _target(change: SettingChanged) -> str:
    return target_words(change.scope, change.name)
