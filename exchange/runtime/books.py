"""Sending commands to books by symbol, wherever those books run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from exchange.book.state import BookState
from exchange.model.commands import AnyMessage, Halt, Query, Timer, TradingDay, UnsolicitedCancel
from exchange.runtime.book_channel import BookChannel, Channels
from exchange.runtime.notifier import Notifier

T = TypeVar("T")


class Books(ABC):
    """`BookPool` runs the books in this process. A cluster's gateway forwards to them instead."""

    def __init__(self, notifier: Notifier, channels: Channels) -> None:
        self.channels = channels.by_symbol
        self.queued_batches = channels.queued_batches
        self._notifier = notifier

    async def send(self, symbol: str, command: AnyMessage) -> None:
        """Put a command in a book's channel, after waiting for room."""
        channel = self.channels[symbol]
        await self._notifier.wait_until(partial(has_room_for, command, channel))
        channel.put(command)

    @abstractmethod
    async def send_and_wait(self, symbols: list[str], command: AnyMessage) -> None:
        """Send a command to some books, and wait until each book has dealt with it."""

    @abstractmethod
    def clock_moved(self) -> None:
        """Note that the market's clock has jumped, so that the books' timers may be due."""

    async def query(self, symbol: str, view: Callable[[BookState], T]) -> T:
        """Call `view` in the book's own turn. It must not change the book, or keep it."""
        results: list[T] = []
        failures: list[Exception] = []

        def call_view(book: Any) -> None:
            try:
                results.append(view(book))
            except Exception as error:
                failures.append(error)

        await self.send_and_wait([symbol], Query(call_view))
        if failures:
            raise failures[0]
        return results[0]


def has_room_for(command: AnyMessage, channel: BookChannel) -> bool:
    """A command that stops trading may use the channel's spare batch, which orders cannot fill."""
    stops_trading = isinstance(command, UnsolicitedCancel | Halt | Timer | TradingDay)
    return channel.has_spare_room() if stops_trading else channel.has_room()
