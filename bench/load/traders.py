"""What each kind of client sends. No client waits for an answer before its next request."""

import random
from abc import ABC, abstractmethod
from typing import Final

from bench.load.counters import Counters
from bench.load.plan import Plan
from bench.load.wire import BUY, SELL, SHORT, SHORT_EXEMPT, Wire
from bench.replay.lobster import Type

CENT: Final = 100
MIDDLE: Final = 10_000 * CENT
PREMIUM: Final = 200 * CENT
LOT: Final = 100
SPONSORED_SHARES: Final = 500  # the most in one order
SERIES_IN_A_BULK: Final = 10

_NO_SUCH_ORDER: Final = ("too-late", "unknown-order")


class Trader(ABC):
    """Times each request from when it was due to when its answer was read."""

    def __init__(
        self, plan: Plan, client: int, wire: Wire, counters: Counters, symbols: list[bytes]
    ):
        self.wire = wire
        self.awaited: dict[bytes, int] = {}
        self.symbols = symbols
        self.draw = random.Random(f"{plan.seed}/{client}").random
        self._counters = counters
        self._id_form = plan.tag.encode() + b"%d"
        self._count = 0
        self.prepare(plan, client)

    @abstractmethod
    def prepare(self, plan: Plan, client: int) -> None: ...

    @abstractmethod
    def write(self, id_: bytes) -> None:
        """Write exactly one request."""

    def send(self, due: int) -> None:
        self._count += 1
        id_ = self._id_form % self._count
        self.awaited[id_] = due
        self.write(id_)

    def answered(self, request_id: bytes) -> None:
        counters, due = self._counters, self.awaited.pop(request_id, None)
        if due is None:
            counters.counts.stray += 1
        else:
            counters.in_flight -= 1
            counters.latencies.add(counters.now - due)

    def refused(self, request_id: bytes, reason: str) -> None:
        self._counters.counts.refused[reason] += 1
        self.answered(request_id)
        self.gone(request_id)

    def filled(self, order_id: bytes, wholly: bool) -> None:
        self._counters.counts.fills += 1
        if wholly:
            self.gone(order_id)

    def gone(self, order_id: bytes) -> None:  # noqa: B027  (most traders do not track their orders)
        """Note that no open order has this id any longer."""


class Mixed(Trader):
    """The mix of fixload.c: 50% rest away from the market, 30% cancel such an order, 20% trade."""

    def prepare(self, plan: Plan, client: int) -> None:
        self._resting: list[tuple[bytes, bytes, bytes]] = []

    def write(self, id_: bytes) -> None:
        draw, resting = self.draw, self._resting
        kind = draw()
        if len(resting) == 256 or (kind < 0.3 and resting):
            original, symbol, side = resting.pop(int(draw() * len(resting)))
            self.wire.cancel(id_, original, symbol, side)
            return
        symbol = self.symbols[int(draw() * len(self.symbols))]
        side, step = (BUY, -CENT) if draw() < 0.5 else (SELL, CENT)
        if kind < 0.8:
            resting.append((id_, symbol, side))
            self.wire.new(id_, symbol, side, LOT, MIDDLE + step * int(1 + draw() * 50))
        else:
            self.wire.new(id_, symbol, side, LOT, MIDDLE)


class _Quote:
    """A slot for one order, which is known by the id of its latest request."""

    __slots__ = ("id", "price", "side", "symbol")

    def __init__(self, symbol: bytes, side: bytes) -> None:
        self.id = b""
        self.symbol = symbol
        self.side = side
        self.price = 0


