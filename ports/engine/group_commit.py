"""Group commit: no report leaves the exchange before its event is in the journal.

The committer numbers the events and appends them to the journal. One commit takes all the events
since the last commit, adjusts exposure by them, has the sessions number and encode their reports,
and writes one record (`_write`). The reports wait until that record is durable, and only then go to
the sockets (`_release`).

Invariants:

- One commit is under way at a time, so records and reports keep the order of the events.
- A record holds its events together with the sequence numbers of their reports. After a crash
  both are there, or neither is.
- If a write fails, nothing is ever written or released again.
"""

from collections.abc import Callable
from typing import Final

import trio

from exchange.journal import resend_index
from exchange.journal.records import Record
from exchange.model.enums import OrderEventType
from exchange.model.events import Event, ExposureAlert, OrderEvent, Reject
from ports.engine.port import Port, PortContext
from ports.engine.record_writer import RecordWriter
from ports.engine.send_queue import SendItem, SendQueue
from ports.engine.stats import Stats

# Books stop well short of a large commit, unless one command causes this many events by itself.
_LARGE_COMMIT_EVENTS: Final = 16_384
_EVENTS_PER_SLICE: Final = 4096


class Commit:
    """A record that has been written, and the reports that wait until it is durable."""

    def __init__(self, record: Record, oldest_read_ns: int) -> None:
        self.record = record
        self.oldest_read_ns = oldest_read_ns
        self.answers = 0  # how many requests the record answers
        self.deliveries: list[tuple[SendQueue, list[SendItem]]] = []


