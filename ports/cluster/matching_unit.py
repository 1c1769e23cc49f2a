"""A matching unit: the actors of some symbols, fed from the gateways' streams."""

from functools import partial
from typing import Final

import trio

from exchange.book.state import BookState, IdSequencer
from exchange.journal import codec
from exchange.model.commands import (
    AnyMessage,
    AwayQuote,
    BookSnapshotRequest,
    Query,
    Sale,
    SetAwayVenueModes,
    TradingDay,
)
from exchange.model.events import (
    Command,
    Consumed,
    Event,
    Listing,
    OrderEvent,
    Started,
    SymbolEvent,
)
from exchange.runtime.book_channel import Channels
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.cluster import book_snapshots
from ports.cluster.layout import UNIT_BITS, Layout, gateway_role, unit_config
from ports.cluster.messages import Commands, Outcomes, Prices
from ports.cluster.mirror import StreamJournal
from ports.cluster.subscriber import Subscriber
from ports.config.model import Config
from ports.engine import reconcile
from ports.engine.book_host import BookHost
from ports.engine.config_edits import symbols
from ports.engine.record_writer import RecordWriter

_COMMANDS: Final = codec.decoder(Commands)
_WATCH_SECONDS: Final = 0.5
EVENTS_PER_COMMIT: Final = 8_192  # past this, a commit does not wait for further messages


