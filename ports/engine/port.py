"""A port: one member's session with the exchange, from its requests to its reports.

A port owns the requests that it has read and not yet answered, and the output that waits for the
next commit. It lasts as long as the exchange does. `ports.server.connection` is the task that feeds
it from a socket while its member is connected.

Invariants:

- Finding room in a book's channel, checking a request, reserving its exposure and enqueueing it are
  one step with no checkpoint. So two ports cannot both take the last of a credit limit.
- A refusal goes through the symbol's channel too, so a port's answers for a symbol stay in order.
- Every request that has a `gate_seq` gets exactly one answer. Until then it is `outstanding`.
- Nothing is sent from here. The committer takes the output, and sends it once it is journaled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

import trio

from exchange.journal.records import PortRecord, ResendSpan
from exchange.model.commands import AnyMessage, CancelOrder, NewOrder
from exchange.model.enums import RequestType
from exchange.model.events import Event, OrderEvent, OrderResponse, Reject
from exchange.model.reasons import Reason
from exchange.runtime.book_channel import BookChannel, Channels
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.engine import gate_errors
from ports.engine.background_tasks import BackgroundTasks
from ports.engine.bulk_tracker import BulkTracker
from ports.engine.send_queue import EndOfOutput, Pause, SendItem, SendQueue
from ports.engine.simulation_hooks import SimulationHooks
from ports.order_entry.session import Session
from ports.order_entry.session_requests import (
    PurgeRequest,
    Request,
    ResendRequest,
    RiskReset,
    StatusRequest,
)
from risk.gate import Gate
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage
from risk.tracked_orders import PortRiskState

_REQUESTS_AT_ONCE: Final = 4096  # how many `enter` puts in a port's backlog at a time
_MESSAGES_PER_PIECE: Final = 1024  # a large commit stores reports in pieces, for resends

# Carries out a purge or a risk reset that a member sent over its own port.
ControlHandler = Callable[["Port", PurgeRequest | RiskReset], None]


class PortContext:
    """What the ports of one process share with the committer, which empties it in each commit."""

    def __init__(
        self,
        gate: Gate,
        notifier: Notifier,
        background_tasks: BackgroundTasks,
        clock: Clock,
        max_bulk_entries: int,
    ) -> None:
        self.gate = gate
        self.channels = Channels()
        self.notifier = notifier
        self.background_tasks = background_tasks
        self.max_bulk_entries = max_bulk_entries
        self._clock = clock
        self.paused = False  # while the day rolls, and for good once the exchange stops
        self.stopping = False
        # True while a large commit is made in slices. No request is read or checked meanwhile,
        # since the gate would see some of the record's outcomes and not the others.
        self.committing = False
        self._resumed = Notifier()
        self.simulation: SimulationHooks | None = None  # while a simulated market runs

        # What the next commit will take.
        self.events: list[Event] = []
        self.dirty_ports: list[Port] = []
        self.oldest_read_ns = 0  # when the oldest request since the last commit was read
        self.commit_wanted = Notifier()

    def market_ns(self) -> int:
        return self._clock.market_ns()

    def wall_ns(self) -> int:
        return self._clock.wall_ns()

    def record(self, event: Event) -> None:
        """Add an event that no book made to the next commit."""
        self.events.append(event)
        self.request_commit()

    def request_commit(self) -> None:
        # While a batch is in a channel, its actor will soon publish and so bring a commit about.
        if not self.channels.queued_batches.count:
            self.commit_wanted.notify_all()

    def resume(self) -> None:
        self.paused = False
        self._resumed.notify_all()

    async def until_open(self) -> None:
        """Wait until the exchange takes requests again, after a roll or a large commit."""
        while self.paused or self.committing:
            await (self._resumed if self.paused else self.notifier).wait()


class Port:
    def __init__(
        self,
        port_context: PortContext,
        risk: PortRiskState,
        session: Session | None,
        handle_control: ControlHandler,
        market_keeps_requests: bool,
    ) -> None:
        """`market_keeps_requests` is the market's `keeps_unanswered_requests`."""
        self._handle_control = handle_control
        self.port_context = port_context
        self.risk = risk
        self.spec = risk.spec
        self.name = risk.spec.name
        self.session = session  # None on a direct port, which has no protocol
        self.drop_copies: list[Port] = []  # the drop ports that also get this port's reports
        self.retired = False  # no longer in the configuration

        self.send_queue: SendQueue | None = None  # while connected
        # Ends the connection. It takes the reason, and the seconds left to send what is waiting.
        self.hang_up: Callable[[str, float], None] | None = None
        self.in_use = False  # from a logon until its disconnect has been dealt with
        self.delay_seconds = 0.0  # set by the operator, for members who test their own code

        self.outstanding: dict[int, int] = {}  # each unanswered request's in_seq_num, by gate_seq
        self.purges: dict[int, int] = {}  # the same, for the purges among those requests
        # The requests that a crash would lose, and that the member would have to send again.
        self._unsaved = self.purges if market_keeps_requests else self.outstanding
        self.resend_spans: list[ResendSpan] = []  # where its reports are in the journal
        self.recorded_out = 1  # the first outbound sequence number not yet in the journal
        self._backlog: list[Request] = []  # read, and not yet through the gate
        self._backlog_index = 0  # of the next request to admit
        # A background task has taken the backlog over from a caller that was cancelled.
        self._draining_in_background = False
        self._bulks = BulkTracker(market_keeps_requests)
        # Reports that wait for a bulk message's acknowledgement, each with its event_seq.
        self._deferred_reports: list[tuple[OrderResponse, int]] = []
        self._dirty = False
        self._forget_ids = False
        self.output_is_solicited = True  # all of the next commit's output answers requests
        # Output taken from the session for the next commit. Each piece has its first and next
        # sequence number, and the data for a resend.
        self._pieces: list[tuple[int, int, bytes]] = []
        self._records: list[PortRecord] = []
        self._send_items: list[SendItem] = []
        if session is not None:
            risk.reuses_ids = session.reuses_ids

    # Requests.

    async def enter(self, requests: Sequence[Request]) -> None:
        """Pass requests through the gate, waiting for room where a book's channel is full."""
        await trio.lowlevel.checkpoint()
        for first in range(0, max(len(requests), 1), _REQUESTS_AT_ONCE):
            if self.port_context.paused or self.port_context.committing:
                await self.port_context.until_open()
            try:
                if not self.accept(list(requests[first : first + _REQUESTS_AT_ONCE])):
                    await self.drain_backlog()
            finally:
                # What the port has taken is carried out even if the caller is cancelled.
                if self._backlog and not self._draining_in_background:
                    self._draining_in_background = True
                    self.port_context.background_tasks.start(self._drain_backlog_in_background)

    async def _drain_backlog_in_background(self) -> None:
        await self.drain_backlog()
        self._draining_in_background = False

    async def drain_backlog(self) -> None:
        """Admit every waiting request, waiting for room in the channels as needed."""
        while not self._admit():
            await self.port_context.notifier.wait()

    def accept(self, requests: list[Request]) -> bool:
        """Take requests, and admit as many as there is room for. False if some must wait."""
        context = self.port_context
        if self.session is not None and self.session.was_reset:
            self.forget_ids()
        if requests and not context.oldest_read_ns:
            context.oldest_read_ns = context.wall_ns()
        self._backlog += requests
        done = self._admit()
        self.mark_dirty()
        return done

    def is_settled(self) -> bool:
        """Has every request that was read been answered?"""
        return not self.outstanding and not self._backlog

    def _admit(self) -> bool:
        """Pass waiting requests through the gate. Return False if some must still wait.

        There is no checkpoint here, so finding room, checking, reserving credit and enqueueing are
        one step.
        """
        context, port_risk, backlog = self.port_context, self.risk, self._backlog
        gate, market_ns = context.gate, context.market_ns()
        if context.committing:
            return not backlog
        simulation = context.simulation
        if simulation is not None and backlog and not simulation.is_ready_for(self.name, backlog):
            return False
        while self._backlog_index < len(backlog):
            request = backlog[self._backlog_index]
            if (
                type(request) is NewOrder
                or type(request) is CancelOrder
                or isinstance(request, (ReplaceRequest, Reject))
            ):
                channel = context.channels.by_symbol.get(gate.symbol_of(port_risk, request))
                if channel is not None and not channel.has_room():
                    break
                gate_seq = gate.take_gate_seq()
                try:
                    command = gate.admit(port_risk, request, gate_seq, market_ns)
                except Exception as error:
                    command = gate_errors.reject_request(port_risk, request, gate_seq, error)
                self.outstanding[gate_seq] = request.in_seq_num
                self._enqueue(channel, command, market_ns)
                self._backlog_index += 1
            elif isinstance(request, BulkMessage):
                if not self._admit_bulk(request, market_ns):
                    break
                self._backlog_index += 1
            else:
                self._backlog_index += 1
                self._handle_session_request(request)
        if self._backlog_index == len(backlog):
            backlog.clear()
            self._backlog_index = 0
        elif self._backlog_index >= _REQUESTS_AT_ONCE:
            del backlog[: self._backlog_index]
            self._backlog_index = 0
        return not backlog

    def _enqueue(self, channel: BookChannel | None, command: AnyMessage, market_ns: int) -> None:
        """Put a command in its book's channel. A refusal with no book to go to is recorded."""
        if channel is not None and (
            channel.reference_prices.available or not isinstance(command, Reject)
        ):
            channel.put(command)
        else:
            assert isinstance(command, Reject)
            self.port_context.record(command.at(market_ns, 0, 0))

    def _admit_bulk(self, bulk: BulkMessage, market_ns: int) -> bool:
        context, most = self.port_context, self.port_context.max_bulk_entries
        if not 0 < len(bulk.entries) <= most:
            detail = f"a bulk message has 1 to {most} entries" if most else "bulk messages"
            reject = Reject(
                RequestType.QUOTE,
                self.name,
                bulk.bulk_id,
                "",
                Reason.UNSUPPORTED,
                detail,
                in_seq_num=bulk.in_seq_num,
                gate_seq=context.gate.take_gate_seq(),
            )
            self.outstanding[reject.gate_seq] = bulk.in_seq_num
            self._enqueue(None, reject, market_ns)
            return True
        open_bulk = self._bulks.begin(bulk)
        for index in range(open_bulk.next_entry, len(bulk.entries)):
            if index not in open_bulk.answers:
                channel = context.channels.by_symbol.get(bulk.entries[index].symbol)
                if channel is not None and not channel.has_room() and self._bulks.may_pause:
                    return False
                gate_seq = context.gate.take_gate_seq()
                self.outstanding[gate_seq] = bulk.in_seq_num
                self._bulks.entries[gate_seq] = open_bulk, index
                terms = bulk.entries[index]
                try:
                    entry = context.gate.admit_bulk_quote(
                        self.risk, terms, bulk.in_seq_num, gate_seq, market_ns
                    )
                except Exception as error:
                    entry = gate_errors.reject_terms(
                        RequestType.QUOTE, terms, bulk.in_seq_num, gate_seq, error
                    )
                self._enqueue(channel, entry, market_ns)
            open_bulk.next_entry = index + 1
        return True

    def _handle_session_request(
        self, request: StatusRequest | PurgeRequest | RiskReset | ResendRequest
    ) -> None:
        if isinstance(request, StatusRequest):
            assert self.session is not None
            order = self.risk.find(request.client_id)
            known = None if order is None or not order.acknowledged else order.as_event()
            self.session.status(request, known, self.port_context.wall_ns())
        elif isinstance(request, ResendRequest):
            self._collect_output()
            self._send_items.append(request)
        else:
            self._handle_control(self, request)
        self.mark_dirty()

    def forget_ids(self) -> None:
        """Forget the ids of finished orders, since a session that starts afresh may reuse them."""
        if self.session is not None:
            self.session.was_reset = False
        self.risk.done_orders.clear()
        self._bulks.restore(())
        self._forget_ids = True

    # Reports. The committer calls these while it makes a commit.

    def mark_dirty(self) -> None:
        """The session has read or written something, so the next commit must include it."""
        if not self._dirty and self.session is not None:
            self._dirty = True
            self.port_context.dirty_ports.append(self)
            self.port_context.request_commit()

    def on_outcome(self, event: OrderResponse, gate_seq: int, event_seq: int, wall_ns: int) -> None:
        """Report an outcome. `gate_seq` is that of the request that it answers, or else 0."""
        if gate_seq:
            try:  # noqa: SIM105 (compiled, this is much quicker than `pop` or `suppress`)
                del self.outstanding[gate_seq]
            except KeyError:  # a held request is answered twice, as pending and then for good
                pass
        else:
            self.output_is_solicited = False
        for copy in self.drop_copies:
            copy.output_is_solicited = False
            copy.report(event, event_seq, wall_ns)
        if not self._bulks.open:
            self.report(event, event_seq, wall_ns)
            return
        open_bulk = self._bulks.answer(gate_seq, event)
        if open_bulk is None:
            # A fill must follow the acknowledgement of its bulk message.
            self._deferred_reports.append((event, event_seq))
        elif open_bulk.is_answered():
            if self.session is not None:
                answers = [open_bulk.answers[index] for index in range(len(open_bulk.answers))]
                self.session.acknowledge_bulk(open_bulk.bulk, answers, wall_ns)
            self._report_deferred(wall_ns)
        self.mark_dirty()

    def report(self, event: OrderResponse, event_seq: int, wall_ns: int) -> None:
        session = self.session
        if session is not None:
            if isinstance(event, OrderEvent):
                session.report(event, event_seq, wall_ns)
            else:
                session.reject(event, event_seq, wall_ns)
            self.mark_dirty()

    def _report_deferred(self, wall_ns: int) -> None:
        for event, event_seq in self._deferred_reports:
            self.report(event, event_seq, wall_ns)
        self._deferred_reports.clear()

    def set_aside_piece(self) -> None:
        """Take the session's output in mid-commit if it is large, to keep its buffer small."""
        session = self.session
        assert session is not None
        set_aside_to = self._pieces[-1][1] if self._pieces else self.recorded_out
        if session.next_out - set_aside_to >= _MESSAGES_PER_PIECE:
            self._take_session_output(session)

    def _take_session_output(self, session: Session) -> None:
        first_out, resend_data, wire = session.drain()
        self._pieces.append((first_out, session.next_out, resend_data))
        if wire:
            if self.delay_seconds:
                self._send_items.append(Pause(trio.current_time() + self.delay_seconds))
            self._send_items.append(wire)

    def _collect_output(self) -> None:
        """Set aside what the session has written, with its state as of now."""
        session = self.session
        assert session is not None
        self._take_session_output(session)
        next_in, missing = session.inbound_position()
        if self.outstanding or self._backlog:
            waiting = [request.in_seq_num for request in self._backlog[self._backlog_index :]]
            waiting += list(self._unsaved.values())
            missing = tuple(sorted({*missing, *waiting} - {0}))
        extra = session.extra_state()
        partial, bulks = self._bulks.partial(), self._bulks.save()
        for first_out, next_out, resend_data in self._pieces:
            self._records.append(
                PortRecord(
                    self.name,
                    next_in,
                    first_out,
                    next_out,
                    resend_data,
                    missing,
                    extra,
                    partial,
                    self._forget_ids,
                    bulks,
                )
            )
            self._forget_ids = False
        self._pieces.clear()

    def prepare_commit(self, wall_ns: int) -> tuple[list[PortRecord], list[SendItem]]:
        """What to record for this port, and what to send once that record is durable."""
        self._report_deferred(wall_ns)
        self._collect_output()
        if self.session is not None and self.session.closing:
            self._send_items.append(EndOfOutput())
        if self.send_queue is not None:
            self.send_queue.output_is_solicited = self.output_is_solicited
        self.output_is_solicited = True
        output = self._records, self._send_items
        self._records, self._send_items, self._dirty = [], [], False
        return output

    def disconnect(self) -> None:
        """Detach the port from its connection, which has ended or is only finishing its output."""
        assert self.session is not None
        self.send_queue = self.hang_up = None
        self._send_items = []
        self.session.disconnect()

    def restore(self, record: PortRecord, spans: list[ResendSpan]) -> None:
        if self.session is not None:
            self.session.restore(record)
        self._bulks.restore(record.partial_bulks)
        if record.open_bulks:
            self._bulks.resume(record.open_bulks)
        self.resend_spans, self.recorded_out = spans, record.next_out
