"""Commands: what a book is asked to do. They reach the book through its channel.

The gate gives each request a `gate_seq`, from one rising counter that also numbers changes of
settings. So `gate_seq` shows in which order the gate saw requests and changes. A new order's
`gate_seq` is also its order id. `in_seq_num` is the protocol's inbound sequence number, or 0 if
there is none.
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
    """The base of the commands and events that are msgspec structs. Never reuse a stored tag."""


AnyMessage = Message | CompiledMessage

# msgspec cannot decode a union that includes a `CompiledMessage`. It sees a field that is marked
# `OneOf[...]` as an `object`, and leaves the field to `exchange.journal.codec`.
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
    # If not -1, the credit suffices only if the replaced quote has filled no more than this.
    filled_at_most: int = -1
    # The limit that the gate found breached, and who set it. The book still accepts an update that
    # only reduces the size.
    objection: Reason = Reason.NONE
    set_by: str = ""
    breach_reject: ConditionalReject | None = None  # the refusal for that breach
    # The refusal if more than `filled_at_most` has filled.
    overfill_reject: ConditionalReject | None = None
    # The order that `filled_at_most` refers to. An earlier entry may since have replaced that order
    # with a new one.
    replaced_id: int = 0


class UnsolicitedCancel(Message, tag=44):
    """Cancel an order with no request from its member. If the order is gone, nothing happens."""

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
    """A trade at another venue. It is both a command and an event."""

    symbol: str
    price: int
    size: int
    time: int = 0


class SetBreaker(Message, tag=47):
    """Turn the short sale circuit breaker (Regulation SHO Rule 201) on or off."""

    on: bool


class SetClose(Message, tag=56):
    """The listing market's official close: today's, or before the open the previous day's."""

    price: int


class Halt(Message, tag=48):
    until: int = 0  # 0: until the operator resumes


class Resume(Message, tag=49):
    pass


class AwayVenueResponse(Message, tag=50):
    """An away venue is ready to act on a routed order, or on the requests held for that order."""

    order_id: int
    rejected: bool = False


class Timer(Message, tag=51):
    """Wakes a book so that it does the scheduled work that is due."""


class Query(Message, tag=53):
    """Call `view` with the book's state. This command never leaves the process."""

    view: Callable[[Any], None]


class TradingDay(Message, tag=52):
    """A trading day and the times at which its phases start.

    As a command it rolls a book to that day. It is also an event.
    """

    date: str  # YYYY-MM-DD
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
