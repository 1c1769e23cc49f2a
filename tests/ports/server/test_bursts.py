"""A member that reads gets all of a burst, however slowly; one that does not read is cut off."""

import socket
from contextlib import asynccontextmanager

import pytest
import trio
import trio.testing

from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.enums import Scope
from exchange.model.events import Listing, OrderEvent, PortSpec
from exchange.rules.rulebooks import RULEBOOKS
from ports.engine import spill
from ports.pitch import codec, layouts
from ports.pitch.published_book import DisplayedOrder
from ports.pitch.publisher import Publisher
from ports.pitch.spins import SMALL_IMAGE_ORDERS, SpinServer
from ports.server.connection import PORT_RELEASE_SECONDS, STALLED_SECONDS, serve_connection
from ports.server.feed_pacing import BURST_BYTES, BYTES_PER_SECOND, Pacer
from support import boe_messages as boe
from support.fix_client import take_messages
from support.small_market import Member, connected, enter, market, order, queue, running

COUNT = 300
LIMIT = 4000  # of output in memory, which a burst of COUNT reports passes many times over
LOCKSTEP = trio.testing.lockstep_stream_pair


def small_memory(**changes):
    ports = [PortSpec("D", "ALPHA", "drop"), PortSpec("X", "ALPHA", "boe", False)]
    return market(ports=ports, unread_bytes=LIMIT, **changes)


async def rest(engine, port="A", count=COUNT):
    await enter(engine, port, *(order(port, f"o{n}", "sell", 1) for n in range(count)))


async def read_slowly(stream, enough=lambda data: False):
    """4 kB a second, to the end of the stream or until there is enough."""
    data = b""
    while not enough(data) and (more := await stream.receive_some(4000)):
        data += more
        await trio.sleep(1)
    return data


BURSTS = {
    "sweep": lambda engine: enter(engine, "B", order("B", "all", size=COUNT)),
    "kill": lambda engine: engine.risk_admin.kill("ALPHA", "ALPHA"),
    "mass cancel": lambda engine: engine.risk_admin.mass_cancel("ALPHA", Scope.FIRM, "ALPHA"),
}


@pytest.mark.parametrize("burst", BURSTS)
@pytest.mark.parametrize("reader", ["A", "D"])
async def test_a_slow_reader_gets_a_whole_burst_in_order(autojump_clock, burst, reader):
    async with running(small_memory()) as engine:
        await rest(engine)
        async with connected(engine, reader, pair=LOCKSTEP) as member:
            await member.log_on("141=Y|")
            await BURSTS[burst](engine)
            assert engine.ports[reader].send_queue.is_behind()
            data = await read_slowly(member.stream, lambda data: data.count(b"\x0110=") == COUNT)
            assert [report[11] for report in take_messages(data)[0]] == [
                f"o{n}" for n in range(COUNT)
            ]
            assert not engine.ports[reader].send_queue.is_behind()
            assert await member.sync() == []


async def test_a_slow_boe_reader_gets_a_whole_burst_and_can_still_trade(autojump_clock):
    async with running(small_memory()) as engine, trio.open_nursery() as tasks:
        await rest(engine, "X", 4 * COUNT)
        ours, theirs = LOCKSTEP()
        tasks.start_soon(serve_connection, engine, theirs, "boe", "127.0.0.1")
        await ours.send_all(boe.login(boe.units(only_listed=1), name="X"))
        await ours.receive_some()
        await engine.risk_admin.mass_cancel("ALPHA", Scope.PORT, "X")
        await ours.send_all(boe.new(1, "during"))
        data = await read_slowly(ours, lambda data: len(data) > 30_000)
        assert await queue(engine) == ["during"]
        data += await read_slowly(ours, lambda data: b"during" in data)
        assert boe.types(boe.split(data)[0]).count("Order Cancelled") == 4 * COUNT
        await ours.aclose()


async def test_a_member_that_is_behind_and_reads_nothing_is_cut_off(autojump_clock):
    async with running(small_memory()) as engine:
        await rest(engine)
        async with connected(engine, "A", pair=LOCKSTEP) as member:
            await member.log_on()
            await engine.risk_admin.kill("ALPHA", "ALPHA")
            await trio.sleep(STALLED_SECONDS - 0.5)
            assert engine.ports["A"].in_use
            await trio.sleep(2)
            assert not engine.ports["A"].in_use


