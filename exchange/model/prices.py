"""Prices are integers, in 1/10,000 dollar, from decoder to encoder."""

from decimal import Decimal, InvalidOperation
from typing import Final

DOLLAR: Final = 10_000
CENT: Final = 100
NO_PRICE: Final = 0
# What a decoder passes on for a stated price that is not above zero, too fine or too large,
# so that it is refused as `invalid-price` and never taken for "no price".
BAD_PRICE: Final = -1
MAX_PRICE: Final = 9_999_999 * DOLLAR
MAX_SIZE: Final = 999_999_999


def parse_price(text: str) -> int:
    """Parse dollars. Raise ValueError if the text is no number; return BAD_PRICE if it is a number
    but no valid price.
    """
    try:
        dollars = Decimal(text)
    except InvalidOperation:
        dollars = Decimal("NaN")
    if not dollars.is_finite():
        raise ValueError(f"{text!r} is not a price")
    if not 0 < dollars <= MAX_PRICE // DOLLAR or dollars != round(dollars, 4):
        return BAD_PRICE
    return int(dollars * DOLLAR)


def format_price(price: int) -> str:
    """Dollars with two decimals, or with four where two would not do."""
    dollars, rest = divmod(abs(price), DOLLAR)
    sign = "-" if price < 0 else ""
    if rest % CENT:
        return f"{sign}{dollars}.{rest:04d}"
    return f"{sign}{dollars}.{rest // CENT:02d}"


def market_collar_width(price: int) -> int:
    """How far beyond a price a market order may trade: the greater of $0.50 and 5%."""
    return max(50 * CENT, price * 5 // 100)


class TickTable:
    """Price increments: `small_tick` below the price `threshold`, and `large_tick`
    from there up.
    """

    def __init__(self, small_tick: int, threshold: int, large_tick: int) -> None:
        self.small_tick = small_tick
        self.threshold = threshold
        self.large_tick = large_tick

    def tick_size(self, price: int) -> int:
        return self.large_tick if price >= self.threshold else self.small_tick

    def allows(self, price: int) -> bool:
        return 0 < price <= MAX_PRICE and price % self.tick_size(price) == 0

    def floor(self, price: int) -> int:
        return price - price % self.tick_size(price)

    def ceiling(self, price: int) -> int:
        return price + -price % self.tick_size(price)

    def tick_above(self, price: int) -> int:
        return self.ceiling(price + 1)

    def tick_below(self, price: int) -> int:
        return self.floor(price - 1)


TICK_TABLES: Final = {
    "equity": TickTable(1, DOLLAR, CENT),  # Regulation NMS Rule 612
    "penny": TickTable(CENT, 3 * DOLLAR, 5 * CENT),
    "standard": TickTable(5 * CENT, 3 * DOLLAR, 10 * CENT),
    "all-penny": TickTable(CENT, 3 * DOLLAR, CENT),
}
