"""Tests of the invariants that `book_channel` and `book_actor` state, with no engine."""

from contextlib import asynccontextmanager
from random import Random

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from exchange.book.book import Book
from exchange.book.state import IdSequencer
from exchange.model.commands import AwayQuote, Halt, Query, Sale
from exchange.model.enums import PegType
from exchange.model.events import Listing
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.runtime import waking
from exchange.runtime.book_actor import MAX_UNCOMMITTED, TURN_EVENTS
from exchange.runtime.book_channel import BookChannel, Channels, QueuedBatches
from exchange.runtime.book_pool import BookPool
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from support.bare_book import BareBook


class BooksUnderTest:
    """Books whose turns are kept in a list. Nothing is committed until `commit` is called."""

    def __init__(self, tasks, size):
        self.acme, self.notifier, self.turns = BareBook(), Notifier(), []
        self.clock = Clock(self.acme.now, wall_ns=self.acme.now)
        self.books = BookPool(
            tasks, self.clock, self.notifier, size, self.publish, print, Channels()
        )
        bolt = Instrument(Listing("BOLT"), self.acme.instrument.rules)
        for book in (self.acme.book, Book(bolt, IdSequencer(), self.acme.state.day, self.acme.now)):
            self.books.open(book, ReferencePrices(book.state.instrument))
        self.channel = self.books.channels["ACME"]

    def publish(self, events):
        self.turns.append(events)
        self.books.queued_batches.uncommitted += len(events)

    def commit(self):
        self.books.queued_batches.uncommitted = 0
        self.notifier.notify_all()

    def add_pegs(self, count):
        self.acme.quote(100_000, 200_000)
        for _ in range(count):
            self.acme.order("buy", 100, 0, peg=PegType.PRIMARY)

    def move_the_bid(self, times):
        for step in range(1, times + 1):
            self.channel.put(AwayQuote("ACME", "NYSE", 100_000 + 100 * step, 100, 200_000, 100))


@asynccontextmanager
async def running(batches=16, commands=256):
    async with trio.open_nursery() as tasks:
        harness = BooksUnderTest(tasks, (batches, commands))
        await wait_all_tasks_blocked()
        harness.turns.clear()
        harness.commit()
        yield harness
        tasks.cancel_scope.cancel()


def test_a_command_joins_the_last_batch_until_it_is_full_or_finished():
    sent, queued_batches = [], QueuedBatches()
    channel = BookChannel(ReferencePrices(BareBook().instrument), sent.append, queued_batches, 2, 2)
    sales = [Sale("ACME", 1, size) for size in range(7)]
    channel.put(sales[0])
    assert sent == [sales[:1]]
    channel.mark_finished(sent[0])
    for sale in sales[1:5]:
        assert channel.has_room()
        channel.put(sale)
    for sale in sales[5:]:
        assert (channel.has_room(), channel.has_spare_room()) == (False, True)
        channel.put(sale)
    assert not channel.has_spare_room()
    assert sent == [sales[:1], sales[1:3], sales[3:5], sales[5:]]
    assert (channel.batches_sent, channel.batches_finished, queued_batches.count) == (4, 1, 3)


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (16, 256)])
async def test_many_senders_commands_arrive_once_and_in_order(size):
    random, put, seen = Random(0), [], []

    async def send(name):
        for number in range(40):
            for _ in range(random.choice((0, 0, 1, 5))):  # so the actor sleeps, or falls behind
                await trio.lowlevel.checkpoint()
            await harness.books.send("ACME", Query(lambda _, key=(name, number): seen.append(key)))
            put.append((name, number))
            assert (
                0
                < harness.channel.batches_sent - harness.channel.batches_finished
                == harness.books.queued_batches.count
                <= size[0]
            )

    async with running(*size) as harness:
        async with trio.open_nursery() as senders:
            for name in "abc":
                senders.start_soon(send, name)
        await wait_all_tasks_blocked()
        assert (seen, len(seen), harness.books.queued_batches.count) == (put, 120, 0)


async def test_trio_takes_the_same_request_and_outcome_again_and_again():
    woken, sleeper = [], []

    class Sleep:
        def __await__(self):
            request = waking.sleep_request(lambda _: trio.lowlevel.Abort.SUCCEEDED)
            while True:
                woken.append((yield request).unwrap())

    async def sleep():
        sleeper.append(trio.lowlevel.current_task())
        await Sleep()

    async with trio.open_nursery() as tasks:
        tasks.start_soon(sleep)
        for _ in range(3):
            await wait_all_tasks_blocked()
            trio.lowlevel.reschedule(sleeper[0], waking.NOTHING)
        await wait_all_tasks_blocked()
        tasks.cancel_scope.cancel()
    assert woken == [None] * 3


@pytest.mark.parametrize(("commands", "turns"), [(TURN_EVENTS, 1), (TURN_EVENTS + 1, 2)])
async def test_a_turn_ends_at_its_bound(commands, turns):
    async with running(1, 2 * TURN_EVENTS) as harness:
        for _ in range(commands):
            harness.channel.put(Sale("ACME", 100_000, 1))
        await wait_all_tasks_blocked()
        assert [len(turn) for turn in harness.turns] == [TURN_EVENTS, 1][:turns]


async def test_a_book_waits_for_the_commit_and_lets_a_quiet_one_go_first():
    async with running() as harness:
        harness.add_pegs(100)
        harness.move_the_bid(60)
        await wait_all_tasks_blocked()
        assert all(len(turn) % 201 == 0 for turn in harness.turns), "a command was split"
        assert max(map(len, harness.turns)) < TURN_EVENTS + 201
        assert MAX_UNCOMMITTED <= sum(map(len, harness.turns)) < MAX_UNCOMMITTED + TURN_EVENTS
        assert harness.channel.batches_finished < harness.channel.batches_sent

        before = len(harness.turns)
        await harness.books.send("BOLT", Sale("BOLT", 100_000, 1))
        await wait_all_tasks_blocked()
        assert len(harness.turns) == before
        harness.commit()
        await wait_all_tasks_blocked()
        assert harness.turns[before][0].symbol == "BOLT"
        assert sum(map(len, harness.turns)) == 60 * 201 + 1
        assert harness.books.queued_batches.count == 0


async def test_a_halt_finds_room_and_waits_for_no_other_channel():
    async with running(1, 1) as harness, trio.open_nursery() as tasks:
        harness.books.queued_batches.uncommitted = MAX_UNCOMMITTED
        harness.move_the_bid(1)
        assert not harness.channel.has_room()
        await harness.books.send("ACME", Halt())
        tasks.start_soon(harness.books.send_and_wait, ["ACME", "BOLT"], Halt())
        await wait_all_tasks_blocked()
        assert harness.books.queued_batches.count == 3
        harness.commit()
