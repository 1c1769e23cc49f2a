"""A gateway's stand-ins for the books and away venues, which are in the matching units."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import Final

import trio

from exchange.book.state import BookState
from exchange.model.commands import (
    AnyMessage,
    AwayControl,
    Cancel,
    Look,
    New,
    Picture,
    Quote,
    Replace,
)
from exchange.model.errors import InputError
from exchange.model.events import Forwarded, Refusal
from exchange.rules.instrument import Marks
from exchange.runtime.away_venues import AwayVenues, Mode
from exchange.runtime.book_channel import Lane, Traffic
from exchange.runtime.book_pool import Books
from ports.cluster.book_snapshots import show
from ports.cluster.messages import Pictured
from ports.engine.port import Hub

_LOST: Final = "symbol has lost its matching unit"


class Link:
    """What a gateway knows of one unit."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.consumed = 0  # of the unit's stream
        self.sent = 0  # positions in the gateway's own journal
        self.done = 0
        self.routing = False
        self.heard_at = trio.current_time()
        self.present = True  # somebody holds its lease
        self.missing = False  # nobody has for so long that nothing waits for it any more
        self._unanswered: deque[tuple[int, list[Forwarded]]] = deque()

    def sending(self, position: int, batches: list[Forwarded]) -> None:
        self.sent = position
        self._unanswered.append((position, batches))

    def answered(self, done: int, routing: bool) -> None:
        self.done, self.routing = done, routing
        while self._unanswered and self._unanswered[0][0] <= done:
            self._unanswered.popleft()

    def take_unanswered(self) -> Iterator[tuple[str, int]]:
        """The port and number of each request that it has yet to answer, each only once."""
        while self._unanswered:
            for batch in self._unanswered.popleft()[1]:
                for command in batch.commands:
                    if isinstance(command, New | Replace | Quote):
                        yield command.terms.port, command.number
                    elif isinstance(command, Cancel):
                        yield command.port, command.number
                    elif isinstance(command, Refusal):
                        yield command.port, command.request


class RemoteBooks(Books):
    """A batch is part of the gateway's next record, and grows until that record is made."""

    def __init__(
        self, hub: Hub, links: dict[int, Link], channel_size: tuple[int, int], first_token: int
    ) -> None:
        self.lanes = {}
        self.traffic = Traffic()
        self.link_of: dict[str, Link] = {}
        self.links = links
        self._hub = hub
        self._progress = hub.progress
        self._channel_size = channel_size
        self._tokens = count(first_token)
        self._views: dict[int, Callable[[BookState], None]] = {}

    def connect(self, marks: Marks, unit: int) -> None:
        symbol = marks.instrument.symbol

        def forward(batch: list[AnyMessage]) -> None:
            self._hub.record(Forwarded(unit, symbol, batch))  # type: ignore[arg-type]

        self.lanes[symbol] = Lane(marks, forward, self.traffic, *self._channel_size)
        self.link_of[symbol] = self.links[unit]
        marks.available = not self.links[unit].missing

    def close_batch(self, batch: Forwarded) -> None:
        if batch.symbol:
            self.lanes[batch.symbol].take(batch.commands)  # type: ignore[arg-type]

    async def tell(self, symbols: list[str], command: AnyMessage) -> None:
        """It does not wait for a missing unit, which will find the command when it returns."""
        tokens = []
        if isinstance(command, Look) and any(self.link_of[symbol].missing for symbol in symbols):
            raise InputError(_LOST, "symbol")
        for symbol in symbols:
            if isinstance(command, Look):
                tokens.append(next(self._tokens))
                self._views[tokens[-1]] = command.view
            await self.send(symbol, Picture(tokens[-1]) if tokens else command)
        try:
            sent = [(self.lanes[symbol], self.lanes[symbol].sent) for symbol in symbols]
            await self._progress.until(lambda: all(lane.taken >= last for lane, last in sent))
            due = [(link, link.sent) for link in {self.link_of[symbol] for symbol in symbols}]
            await self._progress.until(
                lambda: all(link.done >= position or link.missing for link, position in due)
            )
        finally:
            unseen = [token for token in tokens if self._views.pop(token, None)]
        if unseen:
            raise InputError(_LOST, "symbol")

    def pictured(self, picture: Pictured) -> None:
        view = self._views.pop(picture.token, None)
        if view is not None:
            show(picture, self.lanes[picture.symbol.symbol].marks.instrument, view)

    def clock_moved(self) -> None:
        """The units learn of it with the next command."""


class RemoteAway(AwayVenues):
    def __init__(self, hub: Hub, links: dict[int, Link]) -> None:
        self.held = False
        self.modes = {}
        self._hub = hub
        self._links = links

    def hold(self) -> None:
        self.held = True
        self._tell_units()

    def release(self) -> None:
        self.held = False
        self._tell_units()

    def set_mode(self, venue: str, mode: Mode | str) -> None:
        self.modes[venue] = Mode(mode)
        self._tell_units()

    def _tell_units(self) -> None:
        for unit in self._links:
            self._hub.record(Forwarded(unit, "", [AwayControl(self.held, dict(self.modes))]))

    def is_busy(self) -> bool:
        return any(link.present and link.routing for link in self._links.values())
