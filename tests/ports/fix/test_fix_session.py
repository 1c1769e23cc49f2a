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


def tell(bench, client_id="a", reason=Reason.MAX_SHARES, inbound=0):
    """Makes the session send a business message."""
    reject = Reject(RequestType.NEW, "F1", client_id, "ACME", reason, in_seq_num=inbound)
    bench.session.reject(reject, 1, bench.time)


def restarted(next_in, missing, member_next):
    bench = FixHarness()
    bench.session.restore(PortRecord("F1", next_in, 5, 5, missing=missing))
    bench.next_out = member_next
    return bench


def test_the_logon_reply_is_spelt_out():
    (reply,) = FixHarness().log_on("141=Y")
    assert reply.frame == frame(
        "35=A|34=1|49=EDGX|52=20261223-15:00:00.000|56=F1|98=0|108=30|141=Y"
    )


def test_sub_ids_are_sent_back_swapped():
    bench = FixHarness()
    bench.session.connect(bench.time)
    bench.send("A", "50=DESK|57=TEST|98=0|108=30")
    tell(bench)
    bench.send("2", "7=2|16=0")
    replies = bench.replies()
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
def test_a_flawed_message_is_rejected_and_uses_its_number(kind, fields, tag, reason):
    bench = logged_on()
    assert bench.send(kind, fields) == []
    (reject,) = bench.replies()
    assert reject.pick(35, 45, 372, 371, 373) == ("3", "2", kind, tag, reason)
    assert numbers(bench.send("D", ORDER)) == [3]


def test_a_data_field_may_hold_the_separator():
    (order,) = logged_on().send("D", ORDER + "354=8|355=x|38=999")
    assert order.terms.size == 100


def test_a_sequence_reset_cannot_go_back():
    bench = logged_on()
    bench.send("4", "36=1", number=0)
    assert bench.replies()[0].pick(35, 45, 373) == ("3", "0", "5")
    assert bench.session.next_in == 2


@pytest.mark.parametrize("side", ["sender", "target"])
def test_a_wrong_comp_id_gets_a_reject_and_a_logout(side):
    bench = logged_on()
    bench.send("D", ORDER)
    setattr(bench, side, "OTHER")
    assert bench.send("D", ORDER) == []
    assert [reply.pick(35, 373) for reply in bench.replies()] == [("3", "9"), ("5", None)]
    assert bench.session.closing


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
    bench = logged_on()
    good = bench.encode("D", ORDER)
    assert bench.write(mangle(good)) == []
    assert numbers(bench.write(good)) == [2]
    assert bench.replies() == []


def test_a_message_past_the_size_limit_ends_the_session_before_it_has_arrived():
    bench = logged_on()
    bench.write(b"8=FIX.4.2\x019=16384\x01")
    assert bench.replies()[0].pick(35, 58) == ("5", "message too large: at most 16384 bytes")
    assert bench.session.closing


def test_a_range_that_ends_in_heartbeats_gets_one_gap_fill_and_no_number_twice():
    bench = logged_on()
    tell(bench)
    for _ in range(3):
        bench.wait(30)
        bench.send("0")
        bench.replies()  # each in a commit of its own
    bench.send("2", "7=1|16=0")
    tell(bench)
    replies = bench.replies()
    assert [reply.pick(35, 34, 36, 43) for reply in replies] == [
        ("4", "1", "2", "Y"),
        ("8", "2", None, "Y"),
        ("4", "3", "6", "Y"),
        ("8", "6", None, None),
    ]
    assert replies[1].pick(122, 52) == ("20261223-15:00:00.000", "20261223-15:01:30.000")


@pytest.mark.parametrize("number", [1, 9])
def test_a_resend_request_is_answered_whatever_its_number(number):
    bench = logged_on()
    bench.send("2", "7=1|16=1", number=number)
    assert kinds(bench.replies()) == (["4", "2"] if number == 9 else ["4"])
    assert (bench.session.closing, bench.session.next_in) == (False, 2)


def test_reports_made_while_away_are_kept_and_not_sent():
    bench = logged_on()
    bench.session.log_out("goodbye", bench.time, False)
    tell(bench, "after the logout")
    assert kinds(bench.replies()) == ["5"]
    bench.session.disconnect()
    tell(bench, "while away")
    assert [reply.pick(35, 34) for reply in bench.log_on()] == [("A", "5")]
    bench.send("2", "7=3|16=4")
    assert [reply[11] for reply in bench.replies()] == ["after the logout", "while away"]