class GroupCommitter:
    def __init__(
        self,
        port_context: PortContext,
        ports: dict[str, Port],
        writer: RecordWriter,
        alerts: list[ExposureAlert],
        refusals: dict[str, int],
    ) -> None:
        self.port_context = port_context
        self.journal = writer.journal
        self.queued_batches = port_context.channels.queued_batches
        self.stats = Stats()
        self.watchers: list[Callable[[Record], None]] = []  # called once a record is durable
        self.write_watchers: list[Callable[[Record], None]] = []  # called as it is written
        self.alerts = alerts  # today's exposure alerts
        self.refusals = refusals  # how many requests each port has had refused today
        self.commits_written = 0
        self.commits_durable = 0
        self.position = 0  # where the last record starts; `journal.position` is where it ends
        self._ports = ports
        self._record_writer = writer
        self._commit_wanted = port_context.commit_wanted
        # How many of the waiting events have gone to the ports, and how many of those were answers.
        self._distributed = 0
        self._answers = 0

    def has_work(self) -> bool:
        context = self.port_context
        return bool(context.events) or bool(context.dirty_ports) or bool(context.gate.ledger.alerts)

    def _is_due(self) -> bool:
        """Should a commit start? With no event yet, it waits for the books that have work."""
        awaits_actors = self.queued_batches.count and not self.port_context.events
        return (
            self.has_work() and self.commits_written == self.commits_durable and not awaits_actors
        )

    def is_idle(self) -> bool:
        return not self.has_work() and self.commits_written == self.commits_durable

    def publish(self, events: list[Event]) -> None:
        """Take a book's events. Without fsync, the last busy actor makes the commit itself."""
        self.port_context.events += events
        self.queued_batches.uncommitted = len(self.port_context.events)
        is_large = len(self.port_context.events) > _LARGE_COMMIT_EVENTS
        if (
            self.journal.fsync
            or self.queued_batches.count
            or self.commits_written != self.commits_durable
            or is_large
        ):
            self._commit_wanted.notify_all()
        elif self.has_work():
            self._release(self._write())

    async def run(self) -> None:
        """Commit for ever: write a record, wait for the disk, and then send its reports."""
        while True:
            while not self._is_due():
                await self._commit_wanted.wait()
            if len(self.port_context.events) > _LARGE_COMMIT_EVENTS:
                await self._distribute_in_slices()
            commit = self._write()
            if self.journal.fsync:
                await self.journal.sync()
            self._release(commit)

    async def _distribute_in_slices(self) -> None:
        """Do most of a large commit's work, with turns for other tasks. It is still one record."""
        context = self.port_context
        context.committing = True
        while len(context.events) - self._distributed > _EVENTS_PER_SLICE:
            end = self._distributed + _EVENTS_PER_SLICE
            self._distribute(context.events, end, context.wall_ns())
            for port in context.dirty_ports:
                port.set_aside_piece()
            await trio.lowlevel.checkpoint()
        context.committing = False

    def _write(self) -> Commit:
        """Write one record, and return the reports that must wait until it is durable.

        If this fails, `commits_written` stays ahead of `commits_durable`, so no commit follows.
        """
        self.commits_written += 1
        context, queued_batches = self.port_context, self.queued_batches
        queued_batches.count += 1  # count as a batch, so that this commit asks for no other
        events, context.events = context.events, []
        queued_batches.uncommitted = 0
        wall_ns = context.wall_ns()
        record = self._record_writer.new_record(events, wall_ns, context.market_ns())
        port_records = record.ports
        commit = Commit(record, context.oldest_read_ns or wall_ns)
        context.oldest_read_ns = 0
        self._distribute(events, len(events), wall_ns)
        commit.answers, self._answers, self._distributed = self._answers, 0, 0
        self._add_alerts(events, wall_ns)
        record.next_gate_seq = context.gate.next_gate_seq
        if context.gate.ledger.counts.changed:
            record.counts = context.gate.ledger.counts.take()
        for port in context.dirty_ports:
            records, items = port.prepare_commit(wall_ns)
            port_records += records
            if port.send_queue is not None and items:
                commit.deliveries.append((port.send_queue, items))
        context.dirty_ports.clear()
        queued_batches.count -= 1

        self.position = self._record_writer.append(record)
        for watcher in self.write_watchers:
            watcher(record)
        for port_record in port_records:
            port = self._ports[port_record.port]
            resend_index.add_record(
                port.resend_spans, port_record, port.recorded_out, self.position
            )
            port.recorded_out = port_record.next_out
        return commit

    def _distribute(self, events: list[Event], end: int, wall_ns: int) -> None:
        """Give the events before `end` to the ledger and the ports, if they have not had them."""
        ledger, stats = self.port_context.gate.ledger, self.stats
        event_seq, answers = self._record_writer.next_event_seq + self._distributed, 0
        port: Port | None = None
        for index in range(self._distributed, end):
            event = events[index]
            if isinstance(event, OrderEvent):
                if port is None or port.name is not event.terms.port:
                    port = self._ports[event.terms.port]
                gate_seq = event.gate_seq
                event_type = event.event_type
                ledger.apply(port.risk, event)
                port.on_outcome(event, gate_seq, event_seq, wall_ns)
                if event_type is OrderEventType.FILL:
                    stats.fills += 1
                elif gate_seq and event_type is not OrderEventType.HELD:
                    answers += 1
            elif isinstance(event, Reject):
                port = self._ports[event.port]
                reject = events[index] = ledger.apply_reject(port.risk, event)
                port.on_outcome(reject, event.gate_seq, event_seq, wall_ns)
                stats.rejects[event.reason] = stats.rejects.get(event.reason, 0) + 1
                self.refusals[event.port] = self.refusals.get(event.port, 0) + 1
                answers += 1
            event_seq += 1
        self._distributed = end
        self._answers += answers

    def _add_alerts(self, events: list[Event], wall_ns: int) -> None:
        alerts = self.port_context.gate.ledger.alerts
        for alert in alerts:
            alert.time = wall_ns
            events.append(alert)
            self.alerts.append(alert)
        alerts.clear()

    def _release(self, commit: Commit) -> None:
        """Send the reports of a record that is now durable."""
        for send_queue, items in commit.deliveries:
            for item in items:
                send_queue.send(item)
        self.commits_durable += 1
        self.stats.commits += 1
        self.stats.answered(commit.answers, self.port_context.wall_ns() - commit.oldest_read_ns)
        for watcher in self.watchers:
            watcher(commit.record)
        self.port_context.notifier.notify_all()

    async def wait_durable(self) -> None:
        """Wait until all that has happened so far is in the journal."""
        target = self.commits_written + (1 if self.has_work() else 0)
        self._commit_wanted.notify_all()
        await trio.lowlevel.checkpoint()
        while self.commits_durable < target:
            await self.port_context.notifier.wait()
