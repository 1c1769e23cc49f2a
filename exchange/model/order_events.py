"""What happened to an order. `exchange.model.events` has every other event, and explains them
all.
"""

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import Native
from exchange.model.enums import Kind, Liquidity, State
from exchange.model.order_extras import Standing
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason


@final
@mypyc_attr(acyclic=True)
class Fill(Native):
    """One side of a trade. A trade here is two FILL events in a row, the resting order's first
    (in an auction, the buyer's); a trade at an away venue is one."""

    FIELDS: ClassVar[str] = "match_id size price liquidity contra_id shown venue"

    def __init__(
        self,
        match_id: int,
        size: int,
        price: int,
        liquidity: Liquidity,
        contra_id: int,
        shown: bool = False,
        venue: str = "",
    ) -> None:
        self.match_id = match_id
        self.size = size
        self.price = price
        self.liquidity = liquidity
        self.contra_id = contra_id  # the other order; 0 at an away venue
        self.shown = shown  # it came out of this order's displayed size
        self.venue = venue  # the away venue


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class OrderEvent(Native):
    """Something happened to an order, and this is the order afterwards.

    A request's answer has `request` set and comes before anything else that the request caused.
    If the order neither trades nor leaves, the answer already shows it at rest. Otherwise the
    answer has no `priority`, and a later event says where the order ended up.
    A HELD event acknowledges a request whose answer follows when the away venue has spoken.
    """

    FIELDS: ClassVar[str] = (
        "kind order_id terms state time leaves price shown priority nbb nbo request inbound"
        " reason other_id filled notional fill standing"
    )

    def __init__(
        self,
        kind: Kind,
        order_id: int,
        terms: Terms,
        state: State,
        time: int,
        leaves: int,
        price: int,
        shown: int,
        priority: int,
        nbb: int,
        nbo: int,
        request: int = 0,
        inbound: int = 0,
        reason: Reason = Reason.NONE,
        other_id: str = "",
        filled: int = 0,
        notional: int = 0,
        fill: Fill | None = None,
        standing: Standing | None = None,
    ) -> None:
        self.kind = kind
        self.order_id = order_id
        self.terms = terms
        self.state = state
        self.time = time
        self.leaves = leaves  # 0 once it is finished
        self.price = price  # the working price
        self.shown = shown  # displayed size on this book
        self.priority = priority  # its timestamp, rising within a book; 0 while it is in no queue
        self.nbb = nbb  # as read when the order or command that caused this entered; 0 for none
        self.nbo = nbo
        self.request = request  # the gate's number for the request that this answers
        self.inbound = inbound
        self.reason = reason  # why it was cancelled, or kept or lost priority
        # A cancel's or held request's ClOrdID; on a replace, the previous one.
        self.other_id = other_id
        self.filled = filled
        self.notional = notional  # of its fills: price times size
        self.fill = fill
        self.standing = standing
