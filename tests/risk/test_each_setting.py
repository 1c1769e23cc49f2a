"""Each setting below, at and above its limit, for new orders and replaces, in either layer."""

from itertools import product
from typing import NamedTuple

import pytest

from exchange.model.enums import OrderEventType, RoutingStrategy
from exchange.model.events import Reject
from exchange.model.prices import DOLLAR
from risk.settings import SETTINGS
from support.direct_market import amend, cancel, new, open_direct_market, verdict


class Layer(NamedTuple):
    author: str
    name: str


@pytest.fixture(params=list(product(["ALPHA", "FUND"], ["F1", "FUND"])), ids="-on-".join)
def layer(request):
    """The sponsor's and the participant's, on the port and on the firm."""
    return Layer(*request.param)


@pytest.fixture(params=["new", "replace"])
def action(request):
    return request.param


async def judged(action, layer, values, order, first=None, **where):
    """The verdict on an order, entered anew or by replacing one that was there before the limit."""
    async with open_direct_market(**where) as market:
        small = {
            "size": 1,
            "price": 10,
            "side": "buy" if order.get("side", "buy") == "buy" else "sell",
        }
        old = await market.rest(**order | small) if action == "replace" else None
        if first:
            await first(market)
        await market.set(*layer, **values)
        if old is None:
            return await market.judge(**order)
        price = order.get("price", 10) or "market"
        answer = await market.ask(amend(old, order.get("size", 100), price, order.get("side")))
        if isinstance(answer, Reject):
            assert (await market.ask(cancel(old))).terms == old
        return verdict(answer)


def sizes(at, **order):
    return [{"size": size, **order} for size in (at - 1, at, at + 1)]


def prices(side, *three):
    return [{"side": side, "price": price} for price in three]


LIMITS = [
    ("max_shares", 500, "max-shares", sizes(500)),
    ("max_notional", 5000, "max-notional", sizes(500)),
    ("max_notional", "1,000.00", "max-notional", prices("sell", 9.99, 10, 10.01)),
    ("max_notional", 1050, "max-notional", sizes(100, price=None)),  # valued at 10.50
    ("price_collar_percent", 5, "price-collar", prices("buy", 10.49, 10.50, 10.51)),
    ("price_collar_percent", 2.5, "price-collar", prices("sell", 9.76, 9.75, 9.74)),
    ("price_collar_dollars", 0.3, "price-collar", prices("buy", 10.29, 10.30, 10.31)),
    ("price_collar_dollars", 1, "price-collar", prices("short", 9.01, 9, 8.99)),
    ("max_adv_percent", 0.7, "adv", sizes(700)),
    ("gross_limit", 5000, "credit-limit", sizes(500)),
    ("gross_limit", 5000, "credit-limit", sizes(500, side="sell")),
    ("net_limit", 5000, "credit-limit", sizes(500)),
    ("net_limit", 5000, "credit-limit", sizes(500, side="short")),
]

LISTS = [
    ("restricted", ["brk/b"], {"symbol": "BRK.B"}, "restricted-symbol"),
    ("restricted", ["BOLT"], {}, None),
    ("restricted", [], {}, None),
    ("easy_to_borrow", ["ACME"], {"side": "short"}, None),
    ("easy_to_borrow", ["BOLT"], {"side": "short"}, "not-easy-to-borrow"),
    ("easy_to_borrow", [], {"side": "short"}, "not-easy-to-borrow"),
    ("easy_to_borrow", ["BOLT"], {"side": "sell"}, None),
    ("market_orders", "permit", {"price": None}, None),
    ("market_orders", "auctions-only", {"price": None}, "market-order-check"),
    ("market_orders", "auctions-only", {"price": None, "route": RoutingStrategy.ROOC}, None),
    ("market_orders", "auctions-only", {"price": None, "stop": 11}, "market-order-check"),
    (
        "market_orders",
        "reject",
        {"price": None, "route": RoutingStrategy.ROOC},
        "market-order-check",
    ),
    ("market_orders", "reject", {"stop": 11}, None),
    ("block", ["short-sales"], {"side": "short"}, "short-sales-blocked"),
    ("block", ["short-sales"], {"side": "exempt"}, "short-sales-blocked"),
    ("block", ["short-sales"], {"side": "sell"}, None),
    ("block", ["iso"], {"iso": True}, "iso-blocked"),
    ("block", ["directed-iso"], {"iso": True}, None),
]


def test_every_setting_is_tested_here():
    counted = {"max_duplicates", "max_rate", "max_open_orders"}
    assert {row[0] for row in LIMITS + LISTS} | counted == set(SETTINGS)


@pytest.mark.parametrize(("setting", "limit", "reason", "orders"), LIMITS)
async def test_a_value_at_the_limit_passes(action, layer, setting, limit, reason, orders):
    verdicts = [await judged(action, layer, {setting: limit}, order) for order in orders]
    assert verdicts == ["passes", "passes", (reason, layer.author)]


