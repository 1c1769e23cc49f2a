"""Divides the retired units' books among the new units, and makes each one's first records."""

import time
from collections.abc import Iterator
from typing import Final

from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.enums import OrderEventType
from exchange.model.events import OPERATOR, AuditNote, Event, Started, Stopped
from exchange.model.reasons import Reason
from ports.cluster.layout import unit_of
from ports.config.model import ClusterConfig

_EVENTS_PER_RECORD: Final = 10_000


def divide(old_states: list[JournalState], cluster: ClusterConfig) -> dict[int, JournalState]:
    """Each new unit's share of the books. All take the latest day and time that any has reached."""
    shares = {unit: JournalState() for unit in range(1, cluster.units + 1)}
    days = [old_state.day for old_state in old_states if old_state.day is not None]
    for share in shares.values():
        share.time = max(old_state.time for old_state in old_states)
        share.day = max(days, key=lambda day: day.index, default=None)
    for old_state in old_states:
        share_of = {symbol: shares[unit_of(cluster, symbol)] for symbol in old_state.listings}
        for latest in (old_state.listings, old_state.symbols, old_state.away_quotes):
            for event in latest.values():
                share_of[event.symbol].keep_latest(event)
        for order in old_state.orders.values():
            share_of[order.terms.symbol].orders[order.order_id] = order
    return shares


def records(share: JournalState, venue: str) -> Iterator[Record]:
    """The books as they stand, between an `AuditNote` and a `Stopped`, which no unit writes itself.

    Orders are stamped again, in the order that they had. A timestamp from another unit's range
    might be above all that this one will give, and so put a later order ahead at a restart.
    """
    wall_ns, stamp = time.time_ns(), share.next_match
    orders = sorted(share.orders.values(), key=lambda order: order.priority)
    for order in orders:
        if order.priority:
            order.priority, stamp = stamp, stamp + 1
        # Without these fields, the event cannot be read as a second fill or a second answer.
        order.event_type, order.fill, order.reason = OrderEventType.PLACED, None, Reason.NONE
        order.gate_seq, order.in_seq_num, order.other_client_id = 0, 0, ""
    events: list[Event] = [
        Started(wall_ns, venue),
        AuditNote(wall_ns, 0, OPERATOR, "", "moved these books here, as they stood"),
        *([share.day] if share.day else []),
        *share.listings.values(),
        *share.symbols.values(),
        *share.away_quotes.values(),
        *orders,
        Stopped(wall_ns),
    ]
    for first in range(0, len(events), _EVENTS_PER_RECORD):
        some = events[first : first + _EVENTS_PER_RECORD]
        yield Record(wall_ns, share.time, 0, stamp, first + 1, some, [])
