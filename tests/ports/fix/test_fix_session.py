"""The session rules that the acceptance scripts leave out, on a virtual clock."""

import pytest

from exchange.journal.records import PortRecord
from exchange.model.commands import NewOrder
from exchange.model.enums import RequestType
from exchange.model.events import Reject
from exchange.model.reasons import Reason
from ports.config.model import ResourceLimits
from ports.fix import protocol
from ports.fix.inbound import EARLY_MESSAGES
from ports.order_entry.session import ProtocolError
from ports.order_entry.session_requests import (
    Logon,
    LogonRejectReason,
    ResendRequest,
    StatusRequest,
)
from support.fix_client import frame, take_messages
from support.fix_harness import SECOND, FixHarness, logged_on

ORDER = "11=a|21=1|55=ACME|54=1|60=20261223-15:00:00|38=100|40=2|44=5|"


def kinds(replies):
    return [reply[35] for reply in replies]


def numbers(requests):
    return [request.in_seq_num for request in requests]


def send_reject(harness, client_id="a", reason=Reason.MAX_SHARES, inbound=0):
    """Makes the session send a business message."""
    reject = Reject(RequestType.NEW, "F1", client_id, "ACME", reason, in_seq_num=inbound)
    harness.session.reject(reject, 1, harness.time)


def restarted(next_in, missing, member_next):
    harness = FixHarness()
    harness.session.restore(PortRecord("F1", next_in, 5, 5, missing=missing))
    harness.next_out = member_next
    return harness


def test_the_logon_reply_is_spelt_out():
    (reply,) = FixHarness().log_on("141=Y")
    assert reply.frame == frame(
        "35=A|34=1|49=EDGX|52=20261223-15:00:00.000|56=F1|98=0|108=30|141=Y"
    )


def test_sub_ids_are_sent_back_swapped():
    harness = FixHarness()
    harness.session.connect(harness.time)
    harness.send("A", "50=DESK|57=TEST|98=0|108=30")
    send_reject(harness)
    harness.send("2", "7=2|16=0")
    replies = harness.replies()
    assert [reply.pick(35, 50, 57) for reply in replies] == [(k, "TEST", "DESK") for k in "A88"]
    assert len(replies[2].pairs) == len(replies[1].pairs) + 2


@pytest.mark.parametrize(
    ("kind", "fields", "tag", "reason"),
    [
        ("D", ORDER + "40=1", "40", None),
        ("D", ORDER + "58=", "58", "4"),
        ("D", ORDER + "43=N", "43", None),
        ("D", ORDER + "112=x", "112", "2"),
        ("D", ORDER + "9999=x", "9999", "0"),
        ("D", ORDER + "59=Z", "59", "5"),
        ("D", ORDER + "18=M z", "18", "5"),
        ("D", ORDER + "114=y", "114", "6"),
        ("D", ORDER + "99=1e3", "99", "6"),
        ("D", ORDER + "126=20260230-10:00:00", "126", "6"),
        ("D", ORDER + "386=1", "386", None),
        ("D", ORDER + "93=1|89=x|58=late", "58", None),
        ("D", ORDER.replace("11=a|", ""), "11", "1"),
        ("0", "43=Y", "122", "1"),
        ("1", "", "112", "1"),
        ("2", "7=x|16=0", "7", "6"),
        ("2", "7=9|16=0", "7", "5"),
        ("2", "7=1|16=-1", "16", "5"),
        ("4", "123=Y|36=2", None, "5"),
        ("A", "98=0|108=30", None, None),
        ("*", "", None, "11"),
    ],
)
def test_an_invalid_message_is_rejected_and_uses_its_number(kind, fields, tag, reason):
    harness = logged_on()
    assert harness.send(kind, fields) == []
    (reject,) = harness.replies()
    assert reject.pick(35, 45, 372, 371, 373) == ("3", "2", kind, tag, reason)
    assert numbers(harness.send("D", ORDER)) == [3]


def test_a_data_field_may_hold_the_separator():
    (order,) = logged_on().send("D", ORDER + "354=8|355=x|38=999")
    assert order.terms.size == 100


