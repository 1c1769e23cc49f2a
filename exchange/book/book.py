"""The book's entry point: give it a batch of commands, and take the events that they caused.

A `Book` owns one symbol's `BookState` and `Schedule`. It passes each command to the module that has
the rule, and then runs `follow_up`. Only the symbol's actor calls it.

Invariants:

1. Commands take effect one at a time, in the order given. Scheduled work that is due comes first.
2. The caller supplies the time, and the book's time never goes back. The same commands, times and
   `IdSequencer` give the same events.
3. Between commands no order is detached, no acknowledgement is deferred, and the NBBO is up to
   date.
4. Every change to an order is reported by an event that carries the order's whole state. So
   `restore` needs only the last event of each order, and matches nothing again.
"""

import sys
from collections.abc import Iterator

from msgspec.structs import replace

from exchange.book import away_execution, cancel_replace, capacity, entry, follow_up
from exchange.book.order import Order
from exchange.book.schedule import Schedule
from exchange.book.state import BookState, IdSequencer
from exchange.model.commands import (
    AnyMessage,
    AwayQuote,
    AwayVenueResponse,
    BulkQuote,
    CancelOrder,
    Halt,
    NewOrder,
    Query,
    ReplaceOrder,
    Resume,
    Sale,
    SetBreaker,
    SetClose,
    Timer,
    TradingDay,
    UnsolicitedCancel,
)
from exchange.model.compiled import CompiledMessage
from exchange.model.conditional_rejects import reject_or_fallback
from exchange.model.enums import OrderEventType, OrderStatus, Phase, RequestType
from exchange.model.events import Event, OrderEvent, Reject, SymbolEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.order_flags import OrderFlags
from exchange.rules.trading_hours import phase_at


