"""An order as its member stated it."""

from __future__ import annotations

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import Native
from exchange.model.enums import Side, Tif
from exchange.model.instructions import PLAIN as PLAIN
from exchange.model.instructions import Handling as Handling


@final
@mypyc_attr(acyclic=True)
class Terms(Native):
    """Never changed once past the gate: a replace makes new terms."""

    FIELDS: ClassVar[str] = (
        "port client_id symbol side size price tif how stop floor valued_at reserved"
    )

    def __init__(
        self,
        port: str,
        client_id: str,
        symbol: str,
        side: Side,
        size: int,
        price: int,
        tif: Tif = Tif.DAY,
        how: Handling = PLAIN,
        stop: int = 0,
        floor: int = 0,
        valued_at: int = 0,
        reserved: bool = False,
    ) -> None:
        self.port = port
        self.client_id = client_id  # ClOrdID
        self.symbol = symbol
        self.side = side
        self.size = size  # the total, fills included
        self.price = price  # NO_PRICE on a market order, or on a peg with no cap
        self.tif = tif
        self.how = how
        self.stop = stop
        self.floor = floor  # Max Floor; 0 shows everything
        # Set by the gate: the price at which the order counts, where that is not its limit.
        self.valued_at = valued_at
        # Set by the gate: a notional or credit limit relies on `valued_at`, so the book must too.
        self.reserved = reserved

    def resized(self, size: int) -> Terms:
        terms = Terms(self.port, self.client_id, self.symbol, self.side, size, self.price, self.tif)
        terms.how, terms.stop, terms.floor = self.how, self.stop, self.floor
        terms.valued_at, terms.reserved = self.valued_at, self.reserved
        return terms

    def after_election(self, stop: int) -> Terms:
        """These terms, for an order that was elected at `stop` and has lost that stop price.

        A member is not told of an election, so its replace may still state the stop price.
        """
        if not stop or self.stop != stop:
            return self
        terms = self.resized(self.size)
        terms.stop = 0
        return terms

    def reserved_price(self) -> int:
        """The most that a buy with no limit may pay under its risk limits; 0 if they set none."""
        return self.valued_at if self.reserved and self.side is Side.BUY else 0
