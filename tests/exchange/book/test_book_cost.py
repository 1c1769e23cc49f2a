"""A small request executes about as many lines of code in a book that is ten times the size."""

from itertools import accumulate
from random import Random

import pytest

from exchange.book.levels import Levels
from exchange.book.order import Order
from exchange.book.tree import Entry, Tree
from exchange.model.enums import Side, TimeInForce
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderTerms
from exchange.rules.order_flags import OrderFlags
from support import from_source
from support.bare_book import BareBook
from support.book_costs import CASES


@pytest.fixture(scope="module")
def lines():
    return from_source.call("support.book_costs", "measure")


@pytest.mark.parametrize("name", CASES)
def test_the_cost_does_not_grow_with_the_book(lines, name):
    small, large = lines[name]
    assert small > 300, "the book's own lines were not counted"
    assert large < 2 * small


def test_indexes_change_no_event():
    assert from_source.call("support.book_costs", "compare") == []


def test_an_index_follows_a_partial_fill():
    book = BareBook("edgx-options")
    first, second, *_ = [book.order("sell", 100, 100_000, capacity="F") for _ in range(40)]
    fills = [book.send(book.new("buy", 1, 100_000, capacity="F"))[1] for _ in range(2)]
    assert [fill.order_id for fill in fills] == [first, second]


def test_plain_orders_have_no_index_and_an_unused_one_is_dropped():
    book = BareBook()
    asks = book.state.asks
    for _ in range(100):
        book.order("sell", 100, 100_000)
    book.order("buy", 5000, 100_000)
    assert asks.displayed_levels is asks.levels
    assert not asks.has_index("liquidity")
    book.order("buy", 5001, 100_000, TimeInForce.FOK)
    assert asks.has_index("liquidity")
    for _ in range(50):
        book.send(book.cancel(book.order("sell", 100, 100_000)))
    assert not asks.has_index("liquidity")


@pytest.mark.parametrize("highest_first", [True, False])
def test_levels_stay_in_order_and_in_short_lists(highest_first):
    random, levels = Random(1), Levels(highest_first)
    prices = random.sample(range(1, 100_000), 5000)
    made = {price: levels.find_or_add(price) for price in prices}
    assert max(map(len, [levels._top, *levels._deeper])) <= 1024
    # Remove whole blocks, at the top and in the middle, and then single levels.
    in_order = sorted(prices, reverse=highest_first)
    for price in in_order[:1100] + in_order[1500:3600] + in_order[3600::2]:
        levels.remove(made.pop(price))
    walked, level = [], levels.best
    while level is not None:
        walked.append(level.price)
        level = levels.behind(level)
    assert walked == sorted(made, reverse=highest_first)
    assert walked == [level.price for level in levels.best_first()]
    assert all(levels.find(price) is made.get(price) for price in prices)


def test_a_tree_answers_as_a_walk_of_its_entries_would():
    random = Random(2)
    order = Order(1, OrderTerms("A", "a", "ACME", Side.BUY, 1, 1), OrderFlags(PLAIN_INSTRUCTIONS))

    def entry(key):
        size = random.randint(1, 50)
        return Entry(key, order, size, random.choice((0, size, random.randint(0, size))))

    entries = {key: entry(key) for key in range(0, 200, 3)}
    tree = Tree(list(entries.values()))
    for _ in range(1000):
        key, start, end = (random.randrange(200) for _ in range(3))
        if key in entries:
            tree.remove(entries.pop(key))
        else:
            entries[key] = entry(key)
            tree.add(entries[key])
        before = [entries[key] for key in sorted(entries) if key < end]
        wanted = left = random.choice((5, 30, 400))
        for each in before:
            left -= min(left, each.size) if each.minimum <= left else 0
        first = next((e for e in before if e.key >= start and e.minimum <= wanted), None)
        assert tree.first(start, end, wanted) is first
        assert tree.total_before(end) == sum(each.size for each in before)
        sums = accumulate(entries[key].size for key in sorted(entries))
        place = next(place for place, so_far in enumerate(sums) if so_far >= wanted)
        assert tree.entry_reaching(wanted) is entries[sorted(entries)[place]]
        assert tree.obtainable(wanted, end) == wanted - left
