"""The differences between venues, as a table. Trading rules read its fields, not a venue's name."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Final

from exchange.model.enums import RoutingStrategy


class PriorityEffect(Enum):
    """What a change of marking or of stop price does to an order's priority."""

    KEEPS = "keeps"
    LOSES = "loses"
    REFUSED = "refused"


@dataclass(frozen=True)
class Rulebook:
    name: str
    code: str  # the venue's name as a listing market
    contra_broker: str

    # Re-marking among long, short and short exempt.
    marking_breaker_off: PriorityEffect = PriorityEffect.KEEPS
    marking_long_exempt: PriorityEffect = PriorityEffect.KEEPS  # under the breaker
    marking_short: PriorityEffect = PriorityEffect.LOSES  # to or from short, under the breaker
    cancels_short_below_permitted: bool = False
    stop_change: PriorityEffect = PriorityEffect.KEEPS
    # The venue's Market Order Check cannot refuse an order for an auction, so the setting `reject`
    # acts as `auctions-only`.
    check_passes_auction_orders: bool = False

    routes: frozenset[RoutingStrategy] = frozenset(RoutingStrategy)
    runs_auctions: bool = False  # for the symbols that the venue lists

    # Equities have markings and the breaker, hidden and pegged orders, extended hours, price
    # bands and the Market Order Check. Options have bulk messages and stops elected by quotes.
    options: bool = False
    lot: int = 100
    multiplier: int = 1
    ticks: str = "equity"
    allocation: str = "price-time"
    max_bulk_entries: int = 0

    # The venue's rule for each topic of `exchange.rules.reason_codes`, where it differs from
    # EDGX's.
    citations: dict[str, str] = field(default_factory=dict)


_EDGX: Final = Rulebook("edgx", "EDGX", "EDGX")


def _bats_citations(code: str) -> dict[str, str]:
    return {
        # These two rules define kinds of limit order, and so do not cover a market order.
        "ioc": f"{code} 11.9(b)(1)",
        "day": f"{code} 11.9(b)(2)",
        "market-ioc": "",
        "market-day": "",
        "priority": f"{code} 11.12",
        "replace-priority": f"{code} 11.12(a)(4)",
        "cancel-replace": f"{code} 11.9(e)",
        "too-late": f"{code} 11.9(e)",
        "pending": f"{code} 11.9(e)",
        "replace": f"{code} 11.9(e)(3)",
        "price-test": f"{code} 11.13(a)(1)",
        "short-cancel-back": f"{code} 11.13(a)(1)",
        "short-sale": f"{code} 11.9(g)",
        "sliding": f"{code} 11.9(g)",
        "routing": f"{code} 11.13(b)",
        "short-routing": f"{code} 11.13(b)(1)",
        "short-routing-cancel-back": f"{code} 11.13(b)(1)",
        "POST": f"{code} 11.13(b)(3)(H)",
        "RDOT": f"{code} 11.13(b)(3)(K)",
    }


RULEBOOKS: Final = {
    rulebook.name: rulebook
    for rulebook in (
        _EDGX,
        Rulebook(
            "bzx",
            "BZX",
            "BATS",
            runs_auctions=True,
            citations=_bats_citations("BZX") | {"ROOC": "BZX 11.13(b)(3)(N)"},
        ),
        Rulebook(
            "byx",
            "BYX",
            "BYXX",
            routes=frozenset(RoutingStrategy) - {RoutingStrategy.ROOC},
            citations=_bats_citations("BYX"),
        ),
        replace(
            _EDGX,
            name="edgx-options",
            routes=frozenset(
                {RoutingStrategy.BOOK_ONLY, RoutingStrategy.ROUT, RoutingStrategy.DIRECTED_ISO}
            ),
            options=True,
            lot=1,
            multiplier=100,
            ticks="penny",
            allocation="pro-rata",
            max_bulk_entries=20,
            citations={
                "priority": "EDGX Options 21.8",
                "replace-priority": "EDGX Options 21.8",
                "reserve": "EDGX Options 21.1(d)(1)",
                "stop": "EDGX Options 21.1(d)(11)",
                "stop-limit": "EDGX Options 21.1(d)(12)",
                "bulk": "EDGX Options 16.1",
                # Regulation NMS is about stocks.
                "ticks": "",
                "sliding": "",
                "trade-through": "",
            },
        ),
        # For comparison: the EDGX book with only the marking rule that the filings report.
        Rulebook(
            "miax-pearl",
            "PEARL",
            "PERL",
            marking_long_exempt=PriorityEffect.LOSES,
            citations={"replace-priority": "MIAX Pearl 2616(a)"},
            stop_change=PriorityEffect.LOSES,
        ),
        Rulebook(
            "iex",
            "IEX",
            "IEX",
            marking_breaker_off=PriorityEffect.REFUSED,
            marking_long_exempt=PriorityEffect.REFUSED,
            marking_short=PriorityEffect.REFUSED,
            citations={"marking": "IEX 11.190(d)(3) and (4)"},
        ),
        Rulebook(
            "nasdaq",
            "NASDAQ",
            "INET",
            marking_short=PriorityEffect.KEEPS,
            cancels_short_below_permitted=True,
            citations={
                "marking": "Nasdaq Equity 4, Rule 4756(a)(3)",
                # Nasdaq's rule names neither Directed ISOs nor market orders for an auction.
                "market-order-check": "Nasdaq Equity 6, Section 5(b)",
                "restrictions": "Nasdaq Equity 6, Section 5(b)",
            },
            check_passes_auction_orders=True,
        ),
    )
}
