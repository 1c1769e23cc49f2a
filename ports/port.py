"""A port: requests go through its gate into the books' channels, and outcomes back to its session.

It lasts as long as the exchange does. `ports.connection` is the task that feeds it from a socket.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import trio

from exchange.commands import AnyMessage, Cancel, New
from exchange.events import Answer, Event, OrderEvent, Refusal
from exchange.journal.records import PortRecord, Span
from exchange.lane import Lane
from exchange.progress import Progress
from exchange.reasons import Reason
from exchange.words import Action
from ports.bulk import Bulks
from ports.outlet import End, Outlet, Parcel, Pause
from ports.requests import Purge, Request, Resend, Status, Unlock
from ports.session import Session
from risk.gate import Gate
from risk.requests import Amend, Bulk
from risk.tickets import Door


class Hub:
    """What the ports of one process share with the recorder, which empties it in each commit."""

    def __init__(
        self,
        gate: Gate,
        progress: Progress,
        now: Callable[[], int],
        wall: Callable[[], int],
        most_bulk_entries: int,
    ) -> None:
        self.gate = gate
        self.lanes: dict[str, Lane] = {}
        self.progress = progress
        self.now = now
        self.wall = wall
        self.most_bulk_entries = most_bulk_entries
        self.paused = False  # while the day rolls, and for good once the exchange stops
        # In a cluster a request is safe once it is in a unit's stream, before it has an answer.
        self.forwards = False
        self.events: list[Event] = []
        self.touched: list[Port] = []
        self.oldest_read = 0  # when the oldest request since the last commit was read
        self.nudge: Callable[[], None] = _nothing  # there is something to commit
        self.control: Callable[[Port, Purge | Unlock], None] = _nobody

    def record(self, event: Event) -> None:
        self.events.append(event)
        self.nudge()


def _nothing() -> None:
    """Until the recorder is there."""


def _nobody(port: Port, request: Purge | Unlock) -> None:
    raise RuntimeError(f"nobody can act on {request} from {port.name}")


class Port:
    def __init__(self, hub: Hub, door: Door, session: Session | None) -> None:
        self.hub = hub
        self.door = door
        self.spec = door.spec
        self.name = door.spec.name
        self.session = session  # None on a port with no wire
        self.copies: list[Port] = []  # the drop ports that get its reports too
        self.retired = False  # no longer in the configuration

        self.outlet: Outlet | None = None  # while connected
        self.hang_up: Callable[[str, float], None] | None = None  # why, and in how many seconds
        self.in_use = False  # from a logon until its disconnect has been dealt with
        self.delay_seconds = 0.0  # the operator's, for members who test their own code

        self.outstanding: dict[int, int] = {}  # unanswered request numbers, to inbound numbers
        self.purges: list[int] = []  # the inbound numbers of those that are under way
        self.spans: list[Span] = []
        self.recorded_out = 1
        self._backlog: list[Request] = []  # read, and not yet through the gate
        self._next = 0
        self._bulks = Bulks()
        self._deferred: list[tuple[Answer, int]] = []
        self._touched = False
        self._forget_ids = False
        self._records: list[PortRecord] = []
        self._parcels: list[Parcel] = []
        if session is not None:
            door.reuses_ids = session.reuses_ids

    # In.

    async def enter(self, requests: Sequence[Request]) -> None:
        """Pass requests through the gate, waiting for room where a book's channel is full."""
        await trio.lowlevel.checkpoint()
        while self.hub.paused:
            await self.hub.progress.wait()
        self.accept(list(requests))
        await self.work_off()

    async def work_off(self) -> None:
        while not self._admit():
            await self.hub.progress.wait()

    def accept(self, requests: list[Request]) -> bool:
        """Take requests, and admit as many as there is room for. False if some must wait."""
        hub = self.hub
        if self.session is not None and self.session.was_reset:
            self.forget_ids()
        if requests and not hub.oldest_read:
            hub.oldest_read = hub.wall()
        self._backlog += requests
        done = self._admit()
        self.touch()
        return done

    def is_settled(self) -> bool:
        return not self.outstanding and not self._backlog

    def _admit(self) -> bool:
        """There is no checkpoint here: room, check, reservation and enqueueing are one step."""
        hub, door, backlog = self.hub, self.door, self._backlog
        gate, now = hub.gate, hub.now()
        while self._next < len(backlog):
            request = backlog[self._next]
            if (
                type(request) is New
                or type(request) is Cancel
                or isinstance(request, (Amend, Refusal))
            ):
                lane = hub.lanes.get(gate.symbol_of(door, request))
                if lane is not None and not lane.has_room():
                    return False
                number = gate.number()
                self.outstanding[number] = request.inbound
                self._send(lane, gate.admit(door, request, number, now), now)
            elif isinstance(request, Bulk):
                if not self._admit_bulk(request, now):
                    return False
            else:
                self._serve(request)
            self._next += 1
        backlog.clear()
        self._next = 0
        return True

    def _send(self, lane: Lane | None, command: AnyMessage, now: int) -> None:
        if lane is not None and (lane.marks.available or not isinstance(command, Refusal)):
            lane.put(command)
        else:
            assert isinstance(command, Refusal)
            command.time = now
            self.hub.record(command)

    def _admit_bulk(self, bulk: Bulk, now: int) -> bool:
        hub, most = self.hub, self.hub.most_bulk_entries
        if not 0 < len(bulk.entries) <= most:
            detail = f"a bulk message has 1 to {most} entries" if most else "bulk messages"
            refusal = Refusal(Action.QUOTE, self.name, bulk.bulk_id, "", Reason.UNSUPPORTED, detail)
            refusal.request, refusal.inbound, refusal.echo = (
                hub.gate.number(),
                bulk.inbound,
                bulk.echo,
            )
            self.outstanding[refusal.request] = bulk.inbound
            self._send(None, refusal, now)
            return True
        owner = self._bulks.begin(bulk)
        for index in range(owner.next_entry, len(bulk.entries)):
            if index not in owner.answers:
                lane = hub.lanes.get(bulk.entries[index].symbol)
                # A gateway takes it whole, so that it is in one record.
                if lane is not None and not lane.has_room() and not hub.forwards:
                    return False
                number = hub.gate.number()
                self.outstanding[number] = bulk.inbound
                self._bulks.entries[number] = owner, index
                entry = hub.gate.quote(self.door, bulk.entries[index], bulk.inbound, number, now)
                self._send(lane, entry, now)
            owner.next_entry = index + 1
        return True

    def _serve(self, request: Status | Purge | Unlock | Resend) -> None:
        if isinstance(request, Status):
            assert self.session is not None
            ticket = self.door.find(request.client_id)
            known = None if ticket is None or not ticket.answered else ticket.view()
            self.session.status(request, known, self.hub.wall())
        elif isinstance(request, Resend):
            self._cut()
            self._parcels.append(request)
        else:
            self.hub.control(self, request)
        self.touch()

    def forget_ids(self) -> None:
        """A session that starts afresh may use its old ids again."""
        if self.session is not None:
            self.session.was_reset = False
        self.door.spent.clear()
        self._bulks.restore(())
        self._forget_ids = True

    # Out. The recorder calls these while it makes a commit.

    def touch(self) -> None:
        """The session has read or written something, so the next commit must include it."""
        if not self._touched and self.session is not None:
            self._touched = True
            self.hub.touched.append(self)
            self.hub.nudge()

    def take(self, event: Answer, request: int, number: int, wall: int) -> None:
        """An outcome for this port. `request` is 0 unless it is an answer."""
        if request:
            self.outstanding.pop(request, None)
        for copy in self.copies:
            copy.tell(event, number, wall)
        if not self._bulks.open:
            self.tell(event, number, wall)
            return
        owner = self._bulks.answer(request, event)
        if owner is None:
            self._deferred.append((event, number))  # so that fills follow their acknowledgment
        elif owner.is_answered():
            if self.session is not None:
                answers = [owner.answers[index] for index in range(len(owner.answers))]
                self.session.acknowledge(owner.bulk, answers, wall)
            self._tell_deferred(wall)
        self.touch()

    def tell(self, event: Answer, number: int, wall: int) -> None:
        session = self.session
        if session is not None:
            if isinstance(event, OrderEvent):
                session.report(event, number, wall)
            else:
                session.refuse(event, number, wall)
            self.touch()

    def _tell_deferred(self, wall: int) -> None:
        for event, number in self._deferred:
            self.tell(event, number, wall)
        self._deferred.clear()

    def _cut(self) -> None:
        """Set aside what the session has written, with its state as of now."""
        session = self.session
        assert session is not None
        first_out, kept, wire = session.drain()
        next_in, missing = session.unread()
        if self.outstanding or self._backlog:
            waiting = [request.inbound for request in self._backlog[self._next :]]
            waiting += self.purges if self.hub.forwards else list(self.outstanding.values())
            missing = tuple(sorted({*missing, *waiting} - {0}))
        self._records.append(
            PortRecord(
                self.name,
                next_in,
                first_out,
                session.next_out,
                kept,
                missing,
                session.extra(),
                () if self.hub.forwards else self._bulks.partial(),
                self._forget_ids,
                self._bulks.save() if self.hub.forwards else b"",
            )
        )
        self._forget_ids = False
        if wire:
            if self.delay_seconds:
                self._parcels.append(Pause(trio.current_time() + self.delay_seconds))
            self._parcels.append(wire)

    def seal(self, wall: int) -> tuple[list[PortRecord], list[Parcel]]:
        """What to record for this port, and what to send once that is safe."""
        self._tell_deferred(wall)
        self._cut()
        if self.session is not None and self.session.closing:
            self._parcels.append(End())
        sealed = self._records, self._parcels
        self._records, self._parcels, self._touched = [], [], False
        return sealed

    def disconnect(self) -> None:
        assert self.session is not None
        self.outlet = self.hang_up = None
        self._parcels = []
        self.session.disconnect()

    def restore(self, record: PortRecord, spans: list[Span]) -> None:
        if self.session is not None:
            self.session.restore(record)
        self._bulks.restore(record.partial)
        if record.bulks:
            self._bulks.resume(record.bulks)
        self.spans, self.recorded_out = spans, record.next_out
