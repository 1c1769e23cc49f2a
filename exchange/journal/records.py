"""One commit: events, and what each port had read and sent by then. All of it counts, or none."""

from msgspec import Raw

from exchange.model.commands import Message, OneOf
from exchange.model.events import Answer, Event
from exchange.model.risk_counts import Counts


class PortRecord(Message):
    port: str
    next_in: int  # every lower inbound number has its outcome recorded, but for `missing`
    first_out: int  # the first outbound number given in this commit; lower than before: a reset
    next_out: int
    kept: bytes = b""  # what the protocol needs to send those messages again
    missing: tuple[int, ...] = ()
    extra: bytes = b""  # any other state of the protocol's
    # Bulk messages whose entries are only partly recorded: inbound number, entry, answer.
    partial: tuple[tuple[int, int, OneOf[Answer]], ...] = ()
    forget_ids: bool = False  # the session started afresh, so finished orders' ids are free
    bulks: bytes = b""  # in a cluster, in place of `partial`: those that await a unit's answers


class ListUse(Message):
    """Where to find the old or the new list of one of a record's events."""

    event: int  # an index into the record's events
    is_new: bool
    position: int  # of the record that holds the list
    index: int  # into that record's lists


class StoredLists(Message):
    """See `exchange.journal.lists`. The reader puts the lists back, so nothing else sees this."""

    lists: list[list[str]]
    uses: list[ListUse]


class Record(Message):
    wall: int  # wall-clock time
    time: int  # the market's
    next_number: int  # the gate's counter
    next_match: int  # the books' counter
    first_event: int  # events are numbered through the whole journal
    events: list[OneOf[Event]]
    ports: list[PortRecord]
    counts: tuple[Counts, ...] = ()  # the gate's, where they have changed
    lists: StoredLists | None = None


class Sent(Message):
    """A `Record` with its events left unread."""

    wall: int
    time: int
    next_number: int
    next_match: int
    first_event: int
    events: Raw
    ports: list[PortRecord]


class Span(Message):
    """A stretch of the journal that holds a run of one port's outbound messages."""

    first_out: int
    start: int  # the positions of its first record and its last
    end: int


class Executed(Message):
    """What a port has traded in one symbol today. Notional is price times size."""

    port: str
    symbol: str
    bought: int = 0
    bought_notional: int = 0
    sold: int = 0
    sold_notional: int = 0
