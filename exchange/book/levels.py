"""A sorted container of price levels.

The levels are kept in blocks (short lists), so that adding or removing a level moves few others,
however many there are. The best level is last, because most changes are near it. A book of ordinary
depth has only one block.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

from mypy_extensions import i64

from exchange.book.order import PriceLevel

_LONGEST_BLOCK: Final = 1024
_NEAR: Final = 16  # a search looks at this many of the best levels first


class Levels:
    def __init__(self, highest_first: bool) -> None:
        self.highest_first = highest_first
        self.best: PriceLevel | None = None
        self._top: list[PriceLevel] = []  # the best levels; empty only if there are none
        self._deeper: list[list[PriceLevel]] = []  # the others, worst first; no list is empty
        self._cursor: i64 = 0  # the index in `_top` of the level that `behind` last returned

    def at_or_better(self, price: int, other: int) -> bool:
        """Is `price` as good as `other`, or better?"""
        return price >= other if self.highest_first else price <= other

    def copy(self) -> Levels:
        other = Levels(self.highest_first)
        other.best, other._top = self.best, self._top.copy()
        other._deeper = [block.copy() for block in self._deeper]
        return other

    def find(self, price: int) -> PriceLevel | None:
        block = self._block(price)
        index = self._index(block, price)
        return block[index] if index < len(block) and block[index].price == price else None

    def find_or_add(self, price: int, new: PriceLevel | None = None) -> PriceLevel:
        """The level at `price`. If there is none, `new` or an empty level is added."""
        block = self._block(price) if self._deeper else self._top
        index = self._index(block, price)
        if index < len(block) and block[index].price == price:
            return block[index]
        level = PriceLevel(price) if new is None else new
        block.insert(index, level)
        if len(block) > _LONGEST_BLOCK:
            half = len(block) // 2
            self._deeper.insert(self._block_number(price), block[:half])
            del block[:half]
        self.best = self._top[-1]
        return level

    def remove(self, level: PriceLevel) -> None:
        block = self._block(level.price) if self._deeper else self._top
        if len(block) == 1 and block is not self._top:
            self._deeper.pop(self._block_number(level.price))
            return
        block.pop(-1 if level is self.best else self._index(block, level.price))
        if not self._top and self._deeper:
            self._top = self._deeper.pop()
        self.best = self._top[-1] if self._top else None

    def behind(self, level: PriceLevel) -> PriceLevel | None:
        """The next worse level. A walk down from the best needs no search."""
        position: i64 = len(self._top) - 1 if level is self.best else self._cursor
        if 0 < position < len(self._top) and self._top[position] is level:
            self._cursor = position - 1
            return self._top[position - 1]
        block = self._block(level.price)
        index = self._index(block, level.price)
        if index:
            return block[index - 1]
        block_number = self._block_number(level.price)
        return self._deeper[block_number - 1][-1] if block_number else None

    def best_first(self) -> Iterator[PriceLevel]:
        """No level may be added or removed while this is being read."""
        yield from reversed(self._top)
        for block in reversed(self._deeper):
            yield from reversed(block)

    def _block(self, price: int) -> list[PriceLevel]:
        """The list that holds `price`, or would."""
        if not self._deeper or not self.at_or_better(self._deeper[-1][-1].price, price):
            return self._top
        return self._deeper[self._block_number(price)]

    def _block_number(self, price: int) -> int:
        """The index in `_deeper` of the block for `price`; `len(_deeper)` stands for `_top`."""
        low, high = 0, len(self._deeper)
        while low < high:
            middle = (low + high) >> 1
            if self.at_or_better(self._deeper[middle][-1].price, price):
                high = middle
            else:
                low = middle + 1
        return low

    def _index(self, block: list[PriceLevel], price: int) -> int:
        """The index in `block` of the worst level that is at `price` or better."""
        # Multiplied by this sign, prices rise along a block. They are far too small to overflow.
        sign: i64 = 1 if self.highest_first else -1
        key: i64 = sign * price
        high: i64 = len(block)
        low: i64 = high - _NEAR
        if low < 0 or sign * block[low].price >= key:
            low = 0
        while low < high:
            middle = (low + high) >> 1
            if sign * block[middle].price >= key:
                high = middle
            else:
                low = middle + 1
        return low