def test_a_sequence_reset_cannot_go_back():
    harness = logged_on()
    harness.send("4", "36=1", number=0)
    assert harness.replies()[0].pick(35, 45, 373) == ("3", "0", "5")
    assert harness.session.next_in == 2


@pytest.mark.parametrize("side", ["sender", "target"])
def test_a_wrong_comp_id_gets_a_reject_and_a_logout(side):
    harness = logged_on()
    harness.send("D", ORDER)
    setattr(harness, side, "OTHER")
    assert harness.send("D", ORDER) == []
    assert [reply.pick(35, 373) for reply in harness.replies()] == [("3", "9"), ("5", None)]
    assert harness.session.closing


@pytest.mark.parametrize(
    "mangle",
    [
        lambda good: good.replace(b"ACME", b"ACMF"),
        lambda good: good[:-4] + b"12\x01",
        lambda good: b"noise 8=FI",
        lambda good: b"8=FIX.4.2\x0135=D\x01",
        lambda good: frame("34=2|35=0|49=F1|56=EDGX|52=20261223-15:00:00"),
        lambda good: frame("35=0|034=2|49=F1|56=EDGX|52=20261223-15:00:00"),
    ],
)
def test_a_garbled_message_uses_no_number(mangle):
    harness = logged_on()
    good = harness.encode("D", ORDER)
    assert harness.write(mangle(good)) == []
    assert numbers(harness.write(good)) == [2]
    assert harness.replies() == []


def test_a_message_past_the_size_limit_ends_the_session_before_it_has_arrived():
    harness = logged_on()
    harness.write(b"8=FIX.4.2\x019=16384\x01")
    assert harness.replies()[0].pick(35, 58) == ("5", "message too large: at most 16384 bytes")
    assert harness.session.closing


def test_a_range_that_ends_in_heartbeats_gets_one_gap_fill_and_no_number_twice():
    harness = logged_on()
    send_reject(harness)
    for _ in range(3):
        harness.wait(30)
        harness.send("0")
        harness.replies()  # each in a commit of its own
    harness.send("2", "7=1|16=0")
    send_reject(harness)
    replies = harness.replies()
    assert [reply.pick(35, 34, 36, 43) for reply in replies] == [
        ("4", "1", "2", "Y"),
        ("8", "2", None, "Y"),
        ("4", "3", "6", "Y"),
        ("8", "6", None, None),
    ]
    assert replies[1].pick(122, 52) == ("20261223-15:00:00.000", "20261223-15:01:30.000")


@pytest.mark.parametrize("number", [1, 9])
def test_a_resend_request_is_answered_whatever_its_number(number):
    harness = logged_on()
    harness.send("2", "7=1|16=1", number=number)
    assert kinds(harness.replies()) == (["4", "2"] if number == 9 else ["4"])
    assert (harness.session.closing, harness.session.next_in) == (False, 2)


def test_reports_made_while_away_are_kept_and_not_sent():
    harness = logged_on()
    harness.session.log_out("goodbye", harness.time, False)
    send_reject(harness, "after the logout")
    assert kinds(harness.replies()) == ["5"]
    harness.session.disconnect()
    send_reject(harness, "while away")
    assert [reply.pick(35, 34) for reply in harness.log_on()] == [("A", "5")]
    harness.send("2", "7=3|16=4")
    assert [reply[11] for reply in harness.replies()] == ["after the logout", "while away"]


def test_a_client_that_fills_a_long_gap_slowly_is_not_timed_out():
    harness = logged_on()
    assert harness.send("D", ORDER, number=40) == []
    taken = []
    for number in range(2, 40):
        harness.wait(25)
        taken += harness.send("D", ORDER, number=number, resent=True)
    assert numbers(taken) == list(range(2, 41))
    assert [kind for kind in kinds(harness.replies()) if kind != "0"] == ["2"]


