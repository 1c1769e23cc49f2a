"""One book with no engine around it, and random commands for it."""

import datetime as dt
from itertools import count
from random import Random

from bench.flow import Flow
from exchange.book.book import Book
from exchange.book.state import IdSequencer
from exchange.model.commands import (
    AwayQuote,
    AwayVenueResponse,
    CancelOrder,
    Halt,
    NewOrder,
    ReplaceOrder,
    Resume,
    SetBreaker,
)
from exchange.model.enums import RoutingStrategy, Side, TimeInForce
from exchange.model.events import Listing
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.rules.instrument import Instrument
from exchange.rules.order_flags import OrderFlags
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import MINUTE, day_after, eastern_to_ns, trading_day
from exchange.rules.validation import validate_order

MONDAY = dt.date(2026, 3, 2)


class BareBook:
    def __init__(self, venue="edgx", at="10:00", close=100_000, **listed):
        self.now = eastern_to_ns(MONDAY, at)
        self.instrument = Instrument(Listing("ACME", close, **listed), RULEBOOKS[venue])
        self.book = Book(self.instrument, IdSequencer(), trading_day(MONDAY), self.now)
        self.book.begin()
        self.state = self.book.state
        self.numbers = count(1)

    def send(self, *commands):
        return self.book.handle(list(commands), self.now)

    def new(self, side, size, price, tif=TimeInForce.DAY, stop=0, floor=0, **how):
        number = next(self.numbers)
        how = OrderInstructions(**{"route": RoutingStrategy.BOOK_ONLY, **how})
        terms = OrderTerms(
            "A", f"o{number}", "ACME", Side(side), size, price, tif, how, stop, floor
        )
        return NewOrder(terms, 0, number)

    def order(self, *terms, **more):
        """Enter an order, and return its id."""
        new = self.new(*terms, **more)
        self.send(new)
        return new.gate_seq

    def cancel(self, order_id):
        number = next(self.numbers)
        return CancelOrder("A", f"c{number}", f"o{order_id}", "ACME", 0, number, order_id)

    def replace(self, order_id, size, side=None):
        old = self.state.orders[order_id].terms
        terms = old.resized(size)
        terms.side = side or old.side
        return ReplaceOrder(terms, old.client_id, 0, next(self.numbers), order_id)

    def quote(self, bid, ask, venue="NYSE", size=100):
        return self.send(AwayQuote("ACME", venue, bid, size, ask, size))


class RandomBook(BareBook):
    """Its commands favour orders that rest without trading, so that the book grows deep."""

    def __init__(self, seed):
        random = self.random = Random(seed)
        venue = ("edgx", "bzx", "edgx-options")[seed % 3]
        listed = {"listing": random.choice(("BZX", "NYSE")), "luld": random.choice((0, 1))}
        super().__init__(venue, random.choice(("09:20", "10:00", "10:00", "15:40")), **listed)
        self.flow = Flow(random, venue, [self.instrument.listing])
        for feature in random.sample(sorted(self.flow.odds), 3):
            self.flow.odds[feature] = 0.6
        self.flow.odds.update(hidden=random.choice((0, 0.6)), minimum=0.7, market=0.02)

    def command(self):
        random, state, draw = self.random, self.state, self.random.random()
        if state.pending_routes and draw < 0.5:
            return AwayVenueResponse(state.pending_routes.pop(0)[1])
        draw = random.random()
        if draw < 0.01:
            self.now += random.choice((1, 1, 6)) * MINUTE
            return random.choice((SetBreaker(True), SetBreaker(True), SetBreaker(False), Resume()))
        if draw < 0.012 or (state.halted and draw < 0.04):
            return Resume() if state.halted else Halt()
        if draw < 0.25:
            return self.flow.market_data()
        if draw < 0.35 and state.orders:
            order = random.choice(list(state.orders.values()))
            if order.status not in ("open", "away") or random.random() < 0.4:
                return self.cancel(order.id)
            remarks = not (order.buy or self.instrument.options)
            side = random.choice((Side.SELL, Side.SHORT)) if remarks else None
            return self.replace(order.id, max(1, order.terms.size - random.randint(0, 9)), side)
        while True:
            new = self.flow.new("A", self.now)
            new.gate_seq = next(self.numbers)
            if new.terms.instructions.peg and random.random() < 0.5:
                new.terms.price = 0
            if not new.terms.price and random.random() < 0.5:  # as under a credit limit
                new.terms.valuation_price, new.terms.reserved = self.flow.price("ACME") + 30, True
            if (
                validate_order(new.terms, OrderFlags(new.terms.instructions), self.instrument)
                is None
            ):
                return new

    def commands(self, length):
        """Yield commands, each to be sent before the next is drawn. The last rolls the day."""
        for _ in range(length):
            yield self.command()
        yield day_after(self.state.day)
