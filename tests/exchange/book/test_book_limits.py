"""One command causes a bounded number of events, and scheduled work can stop after any order."""

import pytest
import trio

from bench.audit import check
from exchange.book.book import Book
from exchange.book.capacity import (
    MAX_HELD,
    MAX_NBBO_DEPENDENT,
    MAX_STOPS_TIMES_NBBO_DEPENDENT,
    PORT_SHARE,
    SMALL_PORT_FACTOR,
)
from exchange.book.state import IdSequencer
from exchange.journal import codec
from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.journal.records import Record
from exchange.model.commands import (
    AwayQuote,
    AwayVenueResponse,
    Halt,
    Resume,
    Sale,
    Timer,
    UnsolicitedCancel,
)
from exchange.model.enums import OrderEventType, PegType, RoutingStrategy, SlideMode, TimeInForce
from exchange.model.events import AuctionEvent, OrderEvent, Reject, SymbolEvent
from exchange.model.prices import MAX_PRICE, MAX_SIZE
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import MINUTE, day_after, eastern_to_ns
from exchange.runtime.book_actor import TURN_EVENTS
from support import small_market
from support.bare_book import MONDAY, BareBook, RandomBook

TEN = 100_000


def refusal(events):
    return next((event.reason for event in events if isinstance(event, Reject)), None)


def test_a_symbol_takes_only_so_many_nbbo_dependent_orders():
    book = BareBook()
    for _ in range(PORT_SHARE):
        book.order("buy", 100, 0, peg=PegType.MIDPOINT)
    book.state.nbbo_dependent_count = MAX_NBBO_DEPENDENT - 2
    peg = book.order("buy", 100, 0, peg=PegType.MIDPOINT)
    assert refusal(book.send(book.new("buy", 100, TEN, slide=SlideMode.MULTIPLE))) is None
    assert refusal(book.send(book.new("buy", 100, 0, peg=PegType.MARKET))) is Reason.OPEN_ORDERS
    assert refusal(book.send(book.new("buy", 100, TEN))) is None
    assert refusal(book.send(book.cancel(peg), book.new("buy", 100, 0, peg=PegType.MARKET))) is None


