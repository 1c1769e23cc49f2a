"""A pegged order's price. The gate checks this price, and the book ranks the order at it."""

from exchange.model.enums import PegType, Side
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import MAX_PRICE, TickTable


def followed_price(peg: PegType, buy: bool, nbb: int, nbo: int) -> int:
    """The price that a peg follows; 0 while the NBBO lacks a side that the peg needs."""
    if peg is PegType.MIDPOINT:
        return (nbb + nbo + (0 if buy else 1)) // 2 if nbb and nbo else 0
    return nbb if buy == (peg is PegType.PRIMARY) else nbo


def pegged_price(terms: OrderTerms, followed: int, ticks: TickTable) -> int:
    """The followed price plus the offset, capped at the order's limit; 0 if that is invalid."""
    buy, offset = terms.side is Side.BUY, terms.instructions.peg_offset
    price = followed + offset
    if not followed or not 0 < price <= MAX_PRICE:
        return 0
    if offset or terms.instructions.visible_peg:  # no price between ticks is displayed (Rule 612)
        price = ticks.floor(price) if buy else ticks.ceiling(price)
    return within_limit(terms, price)


def within_limit(terms: OrderTerms, price: int) -> int:
    if not terms.price:
        return price
    return min(price, terms.price) if terms.side is Side.BUY else max(price, terms.price)
