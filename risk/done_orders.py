"""Order ids that no longer name an open order, and what became of each order.

They are asked about rarely and there are many, so each is one flat object. Kept as tickets, with
their terms and boxed integers, they would push the open orders out of the processor's cache.
"""

from mypy_extensions import mypyc_attr

from exchange.journal.state import SPENT_IDS
from exchange.model.enums import State
from exchange.model.order_terms import Terms


@mypyc_attr(acyclic=True)
class Ending:
    def __init__(
        self,
        order_id: int,
        terms: Terms,
        state: State,
        time: int,
        price: int,
        filled: int,
        notional: int,
    ) -> None:
        self.order_id = order_id
        self.state = state
        self.time = time
        self.price = price
        self.filled = filled
        self.notional = notional
        self._client_id, self._symbol = terms.client_id, terms.symbol
        self._side, self._size, self._limit = terms.side, terms.size, terms.price
        self._tif, self._how, self._stop = terms.tif, terms.how, terms.stop

    def terms(self, port: str) -> Terms:
        """As much of them as a status report tells."""
        return Terms(
            port,
            self._client_id,
            self._symbol,
            self._side,
            self._size,
            self._limit,
            self._tif,
            self._how,
            self._stop,
        )


class Spent:
    """At least the last SPENT_IDS, and at most twice as many, so memory stays flat all day."""

    def __init__(self) -> None:
        self._newer: dict[str, Ending] = {}
        self._older: dict[str, Ending] = {}

    def add(self, client_id: str, ending: Ending) -> None:
        if len(self._newer) == SPENT_IDS:
            self._older, self._newer = self._newer, {}
        self._newer[client_id] = ending

    def get(self, client_id: str) -> Ending | None:
        return self._newer.get(client_id) or self._older.get(client_id)

    def clear(self) -> None:
        self._newer, self._older = {}, {}
