"""One seed's random market on a real engine, with restarts, judged by the checker.

For many more seeds than the suite runs: `PYTHONPATH=tests python -m support.random_markets 0 5000`.
"""

import contextlib
import datetime as dt
import logging
import sys
from collections import Counter
from random import Random

import trio
import trio.testing

from bench.audit import check
from bench.flow import AWAY, Flow
from exchange.book.views import in_trading_order
from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.commands import SetClose
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.prices import MAX_PRICE
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import MINUTE, SECOND, eastern_to_ns
from exchange.runtime.clock import Clock
from ports.config.model import Config, ResourceLimits
from ports.engine.engine import open_engine
from ports.testing.task_scheduler import seeded
from risk.directory import NotPermittedError

MONDAY = dt.date(2026, 3, 2)
VENUES = [*RULEBOOKS, "edgx", "bzx", "bzx"]
FIRMS = [Firm("ALPHA"), Firm("BETA"), Firm("FUND", "ALPHA")]
OWNERS = {"A1": "ALPHA", "A2": "ALPHA", "B1": "BETA", "F1": "FUND"}
CONTROLS = [("ALPHA", "ALPHA"), ("ALPHA", "FUND"), ("FUND", "FUND"), ("BETA", "BETA")]


def random_config(random, venue):
    symbols = []
    for symbol in ("ACME", "BOLT")[: random.choice((1, 1, 2))]:
        if RULEBOOKS[venue].options:
            close = random.choice((300, 10_000, 30_000))
            allocation = random.choice(("", "", "price-time"))
            symbols.append(Listing(symbol, close, adv=200, allocation=allocation))
        else:
            close = random.choice((0, 4, 4000, 10_000, 10_500, 55_000, 55_000, 600_000, MAX_PRICE))
            lot = random.choice((0, 0, 0, 10, 1))
            listed = random.choice(("BZX", "BZX", "NYSE")) if venue == "bzx" else "NYSE"
            luld = random.choice((0, 0, 1, 2))
            symbols.append(Listing(symbol, close, lot, listing=listed, adv=10_000, luld=luld))
    return Config(
        symbols,
        FIRMS,
        [PortSpec(port, owner, "direct", False) for port, owner in OWNERS.items()],
        venue=venue,
        hours=random.choice(("always", "regular", "regular")),
        durability=random.choice(("fsync", "write")),
        limits=ResourceLimits(segment_bytes=random.choice((20_000, 1 << 27))),
        away_delay_seconds=0,
    )


