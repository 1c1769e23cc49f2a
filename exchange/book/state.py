"""A book's data, and the few moves that every rule is made of. Each move tells what it did."""

from __future__ import annotations

from typing import Final

from exchange.book.away_quotes import AwayQuotes
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.watchlist import Watchlist
from exchange.model.commands import AwayQuote, Cancel, Day, Pull, Replace
from exchange.model.enums import Action, Kind, Phase, State
from exchange.model.events import Event, Fill, OrderEvent, Refusal, Standing, SymbolEvent
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument
from exchange.rules.order_flags import Styles

# Ids that reserve orders take in market data after a refill start here, clear of order ids.
FEED_IDS: Final = 1 << 44
# As at Cboe, the first of a trade id's nine base-36 characters is C in an auction, R if routed.
AUCTION_IDS: Final = int("C00000000", 36)
ROUTED_IDS: Final = int("R00000000", 36)


class Unit:
    """What the books of one process share: a counter for timestamps and trade ids, and a seed."""

    def __init__(self, next_match: int = 1, seed: int = 0) -> None:
        self.next_match = next_match
        self.seed = seed
        self.styles = Styles()

    def stamp(self) -> int:
        self.next_match += 1
        return self.next_match - 1


class BookState:
    def __init__(self, instrument: Instrument, unit: Unit, day: Day, phase: Phase) -> None:
        self.instrument = instrument
        self.unit = unit
        self.symbol = instrument.symbol
        self.ticks = instrument.ticks
        self.lot = instrument.lot

        self.orders: dict[int, Order] = {}  # every unfinished one, wherever it is
        self.bids = Ladder(True)
        self.asks = Ladder(False)
        self.buy_stops = Ladder(False)
        self.sell_stops = Ladder(True)
        self.queued: dict[int, Order] = {}  # for an auction, a halt's end or their hours
        self.posted_away: dict[int, Order] = {}
        self.followers: dict[int, Order] = {}  # whose price depends on the NBBO
        self.watchlist = Watchlist()  # the same orders, by when they may have to move
        self.bulk_quotes: dict[tuple[str, str], Order] = {}
        self.hidden_count = 0
        # For `exchange.book.capacity`. These count orders wherever they are, resting or not.
        self.follower_count = 0
        self.stop_ids: set[int] = set()
        self.away = AwayQuotes(instrument.lot)

        # See `SymbolEvent`.
        self.day = day
        self.phase = phase
        self.close = instrument.listing.close
        self.last = 0
        self.last_regular = 0
        self.breaker_days = 0
        self.halted = False
        self.resume_at = 0
        self.halt_nbb = 0
        self.reference = 0
        self.lower_band = 0
        self.upper_band = 0
        self.limit_since = 0
        self.official_close = 0
        self.unfinished = ""

        self.now = 0
        self.wake_at = 0  # nothing is due before this
        self.nbb = 0
        self.nbo = 0

        # What upkeep has yet to look at.
        self.refills: list[Order] = []
        self.sale_low = 0
        self.sale_high = 0
        self.band_sales: list[int] = []
        self.nbbo_moved = False
        self.bands_moved = False
        self.last_untold = False

        # For the actor to take away.
        self.events: list[Event] = []
        self.events_taken = 0  # so far
        self.trips: list[tuple[str, int]] = []  # away venue, order id

        # An answer is put off until it is known whether the order simply comes to rest.
        self._owed: Order | None = None
        self._owed_kind = Kind.ACCEPTED
        self._owed_request = 0
        self._owed_inbound = 0
        self._owed_reason = Reason.NONE
        self._owed_other_id = ""

    def read_nbbo(self) -> None:
        nbb = max(self.bids.displayed(self.lot, self.ticks), self.away.bid)
        nbo = self.asks.displayed(self.lot, self.ticks)
        if self.away.ask and (not nbo or self.away.ask < nbo):
            nbo = self.away.ask
        if nbb != self.nbb or nbo != self.nbo:
            self.nbb, self.nbo, self.nbbo_moved = nbb, nbo, True

    def fails_price_test(self, order: Order, price: int) -> bool:
        """Rule 201. With no NBB there is no test."""
        return order.short and self.breaker_days > 0 and self.nbb > 0 and price <= self.nbb

    def trades_through_own_quote(self, order: Order) -> bool:
        """Is a resting order's price worse for it than one that this book shows on the other side?

        An order with a minimum quantity can come to rest across smaller ones in that way.
        """
        contra = self.asks if order.buy else self.bids
        best = contra.best()
        if not best or order.reaches(best, order.price):
            return False
        shown = contra.displayed(1, self.ticks)
        return shown > 0 and not order.reaches(shown, order.price)

    def wake_by(self, time: int) -> None:
        self.wake_at = min(self.wake_at, time)

    # Telling.

    def tell(
        self,
        kind: Kind,
        order: Order,
        reason: Reason = Reason.NONE,
        request: int = 0,
        inbound: int = 0,
        other_id: str = "",
        fill: Fill | None = None,
    ) -> None:
        self.events.append(
            OrderEvent(
                kind,
                order.id,
                order.terms,
                order.state,
                self.now,
                order.leaves,
                order.price,
                order.shown,
                order.priority,
                self.nbb,
                self.nbo,
                request,
                inbound,
                reason,
                other_id,
                order.filled,
                order.notional,
                fill,
                order.standing(),
            )
        )

    def owe(
        self, kind: Kind, order: Order, request: int, inbound: int, reason: Reason, other_id: str
    ) -> None:
        self._owed = order
        self._owed_kind = kind
        self._owed_request = request
        self._owed_inbound = inbound
        self._owed_reason = reason
        self._owed_other_id = other_id

    def answer(self) -> None:
        """Give the answer that is owed, if one is, before anything else happens to its order."""
        order = self._owed
        if order is not None:
            self._owed = None
            self.tell(
                self._owed_kind,
                order,
                self._owed_reason,
                self._owed_request,
                self._owed_inbound,
                self._owed_other_id,
            )

    def tell_placed(self, kind: Kind, order: Order) -> None:
        if self._owed is order:
            self.answer()
        else:
            self.tell(kind, order)

    def tell_symbol(self) -> None:
        self.last_untold = False
        self.events.append(
            SymbolEvent(
                self.symbol,
                self.now,
                self.day,
                self.phase,
                self.close,
                self.last,
                self.last_regular,
                self.breaker_days,
                self.halted,
                self.resume_at,
                self.halt_nbb,
                self.reference,
                self.lower_band,
                self.upper_band,
                self.limit_since,
                self.official_close,
                self.unfinished,
            )
        )

    def refuse_terms(
        self, action: Action, terms: Terms, number: int, inbound: int, reason: Reason
    ) -> Refusal:
        refusal = Refusal(action, terms.port, terms.client_id, self.symbol, reason, terms=terms)
        return self.refuse(refusal, number, inbound)

    def refuse_change(self, request: Cancel | Replace, reason: Reason) -> Refusal:
        number, inbound = request.number, request.inbound
        if isinstance(request, Replace):
            refusal = self.refuse_terms(Action.REPLACE, request.terms, number, inbound, reason)
        else:
            action = Action.REPLACE if request.reason is Reason.RATE else Action.CANCEL
            refusal = Refusal(action, request.port, request.client_id, self.symbol, reason)
            self.refuse(refusal, number, inbound)
        refusal.original_id, refusal.order_id = request.original_id, request.order_id
        return refusal

    def refuse(self, refusal: Refusal, number: int, inbound: int) -> Refusal:
        refusal.request, refusal.inbound = number, inbound
        refusal.time, refusal.nbb, refusal.nbo = self.now, self.nbb, self.nbo
        self.events.append(refusal)
        return refusal

    # Moving orders.

    def place(self, order: Order, shown: int) -> None:
        """Put an order at the back of its queue at its working price."""
        ladder = self.bids if order.buy else self.asks
        ladder.add(order, order.price).show(order, shown)
        style, why = order.style, order.why
        if style.hidden:
            self.hidden_count += 1
        if why is not Reason.NONE and (
            style.pegged or style.multiple or why is Reason.SLID or why is Reason.PRICE_ADJUSTED
        ):
            self.followers[order.id] = order
            self.watchlist.add(order)

    def shelve(self, order: Order) -> None:
        """Put a waiting order with the others that wait for the same thing."""
        if order.why is Reason.STOP:
            (self.buy_stops if order.buy else self.sell_stops).add(order, order.terms.stop)
        elif order.why is Reason.NO_NBBO:
            self.followers[order.id] = order
            self.watchlist.add(order)
        else:
            self.queued[order.id] = order

    def post_away(self, order: Order) -> None:
        """Note an order that is now at an away venue. One that rests there is part of its quote."""
        self.posted_away[order.id] = order
        if order.why is Reason.POST_AWAY:
            self.away.posted(order.venue, order.buy).add(order)
            self._away_quote_changed()

    def _resize_away(self, order: Order) -> None:
        if order.why is Reason.POST_AWAY:
            self.away.posted(order.venue, order.buy).resize(order)
            self._away_quote_changed()

    def _away_quote_changed(self) -> None:
        self.away.find_best()
        self.nbbo_moved = True

    def lift(self, order: Order) -> None:
        """Take an order in hand, from wherever it is."""
        level = order.level
        if level is None:
            if order.state is not State.OPEN:
                self.queued.pop(order.id, None)
                self.posted_away.pop(order.id, None)
                if order.state is State.AWAY and order.why is Reason.POST_AWAY:
                    self.away.posted(order.venue, order.buy).remove(order)
                    self._away_quote_changed()
        elif order.why is Reason.STOP:
            (self.buy_stops if order.buy else self.sell_stops).remove(order, level)
        else:
            (self.bids if order.buy else self.asks).remove(order, level)
            if order.style.hidden:
                self.hidden_count -= 1
            if self.followers and not level.shown:
                self.nbbo_moved = True  # or at least this price no longer holds one of them back
        if order.why is not Reason.NONE:
            if self.followers.pop(order.id, None) is not None:
                self.watchlist.discard(order)
            order.why, order.display, order.venue = Reason.NONE, 0, ""
        order.state, order.priority, order.exposed = State.OPEN, 0, False

    def shrink(self, order: Order, leaves: int) -> None:
        """A size decrease comes off the reserve first."""
        order.leaves = leaves
        if order.level is not None and order.shown > leaves:
            order.level.show(order, leaves - order.shown)
        elif order.state is State.AWAY:
            self._resize_away(order)
        self._note_change(order)
        if order.why is not Reason.NONE and order.id in self.followers:
            self.watchlist.add(order)  # a replace may have marked it short

    def _note_change(self, order: Order) -> None:
        """An order keeps its place, with another size or marking."""
        if order.level is not None and order.why is not Reason.STOP:
            (self.bids if order.buy else self.asks).note(order)

    def fill(self, order: Order, fill: Fill, size: int, price: int, shown: int) -> None:
        """`shown` is how much of `size` comes out of the display."""
        order.leaves -= size
        order.filled += size
        order.notional += size * price
        if not order.leaves:
            self._retire(order, State.FILLED)
        elif order.level is not None:
            order.level.show(order, -shown)
            if shown and order.floor:
                self.refills.append(order)
            self._note_change(order)
        elif order.state is State.AWAY:
            self._resize_away(order)
        self.tell(Kind.FILL, order, fill=fill)
        if not order.leaves:
            self._refuse_held(order)

    def cancel(
        self, order: Order, reason: Reason, request: int = 0, inbound: int = 0, other_id: str = ""
    ) -> None:
        self.answer()
        self._retire(order, State.CANCELLED)
        self.tell(Kind.CANCELLED, order, reason, request, inbound, other_id)
        self._refuse_held(order)

    def cancel_as_asked(self, order: Order, request: Cancel) -> None:
        self.answer()
        first = len(self.events)
        self.cancel(order, request.reason, request.number, request.inbound, request.client_id)
        if request.breach is not None:
            event = self.events[first]
            assert isinstance(event, OrderEvent)
            event.standing = Standing(cancelled_by=request.breach)

    def _retire(self, order: Order, state: State) -> None:
        self.lift(order)
        order.state, order.leaves = state, 0
        del self.orders[order.id]
        if order.style.follows:
            self.follower_count -= 1
        if order.terms.stop:
            self.stop_ids.discard(order.id)
        if order.style.bulk:
            del self.bulk_quotes[order.terms.port, order.terms.client_id]

    def _refuse_held(self, order: Order) -> None:
        if order.held:
            for request in order.held:
                if not isinstance(request, Pull):
                    self.refuse_change(request, Reason.TOO_LATE)
            order.held = ()

    # The outside market.

    def record_sale(self, price: int, size: int) -> None:
        """Only a round lot or more, here or away, is a last sale."""
        if size < self.lot:
            return
        self.last, self.last_untold = price, True
        if self.phase is Phase.REGULAR:
            self.last_regular = price
            if self.instrument.has_bands:
                self.band_sales.append(price)
        self.sale_low = min(self.sale_low or price, price)
        self.sale_high = max(self.sale_high, price)

    def set_quote(
        self, venue: str, bid: int = 0, bid_size: int = 0, ask: int = 0, ask_size: int = 0
    ) -> None:
        quote = AwayQuote(self.symbol, venue, bid, bid_size, ask, ask_size, self.now)
        self.away.update(quote)
        self.events.append(quote)
        self.nbbo_moved = True
