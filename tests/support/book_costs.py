"""Small requests that a naive book would answer by walking all of its orders.

Each case fills a book and returns such a request. Call `measure` and `compare` through
`support.from_source`.
"""

from exchange.book import allocation, ladder, levels, matching, repricing, views, watchlist
from exchange.journal import codec
from exchange.model.commands import AwayVenueResponse, Sale, SetBreaker, Timer
from exchange.model.enums import (
    MatchPrevention,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.rules.trading_hours import SECOND
from support.bare_book import BareBook, RandomBook
from support.from_source import lines_run_by

CENT, TEN = 100, 100_000
CASES = {}


def case(venue="edgx", **book):
    def register(function):
        CASES[function.__name__] = function, venue, book
        return function

    return register


def flicker(book, one, other):
    return lambda: (book.quote(*one), book.quote(*other))


def in_and_out(book, *terms, **more):
    return lambda: book.send(book.cancel(book.order(*terms, **more)))


@case()
def an_order_beside_hidden_levels(book, n):
    for i in range(n):
        book.order("sell", 100, TEN + i * CENT, hidden=True)
    return in_and_out(book, "sell", 100, 100 * TEN)


@case()
def an_order_beside_odd_lot_levels(book, n):
    for i in range(n):
        book.order("sell", 3, TEN + i * CENT)
    return in_and_out(book, "buy", 100, CENT)


@case()
def the_depth_behind_hidden_levels(book, n):
    for i in range(n):
        book.order("sell", 100, TEN + i * CENT, hidden=True)
    book.order("sell", 100, 100 * TEN)
    state = book.state
    return lambda: (views.depth(state, False, 5), views.displayed_queue(state, False, 100 * TEN))


@case()
def a_quote_that_locks_hidden_orders(book, n):
    book.send(SetBreaker(True))
    for _ in range(n):
        book.order("sell", 100, TEN, hidden=True)
    return flicker(book, (TEN, 2 * TEN), (TEN, 3 * TEN))


@case()
def a_quote_that_crosses_displayed_levels(book, n):
    for i in range(n):
        book.order(Side.SHORT, 100, TEN + i * CENT)
    book.order("buy", 100, CENT, hidden=True)
    book.send(SetBreaker(True))
    return flicker(book, (10 * TEN, 20 * TEN), (11 * TEN, 20 * TEN))


@case()
def a_peg_among_pegs(book, n):
    book.quote(TEN, 2 * TEN)
    for _ in range(n):
        book.order("buy", 100, 0, peg=PegType.MIDPOINT)
    return in_and_out(book, "buy", 100, 0, peg=PegType.MIDPOINT)


@case()
def a_quote_beyond_the_limits_of_pegs(book, n):
    book.quote(10 * TEN, 11 * TEN)
    for i in range(n):
        book.order(
            "buy",
            100,
            TEN + i * CENT,
            peg=(PegType.MIDPOINT, PegType.PRIMARY, PegType.MARKET)[i % 3],
        )
    return flicker(book, (9 * TEN, 12 * TEN), (10 * TEN, 11 * TEN))


@case()
def a_quote_on_the_side_that_no_peg_follows(book, n):
    book.quote(10 * TEN, 11 * TEN)
    for i in range(n):
        book.order("buy", 100, 0, peg=PegType.PRIMARY, peg_offset=-i * CENT)
    return flicker(book, (10 * TEN, 12 * TEN), (10 * TEN, 11 * TEN))


@case()
def a_quote_that_leaves_pegs_waiting(book, n):
    for _ in range(n):
        book.order("buy", 100, 0, peg=PegType.MIDPOINT)
    return flicker(book, (TEN, 0), (2 * TEN, 0))


@case()
def a_quote_that_keeps_orders_slid(book, n):
    book.quote(TEN, 2 * TEN)
    for i in range(n):
        book.order("buy", 100, 3 * TEN, slide=(SlideMode.ONCE, SlideMode.MULTIPLE)[i % 2])
    return flicker(book, (TEN + CENT, 2 * TEN), (TEN, 2 * TEN))


@case()
def a_quote_that_keeps_orders_adjusted(book, n):
    book.quote(TEN, 2 * TEN)
    for _ in range(n):
        book.order("buy", 100, 3 * TEN, slide=SlideMode.ADJUST_MULTIPLE)
    return flicker(book, (TEN, 2 * TEN - 5 * CENT), (TEN, 2 * TEN))


@case()
def a_quote_short_of_orders_posted_away(book, n):
    for i in range(n):
        book.send(
            AwayVenueResponse(
                book.order("buy", 100, TEN + i * CENT, route=RoutingStrategy.POST, venue="NYSE")
            )
        )
    assert len(book.state.posted_away) == n
    return flicker(book, (CENT, 10 * TEN), (CENT, 11 * TEN))


@case()
def a_quote_at_posted_shorts_that_the_breaker_blocks(book, n):
    for _ in range(n):
        short = book.order(
            Side.SHORT, 100, TEN, route=RoutingStrategy.POST, venue="NYSE", hidden=True
        )
        book.send(AwayVenueResponse(short))
    book.send(SetBreaker(True))
    return flicker(book, (TEN, 10 * TEN), (TEN, 11 * TEN))


@case()
def a_quote_beyond_the_reserved_prices_of_pegs(book, n):
    book.quote(10 * TEN, 11 * TEN)
    for i in range(n):
        peg = book.new("buy", 100, 0, peg=PegType.MIDPOINT)
        peg.terms.valuation_price, peg.terms.reserved = TEN + i * CENT, True
        book.send(peg)
    return flicker(book, (9 * TEN, 12 * TEN), (10 * TEN, 11 * TEN))


@case()
def an_order_past_hidden_orders_that_cross_a_displayed_bid(book, n):
    for _ in range(n):
        book.order("sell", 5000, TEN, hidden=True, min_size=5000)
    book.order("buy", 100, TEN + CENT)
    return lambda: book.order("buy", 5000, TEN + CENT, TimeInForce.IOC)


@case()
def a_sale_short_of_stops(book, n):
    for i in range(n):
        book.order("buy", 100, 0, stop=2 * TEN + i * CENT)
    return lambda: book.send(Sale("ACME", TEN, 100))


@case()
def a_small_order_against_minimums(book, n):
    for _ in range(n):
        book.order("sell", 5000, TEN, hidden=True, min_size=5000)
    return lambda: book.order("buy", 100, TEN, TimeInForce.IOC)


@case()
def a_trade_behind_levels_of_minimums(book, n):
    for i in range(n):
        book.order("sell", 5000, TEN + i * CENT, hidden=True, min_size=5000)
    book.order("sell", 1_000_000, 10 * TEN)
    return lambda: book.order("buy", 100, 10 * TEN, TimeInForce.IOC, prevent=MatchPrevention.OLDEST)


@case()
def a_fok_that_cannot_fill_a_changing_book(book, n):
    for i in range(n):
        book.order("sell", 100, TEN + i // 2 * CENT)
    change = in_and_out(book, "sell", 100, TEN)
    return lambda: (change(), book.order("buy", 99_999_999, 10 * TEN, TimeInForce.FOK))


@case()
def a_minimum_that_only_a_larger_minimum_could_meet(book, n):
    for _ in range(n):
        book.order("sell", 100, TEN)
    book.order("sell", 900_000, TEN, hidden=True, min_size=900_000)
    return lambda: book.order("buy", 900_000, TEN, TimeInForce.IOC, min_size=800_000)


@case()
def a_fok_against_its_own_orders(book, n):
    for _ in range(n):
        book.order("sell", 100, TEN, prevent=MatchPrevention.OLDEST)
    return lambda: book.order("buy", 100, TEN, TimeInForce.FOK, prevent=MatchPrevention.OLDEST)


@case()
def a_trade_with_the_first_of_many_reserve_orders(book, n):
    for _ in range(n):
        book.order("sell", 1000, TEN, floor=100)
    return lambda: book.order("buy", 100, TEN)


@case()
def a_routed_order_that_meets_a_deep_book(book, n):
    """Each order goes from the first away quote to the second, past cheaper offers here."""
    book.quote(CENT, TEN)
    routed = [
        book.order("buy", 9_000_000, 10 * TEN, TimeInForce.IOC, route=RoutingStrategy.ROUT)
        for _ in range(20)
    ]
    for i in range(n):
        book.order("sell", 100, 2 * TEN + i * CENT)
    book.quote(CENT, 9 * TEN, "ARCA")

    def request():
        book.quote(CENT, TEN)
        book.send(AwayVenueResponse(routed[-1]))
        assert book.state.orders[routed.pop()].venue == "ARCA"

    return request


@case("edgx-options")
def a_one_lot_against_a_pro_rata_level(book, n):
    for i in range(n):
        book.order(
            "sell", 100 + i % 7, TEN, capacity="F", prevent=MatchPrevention.OLDEST, prevent_key="B"
        )
    return lambda: book.order(
        "buy", 1, TEN, capacity="F", prevent=MatchPrevention.OLDEST, prevent_key="A"
    )


@case("edgx-options")
def a_large_order_against_one_large_pro_rata_offer(book, n):
    for size in [900_000_000, *[1] * n]:
        book.order("sell", size, TEN, capacity="F")
    return lambda: book.order("buy", 5000, TEN, capacity="F")


@case("bzx", at="09:00", listing="BZX")
def an_indication_with_nothing_changed(book, n):
    for i in range(n):
        book.order(("buy", "sell")[i % 2], 100, TEN + i * CENT, TimeInForce.OPEN)

    def request():
        book.now += 5 * SECOND
        assert book.send(Timer())[0].indicative

    return request


def _lines(name, n):
    fill, venue, more = CASES[name]
    request = fill(BareBook(venue, **more), n)
    for _ in range(6):  # an index is built once, by one of the first requests
        request()
    return lines_run_by(lambda: [request() for _ in range(6)])


def measure():
    """The lines that each case's requests run, with 80 orders in the book and with 800."""
    return {name: [_lines(name, 80), _lines(name, 800)] for name in CASES}


def events_of(seed, length):
    book = RandomBook(seed)
    return [codec.encode(e) for command in book.commands(length) for e in book.send(command)]


def use_indexes(always):
    """Have even the smallest book use every index, or have no book use an optional one."""
    matching.SHORT_WALK = repricing.SHORT_WALK = 0 if always else 10**9
    ladder.SHORT_WALK = 3
    levels._LONGEST_BLOCK = 2 if always else 10**9
    watchlist._IDLE_LOOKS = 1


def compare(seeds=range(6), length=400):
    """The seeds whose events depend on whether indexes are used."""
    assert allocation.__file__.endswith(".py")
    use_indexes(False)
    plain = [events_of(seed, length) for seed in seeds]
    use_indexes(True)
    return [seed for seed, was in zip(seeds, plain, strict=True) if events_of(seed, length) != was]
