"""Snapshots: a `JournalState` on disk, so that a restart reads only the records after it.

A snapshot is made from the previous snapshot and the segments closed since, never from the live
books. So trading need not pause. For a real folder the work is done by another process, which runs
this module with `python -m`.
"""

import gc
import os
import subprocess
import sys
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Final

import trio

from exchange.journal import codec, frames, lists, reader
from exchange.journal.disk import Disk, FolderDisk
from exchange.journal.event_encoder import storable
from exchange.journal.records import PortRecord, Record, ResendSpan, StoredLists
from exchange.journal.state import JournalState
from exchange.model.commands import Message, OneOf, TradingDay
from exchange.model.day_totals import ExecutedTotals
from exchange.model.errors import JournalError
from exchange.model.events import AuditEvent, Event, Forwarded, KillSwitchChanged, OrderEvent
from exchange.model.risk_counts import RiskCounts
from exchange.model.shared_lists import shared

_ORDERS_PER_FRAME: Final = 10_000


class _Executed(Message):
    """An `ExecutedTotals`, whose sums may be too large for MessagePack's integers."""

    port: str
    symbol: str
    bought: int = 0
    bought_notional: int | str = 0
    sold: int = 0
    sold_notional: int | str = 0

    @classmethod
    def of(cls, executed: ExecutedTotals) -> "_Executed":
        bought, sold = storable(executed.bought_notional), storable(executed.sold_notional)
        return cls(executed.port, executed.symbol, executed.bought, bought, executed.sold, sold)

    def read(self) -> ExecutedTotals:
        try:
            bought, sold = int(self.bought_notional), int(self.sold_notional)
        except ValueError:
            raise JournalError(f"what port {self.port} has traded is not a number") from None
        return ExecutedTotals(self.port, self.symbol, self.bought, bought, self.sold, sold)


class _Summary(Message):
    """A snapshot's first frame. The open orders follow, `_ORDERS_PER_FRAME` to a frame."""

    venue: str
    day: TradingDay | None
    day_position: int
    time: int
    next_gate_seq: int
    next_match: int
    next_event_seq: int
    order_count: int
    latest: list[OneOf[Event]]
    kill_switches: list[KillSwitchChanged]
    audit_trail: list[AuditEvent]
    done_orders: dict[str, list[tuple[str, OrderEvent]]]
    executed: list[_Executed]
    ports: list[PortRecord]
    resend_spans: dict[str, list[ResendSpan]]
    counts: tuple[RiskCounts, ...] = ()
    lists: StoredLists | None = None  # of `latest` and then `audit_trail`, as one run of events
    refusals: dict[str, int] | None = None
    day_began_ns: int = 0


def newest(disk: Disk) -> int:
    """The position up to which the newest snapshot reaches; 0 if there is none."""
    return max(frames.positions(disk, frames.SNAPSHOT), default=0)


def load(disk: Disk, position: int) -> JournalState:
    if not position:
        return JournalState()
    name = frames.file_name(frames.SNAPSHOT, position)
    try:
        return _read(disk, name)
    except JournalError as error:
        raise JournalError(
            f"{error}. It is a snapshot: with every journal file in the folder, it can be deleted"
        ) from None


def add_record(state: JournalState, disk: Disk, position: int, record: Record) -> None:
    """Raises JournalError if the record's values make no sense, which no checksum can show."""
    try:
        state.add(position, record)
    except reader.PAYLOAD_ERRORS as error:
        raise reader.unreadable(disk, *reader.locate(disk, position), error) from None


def _read(disk: Disk, name: str) -> JournalState:
    state, count = JournalState(), -1
    summaries, orders = codec.decoder(_Summary), codec.decoder(list[OrderEvent])
    for offset, payload in frames.read_frames(disk, name):
        try:
            if count < 0:
                summary = reader.decode(summaries, payload, disk, name, offset)
                _restore_summary(state, summary)
                count = summary.order_count
            else:
                for event in reader.decode(orders, payload, disk, name, offset):
                    state.orders[event.order_id] = event
        except reader.PAYLOAD_ERRORS as error:
            raise reader.unreadable(disk, name, offset, error) from None
    if count != len(state.orders):
        raise JournalError(f"{disk.describe(name)} is cut short at offset {disk.size(name)}")
    return state


