"""Prices, times and pages as the API writes and reads them."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Annotated, Final, Generic, TypeVar

from litestar.params import QueryParameter
from msgspec import Meta, Struct

from exchange.model.errors import InputError
from exchange.model.prices import BAD_PRICE, DOLLAR, MAX_PRICE, MAX_SIZE, parse_price
from exchange.rules.trading_hours import to_eastern

S = TypeVar("S")
T = TypeVar("T")

PAGE: Final = 100

Limit = Annotated[int, QueryParameter(ge=1, le=1000, description="The most items on a page")]
Cursor = Annotated[int | None, QueryParameter(ge=0, description="`next` of the page before")]
Participants = Annotated[bool, QueryParameter(description="Also those that the firm sponsors")]
Size = Annotated[int, Meta(ge=0, le=MAX_SIZE)]
Text = Annotated[str, Meta(max_length=64)]


class Page(Struct, Generic[T]):
    items: list[T]
    next: int | None  # give it as `cursor` for the following page
    total: int | None = None  # where it is known without counting


def page_by_key(keyed: Iterable[tuple[int, S]], limit: int, show: Callable[[S], T]) -> Page[T]:
    """A page of a list that may change between requests. The cursor is the page's last key."""
    some = list(islice(keyed, limit + 1))
    following = some[limit - 1][0] if len(some) > limit else None
    return Page([show(item) for _, item in some[:limit]], following)


def page_of(items: Sequence[S], cursor: int | None, limit: int, show: Callable[[S], T]) -> Page[T]:
    start = cursor or 0
    following = start + limit if start + limit < len(items) else None
    return Page([show(item) for item in items[start : start + limit]], following, len(items))


def dollars(amount: int) -> float:
    return amount / DOLLAR


def price_or_none(price: int) -> float | None:
    return price / DOLLAR if price > 0 else None


def moment(time: int) -> str:
    return to_eastern(time).isoformat(timespec="microseconds")


def read_price(amount: Decimal | None, field: str) -> int:
    """Convert dollars to a price. None and zero both mean no price, and give 0."""
    if amount is None or (amount.is_finite() and not amount):
        return 0
    price = parse_price(str(amount)) if amount.is_finite() else BAD_PRICE
    if price == BAD_PRICE:
        most = MAX_PRICE // DOLLAR
        raise InputError(f"{field} must be dollars, up to {most:,}, to four decimals", field)
    return price


def read_limit_price(amount: Decimal | None, field: str) -> int:
    """Convert an order's price. Zero is refused, so that it cannot become a market order."""
    price = read_price(amount, field)
    if amount is not None and not price:
        raise InputError(f"{field} must be above 0; leave it out for none", field)
    return price