def test_a_client_that_fills_a_long_gap_slowly_is_not_timed_out():
    bench = logged_on()
    assert bench.send("D", ORDER, number=40) == []
    taken = []
    for number in range(2, 40):
        bench.wait(25)
        taken += bench.send("D", ORDER, number=number, resent=True)
    assert numbers(taken) == list(range(2, 41))
    assert [kind for kind in kinds(bench.replies()) if kind != "0"] == ["2"]


def test_early_messages_are_bounded_and_none_is_lost():
    bench = logged_on()
    last = EARLY_MESSAGES + 100
    for number in range(3, last):
        bench.send("0", number=number)
    assert bench.send("D", ORDER, number=last) == []
    assert kinds(bench.replies()) == ["2"]
    bench.send("0", number=2, resent=True)
    assert bench.session.next_in == EARLY_MESSAGES + 3
    bench.send("4", f"123=Y|36={last}", number=3, resent=True)
    assert numbers(bench.send("D", ORDER, number=last, resent=True)) == [last]


def test_a_gap_that_stays_open_is_asked_for_again():
    bench = logged_on()
    bench.send("0", number=3)
    bench.send("0", number=4)
    bench.wait(11)
    bench.send("0", number=5)
    assert [reply.pick(35, 7, 16) for reply in bench.replies()] == [("2", "2", "0")] * 2


def test_silence_does_not_count_while_the_port_is_not_listening():
    bench = logged_on()
    bench.wait(300, listening=False)
    assert set(kinds(bench.replies())) == {"0"}
    bench.wait(73)
    assert kinds(bench.replies())[-1] == "1"
    assert bench.session.closing


def test_an_interval_of_zero_turns_heartbeats_off():
    bench = FixHarness()
    bench.log_on(heartbeat=0)
    bench.wait(100_000)
    assert (bench.replies(), bench.session.closing) == ([], False)


@pytest.mark.parametrize(
    ("kind", "fields"), [("5", ""), ("1", "112=x"), ("2", "7=1|16=0"), ("H", "11=a|55=A|54=1")]
)
def test_some_messages_wait_for_earlier_answers(kind, fields):
    bench = logged_on()
    session = bench.session
    session.feed(bench.encode("D", ORDER) + bench.encode(kind, fields), bench.time)
    assert [type(request) for request in session.read(bench.time, True)] == [NewOrder]
    assert session.read(bench.time, False) == []
    assert (session.stalled, session.next_in, bench.replies()) == (True, 3, [])
    taken = [type(request) for request in session.read(bench.time, True)]
    assert taken + kinds(bench.replies()) == [
        {"5": "5", "1": "0", "2": ResendRequest, "H": StatusRequest}[kind]
    ]


def test_after_a_restart_only_what_was_not_recorded_is_entered():
    bench = restarted(next_in=15, missing=(10, 13), member_next=17)
    assert [reply.pick(35, 34, 7) for reply in bench.log_on()] == [
        ("A", "5", None),
        ("2", "6", "10"),
    ]
    taken = [r for n in range(10, 17) for r in bench.send("D", ORDER, number=n, resent=True)]
    assert numbers(taken) == [10, 13, 15, 16]
    assert bench.session.inbound_position() == (18, ())


def test_a_second_crash_forgets_nothing_that_was_recorded():
    bench = restarted(next_in=15, missing=(10, 13), member_next=15)
    bench.log_on()
    assert bench.session.inbound_position() == (15, (10, 13))
    bench.send("D", ORDER, number=10, resent=True)
    assert bench.session.inbound_position() == (15, (13,))
    bench = restarted(*bench.session.inbound_position(), member_next=16)
    assert bench.log_on()[1][7] == "13"
    taken = [r for n in (13, 14) for r in bench.send("D", ORDER, number=n, resent=True)]
    assert numbers(taken) == [13]


def test_a_gap_fill_from_a_recorded_number_covers_a_missing_one():
    bench = restarted(next_in=15, missing=(10, 13), member_next=15)
    bench.log_on()
    bench.send("D", ORDER, number=10, resent=True)
    bench.send("4", "123=Y|36=16", number=11, resent=True)
    assert numbers(bench.send("D", ORDER)) == [16]


