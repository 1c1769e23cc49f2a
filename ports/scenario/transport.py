"""How a scenario's requests reach their ports."""

import trio

from exchange.journal.records import Record
from exchange.model.commands import CancelOrder, NewOrder
from ports.engine.engine import Engine
from risk.requests import BulkMessage, ReplaceRequest

PortRequest = NewOrder | ReplaceRequest | CancelOrder | BulkMessage


class Wire:
    """No wire at all: a request enters its port as it is. Subclasses speak a protocol."""

    protocol = "direct"  # of the ports that the exchange is set up with

    async def attach(self, engine: Engine, nursery: trio.Nursery) -> None:
        """Called whenever an exchange starts. `nursery` lasts as long as that exchange."""
        self.engine = engine

    async def send(self, port: str, request: PortRequest) -> None:
        """Returns once it is on its way."""
        await self.engine.ports[port].enter([request])

    async def disconnect(self, port: str) -> None:
        """The port's connection drops. Its next request comes on a new one."""
        if self.engine.ports[port].spec.cancel_on_disconnect:
            await self.engine.risk_admin.cancel_on_disconnect(self.engine.ports[port])

    async def settle(self) -> None:
        """Returns once the exchange has read all that was sent."""

    def relabel(self, record: Record) -> Record:
        """The record with the scenario's labels, where a protocol names orders otherwise."""
        return record
