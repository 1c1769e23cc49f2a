"""The book from PITCH alone equals the displayed book, with one packet in twenty lost."""

from collections import Counter
from itertools import islice, pairwise
from random import Random

import pytest
import trio

from bench.flow import Flow
from bench.replay.lobster import read_messages
from bench.replay.player import Player, replay_config
from exchange.journal.disk import MemoryDisk
from exchange.model.events import Listing, OrderEvent
from exchange.rules.trading_hours import MINUTE
from ports.client.feed_core import FeedCore
from ports.engine.engine import open_engine
from ports.pitch import layouts
from ports.testing.feeds import MemoryFeed
from support.feed_market import clock_at, feed_config

STOCKS = [Listing("ACME", 55_000, listing="BZX", luld=2), Listing("PENNY.STOCK", 9_990)]
SERIES = [Listing("CALL", 29_900), Listing("ACME-PUT", 5_000, allocation="price-time")]


def lossy(seed, when=lambda: True):
    random = Random(seed)
    return MemoryFeed(lambda: when() and random.random() < 0.05)


async def crash_after(work, config, disk, clock, feed):
    with trio.CancelScope() as power:
        async with open_engine(config, disk, clock) as engine:
            await feed.attach(engine)
            await work(engine)
            power.cancel()
            await trio.sleep_forever()


async def test_through_the_lobster_replay(shared, mock_clock):
    rows = read_messages(next((shared / "data/lobster").glob("*.gz")))
    config, disk, clock, player = replay_config(), MemoryDisk(), clock_at(), Player(None)
    config.ports[0].cancel_on_disconnect = False
    # A spin brings no trades back, so the reader that counts them takes none. It then needs a
    # restart's Unit Clear, so packets are lost only in play. The random markets lose those too.
    feed = lossy(0, when=lambda: player.engine is not None)
    first = feed.join(spin=False)
    feed.join()

    async def play(engine):
        player.engine = engine
        for _ in range(23):
            await player.play(islice(rows, 2000))
            assert await feed.differences() == []
        feed.join()
        assert await feed.differences() == []
        player.engine = None

    await crash_after(play, config, disk, clock, feed)
    assert len(first.book.orders) > 100
    await crash_after(play, config, disk, clock, feed)
    assert next(rows, None) is None
    assert feed.lost > 100
    assert (len(first.book.trades), sum(trade[1] for trade in first.book.trades)) == (4104, 349_714)


async def trade(engine, flow, feed, steps):
    random, operator = flow.random, engine.operator
    engine.watchers.append(flow.observe)
    for step in range(steps):
        draw, symbol = random.random(), random.choice(list(flow.instruments))
        if draw < 0.75:
            port, now = random.choice("PQ"), engine.clock.market_ns()
            await engine.ports[port].enter([flow.request(port, now) for _ in range(3)])
        elif draw < 0.92:
            await operator.play([flow.market_data()])
        elif draw < 0.94:
            await operator.set_breaker(symbol, random.random() < 0.7)
        elif draw < 0.95:
            await operator.halt(symbol)
        elif draw < 0.98:
            await operator.resume(symbol)
        elif draw < 0.997:
            await operator.advance_to(engine.clock.market_ns() + random.choice((1, 5, 60)) * MINUTE)
        else:
            await operator.next_day()
        feed.step()
        if step % 10 == 0:
            assert await feed.differences() == []


@pytest.mark.parametrize("seed", range(12))
async def test_through_random_markets(seed, mock_clock):
    venue = ("edgx", "bzx", "edgx-options")[seed % 3]
    listings = SERIES if venue == "edgx-options" else STOCKS
    config = feed_config(*listings, venue=venue, hours=("always", "regular")[seed % 2])
    disk, clock = MemoryDisk(), clock_at(("09:27", "15:50")[seed // 6 % 2])
    flow, feed = Flow(Random(seed), venue, listings), lossy(seed)
    feed.join()
    feed.join(gap=False)

    async def play(engine):
        await trade(engine, flow, feed, 100)
        feed.join()
        await trade(engine, flow, feed, 50)

    for _ in range(2):
        await crash_after(play, config, disk, clock, feed)
        disk.crash(flow.random)
    assert feed.lost


@pytest.mark.parametrize("seed", range(4))
async def test_every_trade_is_published_once_at_its_price(seed, mock_clock):
    types, fills = Counter(), {}

    def watch(record):
        for event in record.events:
            if isinstance(event, OrderEvent) and event.fill:
                fills[event.fill.match_id] = event.fill.size, event.fill.price

    feed = MemoryFeed()
    reader = feed.join(FeedCore(lambda message: types.update([message[1]])))
    config = feed_config(*STOCKS, venue="bzx", hours="regular")
    async with open_engine(config, clock=clock_at("09:25")) as engine:
        await feed.attach(engine)
        engine.watchers.append(watch)
        await trade(engine, Flow(Random(seed), "bzx", STOCKS), feed, 300)
    assert types[layouts.EXECUTED.code]
    published = [(match_id, (size, price)) for _, size, price, match_id in reader.book.trades]
    assert published == list(fills.items())


async def test_the_feed_may_start_while_the_books_trade(mock_clock):
    flow, feed = Flow(Random(1), "edgx", STOCKS), MemoryFeed()
    feed.join()
    async with open_engine(feed_config(*STOCKS), clock=clock_at()) as engine:

        async def send():
            for _ in range(60):
                await engine.ports["P"].enter([flow.request("P", 0) for _ in range(3)])
                await trio.lowlevel.checkpoint()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(send)
            await engine.notifier.wait_until(lambda: engine.stats.commits > 10)
            await feed.attach(engine)
        assert await feed.differences() == []


async def test_the_comparison_notices_a_wrong_queue(mock_clock):
    flow, feed = Flow(Random(1), "edgx", STOCKS, features=()), MemoryFeed()
    reader = feed.join()
    async with open_engine(feed_config(*STOCKS), clock=clock_at()) as engine:
        await feed.attach(engine)
        await engine.ports["P"].enter([flow.new("P", 0) for _ in range(100)])
        assert await feed.differences() == []
        queue = reader.book.queue("ACME", True)
        ahead = next(a for a, b in pairwise(queue) if a.price == b.price)
        modify = layouts.MODIFY_LONG
        reader.book.apply(
            modify.pack(27, modify.code, 0, ahead.order_id, ahead.size, ahead.price, 1)
        )
        assert len(await feed.differences()) == 1