def test_a_logon_below_what_was_recorded_is_too_low():
    (logout,) = restarted(next_in=15, missing=(10,), member_next=10).log_on()
    assert logout.pick(35, 58) == ("5", "MsgSeqNum too low, expecting 15 but received 10")


def test_a_reset_within_a_session_starts_both_numbers_again():
    bench = logged_on()
    tell(bench)
    bench.send("A", "98=0|108=30|141=Y", number=1)
    first, kept, wire = bench.session.drain()
    assert (first, bench.session.was_reset, bench.session.next_in) == (1, True, 2)
    assert [message.pick(35, 34) for message in take_messages(wire)[0]] == [("8", "2"), ("A", "1")]
    assert kinds(take_messages(kept)[0]) == ["A"]


def test_numbers_that_the_operator_skips_are_gap_filled():
    bench = logged_on()
    tell(bench)
    bench.session.set_seq_nums(2, 6)
    tell(bench)
    bench.replies()
    bench.send("2", "7=2|16=0")
    assert [reply.pick(34, 36) for reply in bench.replies()] == [
        ("2", None),
        ("3", "6"),
        ("6", None),
    ]


def test_only_a_possible_resend_that_is_a_duplicate_goes_unanswered():
    bench = logged_on()
    for flag, reason in [
        ("Y", Reason.DUPLICATE_ID),
        ("N", Reason.DUPLICATE_ID),
        ("Y", Reason.RATE),
    ]:
        (order,) = bench.send("D", f"97={flag}|{ORDER}")
        tell(bench, flag, reason, order.in_seq_num)
    assert [reply.pick(11, 58) for reply in bench.replies()] == [
        ("N", "D: duplicate-id"),
        ("Y", "K: rate"),
    ]


def test_a_drop_port_takes_no_orders():
    bench = logged_on(protocol="drop")
    assert bench.send("D", ORDER) == bench.send("D", ORDER) == []
    assert [reply.pick(35, 380) for reply in bench.replies()] == [("j", "3")] * 2


class TestGreeter:
    greeter = protocol.logon_reader("EDGX", ResourceLimits())

    def test_it_waits_for_the_whole_logon(self):
        bench = FixHarness()
        logon = bench.encode("A", "98=0|108=30|554=" + "sésame".encode().decode("latin-1"))
        assert all(
            self.greeter.read_logon(logon[:n], bench.time) is None for n in range(len(logon))
        )
        assert self.greeter.read_logon(logon + b"8=", bench.time) == Logon("F1", "sésame")

    @pytest.mark.parametrize("fields", ["98=1|108=30", "98=0|108=-1", "98=0", "98=0|108=30|55=A"])
    def test_an_invalid_logon_is_turned_down(self, fields):
        bench = FixHarness()
        with pytest.raises(ProtocolError):
            self.greeter.read_logon(bench.encode("A", fields), bench.time)

    @pytest.mark.parametrize("data", [b"G", b"8=FIX.4.4", b"8=FIX.4.2\x019=x\x01", b"\xba\xba"])
    def test_anything_else_is_turned_down_at_once(self, data):
        with pytest.raises(ProtocolError):
            self.greeter.read_logon(data, SECOND)

    def test_a_wrong_password_is_told_why(self):
        bench = FixHarness()
        logon = bench.encode("A", "98=0|108=30")
        reply = self.greeter.reject_logon(logon, LogonRejectReason.WRONG_PASSWORD, bench.time)
        assert take_messages(reply)[0][0].pick(35, 56, 58) == ("5", "F1", "wrong password")

    @pytest.mark.parametrize("why", LogonRejectReason)
    def test_a_member_that_is_resuming_is_sent_nothing_that_it_could_count(self, why):
        bench = FixHarness()
        bench.next_out = 11
        logon = bench.encode("A", "98=0|108=30") + frame("35=0|34=1")
        assert self.greeter.reject_logon(logon, why, bench.time) == b""

    def test_a_member_that_asks_for_a_reset_is_told_why(self):
        bench = FixHarness()
        bench.next_out = 11
        logon = bench.encode("A", "98=0|108=30|141=Y")
        reply = self.greeter.reject_logon(logon, LogonRejectReason.LOCKED_OUT, bench.time)
        assert take_messages(reply)[0][0].pick(35, 58) == ("5", LogonRejectReason.LOCKED_OUT.value)
