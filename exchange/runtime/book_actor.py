"""A symbol's actor: the only code that touches the symbol's book.

The actor owns the book and the receiving end of the symbol's memory channel
(`exchange.runtime.book_channel` is the sending end). In one *turn* it gives a batch of commands to
the book, and then publishes the events, the prices for the gate and the orders to route.

The actor never awaits the channel's `receive`, which costs twice as much as putting the task to
sleep directly. It calls `receive_nowait` when the channel's counters show a batch, and otherwise
its task sleeps until `_send_and_wake` wakes it. `exchange.runtime.book_pool` has the task's loop,
and `exchange.runtime.waking` has the objects that the task exchanges with trio.

Invariants:

1. `_sleeping_task` is set only while the task is asleep and has nothing to do. Whoever wakes the
   task clears the field first, so the task is woken exactly once, and no batch is left waiting.
2. A turn has no trio checkpoint. Its events are published together, and so go into one journal
   record.
3. A turn ends with its batch, or with the command that brings it to `TURN_EVENTS` events. The rest
   of the batch waits for the next turn. Only a timer's work, the end of a halt and the day's roll
   can themselves span turns (see `exchange.book.schedule`), and no command overtakes them.
4. No turn starts while `MAX_UNCOMMITTED` events wait for a commit.
"""

from collections.abc import Callable
from typing import Final

import trio
from trio.lowlevel import Abort, Task

from exchange.book.book import Book
from exchange.model.commands import AnyMessage
from exchange.model.events import Event
from exchange.rules.instrument import ReferencePrices
from exchange.rules.trading_hours import FOREVER
from exchange.runtime import waking
from exchange.runtime.book_channel import BookChannel, QueuedBatches
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier

# No timer is set at or after this time. It is a little before FOREVER, so that it also covers times
# that are counted back from an endless day's close.
NEVER: Final = FOREVER - FOREVER // 100
TURN_EVENTS: Final = 2048  # several times what a full batch of ordinary orders causes
MAX_UNCOMMITTED: Final = 8192

_reschedule: Final = trio.lowlevel.reschedule
_NOTHING: Final = waking.NOTHING  # compiled code looks an imported name up at each use


class ActorContext:
    """What all the actors of a process share. The callbacks must not block.

    They are `publish(events)`, `route(venue, symbol, order_id)` and `set_timer(time, symbol)`.
    """

    def __init__(
        self,
        clock: Clock,
        notifier: Notifier,
        publish: Callable[[list[Event]], None],
        route: Callable[[str, str, int], None],
        set_timer: Callable[[int, str], None],
        queued_batches: QueuedBatches,
    ) -> None:
        self.clock = clock
        self.notifier = notifier
        self.publish = publish
        self.route = route
        self.set_timer = set_timer
        self.queued_batches = queued_batches


class BookActor:
    def __init__(
        self, book: Book, prices: ReferencePrices, context: ActorContext, size: tuple[int, int]
    ):
        """`size` is the channel's capacity in batches, and the most commands in one batch."""
        send, receive = trio.open_memory_channel[list[AnyMessage]](size[0] + 1)  # one is spare
        self.channel = BookChannel(
            prices, self._send_and_wake, context.queued_batches, size[0], size[1]
        )
        self.timer_due = NEVER
        self.had_long_turn = False  # its last turn reached `TURN_EVENTS`
        self._book = book
        self._context = context
        self._send: Callable[[list[AnyMessage]], None] = send.send_nowait
        self._receive: Callable[[], list[AnyMessage]] = receive.receive_nowait
        self._sleeping_task: Task | None = None
        # The batch that was received and is not yet finished.
        self._batch: list[AnyMessage] | None = None
        self._next_command = 0  # an index into `_batch`

    def _send_and_wake(self, batch: list[AnyMessage]) -> None:
        self._send(batch)
        sleeper = self._sleeping_task
        if sleeper is not None:
            self._sleeping_task = None
            _reschedule(sleeper, _NOTHING)

    def may_sleep(self, task: Task) -> bool:
        """Return True if there is no work. The caller must then sleep until a batch wakes it."""
        if self.channel.batches_finished < self.channel.batches_sent:
            return False
        self._sleeping_task, self.had_long_turn = task, False
        return True

    def abort_sleep(self, raise_cancel: object) -> Abort:
        self._sleeping_task = None
        return Abort.SUCCEEDED

    def process_batch(self) -> bool:
        """Take one turn. Return False, having done nothing, if a commit must come first."""
        book, state, context = self._book, self._book.state, self._context
        if context.queued_batches.uncommitted >= MAX_UNCOMMITTED:
            return False
        batch = self._receive() if self._batch is None else self._batch
        done = book.work(batch, self._next_command, context.clock.market_ns(), TURN_EVENTS)
        if done == len(batch):
            self._batch, self._next_command = None, 0
            self.channel.mark_finished(batch)
        else:
            self._batch, self._next_command = batch, done
        events = book.take_events()
        self.had_long_turn = len(events) >= TURN_EVENTS
        book.publish_prices(self.channel.reference_prices)
        if state.pending_routes:
            for venue, order_id in state.pending_routes:
                context.route(venue, state.symbol, order_id)
            state.pending_routes.clear()
        if state.wake_at < self.timer_due and not state.unfinished:
            self.timer_due = state.wake_at
            context.set_timer(state.wake_at, state.symbol)
        context.publish(events)
        context.notifier.notify_all()
        return True
