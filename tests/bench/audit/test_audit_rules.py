"""Each check passes a true journal, and fires once that journal is doctored."""

import pytest
from msgspec.structs import force_setattr

from bench.audit import Rule
from exchange.journal.records import PortRecord
from exchange.model.commands import AwayQuote, Sale
from exchange.model.enums import (
    MatchPrevention,
    OrderEventType,
    PegType,
    Phase,
    RoutingStrategy,
    Side,
    TimeInForce,
)
from exchange.model.events import (
    AuctionEvent,
    KillSwitchChanged,
    Listing,
    Reject,
    SettingChanged,
    Started,
    Stopped,
    SymbolEvent,
)
from ports.engine import gate_errors
from support.journal_tampering import (
    Journal,
    events,
    every,
    in_turn,
    instructions,
    put,
    symbol,
    terms,
    without,
)

BID = "A buy b1 100 ACME 10.00"
TRADE = f"{BID} / B sell s1 100 ACME 10.00"
TWO_BIDS = f"{BID} / A buy b2 100 ACME 10.00 / B sell s1 100 ACME 10.00"
PART = f"{BID} / B sell s1 300 ACME 10.00 ioc"
QUOTE = "quote ACME NYSE 9.90x100 10.10x100"
OFFER = "A sell s1 100 ACME 10.05"
OPTIONS = (
    "venue edgx-options / A buy b1 10 ACME 1.00 / A buy b2 30 ACME 1.00 / B sell s1 8 ACME 1.00"
)
AUCTION = (
    "venue bzx / symbol ACME close=10.00 listing=BZX / halt ACME / A buy b1 100 ACME 10.05"
    " / A buy b2 100 ACME 10.05 / B short s1 100 ACME 9.95 / resume ACME"
)
SELF = "A buy b1 300 ACME 10.00 mtp=decrement / A sell s1 100 ACME 10.00 mtp=decrement"
# Its closing auction is of an odd lot, and so is no last sale.
CLOSING = (
    "venue bzx / symbol ACME close=9.50 listing=BZX / at 15:00 / sale ACME 10.10"
    " / A buy b1 10 ACME 10.00 close / B sell s1 10 ACME 10.00 close / at 16:01"
)
BANDED = "symbol ACME close=10.00 luld=1"


def both(doctor, **fields):
    return in_turn(doctor("b1", **fields), doctor("s1", **fields))


def setting(name, value, steps=TRADE):
    """A harmless setting on port A is made into one that its order breaks."""
    return f"ALPHA set port A max_rate=99 / {steps}", every(SettingChanged, setting=name, new=value)


def swap_requests(journal):
    (first,), (second,) = (
        journal.order("b1", OrderEventType.ACCEPTED),
        journal.order("b2", OrderEventType.ACCEPTED),
    )
    first.gate_seq, second.gate_seq = second.gate_seq, first.gate_seq


def enter_twice(journal):
    put(
        journal.order("b1", OrderEventType.ACCEPTED) + journal.order("b2", OrderEventType.ACCEPTED),
        in_seq_num=2,
    )


def enter_again_after_its_record(journal):
    journal.records[0][1].ports.append(PortRecord("A", 5, 1, 1))
    put(journal.order("b1", OrderEventType.ACCEPTED), in_seq_num=4)


def blame_the_gate(journal):
    (reject,) = journal.all(Reject)
    force_setattr(reject, "detail", gate_errors.DETAIL)  # a Reject is frozen


def lose_an_answer(journal):
    journal.drop(journal.all(Reject))
    journal.repeat(Stopped(0))


def breaker_from_the_last_quote(journal):
    on = journal.all(SymbolEvent)[0]
    journal.repeat(type(on)(on.symbol, on.time, on.day, on.phase, on.close, breaker_days=2))


def shorten_the_breaker(journal):
    put([event for event in journal.all(SymbolEvent) if event.breaker_days == 1], breaker_days=0)


def kill_before_the_order(journal):
    journal.drop([event for event in journal.all(KillSwitchChanged) if not event.killed])


def last_symbol_event(**fields):
    return lambda journal: put(journal.all(SymbolEvent)[-1:], **fields)


def tomorrows(**fields):
    def doctor(journal):
        events = journal.all(SymbolEvent)
        put([event for event in events if event.day != events[0].day], **fields)

    return doctor


