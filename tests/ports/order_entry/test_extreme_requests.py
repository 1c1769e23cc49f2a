"""No text or number that a member sends grows what we keep, or stops the exchange."""

from dataclasses import replace
from random import Random

import pytest
import trio
import trio.testing

from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.events import PortSpec, Reject
from ports.boe import layouts
from ports.boe.codec import BoeError
from ports.boe.login import read_login
from ports.boe.recovery import MAX_OVERTAKING
from ports.engine import gate_errors
from ports.fix import admin
from ports.fix.bounds import MAX_VALUE_LENGTH
from ports.server.connection import serve_connection
from support import boe_messages as boe
from support import extremes
from support.fix_client import stamp
from support.fix_harness import SECOND, FixHarness, logged_on
from support.small_market import connected, market, queue, running

FITS, TOO_LONG = "x" * MAX_VALUE_LENGTH, "x" * (MAX_VALUE_LENGTH + 1)
MASS_QUOTE = "117={}|296=1|302={}|311={}|304=1|295=1|299={}|55=ACME|132=1|134=1"


async def test_an_id_at_the_bound_is_whole_and_a_longer_one_is_never_taken_for_it():
    async with running(market()) as engine, connected(engine, "A") as member:
        await member.log_on()
        member.order(FITS, "1", 100, "ACME", "10.00")
        member.order(TOO_LONG, "1", 100, "ACME", "10.00")
        member.replace(TOO_LONG, FITS, "1", 50, "ACME", "10.00")
        member.cancel("c", TOO_LONG, "1", "ACME")
        member.cancel(TOO_LONG, FITS, "1", "ACME")
        accepted, *refused = await member.sync()
        assert accepted.pick(150, 11) == ("0", FITS)
        assert [answer[11] for answer in refused] == [FITS + "...", FITS + "...", "c", FITS + "..."]
        assert "ClOrdID of more than 64 characters" in refused[3][58]
        assert await queue(engine) == [FITS]


def test_the_fast_path_takes_no_id_past_the_bound():
    harness = logged_on()
    kinds = [type(harness.cancel(name, "a", "1", "ACME")[0]) for name in ("c", FITS, TOO_LONG)]
    assert kinds == [CancelOrder, CancelOrder, Reject]


def test_text_that_is_not_kept_may_be_long():
    (request,) = logged_on().order("a", "1", 1, "ACME", "1", "58=" + "t" * 9000)
    assert isinstance(request, NewOrder)


def test_a_test_request_id_is_returned_whole_or_rejected_by_name():
    harness = logged_on()
    harness.send("1", f"112={FITS}")
    harness.send("1", f"112={TOO_LONG}")
    heartbeat, reject = harness.replies()
    assert heartbeat[112] == FITS
    assert reject.pick(35, 371, 58) == ("3", "112", "TestReqID of more than 64 characters")


@pytest.mark.parametrize(("tag", "name"), [(50, "SenderSubID"), (57, "TargetSubID")])
def test_a_logon_with_a_long_sub_id_is_refused_by_name(tag, name):
    answers = []
    for value in (FITS, TOO_LONG):
        harness = FixHarness()
        harness.session.connect(harness.time)
        harness.send("A", f"{tag}={value}|98=0|108=30")
        answers += [reply.pick(35, 58) for reply in harness.replies()]
    assert answers == [("A", None), ("5", f"{name} of more than 64 characters")]


@pytest.mark.parametrize(
    ("at", "name"), list(enumerate(["QuoteID", "QuoteSetID", "UnderlyingSymbol", "QuoteEntryID"]))
)
def test_a_mass_quote_with_a_long_id_is_refused_by_name(at, name):
    harness, values = logged_on(venue="edgx-options"), [FITS] * 4
    assert not isinstance(harness.send("i", MASS_QUOTE.format(*values))[0], Reject)
    values[at] = TOO_LONG
    (reject,) = harness.send("i", MASS_QUOTE.format(*values))
    assert reject.detail == f"{name} of more than 64 characters"


def test_a_boe_login_whose_answer_would_not_fit_is_refused():
    group = {"type": "Return Bitfields", "MessageType": 1, "Bitfields": "00" * 255}
    assert read_login(boe.login(*[group] * 125))["type"] == layouts.LOGIN_REQUEST.name
    with pytest.raises(BoeError, match="at most 32768 bytes"):
        read_login(boe.login(*[group] * 126))


def test_a_boe_port_stops_reading_while_too_many_requests_have_overtaken_one():
    boe_harness = boe.BoeHarness().logged_in()
    boe_harness.send(b"".join(boe.cancel(n) for n in range(1, MAX_OVERTAKING + 1)), settled=False)
    for number in range(2, MAX_OVERTAKING + 1):
        boe_harness.session.recovery.answered(number)
    assert boe_harness.send(boe.cancel(MAX_OVERTAKING + 1), settled=False)
    boe_harness.session.recovery.answered(MAX_OVERTAKING + 1)
    assert not boe_harness.send(boe.cancel(MAX_OVERTAKING + 2), settled=False)
    assert boe_harness.send(b"", settled=True)


@pytest.mark.parametrize("follows", [False, True])
def test_after_the_system_clock_steps_a_member_may_keep_either_time(monkeypatch, follows):
    step = 3600 * SECOND
    monkeypatch.setattr(admin, "system_step", lambda: step)
    harness = logged_on()
    theirs = stamp(harness.time + step * follows)
    harness.now = lambda: theirs
    harness.send("1", "112=a")
    (reply,) = harness.replies()
    assert reply.pick(35, 52) == ("0", theirs + ".000")


@pytest.mark.parametrize(("seed", "venue"), [(0, "edgx"), (1, "bzx"), (2, "edgx-options")])
async def test_requests_at_extreme_values_are_answered_and_recorded_small(
    autojump_clock, seed, venue
):
    random, disk, options = Random(seed), MemoryDisk(), "options" in venue
    ports = [PortSpec("X", "BETA", "boe"), PortSpec("D", "BETA", "drop")]
    config = replace(market(ports=ports), venue=venue)
    async with running(config, disk) as engine, connected(engine, "A") as member:
        await member.log_on()
        ours, theirs = trio.testing.memory_stream_pair()
        async with trio.open_nursery() as tasks:
            tasks.start_soon(serve_connection, engine, theirs, "boe", "127.0.0.1")
            await ours.send_all(boe.login(name="X"))
            for _ in range(6):
                for _ in range(50):
                    member.send(*extremes.fix_request(random, member.now(), options))
                    await ours.send_all(extremes.boe_request(random, options))
                assert max(len(reply.frame) for reply in await member.sync()) < 800
            await engine.wait_idle()
            assert engine.ports["X"].session.logged_on
            await ours.aclose()
        assert engine.stats.fills
    for data in disk.files.values():
        assert b"y" * 100 not in data
        assert b"1" * 100 not in data
    rejects = [e for _, r in read_records(disk) for e in r.events if isinstance(e, Reject)]
    assert len({reject.reason for reject in rejects}) > 6
    assert gate_errors.DETAIL not in {reject.detail for reject in rejects}
    async with running(config, disk) as engine:
        await engine.operator.next_day()
