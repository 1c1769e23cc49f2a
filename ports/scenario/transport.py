"""How a scenario's requests reach their ports."""

import trio

from exchange.journal.records import Record
from exchange.model.commands import CancelOrder, NewOrder
from ports.engine.engine import Engine
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

PortRequest = NewOrder | ReplaceRequest | CancelOrder | BulkMessage


class Transport:
    """Passes each request straight to its port. A subclass sends it over a protocol instead."""

    protocol = "direct"  # the protocol with which the exchange's ports are configured

    async def attach(self, engine: Engine, nursery: trio.Nursery) -> None:
        """Called whenever an exchange starts. `nursery` lasts as long as that exchange."""
        self.engine = engine

    async def send(self, port: str, request: PortRequest) -> None:
        """Send a request, without waiting for its answer."""
        await self.engine.ports[port].enter([request])

    async def disconnect(self, port: str) -> None:
        """Drop the port's connection. The port's next request uses a new connection."""
        if self.engine.ports[port].spec.cancel_on_disconnect:
            await self.engine.port_lifecycle.cancel_on_disconnect(self.engine.ports[port])

    async def settle(self) -> None:
        """Wait until the exchange has read every request that was sent."""

    def relabel(self, record: Record) -> Record:
        """Return the record with the scenario's labels in place of any ids that a protocol set."""
        return record