def test_stops_and_nbbo_dependent_orders_are_limited_together():
    book = BareBook()
    for _ in range(1000):
        book.order("buy", 100, 0, peg=PegType.MIDPOINT)
    for _ in range(MAX_STOPS_TIMES_NBBO_DEPENDENT // 1000 - 1):
        book.order("buy", 100, TEN, stop=3 * TEN)
    for make_room in (Sale("ACME", 2 * TEN, 100), book.cancel(1001), Timer()):
        assert refusal(book.send(book.new("buy", 100, TEN, stop=2 * TEN))) is None
        assert refusal(book.send(book.new("buy", 100, TEN, stop=2 * TEN))) is Reason.OPEN_ORDERS
        assert refusal(book.send(book.new("buy", 100, 0, peg=PegType.MARKET))) is Reason.OPEN_ORDERS
        book.send(make_room)


PEG = {"price": 0, "peg": PegType.MIDPOINT}
STOP = {"price": TEN, "stop": 2 * TEN}


def send_from(book, port, **terms):
    """Enter a buy on this port, and return the reason for its refusal, or None."""
    new = book.new("buy", 100, **terms)
    new.terms.port = port
    return refusal(book.send(new))


@pytest.mark.parametrize("kind", [PEG, STOP])
def test_a_port_that_uses_up_the_limits_leaves_other_ports_their_share(kind):
    book = BareBook()
    for _ in range(PORT_SHARE):
        book.order("buy", 100, TEN, stop=3 * TEN)
    book.state.nbbo_dependent_count = MAX_NBBO_DEPENDENT
    assert send_from(book, "A", **kind) is Reason.OPEN_ORDERS
    for port in "BC":
        answers = [send_from(book, port, **kind) for _ in range(PORT_SHARE + 1)]
        assert answers == [None] * PORT_SHARE + [Reason.OPEN_ORDERS]
    book.send(UnsolicitedCancel(max(book.state.orders), Reason.USER))
    assert [send_from(book, port, **kind) for port in "ABC"] == [Reason.OPEN_ORDERS] * 2 + [None]


@pytest.mark.parametrize(
    ("slide", "answer"), [(SlideMode.CANCEL_BACK, None), (SlideMode.MULTIPLE, Reason.OPEN_ORDERS)]
)
def test_an_elected_stop_leaves_its_ports_share_unless_it_is_multiple_sliding(slide, answer):
    book = BareBook()
    for _ in range(PORT_SHARE):
        book.order("buy", 100, slide=slide, **STOP)
    book.send(Sale("ACME", 2 * TEN, 100))
    assert book.state.bids.count == PORT_SHARE
    book.state.nbbo_dependent_count = MAX_NBBO_DEPENDENT
    assert send_from(book, "A", **PEG) is answer


def test_many_small_ports_together_are_still_bounded():
    book = BareBook()
    book.state.nbbo_dependent_count = MAX_NBBO_DEPENDENT
    room = SMALL_PORT_FACTOR * MAX_STOPS_TIMES_NBBO_DEPENDENT // MAX_NBBO_DEPENDENT
    answers = [send_from(book, f"P{n}", **STOP) for n in range(room + 1)]
    assert answers == [None] * room + [Reason.OPEN_ORDERS]
    book = BareBook()
    book.state.nbbo_dependent_count = SMALL_PORT_FACTOR * MAX_NBBO_DEPENDENT - 1
    assert [send_from(book, port, **PEG) for port in "AB"] == [None, Reason.OPEN_ORDERS]


@pytest.mark.parametrize("end", ["cancel", "kill", "cancel on reject"])
def test_an_order_that_holds_all_it_can_is_still_cancelled(end):
    book = BareBook()
    book.quote(100, TEN)
    routed = book.order("buy", 1000, TEN, route=RoutingStrategy.ROUT)
    for _ in range(MAX_HELD):
        assert refusal(book.send(book.replace(routed, 900))) is None
    one_more = book.replace(routed, 800)
    one_more.cancel_on_reject = end == "cancel on reject"
    assert refusal(book.send(one_more)) is Reason.INVALID_REPLACE
    if end == "cancel":
        assert refusal(book.send(book.cancel(routed))) is None
        assert refusal(book.send(book.cancel(routed))) is Reason.TOO_LATE
    elif end == "kill":
        book.send(UnsolicitedCancel(routed, Reason.KILLED))
    assert len(book.state.orders[routed].held_requests) == MAX_HELD + 1
    last = book.send(AwayVenueResponse(routed, True))[-1]
    assert (last.event_type, book.state.orders) == (OrderEventType.CANCELLED, {})


def test_an_auction_of_the_largest_orders_at_the_highest_price():
    book = BareBook("bzx", "09:00", MAX_PRICE, listing="BZX")
    for side in ("buy", "sell") * 12:
        book.order(side, MAX_SIZE, MAX_PRICE, TimeInForce.OPEN)
    book.now = eastern_to_ns(MONDAY, "09:30")
    events = book.send(Timer())
    auction = next(e for e in events if isinstance(e, AuctionEvent) and not e.indicative)
    assert (auction.price, auction.size) == (MAX_PRICE, 12 * MAX_SIZE)
    record = codec.decoder(Record).decode(codec.encode(Record(0, 0, 0, 0, 0, events, [])))
    notionals = [e.notional for e in record.events if isinstance(e, OrderEvent)]
    assert notionals == [MAX_SIZE * MAX_PRICE] * 24


def test_an_auction_whose_reference_is_above_the_highest_price():
    book = BareBook("bzx", "09:00", MAX_PRICE, listing="BZX")
    book.quote(MAX_PRICE, 0)
    book.order("sell", 100, MAX_PRICE)  # it slides, and is shown a tick higher
    assert book.state.nbo > MAX_PRICE
    book.order("buy", 300, 0, TimeInForce.OPEN)
    book.now = eastern_to_ns(MONDAY, "09:30")
    fills = [e.fill for e in book.send(Timer()) if isinstance(e, OrderEvent) and e.fill]
    assert [(fill.size, fill.price) for fill in fills] == [(100, MAX_PRICE)] * 2


def shortest_turns(book, command):
    """Yield the events of each turn, ending a turn at every point where one can end."""
    done = 0
    while not done:
        done = book.book.work([command], 0, book.now, 1)
        yield book.book.take_events()


def without_symbol_events(events):
    return [event for event in events if not isinstance(event, SymbolEvent)]


@pytest.mark.parametrize("seed", range(6))
def test_the_events_are_the_same_wherever_turns_end(seed):
    whole, cut, cuts = RandomBook(seed), RandomBook(seed), 0
    whole.send(), cut.send()
    for one, other in zip(whole.commands(250), cut.commands(250), strict=True):
        turns = list(shortest_turns(cut, other))
        cuts += len(turns) - 1
        events = [event for turn in turns for event in turn]
        assert without_symbol_events(events) == without_symbol_events(whole.send(one))
    assert cuts > 0
    assert not cut.state.unfinished


def restored_book(book, events):
    """Build another book from these events, as recovery would."""
    orders = {e.order_id: e for e in events if isinstance(e, OrderEvent)}
    quotes = {e.venue: e for e in events if isinstance(e, AwayQuote)}
    last = [event for event in events if isinstance(event, SymbolEvent)][-1]
    again = Book(book.instrument, IdSequencer(book.state.sequencer.next_match), last.day, book.now)
    again.restore(last, list(quotes.values()), [e for e in orders.values() if e.leaves])
    return again


def order_states(state):
    orders = sorted(state.orders.values(), key=lambda order: (order.priority, order.id))
    return [(o.id, o.status, o.leaves, o.price, o.displayed_size) for o in orders], state.unfinished


@pytest.mark.parametrize("listing", ["BZX", "NYSE"])
@pytest.mark.parametrize(
    ("start", "end"),
    [("09:00", "09:30"), ("10:00", "10:01"), ("15:50", "15:55"), ("15:50", "16:00"), ("11:00", "")],
)
def test_a_restart_after_any_turn_finishes_the_work(listing, start, end):
    book = BareBook("bzx", start, listing=listing)
    events = book.quote(TEN - 500, TEN + 500) + ([] if end else book.send(Halt()))
    for step in range(3):
        events += book.send(
            book.new("buy", 100, TEN - 100 * step, TimeInForce.GTD, expire_at=book.now + MINUTE),
            book.new("buy", 100, 0, TimeInForce.GTX, peg=PegType.PRIMARY),
            book.new("buy", 100, TEN - 200, TimeInForce.RHO),
            book.new("sell", 100, TEN + 300, route=RoutingStrategy.ROOC),
            book.new("sell", 900, TEN + 100, TimeInForce.GTX, floor=100),
            book.new("buy", 100, 0, TimeInForce.CLOSE if listing == "BZX" else TimeInForce.IOC),
        )
    events += book.send(*[AwayVenueResponse(order_id) for _, order_id in book.state.pending_routes])
    book.now = eastern_to_ns(MONDAY, end or start)
    ends = []
    for turn in shortest_turns(book, Timer() if end else Resume()):
        events += turn
        again = restored_book(book, events)
        again.handle([Timer()], book.now)
        ends.append(order_states(again.state))
    assert len(ends) > 1 or (listing, end) == ("BZX", "15:55")
    assert ends == [order_states(book.state)] * len(ends)


async def test_a_large_release_is_several_records_that_the_checker_accepts(autojump_clock):
    disk = MemoryDisk()
    async with small_market.running(small_market.market(), disk) as engine:
        await engine.operator.halt("ACME")
        orders = [small_market.order("A", f"o{n}") for n in range(TURN_EVENTS + 50)]
        await small_market.enter(engine, "A", *orders)
        await engine.operator.resume("ACME")
        assert await small_market.queue(engine) == [order.terms.client_id for order in orders]
    records = list(read_records(disk))
    assert [record.events[-1].unfinished for _, record in records[-3:-1]] == ["timer", ""]
    assert check(records).violations == []


async def test_a_roll_that_a_crash_cut_short_is_finished_by_the_restart(autojump_clock):
    disk, config, count = MemoryDisk(), small_market.market(), TURN_EVENTS + 50
    with trio.CancelScope() as life:
        async with small_market.running(config, disk) as engine:
            orders = [small_market.order("A", f"o{n}") for n in range(count)]
            await small_market.enter(engine, "A", *orders)
            first = engine.gate.day
            engine.watchers.append(lambda record: record.events and life.cancel())
            await engine.day_roll.roll(day_after(first))
    events = [event for _, record in read_records(disk) for event in record.events]
    of_acme = [event for event in events if getattr(event, "symbol", "") == "ACME"]
    assert of_acme[-1].unfinished == "roll"
    async with small_market.running(config, disk) as engine:
        assert engine.gate.day.index == first.index + 1
        assert not engine.gate.port_risks["A"].open
    records = list(read_records(disk))
    assert check(records).violations == []
