"""An order as its member stated it."""

from __future__ import annotations

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.handling import PLAIN as PLAIN
from exchange.handling import Handling as Handling
from exchange.native import Native
from exchange.words import Side, Tif


@final
@mypyc_attr(acyclic=True)
class Terms(Native):
    """Never changed once past the gate: a replace makes new terms."""

    FIELDS: ClassVar[str] = "port client_id symbol side size price tif how stop floor valued_at"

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
        self.valued_at = valued_at  # set by the gate: the price that stands in for a missing limit

    def resized(self, size: int) -> Terms:
        terms = Terms(self.port, self.client_id, self.symbol, self.side, size, self.price, self.tif)
        terms.how, terms.stop, terms.floor = self.how, self.stop, self.floor
        terms.valued_at = self.valued_at
        return terms

    def elected(self) -> Terms:
        """What a stop order becomes once its stop price is reached."""
        terms = self.resized(self.size)
        terms.stop = 0
        return terms
