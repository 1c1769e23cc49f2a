"""Knowing when the exchange has finished everything that it was asked to do."""

import trio

from ports.engine.market import Market
from ports.engine.port import Port, PortContext


class IdleWatch:
    def __init__(self, port_context: PortContext, market: Market, ports: dict[str, Port]) -> None:
        self._context = port_context
        self._market = market
        self._ports = ports

    def is_idle(self) -> bool:
        """Is every request answered, and every answer in the journal?"""
        return self._market.is_idle() and all(port.is_settled() for port in self._ports.values())

    async def wait(self) -> None:
        """Wait until the exchange is idle and no background task is running."""
        await trio.lowlevel.checkpoint()
        background = self._context.background_tasks
        await self._context.notifier.wait_until(lambda: not background.count and self.is_idle())
