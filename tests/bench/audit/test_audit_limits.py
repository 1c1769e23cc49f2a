"""The checker compares fills with a sponsor's limits.

Each journal is made under a loose limit, which is then doctored to the figure that the fills need.
"""

import pytest

from bench.audit import Rule
from exchange.model.enums import RoutingStrategy
from exchange.model.events import SettingChanged
from exchange.model.prices import DOLLAR
from support.journal_tampering import Journal, instructions, put

LOOSE = 10**9
BIG_BID = "B buy b 1000 ACME 10.00"
HALTED = "venue bzx / symbol ACME close=10.00 listing=BZX / B sell s 100 ACME 10.00 / halt ACME"
MARKET_BUY = "B sell s 100 ACME 10.00 / A buy m 100 ACME market"

# Steps, and the dollars that port A's fills count for.
ONE_ORDER = {
    "a sale limited at a cent counts at the bid": (f"{BIG_BID} / A sell s 100 ACME 0.01", 1000),
    "a sale to a hidden bid counts at the close": (
        "B buy b 100 ACME 30.00 hidden / A sell s 100 ACME 0.01",
        1000,
    ),
    "a sale at an away venue": ("quote ACME NYSE 10.00x100 - / A sell s 100 ACME 0.01", 1000),
    "a purchase counts at its own price": (
        "B sell s 100 ACME 10.40 hidden / A buy m 100 ACME market",
        1040,
    ),
    "a purchase in an auction": (f"{HALTED} / A buy m 100 ACME market / resume ACME", 1000),
    "fills before and after a replace add up": (
        "A buy b 100 ACME 10.00 / B sell s1 90 ACME 10.00 / A replace b size=1000 price=1.00"
        " / B sell s2 910 ACME 1.00",
        1810,
    ),
    "an option counts with its multiplier": (
        "venue edgx-options / B buy b 5 ACME 2.00 / A sell s 5 ACME 0.01",
        1000,
    ),
}


def findings(journal, *values):
    """The checker's findings on traded limits, once the journal's settings have these values."""
    for event, value in zip(journal.all(SettingChanged), values, strict=True):
        put([event], new=value)
    return [found.text for found in journal.check().violations if found.rule is Rule.LIMIT]


@pytest.mark.parametrize("setting", ["gross_limit", "max_notional"])
@pytest.mark.parametrize("name", ONE_ORDER)
def test_fills_may_reach_a_limit_and_may_not_pass_it(name, setting):
    steps, dollars = ONE_ORDER[name]
    lines = steps.split(" / ")
    first_order = next(index for index, line in enumerate(lines) if line[:2] in ("A ", "B "))
    lines.insert(first_order, f"ALPHA set port A {setting}={LOOSE}")
    journal = Journal(" / ".join(lines))
    assert findings(journal, dollars * DOLLAR) == []
    (found,) = findings(journal, dollars * DOLLAR - 1)
    assert f"at least {dollars}.00, past a {setting}" in found


def test_a_lower_limit_does_not_bind_an_order_that_was_already_resting():
    journal = Journal(
        f"ALPHA set firm ALPHA gross_limit={LOOSE} / A buy b 100 ACME 10.00"
        " / ALPHA set firm ALPHA gross_limit=1 / B sell s 100 ACME 10.00"
    )
    assert findings(journal, 1000 * DOLLAR, 1) == []


def test_a_lower_limit_binds_all_of_the_day_once_a_new_order_has_passed_it():
    journal = Journal(
        f"{BIG_BID} / A sell s1 100 ACME 10.00 / ALPHA set firm ALPHA gross_limit={LOOSE}"
        " / A sell s2 100 ACME 0.01"
    )
    assert findings(journal, 2000 * DOLLAR) == []
    assert len(findings(journal, 2000 * DOLLAR - 1)) == 1


def test_a_new_day_starts_from_nothing():
    trade = f"{BIG_BID} / A sell s 100 ACME 10.00"
    again = trade.replace(" b ", " b2 ").replace(" s ", " s2 ")
    journal = Journal(f"ALPHA set port A gross_limit=1000 / {trade} / next-day / {again}")
    assert journal.check().counts["trades"] == 2
    assert findings(journal, 1000 * DOLLAR) == []


@pytest.mark.parametrize(
    ("steps", "route", "forbidden_by"),
    [
        (MARKET_BUY, RoutingStrategy.ROUT, {"auctions-only", "reject"}),
        (MARKET_BUY, RoutingStrategy.ROOC, {"reject"}),
        (f"venue nasdaq / {MARKET_BUY}", RoutingStrategy.ROOC, {"reject"}),
        (
            "venue nasdaq / quote ACME NYSE - 10.00x100 / halt ACME"
            " / A buy m 100 ACME market route=ROOC / resume ACME",
            RoutingStrategy.ROOC,
            set(),
        ),
        (f"{HALTED} / A buy m 100 ACME market / resume ACME", RoutingStrategy.ROUT, {"reject"}),
    ],
)
def test_a_market_order_trades_only_where_its_check_allows(steps, route, forbidden_by):
    journal = Journal(steps.replace("A buy", "ALPHA set port A market_orders=permit / A buy"))
    assert journal.order("m")[-1].filled == 100
    instructions("m", route=route)(journal)
    checks = ("permit", "auctions-only", "reject")
    assert {check for check in checks if findings(journal, check)} == forbidden_by
