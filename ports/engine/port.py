"""A port: requests go through its gate into the books' channels, and outcomes back to its session.

It lasts as long as the exchange does. `ports.server.connection` is the task that feeds it from a
socket.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import Final

import trio

from exchange.journal.records import PortRecord, Span
from exchange.model.commands import AnyMessage, Cancel, New
from exchange.model.enums import Action
from exchange.model.events import Answer, Event, OrderEvent, Refusal
from exchange.model.reasons import Reason
from exchange.runtime.book_channel import Lane
from exchange.runtime.notifier import Progress
from ports.engine import gate_errors
from ports.engine.bulk_tracker import Bulks
from ports.engine.send_queue import End, Outlet, Parcel, Pause
from ports.order_entry.session import Session
from ports.order_entry.session_requests import Purge, Request, Resend, Status, Unlock
from risk.gate import Gate
from risk.requests import Amend, Bulk
from risk.tracked_orders import Door

_REQUESTS_AT_ONCE: Final = 4096  # that `enter` puts in a port's backlog
_MESSAGES_A_PIECE: Final = 1024  # that a large commit keeps together, for a resend to read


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
        # While a large commit is made in slices. No request is read or checked meanwhile, since
        # the gate would see some of the record's outcomes and not the others.
        self.committing = False
        self._resumed = Progress()
        # In a cluster a request is safe once it is in a unit's stream, before it has an answer.
        self.forwards = False
        self.events: list[Event] = []
        self.touched: list[Port] = []
        self.oldest_read = 0  # when the oldest request since the last commit was read
        self.nudge: Callable[[], None] = _nothing  # there is something to commit
        self.control: Callable[[Port, Purge | Unlock], None] = _nobody
        self.start_chore: Callable[[Callable[[], Awaitable[None]]], None] = _no_chores

    def record(self, event: Event) -> None:
        self.events.append(event)
        self.nudge()

    def resume(self) -> None:
        self.paused = False
        self._resumed.made()

    async def until_open(self) -> None:
        """Wait until requests are taken. Those who wait for a roll are not woken by its commits."""
        while self.paused or self.committing:
            await (self._resumed if self.paused else self.progress).wait()


def _no_chores(chore: Callable[[], Awaitable[None]]) -> None:
    raise RuntimeError("no engine is there to run it")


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
        self.purges: dict[int, int] = {}  # the same, of the purges among them
        self.spans: list[Span] = []
        self.recorded_out = 1
        self._backlog: list[Request] = []  # read, and not yet through the gate
        self._next = 0
        self._abandoned = False  # a chore has taken the backlog over from a caller that has gone
        self._bulks = Bulks()
        self._deferred: list[tuple[Answer, int]] = []
        self._touched = False
        self._forget_ids = False
        self.only_answers = True  # of what the next commit has for it
        self._pieces: list[tuple[int, int, bytes]] = []  # first and next number, and what is kept
        self._records: list[PortRecord] = []
        self._parcels: list[Parcel] = []
        if session is not None:
            door.reuses_ids = session.reuses_ids

    # In.

    async def enter(self, requests: Sequence[Request]) -> None:
        """Pass requests through the gate, waiting for room where a book's channel is full."""
        await trio.lowlevel.checkpoint()
        for first in range(0, max(len(requests), 1), _REQUESTS_AT_ONCE):
            if self.hub.paused or self.hub.committing:
                await self.hub.until_open()
            try:
                if not self.accept(list(requests[first : first + _REQUESTS_AT_ONCE])):
                    await self.work_off()
            finally:
                # What the port has taken is carried out even if the caller is cancelled.
                if self._backlog and not self._abandoned:
                    self._abandoned = True
                    self.hub.start_chore(self._finish_backlog)

    async def _finish_backlog(self) -> None:
        await self.work_off()
        self._abandoned = False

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
        if hub.committing:
            return not backlog
        while self._next < len(backlog):
            request = backlog[self._next]
            if (
                type(request) is New
                or type(request) is Cancel
                or isinstance(request, (Amend, Refusal))
            ):
                lane = hub.lanes.get(gate.symbol_of(door, request))
                if lane is not None and not lane.has_room():
                    break
                number = gate.number()
                try:
                    command = gate.admit(door, request, number, now)
                except Exception as error:
                    command = gate_errors.refuse_request(door, request, number, error)
                self.outstanding[number] = request.inbound
                self._send(lane, command, now)
                self._next += 1
            elif isinstance(request, Bulk):
                if not self._admit_bulk(request, now):
                    break
                self._next += 1
            else:
                self._next += 1
                self._serve(request)
        if self._next == len(backlog):
            backlog.clear()
            self._next = 0
        elif self._next >= _REQUESTS_AT_ONCE:
            del backlog[: self._next]
            self._next = 0
        return not backlog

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
            refusal.request, refusal.inbound = hub.gate.number(), bulk.inbound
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
                terms = bulk.entries[index]
                try:
                    entry = hub.gate.quote(self.door, terms, bulk.inbound, number, now)
                except Exception as error:
                    entry = gate_errors.refuse_terms(
                        Action.QUOTE, terms, bulk.inbound, number, error
                    )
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
        else:
            self.only_answers = False
        for copy in self.copies:
            copy.only_answers = False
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

    def set_aside_piece(self) -> None:
        """Between the slices of a large commit, so that no buffer or resend has all of it."""
        session = self.session
        assert session is not None
        set_aside_to = self._pieces[-1][1] if self._pieces else self.recorded_out
        if session.next_out - set_aside_to >= _MESSAGES_A_PIECE:
            self._drain(session)

    def _drain(self, session: Session) -> None:
        first_out, kept, wire = session.drain()
        self._pieces.append((first_out, session.next_out, kept))
        if wire:
            if self.delay_seconds:
                self._parcels.append(Pause(trio.current_time() + self.delay_seconds))
            self._parcels.append(wire)

    def _cut(self) -> None:
        """Set aside what the session has written, with its state as of now."""
        session = self.session
        assert session is not None
        self._drain(session)
        forwards = self.hub.forwards
        next_in, missing = session.unread()
        if self.outstanding or self._backlog:
            waiting = [request.inbound for request in self._backlog[self._next :]]
            waiting += list((self.purges if forwards else self.outstanding).values())
            missing = tuple(sorted({*missing, *waiting} - {0}))
        extra = session.extra()
        partial = () if forwards else self._bulks.partial()
        bulks = self._bulks.save() if forwards else b""
        for first_out, next_out, kept in self._pieces:
            self._records.append(
                PortRecord(
                    self.name,
                    next_in,
                    first_out,
                    next_out,
                    kept,
                    missing,
                    extra,
                    partial,
                    self._forget_ids,
                    bulks,
                )
            )
            self._forget_ids = False
        self._pieces.clear()

    def seal(self, wall: int) -> tuple[list[PortRecord], list[Parcel]]:
        """What to record for this port, and what to send once that is safe."""
        self._tell_deferred(wall)
        self._cut()
        if self.session is not None and self.session.closing:
            self._parcels.append(End())
        if self.outlet is not None:
            self.outlet.only_answers = self.only_answers
        self.only_answers = True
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
