"""The checker knows a sponsor's default and values for today. Each journal is then falsified."""

import pytest

from exchange.model.events import SettingChanged
from exchange.model.prices import DOLLAR
from support.journal_tampering import Journal, put

FUND = "participant FUND sponsor=ALPHA / port F owner=FUND / "
BUY = "F buy b 200 ACME 10.00"
TRADE = f"B sell s 200 ACME 10.00 / {BUY}"
FOR_A_DAY = "ALPHA set * max_shares=100 / ALPHA set * max_shares=500 today / next-day"

# The steps, which of their changes of settings to falsify and how, and the finding.
FAULTS = {
    "an order passes the default": (
        f"ALPHA set * max_shares=200 / {BUY}",
        (0, {"new": 199}),
        "passed ALPHA's default's max_shares on FUND",
    ),
    "a value on a port replaces the default": (
        f"ALPHA set * max_shares=200 / ALPHA set port F max_shares=500 / {BUY}",
        (0, {"new": 199}),
        "default's max_shares",
    ),
    "the participant's own value replaces the default": (
        f"ALPHA set * max_shares=100 / ALPHA set firm FUND max_shares=500 / {BUY}",
        (1, {"author": "FUND"}),
        "default's max_shares",
    ),
    "a replaced default still refuses": (
        f"ALPHA set * max_shares=100 / ALPHA set firm FUND max_rate=500 / {BUY}",
        (1, {"setting": "max_shares"}),
        "which nothing in force called for",
    ),
    "the firm's list lifts the default's": (
        f"ALPHA set * restricted=ZED / ALPHA set firm FUND restricted=BOLT / {BUY}",
        (0, {"new": ["ACME"]}),
        "default's restricted",
    ),
    "exposure passes the default": (
        f"ALPHA set * gross_limit=2000 / {BUY}",
        (0, {"new": 1999 * DOLLAR}),
        "took FUND past ALPHA's default's gross_limit",
    ),
    "fills pass the default": (
        f"ALPHA set * max_notional=2000 / {TRADE}",
        (0, {"new": 1999 * DOLLAR}),
        "past a max_notional",
    ),
    "another firm sets the default": (
        "ALPHA set * max_shares=100",
        (0, {"author": "FUND"}),
        "FUND set ALPHA's default",
    ),
    "a value outlives its day": (
        FOR_A_DAY,
        (2, {"setting": "max_rate", "new": None}),
        "outlived that day's roll",
    ),
    "the roll makes today's value lasting": (
        FOR_A_DAY,
        (2, {"new": 500}),
        "another value than the lasting one",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_checker_finds_that(name):
    steps, (index, fields), finding = FAULTS[name]
    journal = Journal(FUND + steps)
    assert journal.check().violations == []
    put([journal.all(SettingChanged)[index]], **fields)
    assert any(finding in str(violation) for violation in journal.check().violations)
