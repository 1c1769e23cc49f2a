"""What a member may ask of the gate. `NewOrder` and `CancelOrder` go on to the book as they are."""

from msgspec import Struct

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from risk.replace_request import ReplaceRequest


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
