"""The book's one door: `handle` a batch of commands, and get the events that they caused."""

import sys
from collections.abc import Iterator

from msgspec.structs import replace

from exchange.book import away_execution, cancel_replace, capacity, entry, follow_up
from exchange.book.order import Order
from exchange.book.schedule import Schedule
from exchange.book.state import BookState, Unit
from exchange.model.commands import (
    AnyMessage,
    Arrive,
    AwayQuote,
    Cancel,
    Day,
    Halt,
    Look,
    New,
    Pull,
    Quote,
    Replace,
    Resume,
    Sale,
    SetBreaker,
    SetClose,
    Tick,
)
from exchange.model.enums import Action, Kind, Phase, State
from exchange.model.events import Event, OrderEvent, Refusal, SymbolEvent
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument, Marks
from exchange.rules.order_flags import Style
from exchange.rules.trading_hours import phase_at


class Book:
    """Orders that reach it have passed `exchange.rules.validation`."""

    def __init__(self, instrument: Instrument, unit: Unit, day: Day, now: int) -> None:
        self.state = BookState(instrument, unit, day, phase_at(day, now))
        self.state.now = now
        self._schedule = Schedule(self.state)
        self._steps: Iterator[None] | None = None  # what is left of a command that was cut short

    def begin(self) -> None:
        """Announce a book that has no past."""
        book, bands = self.state, self._schedule.bands
        book.tell_symbol()
        if bands is not None and book.phase is Phase.REGULAR:
            bands.start(book, book.close)

    def handle(self, commands: list[AnyMessage], now: int) -> list[Event]:
        """Carry out all the commands, however many events they cause."""
        self.work(commands, 0, now, sys.maxsize)
        return self.take_events()

    def work(self, commands: list[AnyMessage], start: int, now: int, most_events: int) -> int:
        """Carry out the commands from `start` on, until there are `most_events` to take or more.

        Returns the place of the first command that is not finished. The next call must start there.
        """
        book, index = self.state, start
        while index < len(commands) and len(book.events) < most_events:
            command = commands[index]
            is_long = type(command) is Resume or type(command) is Day
            if now < book.wake_at and self._steps is None and not is_long:
                self._carry_out(command, now)
            elif not self._take_steps(command, now, most_events):
                break
            index += 1
        return index

    def take_events(self) -> list[Event]:
        book = self.state
        if book.last_untold:
            book.tell_symbol()
        events, book.events = book.events, []
        book.events_taken += len(events)
        return events

    def _take_steps(self, command: AnyMessage, now: int, most_events: int) -> bool:
        """Go on with the schedule's work, and then the command. False if there is more to do."""
        book = self.state
        if self._steps is None:
            self._steps = self._in_steps(command, now)
        for _ in self._steps:
            if len(book.events) >= most_events:
                book.unfinished = "roll" if self._schedule.is_rolling else "timer"
                book.tell_symbol()
                return False
        self._steps = None
        return True

    def _in_steps(self, command: AnyMessage, now: int) -> Iterator[None]:
        book, schedule = self.state, self._schedule
        if now >= book.wake_at:
            yield from schedule.advance(now)
            book.read_nbbo()
        book.now = max(book.now, now)
        if isinstance(command, Resume):
            yield from schedule.resume()
        elif isinstance(command, Day):
            yield from schedule.roll(command)
        if book.unfinished and not schedule.is_rolling:
            book.unfinished = ""
            book.tell_symbol()
        self._carry_out(command, now)

    def _carry_out(self, command: AnyMessage, now: int) -> None:
        book = self.state
        book.now = max(book.now, now)
        if type(command) is New:
            self._new(command)
        elif type(command) is Cancel or type(command) is Replace:
            self._change(command)
        else:
            self._other(command)
        self._schedule.settle()
        book.read_nbbo()

    def publish(self, marks: Marks) -> None:
        book = self.state
        marks.nbb, marks.nbo, marks.last, marks.close = book.nbb, book.nbo, book.last, book.close
        marks.breaker, marks.halted = book.breaker_days > 0, book.halted

    def _new(self, command: New) -> None:
        book, terms = self.state, command.terms
        number, inbound, set_by = command.number, command.inbound, command.auction_only
        reason = entry.refusal_reason(book, terms, bool(set_by))
        if reason is Reason.NONE:
            self._accept(terms, number, inbound, bool(set_by))
            return
        refusal = book.refuse_terms(Action.NEW, terms, number, inbound, reason)
        if reason is Reason.MARKET_ORDER_CHECK:
            refusal.set_by = set_by
            refusal.name_setting(command.check)

    def _accept(self, terms: Terms, number: int, inbound: int, auction_only: bool) -> None:
        book = self.state
        style = book.unit.styles.of(terms.how)
        if (style.follows or terms.stop) and (detail := capacity.objection(book, terms, style)):
            action = Action.QUOTE if style.bulk else Action.NEW
            book.refuse_terms(action, terms, number, inbound, Reason.OPEN_ORDERS).detail = detail
            return
        order = self._register(number, terms, style)
        order.auction_only = auction_only
        book.owe(Kind.ACCEPTED, order, number, inbound, Reason.NONE, "")
        entry.enter(book, order, True)

    def _register(self, order_id: int, terms: Terms, style: Style) -> Order:
        book = self.state
        order = book.orders[order_id] = Order(order_id, terms, style)
        if style.follows:
            book.follower_count += 1
        if terms.stop:
            book.stop_ids.add(order_id)
        if order.style.bulk:
            book.bulk_quotes[terms.port, terms.client_id] = order
        if order.style.expire_at:
            self._schedule.expire_at(order.style.expire_at, order_id)
        return order

    def _change(self, command: Cancel | Replace) -> None:
        order = self.state.orders.get(command.order_id)
        if order is None:
            self.state.refuse_change(command, Reason.TOO_LATE)
        else:
            cancel_replace.request(self.state, order, command)

    def _pull(self, command: Pull) -> None:
        order = self.state.orders.get(command.order_id)
        if order is not None:
            cancel_replace.request(self.state, order, command)

    def _quote(self, command: Quote) -> None:
        """EDGX Options 21.8. Our choice: a bid or offer that is gone enters anew."""
        book, terms, number, inbound = self.state, command.terms, command.number, command.inbound
        order = book.bulk_quotes.get((terms.port, terms.client_id))
        reason = entry.untimely(book, terms)
        if command.filled_at_most >= 0 and _may_have_filled_more(order, command):
            reason = Reason.CREDIT_LIMIT
        if command.objection is not Reason.NONE and not _only_lowers(order, terms):
            refusal = book.refuse_terms(Action.QUOTE, terms, number, inbound, command.objection)
            refusal.set_by = command.set_by
            refusal.name_setting(command.breach)
        elif not terms.size and order is not None:
            book.cancel(order, Reason.USER, number, inbound, terms.client_id)
        elif not terms.size:
            book.refuse_terms(Action.QUOTE, terms, number, inbound, Reason.TOO_LATE)
        elif reason is not Reason.NONE:
            refusal = book.refuse_terms(Action.QUOTE, terms, number, inbound, reason)
            if reason is Reason.CREDIT_LIMIT:
                refusal.name_setting(command.overfill)
        elif order is None:
            self._accept(terms, number, inbound, False)
        elif not _same_instructions(order.terms, terms):
            book.cancel(order, Reason.USER)  # no replace could change these
            book.read_nbbo()
            self._accept(terms, number, inbound, False)
        else:
            total = order.terms.size - order.leaves + terms.size
            if cancel_replace.amend(book, order, terms.resized(total), number, inbound):
                entry.enter(book, order, False)

    def _other(self, command: AnyMessage) -> None:
        book = self.state
        if isinstance(command, Refusal):
            book.refuse(command, command.request, command.inbound)
            if command.cancels:
                self._pull(Pull(command.order_id, Reason.USER))
        elif isinstance(command, Quote):
            self._quote(command)
        elif isinstance(command, Pull):
            self._pull(command)
        elif isinstance(command, Arrive):
            if command.order_id in book.orders:
                away_execution.arrive(book, book.orders[command.order_id], command.refused)
        elif isinstance(command, AwayQuote):
            venue = command.venue
            book.set_quote(venue, command.bid, command.bid_size, command.ask, command.ask_size)
            away_execution.quote_changed(book, venue)
        elif isinstance(command, Sale):
            book.events.append(Sale(book.symbol, command.price, command.size, book.now))
            book.record_sale(command.price, command.size)
        elif isinstance(command, SetBreaker):
            follow_up.set_breaker(book, command.on)
        elif isinstance(command, SetClose):
            self._schedule.set_close(command.price)
        elif isinstance(command, Halt):
            self._schedule.halt(command.until)
        elif isinstance(command, Look):
            command.view(book)
        else:  # the schedule has dealt with these
            assert isinstance(command, Tick | Resume | Day), command

    def restore(self, last: SymbolEvent, quotes: list[AwayQuote], orders: list[OrderEvent]) -> None:
        """Take up the last outcome of each subject. Nothing is matched again."""
        book = self.state
        book.day, book.phase, book.now = last.day, last.phase, last.time
        book.close, book.last, book.last_regular = last.close, last.last, last.last_regular
        book.breaker_days, book.official_close = last.breaker_days, last.official_close
        book.halted, book.resume_at, book.halt_nbb = last.halted, last.resume_at, last.halt_nbb
        book.reference, book.limit_since = last.reference, last.limit_since
        book.lower_band, book.upper_band = last.lower_band, last.upper_band
        book.unfinished = last.unfinished
        # Re-pricing waits while a symbol is halted, so some may be outstanding.
        book.bands_moved = last.halted
        for quote in quotes:
            book.away.update(quote)
        for event in sorted(orders, key=_priority):
            self._restore_order(event)
            book.now = max(book.now, event.time)
        book.read_nbbo()
        self._schedule.restored()

    def _restore_order(self, event: OrderEvent) -> None:
        book = self.state
        order = self._register(event.order_id, event.terms, book.unit.styles.of(event.terms.how))
        order.state, order.leaves, order.price = event.state, event.leaves, event.price
        order.filled, order.notional, order.priority = event.filled, event.notional, event.priority
        if event.standing is not None:
            order.resume(event.standing)
        if order.state is State.OPEN:
            book.place(order, event.shown)
        elif order.state is State.WAITING:
            book.shelve(order)
        elif order.state is State.AWAY:
            book.post_away(order)
        if order.state is State.PENDING or order.held:
            book.trips.append((order.venue, order.id))


def _same_instructions(old: Terms, new: Terms) -> bool:
    """A protocol's pass-through fields may change with each bulk message, and instruct nothing."""
    same = old.how == new.how or replace(old.how, echo=new.how.echo) == new.how
    return same and old.side is new.side


def _may_have_filled_more(order: Order | None, command: Quote) -> bool:
    """Is the quote gone, another order by now, or filled further than the gate allowed for?"""
    if order is None or (command.replaced_id and command.replaced_id != order.id):
        return True
    return order.filled > command.filled_at_most


def _only_lowers(order: Order | None, terms: Terms) -> bool:
    return (
        order is not None
        and terms.price == order.limit
        and terms.size < order.leaves
        and _same_instructions(order.terms, terms)
    )


def _priority(event: OrderEvent) -> int:
    return event.priority
