"""Group commit: nothing leaves before it is in the journal.

A commit takes all the outcomes since the last, adjusts exposure by them, has the sessions number
and encode their reports, and writes one record. Its bytes go to the sockets once that is safe.
"""

from collections.abc import Callable
from typing import Final

import trio

from exchange.book.state import IdSequencer
from exchange.journal import resend_index
from exchange.journal.records import PortRecord, Record
from exchange.journal.writer import Journal
from exchange.model.enums import OrderEventType
from exchange.model.events import Event, ExposureAlert, OrderEvent, Reject
from exchange.runtime.book_channel import QueuedBatches
from exchange.runtime.notifier import Notifier
from ports.engine.port import Port, PortContext
from ports.engine.send_queue import SendItem, SendQueue
from ports.engine.stats import Stats

# Books stop well short of a large commit, unless one command causes this many events by itself.
_LARGE_COMMIT_EVENTS: Final = 16_384
_EVENTS_PER_SLICE: Final = 4096


class Commit:
    def __init__(self, record: Record, oldest_read_ns: int) -> None:
        self.record = record
        self.oldest_read_ns = oldest_read_ns
        self.answers = 0
        self.deliveries: list[tuple[SendQueue, list[SendItem]]] = []


class GroupCommitter:
    def __init__(
        self,
        port_context: PortContext,
        ports: dict[str, Port],
        journal: Journal,
        sequencer: IdSequencer,
        next_event_seq: int,
    ) -> None:
        self.port_context = port_context
        self.journal = journal
        self.queued_batches = QueuedBatches()
        self.stats = Stats()
        self.watchers: list[Callable[[Record], None]] = []
        self.alerts: list[ExposureAlert] = []  # today's
        self.commits_written = 0  # commits made
        self.commits_durable = 0  # and of those, how many have been released
        self.position = 0  # of the last record
        self._ports = ports
        self._sequencer = sequencer
        self._next_event_seq = next_event_seq
        self._work = Notifier()
        # How many of the port context's events the ports have had already, and how many were
        # answers.
        self._distributed = 0
        self._answers = 0

    def has_work(self) -> bool:
        context = self.port_context
        return bool(context.events) or bool(context.dirty_ports) or bool(context.gate.ledger.alerts)

    def _is_due(self) -> bool:
        """Ports that have only read can wait for the outcomes, which their actors will bring."""
        awaits_actors = self.queued_batches.count and not self.port_context.events
        return (
            self.has_work() and self.commits_written == self.commits_durable and not awaits_actors
        )

    def request_commit(self) -> None:
        # While a batch is in a channel its actor will soon publish, and that will do.
        if not self.queued_batches.count:
            self._work.notify_all()

    def publish(self, events: list[Event]) -> None:
        """For actors. With no fsync to wait for, the last to finish commits without a wake-up."""
        self.port_context.events += events
        self.queued_batches.uncommitted = len(self.port_context.events)
        is_large = len(self.port_context.events) > _LARGE_COMMIT_EVENTS
        if (
            self.journal.fsync
            or self.queued_batches.count
            or self.commits_written != self.commits_durable
            or is_large
        ):
            self._work.notify_all()
        elif self.has_work():
            self._release(self._write())

    async def run(self) -> None:
        while True:
            while not self._is_due():
                await self._work.wait()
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
            first = self._distributed
            self._distribute(context.events[first : first + _EVENTS_PER_SLICE], context.wall_ns())
            for port in context.dirty_ports:
                port.set_aside_piece()
            await trio.lowlevel.checkpoint()
        context.committing = False

    def _write(self) -> Commit:
        """Should this fail, `commits_written` stays ahead of `commits_durable` and nothing is ever
        written again.
        """
        self.commits_written += 1
        context, queued_batches = self.port_context, self.queued_batches
        queued_batches.count += 1  # touching a port now is no news
        events, context.events = context.events, []
        queued_batches.uncommitted = 0
        wall_ns = context.wall_ns()
        ports: list[PortRecord] = []
        record = Record(
            wall_ns,
            context.market_ns(),
            0,
            self._sequencer.next_match,
            self._next_event_seq,
            events,
            ports,
        )
        commit = Commit(record, context.oldest_read_ns or wall_ns)
        context.oldest_read_ns = 0
        self._distribute(events[self._distributed :] if self._distributed else events, wall_ns)
        commit.answers, self._answers, self._distributed = self._answers, 0, 0
        self._add_alerts(events, wall_ns)
        self._next_event_seq += len(events)
        record.next_gate_seq = context.gate.next_gate_seq
        if context.gate.ledger.counts.changed:
            record.counts = context.gate.ledger.counts.take()
        for port in context.dirty_ports:
            records, items = port.prepare_commit(wall_ns)
            ports += records
            if port.send_queue is not None and items:
                commit.deliveries.append((port.send_queue, items))
        context.dirty_ports.clear()
        queued_batches.count -= 1

        self.position = self.journal.append(record)
        for sent in ports:
            port = self._ports[sent.port]
            resend_index.add_record(port.resend_spans, sent, port.recorded_out, self.position)
            port.recorded_out = sent.next_out
        return commit

    def _distribute(self, events: list[Event], wall_ns: int) -> None:
        ledger, stats = self.port_context.gate.ledger, self.stats
        event_seq, answers = self._next_event_seq + self._distributed, 0
        for event in events:
            if isinstance(event, OrderEvent):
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
                ledger.apply_reject(port.risk, event)
                port.on_outcome(event, event.gate_seq, event_seq, wall_ns)
                stats.rejects[event.reason] = stats.rejects.get(event.reason, 0) + 1
                answers += 1
            event_seq += 1
        self._distributed += len(events)
        self._answers += answers

    def _add_alerts(self, events: list[Event], wall_ns: int) -> None:
        alerts = self.port_context.gate.ledger.alerts
        for alert in alerts:
            alert.time = wall_ns
            events.append(alert)
            self.alerts.append(alert)
        alerts.clear()

    def _release(self, commit: Commit) -> None:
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
        """Wait until all that has happened so far is safe."""
        target = self.commits_written + (1 if self.has_work() else 0)
        self._work.notify_all()
        await trio.lowlevel.checkpoint()
        while self.commits_durable < target:
            await self.port_context.notifier.wait()
