"""What the engine and the HTTP API ask of a simulated market. `ports.simulation` has the market."""

from collections.abc import Sequence
from typing import Protocol

from exchange.model.commands import AwayQuote, Sale
from ports.order_entry.session_requests import Request


class SimulationHooks(Protocol):
    def is_ready_for(self, port: str, requests: Sequence[Request]) -> bool:
        """Is there a market in each symbol of these requests?

        If not, the port holds them, and asks again each time that the engine's notifier wakes it.
        """

    async def make_market(self, symbol: str) -> None:
        """Wait until the symbol has a market, because somebody is about to look at it."""

    async def follow(self, ticks: Sequence[AwayQuote | Sale]) -> None:
        """Give way to the quotes and sales that the operator is about to play."""