class Book:
    """One symbol's book. Every order that reaches it has passed `exchange.rules.validation`."""

    def __init__(
        self, instrument: Instrument, sequencer: IdSequencer, day: TradingDay, market_ns: int
    ) -> None:
        self.state = BookState(instrument, sequencer, day, phase_at(day, market_ns))
        self.state.market_ns = market_ns
        self._schedule = Schedule(self.state)
        self._steps: Iterator[None] | None = None  # what is left of a command that was cut short

    def begin(self) -> None:
        """Emit the first events of a new book. A recovered book calls `restore` instead."""
        book, bands = self.state, self._schedule.bands
        book.emit_symbol_event()
        if bands is not None and book.phase is Phase.REGULAR:
            bands.start(book, book.close)

    def handle(self, commands: list[AnyMessage], market_ns: int) -> list[Event]:
        """Carry out all the commands and return their events, however many there are.

        This is for callers with no actor, such as tests. An actor calls `work` and `take_events`.
        """
        self.work(commands, 0, market_ns, sys.maxsize)
        return self.take_events()

    def work(self, commands: list[AnyMessage], start: int, market_ns: int, max_events: int) -> int:
        """Carry out the commands from index `start` on, until `max_events` or more events wait.

        Returns the index of the first unfinished command, at which the next call must start.
        """
        book, index = self.state, start
        while index < len(commands) and len(book.events) < max_events:
            command = commands[index]
            if market_ns < book.wake_at and self._steps is None and not _is_long(command):
                self._carry_out(command, market_ns)
            elif not self._take_steps(command, market_ns, max_events):
                break
            index += 1
        return index

    def take_events(self) -> list[Event]:
        """Return the events since the last call, and forget them."""
        book = self.state
        if book.last_sale_unreported:
            book.emit_symbol_event()
        events, book.events = book.events, []
        book.events_taken += len(events)
        return events

    def _take_steps(self, command: AnyMessage, market_ns: int, max_events: int) -> bool:
        """Continue the scheduled work, and then the command. Return False if some is left."""
        book = self.state
        if self._steps is None:
            self._steps = self._in_steps(command, market_ns)
        for _ in self._steps:
            if len(book.events) >= max_events:
                book.unfinished = "roll" if self._schedule.is_rolling else "timer"
                book.emit_symbol_event()
                return False
        self._steps = None
        return True

    def _in_steps(self, command: AnyMessage, market_ns: int) -> Iterator[None]:
        """Do the work that is due and then the command, yielding wherever a turn may end."""
        book, schedule = self.state, self._schedule
        if market_ns >= book.wake_at:
            yield from schedule.advance(market_ns)
            book.update_nbbo()
        book.market_ns = max(book.market_ns, market_ns)
        if isinstance(command, Resume):
            yield from schedule.resume()
        elif isinstance(command, TradingDay):
            yield from schedule.roll(command)
        if book.unfinished and not schedule.is_rolling:
            book.unfinished = ""
            book.emit_symbol_event()
        self._carry_out(command, market_ns)

    def _carry_out(self, command: AnyMessage, market_ns: int) -> None:
        book = self.state
        book.market_ns = max(book.market_ns, market_ns)
        if type(command) is NewOrder:
            self._new_order(command)
        elif type(command) is CancelOrder or type(command) is ReplaceOrder:
            self._cancel_or_replace(command)
        else:
            self._other_command(command)
        self._schedule.run_follow_up()
        book.update_nbbo()

    def publish_prices(self, prices: ReferencePrices) -> None:
        """Copy the prices that the gate reads into `prices`."""
        book = self.state
        prices.nbb = book.nbb
        prices.nbo = book.nbo
        prices.last = book.last
        prices.close = book.close
        prices.breaker, prices.halted = book.breaker_days > 0, book.halted

    def _new_order(self, command: NewOrder) -> None:
        book, terms = self.state, command.terms
        gate_seq, in_seq_num, set_by = command.gate_seq, command.in_seq_num, command.auction_only_by
        reason = entry.reject_reason(book, terms, bool(set_by))
        if reason is Reason.NONE:
            self._accept(terms, gate_seq, in_seq_num, bool(set_by))
            return
        setting = None
        if reason is Reason.MARKET_ORDER_CHECK:
            setting = reject_or_fallback(command.auction_only_reject, reason, set_by)
        book.reject_terms(RequestType.NEW, terms, gate_seq, in_seq_num, reason, "", setting)

    def _accept(
        self, terms: OrderTerms, gate_seq: int, in_seq_num: int, auction_only: bool
    ) -> None:
        """Accept a new order and enter it, unless the book has too many orders of its kind."""
        book = self.state
        flags = book.sequencer.flags_cache.flags_for(terms.instructions)
        if (flags.follows_nbbo or terms.stop) and (
            detail := capacity.limit_exceeded(book, terms, flags)
        ):
            action = RequestType.QUOTE if flags.bulk else RequestType.NEW
            book.reject_terms(action, terms, gate_seq, in_seq_num, Reason.OPEN_ORDERS, detail)
            return
        order = self._register(gate_seq, terms, flags)
        order.auction_only = auction_only
        book.defer_ack(OrderEventType.ACCEPTED, order, gate_seq, in_seq_num, Reason.NONE, "")
        entry.enter(book, order, True)

    def _register(self, order_id: int, terms: OrderTerms, flags: OrderFlags) -> Order:
        book = self.state
        order = book.orders[order_id] = Order(order_id, terms, flags)
        if flags.follows_nbbo or terms.stop:
            book.use_capacity(order)
        if order.flags.bulk:
            book.bulk_quotes[terms.port, terms.client_id] = order
        if order.flags.expire_at:
            self._schedule.expire_at(order.flags.expire_at, order_id)
        return order

    def _cancel_or_replace(self, command: CancelOrder | ReplaceOrder) -> None:
        order = self.state.orders.get(command.order_id)
        if order is None:
            self.state.reject_change(command, Reason.TOO_LATE)
        else:
            cancel_replace.apply_or_hold(self.state, order, command)

    def _unsolicited_cancel(self, command: UnsolicitedCancel) -> None:
        order = self.state.orders.get(command.order_id)
        if order is not None:
            cancel_replace.apply_or_hold(self.state, order, command)

    def _bulk_quote(self, command: BulkQuote) -> None:
        """Enter, replace or cancel one bid or offer of a bulk message (EDGX Options 21.8).

        Our choice: an update of a bid or offer that is no longer open enters as a new order.
        """
        book = self.state
        terms = command.terms
        gate_seq = command.gate_seq
        in_seq_num = command.in_seq_num
        order = book.bulk_quotes.get((terms.port, terms.client_id))
        reason = entry.check_hours(book, terms)
        if command.filled_at_most >= 0 and _may_have_filled_more(order, command):
            reason = Reason.CREDIT_LIMIT
        if command.objection is not Reason.NONE and not _only_reduces_size(order, terms):
            breach = reject_or_fallback(command.breach_reject, command.objection, command.set_by)
            book.reject_terms(
                RequestType.QUOTE, terms, gate_seq, in_seq_num, breach.reason, "", breach
            )
        elif not terms.size and order is not None:
            book.cancel(order, Reason.USER, gate_seq, in_seq_num, terms.client_id)
        elif not terms.size:
            book.reject_terms(RequestType.QUOTE, terms, gate_seq, in_seq_num, Reason.TOO_LATE)
        elif reason is not Reason.NONE:
            setting = command.overfill_reject if reason is Reason.CREDIT_LIMIT else None
            book.reject_terms(RequestType.QUOTE, terms, gate_seq, in_seq_num, reason, "", setting)
        elif order is None:
            self._accept(terms, gate_seq, in_seq_num, False)
        elif not _same_instructions(order.terms, terms):
            book.cancel(order, Reason.USER)  # a replace cannot change the side or instructions
            book.update_nbbo()
            self._accept(terms, gate_seq, in_seq_num, False)
        else:
            total = order.terms.size - order.leaves + terms.size
            if cancel_replace.change_terms(book, order, terms.resized(total), gate_seq, in_seq_num):
                entry.enter(book, order, False)

    def _other_command(self, command: AnyMessage) -> None:
        book = self.state
        if isinstance(command, Reject):
            book.emit_reject(command)
            if command.cancel_on_reject:
                self._unsolicited_cancel(UnsolicitedCancel(command.order_id, Reason.USER))
        elif isinstance(command, BulkQuote):
            self._bulk_quote(command)
        elif isinstance(command, UnsolicitedCancel):
            self._unsolicited_cancel(command)
        elif isinstance(command, AwayVenueResponse):
            if command.order_id in book.orders:
                away_execution.on_venue_response(
                    book, book.orders[command.order_id], command.rejected
                )
        elif isinstance(command, AwayQuote):
            venue = command.venue
            book.set_away_quote(venue, command.bid, command.bid_size, command.ask, command.ask_size)
            away_execution.quote_changed(book, venue)
        elif isinstance(command, Sale):
            book.events.append(Sale(book.symbol, command.price, command.size, book.market_ns))
            book.record_sale(command.price, command.size)
        elif isinstance(command, SetBreaker):
            follow_up.set_breaker(book, command.on)
        elif isinstance(command, SetClose):
            self._schedule.set_close(command.price)
        elif isinstance(command, Halt):
            self._schedule.halt(command.until)
        elif isinstance(command, Query):
            command.view(book)
        else:  # `_in_steps` has already carried these commands out
            assert isinstance(command, Timer | Resume | TradingDay), command

    def restore(self, last: SymbolEvent, quotes: list[AwayQuote], orders: list[OrderEvent]) -> None:
        """Rebuild the book from the last event of the symbol, of each away quote and of each open
        order. Nothing is matched again.
        """
        book = self.state
        book.day, book.phase, book.market_ns = last.day, last.phase, last.time
        book.close, book.last, book.last_regular = last.close, last.last, last.last_regular
        book.breaker_days, book.official_close = last.breaker_days, last.official_close
        book.halted, book.resume_at, book.halt_nbb = last.halted, last.resume_at, last.halt_nbb
        book.reference, book.limit_state_since = last.reference, last.limit_state_since
        book.lower_band, book.upper_band = last.lower_band, last.upper_band
        book.unfinished = last.unfinished
        # Re-pricing waits while a symbol is halted, so some may be outstanding.
        book.bands_moved = last.halted
        for quote in quotes:
            book.away.update(quote)
        for event in sorted(orders, key=_priority):
            self._restore_order(event)
            book.market_ns = max(book.market_ns, event.time)
        book.update_nbbo()
        self._schedule.restored()

    def _restore_order(self, event: OrderEvent) -> None:
        book = self.state
        order = self._register(
            event.order_id,
            event.terms,
            book.sequencer.flags_cache.flags_for(event.terms.instructions),
        )
        order.status, order.leaves, order.price = event.status, event.leaves, event.price
        order.filled, order.notional, order.priority = event.filled, event.notional, event.priority
        if event.extras is not None:
            order.restore_extras(event.extras)
        if order.status is OrderStatus.OPEN:
            book.place(order, event.displayed_size)
        elif order.status is OrderStatus.WAITING:
            book.park(order)
        elif order.status is OrderStatus.AWAY:
            book.post_away(order)
        if order.status is OrderStatus.PENDING or order.held_requests:
            book.pending_routes.append((order.venue, order.id))


def _same_instructions(old: OrderTerms, new: OrderTerms) -> bool:
    """Compare sides and instructions, ignoring the pass-through fields that members may vary."""
    same = (
        old.instructions == new.instructions
        or replace(old.instructions, echo=new.instructions.echo) == new.instructions
    )
    return same and old.side is new.side


def _may_have_filled_more(order: Order | None, command: BulkQuote) -> bool:
    """Is the quote gone, replaced by another order, or filled more than the gate allowed for?"""
    if order is None or (command.replaced_id and command.replaced_id != order.id):
        return True
    return order.filled > command.filled_at_most


def _is_long(command: AnyMessage) -> bool:
    """Whether the command may touch every order, and so is carried out in steps."""
    if isinstance(command, CompiledMessage):  # an order, a cancel or a replace; the quickest test
        return False
    return type(command) is Resume or type(command) is TradingDay


def _only_reduces_size(order: Order | None, terms: OrderTerms) -> bool:
    return (
        order is not None
        and terms.price == order.limit
        and terms.size < order.leaves
        and _same_instructions(order.terms, terms)
    )


def _priority(event: OrderEvent) -> int:
    return event.priority
