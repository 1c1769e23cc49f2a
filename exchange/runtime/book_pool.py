"""One trio task for each symbol, behind a bounded memory channel. Only it touches its book."""

from collections.abc import Callable, Generator
from functools import partial
from heapq import heappop, heappush
from math import inf
from types import coroutine
from typing import Any, Final, TypeVar

import trio

from exchange.book.book import Book
from exchange.book.state import BookState
from exchange.model.commands import AnyMessage, Day, Halt, Look, Pull, Tick
from exchange.model.events import Event
from exchange.rules.instrument import Marks
from exchange.runtime import waking
from exchange.runtime.book_actor import NEVER, Actor, Surroundings
from exchange.runtime.book_channel import Lane
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Progress

T = TypeVar("T")

# A request takes several of the scheduler's passes to get from its socket, through a book and a
# commit, back to the socket. They should not each cost it another book's long turn.
_PASSES_AFTER_LONG_TURN: Final = 8


class Books:
    def __init__(
        self,
        nursery: trio.Nursery,
        clock: Clock,
        progress: Progress,
        channel_size: tuple[int, int],
        publish: Callable[[list[Event]], None],
        route: Callable[[str, str, int], None],
    ) -> None:
        """`channel_size` is in batches, and commands to a batch. Neither callback may wait."""
        self.lanes: dict[str, Lane] = {}
        self._around = Surroundings(clock, progress, publish, route, self._set_alarm)
        self.traffic = self._around.traffic
        self._actors: dict[str, Actor] = {}
        self._nursery = nursery
        self._clock = clock
        self._progress = progress
        self._channel_size = channel_size
        self._alarms: list[tuple[int, str]] = []  # a heap
        self._asleep = trio.CancelScope()
        nursery.start_soon(self._keep_time, name="alarms")

    def open(self, book: Book, marks: Marks) -> None:
        """Start a book's actor, and have it catch up with the clock."""
        symbol = book.state.symbol
        actor = self._actors[symbol] = Actor(book, marks, self._around, self._channel_size)
        self.lanes[symbol] = actor.lane
        actor.lane.put(Tick())
        self._nursery.start_soon(_act, actor, self._progress, name=f"book {symbol}")

    async def send(self, symbol: str, command: AnyMessage) -> None:
        lane = self.lanes[symbol]
        await self._progress.until(partial(_has_room_for, command, lane))
        lane.put(command)

    async def tell(self, symbols: list[str], command: AnyMessage) -> None:
        """Send a command to some books, and wait until each has dealt with it."""
        batches, unsent = [], [self.lanes[symbol] for symbol in symbols]
        while unsent:
            full = []  # no book waits for another's channel
            for lane in unsent:
                if _has_room_for(command, lane):
                    lane.put(command)
                    batches.append((lane, lane.sent))
                else:
                    full.append(lane)
            unsent = full
            if unsent:
                await self._progress.wait()
        for lane, sent in batches:
            while lane.taken < sent:
                await self._progress.wait()

    async def look(self, symbol: str, view: Callable[[BookState], T]) -> T:
        """Call `view` inside the actor, in its turn. It must not change the book or keep it."""
        seen: list[T] = []
        failures: list[Exception] = []

        def look(book: Any) -> None:
            try:
                seen.append(view(book))
            except Exception as error:
                failures.append(error)

        await self.tell([symbol], Look(look))
        if failures:
            raise failures[0]
        return seen[0]

    def _set_alarm(self, time: int, symbol: str) -> None:
        heappush(self._alarms, (time, symbol))
        if len(self._alarms) > 2 * len(self._actors):  # most have been replaced by earlier ones
            self._alarms = sorted({(t, s) for t, s in self._alarms if self._actors[s].alarm == t})
        if self._alarms[0][0] == time:
            self._asleep.cancel()

    def clock_moved(self) -> None:
        self._asleep.cancel()

    async def _keep_time(self) -> None:
        while True:
            with trio.CancelScope() as self._asleep:
                await trio.sleep(
                    self._clock.seconds_until(self._alarms[0][0]) if self._alarms else inf
                )
            while self._alarms and self._alarms[0][0] <= self._clock.now():
                time, symbol = heappop(self._alarms)
                if self._actors[symbol].alarm == time:
                    self._actors[symbol].alarm = NEVER
                    await self.send(symbol, Tick())


def _has_room_for(command: AnyMessage, lane: Lane) -> bool:
    stops_trading = isinstance(command, Pull | Halt | Tick | Day)
    return lane.has_spare_room() if stops_trading else lane.has_room()


async def _act(actor: Actor, progress: Progress) -> None:
    await _take_turns(actor, progress)


@coroutine
def _take_turns(actor: Actor, progress: Progress) -> Generator[Any, Any, None]:
    """A generator, because only a generator can hand trio a request to sleep by itself."""
    task, sleep = trio.lowlevel.current_task(), waking.sleep_request(actor.abort_sleep)
    while True:
        if actor.may_sleep(task):
            (yield sleep).unwrap()
        else:
            yield from _give_way(actor).__await__()
        while not actor.take_turn():
            yield from _wait_for_commit(actor, progress).__await__()


async def _give_way(actor: Actor) -> None:
    for _ in range(_PASSES_AFTER_LONG_TURN if actor.had_long_turn else 1):
        await trio.lowlevel.checkpoint()


async def _wait_for_commit(actor: Actor, progress: Progress) -> None:
    """The room that a commit makes goes first to the books that have had little."""
    await progress.wait()
    if actor.had_long_turn:
        await _give_way(actor)
