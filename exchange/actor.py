"""A symbol's actor: its memory channel, and what its task does in one turn."""

from collections.abc import Callable
from typing import Final

import trio
from trio.lowlevel import Abort, Task

from exchange import waking
from exchange.book.book import Book
from exchange.clock import Clock
from exchange.commands import AnyMessage
from exchange.events import Event
from exchange.hours import FOREVER
from exchange.instrument import Marks
from exchange.lane import Lane, Traffic
from exchange.progress import Progress

NEVER: Final = FOREVER - FOREVER // 100  # also what is timed from an endless day's close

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
    """Its task sleeps by itself and not in the channel's `receive`, which costs twice as much."""

    def __init__(self, book: Book, marks: Marks, around: Surroundings, size: tuple[int, int]):
        """`size` is the channel's: in batches, and commands to a batch."""
        send, receive = trio.open_memory_channel[list[AnyMessage]](size[0])
        self.lane = Lane(marks, self._post, around.traffic, size[0], size[1])
        self.alarm = NEVER
        self._book = book
        self._around = around
        self._send: Callable[[list[AnyMessage]], None] = send.send_nowait
        self._receive: Callable[[], list[AnyMessage]] = receive.receive_nowait
        self._sleeper: Task | None = None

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
        self._sleeper = task
        return True

    def abort_sleep(self, raise_cancel: object) -> Abort:
        self._sleeper = None
        return Abort.SUCCEEDED

    def take_turn(self) -> None:
        """Deal with the oldest batch."""
        book, state, around = self._book, self._book.state, self._around
        batch = self._receive()
        self.lane.take(batch)
        events = book.handle(batch, around.clock.now())
        book.publish(self.lane.marks)
        while state.trips:
            venue, order_id = state.trips.pop(0)
            around.route(venue, state.symbol, order_id)
        if state.wake_at < self.alarm:
            self.alarm = state.wake_at
            around.set_alarm(state.wake_at, state.symbol)
        around.publish(events)
        around.progress.made()