class MatchingUnit:
    def __init__(
        self,
        config: Config,
        layout: Layout,
        number: int,
        clock: Clock,
        journal: StreamJournal,
        tasks: trio.Nursery,
    ) -> None:
        state = reconcile.recover_state(journal, clock)
        own = unit_config(config, number)
        day_due = reconcile.require_applicable(own, state, clock.market_ns())
        self._role = layout.placed.current.role(number)
        self._clock = clock
        self._journal = journal
        self._notifier = Notifier()
        self._day = state.day or layout.first_day
        sequencer = IdSequencer(max(state.next_match, (number - 1) << UNIT_BITS), config.seed)
        self._writer = RecordWriter(journal, sequencer, state.next_event_seq)
        self._events: list[Event] = []  # for the journal and the gateways
        self._notes: list[Event] = [Started(clock.wall_ns(), config.venue)]  # for the journal alone
        self._notes += [] if state.day else [self._day]
        self._moved: set[str] = set()
        self._prices: dict[str, Prices] = {}
        self._symbols = state.symbols  # each symbol's last event
        self._routing = self._clock_jumped = False
        self.ready = journal.mirror.recovered
        self._host = BookHost(
            config, clock, self._notifier, tasks, sequencer, Channels(), self._publish
        )
        self.books, self.away = self._host.books, self._host.away

        self._gateways = []
        for name, index in layout.gateways.items():
            role = gateway_role(name)
            done = state.consumed[role].position if role in state.consumed else 0
            has_feed = "pitch" in layout.cluster.gateways[name]
            self._gateways.append(Subscriber(role, index, has_feed, done))

        self._events += symbols.apply_listings(own.symbols, state, day_due)
        self._host.recover(list(state.listings.values()), self._day, state)
        self._moved.update(state.listings)

        tasks.start_soon(self._run, name=self._role)
        tasks.start_soon(journal.keep_snapshots, name="snapshots")
        for gateway in self._gateways:
            tasks.start_soon(self._listen, gateway, name=f"from {gateway.role}")
            tasks.start_soon(self._watch, gateway, name=f"watch {gateway.role}")

    def _publish(self, events: list[Event]) -> None:
        """Take one book's events. A reject moves no price, and may name any symbol."""
        for event in events:
            if isinstance(event, OrderEvent | SymbolEvent | AwayQuote | Sale):
                self._moved.add(
                    event.terms.symbol if isinstance(event, OrderEvent) else event.symbol
                )
                break
        self._events += events

    async def _listen(self, gateway: Subscriber) -> None:
        store, position = self._journal.mirror.store, gateway.done
        while True:
            for entry in await store.read(gateway.role, f"to:{self._role}", position, 1.0):
                position = entry.position
                gateway.waiting.append((position, _COMMANDS.decode(entry.data)))
            self._notifier.notify_all()
            await self._notifier.wait_until(lambda: len(gateway.waiting) < store.MOST_READ)

    async def _watch(self, gateway: Subscriber) -> None:
        """Notice a gateway's absence, and trim what has been recorded of its stream."""
        store, trimmed = self._journal.mirror.store, 0
        while True:
            await trio.sleep(_WATCH_SECONDS)
            gateway.listens = gateway.has_feed or await store.lease_left(gateway.role) > 0
            self._notifier.notify_all()
            if gateway.recorded > trimmed:
                trimmed = gateway.recorded
                await store.trim(gateway.role, f"to:{self._role}", trimmed + 1)

    def _has_work(self) -> bool:
        waiting = any(gateway.has_work() for gateway in self._gateways)
        return waiting or bool(self._events or self._notes) or self._routing != self.away.is_busy()

    async def _run(self) -> None:
        """Commit only between whole messages, so that one position says what has taken effect."""
        while True:
            await self._notifier.wait_until(self._has_work)
            for gateway in self._gateways:
                waiting, gateway.waiting = gateway.waiting, []
                for position, commands in waiting:
                    await self._take(gateway, commands)
                    gateway.done = position
                    if len(self._events) > EVENTS_PER_COMMIT:
                        await self._drain_and_commit()
            await self._drain_and_commit()

    async def _drain_and_commit(self) -> None:
        self._notifier.notify_all()
        await self._notifier.wait_until(lambda: not self.books.queued_batches.count)
        await self._commit()

    async def _take(self, gateway: Subscriber, commands: Commands) -> None:
        if commands.time > self._clock.market_ns():
            self._clock.jump_to(commands.time)
            self._clock_jumped = True
            self.books.clock_moved()
        gateway.listens = True
        for batch in commands.batches:
            for command in batch.commands:
                for_book = self._for_book(gateway, command)
                if for_book is None:
                    continue
                channel = self.books.channels[batch.symbol]
                if not channel.has_room():
                    await self._notifier.wait_until(channel.has_room)
                channel.put(for_book)

    def _for_book(self, gateway: Subscriber, command: Command) -> AnyMessage | None:
        """Carry out a command that is for the unit itself, and not for one of its books."""
        if isinstance(command, Listing):
            gateway.send_state_of(command.symbol)  # a gateway that starts has no prices yet
            if command.symbol not in self.books.channels:
                self._events.append(command)
                self._host.open_new(command, self._day)
                self._moved.add(command.symbol)
            return None
        if isinstance(command, SetAwayVenueModes):
            for venue, mode in command.modes.items():
                self.away.set_mode(venue, mode)
            (self.away.hold if command.held else self.away.release)()
            return None
        if isinstance(command, BookSnapshotRequest):
            return Query(partial(_picture, gateway, command.token))
        if isinstance(command, TradingDay) and command.index > self._day.index:
            self._day = command
            self._notes.append(command)
        return command

    async def _commit(self) -> None:
        now, mirror = self._clock.market_ns(), self._journal.mirror
        events, notes, self._events, self._notes = self._events, self._notes, [], []
        self._symbols.update({e.symbol: e for e in events if isinstance(e, SymbolEvent)})
        moved = [symbol for symbol in self._moved if self._reprice(symbol)]
        self._moved.clear()
        urgent = self._clock_jumped or self._routing != self.away.is_busy()
        self._clock_jumped, self._routing = False, self.away.is_busy()
        for gateway in self._gateways:
            theirs, stale = gateway.share(events, moved, self._symbols)
            gateway.behind |= urgent
            if gateway.done > gateway.recorded:
                notes.append(Consumed(gateway.role, gateway.done))
            elif not (theirs or stale or (gateway.behind and gateway.listens)):
                continue
            prices = [self._prices[symbol] for symbol in stale]
            outcomes = Outcomes(
                now, self._day, gateway.done, self._routing, theirs, prices, gateway.pictures
            )
            mirror.messages[gateway.role] = codec.encode(outcomes)
            gateway.pictures, gateway.behind = [], False
        self._writer.append(self._writer.new_record(notes + events, self._clock.wall_ns(), now))
        await self._journal.sync()
        for gateway in self._gateways:
            gateway.recorded = gateway.done

    def _reprice(self, symbol: str) -> bool:
        """Return whether the symbol's reference prices have changed."""
        prices, before = self.books.channels[symbol].reference_prices, self._prices.get(symbol)
        self._prices[symbol] = Prices(
            symbol, prices.nbb, prices.nbo, prices.last, prices.close, prices.breaker, prices.halted
        )
        return self._prices[symbol] != before


def _picture(gateway: Subscriber, token: int, book: BookState) -> None:
    gateway.pictures.append(book_snapshots.take(book, token))
