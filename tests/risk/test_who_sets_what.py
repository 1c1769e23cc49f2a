"""The strictest layer wins; a firm sums its ports; a sponsor covers its participants."""

import pytest

from exchange.model.errors import InputError
from exchange.model.events import ExposureAlert, OrderEvent
from exchange.model.prices import DOLLAR
from risk import settings
from risk.directory import NotPermittedError
from support.direct_market import new, open_direct_market


@pytest.mark.parametrize(("strict", "loose"), [("ALPHA", "FUND"), ("FUND", "ALPHA")])
@pytest.mark.parametrize(
    ("setting", "tight", "slack", "order"),
    [
        ("max_shares", 99, 1000, {}),
        ("gross_limit", 999, 5000, {}),
        ("market_orders", "reject", "permit", {"price": None}),
        ("block", ["short-sales"], ["iso"], {"side": "short"}),
        ("restricted", ["ACME"], [], {}),
        ("easy_to_borrow", ["BOLT"], ["ACME", "BOLT"], {"side": "short"}),
    ],
)
async def test_the_strictest_layer_wins(strict, loose, setting, tight, slack, order):
    async with open_direct_market() as market:
        await market.set(strict, "FUND", **{setting: tight})
        for name, value in (("FUND", None), ("FUND", slack), ("F1", slack)):
            await market.set(loose, name, **{setting: value})
            assert (await market.judge(**order))[1] == strict
        await market.set(strict, "FUND", **{setting: None})
        assert await market.judge(**order) == "passes"


@pytest.mark.parametrize(
    "limit",
    [{"max_open_orders": 2}, {"max_rate": 2}, {"max_duplicates": 2}, {"gross_limit": 2000}],
)
async def test_a_firms_limit_is_summed_over_its_ports_and_a_ports_is_not(mock_clock, limit):
    for name, passes in (("FUND", [True, True, False]), ("F1", [True, True, True])):
        async with open_direct_market() as market:
            await market.set("ALPHA", name, **limit)
            assert [await market.judge(port=p) == "passes" for p in ("F1", "F2", "F1")] == passes
            assert await market.judge(port="H1") == "passes"


async def test_only_a_sponsors_credit_limits_on_itself_cover_its_participants():
    async with open_direct_market() as market:
        await market.set("ALPHA", "ALPHA", gross_limit=3000, max_shares=1, max_open_orders=0)
        verdicts = [await market.judge(port=port) for port in ("F1", "H1", "F2", "H1", "B1")]
        assert verdicts == ["passes"] * 3 + [("credit-limit", "ALPHA"), "passes"]


async def test_net_exposure_is_buys_less_sells():
    async with open_direct_market() as market:
        await market.set("ALPHA", "FUND", net_limit=1000)
        await market.rest()
        assert await market.judge(size=1) == ("credit-limit", "ALPHA")
        assert await market.judge(side="sell", size=201, symbol="BOLT") == ("credit-limit", "ALPHA")
        assert await market.judge(side="sell", size=200, symbol="BOLT") == "passes"


@pytest.mark.parametrize(
    ("author", "name"), [("FUND", "ALPHA"), ("FUND", "A1"), ("HEDGE", "F1"), ("BETA", "FUND")]
)
async def test_anyone_else_is_refused(author, name):
    async with open_direct_market() as market:
        with pytest.raises(NotPermittedError):
            await market.set(author, name, max_shares=0)
        assert [await market.judge(port=port) for port in ("A1", "F1")] == ["passes"] * 2


async def test_a_kill_reaches_orders_that_are_still_in_a_channel():
    async with open_direct_market() as market:
        market.engine.ports["F1"].accept([new() for _ in range(300)])
        assert await market.engine.risk_admin.kill("ALPHA", "ALPHA") == 300
        last = {e.order_id: e.reason for e in market.events if isinstance(e, OrderEvent)}
        assert list(last.values()) == ["killed"] * 300
        assert await market.judge(port="H1") == ("killed", "ALPHA")


async def test_each_alert_sounds_once_a_day():
    async with open_direct_market() as market:
        await market.set("ALPHA", "FUND", gross_limit=1000)
        sounded = []
        for size in (49, 1, 19, 21, 10):
            await market.rest(size=size)
            sounded.append(
                [event.percent for event in market.events if isinstance(event, ExposureAlert)]
            )
        assert sounded == [[], [50], [50], [50, 70, 90], [50, 70, 90, 100]]


@pytest.mark.parametrize(("offer", "valued"), [(0, 10.50), (2, 2.50), (200, 210)])
async def test_an_order_with_no_limit_is_valued_with_a_margin(offer, valued):
    async with open_direct_market() as market:
        await market.engine.operator.quote("ACME", "NYSE", 0, 0, offer * DOLLAR, 100)
        for limit, expected in ((valued - 0.01, ("credit-limit", "FUND")), (valued, "passes")):
            await market.set("FUND", "FUND", gross_limit=round(limit, 2))
            assert await market.judge(size=1, price=None) == expected


@pytest.mark.parametrize("raw", [-1, 1.5, True, "NaN", float("inf"), "1,5", [], {}, "", 10**40])
def test_a_bad_count_names_its_setting(raw):
    with pytest.raises(InputError) as reject:
        settings.parse("max_shares", raw)
    assert reject.value.field == "max_shares"
