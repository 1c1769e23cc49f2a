"""All the books of a process: a trio task and a bounded channel for each, and their timers."""

from collections.abc import Callable, Generator
from heapq import heappop, heappush
from math import inf
from types import coroutine
from typing import Any, Final

import trio

from exchange.book.book import Book
from exchange.model.commands import AnyMessage, Timer
from exchange.model.events import Event
from exchange.rules.instrument import ReferencePrices
from exchange.runtime import waking
from exchange.runtime.book_actor import NEVER, ActorContext, BookActor
from exchange.runtime.book_channel import Channels
from exchange.runtime.books import Books, has_room_for
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier

# A request takes several scheduler passes to get from its socket, through a book and a commit, and
# back. A book that had a long turn sits out this many passes, so that other requests do not wait
# for a long turn at every step.
_PASSES_AFTER_LONG_TURN: Final = 8


class BookPool(Books):
    def __init__(
        self,
        nursery: trio.Nursery,
        clock: Clock,
        notifier: Notifier,
        channel_size: tuple[int, int],
        publish: Callable[[list[Event]], None],
        route: Callable[[str, str, int], None],
        channels: Channels,
    ) -> None:
        """`channel_size` is a channel's capacity in batches, and the most commands in one batch.

        `publish` and `route` are as in `ActorContext`, and must not block.
        """
        super().__init__(notifier, channels)
        self._context = ActorContext(
            clock, notifier, publish, route, self._set_timer, self.queued_batches
        )
        self._actors: dict[str, BookActor] = {}
        self._nursery = nursery
        self._clock = clock
        self._channel_size = channel_size
        self._timers: list[tuple[int, str]] = []  # a heap
        self._sleep_scope = trio.CancelScope()
        nursery.start_soon(self._run_timers, name="timers")

    def open(self, book: Book, prices: ReferencePrices) -> None:
        """Start a book's actor, and have it catch up with the clock."""
        symbol = book.state.symbol
        actor = self._actors[symbol] = BookActor(book, prices, self._context, self._channel_size)
        self.channels[symbol] = actor.channel
        actor.channel.put(Timer())
        self._nursery.start_soon(_run_actor, actor, self._notifier, name=f"book {symbol}")

    async def send_and_wait(self, symbols: list[str], command: AnyMessage) -> None:
        """Send a command to some books, and wait until each has dealt with it."""
        batches, unsent = [], [self.channels[symbol] for symbol in symbols]
        while unsent:
            full = []  # a full channel does not delay the command to the other books
            for channel in unsent:
                if has_room_for(command, channel):
                    channel.put(command)
                    batches.append((channel, channel.batches_sent))
                else:
                    full.append(channel)
            unsent = full
            if unsent:
                await self._notifier.wait()
        for channel, sent in batches:
            while channel.batches_finished < sent:
                await self._notifier.wait()

    def _set_timer(self, time: int, symbol: str) -> None:
        heappush(self._timers, (time, symbol))
        # Drop the timers that earlier ones have replaced.
        if len(self._timers) > 2 * len(self._actors):
            self._timers = sorted(
                {(t, s) for t, s in self._timers if self._actors[s].timer_due == t}
            )
        if self._timers[0][0] == time:
            self._sleep_scope.cancel()

    def clock_moved(self) -> None:
        """Make the timer task work out its sleep again, after the market's clock has jumped."""
        self._sleep_scope.cancel()

    async def _run_timers(self) -> None:
        while True:
            with trio.CancelScope() as self._sleep_scope:
                await trio.sleep(
                    self._clock.seconds_until(self._timers[0][0]) if self._timers else inf
                )
            while self._timers and self._timers[0][0] <= self._clock.market_ns():
                time, symbol = heappop(self._timers)
                if self._actors[symbol].timer_due == time:
                    self._actors[symbol].timer_due = NEVER
                    await self.send(symbol, Timer())


async def _run_actor(actor: BookActor, notifier: Notifier) -> None:
    await _actor_loop(actor, notifier)


@coroutine
def _actor_loop(actor: BookActor, notifier: Notifier) -> Generator[Any, Any, None]:
    """An actor's main loop. It is a generator so that it can yield one sleep request many times."""
    task, sleep = trio.lowlevel.current_task(), waking.sleep_request(actor.abort_sleep)
    while True:
        if actor.may_sleep(task):
            (yield sleep).unwrap()
        else:
            yield from _yield_to_other_tasks(actor).__await__()
        while not actor.process_batch():
            yield from _wait_for_commit(actor, notifier).__await__()


async def _yield_to_other_tasks(actor: BookActor) -> None:
    for _ in range(_PASSES_AFTER_LONG_TURN if actor.had_long_turn else 1):
        await trio.lowlevel.checkpoint()


async def _wait_for_commit(actor: BookActor, notifier: Notifier) -> None:
    """Wait for a commit. Books whose last turn was short then go first."""
    await notifier.wait()
    if actor.had_long_turn:
        await _yield_to_other_tasks(actor)
