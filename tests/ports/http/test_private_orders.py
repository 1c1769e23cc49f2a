"""An order that is not displayed leaves no trace in a stranger's stream, page or feed."""

import pytest

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import Peg, Route
from exchange.model.events import AuctionEvent, Listing
from exchange.model.prices import DOLLAR
from ports.http import visibility
from ports.http.context import open_site
from support.direct_market import amend, cancel, new, open_floor

PRIVATE = {
    "stop": {"price": None, "stop": 12},
    "stop-limit": {"price": 12, "stop": 12},
    "hidden": {"hidden": True},
    "pegged": {"price": 10, "peg": Peg.MIDPOINT},
    "posted away": {"route": Route.POST, "venue": "NYSE"},
    "an IOC that meets nothing": {"tif": "ioc"},
}


def marker(site):
    """What the stream's `market` topic is made of."""
    site.recent.sort()
    return site.recent.symbol_seen.get("ACME"), site.recent.market_seen


async def changes_market(site, floor, request):
    before = marker(site)
    await floor.ask(request)
    return marker(site) != before


async def assert_lives_unseen(site, floor, request):
    assert not await changes_market(site, floor, request)
    larger = amend(request.terms, size=200)
    assert not await changes_market(site, floor, larger)
    last = cancel(request.terms)
    last.original_id = larger.client_id
    assert not await changes_market(site, floor, last)
    assert not floor.engine.gate.doors["F1"].open


@pytest.mark.parametrize("order", PRIVATE.values(), ids=PRIVATE)
async def test_an_order_that_is_never_displayed_is_not_seen(order, autojump_clock):
    async with open_floor() as floor, open_site(floor.engine) as site:
        await assert_lives_unseen(site, floor, new(**order))


async def test_an_order_that_waits_is_seen_only_once_it_is_displayed(autojump_clock):
    async with open_floor() as floor, open_site(floor.engine) as site:
        await floor.engine.operator.halt("ACME")
        await assert_lives_unseen(site, floor, new())
        waiting = await floor.rest()
        await floor.engine.operator.resume("ACME")
        assert await changes_market(site, floor, cancel(waiting))


async def test_an_order_that_waited_through_a_restart_is_not_seen(autojump_clock):
    disk = MemoryDisk()
    async with open_floor(disk=disk) as floor:
        await floor.engine.operator.halt("ACME")
        waiting = await floor.rest()
    async with open_floor(disk=disk) as floor, open_site(floor.engine) as site:
        assert not await changes_market(site, floor, cancel(waiting))
        assert not floor.engine.gate.doors["F1"].open


async def test_what_is_displayed_or_traded_is_seen(autojump_clock):
    async with open_floor() as floor, open_site(floor.engine) as site:
        shown = new(size=500)
        shown.terms.floor = 100
        assert await changes_market(site, floor, shown)
        less_reserve = amend(shown.terms, size=400)
        assert not await changes_market(site, floor, less_reserve)
        less_shown = amend(shown.terms, size=50)
        less_shown.original_id = less_reserve.client_id
        assert await changes_market(site, floor, less_shown)
        await floor.rest(port="B1", side="sell", price=11, hidden=True)
        assert await changes_market(site, floor, new(size=1, price=11, hidden=True))


async def test_only_so_many_undisplayed_orders_are_remembered(monkeypatch, autojump_clock):
    monkeypatch.setattr(visibility, "MOST_REMEMBERED", 2)
    async with open_floor() as floor, open_site(floor.engine) as site:
        await floor.engine.operator.halt("ACME")
        oldest, second, _ = [await floor.rest() for _ in range(3)]
        assert not await changes_market(site, floor, cancel(second))
        assert await changes_market(site, floor, cancel(oldest))


async def test_a_queued_stop_brings_on_no_auction_figures(autojump_clock):
    listed = [Listing("ACME", 10 * DOLLAR, listing="BZX")]
    async with open_floor("09:00", venue="bzx", hours="regular", symbols=listed) as floor:

        async def figures():
            await floor.engine.operator.advance_to(floor.engine.clock.now() + 10**10)
            return [event for event in floor.events if isinstance(event, AuctionEvent)]

        await floor.rest(price=12, stop=12, tif="rho")
        assert not await figures()
        await floor.rest(tif="open")
        assert await figures()
