"""Cboe's tags and letters, as requests to the gate."""

import pytest

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.compiled import replace
from exchange.model.enums import (
    MatchPrevention,
    OrderType,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.events import Reject
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE
from exchange.model.reasons import Reason
from ports.order_entry.cboe_codes import from_wire, to_wire
from risk.replace_request import ReplaceRequest
from support.fix_harness import SECOND, START, logged_on

BOOK_ONLY = RoutingStrategy.BOOK_ONLY


def ask(fields="", kind="D", venue="edgx"):
    """A limit order's fields but for those given, where `-` leaves one out.

    It is sent twice, since the second of a shape takes the short cut.
    """
    stated = {"11": "a", "21": "1", "55": "ACME", "54": "1", "38": "100", "40": "2", "44": "5"}
    stated |= {"60": "20261223-15:00:00"} | dict(f.split("=") for f in fields.split("|") if f)
    text = "|".join(f"{tag}={value}" for tag, value in stated.items() if value != "-")
    harness = logged_on(venue=venue)
    (first,), (second,) = harness.send(kind, text), harness.send(kind, text)
    assert (first.in_seq_num, second.in_seq_num) == (2, 3)
    assert first == replace(second, in_seq_num=2)
    return first


def test_a_plain_order():
    order = ask()
    assert order == NewOrder(OrderTerms("F1", "a", "ACME", Side.BUY, 100, 50_000), 2)
    assert order.terms.instructions is PLAIN_INSTRUCTIONS


@pytest.mark.parametrize(
    ("fields", "name", "value"),
    [
        ("54=2", "side", Side.SELL),
        ("54=5|114=N", "side", Side.SHORT),
        ("54=6", "side", Side.EXEMPT),
        ("44=.25", "price", 2_500),
        ("44=0005.010000", "price", 50_100),
        ("44=0", "price", BAD_PRICE),
        ("44=-5", "price", BAD_PRICE),
        ("44=5.00001", "price", BAD_PRICE),
        ("44=10000000", "price", BAD_PRICE),
        (f"44={2**64 + 5}", "price", BAD_PRICE),
        ("40=1|44=-", "price", NO_PRICE),
        ("40=3|44=-|99=5.2", "stop", 52_000),
        ("40=4|99=0", "stop", BAD_PRICE),
        ("38=002000.00", "size", 2000),
        ("38=100.5", "size", -1),
        ("38=-100", "size", -1),
        (f"38={2**64 + 100}", "size", -1),
        ("38=-", "size", 0),
        ("111=200", "max_floor", 200),
        ("55=brk/b", "symbol", "BRK.B"),
        ("55=BRK|65=B", "symbol", "BRK.B"),
        ("55=XYZ|167=OPT|200=202701|205=15|201=1|202=10", "symbol", "XYZ270115C00010000"),
        ("55=XYZ|200=202701|205=5|201=0|202=7.125", "symbol", "XYZ270105P00007125"),
        ("59=1", "tif", TimeInForce.DAY),
        ("59=2", "tif", TimeInForce.OPEN),
        ("59=3", "tif", TimeInForce.IOC),
        ("59=4", "tif", TimeInForce.FOK),
        ("59=5", "tif", TimeInForce.GTX),
        ("59=6|126=20261223-16:00:00", "tif", TimeInForce.GTD),
        ("59=7", "tif", TimeInForce.CLOSE),
        ("59=E", "tif", TimeInForce.PRE),
        ("59=R", "tif", TimeInForce.RHO),
        ("59=T|126=20261223-16:00:00", "tif", TimeInForce.PTD),
        ("59=X", "tif", TimeInForce.PTX),
    ],
)
def test_terms(fields, name, value):
    assert getattr(ask(fields).terms, name) == value


@pytest.mark.parametrize(
    ("fields", "how"),
    [
        ("47=P|1=ACCT", OrderInstructions(capacity="P", account="ACCT")),
        ("9303=R|9400=ROUT|9479=V|9350=RTI|15=USD|58=note", PLAIN_INSTRUCTIONS),
        ("9303=B", OrderInstructions(route=BOOK_ONLY)),
        ("9303=P", OrderInstructions(route=BOOK_ONLY, post_only=True)),
        ("9303=A|100=N", OrderInstructions(route=RoutingStrategy.POST, venue="NYSE")),
        ("9400=RDOT", OrderInstructions(route=RoutingStrategy.RDOT)),
        ("9400=ROOC|18=a", OrderInstructions(route=RoutingStrategy.ROOC)),
        ("18=f", OrderInstructions(route=BOOK_ONLY, iso=True)),
        (
            "18=f|9400=DIRC|100=Q",
            OrderInstructions(route=RoutingStrategy.DIRECTED_ISO, iso=True, venue="NASDAQ"),
        ),
        ("9479=I|110=200", OrderInstructions(hidden=True, min_size=200)),
        ("9479=r", OrderInstructions(hidden=True, slide=SlideMode.CANCEL_BACK)),
        ("9479=R", OrderInstructions(slide=SlideMode.CANCEL_BACK)),
        ("9479=L", OrderInstructions(slide=SlideMode.LOCK_ONLY)),
        ("9479=M", OrderInstructions(slide=SlideMode.MULTIPLE)),
        ("9479=P", OrderInstructions(slide=SlideMode.ADJUST)),
        ("9479=m", OrderInstructions(slide=SlideMode.ADJUST_MULTIPLE)),
        ("111=500|8020=200", OrderInstructions(display_range=200)),
        ("40=P|18=M|44=-", OrderInstructions(route=BOOK_ONLY, peg=PegType.MIDPOINT, hidden=True)),
        ("40=P|18=P", OrderInstructions(route=BOOK_ONLY, peg=PegType.MARKET, hidden=True)),
        (
            "40=P|18=R|211=-0.01",
            OrderInstructions(route=BOOK_ONLY, peg=PegType.PRIMARY, peg_offset=-100, hidden=True),
        ),
        ("7928=NF", OrderInstructions(prevent=MatchPrevention.NEWEST)),
        (
            "7928=dX7",
            OrderInstructions(
                prevent=MatchPrevention.DECREMENT_LEAVES, prevent_level="X", prevent_group="7"
            ),
        ),
        ("59=6|126=20261223-15:00:01.5", OrderInstructions(expire_at=START + 3 * SECOND // 2)),
    ],
)
def test_instructions_in_both_directions(fields, how):
    assert ask(fields).terms.instructions == how
    assert from_wire(to_wire(how, False), False) == how


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ("54=3", "Side 3"),
        ("54=5|114=Y", "LocateReqd"),
        ("40=5", "OrdType 5"),
        ("40=P", "OrdType P"),
        ("18=M", "OrdType P"),
        ("18=G", "ExecInst G"),
        ("18=f G", "ExecInst f G"),
        ("18=a", "ExecInst a"),
        ("18=f|9400=RDOT", "ExecInst f"),
        ("47=M", "Capacity M"),
        ("59=6", "ExpireTime"),
        ("126=20261223-16:00:00", "ExpireTime"),
        ("9303=S", "RoutingInst S"),
        ("9303=A", "ExDestination"),
        ("100=N", "ExDestination"),
        ("9303=A|100=T", "ExDestination T"),
        ("9400=SWPA", "RoutStrategy SWPA"),
        ("9400=DIRC|100=N", "RoutStrategy DIRC"),
        ("9400=RDOT|9303=B", "RoutStrategy RDOT"),
        ("9479=N", "DisplayIndicator N"),
        ("40=P|18=M|9479=v", "DisplayIndicator v without ExecInst R"),
        ("7928=NQ", "PreventMatch NQ"),
        ("211=0.01", "PegDifference"),
        ("9622=5", "DiscretionAmount"),
        ("168=20261223-16:00:00", "EffectiveTime"),
        ("15=EUR", "Currency EUR"),
        ("167=FUT", "SecurityType FUT"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(fields, name):
    reject = ask(fields)
    assert reject.reason is Reason.UNSUPPORTED
    assert name in reject.detail


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ("44=-", Reason.INVALID_PRICE),
        ("40=1", Reason.INVALID_PRICE),
        ("40=4", Reason.INVALID_PRICE),
        ("99=5", Reason.INVALID_PRICE),
        ("110=1.5", Reason.INVALID_SIZE),
        ("200=202702|205=30|201=1|202=10", Reason.UNKNOWN_SYMBOL),
        ("200=202701|205=15|202=10", Reason.UNKNOWN_SYMBOL),
        ("55=" + "A" * 33, Reason.UNKNOWN_SYMBOL),
    ],
)
def test_what_makes_no_sense_is_refused(fields, reason):
    assert ask(fields).reason is reason


def test_options_have_their_own_letters():
    assert ask("204=0", venue="edgx-options").terms.instructions.capacity == "C"
    assert ask("18=f|9400=DIRC|100=X", venue="edgx-options").terms.instructions.venue == "PHLX"
    assert ask("59=1", venue="edgx-options").detail == "TimeInForce 1"


def test_a_cancel():
    assert ask("41=old|21=-|40=-|44=-", "F") == CancelOrder("F1", "a", "old", "ACME", 2)


def test_what_a_replace_leaves_out_stays():
    assert ask("41=old|38=-|44=-", "G") == ReplaceRequest(
        "F1",
        "a",
        "old",
        2,
        side=Side.BUY,
        symbol="ACME",
        instructions=PLAIN_INSTRUCTIONS,
        restated=("peg",),
        order_type=OrderType.LIMIT,
    )


def test_what_a_replace_restates_is_passed_on():
    replace_request = ask("41=old|40=1|44=-|54=5|59=3|111=200|9479=I|9619=Y", "G")
    assert (replace_request.size, replace_request.price, replace_request.side) == (
        100,
        NO_PRICE,
        Side.SHORT,
    )
    assert (replace_request.tif, replace_request.max_floor, replace_request.cancel_on_reject) == (
        TimeInForce.IOC,
        200,
        True,
    )
    assert replace_request.instructions.hidden
    assert set(replace_request.restated) == {"hidden", "slide", "visible_peg", "peg"}


def test_cancel_on_reject_holds_for_a_replace_that_cannot_be_translated():
    (reject,) = logged_on().replace("b", "a", 1, 100, "ACME", 5, "18=G|9619=Y")
    assert (reject.reason, reject.original_id) == (Reason.UNSUPPORTED, "a")
    assert reject.cancel_on_reject


QUOTES = (
    "117=q1|293=7|296=1|302=s1|311=XYZ|304=2|295=2|"
    "299=e1|200=202701|205=15|201=1|202=10|132=1.00|133=1.10|135=20|"
    "299=e2|55=XYZ270115P00010000|132=0|134=0"
)


def test_a_mass_quote():
    (bulk,) = logged_on(venue="edgx-options").send("i", QUOTES)
    instructions = OrderInstructions(capacity="M", route=BOOK_ONLY, bulk=True)
    call, put = "XYZ270115C00010000", "XYZ270115P00010000"
    assert (bulk.bulk_id, bulk.in_seq_num) == ("q1", 2)
    assert bulk.entries == [
        OrderTerms("F1", f"{call}:B", call, Side.BUY, 7, 10_000, instructions=instructions),
        OrderTerms("F1", f"{call}:S", call, Side.SELL, 20, 11_000, instructions=instructions),
        OrderTerms("F1", f"{put}:B", put, Side.BUY, 0, NO_PRICE, instructions=instructions),
    ]


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ("97=Y|" + QUOTES, "PossResend"),
        ("9303=R|" + QUOTES, "RoutingInst R"),
        (QUOTES + "|62=20261223-16:00:00", "ValidUntilTime"),
        (QUOTES.removesuffix("|132=0|134=0"), "e2 has no bid or offer"),
    ],
)
def test_a_mass_quote_may_be_refused_as_a_whole(fields, name):
    harness = logged_on(venue="edgx-options")
    (reject,) = harness.send("i", fields)
    assert isinstance(reject, Reject)
    harness.session.reject(reject, 1, harness.time)
    (answer,) = harness.replies()
    assert answer.pick(35, 117, 297) == ("b", "q1", "5")
    assert name in answer[58]
