"""Open orders by symbol. The index is updated when it is read, at no cost to trading."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Final

from risk.tracked_orders import TrackedOrder

_SPARE_IDS: Final = 1_000


class SymbolIndex:
    """An index of one port's table of open orders, which is sorted by order id.

    The ids of finished orders stay in the index until there are enough to be worth a rebuild.
    """

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._ids: dict[str, list[int]] = defaultdict(list)
        self._count = 0
        self._newest = -1

    def find(
        self, table: dict[int, TrackedOrder], symbol: str, before: int | None
    ) -> Iterator[tuple[int, TrackedOrder]]:
        """The open orders with ids below `before`, newest first; in every symbol if `symbol` is "".

        The iterator is valid only until the next checkpoint.
        """
        self._catch_up(table)
        ids = self._ids.get(symbol, [])
        end = len(ids) if before is None else bisect_left(ids, before)
        newest_first = map(ids.__getitem__, reversed(range(end)))
        return ((order_id, table[order_id]) for order_id in newest_first if order_id in table)

    def _catch_up(self, table: dict[int, TrackedOrder]) -> None:
        if self._count > 2 * len(table) + _SPARE_IDS:
            self._clear()
        new, ids = list(takewhile(self._newest.__lt__, reversed(table))), self._ids
        orders = list(islice(reversed(table.values()), len(new)))
        for order_id, order in zip(reversed(new), reversed(orders), strict=True):
            ids[order.terms.symbol].append(order_id)
            ids[""].append(order_id)
        self._count += len(new)
        self._newest = new[0] if new else self._newest
