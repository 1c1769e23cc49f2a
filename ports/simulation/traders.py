"""What the simulated traders do in one symbol. The caller sends the orders that they return."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Final, NamedTuple, TypeVar

from exchange.rules.instrument import Instrument
from ports.simulation.price_walk import Quote, price_behind, random_size

Key = TypeVar("Key")
Depth = Sequence[tuple[int, int]]  # prices and their sizes, the best first

MAKER_LEVELS: Final = 4  # how many prices the maker keeps on each side
SWEEP_STEPS: Final = 8  # how far behind the away quote a taker's sweep reaches
_MAKER_MAX_LOTS: Final = 9
_TAKE_CHANCE: Final = 0.6
_SWEEP_CHANCE: Final = 0.2  # of the turns in which the taker trades
_MAX_TAKEN_LOTS: Final = 1000


class Order(NamedTuple):
    buy: bool
    size: int
    price: int
    immediate: bool = False  # IOC; any other order is Post Only
    sweep: bool = False  # an intermarket sweep order


class Maker:
    """Keeps a few orders on each side, at the away quote and just behind it."""

    def __init__(self, instrument: Instrument, random: Random) -> None:
        self._instrument = instrument
        self._random = random

    def requote(self, quote: Quote, resting: Mapping[Key, Order]) -> tuple[list[Key], list[Order]]:
        """Return which of its `resting` orders to cancel, and then the orders to enter."""
        kept: set[Key] = set()
        orders: list[Order] = []
        for buy in (True, False):
            if not (best := quote.side(buy)):
                continue
            behind = [price_behind(self._instrument, best, buy, n) for n in range(MAKER_LEVELS + 1)]
            levels = [price for price in behind if price]
            near = {
                order.price: key
                for key, order in resting.items()
                if order.buy == buy and min(levels) <= order.price <= max(levels)
            }
            # An order that is still near the quote keeps its place, which saves messages.
            prices = list(dict.fromkeys([best, *sorted(near, reverse=buy), *levels]))
            for price in prices[:MAKER_LEVELS]:
                if price in near:
                    kept.add(near[price])
                else:
                    size = random_size(self._instrument, price, _MAKER_MAX_LOTS, self._random)
                    orders.append(Order(buy, size, price))
        return [key for key in resting if key not in kept], orders


class Taker:
    """Trades with resting orders, whoever entered them."""

    def __init__(self, instrument: Instrument, random: Random, max_lots: int = 5) -> None:
        self._instrument = instrument
        self._random = random
        self._max_lots = max_lots

    def take(self, quote: Quote, bids: Depth = (), asks: Depth = ()) -> Order | None:
        """Return this turn's order, if there is one.

        Most orders go as far as the away quote, and take at least a third of what rests there, so
        that a large order fills too. Now and then a sweep takes all that rests a little behind it.
        """
        instrument, random = self._instrument, self._random
        buy = random.random() < 0.5
        trades, sweeps = random.random() < _TAKE_CHANCE, random.random() < _SWEEP_CHANCE
        touch, depth = quote.side(not buy), asks if buy else bids
        size = random_size(instrument, touch, self._max_lots, random)
        if not trades or not touch:
            return None
        most = _MAX_TAKEN_LOTS * instrument.lot
        at_touch = _size_within(depth, buy, touch)
        far = price_behind(instrument, touch, not buy, SWEEP_STEPS) if sweeps else 0
        if far and (swept := _size_within(depth, buy, far)) > at_touch:
            limit = [price for price, _ in depth if _reaches(buy, far, price)][-1]
            return Order(buy, min(most, swept), limit, immediate=True, sweep=True)
        third = at_touch // 3 // instrument.lot * instrument.lot
        return Order(buy, min(most, max(size, third)), touch, immediate=True)


def _size_within(depth: Depth, buy: bool, limit: int) -> int:
    return sum(size for price, size in depth if _reaches(buy, limit, price))


def _reaches(buy: bool, limit: int, price: int) -> bool:
    return price <= limit if buy else price >= limit
