"""One symbol's simulated price, and the away quotes and sales that follow from it."""

from random import Random
from typing import Final, NamedTuple

from exchange.model.commands import AwayQuote, Sale
from exchange.model.prices import DOLLAR, MAX_PRICE
from exchange.model.symbols import AWAY_VENUES
from exchange.rules.instrument import Instrument

# The walk stays this near its mean, so that it does not trigger the short sale circuit breaker.
MAX_DRIFT: Final = 0.04
_REVERSION_STEPS: Final = 300
_STEP_FRACTION: Final = 0.0002  # a step's standard deviation, as a share of the price
_MIN_STEP_TICKS: Final = 0.3
_PRICE_STEP_FRACTION: Final = 0.00005
_FEW_TICKS: Final = 200
_LARGE_ORDER: Final = 250_000 * DOLLAR


class Quote(NamedTuple):
    """A bid and an offer. A side with the price 0 is empty."""

    bid: int
    ask: int

    def side(self, buy: bool) -> int:
        return self.bid if buy else self.ask


def quoting_venue(instrument: Instrument) -> str:
    """The listing market if orders can be routed there, since on-open and on-close orders are."""
    listing = instrument.listing.listing
    return listing if listing in AWAY_VENUES and not instrument.listed_here else "NYSE"


def price_behind(instrument: Instrument, price: int, buy: bool, steps: int) -> int:
    """The price that is `steps` less aggressive, or 0 if there is no such price.

    A step is one tick. In a high-priced stock it is several, or the book would have no depth.
    """
    ticks = instrument.ticks
    for _ in range(steps):
        step = max(1, int(price * _PRICE_STEP_FRACTION))
        price = ticks.floor(price - step) if buy else ticks.ceiling(price + step)
        if not 0 < price <= MAX_PRICE:
            return 0
    return price


def random_size(instrument: Instrument, price: int, max_lots: int, random: Random) -> int:
    """From one to `max_lots` round lots, and fewer where a lot is worth a great deal."""
    affordable = _LARGE_ORDER // max(1, price * instrument.lot * instrument.multiplier)
    return instrument.lot * max(1, min(affordable, random.randint(1, max_lots)))


class PriceWalk:
    """A random walk that reverts to `mean`. Its course depends only on `random`."""

    def __init__(self, instrument: Instrument, price: int, mean: int, random: Random) -> None:
        self.instrument = instrument
        self.mean = mean if abs(price - mean) <= 2 * MAX_DRIFT * mean else price
        self._price = float(price)
        self._random = random

    def jump_to(self, price: int) -> None:
        """Go on from another price, and revert to that price from now on."""
        self.mean, self._price = price, float(price)

    def step(self, lower_band: int = 0, upper_band: int = 0) -> None:
        """Move the price. With price bands, its quote stays inside them, so no pause follows."""
        tick = self.instrument.ticks.tick_size(self.midpoint())
        deviation = max(_MIN_STEP_TICKS * tick, _STEP_FRACTION * self._price)
        drift = (self.mean - self._price) / _REVERSION_STEPS
        price = self._price + self._random.gauss(drift, deviation)
        price = min(max(price, self.mean * (1 - MAX_DRIFT)), self.mean * (1 + MAX_DRIFT))
        if upper_band:
            bid, ask = self.quote()
            margin = min(ask - bid if bid and ask else tick, (upper_band - lower_band) // 2)
            price = min(max(price, lower_band + margin), upper_band - margin)
        self._price = price

    def midpoint(self) -> int:
        """The valid price that is nearest to the walk."""
        ticks = self.instrument.ticks
        price = min(round(self._price), MAX_PRICE)
        nearest = ticks.floor(price + ticks.tick_size(price) // 2)
        return max(nearest, ticks.tick_above(0))

    def quote(self) -> Quote:
        """Two steps either side, which leaves room to rest inside. One, if a tick is large."""
        instrument, midpoint = self.instrument, self.midpoint()
        steps = 2 if midpoint >= _FEW_TICKS * instrument.ticks.tick_size(midpoint) else 1
        return Quote(
            price_behind(instrument, midpoint, True, steps) or midpoint,
            price_behind(instrument, midpoint, False, steps) or midpoint,
        )

    def away_quote(self) -> AwayQuote:
        instrument, (bid, ask) = self.instrument, self.quote()
        venue = quoting_venue(instrument)
        return AwayQuote(instrument.symbol, venue, bid, self._size(), ask, self._size())

    def sale(self) -> Sale:
        return Sale(self.instrument.symbol, self.midpoint(), self._size())

    def _size(self) -> int:
        return random_size(self.instrument, self.midpoint(), 12, self._random)