class RandomMarket:
    def __init__(self, seed):
        random = self.random = Random(seed)
        self.config = random_config(random, VENUES[seed % len(VENUES)])
        self.flow = Flow(random, self.config.venue, self.config.symbols)
        self.disk = MemoryDisk()
        self.start = eastern_to_ns(
            MONDAY, random.choice(("07:55", "09:25", "10:00", "10:00", "15:45"))
        )
        rare = (self.breaker, self.halt, self.venue, self.time, self.setting, self.kill, self.roll)
        self.steps = [self.orders, self.market_data, *rare]
        self.weights = [60, random.choice((3, 20, 40)), *(random.choice((0, 1, 3)) for _ in rare)]
        self.weights[-1] /= 10
        if random.random() < 0.15:
            self.flow.odds["route"] = 0.9
        if random.random() < 0.15:  # match prevention needs two marked orders of one firm
            self.flow.odds["prevent"] = 0.9
        self.flow.far_odds = random.choice((0, 0, 0.03, 0.15))
        self.limited = random.random() < 0.4  # from the start, so that the limits bind every order
        if self.config.venue == "bzx":  # for its auctions
            self.weights[self.steps.index(self.halt)] += 3
            self.weights[self.steps.index(self.time)] += 2
            self.flow.odds["hours"] += 0.1

    async def run(self, steps=100, lives=3):
        clock, left = Clock(self.start, wall_ns=self.start), None
        for _ in range(lives):
            with trio.CancelScope() as life:
                async with open_engine(self.config, self.disk, clock) as engine:
                    engine.watchers.append(self.flow.observe)
                    if left is not None:
                        assert await books_and_exposure(engine) == left, (
                            "the restart changed something"
                        )
                    await self.trade(engine, steps)
                    left = None
                    if self.random.random() < 0.3:
                        life.cancel()
                        await trio.lowlevel.checkpoint()
                    await self.settle(engine)
                    left = await books_and_exposure(engine)
            if life.cancelled_caught and self.config.durability == "fsync":
                self.disk.crash(self.random)
        return check(read_records(self.disk))

    async def trade(self, engine, steps):
        self.engine = engine
        if self.limited:
            await self.limit_everyone()
        async with trio.open_nursery() as self.kills:
            for step in self.random.choices(self.steps, self.weights, k=steps):
                with contextlib.suppress(NotPermittedError):
                    await step(self.random.choice(self.config.symbols).symbol)
                if self.random.random() < 0.5:
                    await engine.wait_idle()
            self.kills.cancel_scope.cancel()

    async def limit_everyone(self):
        lot = max(self.flow.lot_notional(symbol) for symbol in self.flow.instruments)
        for author, firm in CONTROLS[1:]:
            limits = {"gross_limit": self.random.choice((30, 200)), "max_notional": 8}
            name = self.random.choice(list(limits))
            await self.engine.risk_admin.change_settings(
                author, Scope.FIRM, firm, {name: limits[name] * lot}
            )

    async def settle(self, engine):
        engine.away.release()
        for venue in (*AWAY, "BZX"):
            engine.away.set_mode(venue, "normal")
        await engine.wait_idle()
        await engine.wait_idle()
        for port_risk in engine.gate.port_risks.values():
            assert not (port_risk.killed_by and port_risk.open), "a killed firm has orders open"

    async def orders(self, symbol):
        port, now = self.random.choice(list(OWNERS)), self.engine.clock.market_ns()
        requests = [self.flow.request(port, now) for _ in range(self.random.choice((1, 1, 2, 5)))]
        await self.engine.ports[port].enter(requests)

    async def market_data(self, symbol):
        update = self.flow.market_data()
        await self.engine.books.send(update.symbol, update)

    async def breaker(self, symbol):
        await self.engine.operator.set_breaker(symbol, self.random.random() < 0.7)

    async def halt(self, symbol):
        operator, draw = self.engine.operator, self.random.random()
        if draw < 0.03:
            with contextlib.suppress(InputError):  # too late in the day
                await operator.halt_market(self.random.choice((1, 1, 3)))
        else:
            halted = await self.engine.books.query(symbol, lambda book: book.halted)
            await (operator.resume if halted or draw > 0.6 else operator.halt)(symbol)

    async def venue(self, symbol):
        away, choice = self.engine.away, self.random.choice
        choice((away.hold, away.release, away.release))()
        away.set_mode(choice(AWAY), choice(("normal", "normal", "refuse", "silent")))

    async def time(self, symbol):
        now, day = self.engine.clock.market_ns(), self.engine.gate.day
        later = now + self.random.choice((SECOND, 20 * SECOND, 2 * MINUTE, 6 * MINUTE))
        if self.config.hours == "regular" and self.random.random() < 0.3:
            boundaries = (
                day.queuing,
                day.early,
                day.open - 4 * MINUTE,
                day.open,
                day.close - 8 * MINUTE,
            )
            boundaries += (day.close, day.end, now + 7 * 60 * MINUTE)
            later = next(moment for moment in boundaries if moment > now)
        await self.engine.operator.advance_to(later)

    async def roll(self, symbol):
        if self.random.random() < 0.5:
            await self.engine.books.send(symbol, SetClose(self.flow.price(symbol, 6)))
        await self.engine.operator.next_day()

    async def setting(self, symbol):
        author, firm = self.random.choice(CONTROLS)
        port = next(port for port, owner in OWNERS.items() if owner == firm)
        scope, name = self.random.choice(((Scope.FIRM, firm), (Scope.PORT, port)))
        await self.engine.risk_admin.change_settings(author, scope, name, self.flow.setting())

    async def kill(self, symbol):
        risk_admin, (author, firm) = self.engine.risk_admin, self.random.choice(CONTROLS)
        switched = [
            (by, on) for on, all_by in self.engine.gate.kill_switches.items() for by in all_by
        ]
        if switched:
            await risk_admin.release(*switched[0])
        elif self.random.random() < 0.5:
            await risk_admin.mass_cancel(author, Scope.FIRM, firm)
        else:  # a kill returns only once routed orders are back
            self.kills.start_soon(risk_admin.kill, author, firm)


def _book(book):
    def facts(order):
        return (
            order.terms,
            order.status,
            order.leaves,
            order.price,
            order.displayed_size,
            order.extras(),
        )

    return (
        {order.id: facts(order) for order in book.orders.values()},
        [[order.id for order in in_trading_order(book, buy)] for buy in (True, False)],
        (
            sorted(book.queued),
            sorted(book.nbbo_dependent),
            sorted(book.posted_away),
            book.hidden_count,
        ),
        (book.nbb, book.nbo, book.last, book.close, book.phase, book.halted, book.breaker_days),
        (
            book.lower_band,
            book.upper_band,
            book.resume_at,
            book.limit_state_since,
            list(book.away.by_venue.values()),
        ),
    )


async def books_and_exposure(engine):
    """Return the books and the exposure, and check that gate and books have the same orders."""
    books = {
        symbol: await engine.books.query(symbol, _book) for symbol in engine.gate.reference_prices
    }
    port_risks = engine.gate.port_risks.values()
    in_books = {order_id for book in books.values() for order_id in book[0]}
    assert {order_id for port_risk in port_risks for order_id in port_risk.open} == in_books
    accounts = [*engine.gate.accounts.values(), *(port_risk.account for port_risk in port_risks)]
    exposure = {
        a.name: (a.open_buys, a.open_sells, a.bought, a.sold, a.open_orders) for a in accounts
    }
    return books, exposure


def play(market):
    """Time passes only when a step moves it, so a run that waits for a minute has hung."""

    async def run():
        with trio.fail_after(60):
            return await market.run()

    # The order in which trio runs its tasks is part of the seed too.
    with seeded(market.random.getrandbits(32)):
        return trio.run(run, clock=trio.testing.MockClock(autojump_threshold=0))


if __name__ == "__main__":
    logging.disable()
    totals, failures = Counter(), 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            report = play(RandomMarket(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        totals.update(report.counts)
        if report.violations:
            failures += 1
            print(f"seed {seed}: {report.violations[0]}", flush=True)
    print(f"{failures} seeds failed; checked {dict(totals)}")
    sys.exit(bool(failures))
