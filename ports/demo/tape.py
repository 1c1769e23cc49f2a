"""The rest of the market: a simulated NYSE, whose quotes wander or go where they are led."""

from random import Random
from typing import Final

import trio

from exchange.model.commands import AwayQuote, Sale
from ports.demo.participants import CENT, CLOSES
from ports.engine.operator import Operator

_HALF_SPREAD: Final = 2  # cents, which leaves room to rest inside the quote
_BEAT_SECONDS: Final = 0.7


class Tape:
    """Prices are in cents."""

    def __init__(self, operator: Operator, random: Random) -> None:
        self.led: set[str] = set()  # these stay where they are put, and takers leave them alone
        self._middles = dict(CLOSES)
        self._homes = dict(CLOSES)
        self._operator = operator
        self._random = random

    def bid(self, symbol: str) -> int:
        return self._middles[symbol] - _HALF_SPREAD

    def ask(self, symbol: str) -> int:
        return self._middles[symbol] + _HALF_SPREAD

    async def lead(self, symbol: str, price: int) -> None:
        await self._move(symbol, price)

    def let_go(self, symbol: str, home: int) -> None:
        """It wanders again, towards `home` and then about it."""
        self._homes[symbol] = home
        self.led.remove(symbol)

    async def open(self) -> None:
        for symbol, close in CLOSES.items():
            await self._move(symbol, close)

    async def wander(self) -> None:
        while True:
            await trio.sleep(_BEAT_SECONDS)
            for symbol, home in self._homes.items():
                if symbol not in self.led:
                    middle = self._middles[symbol]
                    step = self._random.gauss((home - middle) / 30, 0.4 + home / 8_000)
                    await self._move(symbol, middle + round(step))

    async def _move(self, symbol: str, middle: int) -> None:
        self._middles[symbol] = middle
        bid, ask = self.bid(symbol) * CENT, self.ask(symbol) * CENT
        quote = AwayQuote(symbol, "NYSE", bid, self._lots(), ask, self._lots())
        await self._operator.play([quote, Sale(symbol, middle * CENT, self._lots())])

    def _lots(self) -> int:
        return 100 * self._random.randint(2, 12)
