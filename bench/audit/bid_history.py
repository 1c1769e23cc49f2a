"""The bids that the gate may have seen when it read a request, which the journal does not record.

A book publishes its prices after each batch of commands. So the gate saw the book as it stood at
some time between the last commit before the request and the request's own answer.
"""

from collections import defaultdict, deque

from bench.audit.credit import Commit
from bench.audit.market import Market

_MAX_KEPT = 1000  # changes of price in one symbol


class BidHistory:
    def __init__(self) -> None:
        self._bids: dict[str, deque[tuple[Commit, int]]] = defaultdict(
            lambda: deque(maxlen=_MAX_KEPT)
        )

    def note(self, market: Market, commit: Commit) -> None:
        """Note the price at which a sell is valued now: the NBB, else last sale, else close."""
        bids = self._bids[market.state.symbol]
        bid = market.best_bid() or max(0, market.last or market.state.close)
        if not bids or bids[-1][1] != bid:
            bids.append((commit, bid))

    def lowest(self, symbol: str, gate_seq: int) -> int:
        """Return the lowest price at which the request can have been valued, or 0 if unknown."""
        seen = []
        for commit, bid in reversed(self._bids[symbol]):
            seen.append(bid)
            if commit.known_from <= gate_seq:
                return min(seen)
        return min(seen) if 0 < len(seen) < _MAX_KEPT else 0
