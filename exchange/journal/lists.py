"""Stores a long list once in each file, however many changes of settings refer to it.

A change is stored with None in place of the list, and its record says where the list is: in that
record, or in an earlier one of the same file. So a file can be read, or archived, by itself.
"""

from collections.abc import Callable

from msgspec.structs import replace

from exchange.journal.records import ListUse, StoredLists
from exchange.model.events import Event, OrderEvent, SettingChanged
from exchange.model.shared_lists import SharedList, shared


class ListWriter:
    """Remembers which lists one file already holds."""

    def __init__(self) -> None:
        self._written: dict[bytes, tuple[int, int]] = {}  # by digest: a position and an index

    def extract(self, events: list[Event], position: int) -> tuple[list[Event], StoredLists | None]:
        """Take the long lists out of the events for the record at `position`.

        Returns the events to store, and where their lists are. The given events are not changed.
        """
        stored: StoredLists | None = None
        to_store = events
        for index, event in enumerate(events):
            if type(event) is OrderEvent or not isinstance(event, SettingChanged):
                continue
            if not isinstance(event.old, list) and not isinstance(event.new, list):
                continue
            for is_new, value in ((False, shared(event.old)), (True, shared(event.new))):
                if not isinstance(value, SharedList):
                    continue
                if stored is None:
                    to_store, stored = list(events), StoredLists([], [])
                if value.digest not in self._written:
                    self._written[value.digest] = position, len(stored.lists)
                    stored.lists.append(value)
                stored.uses.append(ListUse(index, is_new, *self._written[value.digest]))
                event = replace(event, new=None) if is_new else replace(event, old=None)
                to_store[index] = event
        return to_store, stored


def reinsert(
    events: list[Event], stored: StoredLists, list_at: Callable[[int, int], list[str]]
) -> None:
    """Undo `extract`. `list_at` is given a record's position and an index into its lists."""
    for use in stored.uses:
        change = events[use.event]
        if not isinstance(change, SettingChanged):
            raise ValueError("a list is stored for an event that is no change of a setting")
        if use.is_new:
            change.new = list_at(use.position, use.index)
        else:
            change.old = list_at(use.position, use.index)
