"""The gap and spin servers, and the reader that uses them, with no sockets."""

from random import Random

import pytest

from exchange.journal.disk import MemoryDisk
from ports.client.feed_core import FeedCore
from ports.engine.engine import open_engine
from ports.pitch import codec, layouts, sequencer
from ports.pitch.codec import LAST_SEQUENCE, encode
from ports.pitch.gaps import Allowance, GapProxy
from ports.pitch.spins import SpinServer
from ports.server.feed_publishing import NUMBERS_FILE
from support.feed_market import Market, clock_at, feed_config, open_market


class RecoveryClient:
    def __init__(self, server, session="0001", password="secret", now=0.0):
        self.now = now
        self.visit = server.open_session(lambda _, given: given == "secret", now)
        if password is not None:
            self.greeting = self.ask(layouts.LOGIN, session, "FIRM", "", password)

    def ask(self, layout, *values):
        self.visit.receive(codec.packet(0, 0, [encode(layout, *values)]), self.now)
        return self.answers()

    def answers(self):
        messages = codec.Frames().feed(b"".join(iter(self.visit.drain, b"")))
        return [tuple(codec.decode_message(message).values()) for message in messages]

    def wait(self):
        self.now += 1
        self.visit.receive(codec.packet(0, 0, []), self.now)
        self.visit.tick(self.now)
        return self.answers()


async def fill_book(market, count, first=0):
    for number in range(first, first + count):
        await market.order(f"o{number}", "buy", 100 + number, "5")


def numbered(datagrams):
    split = [codec.split_packet(datagram) for datagram in datagrams]
    return {n: message for _, first, some in split for n, message in enumerate(some, first)}


@pytest.mark.parametrize("kind", [GapProxy, SpinServer])
async def test_logins(kind, mock_clock):
    async with open_market() as market:
        server = kind(market.feed.publisher)
        first, twin, wrong = (
            RecoveryClient(server),
            RecoveryClient(server),
            RecoveryClient(server, "0002", "guess"),
        )
        assert [client.greeting[0][1] for client in (first, twin, wrong)] == ["A", "B", "N"]
        assert [bool(client.visit.ended) for client in (first, twin, wrong)] == [False, True, True]
        twin.visit.close()
        assert RecoveryClient(server).greeting[0][1] == "B"
        first.visit.close()
        assert RecoveryClient(server).greeting[0][1] == "A"

        rude = RecoveryClient(server, password=None)
        assert rude.ask(layouts.GAP_REQUEST, 1, 1, 1) == []
        assert rude.visit.ended == "the first message is no Login"


async def test_silence_ends_a_connection(mock_clock):
    async with open_market() as market:
        proxy = GapProxy(market.feed.publisher)
        silent, nameless = RecoveryClient(proxy), RecoveryClient(proxy, password=None)
        silent.visit.tick(9)
        assert (silent.visit.drain(), silent.visit.ended) == (bytes([8, 0, 0, 0, 0, 0, 0, 0]), "")
        for client in (silent, nameless):
            client.visit.tick(10)
        assert (silent.visit.ended, nameless.visit.ended) == ("no heartbeat came", "no Login came")


async def test_gap_requests_are_judged_and_served_once(mock_clock):
    async with open_market() as market:
        await fill_book(market, 300)
        sent = dict(enumerate(market.opening + market.messages, 1))
        proxy = GapProxy(market.feed.publisher)
        client = RecoveryClient(proxy)
        for request, status in {
            (2, 1, 1): "I",
            (1, 1, 101): "C",
            (1, 0, 1): "O",
            (1, 303, 2): "O",
            (1, 100, 100): "A",
            (1, 150, 60): "A",
            (1, 303, 1): "A",
        }.items():
            assert client.ask(layouts.GAP_REQUEST, *request) == [("Gap Response", *request, status)]
        datagrams = proxy.retransmit()
        assert numbered(datagrams) == {n: sent[n] for n in (*range(100, 210), 303)}
        assert sum(datagram[2] for datagram in datagrams) == 111


def test_the_allowances_of_a_second_a_minute_and_a_day():
    allowance = Allowance()
    assert [allowance.take(0, 0.5) for _ in range(321)][-2:] == ["A", "S"]
    assert [allowance.take(0, 1 + n / 100) for n in range(1181)][-2:] == ["A", "M"]
    assert [allowance.take(0, 60 + n / 10) for n in range(98_501)][-2:] == ["A", "D"]
    assert allowance.take(1, 20_000) == "A"


def test_the_last_million_messages_are_kept():
    unit = sequencer.Sequencer(7, 0)
    for thousand in range(1002):
        unit.waiting += [encode(layouts.TIME, thousand)] * 1000
        unit.flush()
    assert unit.oldest() == 2007
    assert numbered(unit.retransmit(1, 2009)) == dict.fromkeys(
        (2007, 2008), encode(layouts.TIME, 2)
    )
    assert unit.retransmit(7, 107) == []


