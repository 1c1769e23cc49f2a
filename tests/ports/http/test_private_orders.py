"""An order that is not displayed leaves no trace in a stranger's stream, page or feed."""

import pytest

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import PegType, RoutingStrategy
from exchange.model.events import AuctionEvent, Listing
from exchange.model.prices import DOLLAR
from ports.http import visibility
from ports.http.context import open_site
from support.direct_market import amend, cancel, new, open_direct_market

PRIVATE = {
    "stop": {"price": None, "stop": 12},
    "stop-limit": {"price": 12, "stop": 12},
    "hidden": {"hidden": True},
    "pegged": {"price": 10, "peg": PegType.MIDPOINT},
    "posted away": {"route": RoutingStrategy.POST, "venue": "NYSE"},
    "an IOC that meets nothing": {"tif": "ioc"},
}


def marker(site):
    """What the stream's `market` topic is made of."""
    site.recent.sort()
    return site.recent.symbol_seen.get("ACME"), site.recent.market_seen


async def changes_market(site, market, request):
    before = marker(site)
    await market.ask(request)
    return marker(site) != before


async def assert_lives_unseen(site, market, request):
    assert not await changes_market(site, market, request)
    larger = amend(request.terms, size=200)
    assert not await changes_market(site, market, larger)
    last = cancel(request.terms)
    last.original_id = larger.client_id
    assert not await changes_market(site, market, last)
    assert not market.engine.gate.port_risks["F1"].open


@pytest.mark.parametrize("order", PRIVATE.values(), ids=PRIVATE)
async def test_an_order_that_is_never_displayed_is_not_seen(order, autojump_clock):
    async with open_direct_market() as market, open_site(market.engine) as site:
        await assert_lives_unseen(site, market, new(**order))


async def test_an_order_that_waits_is_seen_only_once_it_is_displayed(autojump_clock):
    async with open_direct_market() as market, open_site(market.engine) as site:
        await market.engine.operator.halt("ACME")
        await assert_lives_unseen(site, market, new())
        waiting = await market.rest()
        await market.engine.operator.resume("ACME")
        assert await changes_market(site, market, cancel(waiting))


async def test_an_order_that_waited_through_a_restart_is_not_seen(autojump_clock):
    disk = MemoryDisk()
    async with open_direct_market(disk=disk) as market:
        await market.engine.operator.halt("ACME")
        waiting = await market.rest()
    async with open_direct_market(disk=disk) as market, open_site(market.engine) as site:
        assert not await changes_market(site, market, cancel(waiting))
        assert not market.engine.gate.port_risks["F1"].open


async def test_what_is_displayed_or_traded_is_seen(autojump_clock):
    async with open_direct_market() as market, open_site(market.engine) as site:
        shown = new(size=500)
        shown.terms.max_floor = 100
        assert await changes_market(site, market, shown)
        less_reserve = amend(shown.terms, size=400)
        assert not await changes_market(site, market, less_reserve)
        less_shown = amend(shown.terms, size=50)
        less_shown.original_id = less_reserve.client_id
        assert await changes_market(site, market, less_shown)
        await market.rest(port="B1", side="sell", price=11, hidden=True)
        assert await changes_market(site, market, new(size=1, price=11, hidden=True))


async def test_only_so_many_undisplayed_orders_are_remembered(monkeypatch, autojump_clock):
    monkeypatch.setattr(visibility, "MAX_REMEMBERED", 2)
    async with open_direct_market() as market, open_site(market.engine) as site:
        await market.engine.operator.halt("ACME")
        oldest, second, _ = [await market.rest() for _ in range(3)]
        assert not await changes_market(site, market, cancel(second))
        assert await changes_market(site, market, cancel(oldest))


async def test_a_queued_stop_brings_on_no_auction_figures(autojump_clock):
    listed = [Listing("ACME", 10 * DOLLAR, listing="BZX")]
    async with open_direct_market("09:00", venue="bzx", hours="regular", symbols=listed) as market:

        async def figures():
            await market.engine.operator.advance_to(market.engine.clock.market_ns() + 10**10)
            return [event for event in market.events if isinstance(event, AuctionEvent)]

        await market.rest(price=12, stop=12, tif="rho")
        assert not await figures()
        await market.rest(tif="open")
        assert await figures()
