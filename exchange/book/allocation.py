"""Options allocation at one price (EDGX Options 21.8): Priority Customers, then pro-rata."""

from typing import Final

from exchange.book.index import end_of, key_of, start_of
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.tree import Entry
from exchange.model.prices import MAX_SIZE

_INDEX: Final = "pro-rata"


def in_allocation_order(offers: list[tuple[Order, int]]) -> list[tuple[Order, int]]:
    """Orders and their sizes, given in time order: customers by time, the rest by size and time."""
    return sorted(offers, key=_allocation_key)


def _allocation_key(offer: tuple[Order, int]) -> tuple[bool, int]:
    order, size = offer
    return (False, 0) if order.flags.priority_customer else (True, -size)


def allocate(offers: list[tuple[Order, int]], wanted: int) -> list[tuple[Order, int]]:
    """Who trades how much of `wanted`, in the order in which they trade."""
    shares: list[tuple[Order, int]] = []
    others: list[tuple[Order, int]] = []
    for order, size in in_allocation_order(offers):
        if order.flags.priority_customer:
            shares.append((order, min(size, wanted)))
            wanted -= min(size, wanted)
        else:
            others.append((order, size))
    sizes = [size for _, size in others]
    for index, share in enumerate(pro_rata(sizes, wanted, sum(sizes))):
        shares.append((others[index][0], share))
    return [(order, share) for order, share in shares if share]


def allocate_by_index(
    side: Ladder, price: int, left_out: list[Order], wanted: int
) -> list[tuple[Order, int]]:
    """As `allocate`, for what is displayed at one price. Those who get something are always the
    first in turn, so the rest of the level is not visited."""
    tree, buy = side.index(_INDEX, _file).tree(_INDEX), side.highest_first
    start, end = start_of(buy, price), end_of(buy, price)
    total = tree.total_before(end) - tree.total_before(start)
    total -= sum([order.displayed_size for order in left_out])
    skipped = {order.id for order in left_out}
    shares: list[tuple[Order, int]] = []
    others: list[Order] = []
    spoken_for = 0  # by `others`, each of whom gets a contract or more while they last
    while spoken_for < wanted and (entry := tree.first(start, end)) is not None:
        order, start = entry.order, entry.key + 1
        if order.id in skipped:
            continue
        if order.flags.priority_customer:
            shares.append((order, min(order.displayed_size, wanted)))
            wanted, total = wanted - shares[-1][1], total - order.displayed_size
        else:
            others.append(order)
            spoken_for += max(1, _rounded_share(order.displayed_size, wanted, total))
    for index, share in enumerate(
        pro_rata([order.displayed_size for order in others], wanted, total)
    ):
        shares.append((others[index], share))
    return [(order, share) for order, share in shares if share]


def _file(order: Order) -> list[tuple[str, Entry]]:
    """The entries of one price are in the order of `in_allocation_order`."""
    rank = 0 if order.flags.priority_customer else 2 * MAX_SIZE - order.displayed_size
    return (
        [(_INDEX, Entry(key_of(order, rank), order, order.displayed_size))]
        if order.displayed_size
        else []
    )


def _rounded_share(size: int, wanted: int, total: int) -> int:
    return (2 * size * wanted + total) // (2 * total)


def pro_rata(sizes: list[int], wanted: int, total: int) -> list[int]:
    """Halves round up while contracts last; leftovers go singly to those rounded down.

    `sizes` are the first of the sizes that add up to `total`.
    """
    if wanted >= total:
        return sizes
    left = wanted
    shares = []
    for size in sizes:
        shares.append(min(left, _rounded_share(size, wanted, total)))
        left -= shares[-1]
    for index, size in enumerate(sizes):
        if left and shares[index] * total < size * wanted:
            shares[index] += 1
            left -= 1
    return shares
