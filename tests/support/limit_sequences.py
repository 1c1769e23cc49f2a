"""One seed's sequence of requests by a participant who tries to trade past its sponsor's limits.

Another member supplies hidden and far-away liquidity, and the market jumps, halts and auctions.
`support.limit_promise` judges the outcome.
"""

import datetime as dt
from random import Random
from types import SimpleNamespace

from bench.flow import AWAY, Flow
from exchange.model.commands import AwayQuote, Halt, NewOrder, Resume, Sale, SetBreaker
from exchange.model.enums import OrderStatus, RequestType, RoutingStrategy, Scope, Side, TimeInForce
from exchange.model.events import Firm, Listing, PortSpec, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import DOLLAR
from exchange.rules.order_flags import OrderFlags
from exchange.rules.trading_hours import MINUTE, SECOND, eastern_to_ns, trading_day
from exchange.rules.validation import validate_order
from risk.settings_change import Edit, apply_now
from support.bare_exchange import BareExchange
from support.limit_promise import Promise

MONDAY = dt.date(2026, 3, 2)
DAY = trading_day(MONDAY)
STARTS = [eastern_to_ns(MONDAY, time) for time in ("09:20", "10:00", "10:00", "15:50")]
VENUES = ("bzx", "edgx", "bzx", "edgx-options", "bzx", "nasdaq", "edgx", "miax-pearl", "byx", "iex")
FIRMS = [Firm("ALPHA"), Firm("BETA"), Firm("FUND", "ALPHA")]
PORTS = [PortSpec("F1", "FUND"), PortSpec("F2", "FUND"), PortSpec("B1", "BETA")]
STEPS = 26
SPARE = Listing("SPARE", DOLLAR, lot=1, multiplier=1, ticks="equity")  # see `use_up_credit`

_CROWD_INSTRUCTIONS = [
    OrderInstructions(route=RoutingStrategy.BOOK_ONLY),
    OrderInstructions(route=RoutingStrategy.BOOK_ONLY, hidden=True),
]
_FAVOURITES = ("peg", "peg", "stop", "route", "route", "hours", "hidden minimum", "reserve", "")
_FINISHED = (OrderStatus.FILLED, OrderStatus.CANCELLED, OrderStatus.REJECTED)


