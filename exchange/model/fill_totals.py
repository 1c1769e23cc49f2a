"""Adds a fill to a port's totals. This is apart from the totals' struct so that it is compiled."""

from exchange.model.day_totals import ExecutedTotals


def add_fill(executed: ExecutedTotals, buy: bool, size: int, price: int) -> None:
    if buy:
        executed.bought += size
        executed.bought_notional += size * price
    else:
        executed.sold += size
        executed.sold_notional += size * price
