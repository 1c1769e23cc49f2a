"""The part of an order's state that a plain order does not have."""

from msgspec import Struct

from exchange.model.commands import HeldRequest, OneOf
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.reasons import Reason


class OrderExtras(
    Struct,
    omit_defaults=True,
    gc=False,
    # The keys under which these fields are stored.
    rename={
        "status_reason": "why",
        "display_price": "display",
        "lacks_display_exception": "exposed",
        "held_requests": "held",
        "elected_stop": "former_stop",
    },
):
    # Why the order's working price is not its limit, or what the order waits for.
    status_reason: Reason = Reason.NONE
    display_price: int = 0  # the price shown, where that is not the working price
    # A sell that was not displayed above the NBB (Rule 201(b)(1)(iii)(A)).
    lacks_display_exception: bool = False
    feed_id: int = 0  # its id in market data since its last refill
    venue: str = ""  # the away venue, while the order is pending or posted there
    collar: int = 0  # a market order's worst price, fixed as it arrives
    elected_stop: int = 0  # the stop price that it lost when it was elected
    auction_only: bool = False  # the Market Order Check allows it to trade only in an auction
    held_requests: tuple[OneOf[HeldRequest], ...] = ()  # requests that wait for the away venue
    book_only: bool = False  # a short sale that the breaker kept from routing (EDGX 11.11(a))
    # The rate limit that turned its replace into a cancel.
    cancelled_by: ConditionalReject | None = None