def test_early_messages_are_bounded_and_none_is_lost():
    harness = logged_on()
    last = EARLY_MESSAGES + 100
    for number in range(3, last):
        harness.send("0", number=number)
    assert harness.send("D", ORDER, number=last) == []
    assert kinds(harness.replies()) == ["2"]
    harness.send("0", number=2, resent=True)
    assert harness.session.next_in == EARLY_MESSAGES + 3
    harness.send("4", f"123=Y|36={last}", number=3, resent=True)
    assert numbers(harness.send("D", ORDER, number=last, resent=True)) == [last]


def test_a_gap_that_stays_open_is_asked_for_again():
    harness = logged_on()
    harness.send("0", number=3)
    harness.send("0", number=4)
    harness.wait(11)
    harness.send("0", number=5)
    assert [reply.pick(35, 7, 16) for reply in harness.replies()] == [("2", "2", "0")] * 2


def test_silence_does_not_count_while_the_port_is_not_listening():
    harness = logged_on()
    harness.wait(300, listening=False)
    assert set(kinds(harness.replies())) == {"0"}
    harness.wait(73)
    assert kinds(harness.replies())[-1] == "1"
    assert harness.session.closing


def test_an_interval_of_zero_turns_heartbeats_off():
    harness = FixHarness()
    harness.log_on(heartbeat=0)
    harness.wait(100_000)
    assert (harness.replies(), harness.session.closing) == ([], False)


@pytest.mark.parametrize(
    ("kind", "fields"), [("5", ""), ("1", "112=x"), ("2", "7=1|16=0"), ("H", "11=a|55=A|54=1")]
)
def test_some_messages_wait_for_earlier_answers(kind, fields):
    harness = logged_on()
    session = harness.session
    session.feed(harness.encode("D", ORDER) + harness.encode(kind, fields), harness.time)
    assert [type(request) for request in session.read(harness.time, True)] == [NewOrder]
    assert session.read(harness.time, False) == []
    assert (session.stalled, session.next_in, harness.replies()) == (True, 3, [])
    taken = [type(request) for request in session.read(harness.time, True)]
    assert taken + kinds(harness.replies()) == [
        {"5": "5", "1": "0", "2": ResendRequest, "H": StatusRequest}[kind]
    ]


def test_after_a_restart_only_what_was_not_recorded_is_entered():
    harness = restarted(next_in=15, missing=(10, 13), member_next=17)
    assert [reply.pick(35, 34, 7) for reply in harness.log_on()] == [
        ("A", "5", None),
        ("2", "6", "10"),
    ]
    taken = [r for n in range(10, 17) for r in harness.send("D", ORDER, number=n, resent=True)]
    assert numbers(taken) == [10, 13, 15, 16]
    assert harness.session.inbound_position() == (18, ())


def test_a_second_crash_forgets_nothing_that_was_recorded():
    harness = restarted(next_in=15, missing=(10, 13), member_next=15)
    harness.log_on()
    assert harness.session.inbound_position() == (15, (10, 13))
    harness.send("D", ORDER, number=10, resent=True)
    assert harness.session.inbound_position() == (15, (13,))
    harness = restarted(*harness.session.inbound_position(), member_next=16)
    assert harness.log_on()[1][7] == "13"
    taken = [r for n in (13, 14) for r in harness.send("D", ORDER, number=n, resent=True)]
    assert numbers(taken) == [13]


def test_a_gap_fill_from_a_recorded_number_covers_a_missing_one():
    harness = restarted(next_in=15, missing=(10, 13), member_next=15)
    harness.log_on()
    harness.send("D", ORDER, number=10, resent=True)
    harness.send("4", "123=Y|36=16", number=11, resent=True)
    assert numbers(harness.send("D", ORDER)) == [16]


def test_a_logon_below_what_was_recorded_is_too_low():
    (logout,) = restarted(next_in=15, missing=(10,), member_next=10).log_on()
    assert logout.pick(35, 58) == ("5", "MsgSeqNum too low, expecting 15 but received 10")


