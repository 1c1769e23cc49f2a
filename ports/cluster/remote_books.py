"""A gateway's stand-ins for the books and away venues, which are in the matching units."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import Final

import trio

from exchange.book.state import BookState
from exchange.model.commands import (
    AnyMessage,
    BookSnapshotRequest,
    BulkQuote,
    CancelOrder,
    NewOrder,
    Query,
    ReplaceOrder,
    SetAwayVenueModes,
)
from exchange.model.errors import InputError
from exchange.model.events import Forwarded, Reject
from exchange.rules.instrument import ReferencePrices
from exchange.runtime.away_venues import VenueMode
from exchange.runtime.book_channel import BookChannel
from exchange.runtime.books import Books
from ports.cluster.book_snapshots import show
from ports.cluster.messages import BookSnapshot
from ports.engine.port import PortContext

_LOST: Final = "symbol has lost its matching unit"


class Link:
    """What a gateway knows of one unit."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.consumed = 0  # the position reached in the unit's stream
        self.sent = 0  # positions in the gateway's own journal
        self.done = 0
        self.routing = False
        self.heard_at = trio.current_time()
        self.present = True  # some process holds the unit's lease
        self.missing = False  # absent for so long that nothing waits for the unit any more
        self._unanswered: deque[tuple[int, list[Forwarded]]] = deque()

    def sending(self, position: int, batches: list[Forwarded]) -> None:
        self.sent = position
        self._unanswered.append((position, batches))

    def answered(self, done: int, routing: bool) -> None:
        self.done, self.routing = done, routing
        while self._unanswered and self._unanswered[0][0] <= done:
            self._unanswered.popleft()

    def take_unanswered(self) -> Iterator[tuple[str, int]]:
        """The port and gate_seq of each request that the unit has yet to answer, once each."""
        while self._unanswered:
            for batch in self._unanswered.popleft()[1]:
                for command in batch.commands:
                    if isinstance(command, NewOrder | ReplaceOrder | BulkQuote):
                        yield command.terms.port, command.gate_seq
                    elif isinstance(command, (CancelOrder, Reject)):
                        yield command.port, command.gate_seq


class RemoteBooks(Books):
    """A batch is part of the gateway's next record, and grows until that record is made."""

    def __init__(
        self,
        port_context: PortContext,
        links: dict[int, Link],
        channel_size: tuple[int, int],
        first_token: int,
    ) -> None:
        super().__init__(port_context.notifier, port_context.channels)
        self.link_of: dict[str, Link] = {}
        self.links = links
        self._port_context = port_context
        self._channel_size = channel_size
        self._tokens = count(first_token)
        self._views: dict[int, Callable[[BookState], None]] = {}

    def connect(self, prices: ReferencePrices, unit: int) -> None:
        symbol = prices.instrument.symbol

        def forward(batch: list[AnyMessage]) -> None:
            self._port_context.record(Forwarded(unit, symbol, batch))  # type: ignore[arg-type]

        self.channels[symbol] = BookChannel(
            prices, forward, self.queued_batches, *self._channel_size
        )
        self.link_of[symbol] = self.links[unit]
        prices.available = not self.links[unit].missing

    def close_batch(self, batch: Forwarded) -> None:
        if batch.symbol:
            self.channels[batch.symbol].mark_finished(batch.commands)  # type: ignore[arg-type]

    async def send_and_wait(self, symbols: list[str], command: AnyMessage) -> None:
        """A missing unit is not waited for. It will find the command when it returns."""
        tokens = []
        if isinstance(command, Query) and any(self.link_of[symbol].missing for symbol in symbols):
            raise InputError(_LOST, "symbol")
        for symbol in symbols:
            if isinstance(command, Query):
                tokens.append(next(self._tokens))
                self._views[tokens[-1]] = command.view
            await self.send(symbol, BookSnapshotRequest(tokens[-1]) if tokens else command)
        try:
            sent = [
                (self.channels[symbol], self.channels[symbol].batches_sent) for symbol in symbols
            ]
            await self._notifier.wait_until(
                lambda: all(channel.batches_finished >= last for channel, last in sent)
            )
            due = [(link, link.sent) for link in {self.link_of[symbol] for symbol in symbols}]
            await self._notifier.wait_until(
                lambda: all(link.done >= position or link.missing for link, position in due)
            )
        finally:
            unseen = [token for token in tokens if self._views.pop(token, None)]
        if unseen:
            raise InputError(_LOST, "symbol")

    def on_book_snapshot(self, book_snapshot: BookSnapshot) -> None:
        view = self._views.pop(book_snapshot.token, None)
        if view is not None:
            show(
                book_snapshot,
                self.channels[book_snapshot.symbol.symbol].reference_prices.instrument,
                view,
            )

    def clock_moved(self) -> None:
        """The units get the new time with the next command."""


class RemoteAway:
    """The operator's controls over the away venues, which each unit simulates for its books."""

    def __init__(self, port_context: PortContext, links: dict[int, Link]) -> None:
        self.held = False
        self.modes: dict[str, VenueMode] = {}
        self._port_context = port_context
        self._links = links

    def hold(self) -> None:
        self.held = True
        self._send_to_units()

    def release(self) -> None:
        self.held = False
        self._send_to_units()

    def set_mode(self, venue: str, mode: VenueMode | str) -> None:
        self.modes[venue] = VenueMode(mode)
        self._send_to_units()

    def _send_to_units(self) -> None:
        for unit in self._links:
            self._port_context.record(
                Forwarded(unit, "", [SetAwayVenueModes(self.held, dict(self.modes))])
            )

    def is_busy(self) -> bool:
        return any(link.present and link.routing for link in self._links.values())
