"""A symbol's actor: its memory channel, and what its task does in one turn.

How it works. `exchange.runtime.book_channel` describes the sending end. The actor never awaits the
channel's `receive`, which costs twice as much as sleeping by itself: it calls `receive_nowait` when
the lane's counters say that a batch is there, and otherwise its task sleeps until `_post` wakes it.
`exchange.runtime.book_pool` has the task's loop, and `exchange.runtime.waking` the objects that it
sleeps with.

What always holds:

1. `_sleeper` is set only while the task is asleep and has nothing to do. Whoever wakes the task
   clears it first, so the task is woken exactly once, and no batch is left waiting.
2. A turn has no checkpoint. Its events are published together, and so go into one record.
3. A turn ends with its batch, or with the command that brings it to `TURN_EVENTS` events. The rest
   of the batch waits for the next turn. Only a timer's work, the end of a halt and the day's roll
   can be cut short themselves (see `exchange.book.schedule`), and nothing overtakes them.
4. No turn starts while `MOST_UNCOMMITTED` events wait for a commit.
"""

from collections.abc import Callable
from typing import Final

import trio
from trio.lowlevel import Abort, Task

from exchange.book.book import Book
from exchange.model.commands import AnyMessage
from exchange.model.events import Event
from exchange.rules.instrument import Marks
from exchange.rules.trading_hours import FOREVER
from exchange.runtime import waking
from exchange.runtime.book_channel import Lane, Traffic
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Progress

NEVER: Final = FOREVER - FOREVER // 100  # also what is timed from an endless day's close
TURN_EVENTS: Final = 2048  # several times what a full batch of ordinary orders causes
MOST_UNCOMMITTED: Final = 8192

_reschedule: Final = trio.lowlevel.reschedule
_NOTHING: Final = waking.NOTHING  # compiled code looks an imported name up at each use


class Surroundings:
    """What all the actors of a process share. No callback may wait."""

    def __init__(
        self,
        clock: Clock,
        progress: Progress,
        publish: Callable[[list[Event]], None],
        route: Callable[[str, str, int], None],
        set_alarm: Callable[[int, str], None],
    ) -> None:
        self.clock = clock
        self.progress = progress
        self.publish = publish
        self.route = route
        self.set_alarm = set_alarm
        self.traffic = Traffic()


class Actor:
    def __init__(self, book: Book, marks: Marks, around: Surroundings, size: tuple[int, int]):
        """`size` is the channel's: in batches, and commands to a batch."""
        send, receive = trio.open_memory_channel[list[AnyMessage]](size[0] + 1)  # one is spare
        self.lane = Lane(marks, self._post, around.traffic, size[0], size[1])
        self.alarm = NEVER
        self.had_long_turn = False  # its last turn reached `TURN_EVENTS`
        self._book = book
        self._around = around
        self._send: Callable[[list[AnyMessage]], None] = send.send_nowait
        self._receive: Callable[[], list[AnyMessage]] = receive.receive_nowait
        self._sleeper: Task | None = None
        self._batch: list[AnyMessage] | None = None  # received, and not yet finished
        self._next_command = 0  # in that batch

    def _post(self, batch: list[AnyMessage]) -> None:
        self._send(batch)
        sleeper = self._sleeper
        if sleeper is not None:
            self._sleeper = None
            _reschedule(sleeper, _NOTHING)

    def may_sleep(self, task: Task) -> bool:
        """If so, the next batch wakes `task`."""
        if self.lane.taken < self.lane.sent:
            return False
        self._sleeper, self.had_long_turn = task, False
        return True

    def abort_sleep(self, raise_cancel: object) -> Abort:
        self._sleeper = None
        return Abort.SUCCEEDED

    def take_turn(self) -> bool:
        """Work on the oldest batch. False, with nothing done, if a commit must come first."""
        book, state, around = self._book, self._book.state, self._around
        if around.traffic.uncommitted >= MOST_UNCOMMITTED:
            return False
        batch = self._receive() if self._batch is None else self._batch
        done = book.work(batch, self._next_command, around.clock.now(), TURN_EVENTS)
        if done == len(batch):
            self._batch, self._next_command = None, 0
            self.lane.take(batch)
        else:
            self._batch, self._next_command = batch, done
        events = book.take_events()
        self.had_long_turn = len(events) >= TURN_EVENTS
        book.publish(self.lane.marks)
        if state.trips:
            for venue, order_id in state.trips:
                around.route(venue, state.symbol, order_id)
            state.trips.clear()
        if state.wake_at < self.alarm and not state.unfinished:
            self.alarm = state.wake_at
            around.set_alarm(state.wake_at, state.symbol)
        around.publish(events)
        around.progress.made()
        return True