def _restore_summary(state: JournalState, summary: _Summary) -> None:
    state.venue, state.day, state.day_position = summary.venue, summary.day, summary.day_position
    state.time, state.next_gate_seq = summary.time, summary.next_gate_seq
    state.next_match, state.next_event_seq = summary.next_match, summary.next_event_seq
    if summary.lists is not None:
        whole = [shared(entries) for entries in summary.lists.lists]
        events = [*summary.latest, *summary.audit_trail]
        lists.reinsert(events, summary.lists, lambda _, index: whole[index])
    for event in summary.latest:
        state.keep_latest(event)
    state.kill_switches = {(switch.firm, switch.author): switch for switch in summary.kill_switches}
    for entry in summary.audit_trail:
        state.audit_trail.add(entry)
    state.done_orders = {port: OrderedDict(pairs) for port, pairs in summary.done_orders.items()}
    state.executed = {(totals.port, totals.symbol): totals.read() for totals in summary.executed}
    state.counts = {(counts.scope, counts.name): counts for counts in summary.counts}
    state.refusals = summary.refusals or {}
    state.day_began_ns = summary.day_began_ns
    state.ports = {record.port: record for record in summary.ports}
    state.resend_spans = summary.resend_spans


def _chunks(state: JournalState) -> Iterator[bytes]:
    latest: list[Event] = [
        *state.listings.values(),
        *state.firms.values(),
        *state.port_specs.values(),
        *state.staff.values(),
        *state.lockouts.values(),
        *state.settings.values(),
        *state.values_for_today.values(),
        *state.symbols.values(),
        *state.away_quotes.values(),
        *state.alerts,
        *state.consumed.values(),
        Forwarded(0, "", list(state.unanswered.values())),
    ]
    events, long_lists = lists.ListWriter().extract([*latest, *state.audit_trail.entries()], 0)
    trail = [event for event in events[len(latest) :] if isinstance(event, AuditEvent)]
    summary = _Summary(
        state.venue,
        state.day,
        state.day_position,
        state.time,
        state.next_gate_seq,
        state.next_match,
        state.next_event_seq,
        len(state.orders),
        events[: len(latest)],
        list(state.kill_switches.values()),
        trail,
        {port: list(done_orders.items()) for port, done_orders in state.done_orders.items()},
        [_Executed.of(executed) for executed in state.executed.values()],
        list(state.ports.values()),
        state.resend_spans,
        tuple(state.counts.values()),
        long_lists,
        state.refusals,
        state.day_began_ns,
    )
    yield frames.FILE_HEADER
    yield frames.frame(codec.encode(summary))
    orders = iter(state.orders.values())
    while chunk := list(islice(orders, _ORDERS_PER_FRAME)):
        yield frames.frame(codec.encode(chunk))


def take(disk: Disk, up_to: int) -> None:
    """Write a snapshot of the journal before `up_to`, a segment's start, and delete older ones."""
    previous = newest(disk)
    if previous >= up_to:
        return
    state = load(disk, previous)
    for position, record in reader.read_records(disk, previous):
        if position >= up_to:
            break
        add_record(state, disk, position, record)
    try:
        disk.write_atomically(frames.file_name(frames.SNAPSHOT, up_to), _chunks(state))
    except reader.PAYLOAD_ERRORS as error:
        raise JournalError(f"the journal holds a value that cannot be stored: {error}") from None
    for older in frames.positions(disk, frames.SNAPSHOT):
        if older < up_to:
            disk.remove(frames.file_name(frames.SNAPSHOT, older))


def remove_unfinished(disk: Disk) -> None:
    for name in disk.names():
        if name.startswith((frames.SNAPSHOT, "cut-")) and name.endswith(".part"):
            disk.remove(name)


async def take_in_subprocess(disk: FolderDisk, up_to: int, low_priority: bool) -> str:
    """Run `take` in another process. Return why it failed, or "" if it succeeded."""
    run = partial(
        trio.run_process,
        # With -P and PYTHONPATH, a user's folder called `exchange` cannot shadow this package.
        [sys.executable, "-P", "-m", __name__, str(disk.path), str(up_to)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stderr=subprocess.PIPE,
        check=False,
        # A process group of its own keeps Ctrl-C from the child. The child stays in our session,
        # because Linux shares cores equally among sessions.
        process_group=0,
    )
    async with trio.open_nursery() as tasks:
        process = await tasks.start(run)
        assert isinstance(process, trio.Process) and process.stderr is not None
        if low_priority:
            _lower_priority(process.pid)
        async with process.stderr as stderr:
            output = b"".join([chunk async for chunk in stderr])
    if not process.returncode:
        return ""
    last_line = output.decode(errors="replace").strip().rpartition("\n")[2]
    return last_line or f"its process ended with status {process.returncode}"


def _lower_priority(pid: int) -> None:
    """Let a process run only on idle cores. With `nice` alone it would keep its core for
    milliseconds after another process wants that core.
    """
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        if sys.platform == "linux":
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


if __name__ == "__main__":
    gc.disable()
    take(FolderDisk(sys.argv[1]), int(sys.argv[2]))
