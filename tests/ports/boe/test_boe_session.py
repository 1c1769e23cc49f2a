"""A BOE session by itself: bytes in and requests out, events in and bytes out."""

import random

import pytest

from exchange.journal.records import PortRecord
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import (
    OrderEventType,
    OrderType,
    PegType,
    RequestType,
    RoutingStrategy,
    Side,
    TimeInForce,
)
from exchange.model.events import Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE
from exchange.model.reasons import Reason
from ports.boe import codec, layouts, protocol
from ports.boe.bitfields import NEW_ORDER_BITS, permitted
from ports.boe.fields import TEXT
from ports.boe.orders import ECHOED, NOT_OFFERED
from ports.boe.return_fields import INSTRUCTIONS
from ports.config.model import ResourceLimits
from ports.order_entry.session import ProtocolError
from ports.order_entry.session_requests import (
    Logon,
    LogonRejectReason,
    PurgeRequest,
    ResendRequest,
    RiskReset,
)
from risk.replace_request import ReplaceRequest
from support import boe_messages as boe
from support.boe_messages import SECOND, BoeHarness, mangled, types

LOGON_READER = protocol.logon_reader("EDGX", ResourceLimits())


def answer_to(message, venue="edgx", *groups):
    harness = BoeHarness(venue).logged_in(*groups)
    for request in harness.send(message):
        harness.session.reject(request, 1, 0)
    (answer,) = harness.replies()
    assert not harness.session.closing
    return answer


def test_the_logon_reader_waits_for_a_whole_login():
    login = boe.login(password="secret")
    assert all(LOGON_READER.read_logon(login[:cut], 0) is None for cut in range(len(login)))
    assert LOGON_READER.read_logon(login + b"more", 0) == Logon("B1", "secret")


@pytest.mark.parametrize(
    "first", [b"GET / HTTP/1.1", boe.new(1), b"\xba\xba\xff\xff", boe.login()[:-1] + b"\x01"]
)
def test_a_first_message_that_is_no_login_is_malformed(first):
    with pytest.raises(ProtocolError) as raised:
        LOGON_READER.read_logon(first, 0)
    assert codec.decode(raised.value.reply)["LoginResponseStatus"] == "M"


def test_each_logon_reject_reason_has_a_status():
    replies = [codec.decode(LOGON_READER.reject_logon(b"", why, 0)) for why in LogonRejectReason]
    assert [reply["LoginResponseStatus"] for reply in replies] == list("NNNBDDD")
    assert replies[0] == replies[1]


@pytest.mark.parametrize(
    ("groups", "status", "text"),
    [
        ([boe.units(1)], "Q", "unit 1 is at 0"),
        ([boe.units(0, unit=2)], "I", "no unit 2"),
        ([boe.units(), boe.units()], "M", "more than one"),
        ([boe.returning(layouts.ORDER_EXECUTION, "LeavesQty")], "F", "byte 5 bit 0x02"),
        ([boe.returning(layouts.ORDER_ACKNOWLEDGMENT, "CumQty")], "F", "CumQty"),
    ],
)
def test_a_login_that_cannot_be_met_is_refused(groups, status, text):
    harness = BoeHarness()
    harness.log_in(*groups)
    (response,) = harness.replies()
    assert (response["LoginResponseStatus"], response["Units"]) == (status, [])
    assert text in response["LoginResponseText"]
    assert harness.session.closing
    assert not harness.session.logged_on


def test_the_response_echoes_the_groups():
    groups = [boe.units(0), {"type": "Return Bitfields", "MessageType": 0x40, "Bitfields": "0000"}]
    harness = BoeHarness()
    harness.log_in(*groups)
    response = harness.replies()[0]
    assert response["ParamGroups"] == groups
    assert response["Units"] == [{"UnitNumber": 1, "UnitSequence": 0}]


