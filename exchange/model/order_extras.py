"""The part of an order's state that a plain order does not have."""

from msgspec import Struct

from exchange.model.commands import Held, OneOf
from exchange.model.conditional_rejects import Objection
from exchange.model.reasons import Reason


class Standing(Struct, omit_defaults=True, gc=False):
    why: Reason = Reason.NONE  # why it works at another price than its limit, or what it waits for
    display: int = 0  # the price shown, where that is not the working price
    exposed: bool = False  # a sell that was not displayed above the NBB (Rule 201(b)(1)(iii)(A))
    feed_id: int = 0  # its id in market data since its last refill
    venue: str = ""  # where it is, while pending or away
    collar: int = 0  # a market order's worst price, fixed as it arrives
    former_stop: int = 0  # the stop price that it lost when it was elected
    auction_only: bool = False
    held: tuple[OneOf[Held], ...] = ()  # requests that wait for the away venue
    book_only: bool = False  # a short sale that the breaker kept from routing (EDGX 11.11(a))
    cancelled_by: Objection | None = None  # the rate limit that turned its replace into a cancel
