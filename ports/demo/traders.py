"""Automatic traders, each on its own FIX connection. The maker and taker are `--simulate`'s.

A visitor may kill, limit, halt or disconnect any of them, so they tolerate refusals and log on
again after a disconnect.
"""

from collections import defaultdict, deque
from decimal import Decimal
from itertools import count
from random import Random
from typing import Final, Unpack

import trio

from exchange.model.prices import CENT, DOLLAR
from ports.client import Client, ClientError, Instructions, Report
from ports.demo.participants import CLOSES, HOST
from ports.demo.tape import Tape
from ports.simulation import traders

ROUTINE_ID_PREFIX: Final = "auto-"  # marks the unscripted orders, which are not printed
_RETRY_SECONDS: Final = 2


def dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


class Trader:
    turn_seconds = 1.0

    def __init__(self, name: str, tape: Tape, random: Random) -> None:
        self.client = Client(name)
        self.tape = tape
        self.random = random
        self.traded = Decimal(0)  # notional
        # Ids include the port's name, because a sponsor sees several ports' orders in one table.
        self._ids = (f"{ROUTINE_ID_PREFIX}{name}-{number}" for number in count(1))
        self._resting: dict[str, deque[Report]] = defaultdict(deque)  # by symbol, oldest first
        self._open: dict[str, Decimal] = {}  # notional, by order

    async def run(self, port: int) -> None:
        while True:
            try:
                async with self.client.connect(HOST, port, reset=True):
                    self._open.clear()  # cancelled on disconnect
                    while self.client.connected:
                        await self.turn()
                        await trio.sleep(self.turn_seconds * self.random.uniform(0.5, 1.5))
            except* (ClientError, OSError):
                pass
            await trio.sleep(_RETRY_SECONDS)

    async def turn(self) -> None:
        raise NotImplementedError

    async def rest(self, symbol: str, buy: bool, size: int, cents_back: int, most: int) -> None:
        """Join or stand behind the away quote, and keep the `most` newest orders in the symbol."""
        price = self.tape.bid(symbol) - cents_back if buy else self.tape.ask(symbol) + cents_back
        resting = self._resting[symbol]
        resting.append(await self._enter(symbol, buy, size, price, post_only=True))
        if len(resting) > most:
            await self._withdraw(resting.popleft())

    async def withdraw_stale(self, symbol: str) -> None:
        """Cancel the resting orders that are now priced better than the away quote."""
        bid, ask = dollars(self.tape.bid(symbol)), dollars(self.tape.ask(symbol))
        stale = [
            order
            for order in self._resting[symbol]
            if order.price and (order.price > bid if order.side == "buy" else order.price < ask)
        ]
        for order in stale:
            await self._withdraw(order)

    async def take(self, symbol: str) -> None:
        """Give the simulated market's taker a turn, in which it may trade one round lot."""
        walk = self.tape.walks[symbol]
        order = traders.Taker(walk.instrument, self.random, max_lots=1).take(walk.quote())
        if order is not None and symbol not in self.tape.scripted:
            await self._enter(symbol, order.buy, order.size, order.price // CENT, tif="ioc")

    def exposure(self) -> Decimal:
        self._read_reports()
        return self.traded + sum(self._open.values())

    async def _enter(
        self, symbol: str, buy: bool, size: int, cents: int, **instructions: Unpack[Instructions]
    ) -> Report:
        instructions["client_id"] = next(self._ids)
        enter = self.client.buy if buy else self.client.sell
        answer = await enter(symbol, size, dollars(cents), **instructions)
        self._read_reports()
        return answer

    async def _withdraw(self, order: Report) -> None:
        self._read_reports()
        if order.order in self._open:
            await self.client.cancel(order)

    def _read_reports(self) -> None:
        for report in self.client.unread():
            self.traded += report.fill_size * (report.fill_price or 0)
            if report.leaves:
                self._open[report.order] = report.leaves * (report.price or Decimal(0))
            else:
                self._open.pop(report.order, None)


class Maker(Trader):
    """Runs the simulated market's maker in every symbol."""

    turn_seconds = 0.4

    async def turn(self) -> None:
        for symbol, walk in self.tape.walks.items():
            self._read_reports()
            resting = self._resting[symbol]
            reports = {report.order: report for report in resting if report.order in self._open}
            maker = traders.Maker(walk.instrument, self.random)
            stale, orders = maker.requote(
                walk.quote(), {key: _as_order(report) for key, report in reports.items()}
            )
            for key in stale:
                await self._withdraw(reports.pop(key))
            resting = self._resting[symbol] = deque(reports.values())
            for buy, size, price, *_ in orders:
                resting.append(await self._enter(symbol, buy, size, price // CENT, post_only=True))


def _as_order(report: Report) -> traders.Order:
    return traders.Order(report.side == "buy", report.leaves, int((report.price or 0) * DOLLAR))


class Broker(Trader):
    """Trades at the touch, and leaves an order now and then."""

    async def turn(self) -> None:
        symbol = self.random.choice(list(CLOSES))
        await self.take(symbol)
        if self.random.random() < 0.4:
            await self.rest(symbol, self.random.random() < 0.5, 200, self.random.randint(1, 5), 2)


class Fund(Trader):
    """Works large orders behind the touch. Sizes shrink so that a visitor has credit left."""

    turn_seconds = 1.5
    _MOST_TRADED: Final = 200_000
    _MOST_EXPOSURE: Final = 550_000  # under both of the firm's credit limits

    async def turn(self) -> None:
        symbol = self.random.choice(list(CLOSES))
        size = min(3_000, round(self.random.randint(40_000, 90_000) / CLOSES[symbol]) * 100)
        await self.withdraw_stale(symbol)
        affordable = self._affordable(symbol) // 2
        size = min(size, affordable // 100 * 100 or affordable)
        if size:
            await self.rest(symbol, self.random.random() < 0.7, size, self.random.randint(3, 7), 3)
        may_take = self.traded < self._MOST_TRADED and self._affordable(symbol) > 100
        if may_take and self.random.random() < 0.5:
            await self.take(symbol)

    def _affordable(self, symbol: str) -> int:
        return max(0, int((self._MOST_EXPOSURE - self.exposure()) / dollars(self.tape.ask(symbol))))