async def test_a_member_is_cut_off_when_its_output_cannot_be_kept(autojump_clock, monkeypatch):
    def no_room(**_):
        raise OSError("no space left on device")

    monkeypatch.setattr(spill.tempfile, "TemporaryFile", no_room)
    async with running(small_memory()) as engine:
        await rest(engine)
        async with connected(engine, "A", pair=LOCKSTEP) as member:
            await member.log_on()
            assert await engine.risk_admin.kill("ALPHA", "ALPHA") == COUNT
            await trio.sleep(0.1)
            assert not engine.ports["A"].in_use


def test_the_temporary_file_is_a_ring_with_a_bound():
    ring = spill.Spill(10)
    ring.put(b"abcdefgh")
    assert ring.take(6) == b"abcdef"
    ring.put(b"ijklmnop")
    with pytest.raises(OSError, match="more than 10 bytes"):
        ring.put(b"q")
    assert ring.take(99) + ring.take(6) == b"ghijklmnop"
    ring.close()


async def test_a_slow_reader_gets_the_days_last_reports_and_does_not_hold_up_the_roll(
    autojump_clock,
):
    async with running(small_memory()) as engine:
        await rest(engine)
        async with connected(engine, "A", pair=LOCKSTEP) as member, trio.open_nursery() as tasks:
            await member.log_on()
            start, rolled_at = trio.current_time(), []

            async def roll():
                await engine.operator.next_day()
                rolled_at.append(trio.current_time())

            tasks.start_soon(roll)
            *reports, logout = take_messages(await read_slowly(member.stream))[0]
    assert [report[150] for report in reports] == ["4"] * COUNT
    assert logout.pick(35, 58) == ("5", "end of day")
    assert rolled_at[0] - start <= PORT_RELEASE_SECONDS + 0.1 < 10 < trio.current_time() - start


async def test_a_resend_that_is_under_way_at_the_roll_is_finished(autojump_clock):
    async with running(small_memory()) as engine:
        await rest(engine)
        async with connected(engine, "A", pair=LOCKSTEP) as member, trio.open_nursery() as tasks:
            await member.log_on()
            member.send("2", "7=1|16=0")
            member.send("2", "7=2|16=11")
            await member.flush()
            await trio.sleep(0.1)
            tasks.start_soon(engine.operator.next_day)
            messages = take_messages(await read_slowly(member.stream))[0]
    assert sum(message.pick(43, 150) == ("Y", "0") for message in messages) == COUNT + 10


@pytest.mark.parametrize("reads", [True, False])
async def test_a_stop_waits_for_a_member_as_long_as_it_reads(autojump_clock, reads):
    heard = []

    async def listen(stream):
        heard.extend(take_messages(await read_slowly(stream))[0])

    async with trio.open_nursery() as tasks:
        async with running(small_memory()) as engine:
            await rest(engine)
            ours, theirs = LOCKSTEP()
            tasks.start_soon(serve_connection, engine, theirs, "fix", "127.0.0.1")
            await log_on(engine, ours)
            await engine.risk_admin.kill("ALPHA", "ALPHA")
            if reads:
                tasks.start_soon(listen, ours)
            start = trio.current_time()
        waited = trio.current_time() - start
        tasks.cancel_scope.relative_deadline = 10
    assert len(heard) == (COUNT + 1 if reads else 0)
    assert (waited > STALLED_SECONDS + 2) is reads


async def log_on(engine, stream):
    member = Member(engine, "A", stream, 1)
    await member.log_on()
    return member


