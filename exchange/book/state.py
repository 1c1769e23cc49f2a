"""All of a book's data, and the basic operations from which the rules are built.

`BookState` owns the symbol's open orders, its market data and the events that the actor has yet to
take. It decides nothing: the rules are functions in the other modules that take it as `book`.

Invariants:

1. `orders` holds every unfinished order. Between commands each is resting (`bids`, `asks`), waiting
   (`buy_stops`, `sell_stops`, `queued`, or `nbbo_dependent` for a peg with no price), posted at an
   away venue (`posted_away`), or on its way to one (status PENDING).
2. Orders move only through `place`, `park`, `post_away` and `remove`, which keep the counts and
   indexes right. An order is removed before its working price or timestamp changes.
3. `fill` and `cancel` emit their own events. A caller that moves or resizes an order emits one.
4. At most one acknowledgement is deferred, and it is emitted before any other event of its order.
5. `nbb` and `nbo` change only in `update_nbbo`. So an incoming order is priced against the NBBO on
   its arrival, and not against one that its own trades have moved.
"""

from __future__ import annotations

from typing import Final

from exchange.book.away_quotes import AwayQuotes
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.watchlist import Watchlist
from exchange.model.commands import (
    AwayQuote,
    CancelOrder,
    ReplaceOrder,
    TradingDay,
    UnsolicitedCancel,
)
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import OrderEventType, OrderStatus, Phase, RequestType
from exchange.model.events import Event, Fill, OrderEvent, OrderExtras, Reject, SymbolEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument
from exchange.rules.order_flags import OrderFlagsCache

# A reserve order takes a new id in market data at each refill. Those ids start here, above all
# order ids.
FEED_ID_BASE: Final = 1 << 44
# As at Cboe, the first of a trade id's nine base-36 characters is C in an auction, R if routed.
AUCTION_ID_BASE: Final = int("C00000000", 36)
ROUTED_ID_BASE: Final = int("R00000000", 36)


class IdSequencer:
    """What the books of one process share: a counter for timestamps and trade ids, and a seed."""

    def __init__(self, next_match: int = 1, seed: int = 0) -> None:
        self.next_match = next_match
        self.seed = seed
        self.flags_cache = OrderFlagsCache()

    def next_id(self) -> int:
        self.next_match += 1
        return self.next_match - 1


