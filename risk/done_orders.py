"""Order ids that no longer name an open order, and what became of each order.

There are many and they are rarely read, so each is one flat object. Kept as tracked orders,
with their terms and boxed integers, they would push the open orders out of the processor's cache.
"""

from mypy_extensions import mypyc_attr

from exchange.model.day_totals import MAX_DONE_ORDERS
from exchange.model.enums import OrderStatus
from exchange.model.order_terms import OrderTerms


@mypyc_attr(acyclic=True)
class DoneOrder:
    def __init__(
        self,
        order_id: int,
        terms: OrderTerms,
        status: OrderStatus,
        time: int,
        price: int,
        filled: int,
        notional: int,
    ) -> None:
        self.order_id = order_id
        self.status = status
        self.time = time
        self.price = price
        self.filled = filled
        self.notional = notional
        self._client_id, self._symbol = terms.client_id, terms.symbol
        self._side, self._size, self._limit = terms.side, terms.size, terms.price
        self._tif, self._instructions, self._stop = terms.tif, terms.instructions, terms.stop

    def terms(self, port: str) -> OrderTerms:
        """The part of the order's terms that a status report needs."""
        return OrderTerms(
            port,
            self._client_id,
            self._symbol,
            self._side,
            self._size,
            self._limit,
            self._tif,
            self._instructions,
            self._stop,
        )


class DoneOrders:
    """Keeps the last MAX_DONE_ORDERS ids, and at most twice as many, so memory stays flat."""

    def __init__(self) -> None:
        self._newer: dict[str, DoneOrder] = {}
        self._older: dict[str, DoneOrder] = {}

    def add(self, client_id: str, done: DoneOrder) -> None:
        if len(self._newer) == MAX_DONE_ORDERS:
            self._older, self._newer = self._newer, {}
        self._newer[client_id] = done

    def get(self, client_id: str) -> DoneOrder | None:
        return self._newer.get(client_id) or self._older.get(client_id)

    def last_client_id(self, order_id: int) -> str:
        """Search for an order's last ClOrdID, newest first; "" if the order is not remembered.

        Only a late cancel by OrderID needs this, so there is no index for every order to pay for.
        """
        for generation in (self._newer, self._older):
            for client_id in reversed(generation):
                if generation[client_id].order_id == order_id:
                    return client_id
        return ""

    def clear(self) -> None:
        self._newer, self._older = {}, {}