def test_a_reset_within_a_session_starts_both_numbers_again():
    harness = logged_on()
    send_reject(harness)
    harness.send("A", "98=0|108=30|141=Y", number=1)
    first, kept, wire = harness.session.drain()
    assert (first, harness.session.was_reset, harness.session.next_in) == (1, True, 2)
    assert [message.pick(35, 34) for message in take_messages(wire)[0]] == [("8", "2"), ("A", "1")]
    assert kinds(take_messages(kept)[0]) == ["A"]


def test_numbers_that_the_operator_skips_are_gap_filled():
    harness = logged_on()
    send_reject(harness)
    harness.session.set_seq_nums(2, 6)
    send_reject(harness)
    harness.replies()
    harness.send("2", "7=2|16=0")
    assert [reply.pick(34, 36) for reply in harness.replies()] == [
        ("2", None),
        ("3", "6"),
        ("6", None),
    ]


def test_only_a_possible_resend_that_is_a_duplicate_goes_unanswered():
    harness = logged_on()
    for flag, reason in [
        ("Y", Reason.DUPLICATE_ID),
        ("N", Reason.DUPLICATE_ID),
        ("Y", Reason.RATE),
    ]:
        (order,) = harness.send("D", f"97={flag}|{ORDER}")
        send_reject(harness, flag, reason, order.in_seq_num)
    assert [reply.pick(11, 58) for reply in harness.replies()] == [
        ("N", "D: duplicate-id"),
        ("Y", "K: rate"),
    ]


def test_a_drop_port_takes_no_orders():
    harness = logged_on(protocol="drop")
    assert harness.send("D", ORDER) == harness.send("D", ORDER) == []
    assert [reply.pick(35, 380) for reply in harness.replies()] == [("j", "3")] * 2


class TestLogonReader:
    greeter = protocol.logon_reader("EDGX", ResourceLimits())

    def test_it_waits_for_the_whole_logon(self):
        harness = FixHarness()
        logon = harness.encode("A", "98=0|108=30|554=" + "sésame".encode().decode("latin-1"))
        assert all(
            self.greeter.read_logon(logon[:n], harness.time) is None for n in range(len(logon))
        )
        assert self.greeter.read_logon(logon + b"8=", harness.time) == Logon("F1", "sésame")

    @pytest.mark.parametrize("fields", ["98=1|108=30", "98=0|108=-1", "98=0", "98=0|108=30|55=A"])
    def test_an_invalid_logon_is_turned_down(self, fields):
        harness = FixHarness()
        with pytest.raises(ProtocolError):
            self.greeter.read_logon(harness.encode("A", fields), harness.time)

    @pytest.mark.parametrize("data", [b"G", b"8=FIX.4.4", b"8=FIX.4.2\x019=x\x01", b"\xba\xba"])
    def test_anything_else_is_turned_down_at_once(self, data):
        with pytest.raises(ProtocolError):
            self.greeter.read_logon(data, SECOND)

    def test_a_wrong_password_is_told_why(self):
        harness = FixHarness()
        logon = harness.encode("A", "98=0|108=30")
        reply = self.greeter.reject_logon(logon, LogonRejectReason.WRONG_PASSWORD, harness.time)
        assert take_messages(reply)[0][0].pick(35, 56, 58) == ("5", "F1", "wrong password")

    @pytest.mark.parametrize("why", LogonRejectReason)
    def test_a_member_that_is_resuming_is_sent_nothing_that_it_could_count(self, why):
        harness = FixHarness()
        harness.next_out = 11
        logon = harness.encode("A", "98=0|108=30") + frame("35=0|34=1")
        assert self.greeter.reject_logon(logon, why, harness.time) == b""

    def test_a_member_that_asks_for_a_reset_is_told_why(self):
        harness = FixHarness()
        harness.next_out = 11
        logon = harness.encode("A", "98=0|108=30|141=Y")
        reply = self.greeter.reject_logon(logon, LogonRejectReason.LOCKED_OUT, harness.time)
        assert take_messages(reply)[0][0].pick(35, 58) == ("5", LogonRejectReason.LOCKED_OUT.value)
