"""Each event cites the rule that governs it at its venue, and no other."""

import re

import pytest

from exchange.journal.records import Record
from exchange.model.events import AwayQuote, TradingDay
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import CITATIONS, REASON_CODES, citation
from exchange.rules.rulebooks import RULEBOOKS
from ports.scenario.narration import describe
from ports.scenario.parser import parse
from ports.scenario.runner import play_case
from ports.story.explain import explain
from support.scenarios import CAST

EQUITIES = f"symbol ACME close=5.50{CAST}quote ACME NYSE 5.00x500 5.10x500\n"
TOPICS = {*CITATIONS, *(topic for book in RULEBOOKS.values() for topic in book.citations)}
BREAKER = "sscb ACME on; "
OWN_OFFER = "B sell s 100 ACME 5.05; "
REFUSE_MARKET = "ALPHA set port A market_orders=reject; "
NASDAQ_CHECK = "Nasdaq Equity 6, Section 5(b)"


def play(steps, venue="edgx"):
    (case,) = parse(EQUITIES + steps.replace("; ", "\n"), venue=venue)
    return play_case(case)


def last_line(steps, venue="edgx"):
    return list(describe(play(steps, venue)))[-1][1][-1]


# The steps, part of the last line's words, and its rule on each venue.
EVENTS = [
    (
        BREAKER + "A short x 100 ACME 5.00 ioc",
        "an IOC short sale is not routed",
        {"edgx": "EDGX 11.11(a)", "bzx": "BZX 11.13(b)(1)", "byx": "BYX 11.13(b)(1)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.05 iso to=NYSE",
        "routed only to post away",
        {"edgx": "EDGX 11.11(a)", "byx": "BYX 11.13(b)(1)", "iex": "as EDGX 11.11(a)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.00 cancel-back",
        "Cancel Back",
        {"edgx": "EDGX 11.11(a) and 11.6(b)", "bzx": "BZX 11.13(b)(1)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.00 ioc book-only",
        "may not trade at or below the bid",
        {"edgx": "EDGX 11.10(a)(1)", "bzx": "BZX 11.13(a)(1)"},
    ),
    (BREAKER + "A short x 100 ACME 5.00 fok", "below the bid", {"edgx": "EDGX 11.10(a)(1)"}),
    (
        BREAKER + "A short x 100 ACME 5.02 hidden cancel-back; quote ACME NYSE 5.02x100 -",
        "Cancel Back",
        {"edgx": "EDGX 11.10(a)(1) and 11.6(b)", "byx": "BYX 11.13(a)(1)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.00",
        "the Permitted Price",
        {"edgx": "EDGX 11.6(l)(2)", "bzx": "BZX 11.9(g)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.00 route=RDOT",
        "that venue applies the price test",
        {"edgx": "EDGX 11.11(a)"},
    ),
    ("A short x 100 ACME 5.05 route=RDOT", "posted at NYSE", {"byx": "BYX 11.13(b)(3)(K)"}),
    (
        "A buy x 100 ACME market stop=5.20",
        "its stop price",
        {"edgx": "EDGX 11.8(a)(1)", "edgx-options": "EDGX Options 21.1(d)(11)"},
    ),
    (
        "A buy x 100 ACME 5.20 stop=5.20",
        "its stop price",
        {"edgx": "", "bzx": "", "edgx-options": "EDGX Options 21.1(d)(12)"},
    ),
    (
        OWN_OFFER + "A buy x 100 ACME 5.05 post-only price-adjust",
        "behind this book's best offer",
        {"edgx": "", "bzx": ""},
    ),
    (
        "B sell s 10 ACME 5.09; A buy x 100 ACME 5.09 post-only price-adjust",
        "behind this book's best offer",
        {"edgx": ""},
    ),
    (
        "A buy x 100 ACME 5.10 post-only price-adjust",
        "behind the locking price",
        {"edgx": "Regulation NMS Rule 610", "bzx": "BZX 11.9(g)"},
    ),
    (
        "B sell s 100 ACME 5.05 route=RDOT; A buy x 100 ACME 5.05 post-only price-adjust",
        "behind the locking price",
        {"edgx": "Regulation NMS Rule 610"},
    ),
    (
        "ALPHA set port A max_notional=9000; A buy x 100 ACME market stop=5.20;"
        " quote ACME NYSE 6.00x500 6.10x500; sale ACME 6.05",
        "x cancelled: it may pay no more than 5.70, the price reserved for it",
        {"edgx": "our choice"},
    ),
    (
        "ALPHA set port A gross_limit=9000; A buy x 100 ACME market peg=primary;"
        " quote ACME NYSE 6.00x500 6.10x500",
        "held at the price that was reserved for it under a notional or credit limit",
        {"edgx": "our choice"},
    ),
    (
        "A buy x 100 ACME market stop=5.20; A replace x stop=5.25",
        "lost priority: a new stop price",
        {"miax-pearl": "MIAX Pearl 2616(a)"},
    ),
    (
        "A sell x 100 ACME 5.00 post-only price-adjust",
        "behind the locking price",
        {"edgx": "Regulation NMS Rule 610"},
    ),
    (
        OWN_OFFER + "A buy x 100 ACME 5.05 post-only price-adjust; B cancel s",
        "nothing holds it back",
        {"edgx": ""},
    ),
    (
        "A buy x 100 ACME 5.12 price-adjust book-only; quote ACME NYSE 5.00x500 5.20x500",
        "the price that it first locked",
        {"edgx": "Regulation NMS Rule 610"},
    ),
    (OWN_OFFER + "A buy x 500 ACME 5.07 hidden min=500", "this book's best offer", {"edgx": ""}),
    (
        "A buy x 500 ACME 5.12 hidden min=500",
        "at the locking price",
        {"edgx": "Regulation NMS Rule 611"},
    ),
    (
        "A buy x 200 ACME 5.05; A replace x size=100",
        "kept priority",
        {
            "edgx": "EDGX 11.9(a)(4)",
            "byx": "BYX 11.12(a)(4)",
            "edgx-options": "EDGX Options 21.8",
            "miax-pearl": "MIAX Pearl 2616(a)",
            "nasdaq": "as EDGX 11.9(a)(4)",
        },
    ),
    (
        "A sell x 100 ACME 5.05; A replace x side=short",
        "kept priority|marking",
        {
            "miax-pearl": "MIAX Pearl 2616(a)",
            "iex": "IEX 11.190(d)(3) and (4)",
            "nasdaq": "Nasdaq Equity 4, Rule 4756(a)(3)",
        },
    ),
    (
        "A sell x 100 ACME 5.05; A replace x side=short floor=100",
        "a Max Floor on an order with none",
        {"iex": "as EDGX 11.10(e)(3)", "nasdaq": "as EDGX 11.10(e)(3)"},
    ),
    (
        BREAKER + "A sell x 100 ACME 5.00 hidden book-only; A replace x side=short",
        "re-marked short below the Permitted Price",
        {"nasdaq": "Nasdaq Equity 4, Rule 4756(a)(3)"},
    ),
    (
        BREAKER + "A short x 100 ACME 5.05 cancel-back; A replace x price=5.00",
        "Cancel Back",
        {"nasdaq": "as EDGX 11.11(a) and 11.6(b)", "miax-pearl": "as EDGX 11.11(a) and 11.6(b)"},
    ),
    (
        REFUSE_MARKET + "A buy x 100 ACME market",
        "market orders",
        {"edgx": "EDGX 11.10 .01(c)", "nasdaq": NASDAQ_CHECK},
    ),
    (
        "ALPHA set port A market_orders=auctions-only; A buy x 100 ACME market",
        "not allowed outside auctions",
        {"bzx": "as EDGX 11.10 .01(c)", "nasdaq": NASDAQ_CHECK},
    ),
    (
        "ALPHA set port A block=short-sales; A short x 100 ACME 5.08",
        "short sales",
        {"nasdaq": NASDAQ_CHECK, "iex": "as EDGX 11.10 .01(c)"},
    ),
    (
        "ALPHA set port A block=directed-iso; A buy x 100 ACME 5.10 iso to=NYSE",
        "Directed ISOs",
        {"nasdaq": "as EDGX 11.10 .01(c)"},
    ),
    ("A buy x 100 ACME 5.001", "tick", {"edgx": "Regulation NMS Rule 612", "edgx-options": ""}),
    ("A buy x 100 ACME 0", "out of range", {"edgx": ""}),
    ("A buy x 100 ACME 5.01 ioc", "nothing", {"edgx": "EDGX 11.6(q)(1)", "bzx": "BZX 11.9(b)(1)"}),
    ("A buy x 100 ACME market ioc book-only", "nothing", {"edgx": "EDGX 11.6(q)(1)", "bzx": ""}),
    ("A buy x 100 ACME 5.10; A cancel x", "past changing", {"edgx": "EDGX 11.10(e)(1)"}),
    ("A buy x 100 ACME 5.01; A cancel x; A cancel x", "past changing", {"edgx": "EDGX 11.10(e)"}),
    ("A bulk q=ACME:buy:1@5.00 capacity=C", "capacity", {"edgx-options": "EDGX Options 16.1"}),
]


@pytest.mark.parametrize(
    ("steps", "words", "venue", "rule"),
    [(steps, words, *pair) for steps, words, rules in EVENTS for pair in rules.items()],
)
def test_the_words_and_the_rule_of_an_event(steps, words, venue, rule):
    line = last_line(steps, venue)
    assert re.search(words, line.words), line.words
    assert line.rule == rule


def explained(steps, leave_out=()):
    played = play(steps)
    events = [
        *played.opening,
        *(event for step_result in played.step_results for event in step_result.events),
    ]
    kept = [event for event in events if not isinstance(event, leave_out)]
    (life,) = explain([Record(0, 0, 0, 0, 0, kept, [])], "x")
    return life.moments[-1]


def test_explain_tells_this_books_quote_from_an_away_quote():
    own = explained(OWN_OFFER + "A buy x 100 ACME 5.05 post-only price-adjust")
    assert (own.words.endswith("this book's best offer"), own.rule) == (True, "")
    away = explained("A buy x 100 ACME 5.10 post-only price-adjust")
    assert away.rule == "Regulation NMS Rule 610"


def test_a_story_that_missed_the_quotes_claims_neither():
    moment = explained("A buy x 100 ACME 5.10 post-only price-adjust", (AwayQuote, TradingDay))
    assert (moment.words.endswith("behind the locking price"), moment.rule) == (True, "")


def test_every_reason_has_words_and_any_topic_has_a_rule():
    assert REASON_CODES.keys() == set(Reason)
    assert all(ground.description for reason, ground in REASON_CODES.items() if reason)
    assert {ground.topic for ground in REASON_CODES.values()} <= {"", *CITATIONS}


def test_options_cite_no_equities_rule():
    rules = {citation(RULEBOOKS["edgx-options"], topic) for topic in TOPICS}
    assert not [rule for rule in rules if "EDGX 11." in rule or "NMS" in rule]


# Whose rule a citation names, and the filings that may be its source.
SOURCES = {
    "EDGX Options": ["EDGX-2023-032"],
    "EDGX": ["EDGX-2023-012", "EDGX-2023-046"],
    "BZX": ["BZX-2023-012"],
    "BYX": ["BYX-2023-004"],
    "MIAX Pearl": ["EDGX-2023-012"],
    "IEX": ["EDGX-2023-012"],
    "Nasdaq": ["EDGX-2023-012", "EDGX-2023-046"],
}
# Where a filing writes a number in parts, or gives it as a paragraph of the rule's own text.
SPELT = {
    "11.10 .01": "Interpretation and Policy .01 to Rule 11.10",
    "11.10 .01(c)": "Interpretation and Policy .01(c)",
    "11.10(e)(1)": "(1) Orders may only be cancelled or replaced if",
    "11.10(e)(2)": "(2) If an order has been routed",
    "21.1(d)(12)": "21.1(d)(11) and (12)",
    "(4)": "IEX Rule 11.190(d)(4)",
    "Equity 6, Section 5(b)": "Equity 6, Section 5. Risk Settings (b)",
}


@pytest.mark.parametrize("venue", RULEBOOKS)
def test_each_exchange_rule_is_in_a_filing_about_that_exchange(shared, venue):
    rules = {citation(RULEBOOKS[venue], topic).removeprefix("as ") for topic in TOPICS}
    rules = {rule for rule in rules if not re.match("$|SEC|Regulation|Limit Up|our", rule)}
    assert len(rules) >= 5
    for rule in rules:
        owner = next(name for name in SOURCES if rule.startswith(name))
        paths = [shared / f"reference/filings/SR-Cboe{name}.txt" for name in SOURCES[owner]]
        text = " ".join(path.read_text("utf-8") for path in paths)
        for number in rule.removeprefix(owner).strip().split(" and "):
            wanted = re.escape(SPELT.get(number, number))
            assert re.search(rf"(?<![\d.]){wanted}(?!\d)", text), rule
