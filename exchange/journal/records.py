"""A record is one commit: events, and what each port had read and sent by then.

After a crash either all of a record counts, or none of it.
"""

from msgspec import Raw

from exchange.model.commands import Message, OneOf
from exchange.model.events import Event, OrderResponse
from exchange.model.risk_counts import RiskCounts


class PortRecord(Message):
    port: str
    next_in: int  # every lower inbound number has its outcome recorded, except `missing`
    # The first outbound sequence number of this commit. If it is lower than the previous
    # `next_out`, the session was reset.
    first_out: int
    next_out: int
    resend_data: bytes = b""  # what the protocol needs to send those messages again
    missing: tuple[int, ...] = ()
    session_state: bytes = b""  # any other state that the protocol keeps
    # Bulk messages whose entries are only partly recorded: inbound number, entry, answer.
    partial_bulks: tuple[tuple[int, int, OneOf[OrderResponse]], ...] = ()
    forget_ids: bool = False  # the session started afresh, so finished orders' ids are free
    # In a cluster, in place of `partial_bulks`: bulk messages that await a matching unit's answers.
    open_bulks: bytes = b""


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
    wall_ns: int  # wall-clock time
    time: int  # the market's time
    next_gate_seq: int  # the gate's counter
    next_match: int  # the books' counter
    first_event_seq: int  # events are numbered through the whole journal
    events: list[OneOf[Event]]
    ports: list[PortRecord]
    counts: tuple[RiskCounts, ...] = ()  # the gate's rate and duplicate counts that changed
    lists: StoredLists | None = None


class OutboundRecord(Message):
    """A `Record` with its events left unread."""

    wall_ns: int
    time: int
    next_gate_seq: int
    next_match: int
    first_event_seq: int
    events: Raw
    ports: list[PortRecord]


class ResendSpan(Message):
    """A stretch of the journal that holds a run of one port's outbound messages."""

    first_out: int
    start: int  # the positions of its first record and its last
    end: int
