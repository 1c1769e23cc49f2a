"""The events of an order. `exchange.model.events` has all the other events."""

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import CompiledMessage
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus
from exchange.model.order_extras import OrderExtras
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason


@final
@mypyc_attr(acyclic=True)
class Fill(CompiledMessage):
    """One side of a trade. A trade here is two FILL events in a row, the resting order's first
    (in an auction, the buyer's); a trade at an away venue is one."""

    FIELDS: ClassVar[str] = "match_id size price liquidity contra_id from_display venue"

    def __init__(
        self,
        match_id: int,
        size: int,
        price: int,
        liquidity: Liquidity,
        contra_id: int,
        from_display: bool = False,
        venue: str = "",
    ) -> None:
        self.match_id = match_id
        self.size = size
        self.price = price
        self.liquidity = liquidity
        self.contra_id = contra_id  # the other order; 0 at an away venue
        self.from_display = from_display  # the shares came out of this order's display
        self.venue = venue  # the away venue


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class OrderEvent(CompiledMessage):
    """Something that happened to an order, with the order's state afterwards.

    The event that answers a request has `gate_seq` set, and comes before any other event that the
    request caused. If the order neither trades nor is routed, that answer already shows it at rest.
    Otherwise the answer has no `priority`, and a later event says where the order ended up. A HELD
    event acknowledges a request that will be answered once the away venue responds.
    """

    FIELDS: ClassVar[str] = (
        "event_type order_id terms status time leaves price displayed_size priority nbb nbo"
        " gate_seq in_seq_num"
        " reason other_client_id filled notional fill extras"
    )

    def __init__(
        self,
        event_type: OrderEventType,
        order_id: int,
        terms: OrderTerms,
        status: OrderStatus,
        time: int,
        leaves: int,
        price: int,
        displayed_size: int,
        priority: int,
        nbb: int,
        nbo: int,
        gate_seq: int = 0,
        in_seq_num: int = 0,
        reason: Reason = Reason.NONE,
        other_client_id: str = "",
        filled: int = 0,
        notional: int = 0,
        fill: Fill | None = None,
        extras: OrderExtras | None = None,
    ) -> None:
        self.event_type = event_type
        self.order_id = order_id
        self.terms = terms
        self.status = status
        self.time = time
        self.leaves = leaves  # 0 once it is finished
        self.price = price  # the working price
        self.displayed_size = displayed_size  # displayed size on this book
        self.priority = priority  # its timestamp, rising within a book; 0 while it is in no queue
        # The NBBO when the order or command that caused this event arrived; 0 for no price.
        self.nbb = nbb
        self.nbo = nbo
        self.gate_seq = gate_seq  # the gate's number for the request that this answers
        self.in_seq_num = in_seq_num
        self.reason = reason  # why it was cancelled, or kept or lost priority
        # A cancel's or held request's ClOrdID; on a replace, the previous one.
        self.other_client_id = other_client_id
        self.filled = filled
        self.notional = notional  # of its fills: price times size
        self.fill = fill
        self.extras = extras
