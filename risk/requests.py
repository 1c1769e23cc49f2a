"""What a member may ask of the gate. `New` and `Cancel` go on to the book as they are."""

from msgspec import Struct

from exchange.model.commands import Cancel, New
from exchange.model.enums import OrderType, Side, Tif
from exchange.model.events import Refusal
from exchange.model.order_terms import Handling, Terms


class Amend(Struct, gc=False):
    """A replace as it was asked for. A field that is None stays as it is."""

    port: str
    client_id: str
    original_id: str
    inbound: int = 0
    size: int | None = None
    price: int | None = None  # NO_PRICE makes it a market order
    side: Side | None = None
    stop: int | None = None
    floor: int | None = None
    # These may be restated, but any change is refused.
    symbol: str | None = None
    tif: Tif | None = None
    # Only the fields of `how` that `restated` names are compared.
    how: Handling | None = None
    restated: tuple[str, ...] = ()
    or_cancel: bool = False  # CancelOrigOnReject
    order_type: OrderType | None = None  # where the protocol states one


class Bulk(Struct, gc=False):
    """An options bulk message. Each entry has `how.bulk`; its `client_id` names the quote."""

    port: str
    bulk_id: str
    entries: list[Terms]
    inbound: int = 0
    echo: str = ""  # a protocol's own


# A protocol passes on a `Refusal` for a request that it could not translate.
OrderRequest = New | Cancel | Amend | Refusal
