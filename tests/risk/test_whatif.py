"""A dry run names the orders that the real gate refuses when it has the setting."""

from random import Random

import pytest

from exchange.model.enums import Route, Scope, Side
from exchange.model.events import Listing, Refusal
from exchange.model.order_terms import Handling, Terms
from exchange.model.prices import DOLLAR
from exchange.rules.trading_hours import SECOND
from ports.http.rows import order_news
from risk import settings
from risk.requests import Bulk
from risk.whatif import WhatIf
from support.direct_market import SYMBOLS, amend, cancel, new, open_floor


def dry_run(floor, name, **values):
    parsed = {setting: settings.parse(setting, value) for setting, value in values.items()}
    scope = Scope.PORT if name in floor.engine.ports else Scope.FIRM
    trial = WhatIf(floor.engine.gate, SECOND, "ALPHA", scope, name, parsed)
    trial.play(floor.events)
    return trial


async def play_day(floor, mock_clock):
    """Orders that never meet, so that refusing one changes nothing for another but the limits."""
    random, ids = Random(7), {}
    for symbol in SYMBOLS:
        await floor.engine.operator.quote(symbol, "NYSE", 9 * DOLLAR, 100, 11 * DOLLAR, 100)
    for step in range(60):
        side, price = random.choice([("buy", 8), ("buy", 8), ("short", 12), ("buy", None)])
        port, symbol = random.choice(["F1", "F1", "F2", "H1", "B1"]), random.choice(SYMBOLS[:2])
        size = random.choice([100, 100, 400])
        request = new(port, side, size, price, symbol, tif="day" if price else "fok")
        ids[request.terms.client_id] = step
        await floor.ask(request)
        if random.random() < 0.3:
            await floor.ask(cancel(request.terms))
        mock_clock.jump(0.125)
    return ids


@pytest.mark.parametrize("name", ["F1", "FUND"])
@pytest.mark.parametrize(
    "values",
    [
        {"max_shares": 100},
        {"max_notional": 1150},
        {"gross_limit": 9000},
        {"net_limit": 2000, "restricted": ["BOLT"]},
        {"max_open_orders": 4},
        {"max_rate": 2},
        {"max_duplicates": 0},
        {"market_orders": "reject"},
        {"market_orders": "auctions-only", "easy_to_borrow": ["ACME"]},
    ],
    ids="+".join,
)
async def test_it_agrees_with_the_real_gate(mock_clock, name, values):
    async with open_floor() as floor:
        steps = await play_day(floor, mock_clock)
        foretold = [(steps[r.client_id], r.reason) for r in dry_run(floor, name, **values).refusals]
    async with open_floor() as floor:
        await floor.set("ALPHA", name, **values)
        steps = await play_day(floor, mock_clock)
        refusals = [e for e in floor.events if isinstance(e, Refusal) and e.action == "new"]
    assert foretold == [(steps[refusal.client_id], refusal.reason) for refusal in refusals] != []


async def test_replaces_fills_and_a_sponsors_credit(mock_clock):
    async with open_floor() as floor:
        terms = await floor.rest()
        await floor.rest(port="B1", side="sell", size=60)
        raised = amend(terms, size=300)
        await floor.ask(raised)
        late = await floor.rest(port="H1", size=1)

        assert [r.client_id for r in dry_run(floor, "F1", max_shares=299).refusals] == [
            raised.client_id
        ]
        assert [r.reason for r in dry_run(floor, "F1", max_rate=1).refusals] == ["rate"]
        assert [r.terms for r in dry_run(floor, "ALPHA", gross_limit=3000).refusals] == [late]
        passing = dry_run(floor, "ALPHA", gross_limit=3010, max_shares=1)
        assert (passing.checked, list(passing.refusals)) == (3, [])


async def test_a_market_order_that_joined_a_halt_auction_passes_auctions_only():
    async with open_floor(venue="bzx", symbols=[Listing("ACME", DOLLAR, listing="BZX")]) as floor:
        continuous = await floor.rest(price=None)
        await floor.engine.operator.halt("ACME")
        await floor.rest(price=None)
        refusals = dry_run(floor, "F1", market_orders="auctions-only").refusals
        assert [refusal.terms for refusal in refusals] == [continuous]


async def test_each_entry_of_a_bulk_message_counts_with_its_multiplier():
    how = Handling(capacity="M", route=Route.BOOK_ONLY, bulk=True)
    async with open_floor(venue="edgx-options") as floor:
        for size in (5, 20, 8, 0):
            bid = Terms("F1", "bid", "ACME", Side.BUY, size, DOLLAR, how=how)
            await floor.ask(Bulk("F1", f"bulk-{size}", [bid]))
        trial = dry_run(floor, "F1", gross_limit=1999)
        assert (trial.checked, [refusal.terms.size for refusal in trial.refusals]) == (3, [20])


@pytest.mark.parametrize(("at", "refused"), [("09:00", 0), ("10:00", 1)])
async def test_a_market_order_for_the_opening_auction_passes_auctions_only(mock_clock, at, refused):
    listed = [Listing("ACME", 10 * DOLLAR, listing="BZX")]
    async with open_floor(at, venue="bzx", hours="regular", symbols=listed) as floor:
        await floor.rest(price=None)
        trial = dry_run(floor, "FUND", market_orders="auctions-only")
        await floor.set("ALPHA", "FUND", market_orders="auctions-only")
        assert len(trial.refusals) == (await floor.judge(price=None) != "passes") == refused


async def test_a_replace_that_the_rate_limit_cancels_names_that_limit(mock_clock):
    async with open_floor() as floor:
        await floor.set("ALPHA", "F1", max_rate=1)
        answer = await floor.ask(amend(await floor.rest(), size=200))
        line = order_news(floor.engine.gate.directory, 1, answer)
    assert (line.event, line.setting, line.on, line.limit) == ("cancel", "max_rate", "port F1", 1)
