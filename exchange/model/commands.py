"""What a book is asked to do. Everything reaches it through its channel as one of these.

`gate_seq` is given by the gate, from one rising counter that also numbers changes of settings, so
it says in which order the gate saw things. A new order's number is its id. `in_seq_num` is the
protocol's sequence number, or 0 where there is none.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from msgspec import Struct

from exchange.model.compiled import CompiledMessage
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.order_commands import CancelOrder as CancelOrder
from exchange.model.order_commands import NewOrder as NewOrder
from exchange.model.order_commands import ReplaceOrder as ReplaceOrder
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason


class Message(Struct, array_like=True, omit_defaults=True, gc=False):
    """The base of commands and events that are not `CompiledMessage`. Tags are stored: never reuse
    one.
    """


AnyMessage = Message | CompiledMessage

# msgspec cannot read a union that has a native message in it. It sees a field that is marked
# `OneOf[...]` as an `object`, and leaves it to `exchange.journal.codec`.
if TYPE_CHECKING:
    T = TypeVar("T")
    OneOf = Annotated[T, "read by its tag"]
else:

    class OneOf:
        def __class_getitem__(cls, union: object) -> type:
            return object


class BulkQuote(Message, tag=43):
    """One bid or offer of a bulk message, known by its port and `client_id`.

    `terms.size` is the size to leave open; 0 cancels.
    """

    terms: OrderTerms
    in_seq_num: int
    gate_seq: int
    # Set where credit suffices only if the quote that it replaces has filled no more than this.
    filled_at_most: int = -1
    # The limit that the gate found breached, and who set it. A smaller size is let through anyway.
    objection: Reason = Reason.NONE
    set_by: str = ""
    breach_reject: ConditionalReject | None = None  # that refusal in full
    # The refusal if more than `filled_at_most` has filled.
    overfill_reject: ConditionalReject | None = None
    # The order that `filled_at_most` is about. An earlier entry may since have entered it anew.
    replaced_id: int = 0


class UnsolicitedCancel(Message, tag=44):
    """Cancel an order on nobody's request, if it is still there. It gets no answer."""

    order_id: int
    reason: Reason


class AwayQuote(Message, tag=45):
    """An away venue's bid and offer; a side with no price or no size is empty. Also an event."""

    symbol: str
    venue: str
    bid: int
    bid_size: int
    ask: int
    ask_size: int
    time: int = 0


class Sale(Message, tag=46):
    """A trade elsewhere. Also an event."""

    symbol: str
    price: int
    size: int
    time: int = 0


class SetBreaker(Message, tag=47):
    on: bool


class SetClose(Message, tag=56):
    """The listing market's official close: today's, or before the open the previous day's."""

    price: int


class Halt(Message, tag=48):
    until: int = 0  # 0: until the operator resumes


class Resume(Message, tag=49):
    pass


class AwayVenueResponse(Message, tag=50):
    """An away venue's turn to act on what was sent to it for this order."""

    order_id: int
    rejected: bool = False


class Timer(Message, tag=51):
    """Wakes a book so that it looks at the clock."""


class Query(Message, tag=53):
    """A query: `view` is called with the book's state. It never leaves the process."""

    view: Callable[[Any], None]


class TradingDay(Message, tag=52):
    """A trading day and when its phases start. As a command it rolls a book; also an event."""

    date: str  # ISO
    index: int  # counts trading days, so that a book knows how many it has missed
    queuing: int
    early: int
    pre_market: int
    open: int
    close: int
    end: int


class BookSnapshotRequest(Message, tag=54):
    """A query from another process: send back the book as it stands."""

    token: int


class SetAwayVenueModes(Message, tag=55):
    """For a matching unit in another process: how its simulated away venues behave."""

    held: bool
    modes: dict[str, str]


HeldRequest = CancelOrder | ReplaceOrder | UnsolicitedCancel