CASES = [
    (Rule.SHARES, "events give", TRADE, events("b1", OrderEventType.FILL, filled=90)),
    (Rule.SHARES, "no other order", TRADE, without("s1", OrderEventType.FILL)),
    (Rule.SHARES, "notional", TRADE, events("b1", OrderEventType.FILL, notional=1)),
    (Rule.SHARES, "neither rests", PART, without("s1", OrderEventType.CANCELLED)),
    (Rule.SHARES, "not open", TRADE, without("b1", OrderEventType.ACCEPTED)),
    (Rule.JOURNAL, "before it was listed", BID, lambda j: j.drop(j.all(SymbolEvent))),
    (Rule.ANSWERS, "answered twice", "A cancel zz", lambda j: j.repeat(j.all(Reject)[0])),
    (Rule.ANSWERS, "gate failed", "A cancel zz", blame_the_gate),
    (Rule.ANSWERS, "answered after", TWO_BIDS, swap_requests),
    (Rule.ANSWERS, "entered twice", TWO_BIDS, enter_twice),
    (Rule.ANSWERS, "entered twice", BID, enter_again_after_its_record),
    (Rule.ANSWERS, "never answered", f"A cancel zz / {BID}", lose_an_answer),
    (
        Rule.ANSWERS,
        "held request",
        f"{QUOTE} / away hold / A buy b1 100 ACME 10.10 / A cancel b1 / away release",
        lambda journal: journal.drop(journal.all(Reject)),
    ),
    (Rule.NBBO, "read the NBB", TRADE, events("s1", OrderEventType.ACCEPTED, nbb=99_000)),
    (Rule.NBBO, "last sale", TRADE, last_symbol_event(last=1)),
    (Rule.PRICE, "past its limit", TRADE, terms("s1", price=100_100)),
    (
        Rule.PRICE,
        "its peg",
        f"{QUOTE} / {BID} peg=primary",
        instructions("b1", peg=PegType.MIDPOINT),
    ),
    (
        Rule.PRICE,
        "market collar",
        f"{BID} / A buy b2 100 ACME 9.00 / B sell s1 200 ACME 9.00",
        terms("s1", price=0),
    ),
    (Rule.PRIORITY, "came first", TWO_BIDS, events("b2", None, price=100_100)),
    (
        Rule.PRIORITY,
        "came first",
        TWO_BIDS,
        in_turn(instructions("b1", hidden=True), events("b1", None, displayed_size=0)),
    ),
    (Rule.PRIORITY, "not the latest", TWO_BIDS, events("b2", None, priority=1)),
    (Rule.ALLOCATION, "came first", OPTIONS, instructions("b1", capacity="C")),
    (Rule.PRIORITY, "came first", OPTIONS, every(Listing, allocation="price-time")),
    (
        Rule.REPLACE,
        "kept priority on a change of marking",
        f"sscb ACME on / {OFFER} / A replace s1 side=exempt",
        every(Started, venue="miax-pearl"),
    ),
    (
        Rule.REPLACE,
        "kept priority on a change of marking",
        f"{OFFER} / A replace s1 side=short",
        symbol(breaker_days=2),
    ),
    (
        Rule.REPLACE,
        "lost priority",
        f"sscb ACME on / {OFFER} / A replace s1 side=short",
        every(Started, venue="nasdaq"),
    ),
    (
        Rule.REPLACE,
        "replaced with",
        f"{OFFER} / A replace s1 side=short",
        every(Started, venue="iex"),
    ),
    (
        Rule.REPLACE,
        "change of nothing",
        f"{BID} / A replace b1",
        events("b1", OrderEventType.REPLACED, priority=1),
    ),
    (
        Rule.REPLACE,
        "not cancelled",
        f"venue nasdaq / sscb ACME on / {OFFER} / quote ACME NYSE 10.05x100 -"
        " / A replace s1 side=short",
        without("s1", OrderEventType.CANCELLED),
    ),
    (
        Rule.RESERVE,
        "not refilled",
        "A buy b1 500 ACME 10.00 floor=100 / B sell s1 100 ACME 10.00",
        without("b1", OrderEventType.REFILLED),
    ),
    (Rule.RESERVE, "shows 100", BID, terms("b1", max_floor=50)),
    (Rule.STOP, "no sale", f"{BID} stop=10.05 / sale ACME 10.05", every(Sale, price=100_400)),
    (Rule.STOP, "not elected", f"{BID} stop=10.05 / sale ACME 10.04", every(Sale, price=100_500)),
    (Rule.RULE_201, "traded at", f"sscb ACME on / {TRADE}", terms("s1", side=Side.SHORT)),
    (
        Rule.RULE_201,
        "came to rest",
        f"sscb ACME on / {QUOTE} / A sell s1 100 ACME 9.90 iso",
        terms("s1", side=Side.SHORT),
    ),
    (
        Rule.RULE_201,
        "was left",
        "A short s1 100 ACME 10.00 hidden / quote ACME NYSE 10.00x100 -",
        breaker_from_the_last_quote,
    ),
    (
        Rule.RULE_201,
        "traded at",
        f"sscb ACME on / {QUOTE} / A sell s1 100 ACME 9.90",
        terms("s1", side=Side.SHORT),
    ),
    (Rule.BREAKER, "did not come on", "sale ACME 9.00", symbol(breaker_days=0)),
    (Rule.BREAKER, "days to run", "sale ACME 9.00 / next-day", shorten_the_breaker),
    (Rule.TRADE_THROUGH, "through", f"{QUOTE} / {TRADE}", every(AwayQuote, bid=100_100)),
    (Rule.LOCKING, "against an away", f"{QUOTE} / {BID}", every(AwayQuote, ask=100_000)),
    (Rule.LOCKING, "against an away", f"{QUOTE} / {BID} iso", every(AwayQuote, ask=99_900)),
    (Rule.LOCKING, "hidden through", f"{BID} hidden / {QUOTE}", every(AwayQuote, ask=99_900)),
    (
        Rule.MARKETABLE,
        "could trade",
        f"{BID} hidden / B sell s1 100 ACME 10.01",
        in_turn(terms("s1", price=100_000), events("s1", None, price=100_000)),
    ),
    (
        Rule.MARKETABLE,
        "could have traded",
        f"{BID} / B sell s1 300 ACME 10.00 fok",
        terms("s1", tif=TimeInForce.IOC),
    ),
    (Rule.BANDS, "outside", TRADE, symbol(lower_band=101_000, upper_band=110_000)),
    (
        Rule.BANDS,
        "should be",
        f"{BANDED} / wait 31 / sale ACME 10.20",
        every(Listing, luld=2),
    ),
    (Rule.HALT, "in a halt", TRADE, symbol(halted=True)),
    (Rule.HOURS, "post-market", TRADE, symbol(phase=Phase.POST_MARKET)),
    (Rule.HOURS, "outlived", f"{BID} / next-day", without("b1", OrderEventType.CANCELLED)),
    (Rule.AUCTION, "crossed 100 at 10.00", AUCTION, every(AuctionEvent, price=100_000)),
    (Rule.AUCTION, "owed it 0", AUCTION, instructions("b1", hidden=True)),
    (
        Rule.AUCTION,
        "not 0 at",
        AUCTION.replace("halt ACME", "quote ACME NYSE 10.05x100 - / halt ACME"),
        symbol(breaker_days=2),
    ),
    (Rule.PREVENTION, "its own firm", TRADE, both(instructions, prevent=MatchPrevention.NEWEST)),
    (Rule.PREVENTION, "lost 100", SELF, instructions("s1", prevent=MatchPrevention.OLDEST)),
    (Rule.POST_ONLY, "removed", TRADE, instructions("s1", post_only=True)),
    (Rule.MINIMUM, "minimum", PART, instructions("s1", min_size=200)),
    (Rule.TIME_IN_FORCE, "fill-or-kill", PART, terms("s1", tif=TimeInForce.FOK)),
    (Rule.TIME_IN_FORCE, "rests", BID, terms("b1", tif=TimeInForce.IOC)),
    (
        Rule.ROUTING,
        "not routable",
        f"{QUOTE} / A buy b1 100 ACME 10.10",
        instructions("b1", route=RoutingStrategy.BOOK_ONLY),
    ),
    (Rule.SETTING, "max_shares", *setting("max_shares", 99)),
    (Rule.SETTING, "max_notional", *setting("max_notional", 9_999_999)),
    (Rule.SETTING, "restricted", *setting("restricted", ["ACME"])),
    (Rule.SETTING, "easy_to_borrow", *setting("easy_to_borrow", [], "A short s1 100 ACME 10.00")),
    (Rule.SETTING, "block", *setting("block", ["iso"], f"{BID} iso")),
    (Rule.SETTING, "block", *setting("block", ["post-market"], f"at 16:01 / {BID} gtx")),
    (Rule.SETTING, "block", *setting("block", ["pre-market"], f"at 09:00 / {BID}")),
    (Rule.SETTING, "max_open_orders", *setting("max_open_orders", 1, TWO_BIDS)),
    (Rule.SETTING, "market_orders", *setting("market_orders", "reject", "A buy b1 9 ACME market")),
    (
        Rule.SETTING,
        "market_orders",
        *setting("market_orders", "auctions-only", "A buy b1 9 ACME market"),
    ),
    (
        Rule.SETTING,
        "nothing in force",
        f"ALPHA set port A max_shares=99 / {BID}",
        every(SettingChanged, new=100),
    ),
    (Rule.KILL, "passed", f"ALPHA kill ALPHA / ALPHA release ALPHA / {BID}", kill_before_the_order),
    (Rule.KILL, "was open", f"{BID} / ALPHA kill ALPHA", without("b1", OrderEventType.CANCELLED)),
    (
        Rule.CREDIT,
        "gross_limit",
        *setting("gross_limit", 19_999_999, f"{TRADE} / A sell s2 100 ACME 10.00"),
    ),
    (Rule.CREDIT, "net_limit", *setting("net_limit", 19_999_999, TWO_BIDS)),
    (
        Rule.CREDIT,
        "gross_limit",
        *setting("gross_limit", 10_000_000, f"{BID} / A replace b1 size=101"),
    ),
    (Rule.LIMIT, "past a gross_limit", *setting("gross_limit", 9_999_999)),
    (
        Rule.CLOSE,
        "not 10.30",
        "sale ACME 10.20 / close ACME 10.30 / next-day",
        tomorrows(close=102_000),
    ),
    (
        Rule.PRICE,
        "price reserved for it",
        "ALPHA set port A gross_limit=5000 / B sell s1 100 ACME 10.00 / A buy b1 100 ACME market",
        terms("b1", valuation_price=99_900),
    ),
    (
        Rule.CREDIT,
        "gross_limit",
        *setting("gross_limit", 9_999_999, "sale ACME 10.00 / A sell s1 100 ACME 0.01 hidden"),
    ),
    (Rule.CLOSE, "not 10.20", "sale ACME 10.20 / next-day", tomorrows(close=100_000)),
    (Rule.CLOSE, "not 10.00", f"{CLOSING} / next-day", tomorrows(close=101_000)),
    (Rule.CLOSE, "not 10.00", "sale ACME 10.20", last_symbol_event(close=102_000)),
]


