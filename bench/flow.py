"""Random order flow, with every order type and instruction. One seed gives one flow.

Prices stay within a few ticks of a drifting midpoint, so that orders often trade, lock and cross.
Some requests are invalid on purpose. With `far_odds`, some prices are far from the midpoint, so
that an order can trade for more than the value that the gate gave it.
"""

from collections import deque
from collections.abc import Sequence
from random import Random
from typing import Any, Final

from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, CancelOrder, NewOrder, Sale
from exchange.model.enums import (
    MatchPrevention,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.events import Listing, OrderEvent
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import CENT, MAX_PRICE
from exchange.rules.instrument import Instrument
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import MINUTE
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage
from risk.settings import BLOCKS, MARKET_ORDERS

AWAY: Final = ("NYSE", "ARCA", "NASDAQ")
# The features that an order may have beyond those of a plain day limit order.
FEATURES: Final = (
    "market", "immediate", "hours", "hidden", "reserve", "stop", "peg", "post-only", "slide",
    "iso", "route", "minimum", "prevent",
)  # fmt: skip

_SELLS: Final = (Side.SELL, Side.SHORT, Side.SHORT, Side.EXEMPT)
_FAR_PERCENTS: Final = (1, 20, 60, 85, 94, 106, 115, 150, 300, 2000)  # of the middle
_REMEMBERED: Final = 12  # of each port's latest orders, for cancels and replaces


class Flow:
    """Each flow favours some features and leaves others out, so that rare pairs occur too.

    If `observe` is among an engine's watchers, cancels and replaces go mostly to open orders.
    """

    def __init__(
        self,
        random: Random,
        venue: str,
        listings: Sequence[Listing],
        features: Sequence[str] = FEATURES,
    ) -> None:
        self.random = random
        self.instruments = {entry.symbol: Instrument(entry, RULEBOOKS[venue]) for entry in listings}
        self.middles = {entry.symbol: entry.close or 1000 * CENT for entry in listings}
        self.odds = {feature: random.choice((0, 0.05, 0.15, 0.4)) for feature in features}
        self.far_odds = 0.0
        self._spread = random.choice((2, 3, 6))  # ticks either side of the middle
        self._recent: dict[str, deque[OrderTerms]] = {}
        self._finished: set[str] = set()
        self._ids = 0

    def observe(self, record: Record) -> None:
        for event in record.events:
            if isinstance(event, OrderEvent) and not event.leaves:
                recent = self._recent.get(event.terms.port, ())
                if any(terms.client_id == event.terms.client_id for terms in recent):
                    self._finished.add(event.terms.client_id)

    # Members.

    def request(self, port: str, now: int) -> NewOrder | ReplaceRequest | CancelOrder | BulkMessage:
        draw = self.random.random()
        old = self._earlier(port) if draw < 0.4 else None
        if old is not None:
            return self.cancel(old) if draw < 0.12 else self.replace(old)
        if draw > 0.75 and self._instrument().options:
            return self.bulk(port)
        return self.new(port, now)

    def new(self, port: str, now: int) -> NewOrder:
        random, instrument = self.random, self._instrument()
        side = self._side(instrument)
        size, price = self._size(instrument), self.price(instrument.symbol)
        terms = OrderTerms(port, self._id(), instrument.symbol, side, size, price)
        instructions: dict[str, Any] = {
            "route": random.choice((RoutingStrategy.ROUT, RoutingStrategy.BOOK_ONLY))
        }
        if instrument.options:
            instructions["capacity"] = random.choice("CMF")
        for feature, odds in self.odds.items():
            if random.random() < odds:
                self._add(feature, terms, instructions, instrument, now)
        terms.instructions = OrderInstructions(**instructions)
        self._remember(terms)
        return NewOrder(terms)

    def _add(
        self,
        feature: str,
        terms: OrderTerms,
        instructions: dict[str, Any],
        instrument: Instrument,
        now: int,
    ) -> None:
        choice, lot = self.random.choice, instrument.lot
        match feature:
            case "market":
                terms.price = 0
            case "immediate":
                terms.tif = choice((TimeInForce.IOC, TimeInForce.FOK))
            case "hours":
                terms.tif = choice(list(TimeInForce))
                if terms.tif in (TimeInForce.GTD, TimeInForce.PTD):
                    instructions["expire_at"] = now + choice((1, 10, 600)) * MINUTE
            case "hidden" if not instrument.options:
                instructions["hidden"] = True
            case "reserve" if not instructions.get("hidden"):
                terms.max_floor = choice((lot, 2 * lot, 3 * lot, lot // 2 + 1))
                terms.size += terms.max_floor * choice((1, 3))
                instructions["display_range"] = choice((0, 0, terms.max_floor - 1))
            case "stop":
                terms.stop = self.price(terms.symbol)
            case "peg" if not (instrument.options or terms.max_floor or terms.stop):
                instructions["peg"] = choice((PegType.MIDPOINT, PegType.PRIMARY, PegType.MARKET))
                instructions["peg_offset"] = choice((0, 0, 1, -1)) * instrument.ticks.tick_size(
                    terms.price
                )
                if self.far_odds and self.random.random() < 2 * self.far_odds:
                    instructions["peg_offset"] = (
                        self.far_price(terms.symbol) - self.middles[terms.symbol]
                    )
                ahead = instructions["peg_offset"] * (1 if terms.side is Side.BUY else -1) > 0
                if instructions["peg"] is PegType.PRIMARY and not ahead and terms.size != lot:
                    instructions["visible_peg"] = not instructions.get("hidden")
            case "post-only":
                instructions["post_only"] = True
            case "slide":
                instructions["slide"] = choice(list(SlideMode))
            case "iso":
                instructions["iso"] = True
            case "route":
                instructions["route"], instructions["venue"] = (
                    choice(list(RoutingStrategy)),
                    choice(AWAY),
                )
            case "minimum" if instructions.get("hidden") or terms.tif in (
                TimeInForce.IOC,
                TimeInForce.FOK,
            ):
                instructions["min_size"] = self._size(instrument)
            case "prevent":
                instructions["prevent"] = choice(list(MatchPrevention)[1:])
                instructions["prevent_level"], instructions["prevent_group"] = (
                    choice("FFX"),
                    choice(("", "", "a", "b")),
                )

    def cancel(self, old: OrderTerms) -> CancelOrder:
        return CancelOrder(old.port, self._id(), old.client_id, old.symbol)

    def replace(self, old: OrderTerms) -> ReplaceRequest:
        """Draw a replace with any combination of changes, or with none."""
        random, instrument = self.random, self.instruments[old.symbol]
        replace_request = ReplaceRequest(
            old.port, self._id(), old.client_id, cancel_on_reject=random.random() < 0.05
        )
        if random.random() < 0.45:
            replace_request.size = self._size(instrument)
        if random.random() < 0.3:
            replace_request.price = self.price(old.symbol) if random.random() < 0.9 else 0
        if random.random() < (0.02 if old.side is Side.BUY or instrument.options else 0.5):
            replace_request.side = random.choice(_SELLS)
        if random.random() < (0.4 if old.stop else 0.01):
            replace_request.stop = self.price(old.symbol)
        if random.random() < (0.4 if old.max_floor else 0.01):
            replace_request.max_floor = self._size(instrument)
        if random.random() < 0.9:  # else the member goes on with the old id
            self._finished.add(old.client_id)
            renamed = OrderTerms(
                old.port, replace_request.client_id, old.symbol, old.side, old.size, old.price
            )
            renamed.stop, renamed.max_floor = old.stop, old.max_floor
            self._remember(renamed)
        return replace_request

    def bulk(self, port: str) -> BulkMessage:
        random, entries = self.random, []
        for _ in range(random.randint(1, 4)):
            instrument = self._instrument()
            symbol, side = instrument.symbol, self._side(instrument)
            post_only = random.random() < self.odds.get("post-only", 0)
            instructions = OrderInstructions(
                "M", RoutingStrategy.BOOK_ONLY, post_only=post_only, bulk=True
            )
            name, size = f"{symbol}:{side[0].upper()}", random.randrange(12)
            entries.append(
                OrderTerms(
                    port, name, symbol, side, size, self.price(symbol), instructions=instructions
                )
            )
        return BulkMessage(port, self._id(), entries)

    def setting(self) -> dict[str, object]:
        """Draw one change of a risk setting, as a member would write it. Half of them clear it."""
        choice, instrument = self.random.choice, self._instrument()
        lot, worth = instrument.lot, self.lot_notional(instrument.symbol)
        values: dict[str, object] = {
            "market_orders": choice(MARKET_ORDERS),
            "block": [choice(BLOCKS)],
            "max_shares": choice((2, 4)) * lot,
            "max_notional": choice((2, 4)) * worth,
            "price_collar_percent": choice((0.1, 1)),
            "price_collar_dollars": choice((0.01, 0.1)),
            "max_adv_percent": choice((1, 4)),
            "restricted": [instrument.symbol],
            "easy_to_borrow": [instrument.symbol],
            "max_duplicates": choice((1, 2)),
            "max_rate": choice((5, 50)),
            "max_open_orders": choice((2, 6)),
            "gross_limit": choice((10, 40, 150)) * worth,
            "net_limit": choice((3, 10)) * worth,
        }
        name = choice([*values, "market_orders", "block", "gross_limit", "net_limit"])
        return {name: choice((values[name], None))}

    def lot_notional(self, symbol: str) -> int:
        """A round lot's worth in whole dollars, rounded up."""
        instrument = self.instruments[symbol]
        return self.middles[symbol] * instrument.lot * instrument.multiplier // (100 * CENT) + 1

    # The outside market.

    def market_data(self) -> AwayQuote | Sale:
        """Draw an away sale, or an away quote that may be empty, locked or crossed."""
        random, instrument = self.random, self._instrument()
        symbol, ticks = instrument.symbol, instrument.ticks
        self.middles[symbol] = self.price(symbol, 1)
        if random.random() < 0.02:
            jumped = self.middles[symbol] * random.choice((88, 95, 106, 112)) // 100
            self.middles[symbol] = ticks.ceiling(min(max(1, jumped), MAX_PRICE))
        if random.random() < 0.3:
            return Sale(symbol, self.price(symbol), self._size(instrument))
        bid, ask = sorted((self.price(symbol), self.price(symbol)))
        if random.random() < 0.8:
            bid, ask = ticks.tick_below(bid), ticks.tick_above(ask)
        if random.random() < 0.03:  # other venues may quote in half pennies
            bid, ask = bid + ticks.tick_size(bid) // 2, ask + ticks.tick_size(ask) // 2
        bid_size, ask_size = (self._size(instrument) * (random.random() < 0.8) for _ in "ba")
        return AwayQuote(symbol, random.choice(AWAY), bid, bid_size, ask, ask_size)

    def price(self, symbol: str, spread: int = 0) -> int:
        if self.far_odds and not spread and self.random.random() < self.far_odds:
            return self.far_price(symbol)
        ticks, spread = self.instruments[symbol].ticks, spread or self._spread
        price, steps = ticks.ceiling(self.middles[symbol]), self.random.randint(-spread, spread)
        for _ in range(abs(steps)):
            price = ticks.tick_above(price) if steps > 0 else ticks.tick_below(price) or price
        return min(price, MAX_PRICE - ticks.tick_size(price))

    def far_price(self, symbol: str) -> int:
        price = self.middles[symbol] * self.random.choice(_FAR_PERCENTS) // 100
        return self.instruments[symbol].ticks.ceiling(min(max(1, price), MAX_PRICE))

    def _instrument(self) -> Instrument:
        return self.random.choice(list(self.instruments.values()))

    def _side(self, instrument: Instrument) -> Side:
        if self.random.random() < 0.5:
            return Side.BUY
        return Side.SELL if instrument.options else self.random.choice(_SELLS)

    def _size(self, instrument: Instrument) -> int:
        if instrument.lot == 1:
            return self.random.randint(1, 12)
        return self.random.choice((3, 5, 10, 10, 10, 15, 20, 30, 50)) * instrument.lot // 10

    def _id(self) -> str:
        self._ids += 1
        return f"o{self._ids}"

    def _remember(self, terms: OrderTerms) -> None:
        recent = self._recent.setdefault(terms.port, deque())
        recent.append(terms)
        if len(recent) > _REMEMBERED:
            self._finished.discard(recent.popleft().client_id)

    def _earlier(self, port: str) -> OrderTerms | None:
        recent = list(self._recent.get(port, ()))
        if self.random.random() < 0.95:
            recent = [terms for terms in recent if terms.client_id not in self._finished]
        return self.random.choice(recent) if recent else None