async def test_a_spin_gives_the_book_as_it_was_at_the_number_asked(mock_clock):
    def sizes(answers):
        return [answer[4] for answer in answers if answer[0] == "Add Order Short"]

    async with open_market() as market:
        await fill_book(market, 3)
        client = RecoveryClient(SpinServer(market.feed.publisher))
        assert client.greeting[1:] == [("Spin Image Available", 6)]
        await market.replace("o0", "bigger", size=500)
        await market.cancel("o1")
        assert client.wait() == [("Spin Image Available", 8)]
        await market.cancel("bigger")

        then = client.ask(layouts.SPIN_REQUEST, 6)
        assert [answer[0] for answer in then[1:3]] == ["Time", "Trading Status"]
        assert (then[0], then[-1]) == (("Spin Response", 6, 3, "A"), ("Spin Finished", 6))
        assert sizes(then) == [100, 101, 102]
        between = client.ask(layouts.SPIN_REQUEST, 7)
        assert (between[0], sizes(between)) == (("Spin Response", 8, 2, "A"), [102, 500])

        assert client.ask(layouts.SPIN_REQUEST, 9) == []
        assert client.ask(layouts.SPIN_REQUEST, 9) == [("Spin Response", 9, 0, "S")]
        assert sizes(client.wait()) == [102]
        assert client.ask(layouts.SPIN_REQUEST, 10) == []
        assert client.wait()[-1] == ("Spin Response", 10, 0, "O")

        for _ in range(10):
            client.wait()
        assert client.ask(layouts.SPIN_REQUEST, 6)[0] == ("Spin Response", 9, 1, "A")
        assert client.ask(layouts.DEFINITION_REQUEST, 1)[0][-1] == "O"
        client.visit.close()
        assert market.feed.publisher.published.latest is None


@pytest.mark.parametrize("servers", [{"gap": False}, {"spin": False}])
async def test_either_server_alone_serves_a_late_join(servers, mock_clock):
    async with open_market() as market:
        await fill_book(market, 600)
        late = market.feed.join(**servers)
        assert not late.current
        assert await market.feed.differences() == []
        assert len(late.book.orders) == 600


@pytest.mark.parametrize("lost", range(1, 5))
@pytest.mark.parametrize("servers", [{}, {"gap": False}, {"spin": False}])
async def test_a_reader_finds_the_new_day_whatever_it_missed_of_the_roll(lost, servers, mock_clock):
    losses = []
    async with open_engine(feed_config(), clock=clock_at()) as engine:
        market = Market(engine, lambda: bool(losses and losses.pop()), **servers)
        await market.feed.attach(engine)
        await fill_book(market, 10)
        losses += [True] * lost
        await engine.operator.next_day()
        await fill_book(market, 20, first=100)
        assert await market.feed.differences() == []


@pytest.mark.parametrize("first", [1, LAST_SEQUENCE - 8])
async def test_numbers_run_on_over_a_clean_stop_and_past_their_highest(first, mock_clock):
    disk, clock, sequences = MemoryDisk(), clock_at(), []
    disk.write_atomically(NUMBERS_FILE, [b"0 %d" % first])

    class Listener(FeedCore):
        def datagram(self, data, resent=False):
            sequences.extend(map(codec.on_wire, numbered([data])))
            super().datagram(data, resent)

    reader = Listener()
    for run in range(2):
        async with open_engine(feed_config(), disk, clock) as engine:
            market = Market(engine)
            market.feed.join(reader, gap=False, spin=False)
            await market.feed.attach(engine)
            await fill_book(market, 4, first=4 * run)
            assert await market.feed.differences() == []
    assert sequences == [codec.on_wire(first + n) for n in range(7 + 11)]


async def test_repeats_and_disorder_change_nothing(mock_clock):
    async with open_market() as market:
        await fill_book(market, 40)
        messages, applied = market.opening + market.messages, []
        reader = FeedCore(applied.append)
        reader.datagram(codec.packet(1, 1, messages[:3]))
        order = list(range(3, len(messages))) * 2
        Random(0).shuffle(order)
        for at in order:
            reader.datagram(codec.packet(1, at + 1, messages[at : at + 2]))
        assert (applied, reader.current) == (messages, True)


async def test_mangled_input_raises_nothing_in_a_server_or_the_reader(mock_clock):
    random, every = Random(3), list(layouts.BY_NAME.values())

    def noise():
        layout = random.choice(every)
        body = bytes(random.choice(b"\0\0\0\0\0\1AB\xff") for _ in range(layout.size - 2))
        data = bytearray(
            codec.packet(1, random.randrange(9), [bytes([layout.size, layout.code]) + body])
        )
        if random.random() < 0.05:
            data[random.randrange(len(data))] = random.randrange(256)
        return bytes(data)

    async with open_market() as market:
        await fill_book(market, 5)
        reader, ended = FeedCore(), 0
        for round_ in range(200):
            client = RecoveryClient(random.choice([GapProxy, SpinServer])(market.feed.publisher))
            for _ in range(20):
                reader.datagram(noise())
                reader.mend(round_)
                client.visit.receive(noise(), client.now)
                client.wait()
            ended += bool(client.visit.ended)
            client.visit.close()
        assert 0 < ended < 200
        assert reader.garbled
