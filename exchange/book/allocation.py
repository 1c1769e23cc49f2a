"""Options allocation at one price (EDGX Options 21.8): Priority Customers, then pro-rata."""

from typing import Final

from exchange.book.index import end_of, key_of, start_of
from exchange.book.ladder import Ladder
from exchange.book.order import Order
from exchange.book.tree import Entry
from exchange.model.prices import MAX_SIZE

_INDEX: Final = "pro-rata"


def in_allocation_order(offers: list[tuple[Order, int]]) -> list[tuple[Order, int]]:
    """Sort (order, size) pairs that are in time order: Priority Customers by time, and then the
    others by size and time.
    """
    return sorted(offers, key=_allocation_key)


def _allocation_key(offer: tuple[Order, int]) -> tuple[bool, int]:
    order, size = offer
    return (False, 0) if order.flags.priority_customer else (True, -size)


def allocate(offers: list[tuple[Order, int]], wanted: int) -> list[tuple[Order, int]]:
    """Divide `wanted` contracts among (order, size) pairs. Return the shares in trading order."""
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
    side: Ladder, price: int, excluded: list[Order], wanted: int
) -> list[tuple[Order, int]]:
    """Do as `allocate` does for the displayed size at one price, without visiting every order.

    The orders that get contracts always come first in allocation order, so the search stops early.
    """
    tree, buy = side.index(_INDEX, _index_entries).tree(_INDEX), side.highest_first
    start, end = start_of(buy, price), end_of(buy, price)
    total = tree.total_before(end) - tree.total_before(start)
    total -= sum([order.displayed_size for order in excluded])
    skipped = {order.id for order in excluded}
    shares: list[tuple[Order, int]] = []
    others: list[Order] = []
    allocated = 0  # to `others`, each of which gets at least one contract while any last
    while allocated < wanted and (entry := tree.first(start, end)) is not None:
        order, start = entry.order, entry.key + 1
        if order.id in skipped:
            continue
        if order.flags.priority_customer:
            shares.append((order, min(order.displayed_size, wanted)))
            wanted, total = wanted - shares[-1][1], total - order.displayed_size
        else:
            others.append(order)
            allocated += max(1, _rounded_share(order.displayed_size, wanted, total))
    for index, share in enumerate(
        pro_rata([order.displayed_size for order in others], wanted, total)
    ):
        shares.append((others[index], share))
    return [(order, share) for order, share in shares if share]


def _index_entries(order: Order) -> list[tuple[str, Entry]]:
    """Make entries that sort, within one price, as `in_allocation_order` does."""
    rank = 0 if order.flags.priority_customer else 2 * MAX_SIZE - order.displayed_size
    return (
        [(_INDEX, Entry(key_of(order, rank), order, order.displayed_size))]
        if order.displayed_size
        else []
    )


def _rounded_share(size: int, wanted: int, total: int) -> int:
    return (2 * size * wanted + total) // (2 * total)


def pro_rata(sizes: list[int], wanted: int, total: int) -> list[int]:
    """Divide `wanted` in proportion to `sizes`, which are the first of those that sum to `total`.

    Halves round up while contracts last. Leftovers go one each to the sizes that were rounded down.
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
