"""Events as ExecutionReports."""

import pytest

from exchange.model.commands import CancelOrder, ReplaceOrder
from exchange.model.compiled import replace
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus, PegType, RequestType, Side
from exchange.model.events import Fill, OrderEvent, OrderExtras, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.reasons import Reason
from support.fix_client import frame
from support.fix_harness import SECOND, START, logged_on

TERMS = OrderTerms("F1", "s1", "ACME", Side.SHORT, 300, 50_000)
RESTING = OrderEvent(
    OrderEventType.ACCEPTED,
    37,
    TERMS,
    OrderStatus.OPEN,
    START - SECOND // 4,
    300,
    50_000,
    300,
    1,
    0,
    0,
)
PERMITTED = OrderExtras(status_reason=Reason.PERMITTED_PRICE)


def reported(**changes):
    harness = logged_on()
    harness.session.report(replace(RESTING, **changes), 99, harness.time)
    return harness.replies()


def test_an_acknowledgement_is_spelt_out():
    assert reported()[0].frame == frame(
        "35=8|34=2|49=EDGX|52=20261223-15:00:00.000|56=F1|150=0|39=0|11=s1|32=0|31=0|20=0|"
        "17=99|37=11|55=ACME|54=5|38=300|40=2|44=5.00|151=300|14=0|6=0|60=20261223-14:59:59.750"
    )


def test_a_fill():
    fill = Fill(36**2, 200, 50_150, Liquidity.ROUTED, 0, venue="NASDAQ")
    (report,) = reported(
        event_type=OrderEventType.FILL,
        fill=fill,
        leaves=0,
        status=OrderStatus.FILLED,
        filled=300,
        notional=15_030_200,
    )
    assert report.pick(150, 39, 17, 32, 31) == ("2", "2", "000000100S", "200", "5.0150")
    assert report.pick(14, 6, 375, 9730) == ("300", "5.0101", "INET", "X")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"price": 50_100}, {150: "0", 44: "5.00", 9690: "5.01"}),
        (
            {"event_type": OrderEventType.REPLACED, "other_client_id": "s0"},
            {150: "5", 39: "5", 11: "s1", 41: "s0"},
        ),
        (
            {"event_type": OrderEventType.REPLACED, "other_client_id": "s0", "filled": 1},
            {150: "5", 39: "1"},
        ),
        (
            {
                "event_type": OrderEventType.CANCELLED,
                "status": OrderStatus.CANCELLED,
                "other_client_id": "c",
                "reason": Reason.USER,
            },
            {150: "4", 39: "4", 11: "c", 41: "s1", 58: None},
        ),
        (
            {
                "event_type": OrderEventType.CANCELLED,
                "status": OrderStatus.CANCELLED,
                "reason": Reason.EXPIRED,
            },
            {150: "4", 11: "s1", 41: None, 58: "X: expired"},
        ),
        (
            {"event_type": OrderEventType.REPRICED, "price": 50_100, "extras": PERMITTED},
            {150: "D", 39: "0", 378: "3", 9690: "5.01", 58: "S: permitted-price"},
        ),
        ({"event_type": OrderEventType.REPRICED}, {150: "D", 9690: None}),
        ({"event_type": OrderEventType.PLACED, "price": 50_100}, {150: "D", 9690: "5.01"}),
        ({"event_type": OrderEventType.POSTED_AWAY, "price": 50_100}, {150: "D", 9690: "5.01"}),
        (
            {"event_type": OrderEventType.REFILLED, "extras": OrderExtras(feed_id=71)},
            {378: "4", 198: "1Z"},
        ),
        ({"event_type": OrderEventType.DECREMENTED}, {378: "5", 58: "V: match-prevented"}),
        ({"terms": replace(TERMS, price=0), "price": 0}, {40: "1", 44: None, 9690: None}),
        ({"terms": replace(TERMS, stop=49_000)}, {40: "4", 99: "4.90"}),
        (
            {
                "terms": replace(
                    TERMS, instructions=OrderInstructions(peg=PegType.MARKET, account="X")
                )
            },
            {40: "P", 1: "X"},
        ),
    ],
)
def test_what_a_report_says(changes, expected):
    (report,) = reported(**changes)
    assert {tag: report.get(tag) for tag in expected} == expected


@pytest.mark.parametrize(("request_number", "pending"), [(7, "E"), (8, "6")])
def test_a_held_request_is_reported_as_pending(request_number, pending):
    held = OrderExtras(
        held_requests=(
            ReplaceOrder(TERMS, "s1", 0, 7, 37),
            CancelOrder("F1", "c", "s1", gate_seq=8),
        )
    )
    (report,) = reported(
        event_type=OrderEventType.HELD, gate_seq=request_number, other_client_id="c", extras=held
    )
    assert report.pick(150, 39, 11, 41) == (pending, pending, "c", "s1")


@pytest.mark.parametrize(
    "kind",
    [
        OrderEventType.PLACED,
        OrderEventType.POSTED_AWAY,
        OrderEventType.ELECTED,
        OrderEventType.ROUTED,
        OrderEventType.RETURNED,
        OrderEventType.HELD,
    ],
)
def test_the_rest_is_silent(kind):
    assert reported(event_type=kind) == []


def test_a_copy_names_its_port_and_another_protocols_text_stays_text():
    harness = logged_on(sender="COPY", protocol="drop")
    reject = Reject(RequestType.NEW, "B1", "a\x0135=5€", "", Reason.INVALID_ID, echo="\x00\x01")
    harness.session.reject(reject, 5, harness.time)
    harness.session.report(RESTING, 6, harness.time)
    refused, accepted = harness.replies()
    assert refused.pick(150, 11, 55, 54, 9688) == ("8", "a?35=5?", "NONE", "7", "B1")
    assert accepted.pick(56, 9688) == ("COPY", "F1")
