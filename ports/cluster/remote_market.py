"""A gateway's market, whose books run in the matching units.

Commands leave for a unit in the same write to Valkey as the gateway's record of them. The unit's
outcomes come back on a stream, and join the gateway's next commit as a local book's events would.
"""

import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final

import trio

from exchange.journal import codec
from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.commands import TradingDay
from exchange.model.events import (
    Consumed,
    Event,
    Forwarded,
    Listing,
    OrderEvent,
    Stopped,
    SymbolEvent,
)
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from ports.cluster.layout import GATEWAY_BITS, Layout
from ports.cluster.messages import Commands, Outcomes
from ports.cluster.mirror import StreamJournal
from ports.cluster.remote_books import Link, RemoteAway, RemoteBooks
from ports.cluster.store import LEASE_SECONDS, lost
from ports.engine.market import MarketParts

log: Final = logging.getLogger(__name__)

MISSING_SECONDS: Final = 10.0
_WATCH_SECONDS: Final = 0.25
_MAX_UNRECORDED: Final = 10_000  # events, past which the units' streams are left unread
_OUTCOMES: Final = codec.decoder(Outcomes)


class RemoteMarket:
    keeps_unanswered_requests = True  # a request in a unit's stream is answered after any crash

    def __init__(
        self, parts: MarketParts, journal: StreamJournal, layout: Layout, gateway_index: int
    ) -> None:
        context = self._context = parts.port_context
        self._config = parts.config
        self._clock = parts.clock
        self._nursery = parts.nursery
        self._committer = parts.committer
        self._ports = parts.ports
        self._gate = context.gate
        self._notifier = context.notifier
        self._journal = journal
        self._layout = layout
        self._gateway_index = gateway_index

        self.links = dict(enumerate(map(Link, layout.placed.current.roles()), 1))
        size = parts.config.limits.channel_batches, parts.config.limits.batch_commands
        first_token = journal.mirror.fence << 32  # above any query of an earlier primary
        self.books = RemoteBooks(context, self.links, size, first_token)
        self.away = RemoteAway(context, self.links)
        self.watchers: list[Callable[[Record], None]] = []
        self.started = False
        self._day_to_follow: TradingDay | None = None  # a day that another gateway has begun
        self._rolling_to = 0  # the index of the latest such day
        self._answers_in = 0  # the commit that holds the latest answers
        parts.committer.write_watchers.append(self._forward_commands)
        parts.committer.watchers.append(self._notify_market_watchers)

    def recover(self, listings: list[Listing], state: JournalState) -> None:
        retired = [Link(role) for role in self._layout.placed.retired_names().values()]
        for link in (*retired, *self.links.values()):
            if link.role in state.consumed:
                link.consumed = state.consumed[link.role].position
        self._nursery.start_soon(self._follow, retired, name="from retired units")
        for link in self.links.values():
            self._nursery.start_soon(self._watch, link, name=f"watch {link.role}")
        for listing in listings:
            self._connect(listing, state.symbols.get(listing.symbol))

    def add_symbol(self, listing: Listing) -> None:
        self._connect(listing, None)

    def _connect(self, listing: Listing, last: SymbolEvent | None) -> None:
        """The unit opens the book if it has none, and in any case sends its prices."""
        prices = ReferencePrices(Instrument(listing, RULEBOOKS[self._config.venue]))
        self._gate.reference_prices[listing.symbol] = prices
        if last is not None:  # orders may be read before the unit has answered
            prices.last, prices.close = last.last, last.close
            prices.breaker, prices.halted = last.breaker_days > 0, last.halted
        self.books.connect(prices, self._layout.unit_of(listing.symbol))
        self.books.channels[listing.symbol].put(listing)
        if (0 if last is None else last.day.index) < self._gate.day.index:
            # Days reach a unit through its books, and this book is new or has missed some days.
            self.books.channels[listing.symbol].put(self._gate.day)

    def is_idle(self) -> bool:
        """Only this gateway's work counts, since other gateways' trading may never let up."""
        if self.books.queued_batches.count or self._committer.commits_durable < self._answers_in:
            return False
        if any(link.present and link.done < link.sent for link in self.links.values()):
            return False
        routing = self.started and not self._context.stopping and self.away.is_busy()
        return not routing and self._day_to_follow is None

    async def follow_days(self, roll: Callable[[TradingDay], Awaitable[None]]) -> None:
        while True:
            await self._notifier.wait_until(lambda: self._day_to_follow)
            day, self._day_to_follow = self._day_to_follow, None
            assert day is not None
            self._context.background_tasks.start(partial(roll, day))

    def _forward_commands(self, record: Record) -> None:
        """Add the record's commands to the write that will make the record durable."""
        by_unit: dict[int, list[Forwarded]] = {}
        for event in record.events:
            if isinstance(event, Forwarded):
                self.books.close_batch(event)
                by_unit.setdefault(event.unit, []).append(event)
        for unit, batches in by_unit.items():
            link = self.links[unit]
            link.sending(self._journal.position, batches)
            self._journal.mirror.messages[link.role] = codec.encode(Commands(record.time, batches))

    async def _follow(self, retired: list[Link]) -> None:
        """Read what retired units had sent, before anything that their successors send."""
        for link in retired:
            while await self._read(link, 0):
                pass
        for link in self.links.values():
            self._nursery.start_soon(self._listen, link, name=f"from {link.role}")
        for link in retired:
            await self._trim(link)

    async def _listen(self, link: Link) -> None:
        while True:
            await self._read(link, 1.0)

    async def _read(self, link: Link, seconds: float) -> bool:
        """Read the unit's next messages, and return False if none came."""
        mirror = self._journal.mirror
        entries = await mirror.store.read(link.role, f"to:{mirror.role}", link.consumed, seconds)
        for entry in entries:
            link.consumed = entry.position
            self._take(link, _OUTCOMES.decode(entry.data))
        self._notifier.notify_all()
        await self._notifier.wait_until(lambda: len(self._context.events) < _MAX_UNRECORDED)
        return bool(entries)

    def _take(self, link: Link, outcomes: Outcomes) -> None:
        if outcomes.done > self._journal.position:
            raise lost(self._journal.mirror.role)
        self._clock.jump_to(outcomes.time)
        events, answers = outcomes.events, outcomes.done > link.done
        link.answered(outcomes.done, outcomes.routing)
        link.heard_at = trio.current_time()
        self._set_missing(link, False)
        if "pitch" in self._config.listen:
            self._show_market(outcomes.time, events)
            events = [event for event in events if self._is_ours(event)]
        if events:
            self._context.events += events
            self._context.record(Consumed(link.role, link.consumed))
            if answers or any(isinstance(event, OrderEvent) for event in events):
                self._answers_in = self._committer.commits_written + 1
        for event in events:
            if isinstance(event, Listing) and event.symbol not in self._gate.reference_prices:
                self.add_symbol(event)  # the operator added it at another gateway
        for prices in outcomes.prices:
            reference_prices = self._gate.reference_prices.get(prices.symbol)
            if reference_prices is not None:
                reference_prices.nbb = prices.nbb
                reference_prices.nbo = prices.nbo
                reference_prices.last = prices.last
                reference_prices.close = prices.close
                reference_prices.breaker, reference_prices.halted = prices.breaker, prices.halted
        for book_snapshot in outcomes.book_snapshots:
            self.books.on_book_snapshot(book_snapshot)
        if (
            outcomes.day.index > max(self._gate.day.index, self._rolling_to)
            and not self._context.stopping
        ):
            self._rolling_to = outcomes.day.index
            self._day_to_follow = outcomes.day

    def _is_ours(self, event: Event) -> bool:
        return (
            not isinstance(event, OrderEvent)
            or event.order_id >> GATEWAY_BITS == self._gateway_index
        )

    def _show_market(self, time: int, events: list[Event]) -> None:
        """The events that came from a unit are in that unit's journal already."""
        for watcher in self.watchers:
            watcher(Record(self._clock.wall_ns(), time, 0, 0, 0, events, []))

    def _notify_market_watchers(self, record: Record) -> None:
        if self.watchers and self._context.paused:
            own: list[Event] = [
                one for one in record.events if isinstance(one, TradingDay | Stopped)
            ]
            self._show_market(record.time, own)

    async def _watch(self, link: Link) -> None:
        """Notice a unit's absence, and trim what has been recorded of its stream."""
        mirror, trimmed, looked = self._journal.mirror, 0, trio.current_time()
        while True:
            left = await mirror.store.lease_left(link.role)
            now = trio.current_time()
            if left:
                link.heard_at = max(link.heard_at, now + min(0, left - LEASE_SECONDS))
            elif now - looked > LEASE_SECONDS and not link.missing:
                link.heard_at = now  # Valkey or this process was away, so the unit is not to blame
            looked, link.present = now, left > 0
            self._set_missing(link, now - link.heard_at >= MISSING_SECONDS)
            self._notifier.notify_all()
            if link.consumed > trimmed:
                trimmed = link.consumed
                await self._trim(link)
            await trio.sleep(_WATCH_SECONDS)

    async def _trim(self, link: Link) -> None:
        mirror, consumed = self._journal.mirror, link.consumed
        await self._committer.wait_durable()
        await mirror.require_fence()  # otherwise these answers may be for a successor
        await mirror.store.trim(link.role, f"to:{mirror.role}", consumed + 1)

    def _set_missing(self, link: Link, missing: bool) -> None:
        if missing != link.missing:
            link.missing = missing
            log.warning("%s is %s", link.role, "missing" if missing else "back")
            for symbol, its_link in self.books.link_of.items():
                if its_link is link:
                    self._gate.reference_prices[symbol].available = not missing
        if missing:
            self._stop_waiting(link)

    def _stop_waiting(self, link: Link) -> None:
        """A missing unit answers when it returns. Until then its requests must hold up no port."""
        for port, number in link.take_unanswered():
            self._ports[port].outstanding.pop(number, None)
