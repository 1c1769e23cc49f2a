"""Group commit: nothing leaves before it is in the journal.

A commit takes all the outcomes since the last, adjusts exposure by them, has the sessions number
and encode their reports, and writes one record. Its bytes go to the sockets once that is safe.
"""

from collections.abc import Callable
from typing import Final

import trio

from exchange.book.state import Unit
from exchange.journal import resend_index
from exchange.journal.records import PortRecord, Record
from exchange.journal.writer import Journal
from exchange.model.enums import Kind
from exchange.model.events import Alert, Event, OrderEvent, Refusal
from exchange.runtime.book_channel import Traffic
from exchange.runtime.notifier import Progress
from ports.engine.port import Hub, Port
from ports.engine.send_queue import Outlet, Parcel
from ports.engine.stats import Stats

# Books stop well short of a large commit, unless one command causes this many events by itself.
_LARGE_COMMIT_EVENTS: Final = 16_384
_EVENTS_A_SLICE: Final = 4096


class Commit:
    def __init__(self, record: Record, oldest_read: int) -> None:
        self.record = record
        self.oldest_read = oldest_read
        self.answers = 0
        self.deliveries: list[tuple[Outlet, list[Parcel]]] = []


class Recorder:
    def __init__(
        self, hub: Hub, ports: dict[str, Port], journal: Journal, unit: Unit, next_event: int
    ) -> None:
        self.hub = hub
        self.journal = journal
        self.traffic = Traffic()
        self.stats = Stats()
        self.watchers: list[Callable[[Record], None]] = []
        self.alerts: list[Alert] = []  # today's
        self.sealed = 0  # commits made
        self.safe = 0  # and of those, how many have been released
        self.position = 0  # of the last record
        self._ports = ports
        self._unit = unit
        self._next_event = next_event
        self._work = Progress()
        # How many of the hub's events the ports have had already, and how many were answers.
        self._distributed = 0
        self._answers = 0

    def has_work(self) -> bool:
        hub = self.hub
        return bool(hub.events) or bool(hub.touched) or bool(hub.gate.ledger.alerts)

    def _is_due(self) -> bool:
        """Ports that have only read can wait for the outcomes, which their actors will bring."""
        awaits_actors = self.traffic.batches and not self.hub.events
        return self.has_work() and self.sealed == self.safe and not awaits_actors

    def nudge(self) -> None:
        # While a batch is in a channel its actor will soon publish, and that will do.
        if not self.traffic.batches:
            self._work.made()

    def publish(self, events: list[Event]) -> None:
        """For actors. With no fsync to wait for, the last to finish commits without a wake-up."""
        self.hub.events += events
        self.traffic.uncommitted = len(self.hub.events)
        is_large = len(self.hub.events) > _LARGE_COMMIT_EVENTS
        if self.journal.fsync or self.traffic.batches or self.sealed != self.safe or is_large:
            self._work.made()
        elif self.has_work():
            self._release(self._write())

    async def run(self) -> None:
        while True:
            while not self._is_due():
                await self._work.wait()
            if len(self.hub.events) > _LARGE_COMMIT_EVENTS:
                await self._distribute_in_slices()
            commit = self._write()
            if self.journal.fsync:
                await self.journal.sync()
            self._release(commit)

    async def _distribute_in_slices(self) -> None:
        """Do most of a large commit's work, with turns for other tasks. It is still one record."""
        hub = self.hub
        hub.committing = True
        while len(hub.events) - self._distributed > _EVENTS_A_SLICE:
            first = self._distributed
            self._distribute(hub.events[first : first + _EVENTS_A_SLICE], hub.wall())
            for port in hub.touched:
                port.set_aside_piece()
            await trio.lowlevel.checkpoint()
        hub.committing = False

    def _write(self) -> Commit:
        """Should this fail, `sealed` stays ahead of `safe` and nothing is ever written again."""
        self.sealed += 1
        hub, traffic = self.hub, self.traffic
        traffic.batches += 1  # touching a port now is no news
        events, hub.events = hub.events, []
        traffic.uncommitted = 0
        wall = hub.wall()
        ports: list[PortRecord] = []
        record = Record(wall, hub.now(), 0, self._unit.next_match, self._next_event, events, ports)
        commit = Commit(record, hub.oldest_read or wall)
        hub.oldest_read = 0
        self._distribute(events[self._distributed :] if self._distributed else events, wall)
        commit.answers, self._answers, self._distributed = self._answers, 0, 0
        self._add_alerts(events, wall)
        self._next_event += len(events)
        record.next_number = hub.gate.next_number
        if hub.gate.ledger.counts.changed:
            record.counts = hub.gate.ledger.counts.take()
        for port in hub.touched:
            records, parcels = port.seal(wall)
            ports += records
            if port.outlet is not None and parcels:
                commit.deliveries.append((port.outlet, parcels))
        hub.touched.clear()
        traffic.batches -= 1

        self.position = self.journal.append(record)
        for sent in ports:
            port = self._ports[sent.port]
            resend_index.note(port.spans, sent, port.recorded_out, self.position)
            port.recorded_out = sent.next_out
        return commit

    def _distribute(self, events: list[Event], wall: int) -> None:
        ledger, stats = self.hub.gate.ledger, self.stats
        number, answers = self._next_event + self._distributed, 0
        for event in events:
            if isinstance(event, OrderEvent):
                port, request, kind = self._ports[event.terms.port], event.request, event.kind
                ledger.apply(port.door, event)
                port.take(event, request, number, wall)
                if kind is Kind.FILL:
                    stats.fills += 1
                elif request and kind is not Kind.HELD:
                    answers += 1
            elif isinstance(event, Refusal):
                port = self._ports[event.port]
                ledger.refused(port.door, event)
                port.take(event, event.request, number, wall)
                stats.refusals[event.reason] = stats.refusals.get(event.reason, 0) + 1
                answers += 1
            number += 1
        self._distributed += len(events)
        self._answers += answers

    def _add_alerts(self, events: list[Event], wall: int) -> None:
        alerts = self.hub.gate.ledger.alerts
        for alert in alerts:
            alert.time = wall
            events.append(alert)
            self.alerts.append(alert)
        alerts.clear()

    def _release(self, commit: Commit) -> None:
        for outlet, parcels in commit.deliveries:
            for parcel in parcels:
                outlet.send(parcel)
        self.safe += 1
        self.stats.commits += 1
        self.stats.answered(commit.answers, self.hub.wall() - commit.oldest_read)
        for watcher in self.watchers:
            watcher(commit.record)
        self.hub.progress.made()

    async def durable(self) -> None:
        """Wait until all that has happened so far is safe."""
        target = self.sealed + (1 if self.has_work() else 0)
        self._work.made()
        await trio.lowlevel.checkpoint()
        while self.safe < target:
            await self.hub.progress.wait()
