"""Random trading, with the live ledger's peaks beside the report's.

The ledger can be watched only in source modules, so run `compare` through `support.from_source`.
"""

from collections import Counter
from random import Random

import pytest
import trio
from trio.testing import MockClock

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import RoutingStrategy, Side
from exchange.model.events import OrderEvent, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import DOLLAR
from risk.ledger import Ledger
from risk.requests import BulkMessage
from support.direct_market import OWNERS, amend, cancel, new, open_direct_market
from support.reports import evidence_of


class LivePeaks:
    """Notes every total that the running gate's ledger holds, after each step of that ledger."""

    def __init__(self, monkeypatch):
        self.gate = None
        self.peaks = Counter()
        self._depth = 0
        for name in ("open", "update_exposure", "apply", "apply_reject"):
            monkeypatch.setattr(Ledger, name, self._watched(getattr(Ledger, name)))

    def _watched(self, step):
        def watched(ledger, port_risk, *arguments):
            self._depth += 1
            result = step(ledger, port_risk, *arguments)
            self._depth -= 1
            if not self._depth and self.gate and ledger is self.gate.ledger:
                self._note(port_risk)
            return result

        return watched

    def _note(self, port_risk):
        for account in port_risk.credit_accounts if port_risk.member == "ALPHA" else ():
            totals = account.gross(), abs(account.net()), account.open_orders
            for setting, value in zip(TOTALS, totals, strict=True):
                key = self.gate.day.date, account.scope, account.name, setting
                self.peaks[key] = max(self.peaks[key], value)


TOTALS = ("gross_limit", "net_limit", "max_open_orders")


def random_request(random, port_risk):
    resting = [order.terms for order in port_risk.open.values()]
    price, size = f"{random.randint(990, 1010) / 100:.2f}", random.randint(1, 9) * 100
    choice = random.random()
    if resting and choice < 0.2:
        return cancel(random.choice(resting))
    if resting and choice < 0.5:
        # The journal lacks the terms of a replace to no more shares than have filled, so a smaller
        # size comes with no new price, which could have held more credit for an instant.
        terms = random.choice(resting)
        return amend(terms, size, price if size >= terms.size else None)
    side, symbol = random.choice(["buy", "sell"]), random.choice(["ACME", "BOLT"])
    price = "market" if choice > 0.95 else price
    return new(port_risk.spec.name, side, size, price, symbol, random.choice(["day"] * 4 + ["ioc"]))


def random_quote(random, port_risk):
    side, price = random.choice([Side.BUY, Side.SELL]), random.randint(19, 21) * DOLLAR // 20
    port, instructions = (
        port_risk.spec.name,
        OrderInstructions(capacity="M", route=RoutingStrategy.BOOK_ONLY, bulk=True),
    )
    size = random.randint(0, 9)
    entry = OrderTerms(port, side.value, "ACME", side, size, price, instructions=instructions)
    return BulkMessage(port, "bulk", [entry])


def reported_peaks(engine, *dates):
    peaks = Counter()
    for date in dates:
        evidence = evidence_of(engine, first=date, last=date)
        assert not evidence.gaps
        for client in evidence.clients.values():
            for (scope, name, setting), usage in client.usage.items():
                if setting in TOTALS:
                    peaks[date, scope, name, setting] = usage.peak.value
    return peaks


async def trade(market, random, rounds, make_request=random_request):
    """Ports send bursts at once, so that requests are in flight across commits."""
    engine = market.engine

    async def send(port):
        for _ in range(rounds):
            burst = [make_request(random, port.risk) for _ in range(random.randint(1, 4))]
            await port.enter(burst)

    async with trio.open_nursery() as tasks:
        for name in OWNERS:
            tasks.start_soon(send, engine.ports[name])
    await engine.wait_idle()


def _result(market, live, *dates):
    def rows(peaks):
        return {" ".join(key): value for key, value in peaks.items() if value}

    events = market.events
    return {
        "reported": rows(reported_peaks(market.engine, *dates)),
        "live": rows(live.peaks),
        "event_types": [event.event_type for event in events if isinstance(event, OrderEvent)],
        "limit_rejects": sum(isinstance(event, Reject) and bool(event.set_by) for event in events),
    }


async def _through_a_crash_and_a_roll(live, seed, durability):
    random, disk = Random(seed), MemoryDisk()
    with trio.CancelScope() as crash:
        async with open_direct_market(disk=disk, durability=durability) as market:
            live.gate = market.engine.gate
            await market.set("ALPHA", "FUND", gross_limit=150_000, max_notional=8_500)
            await market.set("HEDGE", "H1", net_limit=20_000, max_open_orders=8)
            await trade(market, random, 12)
            crash.cancel()
    async with open_direct_market(disk=disk, durability=durability) as market:
        live.gate = market.engine.gate
        await trade(market, random, 6)
        await market.engine.operator.next_day()
        await market.engine.operator.advance_to(market.engine.gate.day.open)
        await trade(market, random, 12)
        return _result(market, live, "2024-03-04", "2024-03-05")


async def _one_day(live, kind):
    venue = "edgx-options" if kind == "quotes" else "edgx"
    async with open_direct_market(venue=venue, away_delay_seconds=0.01) as market:
        live.gate = market.engine.gate
        if kind == "routed":
            await market.engine.operator.quote("ACME", "NYSE", 99_900, 90_000, 100_100, 90_000)
        await trade(market, Random(1), 12, random_quote if kind == "quotes" else random_request)
        return _result(market, live, "2024-03-04")


def compare():
    def run(market, *arguments, clock):
        with pytest.MonkeyPatch.context() as monkeypatch:
            return trio.run(market, LivePeaks(monkeypatch), *arguments, clock=clock)

    results = {
        f"seed {seed}": run(_through_a_crash_and_a_roll, seed, durability, clock=MockClock())
        for seed, durability in [(1, "fsync"), (2, "write"), (3, "fsync")]
    }
    for kind in ("quotes", "routed"):
        results[kind] = run(_one_day, kind, clock=MockClock(autojump_threshold=0))
    return results