@pytest.mark.parametrize(("setting", "value", "order", "reason"), LISTS)
async def test_lists_and_choices(action, layer, setting, value, order, reason):
    expected = (reason, layer.author) if reason else "passes"
    assert await judged(action, layer, {setting: value}, order) == expected


@pytest.mark.parametrize("word", ["iso", "directed-iso"])
async def test_a_directed_iso_is_blocked_by_either_word(layer, word):
    order = {"route": RoutingStrategy.DIRECTED_ISO, "venue": "NYSE", "tif": "ioc"}
    assert await judged("new", layer, {"block": [word]}, order) == (f"{word}-blocked", layer.author)


@pytest.mark.parametrize(
    ("word", "at", "tif", "blocked"),
    [
        ("pre-market", "09:29:59.999999", "day", True),
        ("pre-market", "09:29:59.999999", "rho", False),
        ("pre-market", "09:30", "day", False),
        ("post-market", "15:59:59.999999", "gtx", False),
        ("post-market", "16:00", "gtx", True),
    ],
)
async def test_blocked_hours(mock_clock, action, layer, word, at, tif, blocked):
    got = await judged(action, layer, {"block": [word]}, {"tif": tif}, at=at, hours="regular")
    assert got == ((f"{word}-blocked", layer.author) if blocked else "passes")


async def test_the_collar_is_measured_from_the_nbbo_else_the_last_sale(action, layer):
    async def sale(floor):
        await floor.engine.operator.sale("ACME", 10 * DOLLAR + 5000)

    async def quote(floor):
        await sale(floor)
        await floor.engine.operator.quote("ACME", "NYSE", 9 * DOLLAR, 100, 12 * DOLLAR, 100)

    for first, at in ((sale, 11.50), (quote, 13)):
        verdicts = [
            await judged(action, layer, {"price_collar_dollars": 1}, {"price": price}, first)
            for price in (at, round(at + 0.01, 2))
        ]
        assert verdicts == ["passes", ("price-collar", layer.author)]


async def three_in_a_row(market, action, layer, **values):
    resting = [await market.rest(size=size) for size in (1, 2, 3) if action == "replace"]
    await market.set(*layer, **values)
    requests = [amend(terms, size=100) for terms in resting] or [new() for _ in range(3)]
    return [await market.ask(request) for request in requests]


async def test_max_duplicates(action, layer):
    async with open_direct_market() as market:
        answers = await three_in_a_row(market, action, layer, max_duplicates=2)
        assert list(map(verdict, answers)) == ["passes"] * 2 + [("duplicate-order", layer.author)]
        assert [await market.judge(size=size) for size in (101, 100)] == ["passes"] * 2


async def test_max_open_orders(layer):
    async with open_direct_market() as market:
        answers = await three_in_a_row(market, "new", layer, max_open_orders=2)
        assert list(map(verdict, answers)) == ["passes"] * 2 + [("open-orders", layer.author)]
        assert verdict(await market.ask(amend(answers[0].terms, size=200))) == "passes"
        await market.ask(cancel(answers[1].terms))
        assert await market.judge() == "passes"


async def test_max_rate(layer, mock_clock):
    async with open_direct_market() as market:
        answers = await three_in_a_row(market, "new", layer, max_rate=2)
        assert list(map(verdict, answers)) == ["passes"] * 2 + [("rate", layer.author)]
        assert (await market.ask(cancel(answers[0].terms))).event_type is OrderEventType.CANCELLED
        mock_clock.jump(0.999)
        assert await market.judge() == ("rate", layer.author)
        mock_clock.jump(0.001)
        assert await market.judge() == "passes"


async def test_past_the_rate_a_replace_cancels(layer, mock_clock):
    async with open_direct_market() as market:
        resting = [await market.rest() for _ in range(3)]
        await market.set(*layer, max_rate=2)
        mock_clock.jump(1)
        answers = [await market.ask(amend(terms, size=50)) for terms in resting]
        assert [answer.event_type for answer in answers] == [OrderEventType.REPLACED] * 2 + [
            OrderEventType.CANCELLED
        ]
        assert answers[2].reason == "rate"


async def test_a_replace_that_only_lowers_the_size_passes_every_other_check(layer):
    zeroes = dict.fromkeys({row[0] for row in LIMITS} | {"max_duplicates", "max_open_orders"}, 0)
    lists = {"restricted": ["ACME"], "easy_to_borrow": [], "block": ["short-sales"]}
    async with open_direct_market() as market:
        terms = await market.rest(side="short", price=9)
        await market.set(*layer, **zeroes, **lists)
        assert verdict(await market.ask(amend(terms, size=99, price=9.01))) != "passes"
        assert verdict(await market.ask(amend(terms, size=99))) == "passes"


async def test_a_replace_is_checked_at_its_total_size_with_its_fills(layer):
    async with open_direct_market() as market:
        terms = await market.rest(size=400)
        await market.rest(port="B1", side="sell", size=300)
        await market.set(*layer, max_shares=500)
        assert verdict(await market.ask(amend(terms, size=501))) == ("max-shares", layer.author)
        assert verdict(await market.ask(amend(terms, size=500))) == "passes"
