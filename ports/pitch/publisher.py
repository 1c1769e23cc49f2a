"""Turns journaled events into PITCH datagrams. No I/O.

An order event holds the order's state after the event. The publisher compares the public part of
that state with what it last published and sends the difference, so it needs no rule for each order
type. Messages about resting orders are built only from `DisplayedOrder`, which has no owner, no
short sale marking and no undisplayed size.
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
from ports.pitch.published_book import DisplayedOrder, PublishedBook
from ports.pitch.sequencer import Sequencer
from ports.pitch.symbol_mapping import FeedSymbol, FeedSymbols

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
        self.names = FeedSymbols(rules.options)
        self.published = PublishedBook()
        self.sequencer = Sequencer(1, 0)
        self.day = 0  # the trading day's index
        self._with_auctions: set[FeedSymbol] = set()
        self._datagrams: list[bytes] = []
        # Orders that have left the book, but stay on the feed until their outcome is known.
        self._pending_deletes: set[int] = set()
        self._last_match_id = 0  # of the last trade published

    def load(self, book: BookState) -> None:
        """Load a book's current state without publishing it. `begin` publishes it."""
        self._list(book.instrument.listing)
        name = self.names.by_symbol[book.symbol]
        self.day = max(self.day, book.day.index)
        self.published.statuses[name] = self._status_letters(
            name, book.phase, book.halted, book.breaker_days
        )
        for order in book.orders.values():
            if order.displayed_size:
                feed_id, price = order.feed_id or order.id, order.display_price or order.price
                displayed = self._displayed_order(
                    feed_id, order.terms, price, order.displayed_size, order.priority
                )
                self.published.put(order.id, displayed)

    def begin(self, first: int, time: int) -> list[bytes]:
        """Start numbering at `first`, and publish a Unit Clear followed by the whole book."""
        sequencer = self.sequencer = Sequencer(first, time)
        published, time_offset = self.published, sequencer.offset(time)
        published.latest = None
        outgoing = sequencer.waiting
        outgoing.append(codec.encode(layouts.UNIT_CLEAR, time_offset))
        for name, letters in published.statuses.items():
            outgoing.append(messages.status(time_offset, name, letters, self.options))
        for order in published.in_queue_order(None):
            outgoing.append(messages.add(time_offset, order))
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
        self._send_pending_deletes(time)
        datagrams, self._datagrams = self._datagrams, []
        return datagrams + self.sequencer.flush()

    def _order(self, event: OrderEvent) -> None:
        if event.fill is not None:
            self._fill(event, event.fill)
        order_id = event.order_id
        old = self.published.orders.get(order_id)
        if old is not None and event.event_type is OrderEventType.LIFTED:
            self._pending_deletes.add(order_id)
            return
        if self._pending_deletes:
            self._pending_deletes.discard(order_id)
        new: DisplayedOrder | None = None
        if event.displayed_size:
            feed_id, price, extras = order_id, event.price, event.extras
            if extras is not None:
                feed_id, price = extras.feed_id or feed_id, extras.display_price or price
            new = self._displayed_order(
                feed_id, event.terms, price, event.displayed_size, event.priority
            )
        self._change(order_id, old, new, event.time)

    def _displayed_order(
        self, feed_id: int, terms: OrderTerms, price: int, size: int, priority: int
    ) -> DisplayedOrder:
        name = self.names.by_symbol[terms.symbol]
        customer = self.options and terms.instructions.capacity == "C"
        return DisplayedOrder(
            feed_id, name, terms.side is Side.BUY, price, size, priority, customer
        )

    def _change(
        self, order_id: int, old: DisplayedOrder | None, new: DisplayedOrder | None, time: int
    ) -> None:
        sequencer = self.sequencer
        outgoing = sequencer.waiting
        if old is not None and new is not None and old.feed_id == new.feed_id:
            keeps = new.priority == old.priority
            if not keeps or new.price != old.price or new.size > old.size:
                outgoing.append(messages.modify(sequencer.offset(time), new, keeps))
            elif new.size < old.size:
                outgoing.append(messages.reduce(sequencer.offset(time), old, old.size - new.size))
            else:
                return
        elif old is None and new is None:
            return
        else:
            if old is not None:
                outgoing.append(messages.delete(sequencer.offset(time), old))
            if new is not None:
                outgoing.append(messages.add(sequencer.offset(time), new))
        self.published.put(order_id, new)

    def _fill(self, event: OrderEvent, fill: Fill) -> None:
        """Publish each trade once: as Order Executed if it took displayed size, else as a Trade."""
        if fill.liquidity is Liquidity.REMOVED or fill.match_id == self._last_match_id:
            return
        # Delete those orders first, or the trade could appear to go through their old prices.
        self._send_pending_deletes(event.time)
        orders = self.published.orders
        order = orders.get(event.order_id) if fill.from_display else None
        if order is None and fill.liquidity is Liquidity.AUCTION and fill.contra_id in orders:
            return  # the seller's side follows
        self._last_match_id = fill.match_id
        time_offset = self.sequencer.offset(event.time)
        if order is None:
            message = messages.trade(time_offset, self.names.by_symbol[event.terms.symbol], fill)
        else:
            message = messages.executed(time_offset, order, fill, event.displayed_size)
            self.published.put(
                event.order_id,
                order.resized(event.displayed_size) if event.displayed_size else None,
            )
        self.sequencer.waiting.append(messages.with_condition(message) if self.options else message)

    def _send_pending_deletes(self, time: int) -> None:
        if self._pending_deletes:
            for order_id in sorted(self._pending_deletes):
                self._change(order_id, self.published.orders[order_id], None, time)
            self._pending_deletes.clear()

    def _status_letters(
        self, name: FeedSymbol, phase: Phase, halted: bool, breaker_days: int
    ) -> str:
        status = _STATUSES[phase][1 if self.options else 0]
        if halted and status not in "SH":
            status = "Q" if self.options or name in self._with_auctions else "H"
        return status + ("1" if breaker_days else "0")

    def _symbol(self, event: SymbolEvent) -> None:
        name = self.names.by_symbol[event.symbol]
        old = self.published.statuses.get(name, "  ")
        new = self._status_letters(name, event.phase, event.halted, event.breaker_days)
        if new == old:
            return
        steps = [new]
        if event.halted and new[0] == "Q" and old[0] in "AT":
            steps.insert(0, "H" + new[1])  # the halt, and then its quote-only period
        elif self.options and new[0] == "T":
            steps.insert(0, "R" + new[1])  # the opening rotation
        if new[0] != old[0]:
            self.published.auctions.pop(name, None)
        self.published.statuses[name] = new
        time_offset = self.sequencer.offset(event.time)
        for letters in steps:
            self.sequencer.waiting.append(messages.status(time_offset, name, letters, self.options))

    def _auction(self, event: AuctionEvent) -> None:
        name = self.names.by_symbol[event.symbol]
        if event.indicative:
            self.published.auctions[name] = event
        else:
            self.published.auctions.pop(name, None)
        time_offset = self.sequencer.offset(event.time)
        self.sequencer.waiting.append(messages.auction(time_offset, name, event))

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
        """Start a new day at sequence 1. Books that have not rolled are republished unchanged."""
        self._send_pending_deletes(time)
        sequencer = self.sequencer
        sequencer.waiting.append(codec.encode(layouts.END_OF_SESSION, sequencer.offset(time)))
        self.day = day.index
        self.published.auctions.clear()
        self._datagrams += sequencer.flush() + self.begin(1, sequencer.time)
