"""The displayed book, kept from PITCH messages alone. Prices are in 1/10,000 dollar."""

from collections import deque
from dataclasses import dataclass
from typing import Final

from exchange.model.prices import CENT
from ports.pitch import layouts
from ports.pitch.codec import decode_message, text_of

KEPT_TRADES: Final = 100_000


@dataclass(slots=True)
class Resting:
    order_id: int
    symbol: str
    buy: bool
    price: int
    size: int


class FeedBook:
    """Symbols are the feed's own. Messages about an order that it does not know are ignored."""

    def __init__(self) -> None:
        self.orders: dict[int, Resting] = {}
        self.statuses: dict[str, tuple[str, bool]] = {}  # TradingStatus; is the price test on?
        # The symbol, size, price and execution id.
        self.trades: deque[tuple[str, int, int, int]] = deque(maxlen=KEPT_TRADES)
        self._sides: dict[tuple[str, bool], dict[int, dict[int, Resting]]] = {}

    def queue(self, symbol: str, buy: bool) -> list[Resting]:
        """One side, best price first and then in queue order."""
        levels = self._sides.get((symbol, buy), {})
        return [order for price in sorted(levels, reverse=buy) for order in levels[price].values()]

    def clear(self) -> None:
        self.orders.clear()
        self.statuses.clear()
        self._sides.clear()

    def apply(self, message: bytes) -> None:
        layout = layouts.BY_CODE.get(message[1])
        if layout is None:
            return
        values = layout.unpack(message)[3:]  # past the length, the type and the time
        if layout in layouts.ADDS or layout in layouts.TRADES:
            order_id, side, size, symbol, price, execution_id, *_ = values
            if layout is layouts.ADD_SHORT or layout is layouts.TRADE_SHORT:
                price *= CENT
            if layout in layouts.ADDS:
                self._append(Resting(order_id, text_of(symbol), side == b"B", price, size))
            else:
                self.trades.append((text_of(symbol), size, price, execution_id))
        elif layout is layouts.STATUS:
            status = decode_message(message)
            price_test = status.get("RegSHOAction") == "1"
            self.statuses[str(status["Symbol"])] = str(status["TradingStatus"]), price_test
        elif layout is layouts.UNIT_CLEAR:
            self.clear()
        elif values and (order := self.orders.get(values[0])):
            self._change(layout, order, values[1:])

    def _change(self, layout: layouts.Layout, order: Resting, values: tuple[int, ...]) -> None:
        if layout is layouts.DELETE:
            self._remove(order)
        elif layout is layouts.REDUCE_SHORT or layout is layouts.REDUCE_LONG:
            self._set(order, order.size - values[0], order.price, True)
        elif layout is layouts.MODIFY_SHORT or layout is layouts.MODIFY_LONG:
            size, price, flags = values
            price *= CENT if layout is layouts.MODIFY_SHORT else 1
            self._set(order, size, price, bool(flags & layouts.MAINTAINS_PRIORITY))
        elif layout is layouts.EXECUTED:
            size, execution_id = values
            self.trades.append((order.symbol, size, order.price, execution_id))
            self._set(order, order.size - size, order.price, True)
        elif layout is layouts.EXECUTED_AT:
            size, left, execution_id, price = values
            self.trades.append((order.symbol, size, price, execution_id))
            self._set(order, left, order.price, size + left == order.size)

    def _set(self, order: Resting, size: int, price: int, keeps_place: bool) -> None:
        order.size = size
        if size <= 0 or price != order.price or not keeps_place:
            self._remove(order)
            order.price = price
            self._append(order)

    def _append(self, order: Resting) -> None:
        if order.order_id in self.orders:
            self._remove(self.orders[order.order_id])
        if order.size > 0:
            self.orders[order.order_id] = order
            levels = self._sides.setdefault((order.symbol, order.buy), {})
            levels.setdefault(order.price, {})[order.order_id] = order

    def _remove(self, order: Resting) -> None:
        levels = self._sides[order.symbol, order.buy]
        del self.orders[order.order_id], levels[order.price][order.order_id]
        if not levels[order.price]:
            del levels[order.price]
