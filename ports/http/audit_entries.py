"""An event of the audit trail, as one firm may read it."""

from typing import Any, Final

from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, AuditEvent, KillSwitchChanged, SettingChanged
from exchange.model.shared_lists import SharedList
from ports.http.values import moment
from risk import settings
from risk.directory import Directory, target_words

STRANGER: Final = "another firm"
DEFAULT: Final = "*"  # stands for the firm in an entry about a sponsor's default
_MAX_NAMED: Final = 5  # symbols that were added to a list or removed; more are only counted
_MAX_DIFFERENCES: Final = 4096

_differences: Final[dict[tuple[bytes, bytes], str]] = {}  # by the two lists' digests


class AuditEntry(Struct):
    number: int
    time: str
    author: str
    firm: str | None  # the firm concerned, if it is the caller or its participant; or `*`
    what: str
    setting: str | None = None
    old: Any = None
    new: Any = None
    refused: str | None = None
    cut: bool = False  # `old` and `new` are only the starts of longer lists
    on: str | None = None  # where a setting changed: "port F1", "firm FUND", "default * of ALPHA"
    old_count: int | None = None  # the true length of a list, even if it is cut
    new_count: int | None = None
    user: str | None = None  # the author's named user, if the caller may know
    note: str | None = None  # the reason that was given, if the caller may know
    today: bool = False  # the new value lasts only until the day's roll
    restores_lasting: bool = False  # a value for today has ended, and the lasting one is back


class EntryWriter:
    """Turns events into the entries that `reader`, a firm or the operator, may see.

    A firm that is no concern of the reader's is not named, because that would reveal that it
    exists.
    """

    def __init__(self, directory: Directory, reader: str) -> None:
        self._directory = directory
        self._reader = reader
        self._controlled = (
            set() if reader == OPERATOR else {reader, *directory.participants(reader)}
        )
        self._known = {OPERATOR, directory.responsible_member(reader), *self._controlled}

    def firm(self, event: AuditEvent) -> str | None:
        """The entry's `firm`."""
        if isinstance(event, SettingChanged) and event.scope is Scope.DEFAULT:
            return DEFAULT
        subject = firm_concerned(self._directory, event)
        return subject if subject in self._controlled else None

    def user(self, event: AuditEvent) -> str:
        """The event's user, or "" if it has none or the reader may not know."""
        return event.user if self._may_read_attribution(event) else ""

    def entry(self, event: AuditEvent) -> AuditEntry:
        author = event.author if event.author in self._known else STRANGER
        entry = AuditEntry(
            event.gate_seq, moment(event.time), author, self.firm(event), _describe(event)
        )
        if self._may_read_attribution(event):
            entry.user, entry.note = event.user or None, event.note or None
        if isinstance(event, SettingChanged):
            _add_values(entry, event)
        elif not isinstance(event, KillSwitchChanged):
            entry.refused = event.refused or None
        return entry

    def _may_read_attribution(self, event: AuditEvent) -> bool:
        return self._directory.may_read_attribution(self._reader, event.author)


def firm_concerned(directory: Directory, event: AuditEvent) -> str:
    """The firm that an event is about. For a default, that is the sponsor."""
    if isinstance(event, SettingChanged):
        return directory.firm_at(event.scope, event.name)
    return event.firm


def _add_values(entry: AuditEntry, change: SettingChanged) -> None:
    entry.setting, entry.cut = change.setting, change.cut_from is not None
    entry.old = settings.show(change.setting, change.old)
    entry.new = settings.show(change.setting, change.new)
    entry.on = target_words(change.scope, change.name)
    entry.today, entry.restores_lasting = change.today, change.restores_lasting
    old_count, new_count = change.cut_from or (0, 0)
    if isinstance(change.old, list):
        entry.old_count = old_count or len(change.old)
    if isinstance(change.new, list):
        entry.new_count = new_count or len(change.new)


def _describe(event: AuditEvent) -> str:
    if isinstance(event, SettingChanged):
        words = f"set {event.setting} on {target_words(event.scope, event.name)}"
        if event.from_file:
            words += ", from the configuration"
        if event.restores_lasting:
            words += ", back to its lasting value"
        elif event.today:
            words += ", for today only"
        return words + _difference(event)
    if not isinstance(event, KillSwitchChanged):
        return event.what
    if event.confirmed:
        return f"kill {event.firm}: nothing is open"
    return f"{'kill' if event.killed else 'release'} {event.firm}"


def _difference(change: SettingChanged) -> str:
    """Say how a list changed, because two long lists cannot be compared by eye."""
    if not isinstance(change.old, list) or not isinstance(change.new, list):
        return ""
    if change.cut_from is not None:
        return "; from {:,} symbols to {:,}".format(*change.cut_from)
    if isinstance(change.old, SharedList) and isinstance(change.new, SharedList):
        # The same few long lists can fill a whole page of the trail, so the words are cached.
        key = change.old.digest, change.new.digest
        if key not in _differences:
            if len(_differences) == _MAX_DIFFERENCES:
                _differences.clear()
            _differences[key] = _added_and_removed(set(change.old), set(change.new))
        return _differences[key]
    return _added_and_removed(set(change.old), set(change.new))


def _added_and_removed(old: set[str], new: set[str]) -> str:
    return "".join(
        f"; {verb} {', '.join(sorted(words)) if len(words) <= _MAX_NAMED else len(words)}"
        for verb, words in (("added", new - old), ("removed", old - new))
        if words
    )
