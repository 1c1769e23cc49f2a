"""Limits in docs/limits.md on orders, sessions and output, each tried at its value and past it."""

import pytest
import trio
import trio.testing

from exchange.model.commands import NewOrder, Sale
from exchange.model.errors import InputError
from exchange.model.events import Listing, OrderEvent, PortSpec, Reject
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from ports.boe.orders import MAX_ORDER_QTY
from ports.config.model import ResourceLimits
from ports.engine import group_commit, send_queue
from ports.engine.send_queue import Pause, SendQueue
from ports.fix.inbound import EARLY_BYTES
from ports.server import feed_pacing
from ports.server.connection import PORT_RELEASE_SECONDS, serve_connection
from risk import settings
from risk.gate import MAX_CLIENT_ID_LENGTH
from support import boe_messages as boe
from support.direct_market import open_direct_market, verdict
from support.fix_client import frame
from support.fix_harness import logged_on
from support.server import digest
from support.small_market import Member, connected, enter, market, order, running


@pytest.mark.parametrize(
    ("at_limit", "past_limit", "reason"),
    [
        ({"price": MAX_PRICE}, {"price": MAX_PRICE + DOLLAR // 100}, "invalid-price"),
        ({"size": MAX_SIZE}, {"size": MAX_SIZE + 1}, "invalid-size"),
        (
            {"client_id": "x" * MAX_CLIENT_ID_LENGTH},
            {"client_id": "x" * (MAX_CLIENT_ID_LENGTH + 1)},
            "invalid-id",
        ),
    ],
)
async def test_an_orders_price_size_and_id(mock_clock, at_limit, past_limit, reason):
    async with open_direct_market() as exchange:
        refused = await exchange.ask(order("F1", **{"client_id": "past"} | past_limit))
        accepted = await exchange.ask(order("F1", **{"client_id": "at"} | at_limit))
    assert (verdict(accepted), verdict(refused)) == ("passes", (reason, ""))


async def test_the_value_of_one_order(mock_clock):
    async with open_direct_market() as exchange:
        assert await exchange.judge(size=125_000, price=8_000_000) == "passes"
        assert await exchange.judge(size=125_000, price="8000000.01") == ("max-notional", "")


def test_a_size_over_boe():
    session = boe.BoeHarness().logged_in()
    (accepted,) = session.send(boe.new(1, OrderQty=MAX_ORDER_QTY))
    (refused,) = session.send(boe.new(2, "A2", OrderQty=MAX_ORDER_QTY + 1))
    assert isinstance(accepted, NewOrder)
    assert refused.reason == "invalid-size"


@pytest.mark.parametrize(("count", "accepted"), [(20, 20), (21, 0)])
async def test_the_entries_of_a_bulk_message(mock_clock, count, accepted):
    series = [f"S{number}" for number in range(count)]
    entries = "|".join(f"299={name}|55={name}|132=1.00|134=1" for name in series)
    (bulk,) = logged_on(venue="edgx-options").send(
        "i", f"117=q|296=1|302=s|311=XYZ|304={count}|295={count}|{entries}"
    )
    symbols = [Listing(name, DOLLAR) for name in series]
    async with open_direct_market(venue="edgx-options", symbols=symbols) as exchange:
        await enter(exchange.engine, "F1", bulk)
    assert sum(isinstance(event, OrderEvent) for event in exchange.events) == accepted
    assert any(isinstance(event, Reject) for event in exchange.events) == (not accepted)


def test_the_value_of_a_setting():
    assert settings.parse("max_shares", 10**14) == 10**14
    with pytest.raises(InputError, match="at most"):
        settings.parse("max_shares", 10**14 + 1)


def padded_order(member, number, size):
    """A NewOrderSingle whose frame has exactly `size` bytes."""
    fields = f"35=D|34={number}|49=F1|52={member.now()}|56=EDGX|11=o{number}|21=1|55=ACME|54=1"
    fields += f"|60={member.now()}|38=1|40=2|44=5|58="
    excess = len(frame(fields + "x" * size)) - size
    padded = frame(fields + "x" * (size - excess))
    assert len(padded) == size
    return padded


def test_the_size_of_a_fix_message():
    member, most = logged_on(), ResourceLimits().message_bytes
    assert len(member.write(padded_order(member, 2, most))) == 1
    assert member.write(padded_order(member, 3, most + 1)) == []
    assert member.replies()[0][58].startswith("message too large")


@pytest.mark.parametrize(("excess", "held"), [(0, 32), (1, 31)])
def test_the_bytes_of_early_fix_messages(excess, held):
    member, size = logged_on(), EARLY_BYTES // 32
    for number in range(3, 35):
        assert member.write(padded_order(member, number, size + excess * (number == 34))) == []
    assert len(member.send("0", number=2, resent=True)) == held


@pytest.mark.parametrize(("unanswered", "is_read"), [(2, True), (3, False)])
async def test_the_unanswered_requests_of_a_port(autojump_clock, unanswered, is_read):
    config = market(in_flight=3, durability="write")
    async with running(config) as engine, connected(engine, "A") as member:
        await member.log_on()
        port = engine.ports["A"]
        port.outstanding.update(dict.fromkeys(range(-unanswered, 0), 0))
        for _ in range(2):  # The port looks at the count after each read.
            member.send("0")
            await member.flush()
            await trio.sleep(0.1)
        next_in = port.session.next_in
        port.outstanding.clear()
        engine.notifier.notify_all()
        assert await member.sync() == []
    assert next_in == (4 if is_read else 3)


def queue_to_a_member_that_does_not_read(limit):
    """The send queue, and a list that gets the reason if the member is disconnected."""
    ours, _ = trio.testing.lockstep_stream_pair()
    reasons = []
    return SendQueue(ours, limit, reasons.append, lambda: None), reasons


async def test_the_output_that_waits_in_memory():
    queue, reasons = queue_to_a_member_that_does_not_read(1000)
    queue.send(b"x" * 1000)
    assert not queue.is_behind()
    queue.send(b"x")
    assert queue.is_behind() and not reasons
    queue.close()


async def test_the_answers_that_a_member_leaves_unread(nursery):
    queue, reasons = queue_to_a_member_that_does_not_read(1000)
    nursery.start_soon(queue.write, None)
    queue.send(b"a write that never ends")
    await trio.testing.wait_all_tasks_blocked()
    queue.output_is_solicited = True
    queue.send(b"x" * 1249)
    queue.send(b"x")
    assert not reasons
    queue.send(b"x")
    assert "unread" in reasons[0]


async def test_the_pieces_of_output_that_wait():
    (queue, reasons), pause = queue_to_a_member_that_does_not_read(1000), Pause(0)
    for _ in range(send_queue._MAX_ITEMS):
        queue.send(pause)
    assert not reasons
    queue.send(pause)
    assert reasons == ["more than 1000000 pieces of output are waiting"]


async def stop_while_a_member_reads_slowly():
    """Gives the seconds that the stop took, and whether the member got its Logout."""
    received = bytearray()

    async def read_slowly(stream):
        while data := await stream.receive_some(4000):
            received.extend(data)
            await trio.sleep(1)

    async with trio.open_nursery() as tasks:
        async with running(market(unread_bytes=1000, durability="write")) as engine:
            await enter(engine, "A", *(order("A", f"o{n}") for n in range(300)))
            ours, theirs = trio.testing.lockstep_stream_pair()
            tasks.start_soon(serve_connection, engine, theirs, "fix", "127.0.0.1")
            await Member(engine, "A", ours, 1).log_on()
            await engine.risk_admin.kill("ALPHA", "ALPHA")
            tasks.start_soon(read_slowly, ours)
            start = trio.current_time()
        tasks.cancel_scope.cancel()
    return trio.current_time() - start, b"\x0135=5\x01" in received


async def test_the_wait_for_a_reader_at_a_stop(autojump_clock, monkeypatch):
    needed, _ = await stop_while_a_member_reads_slowly()
    monkeypatch.setattr("ports.engine.engine._MAX_FAREWELL_SECONDS", 1)
    waited, has_all = await stop_while_a_member_reads_slowly()
    assert not has_all
    # The stop has waited a little for the member before this limit begins.
    limit_needed = needed - (waited - 1)
    for margin, expected in ((0.5, needed), (-0.5, needed - 0.5)):
        monkeypatch.setattr("ports.engine.engine._MAX_FAREWELL_SECONDS", limit_needed + margin)
        waited, has_all = await stop_while_a_member_reads_slowly()
        assert waited == pytest.approx(expected, abs=0.1)
        assert has_all or margin < 0


async def test_the_packets_that_wait_for_the_feed(mock_clock, monkeypatch):
    monkeypatch.setattr(feed_pacing, "MAX_WAITING_BYTES", 10)
    sent = []
    pacer = feed_pacing.Pacer(sent.append)
    pacer.send(bytes(feed_pacing.BURST_BYTES))
    pacer.send(b"ten bytes.")
    assert sent[1:] == []
    pacer.send(b"!")
    assert sent[1:] == [b"ten bytes."]


@pytest.mark.parametrize(("failures", "is_locked_out"), [(4, False), (5, True)])
async def test_the_wrong_passwords_before_a_lockout(autojump_clock, failures, is_locked_out):
    port = PortSpec("P", "ALPHA", password_sha256=digest("right"))
    async with running(market(ports=[port], durability="write")) as engine:

        async def logs_on(password):
            async with connected(engine, "P") as member:
                return (await member.log_on(f"141=Y|554={password}|"))[35] == "A"

        first_failure = trio.current_time()
        assert not any([await logs_on("wrong") for _ in range(failures)])
        await trio.sleep_until(first_failure + 59.9)
        assert await logs_on("right") == (not is_locked_out)
        await trio.sleep_until(first_failure + 60.1)
        assert await logs_on("right")


@pytest.mark.parametrize(("excess", "is_sliced"), [(0, False), (1, True)])
async def test_the_events_of_a_commit_that_does_not_yield(excess, is_sliced):
    async with running(market(durability="write")) as engine:
        events = [Sale("ACME", 100_000, 100)] * (group_commit._LARGE_COMMIT_EVENTS + excess)
        engine.committer.publish(events)
        had_a_turn_meanwhile = False
        while not engine.committer.is_idle():
            await trio.lowlevel.checkpoint()
            had_a_turn_meanwhile |= engine.port_context.committing
        assert had_a_turn_meanwhile == is_sliced


async def test_the_wait_for_a_logged_out_member(autojump_clock):
    async with running(market(durability="write")) as engine, trio.open_nursery() as tasks:
        ours, theirs = trio.testing.lockstep_stream_pair()
        tasks.start_soon(serve_connection, engine, theirs, "fix", "127.0.0.1")
        await Member(engine, "A", ours, 1).log_on()
        tasks.start_soon(engine.operator.next_day)  # The member never reads its Logout.
        await trio.sleep(PORT_RELEASE_SECONDS - 0.1)
        assert engine.ports["A"].in_use
        await trio.sleep(0.2)
        assert not engine.ports["A"].in_use
        await ours.aclose()
