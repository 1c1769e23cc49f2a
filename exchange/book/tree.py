"""A sorted set of orders that answers queries about a range without visiting all of it.

It is a treap: a search tree by `key`, kept shallow by also being a heap by a random `weight`. Each
entry holds the total size and the least minimum of its subtree. The weights decide only the tree's
shape, and never an answer.
"""

from __future__ import annotations

from random import Random
from typing import Final

from mypy_extensions import mypyc_attr

from exchange.book.order import Order

_RANDOM: Final = Random(0)


@mypyc_attr(acyclic=True)
class Entry:
    """`size` shares of an order, which can trade only `minimum` or more at a time."""

    def __init__(self, key: int, order: Order, size: int = 0, minimum: int = 0) -> None:
        self.key = key
        self.order = order
        self.size = size
        self.minimum = minimum
        self.weight = 0.0
        self.left: Entry | None = None
        self.right: Entry | None = None
        self.total = size
        self.least_minimum = minimum

    def join(self, left: Entry | None, right: Entry | None) -> Entry:
        """Become the root of these two subtrees."""
        self.left, self.right, self.total, self.least_minimum = left, right, self.size, self.minimum
        if left is not None:
            self.total += left.total
            self.least_minimum = min(self.least_minimum, left.least_minimum)
        if right is not None:
            self.total += right.total
            self.least_minimum = min(self.least_minimum, right.least_minimum)
        return self


class Tree:
    """No two entries have the same key. A range runs from `start` up to but not including `end`."""

    def __init__(self, entries: list[Entry] | None = None) -> None:
        self.root = _build(sorted(entries, key=_key), 0, len(entries)) if entries else None

    def add(self, entry: Entry) -> None:
        # One weight in n is above n, as in a tree that `_build` made.
        entry.weight = 1 / (1 - _RANDOM.random())
        self.root = _insert(self.root, entry)

    def remove(self, entry: Entry) -> None:
        self.root = _remove(self.root, entry.key)

    def first(self, start: int, end: int, max_minimum: int = 0) -> Entry | None:
        """The first entry in the range whose minimum is no more than `max_minimum`."""
        found = _first(self.root, start, max_minimum)
        return found if found is not None and found.key < end else None

    def orders(self, start: int, end: int) -> list[Order]:
        """The orders of the entries in the range that have no minimum."""
        found = []
        entry = self.first(start, end)
        while entry is not None:
            found.append(entry.order)
            entry = self.first(entry.key + 1, end)
        return found

    def total_before(self, end: int) -> int:
        total, entry = 0, self.root
        while entry is not None:
            if entry.key < end:
                total += entry.size + (0 if entry.left is None else entry.left.total)
                entry = entry.right
            else:
                entry = entry.left
        return total

    def entry_reaching(self, size: int) -> Entry | None:
        """The entry at which the sizes, added up in order, come to `size`."""
        entry = self.root
        while entry is not None:
            before = 0 if entry.left is None else entry.left.total
            if before >= size:
                entry = entry.left
            elif before + entry.size >= size:
                break
            else:
                size, entry = size - before - entry.size, entry.right
        return entry

    def obtainable(self, wanted: int, end: int) -> int:
        """How many of `wanted` shares would trade against the entries before `end`, in order."""
        left, entry = wanted, self.root
        while entry is not None:
            if entry.key < end:
                left = _left_after_one(entry, _left_after_all(entry.left, left))
                entry = entry.right
            else:
                entry = entry.left
        return wanted - left


def _key(entry: Entry) -> int:
    return entry.key


def _build(entries: list[Entry], low: int, high: int) -> Entry | None:
    if low == high:
        return None
    middle = (low + high) // 2
    root = entries[middle]
    root.weight = float(high - low)
    return root.join(_build(entries, low, middle), _build(entries, middle + 1, high))


def _insert(root: Entry | None, entry: Entry) -> Entry:
    if root is None:
        return entry.join(None, None)
    if entry.key < root.key:
        child = _insert(root.left, entry)
        if child.weight > root.weight:
            return child.join(child.left, root.join(child.right, root.right))
        return root.join(child, root.right)
    child = _insert(root.right, entry)
    if child.weight > root.weight:
        return child.join(root.join(root.left, child.left), child.right)
    return root.join(root.left, child)


def _remove(root: Entry | None, key: int) -> Entry | None:
    assert root is not None
    if key == root.key:
        return _merge(root.left, root.right)
    if key < root.key:
        return root.join(_remove(root.left, key), root.right)
    return root.join(root.left, _remove(root.right, key))


def _merge(low: Entry | None, high: Entry | None) -> Entry | None:
    if low is None or high is None:
        return high if low is None else low
    if low.weight > high.weight:
        return low.join(low.left, _merge(low.right, high))
    return high.join(_merge(low, high.left), high.right)


def _first(root: Entry | None, start: int, max_minimum: int) -> Entry | None:
    if root is None or root.least_minimum > max_minimum:
        return None
    if root.key >= start:
        found = _first(root.left, start, max_minimum)
        if found is not None:
            return found
        if root.minimum <= max_minimum:
            return root
    return _first(root.right, start, max_minimum)


def _left_after_one(entry: Entry, left: int) -> int:
    return left if entry.minimum > left else max(0, left - entry.size)


def _left_after_all(root: Entry | None, left: int) -> int:
    if root is None or not left or root.least_minimum > left:
        return left
    if root.total <= left:  # no minimum is more than its size, so each is met
        return left - root.total
    return _left_after_all(root.right, _left_after_one(root, _left_after_all(root.left, left)))
