"""Numbers events and writes them as one journal record, for an engine or a matching unit."""

from exchange.book.state import IdSequencer
from exchange.journal.records import Record
from exchange.journal.writer import Journal
from exchange.model.events import Event


class RecordWriter:
    def __init__(self, journal: Journal, sequencer: IdSequencer, next_event_seq: int) -> None:
        self.journal = journal
        self.next_event_seq = next_event_seq
        self._sequencer = sequencer

    def new_record(self, events: list[Event], wall_ns: int, market_ns: int) -> Record:
        """The next record. Its caller may add to it until `append`."""
        next_match = self._sequencer.next_match
        return Record(wall_ns, market_ns, 0, next_match, self.next_event_seq, events, [])

    def append(self, record: Record) -> int:
        """Write the record and return its position. It may not be on disk until the next sync."""
        self.next_event_seq += len(record.events)
        return self.journal.append(record)
