"""Random members, on invented markets and on two real days, judged by the checker."""

import os
from collections import Counter
from itertools import groupby
from random import Random

import pytest

from bench.audit.checker import Checker
from bench.flow import FEATURES, Flow
from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.commands import Sale
from exchange.model.events import Listing, OrderEvent, PortSpec
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import MINUTE, SECOND, to_eastern
from exchange.runtime.clock import Clock
from ports.config.model import Config
from ports.engine.engine import open_engine
from ports.inputs.taq import read_market
from support.journal_tampering import Journal
from support.random_markets import FIRMS, OWNERS, VENUES, RandomMarket, play

# With these seeds, an order once traded with an odd lot through an away quote that crossed it.
ONCE_FAILED = (168, 478)


@pytest.mark.parametrize("seed", [*range(4 * len(VENUES)), *ONCE_FAILED])
def test_a_random_market_keeps_the_rules_and_survives_restarts(seed):
    report = play(RandomMarket(seed))
    assert report.violations == []
    assert report.counts["answers"] > 100


def test_a_seed_repeats():
    first, second = RandomMarket(1), RandomMarket(1)
    play(first), play(second)
    assert first.disk.files == second.disk.files


def test_a_trade_id_starts_with_the_letter_of_its_kind():
    journal = Journal(
        "venue bzx / symbol ACME close=10.00 listing=BZX / halt ACME / A buy b1 200 ACME 10.00"
        " / B sell s1 100 ACME 10.00 / resume ACME / quote ACME NYSE 9.99x100 -"
        " / B sell s2 200 ACME 9.99"
    )
    fills = [event.fill for event in journal.all(OrderEvent) if event.fill]
    first_digits = {(fill.liquidity.value, fill.match_id // 36**8) for fill in fills}
    assert first_digits == {("A", 0), ("R", 0), ("C", int("C", 36)), ("X", int("R", 36))}


def real_days(shared):
    """Yield each day's quotes and sales: near its open and close, or all of them if
    GATEBOOK_WHOLE_DAYS is set.
    """
    folder = shared / "data" / "taq"
    market_data = read_market(folder / "quotes.csv.gz", folder / "trades.csv.gz", symbol="ACME")
    minutes = groupby(market_data, lambda item: item.time // MINUTE)
    for minute, items in minutes:
        time = f"{to_eastern(minute * MINUTE):%H:%M}"
        if os.environ.get("GATEBOOK_WHOLE_DAYS") or "09:00" <= time < "09:33" or time >= "15:59":
            yield from items


async def test_two_real_days_with_the_breaker_on_for_the_second(shared, autojump_clock):
    market_data = list(real_days(shared))
    listing = Listing("ACME", 157 * 10_000, luld=1)
    ports = [PortSpec(port, owner, "direct", False) for port, owner in OWNERS.items()]
    config = Config([listing], FIRMS, ports, hours="regular", away_delay_seconds=0)
    random, disk = Random(0), MemoryDisk()
    flow = Flow(random, "edgx", [listing])
    flow.odds = dict.fromkeys(FEATURES, 0.1)
    clock = Clock(market_data[0].time, wall_ns=market_data[0].time)
    async with open_engine(config, disk, clock) as engine:
        engine.watchers.append(flow.observe)
        first_day = engine.gate.day
        for _, items in groupby(market_data, lambda item: item.time // SECOND):
            items = list(items)
            day = engine.gate.day
            await engine.operator.advance_to(items[0].time)
            if engine.gate.day != day:
                await engine.operator.set_breaker("ACME", True)
            for item in items:
                await engine.books.send("ACME", item)
                if isinstance(item, Sale):
                    flow.middles["ACME"] = item.price
                if random.random() < 0.3:
                    port = random.choice(ports).name
                    await engine.ports[port].enter([flow.request(port, clock.market_ns())])
        assert engine.gate.day.index == first_day.index + 1

    checker, reasons = Checker(), Counter()
    for position, record in read_records(disk):
        checker.read(position, record)
        orders = [event for event in record.events if isinstance(event, OrderEvent)]
        reasons.update(order.extras.status_reason for order in orders if order.extras)
    counts = checker.report.counts
    print(dict(counts))
    assert checker.report.violations == []
    assert min(counts["trades"], counts["away trades"]) > 50
    assert min(reasons[Reason.PERMITTED_PRICE], reasons[Reason.SLID]) > 10