class BookState:
    def __init__(
        self, instrument: Instrument, sequencer: IdSequencer, day: TradingDay, phase: Phase
    ) -> None:
        self.instrument = instrument
        self.sequencer = sequencer
        self.symbol = instrument.symbol
        self.ticks = instrument.ticks
        self.lot = instrument.lot

        self.orders: dict[int, Order] = {}  # every unfinished order, by id
        self.bids = Ladder(True)
        self.asks = Ladder(False)
        self.buy_stops = Ladder(False)
        self.sell_stops = Ladder(True)
        self.queued: dict[int, Order] = {}  # waiting for an auction, a resume or their hours
        self.posted_away: dict[int, Order] = {}
        self.nbbo_dependent: dict[int, Order] = {}  # orders whose price depends on the NBBO
        self.watchlist = Watchlist()  # the same orders, by when they may have to move
        self.bulk_quotes: dict[tuple[str, str], Order] = {}
        self.hidden_count = 0
        # For `exchange.book.capacity`. These count orders wherever they are, resting or not.
        self.nbbo_dependent_count = 0
        self.stop_ids: set[int] = set()
        self.limited_ids_by_port: dict[str, set[int]] = {}  # the orders of either kind
        self.away = AwayQuotes(instrument.lot)

        # `SymbolEvent` explains these fields.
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
        self.limit_state_since = 0
        self.official_close = 0
        self.unfinished = ""

        self.market_ns = 0
        self.wake_at = 0  # the schedule has no work before this time
        self.nbb = 0
        self.nbo = 0

        # Changes that `follow_up`, `repricing` and `price_bands` have yet to act on.
        self.refills: list[Order] = []
        self.sale_low = 0
        self.sale_high = 0
        self.band_sales: list[int] = []
        self.nbbo_moved = False
        self.bands_moved = False
        self.last_sale_unreported = False

        # Output, which the actor takes after each turn.
        self.events: list[Event] = []
        self.events_taken = 0  # how many events the actor has taken so far
        self.pending_routes: list[tuple[str, int]] = []  # away venue, order id

        # The deferred acknowledgement: see `defer_ack`.
        self._ack_order: Order | None = None
        self._ack_event_type = OrderEventType.ACCEPTED
        self._ack_gate_seq = 0
        self._ack_in_seq_num = 0
        self._ack_reason = Reason.NONE
        self._ack_other_client_id = ""

    def update_nbbo(self) -> None:
        """Work out the NBBO from this book's displayed round lots and the away quotes."""
        nbb = max(self.bids.best_quote(self.lot, self.ticks, self.away.bid), self.away.bid)
        nbo = self.asks.best_quote(self.lot, self.ticks, self.away.ask)
        if self.away.ask and (not nbo or self.away.ask < nbo):
            nbo = self.away.ask
        if nbb != self.nbb or nbo != self.nbo:
            self.nbb, self.nbo, self.nbbo_moved = nbb, nbo, True

    def fails_price_test(self, order: Order, price: int) -> bool:
        """Does Rule 201 forbid this order to trade at `price`? With no NBB there is no test."""
        return order.short and self.breaker_days > 0 and self.nbb > 0 and price <= self.nbb

    def trades_through_own_quote(self, order: Order) -> bool:
        """Is a resting order's price worse for it than one that this book shows on the other side?

        An order with a minimum quantity can come to rest across smaller ones in that way.
        """
        contra = self.asks if order.buy else self.bids
        best = contra.best()
        if not best or order.at_or_through(best, order.price):
            return False
        best_displayed = contra.best_displayed(1, self.ticks)
        return best_displayed > 0 and not order.at_or_through(best_displayed, order.price)

    def wake_by(self, time: int) -> None:
        """Have the schedule run no later than `time`."""
        self.wake_at = min(self.wake_at, time)

    # Emitting events.

    def emit(
        self,
        event_type: OrderEventType,
        order: Order,
        reason: Reason = Reason.NONE,
        gate_seq: int = 0,
        in_seq_num: int = 0,
        other_client_id: str = "",
        fill: Fill | None = None,
    ) -> None:
        """Emit an event with the order's present state. `gate_seq` names the request answered."""
        self.events.append(
            OrderEvent(
                event_type,
                order.id,
                order.terms,
                order.status,
                self.market_ns,
                order.leaves,
                order.price,
                order.displayed_size,
                order.priority,
                self.nbb,
                self.nbo,
                gate_seq,
                in_seq_num,
                reason,
                other_client_id,
                order.filled,
                order.notional,
                fill,
                order.extras(),
            )
        )

    def defer_ack(
        self,
        event_type: OrderEventType,
        order: Order,
        gate_seq: int,
        in_seq_num: int,
        reason: Reason,
        other_client_id: str,
    ) -> None:
        """Put off the acknowledgement of a new order or a replace.

        If the order simply comes to rest, one event then both acknowledges it and gives its place.
        """
        self._ack_order = order
        self._ack_event_type = event_type
        self._ack_gate_seq = gate_seq
        self._ack_in_seq_num = in_seq_num
        self._ack_reason = reason
        self._ack_other_client_id = other_client_id

    def flush_ack(self) -> None:
        """Emit the deferred acknowledgement, if any. Call it before the order's next event."""
        order = self._ack_order
        if order is not None:
            self._ack_order = None
            self.emit(
                self._ack_event_type,
                order,
                self._ack_reason,
                self._ack_gate_seq,
                self._ack_in_seq_num,
                self._ack_other_client_id,
            )

    def emit_placed(self, event_type: OrderEventType, order: Order) -> None:
        """Report where an order now rests or waits, in its acknowledgement if that is deferred."""
        if self._ack_order is order:
            self.flush_ack()
        else:
            self.emit(event_type, order)

    def emit_symbol_event(self) -> None:
        self.last_sale_unreported = False
        self.events.append(
            SymbolEvent(
                self.symbol,
                self.market_ns,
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
                self.limit_state_since,
                self.official_close,
                self.unfinished,
            )
        )

    def reject_terms(
        self,
        action: RequestType,
        terms: OrderTerms,
        gate_seq: int,
        in_seq_num: int,
        reason: Reason,
        detail: str = "",
        setting: ConditionalReject | None = None,
    ) -> None:
        """Refuse a new order, bid or offer. `setting` is the risk setting behind the refusal."""
        reject = Reject(
            action,
            terms.port,
            terms.client_id,
            self.symbol,
            reason,
            detail,
            terms=terms,
            in_seq_num=in_seq_num,
            gate_seq=gate_seq,
        )
        self.emit_reject(reject.by_setting(setting))

    def reject_change(
        self,
        request: CancelOrder | ReplaceOrder,
        reason: Reason,
        detail: str = "",
        setting: ConditionalReject | None = None,
    ) -> None:
        """Refuse a cancel or a replace."""
        action, terms = RequestType.REPLACE, None
        if isinstance(request, ReplaceOrder):
            terms, port, client_id = request.terms, request.terms.port, request.terms.client_id
        else:
            port, client_id = request.port, request.client_id
            if request.reason is not Reason.RATE:  # else it was sent as a replace
                action = RequestType.CANCEL
        reject = Reject(
            action,
            port,
            client_id,
            self.symbol,
            reason,
            detail,
            original_id=request.original_id,
            terms=terms,
            in_seq_num=request.in_seq_num,
            gate_seq=request.gate_seq,
            order_id=request.order_id,
        )
        self.emit_reject(reject.by_setting(setting))

    def emit_reject(self, reject: Reject) -> None:
        self.events.append(reject.at(self.market_ns, self.nbb, self.nbo))

    # Moving orders.

    def place(self, order: Order, displayed_size: int) -> None:
        """Put an order at the back of its queue at its working price."""
        ladder = self.bids if order.buy else self.asks
        ladder.add(order, order.price).change_displayed(order, displayed_size)
        flags, reason = order.flags, order.status_reason
        if flags.hidden:
            self.hidden_count += 1
        if reason is not Reason.NONE and (
            flags.pegged
            or flags.multiple_sliding
            or reason is Reason.SLID
            or reason is Reason.PRICE_ADJUSTED
        ):
            self.nbbo_dependent[order.id] = order
            self.watchlist.add(order)

    def park(self, order: Order) -> None:
        """Put a waiting order with the others that wait for the same thing."""
        if order.status_reason is Reason.STOP:
            (self.buy_stops if order.buy else self.sell_stops).add(order, order.terms.stop)
        elif order.status_reason is Reason.NO_NBBO:
            self.nbbo_dependent[order.id] = order
            self.watchlist.add(order)
        else:
            self.queued[order.id] = order

    def post_away(self, order: Order) -> None:
        """Record that an order is at an away venue. If it rests there, it joins that quote."""
        self.posted_away[order.id] = order
        if order.status_reason is Reason.POST_AWAY:
            self.away.posted(order.venue, order.buy).add(order)
            self._away_quote_changed()

    def _resize_away(self, order: Order) -> None:
        if order.status_reason is Reason.POST_AWAY:
            self.away.posted(order.venue, order.buy).resize(order)
            self._away_quote_changed()

    def _away_quote_changed(self) -> None:
        self.away.find_best()
        self.nbbo_moved = True

    def remove(self, order: Order) -> None:
        """Detach an order from wherever it is. It loses its timestamp, but stays in `orders`."""
        level = order.level
        if level is None:
            if order.status is not OrderStatus.OPEN:
                self.queued.pop(order.id, None)
                self.posted_away.pop(order.id, None)
                if order.status is OrderStatus.AWAY and order.status_reason is Reason.POST_AWAY:
                    self.away.posted(order.venue, order.buy).remove(order)
                    self._away_quote_changed()
        elif order.status_reason is Reason.STOP:
            (self.buy_stops if order.buy else self.sell_stops).remove(order, level)
        else:
            (self.bids if order.buy else self.asks).remove(order, level)
            if order.flags.hidden:
                self.hidden_count -= 1
            if self.nbbo_dependent and not level.displayed_size:
                self.nbbo_moved = True  # an NBBO-dependent order may now be free to move
        if order.status_reason is not Reason.NONE:
            if self.nbbo_dependent.pop(order.id, None) is not None:
                self.watchlist.discard(order)
            order.status_reason, order.display_price, order.venue = Reason.NONE, 0, ""
        order.status, order.priority, order.lacks_display_exception = OrderStatus.OPEN, 0, False

    def reduce_size(self, order: Order, leaves: int) -> None:
        """Set an order's open size and keep its place. A decrease comes off the reserve first."""
        order.leaves = leaves
        if order.level is not None and order.displayed_size > leaves:
            order.level.change_displayed(order, leaves - order.displayed_size)
        elif order.status is OrderStatus.AWAY:
            self._resize_away(order)
        self._note_change(order)
        if order.status_reason is not Reason.NONE and order.id in self.nbbo_dependent:
            self.watchlist.add(order)  # a replace may have marked it short

    def _note_change(self, order: Order) -> None:
        """Update the indexes for an order that keeps its place with a new size or marking."""
        if order.level is not None and order.status_reason is not Reason.STOP:
            (self.bids if order.buy else self.asks).note_change(order)

    def fill(self, order: Order, fill: Fill, size: int, price: int, displayed_size: int) -> None:
        """Execute `size` shares of an order, of which `displayed_size` come out of its display."""
        order.leaves -= size
        order.filled += size
        order.notional += size * price
        if not order.leaves:
            self._finish(order, OrderStatus.FILLED)
        elif order.level is not None:
            order.level.change_displayed(order, -displayed_size)
            if displayed_size and order.max_floor:
                self.refills.append(order)
            self._note_change(order)
        elif order.status is OrderStatus.AWAY:
            self._resize_away(order)
        self.emit(OrderEventType.FILL, order, fill=fill)
        if not order.leaves:
            self._reject_held(order)

    def cancel(
        self,
        order: Order,
        reason: Reason,
        gate_seq: int = 0,
        in_seq_num: int = 0,
        other_client_id: str = "",
    ) -> None:
        self.flush_ack()
        self._finish(order, OrderStatus.CANCELLED)
        self.emit(OrderEventType.CANCELLED, order, reason, gate_seq, in_seq_num, other_client_id)
        self._reject_held(order)

    def cancel_on_request(self, order: Order, request: CancelOrder) -> None:
        """Cancel an order in answer to a request, and name the breach that caused it, if any."""
        self.flush_ack()
        first = len(self.events)
        self.cancel(order, request.reason, request.gate_seq, request.in_seq_num, request.client_id)
        if request.breach_reject is not None:
            event = self.events[first]
            assert isinstance(event, OrderEvent)
            event.extras = OrderExtras(cancelled_by=request.breach_reject)

    def _finish(self, order: Order, status: OrderStatus) -> None:
        self.remove(order)
        order.status, order.leaves = status, 0
        del self.orders[order.id]
        if order.flags.follows_nbbo or order.terms.stop:
            self.release_capacity(order)
        if order.flags.bulk:
            del self.bulk_quotes[order.terms.port, order.terms.client_id]

    def _reject_held(self, order: Order) -> None:
        if order.held_requests:
            for request in order.held_requests:
                if not isinstance(request, UnsolicitedCancel):
                    self.reject_change(request, Reason.TOO_LATE)
            order.held_requests = ()

    # The counts that `exchange.book.capacity` limits.

    def use_capacity(self, order: Order) -> None:
        """Count an order if it is an unelected stop, or is pegged or multiple-sliding."""
        if order.flags.follows_nbbo:
            self.nbbo_dependent_count += 1
        if order.terms.stop:
            self.stop_ids.add(order.id)
        if order.flags.follows_nbbo or order.terms.stop:
            self.limited_ids_by_port.setdefault(order.terms.port, set()).add(order.id)

    def release_capacity(self, order: Order) -> None:
        """Undo `use_capacity`, for an order that it counted."""
        if order.flags.follows_nbbo:
            self.nbbo_dependent_count -= 1
        self.stop_ids.discard(order.id)
        self.limited_ids_by_port.get(order.terms.port, set()).discard(order.id)

    # The outside market.

    def record_sale(self, price: int, size: int) -> None:
        """Record a trade, here or away. Only a round lot or more counts as a last sale."""
        if size < self.lot:
            return
        self.last, self.last_sale_unreported = price, True
        if self.phase is Phase.REGULAR:
            self.last_regular = price
            if self.instrument.has_bands:
                self.band_sales.append(price)
        self.sale_low = min(self.sale_low or price, price)
        self.sale_high = max(self.sale_high, price)

    def set_away_quote(
        self, venue: str, bid: int = 0, bid_size: int = 0, ask: int = 0, ask_size: int = 0
    ) -> None:
        quote = AwayQuote(self.symbol, venue, bid, bid_size, ask, ask_size, self.market_ns)
        self.away.update(quote)
        self.events.append(quote)
        self.nbbo_moved = True
