"""Journaled events in, PITCH datagrams out. No I/O.

An event holds its order's state afterwards. The publisher compares the public part of that with
what it last told, and sends the difference, so it needs no rule for each kind of order. Nothing
but `Shown` reaches a message, and that has no owner, no marking and no undisplayed size.
"""

from typing import Final

from exchange.book.state import BookState
from exchange.model.commands import TradingDay
from exchange.model.enums import Liquidity, OrderEventType, Phase, Side
from exchange.model.events import AuctionEvent, Event, Fill, Listing, OrderEvent, SymbolEvent
from exchange.model.order_terms import OrderTerms
from exchange.rules.instrument import Instrument
from exchange.rules.rulebooks import Rulebook
from ports.pitch import codec, layouts, messages
from ports.pitch.published_book import Picture, Shown
from ports.pitch.sequencer import Sequencer
from ports.pitch.symbol_mapping import Name, Names

# The TradingStatus of a stock, and of an option.
_STATUSES: Final = {
    Phase.NIGHT: "SH",
    Phase.QUEUING: "AQ",
    Phase.EARLY: "TQ",
    Phase.PRE_MARKET: "TQ",
    Phase.REGULAR: "TT",
    Phase.POST_MARKET: "TH",
    Phase.CLOSED: "SH",
}


