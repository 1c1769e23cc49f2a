"""What is remembered of a port's finished orders, by the gate and by the journal alike."""

from typing import Final

from exchange.model.commands import Message

# How many of a port's finished orders are remembered, so that memory stays flat all day.
MAX_DONE_ORDERS: Final = 10_000


class ExecutedTotals(Message):
    """What a port has traded in one symbol today. Notional is price times size."""

    port: str
    symbol: str
    bought: int = 0
    bought_notional: int = 0
    sold: int = 0
    sold_notional: int = 0
