"""The market: the books and the away venues, as the rest of the engine sees them.

`LocalMarket` runs them in this process. On a cluster's gateway, `ports.cluster.remote_market`
stands in for books that run in the matching units. Nothing else in the engine knows which it has.
"""

from collections.abc import Awaitable, Callable
from typing import NamedTuple, Protocol

import trio

from exchange.book.state import IdSequencer
from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.commands import TradingDay
from exchange.model.events import Listing
from exchange.runtime.away_venues import VenueMode
from exchange.runtime.books import Books
from exchange.runtime.clock import Clock
from ports.config.model import Config
from ports.engine.book_host import BookHost
from ports.engine.group_commit import GroupCommitter
from ports.engine.port import Port, PortContext


class AwayControls(Protocol):
    """The operator's controls over the simulated away venues."""

    held: bool
    modes: dict[str, VenueMode]

    def hold(self) -> None: ...

    def release(self) -> None: ...

    def set_mode(self, venue: str, mode: VenueMode | str) -> None: ...


class Market(Protocol):
    @property
    def books(self) -> Books: ...

    @property
    def away(self) -> AwayControls: ...

    @property
    def watchers(self) -> list[Callable[[Record], None]]:
        """Each is called with every durable event of the books, other gateways' orders included."""

    @property
    def keeps_unanswered_requests(self) -> bool:
        """Does a request that passed the gate outlive a crash, even if it has no answer yet?"""

    def recover(self, listings: list[Listing], state: JournalState) -> None:
        """Open the books at a start, and give the gate their reference prices."""

    def add_symbol(self, listing: Listing) -> None:
        """Open an empty book while the exchange runs, and give the gate its reference prices."""

    def is_idle(self) -> bool:
        """Is the outcome of every command that this process has sent in the journal?"""

    async def follow_days(self, roll: Callable[[TradingDay], Awaitable[None]]) -> None:
        """Call `roll` for each trading day that another gateway begins."""


class MarketParts(NamedTuple):
    """What the engine gives a market as it is built."""

    config: Config
    clock: Clock
    nursery: trio.Nursery
    sequencer: IdSequencer
    port_context: PortContext
    committer: GroupCommitter
    ports: dict[str, Port]


class LocalMarket:
    keeps_unanswered_requests = False  # a book's channel is only memory

    def __init__(self, parts: MarketParts) -> None:
        context, committer = parts.port_context, parts.committer
        self._host = BookHost(
            parts.config,
            parts.clock,
            context.notifier,
            parts.nursery,
            parts.sequencer,
            context.channels,
            committer.publish,
        )
        self.books = self._host.books
        self.away = self._host.away
        self.watchers = committer.watchers
        self._gate = context.gate
        self._committer = committer

    def recover(self, listings: list[Listing], state: JournalState) -> None:
        for prices in self._host.recover(listings, self._gate.day, state):
            self._gate.reference_prices[prices.instrument.symbol] = prices

    def add_symbol(self, listing: Listing) -> None:
        self._gate.reference_prices[listing.symbol] = self._host.open_new(listing, self._gate.day)

    def is_idle(self) -> bool:
        books_are_busy = self.books.queued_batches.count or self.away.is_busy()
        return not books_are_busy and self._committer.is_idle()

    async def follow_days(self, roll: Callable[[TradingDay], Awaitable[None]]) -> None:
        """There is no other gateway."""
        await trio.lowlevel.checkpoint()
