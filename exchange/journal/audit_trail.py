"""The part of the audit trail that is kept in memory. The journal has all of it."""

from collections import defaultdict, deque
from collections.abc import Set
from typing import Final

from msgspec.structs import replace

from exchange.model.enums import Scope
from exchange.model.events import AuditEvent, AuditNote, SettingChanged, SettingValue
from exchange.model.shared_lists import LONGEST_UNSHARED, ListTally, SharedList, shared

# These bounds are for each author, so that no firm can push out another's entries.
MAX_AUDIT_ENTRIES: Final = 20_000
# Past this many symbols in an author's lists, the oldest entries keep only the start of each list.
AUDIT_LIST_SYMBOLS: Final = 1_000_000

Subject = tuple[Scope, str]  # the firm or port that an entry is about


class _AuthorEntries:
    def __init__(self) -> None:
        self.entries: deque[AuditEvent] = deque()
        self.by_subject: dict[Subject, deque[AuditEvent]] = defaultdict(deque)
        self._with_lists: deque[SettingChanged] = deque()
        self._lists = ListTally()

    def add(self, event: AuditEvent) -> None:
        if isinstance(event, SettingChanged):
            event.old, event.new = shared(event.old), shared(event.new)
            if isinstance(event.old, SharedList) or isinstance(event.new, SharedList):
                event = replace(event)  # a copy, because its lists may be shortened later
                self._with_lists.append(event)
                self._lists.add(event.old)
                self._lists.add(event.new)
        self.entries.append(event)
        self.by_subject[_subject(event)].append(event)
        if len(self.entries) > MAX_AUDIT_ENTRIES:
            oldest = self.entries.popleft()
            self.by_subject[_subject(oldest)].popleft()
            if self._with_lists and self._with_lists[0] is oldest:
                self._release_oldest_lists()
        while self._lists.symbols > AUDIT_LIST_SYMBOLS:
            change = self._release_oldest_lists()
            change.cut_from = _length(change.old), _length(change.new)
            change.old, change.new = _head(change.old), _head(change.new)

    def _release_oldest_lists(self) -> SettingChanged:
        change = self._with_lists.popleft()
        self._lists.remove(change.old)
        self._lists.remove(change.new)
        return change


def _subject(event: AuditEvent) -> Subject:
    if isinstance(event, SettingChanged):
        return event.scope, event.name
    return Scope.FIRM, event.firm


def _length(value: SettingValue) -> int:
    return len(value) if isinstance(value, list) else 0


def _head(value: SettingValue) -> SettingValue:
    return value[:LONGEST_UNSHARED] if isinstance(value, list) else value


class AuditTrail:
    def __init__(self) -> None:
        self._by_author: dict[tuple[str, bool], _AuthorEntries] = {}

    def add(self, event: AuditEvent) -> None:
        """Add an entry. An author's refused attempts have a bound of their own, so they cannot push
        out its changes.
        """
        key = event.author, isinstance(event, AuditNote) and bool(event.refused)
        if key not in self._by_author:
            self._by_author[key] = _AuthorEntries()
        self._by_author[key].add(event)

    def entries(self) -> list[AuditEvent]:
        """Return all the entries, oldest first."""
        entries = [event for author in self._by_author.values() for event in author.entries]
        return sorted(entries, key=lambda event: event.gate_seq)

    def complete_after(self, authors: Set[str], refused_too: bool) -> int | None:
        """Return the time after which none of these authors' entries has been dropped.

        Return None if the authors are all below their bound, and so have lost no entry.
        """
        times = [
            author.entries[0].time
            for (name, refused), author in self._by_author.items()
            if name in authors
            and (refused_too or not refused)
            and len(author.entries) >= MAX_AUDIT_ENTRIES
        ]
        return max(times, default=None)

    def by_or_about(self, authors: Set[str], subjects: Set[Subject]) -> list[AuditEvent]:
        """Return the entries by these authors or about these subjects, newest first.

        No other entry is visited, so other firms cannot make this slow.
        """
        found: list[AuditEvent] = []
        for (name, _), author in self._by_author.items():
            if name in authors:
                found += author.entries
            else:
                for subject in author.by_subject.keys() & subjects:
                    found += author.by_subject[subject]
        return sorted(found, key=lambda event: event.gate_seq, reverse=True)