@asynccontextmanager
async def narrow_socket(engine):
    """A real connection whose reader holds little, so most output waits at the exchange."""
    (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
    ours = trio.socket.socket()
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    await ours.connect(listener.socket.getsockname())
    async with listener, trio.SocketStream(ours) as stream, trio.open_nursery() as tasks:
        tasks.start_soon(serve_connection, engine, await listener.accept(), "fix", "127.0.0.1")
        yield stream


async def test_heartbeats_during_the_last_output_do_not_reset_the_connection():
    async with running(market()) as engine, narrow_socket(engine) as stream:
        await rest(engine, count=80)
        member = await log_on(engine, stream)
        await engine.operator.next_day()
        await trio.sleep(0.4)  # past the time for which a closed connection waits for input
        member.send("0")
        await member.flush()
        await trio.sleep(0.05)
        kinds = []
        while message := await member.receive():
            kinds.append(message[35])
        assert kinds == ["8"] * 80 + ["5"]


async def test_a_large_commit_gives_others_turns_and_is_one_record():
    count, disk, seen = 8400, MemoryDisk(), set()
    async with running(
        market(ports=[PortSpec("P", "BETA", "direct")], durability="write"), disk
    ) as engine:
        await rest(engine, "P", count)
        async with connected(engine, "A") as member:
            await member.log_on()
            await engine.ports["A"].enter([order("A", "all", size=count)])
            while engine.gate.port_risks["P"].open:
                await trio.lowlevel.checkpoint()
                seen.add(len(engine.gate.port_risks["P"].open))
            await engine.wait_idle()
            data = await member.stream.receive_some()
            while data.count(b"\x0135=8\x01") <= count:
                data += await member.stream.receive_some()
            member.send("2", "7=5000|16=5001")
            member.send("2", "7=2|16=2")
            assert [again[34] for again in await member.sync()] == ["5000", "5001", "2"]
    assert len(seen - {0, count}) >= 2
    (record,) = [record for _, record in read_records(disk) if len(record.events) > 2 * count]
    assert sum(isinstance(event, OrderEvent) for event in record.events) == 2 * count + 1
    assert [piece.first_out for piece in record.ports[1:]] == [
        piece.next_out for piece in record.ports[:-1]
    ]
    assert len(record.ports) >= 4


class CountingDisk(MemoryDisk):
    bytes_read = 0

    def read(self, name, offset, size):
        data = super().read(name, offset, size)
        self.bytes_read += len(data)
        return data


async def test_resend_requests_in_a_row_do_not_each_read_the_journal(autojump_clock):
    disk, costs = CountingDisk(), []
    async with running(market(), disk) as engine:
        await rest(engine, count=1500)
        async with connected(engine, "A", pair=LOCKSTEP) as member:
            await member.log_on()
            for count in (1, 20):
                disk.bytes_read = 0
                for number in range(2, 2 + count):
                    member.send("2", f"7={number}|16={number}")
                await member.flush()
                await trio.sleep(0.1)
                assert len(await member.sync()) == count
                costs.append(disk.bytes_read)
    assert 0 < costs[1] <= 3 * costs[0]


async def test_the_feed_spreads_a_burst_and_keeps_its_order(autojump_clock, nursery):
    sent = []
    pacer = Pacer(lambda datagram: sent.append((trio.current_time(), datagram)))
    nursery.start_soon(pacer.run)
    burst = [n.to_bytes(1000) for n in range(2000)]
    for datagram in burst:
        pacer.send(datagram)
    assert len(sent) == BURST_BYTES // 1000 + 1
    await trio.sleep(1)
    assert [datagram for _, datagram in sent] == burst
    assert sent[-1][0] == pytest.approx(2_000_000 / BYTES_PER_SECOND, rel=0.1)
    pacer.send(b"later")
    assert sent[-1][1] == b"later"


@pytest.mark.parametrize(
    ("count", "at_once"), [(SMALL_IMAGE_ORDERS, 3), (SMALL_IMAGE_ORDERS + 1, 1)]
)
def test_spins_of_a_large_book_wait_for_each_other(count, at_once):
    publisher = Publisher(RULEBOOKS["edgx"])
    publisher.publish([Listing("ACME", 100_000)], 0)
    publisher.begin(1, 0)
    name = publisher.names.by_symbol["ACME"]
    for number in range(count):
        publisher.published.put(number, DisplayedOrder(number, name, True, 100, 1, number, False))
    server = SpinServer(publisher)
    visits = [server.open_session(lambda *_: True, 0.0) for _ in range(3)]
    for number, session in enumerate(visits):
        login = codec.encode(layouts.LOGIN, f"{number}", "A", "", "")
        session.receive(codec.packet(0, 0, [login, codec.encode(layouts.SPIN_REQUEST, 0)]), 0.0)

    def started():
        return sum(b"ACME" in session.drain() for session in visits)

    assert started() == at_once
    for second in (1.0, 2.0):
        for session in visits:
            session.tick(second)
    assert started() == 3