def test_requests_are_read_whole_or_byte_by_byte():
    data = (
        boe.new(1, SymbolSfx="B", TimeInForce="3", RoutingInst="B", Side="5")
        + boe.HEARTBEAT
        + boe.new(5, "A3", Price=None, OrdType="P", ExecInst="M")
        + boe.modify(6, OrderQty=50, OrdType="1", CancelOrigOnReject="Y")
        + boe.cancel(0)
        + boe.new(7, Price=-1, RiskReset="SF")
    )
    instructions = OrderInstructions(capacity="A", route=RoutingStrategy.BOOK_ONLY)
    pegged = OrderInstructions(
        capacity="A", route=RoutingStrategy.BOOK_ONLY, hidden=True, peg=PegType.MIDPOINT
    )
    expected = [
        NewOrder(
            OrderTerms(
                "B1", "A1", "ACME.B", Side.SHORT, 100, 50_000, TimeInForce.IOC, instructions
            ),
            1,
        ),
        NewOrder(OrderTerms("B1", "A3", "ACME", Side.BUY, 100, NO_PRICE, instructions=pegged), 5),
        ReplaceRequest(
            "B1",
            "A2",
            "A1",
            6,
            size=50,
            price=NO_PRICE,
            cancel_on_reject=True,
            order_type=OrderType.MARKET,
        ),
        CancelOrder("B1", "A1", "A1"),
        RiskReset(firm=True, symbol="ACME"),
        NewOrder(
            OrderTerms(
                "B1",
                "A1",
                "ACME",
                Side.BUY,
                100,
                BAD_PRICE,
                instructions=OrderInstructions(capacity="A"),
            ),
            7,
        ),
    ]
    assert BoeHarness().logged_in().send(data) == expected
    harness = BoeHarness().logged_in()
    assert [request for byte in data for request in harness.send(bytes([byte]))] == expected