class Maker(Trader):
    """Keeps 32 orders within ten cents of the midpoint and moves them. One request in 50 takes."""

    def prepare(self, plan: Plan, client: int) -> None:
        symbols = self.symbols
        self._quotes = [
            _Quote(symbols[(client * 16 + n // 2) % len(symbols)], SELL if n % 2 else BUY)
            for n in range(32)
        ]
        self._by_id: dict[bytes, _Quote] = {}
        self._originals: dict[bytes, tuple[bytes, _Quote]] = {}  # by the id of a pending replace
        self._strays: list[tuple[bytes, _Quote]] = []  # orders left behind by a refused replace

    def write(self, id_: bytes) -> None:
        if self._strays:
            original, quote = self._strays.pop()
            self.wire.cancel(id_, original, quote.symbol, quote.side)
        else:
            self.act(id_, self._quotes[int(self.draw() * len(self._quotes))])

    def act(self, id_: bytes, quote: _Quote) -> None:
        step = -CENT if quote.side == BUY else CENT
        if self.draw() < 0.02:
            self.wire.new(id_, quote.symbol, quote.side, LOT, MIDDLE - 3 * step, True)
        else:
            quote.price = MIDDLE + step * int(1 + self.draw() * 10)
            self.post(id_, quote)

    def post(self, id_: bytes, quote: _Quote) -> None:
        if quote.id:
            del self._by_id[quote.id]
            self._originals[id_] = quote.id, quote
            self.wire.replace(id_, quote.id, quote.symbol, quote.side, LOT, quote.price)
        else:
            self.wire.new(id_, quote.symbol, quote.side, LOT, quote.price)
        quote.id = id_
        self._by_id[id_] = quote

    def answered(self, request_id: bytes) -> None:
        self._originals.pop(request_id, None)
        Trader.answered(self, request_id)

    def refused(self, request_id: bytes, reason: str) -> None:
        if reason not in _NO_SUCH_ORDER and request_id in self._originals:
            self._strays.append(self._originals[request_id])
        Trader.refused(self, request_id, reason)

    def gone(self, order_id: bytes) -> None:
        if quote := self._by_id.pop(order_id, None):
            quote.id = b""


class Remarker(Maker):
    """Trips the breaker with a trade, then re-marks its sells as long, short or short exempt."""

    def prepare(self, plan: Plan, client: int) -> None:
        super().prepare(plan, client)
        mine = dict.fromkeys(quote.symbol for quote in self._quotes)
        self._opening = [(symbol, side) for symbol in mine for side in (SELL, BUY)]

    def write(self, id_: bytes) -> None:
        if self._opening:
            symbol, side = self._opening.pop()
            self.wire.new(id_, symbol, side, LOT, MIDDLE, side == SELL)
        else:
            super().write(id_)

    def act(self, id_: bytes, quote: _Quote) -> None:
        if quote.side == BUY and not quote.id:
            quote.price = MIDDLE  # the NBB that shorts are tested against
        else:
            if quote.side == BUY:
                quote = self._quotes[self._quotes.index(quote) + 1]
            if quote.id:
                others = [side for side in (SELL, SHORT, SHORT_EXEMPT) if side != quote.side]
                quote.side = others[self.draw() < 0.5]
            else:
                quote.price = MIDDLE + CENT * int(self.draw() * 10)
        self.post(id_, quote)


class Sponsored(Trader):
    """Enters more orders than it cancels, so it stays at its credit limit. Some are too large."""

    def prepare(self, plan: Plan, client: int) -> None:
        self._entering: dict[bytes, tuple[bytes, bytes, bytes]] = {}
        self._resting: list[tuple[bytes, bytes, bytes]] = []

    def write(self, id_: bytes) -> None:
        draw = self.draw
        if draw() < 0.35 and self._resting:
            self.wire.cancel(id_, *self._resting.pop(int(draw() * len(self._resting))))
            return
        symbol = self.symbols[int(draw() * len(self.symbols))]
        side, step = (BUY, -CENT) if draw() < 0.5 else (SELL, CENT)
        size = SPONSORED_SHARES + LOT if draw() < 0.05 else LOT * int(1 + draw() * 5)
        self._entering[id_] = id_, symbol, side
        self.wire.new(id_, symbol, side, size, MIDDLE + step * int(1 + draw() * 50))

    def answered(self, request_id: bytes) -> None:
        if order := self._entering.pop(request_id, None):
            self._resting.append(order)
        super().answered(request_id)

    def refused(self, request_id: bytes, reason: str) -> None:
        self._entering.pop(request_id, None)
        super().refused(request_id, reason)


class BulkQuoter(Trader):
    """Sends a bid and an offer in ten series in each request. Two firms occasionally trade."""

    def prepare(self, plan: Plan, client: int) -> None:
        self._count_in_bulk = min(SERIES_IN_A_BULK, len(self.symbols))

    def _distance(self) -> int:
        chance = self.draw()
        return 0 if chance < 0.02 else 5 * CENT * int(1 + chance * 4)

    def write(self, id_: bytes) -> None:
        symbols, entries = self.symbols, []
        first = int(self.draw() * len(symbols))
        for at in range(first, first + self._count_in_bulk):
            below = self._distance()
            above = self._distance() or (0 if below else 5 * CENT)
            entries.append((symbols[at % len(symbols)], PREMIUM - below, PREMIUM + above))
        self.wire.quote(id_, entries, 10)


class Recorded(Trader):
    """Sends the requests of a LOBSTER file."""

    def prepare(self, plan: Plan, client: int) -> None:
        self._steps = iter(plan.steps)
        self._ids: dict[int, bytes] = {}

    def write(self, id_: bytes) -> None:
        _, kind, order, buy, size, price, _ = next(self._steps)
        symbol, side = self.symbols[0], BUY if buy else SELL
        if kind is Type.DELETE:
            self.wire.cancel(id_, self._ids.pop(order), symbol, side)
        elif kind is Type.EXECUTION:
            self.wire.new(id_, symbol, side, size, price, True)
        else:
            if kind is Type.ADD:
                self.wire.new(id_, symbol, side, size, price)
            else:
                self.wire.replace(id_, self._ids[order], symbol, side, size, price)
            self._ids[order] = id_
