"""Requests that are on their way while their order, or the exchange, changes under them."""

import trio

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Side, TimeInForce
from exchange.model.order_terms import OrderTerms
from ports.client.boe_core import BoeCore
from ports.client.orders import Quote, quote_terms
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage
from support.boe_market import open_market, wall


async def exchange(core, stream):
    """Send what the core has written, and give it all that comes back."""
    await stream.send_all(core.drain())
    reports = []
    with trio.move_on_after(0.3):
        async for data in stream:
            reports += core.receive(bytes(data), wall())
    return reports


async def log_on(market, core):
    stream = market.stream()
    core.connect(wall())
    return stream, await exchange(core, stream)


async def answers_to(venue, *requests):
    async with open_market("boe", venue) as market:
        core = BoeCore("A")
        stream, _ = await log_on(market, core)
        core.send(NewOrder(OrderTerms("", "s1", "ACME", Side.SELL, 100, 50_000)), wall())
        await exchange(core, stream)
        for request in requests:
            core.send(request, wall())
        return [(report.answers, report.kind) for report in await exchange(core, stream)]


async def test_a_cancel_is_answered_though_a_replace_renamed_its_order(autojump_clock):
    answers = await answers_to(
        "edgx", ReplaceRequest("", "s2", "s1", size=50), CancelOrder("", "c", "s1")
    )
    assert answers == [("s2", "replaced"), ("c", "cancelled")]


async def test_a_cancel_is_answered_though_the_replace_that_it_names_failed(autojump_clock):
    marking = ReplaceRequest("", "s2", "s1", side=Side.SHORT)
    answers = await answers_to("iex", marking, CancelOrder("", "c", "s2"))
    assert answers == [("s2", "refused"), ("c", "cancelled")]


async def test_cancel_on_reject_that_comes_too_late_is_no_news(autojump_clock):
    order = NewOrder(OrderTerms("", "b1", "ACME", Side.BUY, 100, 40_000, TimeInForce.IOC))
    answers = await answers_to(
        "edgx", order, ReplaceRequest("", "b2", "b1", max_floor=50, cancel_on_reject=True)
    )
    assert answers == [("b1", "accepted"), ("", "cancelled"), ("b2", "refused")]


async def test_quotes_are_not_sent_again_after_a_reconnect(autojump_clock):
    async with open_market("boe", "edgx-options") as market:
        core = BoeCore("A", options=True)
        stream, _ = await log_on(market, core)
        core.send(
            BulkMessage("", "q", [quote_terms(Quote("XYZ", "buy", 5, "1.00"), False)]), wall()
        )
        await stream.aclose()
        _, reports = await log_on(market, core)
        assert [(report.answers, report.reason) for report in reports] == [("q", "unanswered")]
        assert (core.drain(), core.pending) == (b"", {})