class Publisher:
    def __init__(self, rules: Rulebook) -> None:
        self.rules = rules
        self.options = rules.options
        self.names = Names(rules.options)
        self.picture = Picture()
        self.sequencer = Sequencer(1, 0)
        self.day = 0  # its index
        self._with_auctions: set[Name] = set()
        self._datagrams: list[bytes] = []
        self._lifted: set[int] = set()  # off the book, but on the feed until the outcome is known
        self._printed = 0  # the last trade that was told

    def load(self, book: BookState) -> None:
        """Take in a book as it stands, and tell nothing: `begin` does."""
        self._list(book.instrument.listing)
        name = self.names.by_symbol[book.symbol]
        self.day = max(self.day, book.day.index)
        self.picture.statuses[name] = self._letters(
            name, book.phase, book.halted, book.breaker_days
        )
        for order in book.orders.values():
            if order.displayed_size:
                feed_id, price = order.feed_id or order.id, order.display_price or order.price
                shown = self._shown(
                    feed_id, order.terms, price, order.displayed_size, order.priority
                )
                self.picture.put(order.id, shown)

    def begin(self, first: int, time: int) -> list[bytes]:
        """Number from `first`, and tell the whole picture after a Unit Clear."""
        sequencer = self.sequencer = Sequencer(first, time)
        picture, at = self.picture, sequencer.offset(time)
        picture.latest = None
        told = sequencer.waiting
        told.append(codec.encode(layouts.UNIT_CLEAR, at))
        for name, letters in picture.statuses.items():
            told.append(messages.status(at, name, letters, self.options))
        for order in picture.in_queue_order(None):
            told.append(messages.add(at, order))
        return sequencer.flush()

    def publish(self, events: list[Event], time: int) -> list[bytes]:
        """The datagrams for one record of the journal."""
        for event in events:
            if isinstance(event, OrderEvent):
                self._order(event)
            elif isinstance(event, SymbolEvent):
                self._symbol(event)
            elif isinstance(event, AuctionEvent):
                self._auction(event)
            elif isinstance(event, Listing):
                self._list(event)
            elif isinstance(event, TradingDay) and event.index > self.day:
                self._roll(event, time)
        self._delete_lifted(time)
        datagrams, self._datagrams = self._datagrams, []
        return datagrams + self.sequencer.flush()

    def _order(self, event: OrderEvent) -> None:
        if event.fill is not None:
            self._fill(event, event.fill)
        order_id = event.order_id
        old = self.picture.orders.get(order_id)
        if old is not None and event.event_type is OrderEventType.LIFTED:
            self._lifted.add(order_id)
            return
        if self._lifted:
            self._lifted.discard(order_id)
        new: Shown | None = None
        if event.displayed_size:
            feed_id, price, extras = order_id, event.price, event.extras
            if extras is not None:
                feed_id, price = extras.feed_id or feed_id, extras.display_price or price
            new = self._shown(feed_id, event.terms, price, event.displayed_size, event.priority)
        self._change(order_id, old, new, event.time)

    def _shown(
        self, feed_id: int, terms: OrderTerms, price: int, size: int, priority: int
    ) -> Shown:
        name = self.names.by_symbol[terms.symbol]
        customer = self.options and terms.instructions.capacity == "C"
        return Shown(feed_id, name, terms.side is Side.BUY, price, size, priority, customer)

    def _change(self, order_id: int, old: Shown | None, new: Shown | None, time: int) -> None:
        sequencer = self.sequencer
        told = sequencer.waiting
        if old is not None and new is not None and old.feed_id == new.feed_id:
            keeps = new.priority == old.priority
            if not keeps or new.price != old.price or new.size > old.size:
                told.append(messages.modify(sequencer.offset(time), new, keeps))
            elif new.size < old.size:
                told.append(messages.reduce(sequencer.offset(time), old, old.size - new.size))
            else:
                return
        elif old is None and new is None:
            return
        else:
            if old is not None:
                told.append(messages.delete(sequencer.offset(time), old))
            if new is not None:
                told.append(messages.add(sequencer.offset(time), new))
        self.picture.put(order_id, new)

    def _fill(self, event: OrderEvent, fill: Fill) -> None:
        """Each trade is told once: against displayed size if it took any."""
        if fill.liquidity is Liquidity.REMOVED or fill.match_id == self._printed:
            return
        self._delete_lifted(event.time)  # or the trade might seem to pass their old prices
        orders = self.picture.orders
        order = orders.get(event.order_id) if fill.from_display else None
        if order is None and fill.liquidity is Liquidity.AUCTION and fill.contra_id in orders:
            return  # the seller's side follows
        self._printed = fill.match_id
        at = self.sequencer.offset(event.time)
        if order is None:
            message = messages.trade(at, self.names.by_symbol[event.terms.symbol], fill)
        else:
            message = messages.executed(at, order, fill, event.displayed_size)
            self.picture.put(
                event.order_id,
                order.resized(event.displayed_size) if event.displayed_size else None,
            )
        self.sequencer.waiting.append(messages.with_condition(message) if self.options else message)

    def _delete_lifted(self, time: int) -> None:
        if self._lifted:
            for order_id in sorted(self._lifted):
                self._change(order_id, self.picture.orders[order_id], None, time)
            self._lifted.clear()

    def _letters(self, name: Name, phase: Phase, halted: bool, breaker_days: int) -> str:
        status = _STATUSES[phase][1 if self.options else 0]
        if halted and status not in "SH":
            status = "Q" if self.options or name in self._with_auctions else "H"
        return status + ("1" if breaker_days else "0")

    def _symbol(self, event: SymbolEvent) -> None:
        name = self.names.by_symbol[event.symbol]
        old = self.picture.statuses.get(name, "  ")
        new = self._letters(name, event.phase, event.halted, event.breaker_days)
        if new == old:
            return
        steps = [new]
        if event.halted and new[0] == "Q" and old[0] in "AT":
            steps.insert(0, "H" + new[1])  # the halt, and then its quote-only period
        elif self.options and new[0] == "T":
            steps.insert(0, "R" + new[1])  # the opening rotation
        if new[0] != old[0]:
            self.picture.auctions.pop(name, None)
        self.picture.statuses[name] = new
        at = self.sequencer.offset(event.time)
        for letters in steps:
            self.sequencer.waiting.append(messages.status(at, name, letters, self.options))

    def _auction(self, event: AuctionEvent) -> None:
        name = self.names.by_symbol[event.symbol]
        if event.indicative:
            self.picture.auctions[name] = event
        else:
            self.picture.auctions.pop(name, None)
        at = self.sequencer.offset(event.time)
        self.sequencer.waiting.append(messages.auction(at, name, event))

    def _list(self, listing: Listing) -> None:
        if listing.symbol not in self.names.by_symbol:
            name = self.names.add(listing)
            if Instrument(listing, self.rules).has_auctions:
                self._with_auctions.add(name)
            if name.text in self.names.mappings:
                self._datagrams.append(
                    codec.packet(codec.UNIT, 0, [self.names.mappings[name.text]])
                )

    def _roll(self, day: TradingDay, time: int) -> None:
        """Numbers start at 1 each day. Books that have yet to roll are told again, as they are."""
        self._delete_lifted(time)
        sequencer = self.sequencer
        sequencer.waiting.append(codec.encode(layouts.END_OF_SESSION, sequencer.offset(time)))
        self.day = day.index
        self.picture.auctions.clear()
        self._datagrams += sequencer.flush() + self.begin(1, sequencer.time)
