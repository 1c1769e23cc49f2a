"""The checker's own copy of the rules that are tables."""

from typing import NamedTuple

from exchange.model.enums import Phase, RoutingStrategy, TimeInForce
from exchange.model.order_terms import OrderTerms

DOLLAR = 10_000
MINUTE = 60 * 10**9
HIGHEST_PRICE = 9_999_999 * DOLLAR

KEEPS, LOSES, REFUSED = "keeps", "loses", "refused"


class Venue(NamedTuple):
    # What a change of sale marking does to priority in three cases: with the breaker off; with it
    # on, between long and short exempt; and with it on, to or from short.
    marking: tuple[str, str, str] = (KEEPS, KEEPS, LOSES)
    cancels_low_short: bool = False
    stop_price: str = KEEPS  # what a change of stop price does to priority
    passes_auction_market_orders: bool = False  # even if the Market Order Check is `reject`
    auctions_for: str = ""  # the venue runs auctions for symbols with this listing market
    options: bool = False


VENUES = {
    "edgx": Venue(),
    "bzx": Venue(auctions_for="BZX"),
    "byx": Venue(),
    "edgx-options": Venue(options=True),
    "miax-pearl": Venue((KEEPS, LOSES, LOSES), stop_price=LOSES),
    "iex": Venue((REFUSED, REFUSED, REFUSED)),
    "nasdaq": Venue(
        (KEEPS, KEEPS, KEEPS), cancels_low_short=True, passes_auction_market_orders=True
    ),
}


class Grid(NamedTuple):
    """The prices that an order may have."""

    fine: int
    coarse: int
    coarse_from: int

    def tick(self, price: int) -> int:
        return self.fine if price < self.coarse_from else self.coarse

    def at_or_below(self, price: int) -> int:
        return price // self.tick(price) * self.tick(price)

    def above(self, price: int) -> int:
        return self.at_or_below(price) + self.tick(price)

    def at_or_above(self, price: int) -> int:
        return self.above(price - 1)


GRIDS = {
    "equity": Grid(1, 100, DOLLAR),
    "penny": Grid(100, 500, 3 * DOLLAR),
    "standard": Grid(500, 1000, 3 * DOLLAR),
    "all-penny": Grid(100, 100, 0),
}

_REGULAR = frozenset({Phase.REGULAR})
_EARLY = frozenset({Phase.EARLY, Phase.PRE_MARKET})
_PRE = frozenset({Phase.PRE_MARKET})
_POST = frozenset({Phase.POST_MARKET})
_HOURS = {
    **dict.fromkeys(
        (TimeInForce.IOC, TimeInForce.FOK, TimeInForce.GTX, TimeInForce.GTD),
        _EARLY | _REGULAR | _POST,
    ),
    **dict.fromkeys((TimeInForce.PTX, TimeInForce.PTD), _PRE | _REGULAR | _POST),
    **dict.fromkeys((TimeInForce.RHO, TimeInForce.OPEN, TimeInForce.CLOSE), _REGULAR),
    TimeInForce.DAY: _EARLY | _REGULAR,
    TimeInForce.PRE: _PRE | _REGULAR,
}


def is_market(terms: OrderTerms) -> bool:
    return not terms.price and not terms.instructions.peg


def is_iso(terms: OrderTerms) -> bool:
    return terms.instructions.iso or terms.instructions.route is RoutingStrategy.DIRECTED_ISO


def hours(terms: OrderTerms, options: bool) -> frozenset[Phase]:
    """Return the phases in which an order may trade. A ROOC order starts at the open."""
    if options or is_market(terms):
        return _REGULAR
    return (
        _HOURS[terms.tif] - _EARLY
        if terms.instructions.route is RoutingStrategy.ROOC
        else _HOURS[terms.tif]
    )


def market_collar(far_side: int) -> int:
    """How far past the NBBO on arrival a market order may trade."""
    return max(DOLLAR // 2, far_side // 20)


def auction_collar(reference: int) -> int:
    percent = 10 if reference <= 25 * DOLLAR else 5 if reference <= 50 * DOLLAR else 3
    return reference * percent // 100


def band_width(reference: int, close: int, tier: int, closing: bool) -> int:
    """Return the width of a Limit Up-Limit Down band. `closing` means the last 25 minutes."""
    doubled = 2 if closing and (tier == 1 or close <= 3 * DOLLAR) else 1
    if close < DOLLAR * 3 // 4:
        return doubled * min(DOLLAR * 15 // 100, reference * 3 // 4)
    percent = 20 if close <= 3 * DOLLAR else 5 * tier
    return doubled * (reference * percent // 100)
