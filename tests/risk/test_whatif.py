"""A dry run names the orders that the real gate refuses when it has the setting."""

from random import Random

import pytest

from exchange.model.enums import RoutingStrategy, Scope, Side
from exchange.model.events import Listing, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import DOLLAR
from exchange.rules.trading_hours import SECOND
from ports.http.rows import blotter_line
from risk import settings
from risk.requests import BulkMessage
from risk.settings_change import Edit
from risk.whatif import WhatIf
from support.direct_market import SYMBOLS, amend, cancel, new, open_direct_market


def dry_run(market, name, **values):
    parsed = {setting: settings.parse(setting, value) for setting, value in values.items()}
    scope = Scope.PORT if name in market.engine.ports else Scope.FIRM
    trial = WhatIf(market.engine.gate, SECOND, "ALPHA", [Edit((scope, name), parsed)])
    trial.play(market.events)
    return trial


async def play_day(market, mock_clock):
    """Orders that never meet, so that refusing one changes nothing for another but the limits."""
    random, ids = Random(7), {}
    for symbol in SYMBOLS:
        await market.engine.operator.quote(symbol, "NYSE", 9 * DOLLAR, 100, 11 * DOLLAR, 100)
    for step in range(60):
        side, price = random.choice([("buy", 8), ("buy", 8), ("short", 12), ("buy", None)])
        port, symbol = random.choice(["F1", "F1", "F2", "H1", "B1"]), random.choice(SYMBOLS[:2])
        size = random.choice([100, 100, 400])
        request = new(port, side, size, price, symbol, tif="day" if price else "fok")
        ids[request.terms.client_id] = step
        await market.ask(request)
        if random.random() < 0.3:
            await market.ask(cancel(request.terms))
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
    async with open_direct_market() as market:
        steps = await play_day(market, mock_clock)
        foretold = [(steps[r.client_id], r.reason) for r in dry_run(market, name, **values).rejects]
    async with open_direct_market() as market:
        await market.set("ALPHA", name, **values)
        steps = await play_day(market, mock_clock)
        rejects = [e for e in market.events if isinstance(e, Reject) and e.action == "new"]
    assert foretold == [(steps[reject.client_id], reject.reason) for reject in rejects] != []


async def test_replaces_fills_and_a_sponsors_credit(mock_clock):
    async with open_direct_market() as market:
        terms = await market.rest()
        await market.rest(port="B1", side="sell", size=60)
        raised = amend(terms, size=300)
        await market.ask(raised)
        late = await market.rest(port="H1", size=1)

        assert [r.client_id for r in dry_run(market, "F1", max_shares=299).rejects] == [
            raised.client_id
        ]
        assert [r.reason for r in dry_run(market, "F1", max_rate=1).rejects] == ["rate"]
        assert [r.terms for r in dry_run(market, "ALPHA", gross_limit=3000).rejects] == [late]
        passing = dry_run(market, "ALPHA", gross_limit=3010, max_shares=1)
        assert (passing.checked, list(passing.rejects)) == (3, [])


async def test_a_market_order_that_joined_a_halt_auction_passes_auctions_only():
    async with open_direct_market(
        venue="bzx", symbols=[Listing("ACME", DOLLAR, listing="BZX")]
    ) as market:
        continuous = await market.rest(price=None)
        await market.engine.operator.halt("ACME")
        await market.rest(price=None)
        rejects = dry_run(market, "F1", market_orders="auctions-only").rejects
        assert [reject.terms for reject in rejects] == [continuous]


async def test_each_entry_of_a_bulk_message_counts_with_its_multiplier():
    instructions = OrderInstructions(capacity="M", route=RoutingStrategy.BOOK_ONLY, bulk=True)
    async with open_direct_market(venue="edgx-options") as market:
        for size in (5, 20, 8, 0):
            bid = OrderTerms("F1", "bid", "ACME", Side.BUY, size, DOLLAR, instructions=instructions)
            await market.ask(BulkMessage("F1", f"bulk-{size}", [bid]))
        trial = dry_run(market, "F1", gross_limit=1999)
        assert (trial.checked, [reject.terms.size for reject in trial.rejects]) == (3, [20])


@pytest.mark.parametrize(("at", "refused"), [("09:00", 0), ("10:00", 1)])
async def test_a_market_order_for_the_opening_auction_passes_auctions_only(mock_clock, at, refused):
    listed = [Listing("ACME", 10 * DOLLAR, listing="BZX")]
    async with open_direct_market(at, venue="bzx", hours="regular", symbols=listed) as market:
        await market.rest(price=None)
        trial = dry_run(market, "FUND", market_orders="auctions-only")
        await market.set("ALPHA", "FUND", market_orders="auctions-only")
        assert len(trial.rejects) == (await market.judge(price=None) != "passes") == refused


async def test_a_replace_that_the_rate_limit_cancels_names_that_limit(mock_clock):
    async with open_direct_market() as market:
        await market.set("ALPHA", "F1", max_rate=1)
        answer = await market.ask(amend(await market.rest(), size=200))
        line = blotter_line(market.engine.gate.directory, 1, answer)
    assert (line.event, line.setting, line.on, line.limit) == ("cancel", "max_rate", "port F1", 1)
