"""Rules that are tables, played cell by cell."""

from itertools import permutations

import pytest

from support.scenarios import assert_text_holds

KEEPS, LOSES = "expect ok\nexpect asks ACME s1 s2", "expect ok\nexpect asks ACME s2 s1"
REFUSED = "expect refused invalid-replace\nexpect asks ACME s1 s2"

# Any marking with the breaker off; long to or from exempt under it; to or from short under it.
MARKING = {
    "edgx": (KEEPS, KEEPS, LOSES),
    "bzx": (KEEPS, KEEPS, LOSES),
    "byx": (KEEPS, KEEPS, LOSES),
    "miax-pearl": (KEEPS, LOSES, LOSES),
    "iex": (REFUSED, REFUSED, REFUSED),
    "nasdaq": (KEEPS, KEEPS, KEEPS),
}
VENUES = [*MARKING, "edgx-options"]


def market(venue):
    return f"venue {venue}\nsymbol ACME close=2.00 allocation=price-time\n"


@pytest.mark.parametrize("breaker", ["off", "on"])
@pytest.mark.parametrize(("old", "new"), list(permutations(["sell", "short", "exempt"], 2)))
@pytest.mark.parametrize("venue", MARKING)
def test_re_marking(venue, old, new, breaker):
    row = 0 if breaker == "off" else 2 if "short" in (old, new) else 1
    assert_text_holds(f"""{market(venue)}
        quote ACME NYSE 2.00x500 2.10x500
        sscb ACME {breaker}
        A {old} s1 300 ACME 2.05
        B sell s2 300 ACME 2.05
        A replace s1 side={new}
        {MARKING[venue][row]}
    """)


def test_options_have_no_markings():
    assert_text_holds(f"""{market("edgx-options")}
        A sell s1 300 ACME 2.05
        A replace s1 side=short
        expect refused unsupported or refused invalid-replace
        expect order s1 open side=sell
    """)


@pytest.mark.parametrize(
    ("first", "change", "verdict"),
    [
        ("2.05", "size=200", KEEPS),
        ("2.05 floor=100", "floor=200", KEEPS),
        ("2.05", "size=400", LOSES),
        ("2.06", "price=2.05", LOSES),
        ("2.05", "", LOSES),
    ],
    ids=["size down", "max floor", "size up", "price", "nothing"],
)
@pytest.mark.parametrize("venue", VENUES)
def test_other_changes(venue, first, change, verdict):
    assert_text_holds(f"""{market(venue)}
        A sell s1 300 ACME {first}
        B sell s2 300 ACME 2.05
        A replace s1 {change}
        {verdict}
    """)


@pytest.mark.parametrize(
    ("change", "first"), [("stop=2.01", "s1"), ("price=market", "s2")], ids=["stop", "to market"]
)
@pytest.mark.parametrize("venue", VENUES)
def test_changes_to_a_waiting_stop(venue, change, first):
    if venue == "miax-pearl":  # its rule lists no stop price among the changes that keep priority
        first = "s2"
    assert_text_holds(f"""{market(venue)}
        B buy b1 100 ACME 1.95
        A sell s1 100 ACME 1.95 stop=2.00
        A sell s2 100 ACME 1.95 stop=2.00
        A replace s1 {change}
        sale ACME 2.00
        expect trades b1/{first}:100@1.95
    """)


def second_before(time):
    hour, minute = map(int, time.split(":"))
    return "{:02d}:{:02d}:59".format(*divmod(hour * 60 + minute - 1, 60))


@pytest.mark.parametrize(
    ("flag", "start", "end"),
    [
        ("day", "04:00", "16:00"),
        ("gtx", "04:00", "20:00"),
        ("gtd=17:15", "04:00", "17:15"),
        ("pre", "08:00", "16:00"),
        ("ptx", "08:00", "20:00"),
        ("ptd=12:00", "08:00", "12:00"),
        ("rho", "09:30", "16:00"),
    ],
)
def test_the_hours_of_each_time_in_force(flag, start, end):
    assert_text_holds(f"""{market("edgx")}
        at 03:00
        A buy b1 100 ACME 2.00 {flag}
        at {second_before(start)}
        expect order b1 waiting
        at {start}
        expect order b1 open
        at {second_before(end)}
        expect bids ACME b1
        at {end}
        expect order b1 cancelled reason=expired
    """)
