import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exchange.model.enums import (
    MatchPrevention,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.errors import InputError
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE
from ports.scenario import parser, steps
from ports.scenario.parser import parse, read_scenario

OPENING = "symbol ACME close=5.50\nmember ALPHA\nport A owner=ALPHA\nA buy b1 100 ACME 5.00\n"


def last_step(text):
    (case,) = parse(OPENING + text)
    return case.steps[-1]


def test_an_order_with_many_flags():
    order = last_step(
        "A short s1 300 ACME 5.1 gtd=9:45 peg=primary offset=-.01 min=200 hidden slide=multiple"
        " mtp=decrement mtp-level=sponsor mtp-group=7  # a comment"
    )
    instructions = OrderInstructions(
        hidden=True,
        slide=SlideMode.MULTIPLE,
        peg=PegType.PRIMARY,
        peg_offset=-100,
        min_size=200,
        prevent=MatchPrevention.DECREMENT,
        prevent_level="X",
        prevent_group="7",
    )
    assert order.terms == OrderTerms(
        "A", "s1", "ACME", Side.SHORT, 300, 51_000, TimeInForce.GTD, instructions
    )
    assert (order.expires, order.line, order.sender) == ("09:45:00", 5, "A")


@pytest.mark.parametrize(
    ("flags", "route"),
    [
        ("iso to=NYSE", RoutingStrategy.DIRECTED_ISO),
        ("to=NYSE route=POST", RoutingStrategy.POST),
        ("", RoutingStrategy.ROUT),
    ],
)
def test_routes(flags, route):
    assert last_step(f"A buy b2 1 ACME 5 {flags}").terms.instructions.route is route


@pytest.mark.parametrize(
    ("word", "price"),
    [("0", BAD_PRICE), ("-1", BAD_PRICE), ("10.005", 100_050), ("market", NO_PRICE)],
)
def test_a_bad_price_is_left_for_the_exchange_to_refuse(word, price):
    assert last_step(f"A buy b2 0 ACME {word}").terms.price == price


def test_the_opening_lines_start_every_case():
    first, second = parse(OPENING + "case one\nA cancel b1\ncase and two\nmember BETA\n")
    assert [step.line for step in first.steps] == [4, 6]
    assert [step.line for step in second.steps] == [4]
    assert (second.name, len(first.firms), len(second.firms)) == ("and two", 1, 2)


def test_the_last_venue_wins_unless_one_is_given():
    text = "venue bzx\nsymbol ACME\nsscb ACME on\nvenue iex\n"
    assert parse(text)[0].venue == "iex"
    assert parse(text, venue="byx")[0].venue == "byx"


def test_a_block_groups_its_steps_by_sender():
    block = last_step("together\nA cancel b1\nsale ACME 5\nALPHA kill ALPHA\ndisconnect A\nend")
    assert [[type(step) for step in own_steps] for own_steps in block.steps_by_sender()] == [
        [steps.CancelOrder, steps.Disconnect],
        [steps.SaleAway],
        [steps.KillSwitch],
    ]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("qoute ACME NYSE - -", "did you mean quote?"),
        ("A bye b2 100 ACME 5.00", "did you mean buy?"),
        ("Z buy b2 100 ACME 5.00", "unknown port 'Z'; use one of: A"),
        ("a buy b2 100 ACME 5.00", "did you mean A?"),
        ("A buy b2 100 ACME", "write it as: A buy LABEL SIZE SYMBOL PRICE"),
        ("A buy B2 100 ACME 5.00", "cannot label an order"),
        ("A buy b2 1.5 ACME 5.00", "use a whole number"),
        ("A buy b2 100 acme 5.00", "use upper case"),
        ("A buy b2 100 ACME 5,00", "'5,00' is not a price"),
        ("A buy b2 100 ACME nan", "is not a price"),
        ("A buy b2 100 ACME 5.00 hiden", "did you mean hidden?"),
        ("A buy b2 100 ACME 5.00 ioc fok", "ioc and fok do not go together"),
        ("A buy b2 100 ACME 5.00 floor", "write floor=VALUE"),
        ("A buy b2 100 ACME 5.00 to=NYSE", "needs iso or route=POST"),
        ("A replace b1 qty=5", "use one of: size, price"),
        ("A bulk q1=XYZ:buy:10", "is not a bid or offer"),
        ("ALPHA set port A max_share=5", "did you mean max_shares?"),
        ("ALPHA set port A market_orders=never", "auctions-only"),
        ("quote ACME NYSE 5.00 5.10", "use 5.00x500"),
        ("sale BOLT 5.00", "unknown symbol 'BOLT'"),
        ("at 25:00", "use HH:MM"),
        ("venue bzx", "before the first order"),
        ("symbol ACME close=6", "already has orders"),
        ("port B owner=BETA", "unknown firm 'BETA'"),
        ("expect order b9 open", "unknown order label 'b9'"),
        ("expect order b1 canceled", "did you mean cancelled?"),
        ("expect refused to-late", "did you mean too-late?"),
        ("expect bids ACME", "or none"),
        ("expect ok or", "write it as: expect ok|refused"),
        ("together", "never closed"),
        ("end", "none is open"),
        ("\x1b[2J", "'\\x1b[2J'"),
    ],
)
def test_a_bad_line_is_named_with_what_would_be_right(line, hint):
    with pytest.raises(InputError) as raised:
        parse(OPENING + line, "my.scenario")
    assert str(raised.value).startswith("my.scenario:5: ")
    assert hint in str(raised.value)


def test_a_check_cannot_be_part_of_a_race():
    with pytest.raises(InputError, match=":7: expect cannot be part"):
        parse(OPENING + "together\nA cancel b1\nexpect ok\nend")


def test_an_empty_file_is_an_error():
    with pytest.raises(InputError, match="no steps"):
        parse("# only a comment\n")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + OPENING.encode(),
        OPENING.replace("\n", "\r\n").encode("utf-16"),
        OPENING.replace("\n", "\r").encode(),
        OPENING.replace(" ", "\t").encode(),
        OPENING.replace(" ", "\xa0").replace("\n", "  # café\n").encode("cp1252"),
    ],
    ids=["bom", "utf-16", "cr", "tabs", "windows-1252"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    path = tmp_path / "saved.scenario"
    path.write_bytes(saved)
    assert read_scenario(path) == parse(OPENING, str(path))


WORDS = "A ALPHA ACME b1 buy replace bulk set port expect order trades quote at wait symbol or 5 -"
word = st.sampled_from(WORDS.split()) | st.text("ab=:@/x.|-019", min_size=1, max_size=8)


@given(st.lists(st.lists(word, max_size=7).map(" ".join), max_size=3))
def test_any_line_is_read_or_named(lines):
    try:
        assert parse(OPENING + "\n".join(lines), "f")[0].steps
    except InputError as error:
        assert str(error).startswith(("f:5: ", "f:6: ", "f:7: "))


def test_a_label_may_be_longer_than_a_boe_id():
    label = "the_first_bid_of_the_day"
    (case,) = parse(f"member M\nport A owner=M\nA buy {label} 100 ACME 5.00")
    assert case.steps[0].terms.client_id == label


def test_the_opening_lines_count_once_for_each_case(monkeypatch):
    monkeypatch.setattr(parser, "MAX_LINES", 15)
    assert len(parse(OPENING + "case\n" * 3)) == 3
    with pytest.raises(InputError, match="f:8: a file may have 15 lines"):
        parse(OPENING + "case\n" * 4, "f")
