"""A gateway: some members' ports and their gate, with the books in the matching units."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Final

import trio

from exchange.book.book import Book
from exchange.journal import codec
from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.journal.writer import Journal
from exchange.model.commands import TradingDay
from exchange.model.events import Consumed, Event, Forwarded, Listing, OrderEvent, Stopped
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.runtime.away_venues import AwayVenues
from exchange.runtime.book_pool import BookPool
from exchange.runtime.clock import Clock
from ports.cluster.layout import GATEWAY_BITS, Layout
from ports.cluster.messages import Commands, Outcomes
from ports.cluster.mirror import Mirror, StreamJournal
from ports.cluster.remote import Link, RemoteAway, RemoteBooks
from ports.cluster.store import LEASE_SECONDS, lost
from ports.config.model import Config
from ports.engine.engine import Engine, run_engine

log: Final = logging.getLogger(__name__)

MISSING_SECONDS: Final = 10.0
_WATCH_SECONDS: Final = 0.25
_MAX_UNRECORDED: Final = 10_000  # events, past which the units' streams are left unread
_OUTCOMES: Final = codec.decoder(Outcomes)


class _GatewayJournal(StreamJournal):
    """Commands leave in the same append as the record that holds their reservations."""

    books: RemoteBooks

    def __init__(self, mirror: Mirror, segment_bytes: int, layout: Layout, index: int) -> None:
        super().__init__(mirror, segment_bytes)
        self.layout = layout
        self.index = index

    def recover(self) -> JournalState:
        state = super().recover()
        state.day = state.day or self.layout.first_day
        state.next_gate_seq = max(state.next_gate_seq, (self.index << GATEWAY_BITS) + 1)
        return state

    def append(self, record: Record) -> int:
        position = super().append(record)
        by_unit: dict[int, list[Forwarded]] = {}
        for event in record.events:
            if isinstance(event, Forwarded):
                self.books.close_batch(event)
                by_unit.setdefault(event.unit, []).append(event)
        for unit, batches in by_unit.items():
            link = self.books.links[unit]
            link.sending(self.position, batches)
            self.mirror.messages[link.role] = codec.encode(Commands(record.time, batches))
        return position


class Gateway(Engine):
    def __init__(
        self,
        config: Config,
        clock: Clock,
        journal: Journal,
        state: JournalState,
        tasks: trio.Nursery,
    ) -> None:
        assert isinstance(journal, _GatewayJournal)
        self._stream = journal
        self.links = dict(enumerate(map(Link, journal.layout.placed.current.roles()), 1))
        super().__init__(config, clock, journal, state, tasks)
        self.port_context.forwards = True
        self.market_watchers = []
        self.watchers.append(self._notify_market_watchers)
        self.started = False
        self._rolling_to = 0
        self._answers_in = 0  # the commit that holds the latest answers
        self._last_known = state.symbols
        retired = [Link(role) for role in journal.layout.placed.retired_names().values()]
        for link in (*retired, *self.links.values()):
            if link.role in state.consumed:
                link.consumed = state.consumed[link.role].position
        tasks.start_soon(self._follow, retired, name="from retired units")
        for link in self.links.values():
            tasks.start_soon(self._watch, link, name=f"watch {link.role}")

    def _open_market(self) -> tuple[BookPool, AwayVenues]:
        size = self.config.limits.channel_batches, self.config.limits.batch_commands
        first_token = self._stream.mirror.fence << 32  # an earlier primary's may yet be answered
        self._stream.books = RemoteBooks(self.port_context, self.links, size, first_token)
        return self._stream.books, RemoteAway(self.port_context, self.links)

    def add_book(self, listing: Listing, recovered: Callable[[Book], bool] | None = None) -> None:
        """The unit opens the book if it has none, and in any case sends its prices."""
        prices = self.gate.reference_prices[listing.symbol] = ReferencePrices(
            Instrument(listing, self.rules)
        )
        last = self._last_known.pop(listing.symbol, None)
        if last is not None:  # orders may be read before the unit has answered
            prices.last, prices.close = last.last, last.close
            prices.breaker, prices.halted = last.breaker_days > 0, last.halted
        self._stream.books.connect(prices, self._stream.layout.unit_of(listing.symbol))
        self.books.channels[listing.symbol].put(listing)
        if (0 if last is None else last.day.index) < self.gate.day.index:
            # Days reach a unit through its books, and this one is new or has been out of the file.
            self.books.channels[listing.symbol].put(self.gate.day)

    def is_idle(self) -> bool:
        """Only its own work counts: the news of other gateways' trading may never let up."""
        if self.books.queued_batches.count or self.committer.commits_durable < self._answers_in:
            return False
        if any(link.present and link.done < link.sent for link in self.links.values()):
            return False
        routing = self.started and not self.stopping and self.away.is_busy()
        return not routing and all(port.is_settled() for port in self.ports.values())

    async def _follow(self, retired: list[Link]) -> None:
        """What retired units left unread comes before anything that their successors say."""
        for link in retired:
            while await self._read(link, 0):
                pass
        for link in self.links.values():
            self.tasks.start_soon(self._listen, link, name=f"from {link.role}")
        for link in retired:
            await self._trim(link)

    async def _listen(self, link: Link) -> None:
        while True:
            await self._read(link, 1.0)

    async def _read(self, link: Link, seconds: float) -> bool:
        """False if nothing came."""
        mirror = self._stream.mirror
        entries = await mirror.store.read(link.role, f"to:{mirror.role}", link.consumed, seconds)
        for entry in entries:
            link.consumed = entry.position
            self._take(link, _OUTCOMES.decode(entry.data))
        self.notifier.notify_all()
        await self.notifier.wait_until(lambda: len(self.port_context.events) < _MAX_UNRECORDED)
        return bool(entries)

    def _take(self, link: Link, outcomes: Outcomes) -> None:
        if outcomes.done > self.journal.position:
            raise lost(self._stream.mirror.role)
        self.clock.jump_to(outcomes.time)
        events, answers = outcomes.events, outcomes.done > link.done
        link.answered(outcomes.done, outcomes.routing)
        link.heard_at = trio.current_time()
        self._set_missing(link, False)
        if "pitch" in self.config.listen:
            self._show_market(outcomes.time, events)
            events = [event for event in events if self._is_ours(event)]
        if events:
            self.port_context.events += events
            self.port_context.record(Consumed(link.role, link.consumed))
            if answers or any(isinstance(event, OrderEvent) for event in events):
                self._answers_in = self.committer.commits_written + 1
        for event in events:
            if isinstance(event, Listing) and event.symbol not in self.gate.reference_prices:
                self.add_book(event)  # the operator added it at another gateway
        for prices in outcomes.prices:
            reference_prices = self.gate.reference_prices.get(prices.symbol)
            if reference_prices is not None:
                reference_prices.nbb = prices.nbb
                reference_prices.nbo = prices.nbo
                reference_prices.last = prices.last
                reference_prices.close = prices.close
                reference_prices.breaker, reference_prices.halted = prices.breaker, prices.halted
        for book_snapshot in outcomes.book_snapshots:
            self._stream.books.on_book_snapshot(book_snapshot)
        if outcomes.day.index > max(self.gate.day.index, self._rolling_to) and not self.stopping:
            self._rolling_to = outcomes.day.index  # another gateway began it
            self.start_background_task(lambda: self.day_roll.roll(outcomes.day))

    def _is_ours(self, event: Event) -> bool:
        return (
            not isinstance(event, OrderEvent)
            or event.order_id >> GATEWAY_BITS == self._stream.index
        )

    def _show_market(self, time: int, events: list[Event]) -> None:
        """What comes from a unit is in that unit's journal already."""
        for watcher in self.market_watchers:
            watcher(Record(self.clock.wall_ns(), time, 0, 0, 0, events, []))

    def _notify_market_watchers(self, record: Record) -> None:
        if self.market_watchers and self.port_context.paused:
            own: list[Event] = [
                one for one in record.events if isinstance(one, TradingDay | Stopped)
            ]
            self._show_market(record.time, own)

    async def _watch(self, link: Link) -> None:
        """Notice a unit's absence, and trim what has been recorded of its stream."""
        mirror, trimmed, looked = self._stream.mirror, 0, trio.current_time()
        while True:
            left = await mirror.store.lease_left(link.role)
            now = trio.current_time()
            if left:
                link.heard_at = max(link.heard_at, now + min(0, left - LEASE_SECONDS))
            elif now - looked > LEASE_SECONDS and not link.missing:
                link.heard_at = now  # Valkey was away, or this process was: no fault of the unit's
            looked, link.present = now, left > 0
            self._set_missing(link, now - link.heard_at >= MISSING_SECONDS)
            self.notifier.notify_all()
            if link.consumed > trimmed:
                trimmed = link.consumed
                await self._trim(link)
            await trio.sleep(_WATCH_SECONDS)

    async def _trim(self, link: Link) -> None:
        mirror, consumed = self._stream.mirror, link.consumed
        await self.wait_durable()
        await mirror.require_fence()  # or these are a successor's answers
        await mirror.store.trim(link.role, f"to:{mirror.role}", consumed + 1)

    def _set_missing(self, link: Link, missing: bool) -> None:
        if missing != link.missing:
            link.missing = missing
            log.warning("%s is %s", link.role, "missing" if missing else "back")
            for symbol, its_link in self._stream.books.link_of.items():
                if its_link is link:
                    self.gate.reference_prices[symbol].available = not missing
        if missing:
            self._stop_waiting(link)

    def _stop_waiting(self, link: Link) -> None:
        """Its requests will be answered when it returns. Until then they must hold up no port."""
        for port, number in link.take_unanswered():
            self.ports[port].outstanding.pop(number, None)


@asynccontextmanager
async def open_gateway(
    config: Config,
    layout: Layout,
    name: str,
    clock: Clock,
    mirror: Mirror,
    prepare: Callable[[Engine], None] | None = None,
) -> AsyncIterator[Engine]:
    """`config` is the gateway's share of it, and `mirror` has the lease."""
    await layout.require_current(mirror.store)
    journal = _GatewayJournal(mirror, config.limits.segment_bytes, layout, layout.gateways[name])
    async with run_engine(Gateway, config, clock, journal, prepare) as gateway:
        assert isinstance(gateway, Gateway)
        await gateway.wait_durable()
        links = gateway.links.values()
        if "pitch" in config.listen and not all(link.present for link in links):
            log.warning("waiting for every unit, since the feed starts with all the books")
            await gateway.notifier.wait_until(lambda: all(link.present for link in links))
        gateway.started = True
        yield gateway
