"""A member's request to replace an order, before the gate has applied it to the order's terms."""

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import CompiledMessage
from exchange.model.enums import OrderType, Side, TimeInForce
from exchange.model.order_terms import OrderInstructions


@final
@mypyc_attr(acyclic=True)
class ReplaceRequest(CompiledMessage):
    """A replace as it was asked for. A field that is None stays as it is."""

    FIELDS: ClassVar[str] = (
        "port client_id original_id in_seq_num size price side stop max_floor symbol tif"
        " instructions restated cancel_on_reject order_type"
    )

    def __init__(
        self,
        port: str,
        client_id: str,
        original_id: str,
        in_seq_num: int = 0,
        size: int | None = None,
        price: int | None = None,
        side: Side | None = None,
        stop: int | None = None,
        max_floor: int | None = None,
        symbol: str | None = None,
        tif: TimeInForce | None = None,
        instructions: OrderInstructions | None = None,
        restated: tuple[str, ...] = (),
        cancel_on_reject: bool = False,
        order_type: OrderType | None = None,
    ) -> None:
        self.port = port
        self.client_id = client_id
        self.original_id = original_id
        self.in_seq_num = in_seq_num
        self.size = size
        self.price = price  # NO_PRICE makes it a market order
        self.side = side
        self.stop = stop
        self.max_floor = max_floor
        # These may be restated, but any change is refused.
        self.symbol = symbol
        self.tif = tif
        # Only the fields of `instructions` that `restated` names are compared.
        self.instructions = instructions
        self.restated = restated
        self.cancel_on_reject = cancel_on_reject  # CancelOrigOnReject
        self.order_type = order_type  # where the protocol states one