@pytest.mark.parametrize(
    ("rule", "words", "steps", "doctor"), CASES, ids=[f"{case[0]}: {case[1]}" for case in CASES]
)
def test_a_doctored_journal_is_caught(rule, words, steps, doctor):
    journal = Journal(steps)
    assert journal.check().violations == []
    doctor(journal)
    found = journal.check().violations
    assert any(each.rule is rule and words in each.text for each in found), found


def test_every_rule_has_a_doctored_journal():
    assert {case[0] for case in CASES} == set(Rule)


def test_a_setting_binds_by_number_and_not_by_its_place_in_the_journal():
    journal = Journal(f"ALPHA set port A max_shares=100 / {BID}")
    put(journal.all(SettingChanged), new=99, gate_seq=journal.order("b1")[0].gate_seq + 1)
    assert journal.check().violations == []


def test_a_list_names_a_symbol_in_any_spelling():
    journal = Journal(
        "symbol ACME$B close=10.00 / ALPHA set port A easy_to_borrow=ACME.PRB"
        " / A short s1 100 ACME$B 10.00"
    )
    assert journal.order("s1", OrderEventType.ACCEPTED)
    assert journal.check().violations == []
    put(journal.all(SettingChanged), setting="restricted")
    assert [found.rule for found in journal.check().violations] == [Rule.SETTING]


def test_a_value_at_the_limit_passes():
    steps, doctor = setting("gross_limit", 20_000_000, TWO_BIDS)
    journal = Journal(steps)
    doctor(journal)
    assert journal.check().violations == []
