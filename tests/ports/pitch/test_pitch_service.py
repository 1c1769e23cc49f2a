"""The feed over real sockets, all on loopback."""

import socket
from decimal import Decimal

import pytest
import trio

from exchange.model.commands import NewOrder
from exchange.model.enums import Side
from exchange.model.errors import InputError
from exchange.model.events import PortSpec
from exchange.model.order_terms import OrderTerms
from ports.client import Client, LogonRefused
from ports.client.feed import Feed, Status
from ports.config.model import Listener
from ports.engine.engine import open_engine
from ports.engine.logons import digest
from ports.pitch import codec, layouts
from ports.server.feed_listeners import serve_feed
from ports.testing.server import free_port
from support.feed_market import Market, clock_at, feed_config
from support.server import Server

HERE = "127.0.0.1"
CONFIG = """
[symbols]
ACME = {{ close = 5.50 }}
[members.ALPHA]
[ports.A1]
owner = "ALPHA"
cancel_on_disconnect = false
[listen]
fix = 0
gap = 0
spin = 0
pitch = {}
"""


async def start(nursery, engine, **udp):
    listen = {name: Listener(*address) for name, address in udp.items()}
    listen |= {"gap": Listener(HERE, 0), "spin": Listener(HERE, 0)}
    addresses = await nursery.start(serve_feed, engine, listen)
    return {name: (HERE, int(addresses[name].split(":")[1])) for name in ("gap", "spin")}


@pytest.fixture
async def engine():
    config = feed_config()
    config.ports.append(PortSpec("SAFE", "ALPHA", "boe", password_sha256=digest("secret")))
    with trio.fail_after(30):
        async with open_engine(config, clock=clock_at()) as engine:
            yield engine


async def test_two_readers_of_a_multicast_group_keep_the_book(engine, nursery):
    group = ("239.255.77.1", free_port(socket.SOCK_DGRAM))
    market, messages = Market(engine), []
    servers = await start(nursery, engine, pitch=group)
    await market.order("early", "buy", 300, "5.00")
    one, two = Feed(on_message=messages.append), Feed("SAFE", "secret")
    async with one.connect(group, **servers), two.connect(group, **servers):
        await one.until()
        await market.order("late", "buy", 200, "5.00")
        await market.order("hit", "sell", 100, "5.00")
        await engine.operator.set_breaker("ACME", True)
        for feed in (one, two):
            await feed.until(lambda feed=feed: feed.status("acme") == Status("T", True))
            assert [order.size for order in feed.orders("ACME", "buy")] == [200, 200]
            assert feed.depth("ACME", "buy") == [(Decimal("5.00"), 400)]
    assert [trade[:3] for trade in one.trades()] == [("ACME", 100, Decimal("5.00"))]
    assert "Order Executed" in [message["type"] for message in messages]


async def test_lost_packets_come_again_on_the_gap_channel(engine, nursery):
    feed, market = Feed(), Market(engine)
    relayed, resent = (HERE, free_port(socket.SOCK_DGRAM)), (HERE, free_port(socket.SOCK_DGRAM))
    with trio.socket.socket(type=socket.SOCK_DGRAM) as relay:
        await relay.bind((HERE, 0))
        servers = await start(nursery, engine, pitch=relay.getsockname(), pitch_gap=resent)
        async with feed.connect(relayed, gap=servers["gap"], pitch_gap=resent):
            for number in range(20):
                await market.order(f"o{number}", "buy", 100 + number, "5")
                datagram = await relay.recv(2000)
                if number % 3:
                    await relay.sendto(datagram, relayed)
            await relay.sendto(await relay.recv(2000), relayed)
            await feed.until(lambda: len(feed.orders("ACME", "buy")) == 20)
    assert [order.size for order in feed.orders("ACME", "buy")] == list(range(100, 120))


async def test_a_heartbeat_follows_a_second_of_silence(nursery, mock_clock):
    with trio.socket.socket(type=socket.SOCK_DGRAM) as udp:
        await udp.bind((HERE, 0))
        async with open_engine(feed_config(), clock=clock_at()) as engine:
            await start(nursery, engine, pitch=udp.getsockname())
            assert len(codec.decode_packet(await udp.recv(2000))) == 4
            mock_clock.jump(1)
            assert await udp.recv(2000) == bytes.fromhex("0800 00 01 04000000")


async def test_a_bad_or_idle_client_harms_nobody(engine, nursery):
    pitch = (HERE, free_port(socket.SOCK_DGRAM))
    servers = await start(nursery, engine, pitch=pitch)
    with pytest.raises(LogonRefused, match="wrong username or password"):
        async with Feed("SAFE", "guess").connect(pitch, **servers):
            pass
    async with await trio.open_tcp_stream(*servers["gap"]) as garbled:
        await garbled.send_all(b"\x03\x00\x00")
        assert await garbled.receive_some() == b""

    orders = [
        NewOrder(OrderTerms("P", f"o{n}", "ACME", Side.BUY, 100, 50_000)) for n in range(2000)
    ]
    async with await trio.open_tcp_stream(*servers["spin"]) as idle:
        login = codec.encode(layouts.LOGIN, "0001", "IDLE", "", "")
        await idle.send_all(codec.packet(0, 0, [login, codec.encode(layouts.SPIN_REQUEST, 0)]))
        await Market(engine).enter(*orders)
        async with Feed().connect(pitch, **servers) as feed:
            await feed.until()
            assert len(feed.orders("ACME", "buy")) == 2000


async def test_a_port_in_use_is_one_line(engine):
    with socket.create_server((HERE, 0)) as taken:
        pitch = Listener(HERE, free_port(socket.SOCK_DGRAM))
        listen = {"pitch": pitch, "gap": Listener(*taken.getsockname())}
        with pytest.raises(InputError, match="listen.gap: cannot listen .* in use"):
            await serve_feed(engine, listen)


async def test_a_reader_runs_on_through_a_killed_server(tmp_path):
    feed, port = Feed(), free_port(socket.SOCK_DGRAM)
    with Server(tmp_path, CONFIG.format(port)) as server, trio.fail_after(60):
        servers = {name: server.address(name) for name in ("gap", "spin")}
        async with feed.connect(server.address("pitch"), **servers):
            async with Client("A1").connect(*server.address()) as client:
                first = await client.buy("ACME", 100, "5.00")
                second = await client.buy("ACME", 200, "5.00")
                await client.replace(first, size=300)
            await feed.until(lambda: feed.depth("ACME", "buy") == [(5, 500)])
            before = feed.sequence
            await trio.to_thread.run_sync(server.restart)
            async with client.connect(*server.address()):
                third = await client.buy("ACME", 400, "5.00")
            await feed.until(lambda: feed.depth("ACME", "buy") == [(5, 900)])
    queue = [order.order_id for order in feed.orders("ACME", "buy")]
    assert queue == [second.order_id, first.order_id, third.order_id]
    assert feed.sequence > before + 1000
