"""An order as its member stated it."""

from __future__ import annotations

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import CompiledMessage
from exchange.model.enums import Side, TimeInForce
from exchange.model.instructions import PLAIN_INSTRUCTIONS as PLAIN_INSTRUCTIONS
from exchange.model.instructions import OrderInstructions as OrderInstructions


@final
@mypyc_attr(acyclic=True)
class OrderTerms(CompiledMessage):
    """An order's terms. They never change once past the gate: a replace makes new terms."""

    FIELDS: ClassVar[str] = (
        "port client_id symbol side size price tif instructions stop max_floor"
        " valuation_price reserved"
    )

    def __init__(
        self,
        port: str,
        client_id: str,
        symbol: str,
        side: Side,
        size: int,
        price: int,
        tif: TimeInForce = TimeInForce.DAY,
        instructions: OrderInstructions = PLAIN_INSTRUCTIONS,
        stop: int = 0,
        max_floor: int = 0,
        valuation_price: int = 0,
        reserved: bool = False,
    ) -> None:
        self.port = port
        self.client_id = client_id  # ClOrdID
        self.symbol = symbol
        self.side = side
        self.size = size  # the total, fills included
        self.price = price  # NO_PRICE on a market order, or on a peg with no cap
        self.tif = tif
        self.instructions = instructions
        self.stop = stop
        self.max_floor = max_floor  # Max Floor; 0 shows everything
        # Set by the gate: the price at which risk limits value the order, if that is not its limit.
        self.valuation_price = valuation_price
        # Set by the gate: a notional or credit limit relies on `valuation_price`, so the book must
        # keep the order within that value.
        self.reserved = reserved

    def resized(self, size: int) -> OrderTerms:
        terms = OrderTerms(
            self.port, self.client_id, self.symbol, self.side, size, self.price, self.tif
        )
        terms.instructions = self.instructions
        terms.stop = self.stop
        terms.max_floor = self.max_floor
        terms.valuation_price, terms.reserved = self.valuation_price, self.reserved
        return terms

    def after_election(self, stop: int) -> OrderTerms:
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
        return self.valuation_price if self.reserved and self.side is Side.BUY else 0
