"""What time does to a book: phases, expiry, halts and their ends, and the roll to the next day.

Work that goes through orders one by one is a generator, which yields after each order. The book may
end its turn at any yield, and then reports in a `SymbolEvent` that it is `unfinished`. No command
is carried out until the work is done, so the events are the same wherever the turns end. No order
is detached at a yield, so a restart can restore the book from the journal and finish the work.
"""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import Final

from exchange.book import auction_price, auctions, away_execution, entry, follow_up, routing
from exchange.book.order import Order, priority_of
from exchange.book.price_bands import PAUSE, PriceBands
from exchange.book.state import BookState
from exchange.model.commands import TradingDay
from exchange.model.enums import AuctionType, OrderStatus, Phase, TimeInForce
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import (
    FOREVER,
    MINUTE,
    PHASE_ORDER,
    SECOND,
    auction_cutoff,
    phase_after,
    phase_end,
)

_INDICATE_EVERY: Final = 5 * SECOND


class Schedule:
    def __init__(self, book: BookState) -> None:
        self.book = book
        tier = book.instrument.listing.luld
        self.bands = PriceBands(tier) if tier and not book.instrument.options else None
        self._expiries: list[tuple[int, int]] = []  # a heap of times and order ids
        self._sent_to_close = False
        self._indicate_at = 0
        self._indications = auctions.Indications()
        self._was_interrupted = False
        self.is_rolling = False  # stays true after a restart in mid-roll, until the roll ends

    def restored(self) -> None:
        """Continue after a restart. Work due before the last event is done, unless `unfinished`."""
        self._was_interrupted = bool(self.book.unfinished)
        self.is_rolling = self.book.unfinished == "roll"
        self._sent_to_close = self.book.market_ns >= auction_cutoff(
            self.book.day, TimeInForce.CLOSE
        )

    def expire_at(self, time: int, order_id: int) -> None:
        if len(self._expiries) > 2 * len(self.book.orders):
            self._expiries = [pair for pair in self._expiries if pair[1] in self.book.orders]
            heapify(self._expiries)
        heappush(self._expiries, (time, order_id))
        self.book.wake_by(time)

    def advance(self, market_ns: int) -> Iterator[None]:
        """Do all the work that is due by `market_ns`, each piece at the time when it was due."""
        book = self.book
        if self._was_interrupted:
            self._was_interrupted = False
            yield from self._finish_interrupted_work()
        due = self._next_due()
        while due <= market_ns:
            book.market_ns = max(book.market_ns, due)
            yield from self._step()
            due = self._next_due()
        book.market_ns = max(book.market_ns, market_ns)
        book.wake_at = due
        auction = auctions.upcoming(book)
        if auction is not None:
            if book.market_ns >= self._indicate_at:
                self._indicate_at = book.market_ns + _INDICATE_EVERY
                self._indications.publish(book, auction)
            book.wake_by(self._indicate_at)
        elif book.instrument.has_auctions and book.market_ns < book.day.close - 60 * MINUTE:
            book.wake_by(book.day.close - 60 * MINUTE)

    def _next_due(self) -> int:
        book = self.book
        due = min(phase_end(book.day, book.phase), book.resume_at or FOREVER)
        if self._expiries:
            due = min(due, self._expiries[0][0])
        if book.phase is Phase.REGULAR and not self._sent_to_close:
            due = min(due, auction_cutoff(book.day, TimeInForce.CLOSE))
        return due if self.bands is None else min(due, self.bands.due(book))

    def _step(self) -> Iterator[None]:
        book = self.book
        book.update_nbbo()
        yield from self._expire_by_time()
        if book.market_ns >= phase_end(book.day, book.phase):
            yield from self._next_phase()
        elif 0 < book.resume_at <= book.market_ns:
            yield from self.resume()
        elif self.bands is not None and self.bands.must_pause(book):
            self.halt(book.market_ns + PAUSE)
        elif not self._sent_to_close and book.market_ns >= auction_cutoff(
            book.day, TimeInForce.CLOSE
        ):
            self._sent_to_close = True
            yield from routing.send_to_close(book)
        self.run_follow_up()

    def run_follow_up(self) -> None:
        """Run `follow_up` and update the price bands, until the bands stop moving."""
        follow_up.run(self.book)
        if self.bands is not None:
            self.bands.update(self.book)
            while self.book.bands_moved and not self.book.halted:
                follow_up.run(self.book)
                self.bands.update(self.book)

    def _finish_interrupted_work(self) -> Iterator[None]:
        """After a restart, do whatever work may have been cut short. What is done is not redone."""
        book = self.book
        yield from self._expire_by_time()
        yield from self._expire_by_phase()
        # The closing auction may have used up reserve orders' displays.
        if book.phase is Phase.POST_MARKET and not book.halted:
            resting = [order for order in book.orders.values() if order.status is OrderStatus.OPEN]
            book.refills = [order for order in resting if order.max_floor]
        book.nbbo_moved = book.bands_moved = True
        follow_up.run(book)
        returning: list[Order] = []
        if not routing.away_auction_is_next(book):
            sent = [
                order
                for order in book.orders.values()
                if order.status_reason is Reason.AWAY_AUCTION
            ]
            returning = sorted(sent, key=priority_of)
        yield from self._release_queued()
        yield from away_execution.return_from_auction(book, returning)
        if book.phase is Phase.REGULAR and self._sent_to_close:
            yield from routing.send_to_close(book)
        self.run_follow_up()

    def _expire_by_time(self) -> Iterator[None]:
        book = self.book
        while self._expiries and self._expiries[0][0] <= book.market_ns:
            order = book.orders.get(heappop(self._expiries)[1])
            if order is not None:
                self._expire(order)
                yield

    def _expire_by_phase(self) -> Iterator[None]:
        book = self.book
        if book.phase is Phase.POST_MARKET or book.phase is Phase.CLOSED:
            for order in list(book.orders.values()):
                if entry.has_expired(book, order.terms):
                    self._expire(order)
                    yield

    def _expire(self, order: Order) -> None:
        if order.status is not OrderStatus.PENDING:  # a routed order expires when it returns
            self.book.cancel(order, Reason.EXPIRED)

    def _next_phase(self) -> Iterator[None]:
        book = self.book
        returning = self._close() if book.phase is Phase.REGULAR else []
        book.phase = phase_after(book.phase)
        if book.phase is Phase.CLOSED:
            book.breaker_days = max(0, book.breaker_days - 1)
        book.emit_symbol_event()
        if book.phase is Phase.REGULAR and not book.halted:
            yield from self._open(AuctionType.OPEN)
            return
        yield from self._expire_by_phase()
        follow_up.run(book)
        yield from away_execution.return_from_auction(book, returning)
        yield from self._release_queued()

    def _close(self) -> list[Order]:
        """Run the closing auctions. Return the orders left over at the listing market."""
        book = self.book
        returning: list[Order] = []
        if not book.halted:
            if book.instrument.has_auctions:
                price = auctions.run(book, AuctionType.CLOSE)
                book.official_close = book.official_close or price
            returning = away_execution.listing_auction(book, book.nbb)
            # The closing print may trigger the breaker, but is too late to elect a stop.
            follow_up.check_breaker(book)
            book.sale_high = book.sale_low = 0
        if self.bands is not None:
            self.bands.start(book, 0)
        return returning

    def _open(self, auction: AuctionType) -> Iterator[None]:
        """Run the auction, here or at the listing market. Then waiting orders enter by time."""
        book = self.book
        book.update_nbbo()
        price = auctions.run(book, auction) if book.instrument.has_auctions else 0
        returning: list[Order] = []
        if book.phase is Phase.REGULAR or book.phase is Phase.POST_MARKET:
            returning = away_execution.listing_auction(
                book, auction_price.price_test_bid(book, auction)
            )
        if book.halted:
            book.halted, book.resume_at, book.halt_nbb = False, 0, 0
            book.emit_symbol_event()
        if self.bands is not None and book.phase is Phase.REGULAR:
            self.bands.start(book, price or book.last_regular or book.close)
        book.nbbo_moved = True
        follow_up.run(book)
        yield from self._release_queued()
        yield from away_execution.return_from_auction(book, returning)

    def _release_queued(self) -> Iterator[None]:
        book = self.book
        for order in sorted(book.queued.values(), key=priority_of):
            ready = order.status_reason is not Reason.AUCTION and entry.has_started(
                book, order.terms
            )
            if ready and (order.terms.stop or not book.halted):
                book.remove(order)
                book.update_nbbo()
                entry.enter(book, order, False)
                follow_up.run(book)
                yield

    def set_close(self, price: int) -> None:
        """Set the official close. Before the open it is the previous day's, and applies at once."""
        book = self.book
        if PHASE_ORDER[book.phase] < PHASE_ORDER[Phase.REGULAR]:
            book.close = price
        else:
            book.official_close = price
        book.emit_symbol_event()

    def halt(self, until: int) -> None:
        """Halt until a time, or with 0 until a resume. A second halt can only extend it."""
        book = self.book
        if not book.halted:
            book.halted, book.halt_nbb, book.resume_at = True, book.nbb, until
        elif book.resume_at:
            book.resume_at = until and max(until, book.resume_at)
        book.wake_by(book.resume_at or FOREVER)
        book.emit_symbol_event()

    def resume(self) -> Iterator[None]:
        if self.book.halted:
            yield from self._open(AuctionType.HALT)
            self.book.wake_by(self.book.market_ns)

    def roll(self, day: TradingDay) -> Iterator[None]:
        """End today, if the clock has not, and begin `day`."""
        book = self.book
        if day.index <= book.day.index:
            return
        self.is_rolling = True
        while book.phase is not Phase.CLOSED:
            yield from self._next_phase()
        for order in list(book.orders.values()):
            book.cancel(order, Reason.EXPIRED)
            yield
        self.is_rolling, book.unfinished = False, ""
        book.pending_routes.clear()
        for venue in list(book.away.by_venue):
            book.set_away_quote(venue)
        book.breaker_days = max(0, book.breaker_days - (day.index - book.day.index - 1))
        # Rule 201(b)(1) measures a fall from the listing market's close.
        book.close = book.official_close or book.last_regular or book.close
        book.last = book.last_regular = book.official_close = 0
        if book.resume_at:  # a halt with an end does not outlast the day
            book.halted, book.resume_at, book.halt_nbb = False, 0, 0
        book.day, book.phase = day, Phase.NIGHT
        book.emit_symbol_event()
        self._expiries.clear()
        self._sent_to_close = False
        yield from self.advance(book.market_ns)
