"""A simulated NYSE, whose quotes follow a random walk unless the script sets them."""

from random import Random
from typing import Final

import trio

from exchange.model.commands import AwayQuote, Sale
from ports.demo.participants import CENT, CLOSES
from ports.engine.operator import Operator

_HALF_SPREAD: Final = 2  # cents, which leaves room to rest inside the quote
_TICK_SECONDS: Final = 0.7


class Tape:
    """Publishes the away quotes and sales. Prices are in cents."""

    def __init__(self, operator: Operator, random: Random) -> None:
        self.scripted: set[str] = set()  # only the script moves these, or takes liquidity in them
        self._midpoints = dict(CLOSES)
        self._means = dict(CLOSES)
        self._operator = operator
        self._random = random

    def bid(self, symbol: str) -> int:
        return self._midpoints[symbol] - _HALF_SPREAD

    def ask(self, symbol: str) -> int:
        return self._midpoints[symbol] + _HALF_SPREAD

    async def move_to(self, symbol: str, price: int) -> None:
        await self._move(symbol, price)

    def resume_wandering(self, symbol: str, mean: int) -> None:
        """Return a scripted symbol to its random walk, which reverts to `mean`."""
        self._means[symbol] = mean
        self.scripted.remove(symbol)

    async def open(self) -> None:
        for symbol, close in CLOSES.items():
            await self._move(symbol, close)

    async def wander(self) -> None:
        while True:
            await trio.sleep(_TICK_SECONDS)
            for symbol, mean in self._means.items():
                if symbol not in self.scripted:
                    midpoint = self._midpoints[symbol]
                    step = self._random.gauss((mean - midpoint) / 30, 0.4 + mean / 8_000)
                    await self._move(symbol, midpoint + round(step))

    async def _move(self, symbol: str, midpoint: int) -> None:
        self._midpoints[symbol] = midpoint
        bid, ask = self.bid(symbol) * CENT, self.ask(symbol) * CENT
        quote = AwayQuote(symbol, "NYSE", bid, self._lots(), ask, self._lots())
        await self._operator.play([quote, Sale(symbol, midpoint * CENT, self._lots())])

    def _lots(self) -> int:
        return 100 * self._random.randint(2, 12)
