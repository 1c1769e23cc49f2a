"""A simulated NYSE, whose quotes follow the simulated market's walk unless the script sets them."""

from random import Random
from typing import Final

import trio

from exchange.rules.instrument import Instrument
from exchange.rules.rulebooks import RULEBOOKS
from ports.config.model import Config
from ports.demo.participants import CENT, LISTINGS
from ports.engine.operator import Operator
from ports.simulation.price_walk import PriceWalk

_TICK_SECONDS: Final = 0.7


class Tape:
    """Publishes the away quotes and sales. Its methods take and return prices in cents."""

    def __init__(self, operator: Operator, random: Random) -> None:
        self.scripted: set[str] = set()  # only the script moves these, or takes liquidity in them
        rules = RULEBOOKS[Config.venue]
        self.walks = {
            one.symbol: PriceWalk(Instrument(one, rules), one.close, one.close, random)
            for one in LISTINGS
        }
        self._operator = operator

    def bid(self, symbol: str) -> int:
        return self.walks[symbol].quote().bid // CENT

    def ask(self, symbol: str) -> int:
        return self.walks[symbol].quote().ask // CENT

    async def move_to(self, symbol: str, price: int) -> None:
        self.walks[symbol].jump_to(price * CENT)
        await self._publish(self.walks[symbol])

    def resume_wandering(self, symbol: str, mean: int) -> None:
        """Return a scripted symbol to its random walk, which reverts to `mean`."""
        self.walks[symbol].mean = mean * CENT
        self.scripted.remove(symbol)

    async def open(self) -> None:
        for walk in self.walks.values():
            await self._publish(walk)

    async def wander(self) -> None:
        while True:
            await trio.sleep(_TICK_SECONDS)
            for symbol, walk in self.walks.items():
                if symbol not in self.scripted:
                    walk.step()
                    await self._publish(walk)

    async def _publish(self, walk: PriceWalk) -> None:
        await self._operator.play([walk.away_quote(), walk.sale()])
