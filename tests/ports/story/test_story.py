import re
from pathlib import Path

import pytest

import exchange
from ports.scenario.narration import describe
from ports.scenario.parser import parse
from ports.scenario.runner import play_case
from support.scenarios import CAST, FOLDER

OPENING = f"symbol ACME close=5.50{CAST}quote ACME NYSE 5.00x500 5.10x100\n"
ROOT = Path(__file__).resolve().parents[3]
CODE = Path(exchange.__file__).parents[1]  # not under ROOT if it is the installed wheel


def last_lines(text):
    (case,) = parse(OPENING + text.replace("; ", "\n"))
    return [str(line) for line in list(describe(play_case(case)))[-1][1]]


@pytest.mark.parametrize(
    ("steps", "story"),
    [
        (
            "B sell s1 300 ACME 5.05 floor=100; A buy b1 100 ACME 5.05",
            [
                "b1 accepted",
                "b1 bought 100 from s1 at 5.05; b1 is filled, s1 has 200 left (EDGX 11.9)",
                "s1 refilled to show 100 of 200, at the back",
            ],
        ),
        (
            "A buy b1 200 ACME 5.10",
            [
                "b1 accepted",
                "b1 routed to NYSE and pending: to take an away quote (EDGX 11.11)",
                "b1 bought 100 at 5.10 on NYSE; b1 has 100 left (EDGX 11.11)",
                "b1 returned with 100 left",
                "b1 rests at 5.10",
            ],
        ),
        (
            "A short s1 100 ACME 5.00 hidden book-only; sale ACME 4.95",
            [
                "ACME: the short sale circuit breaker is on: the sale at 4.95 is 10% or more"
                " below the close of 5.50 (Regulation SHO Rule 201)",
                "s1 re-priced 5.00 -> 5.01, hidden, and lost priority:"
                " the Permitted Price, a tick above the bid (EDGX 11.6(l)(2))",
            ],
        ),
        (
            "A sell s1 300 ACME 5.05; A replace s1 size=200 side=short",
            ["s1 replaced and kept priority: size 300 -> 200, long -> short (EDGX 11.9(a)(4))"],
        ),
        (
            "venue bzx; ALPHA set port A market_orders=reject; A buy b1 100 ACME market",
            [
                "b1 refused as market-order-check (set by ALPHA):"
                " market orders are not allowed; the setting is market_orders=reject on port A"
                " (as EDGX 11.10 .01(c))"
            ],
        ),
        (
            "at 03:00; A buy b1 100 ACME 5.00 ioc",
            ["b1 accepted", "b1 cancelled: it cannot wait, and its trading hours have not begun"],
        ),
    ],
    ids=["refill", "routing", "breaker", "replace", "borrowed rule", "cannot wait"],
)
def test_the_story_of_a_step(steps, story):
    assert last_lines(steps) == story


def test_the_page_of_rules_names_real_code_and_tests():
    table = (ROOT / "docs" / "rules.md").read_text("utf-8").partition("| Rule | Code |")[2]
    names = set(re.findall("`([^`]+)`", table))
    assert len(names) > 30
    assert {name for name in names if "/" not in name} <= {path.stem for path in FOLDER.iterdir()}
    for name in names:
        folder = ROOT if name.startswith("tests/") else CODE
        assert "/" not in name or (folder / name).exists(), name
