"""The checks of protected quotes and short sales pass a true journal, and fail a doctored one."""

import pytest

from bench.audit import Rule
from exchange.model.commands import AwayQuote
from exchange.model.enums import OrderEventType, Side, TimeInForce
from exchange.model.events import Started
from support.journal_tampering import Journal, events, every, in_turn, put, symbol, terms, without

QUOTE = "quote ACME NYSE 9.90x500 10.10x500"


def worked_at(label, price):
    return in_turn(terms(label, price=price), events(label, None, price=price))


CASES = {
    "a resting order trades through this book's own offer": (
        Rule.TRADE_THROUGH,
        "this book's own quote of 10.00",
        "A buy b 500 ACME 10.05 hidden min=500 / B sell s1 100 ACME 10.06"
        " / B sell s2 500 ACME 10.03",
        worked_at("s1", 100_000),
    ),
    "an odd lot trades through an away quote that crosses it": (
        Rule.TRADE_THROUGH,
        "through an away quote of 10.05",
        "B sell s 100 ACME 10.00 / quote ACME NYSE 10.05x500 10.20x500 / A buy b 100 ACME 10.00",
        in_turn(terms("s", max_floor=1), events("s", OrderEventType.ACCEPTED, displayed_size=1)),
    ),
    "a replaced ISO sweeps again": (
        Rule.TRADE_THROUGH,
        "through an away quote of 10.10",
        "quote ACME NYSE 9.90x500 10.60x500 / A buy i 100 ACME 9.95 iso / B sell s 100 ACME 10.50"
        " / A replace i price=10.50",
        every(AwayQuote, ask=101_000),
    ),
    "a replaced ISO locks an away quote": (
        Rule.LOCKING,
        "against an away quote of 10.05",
        f"{QUOTE} / A buy i 100 ACME 9.95 iso / A replace i price=10.05",
        every(AwayQuote, ask=100_500),
    ),
    "a short trades at a bid that was posted away": (
        Rule.RULE_201,
        "not above the NBB",
        f"{QUOTE} / sscb ACME on / A buy r 500 ACME 9.95 route=RDOT / B buy h 100 ACME 10.02 hidden"
        " / A short s 100 ACME 10.02",
        worked_at("r", 100_800),
    ),
    "a new stop price keeps priority on MIAX Pearl": (
        Rule.REPLACE,
        "kept priority on a change of stop price",
        "A buy b 100 ACME 10.04 stop=10.07 / A replace b stop=10.06",
        every(Started, venue="miax-pearl"),
    ),
    "an IOC stop is replaced": (
        Rule.REPLACE,
        "an IOC or FOK order",
        "A buy b 100 ACME 10.30 stop=10.20 / A replace b price=10.40",
        terms("b", tif=TimeInForce.IOC),
    ),
    "Nasdaq keeps a short between the bid and the Permitted Price": (
        Rule.REPLACE,
        "not cancelled",
        "venue nasdaq / quote ACME NYSE 10.00x500 10.01x500 / sscb ACME on"
        " / A sell s 100 ACME market peg=midpoint / A replace s side=short",
        without("s", OrderEventType.CANCELLED),
    ),
    "an auction forgets the bid from before an overnight halt": (
        Rule.AUCTION,
        "not 0 at",
        "venue bzx / symbol ACME close=10.00 listing=BZX / quote ACME NYSE 9.90x500 10.00x500"
        " / halt ACME / next-day / A short s 100 ACME 9.50 / B buy b 100 ACME 9.50 / resume ACME",
        symbol(breaker_days=2),
    ),
    "an order for an auction alone outlives it": (
        Rule.AUCTION,
        "outlived the auction",
        "venue bzx / symbol ACME close=10.00 listing=BZX"
        " / ALPHA set port A market_orders=auctions-only / halt ACME"
        " / A buy m 100 ACME market hidden min=1 / resume ACME",
        without("m", OrderEventType.CANCELLED),
    ),
    "a short that the breaker made Book Only is routed": (
        Rule.ROUTING,
        "had made it Book Only",
        f"{QUOTE} / sscb ACME on / A sell s 100 ACME 10.00 / A replace s side=exempt price=9.90",
        lambda journal: put([journal.order("s")[0].terms], side=Side.SHORT),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_doctored_journal_is_caught(name):
    rule, words, steps, doctor = CASES[name]
    journal = Journal(steps)
    assert journal.check().violations == []
    doctor(journal)
    found = journal.check().violations
    assert any(each.rule is rule and words in each.text for each in found), found