@pytest.mark.parametrize(
    ("message", "letter", "text"),
    [
        (boe.new(1, Capacity=None), "C", "unsupported (Capacity is required)"),
        (boe.new(1, Symbol=None), "Y", "unknown-symbol (Symbol is required)"),
        (boe.new(1, OrderQty=1_000_000), "M", "invalid-size"),
        (boe.new(1, "A|1"), "A", "invalid-id"),
        (boe.new(1, Price=0), "A", "invalid-price (OrdType 2 needs a Price)"),
        (boe.new(1, OrdType="1"), "A", "invalid-price (OrdType 1 takes no Price)"),
        (boe.new(1, DiscretionAmount=2), "A", "unsupported (DiscretionAmount 2)"),
        (boe.new(1, OpenClose="O"), "A", "unsupported (OpenClose, byte 4 bit 0x10)"),
        (boe.new(1)[:36] + b"\x04\x45" + boe.new(1)[38:], "A", "unsupported (Currency, byte 2"),
        (boe.modify(1, Price=1), "A", "invalid-size (OrderQty is required)"),
        (boe.modify(1, OrderQty=1), "A", "invalid-price (Price is required"),
        (boe.cancel(1, MassCancel="1"), "A", "unsupported (MassCancel, byte 1"),
        (boe.purge(1, RiskGroups=[{"RiskGroupID": 0}]), "A", "unsupported (RiskGroupID 0)"),
        (boe.purge(1, RiskGroups=[{"RiskGroupID": 1}] * 11), "A", "unsupported (more than 10"),
        (boe.purge(1, "FB", ClearingFirm="ZZZZ"), "A", "unsupported (ClearingFirm is not ALPH)"),
        (boe.purge(1, "FSL", ClearingFirm="ALPH", Symbol="ACM"), "Y", "unknown-symbol (a lockout"),
        (boe.purge(1, "ABL"), "A", "unsupported (MassCancelInst L needs F)"),
        (boe.purge(1, "AS", MassCancelID=""), "A", "unsupported (MassCancelInst S needs"),
        (
            boe.purge(1, Symbol="A", RiskGroups=[{"RiskGroupID": 1}]),
            "A",
            "unsupported (RiskGroupID w",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(message, letter, text):
    answer = answer_to(message)
    (stated,) = [value for name, value in answer.items() if name.endswith("RejectReason")]
    assert (stated, answer["SequenceNumber"], answer["MatchingUnit"]) == (letter, 0, 0)
    assert answer["Text"].startswith(text)


def test_no_optional_field_is_dropped_unconsidered():
    read = """Price OrdType TimeInForce MaxFloor Symbol SymbolSfx LocateReqd RiskReset StopPx"""
    legal = NEW_ORDER_BITS.equities | NEW_ORDER_BITS.options
    names = {name for name, at in NEW_ORDER_BITS.positions.items() if legal >> at & 1}
    assert names == {*read.split(), *INSTRUCTIONS, *ECHOED, *NOT_OFFERED, "RiskGroupID"}


@pytest.mark.parametrize("venue", ["edgx", "edgx-options"])
def test_every_optional_field_can_be_present_and_unset(venue):
    legal = NEW_ORDER_BITS.equities if venue == "edgx" else NEW_ORDER_BITS.options
    fields = {"Bitfields": legal.to_bytes(10, "little").hex()}
    message = boe.new(1, Capacity="A" if venue == "edgx" else "F", **fields)
    (request,) = BoeHarness(venue).logged_in().send(message)
    assert (request.terms.symbol, request.terms.price) == ("ACME", 50_000)


@pytest.mark.parametrize("venue", ["edgx", "edgx-options"])
def test_every_permitted_field_can_be_returned(venue):
    options = venue != "edgx"
    groups = [
        {
            "type": "Return Bitfields",
            "MessageType": code,
            "Bitfields": permitted(code, options).to_bytes(19, "little").hex(),
        }
        for code in layouts.OUTBOUND
    ]
    harness = BoeHarness(venue).logged_in(*groups)
    stated = {"Capacity": "F" if options else "P", "EchoText": "mine", "ClearingFirm": "ABCD"}
    (request,) = harness.send(boe.new(1, Account="X", **stated))
    for kind in (
        OrderEventType.ACCEPTED,
        OrderEventType.REPLACED,
        OrderEventType.REPRICED,
        OrderEventType.CANCELLED,
    ):
        harness.session.report(boe.event(kind, request.terms), 1, 0)
    reject = Reject(RequestType.NEW, "B1", "A1", "ACME", Reason.KILLED, terms=request.terms)
    harness.session.reject(reject, 1, 0)
    replies = harness.replies()
    assert [message["SequenceNumber"] for message in replies] == [1, 2, 3, 4, 0]
    for message in replies:
        assert (message["EchoText"], message["ClearingFirm"]) == ("mine", "ABCD")
        assert (message["Account"], message["Price"], message["OrderQty"]) == ("X", 50_000, 100)


def test_a_refused_orders_number_that_has_no_room_is_returned_as_zero():
    harness = BoeHarness().logged_in(
        boe.returning(layouts.ORDER_REJECTED, "OrderQty MaxFloor Price")
    )
    terms = OrderTerms("B1", "A1", "ACME", Side.BUY, 2**32, 2**63, max_floor=-1)
    harness.session.reject(Reject(RequestType.NEW, "B1", "A1", "", Reason.RATE, terms=terms), 1, 0)
    (replies,) = harness.replies()
    assert (replies["OrderQty"], replies["MaxFloor"], replies["Price"]) == (0, 0, 0)


def test_a_purge_names_its_symbol_and_lockout():
    data = boe.purge(1, "A", Symbol="brk", SymbolSfx="b") + boe.purge(2, "FSL", ClearingFirm="ALPH")
    expected = [PurgeRequest("P1", "BRK.B", False, 1, "M"), PurgeRequest("P1", "", True, 2, "S")]
    assert BoeHarness().logged_in().send(data) == expected


@pytest.mark.parametrize(
    ("changes", "letter"),
    [({"Capacity": "F"}, "c"), ({"PostingInstruction": "?"}, "P"), ({"Quotes": []}, "L")],
)
def test_a_bad_quote_update_is_rejected_whole(changes, letter):
    answer = answer_to(boe.quote_update(1, ("XYZ", "1", 1, 100), **changes), "edgx-options")
    assert (answer["type"], answer["QuoteRejectReason"]) == ("Quote Update Rejected", letter)


@pytest.mark.parametrize(
    ("bad", "text"),
    [
        (boe.new(1), "sequence number 1 is not above 1"),
        (b"\xba\xba\x08\x00\x77" + bytes(5), "unknown message type 0x77"),
        (b"\xba\xba\x02\x00", "MessageLength 2"),
        (b"\xba\xba\xff\xff", "MessageLength 65535"),
        (b"8=FIX", "must start with BA BA"),
        (b"\xba\xba\x28\x00" + boe.new(2)[4:42], "New Order is 13 bytes short"),
        (b"\xba\xba\x36\x00" + boe.new(2)[4:] + b"\0", "New Order is 1 byte longer"),
        (boe.login(), "a second Login Request"),
    ],
)
def test_a_violation_ends_the_session_once_earlier_requests_are_answered(bad, text):
    harness = BoeHarness().logged_in()
    assert len(harness.send(boe.new(1) + bad)) == 1
    assert harness.send(b"", settled=False) == []
    assert (harness.session.stalled, harness.replies()) == (True, [])
    assert harness.send(boe.new(9)) == []
    (logout,) = harness.replies()
    assert (logout["LogoutReason"], logout["LastReceivedSequenceNumber"]) == ("!", 1)
    assert text in logout["LogoutReasonText"]
    assert harness.session.closing


def test_heartbeats_and_silence():
    harness = BoeHarness().logged_in()
    assert harness.session.deadline() == SECOND
    harness.session.tick(SECOND, True)
    assert types(harness.replies()) == ["Server Heartbeat"]
    harness.session.tick(9 * SECOND, False)
    harness.send(boe.HEARTBEAT, now=10 * SECOND)
    harness.session.tick(15 * SECOND - 1, True)
    assert set(types(harness.replies())) == {"Server Heartbeat"}
    harness.session.tick(15 * SECOND, True)
    assert (types(harness.replies()), harness.session.closing) == (["Logout"], True)


def test_replay_has_the_new_logins_fields_and_refuses_orders_meanwhile():
    harness = BoeHarness().logged_in(boe.returning(layouts.ORDER_ACKNOWLEDGMENT, "Side"))
    harness.session.report(boe.event(), 1, 0)
    harness.session.report(boe.event(), 2, 0)
    harness.replies()
    harness.session.disconnect()
    harness.session.report(boe.event(), 3, 0)
    assert harness.replies() == []
    (replay,) = harness.log_in(boe.units(1), boe.returning(layouts.ORDER_ACKNOWLEDGMENT, "Price"))
    assert replay == ResendRequest(2, 3)
    assert types(harness.replies()) == ["Login Response"]
    assert harness.send(boe.new(1))[0].reason is Reason.DURING_REPLAY
    *again, end = harness.replay(replay)
    assert [(one["SequenceNumber"], one["Price"], "Side" in one) for one in again] == [
        (number, 50_000, False) for number in (2, 3)
    ]
    assert end["type"] == "Replay Complete"
    assert isinstance(harness.send(boe.new(2))[0], NewOrder)


def test_a_member_that_lost_its_state_can_decline_replay():
    harness = BoeHarness()
    harness.session.report(boe.event(), 1, 0)
    assert harness.log_in(boe.units(only_listed=1)) == []
    assert harness.replies()[0]["Units"] == [{"UnitNumber": 1, "UnitSequence": 1}]
    assert harness.log_in() == [ResendRequest(1, 1)]


def test_reset_on_logon_starts_both_numbers_again():
    harness = BoeHarness(reset_on_logon=True).logged_in()
    harness.send(boe.new(5))
    harness.session.report(boe.event(), 1, 0)
    assert harness.log_in(boe.units(1)) == []
    assert (harness.session.next_in, harness.session.next_out) == (1, 1)


def crashed():
    """Requests 1 and 3 are recorded; 2 was still on its way to its book."""
    before = BoeHarness().logged_in()
    before.send(boe.new(1, "A1") + boe.new(2, "A2") + boe.new(3, "A3"))
    for inbound in (1, 3):
        before.session.report(boe.event(in_seq_num=inbound), inbound, 0)
    after = BoeHarness()
    after.session.restore(PortRecord("B1", 4, 1, 3, b"", (2,), before.session.extra_state()))
    assert after.session.inbound_position() == (4, (2,))
    after.log_in(boe.units(2))
    assert after.replies()[0]["LastReceivedSequenceNumber"] == 1
    return after


def test_after_a_crash_a_recorded_request_is_not_entered_twice():
    harness = crashed()
    requests = harness.send(boe.new(2, "A2") + boe.new(3, "A3") + boe.new(4, "A4"))
    assert [request.terms.client_id for request in requests] == ["A2", "A4"]
    assert harness.session.inbound_position() == (5, ())


def test_after_a_crash_another_request_under_a_recorded_number_is_not_lost():
    requests = crashed().send(boe.new(2, "C2") + boe.new(3, "C3"))
    assert [request.terms.client_id for request in requests] == ["C2", "C3"]


@pytest.mark.parametrize("venue", ["edgx", "edgx-options"])
def test_mangled_input_gets_an_answer_and_never_an_exception(venue):
    rng = random.Random(venue)
    capacity = "A" if venue == "edgx" else "F"
    texts = {f.name: "" for f in NEW_ORDER_BITS.fields.values() if f.kind == TEXT and f.size < 4}
    legal = NEW_ORDER_BITS.equities if venue == "edgx" else NEW_ORDER_BITS.options
    samples = [
        boe.new(1, Capacity=capacity),
        boe.new(1, **texts | {"Capacity": capacity}, Bitfields=legal.to_bytes(10, "little").hex()),
        boe.modify(1, OrderQty=5, Price=100, OrdType="2", StopPx=0, MaxFloor=1),
        boe.cancel(1, ClearingFirm="ALPH"),
        boe.purge(1, ClearingFirm="ALPH"),
        boe.quote_update(1, ("XYZ", "1", 1, 100), ("XYZ", "2", 1, 200)),
        codec.encode(layouts.RESET_RISK, {"RiskReset": "F"}, 1),
    ]
    everything = {"type": "Return Bitfields", "MessageType": 0x26}
    everything["Bitfields"] = permitted(0x26, venue != "edgx").to_bytes(17, "little").hex()
    outcomes = set()
    for _ in range(1500):
        harness = BoeHarness(venue)
        harness.session.connect(0)
        harness.send(mangled(rng, boe.login(boe.units(0), everything)))
        assert types(harness.replies())[:1] in ([], ["Login Response"])
        harness.log_in(everything)
        data = mangled(rng, rng.choice(samples))
        for request in harness.send(data) + harness.send(b""):
            outcomes.add(type(request).__name__)
            if isinstance(request, NewOrder):
                terms = request.terms
                request = Reject(
                    RequestType.NEW, "B1", terms.client_id, "", Reason.RATE, terms=terms
                )
            if isinstance(request, Reject):
                harness.session.reject(request, 1, 0)
        outcomes.update(types(harness.replies()))
        try:
            codec.decode(data)
        except codec.BoeError:
            outcomes.add("undecodable")
    assert outcomes >= {
        "NewOrder",
        "ReplaceRequest",
        "Order Rejected",
        "Logout",
        "Purge Rejected",
        "undecodable",
    }
