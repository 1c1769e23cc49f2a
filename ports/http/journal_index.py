"""Where in a long journal to start reading for one order's story.

A bookmark pairs the gate's next sequence number with the journal's position. An order with that
number or a higher one is recorded after that position.
"""

from bisect import bisect_left, bisect_right
from typing import Final, NamedTuple

from exchange.journal.records import Record
from exchange.model.enums import Phase
from exchange.model.events import Event, SettingChanged, Started, SymbolEvent
from ports.engine.engine import Engine

BOOKMARK_SPACING_BYTES: Final = 4 << 20
_MAX_BOOKMARKS: Final = 1024


class Bookmark(NamedTuple):
    next_number: int
    position: int
    breakers: list[str]  # the symbols in which the short sale circuit breaker was on


class Bookmarks:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._made: list[Bookmark] = []
        self._changes: list[SettingChanged] = []  # from the audit trail, oldest first
        self._changes_before = 0  # the gate's next sequence number when `_changes` was filled

    def make_if_due(self) -> None:
        gate, position = self._engine.gate, self._engine.journal.position
        if position - (self._made[-1].position if self._made else 0) < BOOKMARK_SPACING_BYTES:
            return
        if len(self._made) == _MAX_BOOKMARKS:
            del self._made[1 : _MAX_BOOKMARKS // 2 : 2]
        breakers = [symbol for symbol, prices in gate.reference_prices.items() if prices.breaker]
        self._made.append(Bookmark(gate.next_gate_seq, position, breakers))

    def before(self, number: int) -> Bookmark | None:
        index = bisect_right(self._made, number, key=lambda bookmark: bookmark.next_number)
        return self._made[index - 1] if index else None

    def preface(self, bookmark: Bookmark) -> Record:
        """A made-up record that holds what a story needs from the records before the bookmark."""
        engine, directory = self._engine, self._engine.gate.directory
        events: list[Event] = [Started(0, engine.config.venue)]
        events += [*directory.firms.values(), *directory.ports.values()]
        if bookmark.next_number > self._changes_before:
            # The whole trail is walked once for each bookmark at most, and not for each story.
            entries = engine.audit_trail.entries()
            self._changes = [entry for entry in entries if isinstance(entry, SettingChanged)]
            self._changes_before = engine.gate.next_gate_seq
        end = bisect_left(self._changes, bookmark.next_number, key=lambda change: change.gate_seq)
        events += self._changes[:end]
        events += [
            SymbolEvent(symbol, 0, engine.gate.day, Phase.REGULAR, 0, breaker_days=1)
            for symbol in bookmark.breakers
        ]
        return Record(0, 0, 0, 0, 0, events, [])
