"""What a member may ask of the gate. `NewOrder` and `CancelOrder` go on to the book as they are."""

from msgspec import Struct

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import OrderType, Side, TimeInForce
from exchange.model.events import Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms


class ReplaceRequest(Struct, gc=False):
    """A replace as it was asked for. A field that is None stays as it is."""

    port: str
    client_id: str
    original_id: str
    in_seq_num: int = 0
    size: int | None = None
    price: int | None = None  # NO_PRICE makes it a market order
    side: Side | None = None
    stop: int | None = None
    max_floor: int | None = None
    # These may be restated, but any change is refused.
    symbol: str | None = None
    tif: TimeInForce | None = None
    # Only the fields of `instructions` that `restated` names are compared.
    instructions: OrderInstructions | None = None
    restated: tuple[str, ...] = ()
    cancel_on_reject: bool = False  # CancelOrigOnReject
    order_type: OrderType | None = None  # where the protocol states one


class BulkMessage(
    Struct,
    gc=False,
    # The keys under which these fields are stored.
    rename={"in_seq_num": "inbound"},
):
    """An options bulk message.

    Each entry has `instructions.bulk` set, and its `client_id` names the quote.
    """

    port: str
    bulk_id: str
    entries: list[OrderTerms]
    in_seq_num: int = 0
    echo: str = ""  # what the protocol wants back in its answer


# A protocol passes on a `Reject` for a request that it could not translate.
OrderRequest = NewOrder | CancelOrder | ReplaceRequest | Reject