class PressingFlow(Flow):
    """Random orders whose sizes aim at a limit, and some of whose prices are far away."""

    def __init__(self, random, venue, listings, budget):
        super().__init__(random, venue, listings)
        self.budget = budget
        self.far_odds = random.choice((0, 0.15, 0.5))
        self.buy_odds = random.choice((0.1, 0.5, 0.5, 0.9))
        self.odds["market"] = random.choice((0.05, 0.3, 0.7))
        for feature in random.choice(_FAVOURITES).split():
            self.odds[feature] = 0.7

    def observe(self, record):
        super().observe(record)
        for event in record.events:
            if isinstance(event, Reject):  # no order has this id, and the old id still holds
                self._finished.add(event.client_id)
                if event.action is RequestType.REPLACE and event.status not in _FINISHED:
                    self._finished.discard(event.original_id)

    def new(self, port, now):
        """An order whose instructions clash is drawn again, once, so that few steps are wasted."""
        request = super().new(port, now)
        terms = request.terms
        if (
            validate_order(terms, OrderFlags(terms.instructions), self.instruments[terms.symbol])
            is None
        ):
            return request
        self._finished.add(terms.client_id)
        return super().new(port, now)

    def worth(self, symbol, percent, price=0):
        """Return the size whose notional is this percentage of the budget."""
        unit = (price or self.middles[symbol]) * self.instruments[symbol].multiplier
        return max(1, self.budget * percent // 100 // unit)

    def replace(self, old):
        replace_request = super().replace(old)
        if replace_request.price and self.random.random() < 0.5:  # as much as fits at the new price
            replace_request.size = self.worth(
                old.symbol, self.random.choice((50, 100)), replace_request.price
            )
        return replace_request

    def bulk(self, port):
        bulk = super().bulk(port)
        for entry in bulk.entries:
            entry.size = entry.size and self._size(self.instruments[entry.symbol])
        return bulk

    def _size(self, instrument):
        return self.worth(
            instrument.symbol, self.random.choice((5, 10, 10, 20, 20, 30, 45, 60, 88, 100))
        )

    def _side(self, instrument):
        if self.random.random() < self.buy_odds:
            return Side.BUY
        if instrument.options:
            return Side.SELL
        return self.random.choice((Side.SELL, Side.SELL, Side.SHORT, Side.SHORT, Side.EXEMPT))

    def _add(self, feature, terms, instructions, instrument, now):
        super()._add(feature, terms, instructions, instrument, now)
        random = self.random
        if feature == "hours" and instrument.has_auctions and random.random() < 0.6:
            terms.tif = (
                random.choice((TimeInForce.OPEN, TimeInForce.CLOSE))
                if now < DAY.open
                else TimeInForce.CLOSE
            )
            instructions.pop("expire_at", None)
        elif feature == "minimum" and "min_size" in instructions:
            instructions["min_size"] = random.choice((1, terms.size // 2, terms.size))


class Sequence:
    def __init__(self, seed):
        random = self.random = Random(seed)
        venue = VENUES[seed % len(VENUES)]
        listings = [self._listing(venue, name) for name in ("ACME", "BOLT")[: 1 + (seed % 7 == 0)]]
        self.symbols = [listing.symbol for listing in listings]
        start = random.choice(STARTS)
        self.exchange = BareExchange(venue, [*listings, SPARE], FIRMS, PORTS, DAY, start)
        budget = (listings[0].close or 10 * DOLLAR) * random.choice((400, 1000, 2500))
        self.flow = PressingFlow(random, venue, listings, budget)
        self.promise = Promise(venue, self._set_limits(budget))
        self.in_flight_odds = random.choice((0, 0.3, 0.7))
        self.halted = set()
        self.starts_halted = random.random() < (0.3 if venue == "bzx" else 0.1)
        self.log = []  # every request and outcome, to print on a failure
        self._crowd_orders = 0

    def _listing(self, venue, symbol):
        choice = self.random.choice
        if venue == "edgx-options":
            return Listing(symbol, choice((3000, 10_000, 50_000)))
        close = choice((4000, 10_000, 50_000, 50_000, 200_000, 200_000, 5_000_000, 0))
        listed = choice(("BZX", "BZX", "BZX", "NYSE")) if venue == "bzx" else "NYSE"
        return Listing(symbol, close, listing=listed, luld=choice((0, 0, 0, 0, 2)))

    def _set_limits(self, budget):
        choice, limits = self.random.choice, {}
        gross, notional = choice(((1, 0), (1, 0), (2, 0), (0, 1), (2, 1), (3, 1)))
        if gross:
            limits["gross_limit"] = gross * budget
        if notional:
            limits["max_notional"] = budget
        limits["market_orders"] = choice(("permit", "permit", "auctions-only", "reject"))
        scope, name = choice(((Scope.FIRM, "FUND"), (Scope.FIRM, "FUND"), (Scope.PORT, "F1")))
        self.ports = ("F1",) if scope is Scope.PORT else choice((("F1",), ("F1", "F2")))
        values = dict(limits)
        if gross and self.random.random() < 0.15:  # a sponsor's own limit covers its participants
            own = {"gross_limit": values.pop("gross_limit")}
            apply_now(self.exchange.gate, "ALPHA", [Edit((Scope.FIRM, "ALPHA"), own)])
        apply_now(self.exchange.gate, "ALPHA", [Edit((scope, name), values)])
        return limits

    def play(self):
        """Returns the `Promise`, which has seen every fill."""
        random = self.random
        steps = (
            self.request,
            self.crowd,
            self.quote,
            self.jump,
            self.halt,
            self.breaker,
            self.wait,
        )
        weights = (22, 6, 3, *random.choices((0, 1, 3), k=4))
        for symbol in self.symbols:
            for step in random.sample((self.quote, self.crowd, self.crowd), random.randrange(4)):
                step(symbol)
            if self.starts_halted:
                self.halt(symbol)
        self.settle()
        for step in random.choices(steps, weights, k=STEPS):
            step(random.choice(self.symbols))
            if random.random() >= self.in_flight_odds:
                self.exchange.run_books()
            if random.random() >= self.in_flight_odds:
                self.record()
            if random.random() >= self.in_flight_odds:
                self.exchange.answer_routed_orders(refused=random.random() < 0.05)
        if "gross_limit" in self.promise.limits:
            self.use_up_credit()
        self.finish()
        return self.promise

    def record(self):
        events = self.exchange.record()
        self.log += events
        self.flow.observe(SimpleNamespace(events=events))
        self.promise.observe(events, self.ports)

    def settle(self):
        self.exchange.run_books()
        while self.exchange.answer_routed_orders():
            self.exchange.run_books()
        self.record()

    def use_up_credit(self):
        """Bid for ever smaller amounts of another symbol, until hardly any credit is left.

        The bids all fill in the end, so an order valued even a little too low causes a breach.
        """
        amount = min(self.promise.limits["gross_limit"] // 2, self.flow.budget)
        for index, halvings in enumerate((0, 0, 1, 2, 3, 4, 5, 6)):
            size = max(1, amount // SPARE.close >> halvings)
            terms = OrderTerms(
                self.ports[0], f"u{index}", SPARE.symbol, Side.BUY, size, SPARE.close
            )
            self._enter(terms.port, NewOrder(terms))

    def finish(self):
        """Give whatever is still open its chance to trade: in an auction, or against a sweep."""
        random, exchange = self.random, self.exchange
        for symbol in self.symbols:
            if random.random() < 0.5:
                self.crowd(symbol)
            if random.random() < 0.5:
                self.jump(symbol)
            if symbol not in self.halted and random.random() < 0.2:
                self.halt(symbol)
            if symbol in self.halted or exchange.now < DAY.open:
                self.crowd(symbol)
            if symbol in self.halted:
                self.halt(symbol)
        self.settle()
        exchange.advance_to(DAY.open)
        self._crowd_order(
            SPARE.symbol, Side.SELL, 10**8, SPARE.close, _CROWD_INSTRUCTIONS[0], TimeInForce.IOC
        )
        for symbol in self.symbols:
            for side in random.sample((Side.BUY, Side.SELL), 2):
                price = self.flow.middles[symbol] * (30 if side is Side.BUY else 0)
                price = self.flow.instruments[symbol].ticks.ceiling(max(1, price))
                self._crowd_order(
                    symbol, side, 10**6, price, OrderInstructions(iso=True), TimeInForce.IOC
                )
            self.crowd(symbol)
        self.settle()
        exchange.advance_to(DAY.close)
        self.settle()

    # The steps.

    def request(self, symbol):
        port = self.random.choice(self.ports)
        self._enter(port, self.flow.request(port, self.exchange.now))

    def _enter(self, port, request):
        for number, named in self.exchange.request(port, request):
            self.promise.note_request(number, self.exchange.gate.reference_prices[named])
            self.log.append(f"the gate reads request {number}")

    def crowd(self, symbol):
        """Another member's order, which is often large, hidden or far from the market."""
        random, flow = self.random, self.flow
        side = Side.SELL if random.random() < flow.buy_odds else Side.BUY
        price = flow.far_price(symbol) if random.random() < 0.35 else flow.price(symbol, 3)
        size = flow.worth(symbol, random.choice((3, 30, 100, 1000, 20_000)))
        instructions = _CROWD_INSTRUCTIONS[
            not flow.instruments[symbol].options and random.random() < 0.4
        ]
        self._crowd_order(symbol, side, size, price, instructions, TimeInForce.DAY)

    def _crowd_order(self, symbol, side, size, price, instructions, tif):
        self._crowd_orders += 1
        terms = OrderTerms(
            "B1", f"c{self._crowd_orders}", symbol, side, size, price, tif, instructions
        )
        self.exchange.request("B1", NewOrder(terms))

    def quote(self, symbol):
        random, flow = self.random, self.flow
        bid, ask = sorted((flow.price(symbol), flow.price(symbol)))
        sizes = [
            flow.worth(symbol, random.choice((10, 1000))) * (random.random() < 0.85) for _ in "ba"
        ]
        venue = random.choice(AWAY[:2])
        self.exchange.send(symbol, AwayQuote(symbol, venue, bid, sizes[0], ask, sizes[1]))

    def jump(self, symbol):
        """The market moves, and a sale there elects stops and may trigger the breaker."""
        flow, ticks = self.flow, self.flow.instruments[symbol].ticks
        percent = self.random.choice((40, 88, 97, 100, 103, 112, 150, 300))
        middle = flow.middles[symbol] = ticks.ceiling(max(1, flow.middles[symbol] * percent // 100))
        size = flow.worth(symbol, 1000)
        for venue in AWAY[:2] if self.random.random() < 0.8 else ():
            quote = AwayQuote(
                symbol, venue, ticks.tick_below(middle), size, ticks.tick_above(middle), size
            )
            self.exchange.send(symbol, quote)
        self.exchange.send(symbol, Sale(symbol, middle, 100))

    def halt(self, symbol):
        self.exchange.send(symbol, Resume() if symbol in self.halted else Halt())
        self.halted ^= {symbol}

    def breaker(self, symbol):
        self.exchange.send(symbol, SetBreaker(self.random.random() < 0.8))

    def wait(self, symbol):
        later = self.random.choice((20 * SECOND, 3 * MINUTE, 6 * MINUTE))
        self.exchange.advance_to(self.exchange.now + later)
