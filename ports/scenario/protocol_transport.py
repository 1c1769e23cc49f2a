"""Sends a scenario's requests through a real client, FIX or BOE, and a real port task."""

from typing import Final

import trio
import trio.testing

from exchange.journal.records import Record
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.compiled import replace
from exchange.model.enums import PegType
from exchange.model.events import Event, OrderEvent, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.rules.rulebooks import RULEBOOKS
from ports.boe.orders import MAX_ORDER_QTY
from ports.boe.quotes import quote_id
from ports.client.client import CORES
from ports.client.link import Link
from ports.engine.engine import Engine
from ports.order_entry import cboe_codes
from ports.scenario.transport import PortRequest, Wire
from ports.server.connection import serve_connection
from risk.requests import BulkMessage

# These are implied by other instructions, so they need not come back from the wire as stated.
_IMPLIED: Final = ("route", "bulk")


class ProtocolWire(Wire):
    """What the protocol has no way to say enters its port directly, and is noted in `bypassed`."""

    def __init__(self, protocol: str) -> None:
        self.protocol = protocol
        self.links: dict[str, Link] = {}
        self.bypassed: list[str] = []
        self._days: dict[str, int] = {}  # on which each port last logged on
        # On a wire a quote is known by its symbol and side, and in a scenario by its label.
        self._labels: dict[tuple[str, str], str] = {}
        self._ids: dict[tuple[str, str], str] = {}

    async def attach(self, engine: Engine, nursery: trio.Nursery) -> None:
        self.engine = engine
        self._nursery = nursery
        self._logging_on = trio.Lock()

    async def send(self, port: str, request: PortRequest) -> None:
        link = await self._link(port)
        request = self._named(port, request)
        try:
            link.post(self._as_sent(request, link.core.options))
        except ValueError as error:
            self.bypassed.append(f"not sent over {self.protocol.upper()}: {error}")
            await super().send(port, request)

    async def disconnect(self, port: str) -> None:
        await self._link(port)
        await self.engine.operator.drop_connection(port)
        await trio.testing.wait_all_tasks_blocked()

    async def settle(self) -> None:
        """The clients must have read their reports too, for a replace restates its order."""
        await trio.testing.wait_all_tasks_blocked()
        await self.engine.wait_idle()
        await trio.testing.wait_all_tasks_blocked()

    def relabel(self, record: Record) -> Record:
        if not self._labels:
            return record
        return replace(record, events=[self._relabelled(event) for event in record.events])

    def _relabelled(self, event: Event) -> Event:
        if isinstance(event, Reject):
            label = self._labels.get((event.port, event.client_id))
            return replace(event, client_id=label) if label else event
        if isinstance(event, OrderEvent):
            label = self._labels.get((event.terms.port, event.terms.client_id))
            return replace(event, terms=replace(event.terms, client_id=label)) if label else event
        return event

    async def _link(self, port: str) -> Link:
        engine = self.engine
        if port not in self.links:
            core = CORES[self.protocol](
                port, "", engine.config.comp_id, RULEBOOKS[engine.config.venue].options
            )
            self.links[port] = Link(core, engine.clock.wall_ns)
        link = self.links[port]
        if not link.core.ready:
            async with self._logging_on:
                if not link.core.ready:
                    await self._nursery.start(self._stay_connected, port, link)
        return link

    async def _stay_connected(
        self, port: str, link: Link, task_status: trio.TaskStatus[None]
    ) -> None:
        ours, theirs = trio.testing.memory_stream_pair()
        self._nursery.start_soon(serve_connection, self.engine, theirs, self.protocol, "127.0.0.1")
        today = self.engine.gate.day.index
        new_day = self._days.get(port) != today
        self._days[port] = today
        async with link.run(ours, reset=new_day):
            task_status.started()
            await link.wait_until_ended()

    def _named(self, port: str, request: PortRequest) -> PortRequest:
        if isinstance(request, BulkMessage):
            entries = [replace(t, client_id=self._id_for(port, t)) for t in request.entries]
            return replace(request, entries=entries)
        if isinstance(request, NewOrder) or (port, request.original_id) not in self._ids:
            return request
        return replace(request, original_id=self._ids[port, request.original_id])

    def _id_for(self, port: str, terms: OrderTerms) -> str:
        label, wanted = terms.client_id, quote_id(terms.symbol, terms.side)
        if (port, label) not in self._ids and (port, wanted) not in self._labels:
            self._ids[port, label], self._labels[port, wanted] = wanted, label
        return self._ids.get((port, label), label)

    def _as_sent(self, request: PortRequest, options: bool) -> PortRequest:
        """Raises ValueError if the exchange would not read what the scenario says."""
        if isinstance(request, BulkMessage):
            if any(t.client_id != quote_id(t.symbol, t.side) for t in request.entries):
                raise ValueError("a port has one bid and one offer in a series, known by its side")
        elif not isinstance(request, CancelOrder):
            size = request.terms.size if isinstance(request, NewOrder) else request.size or 0
            if self.protocol == "boe" and not 0 <= size <= MAX_ORDER_QTY:
                raise ValueError(f"OrderQty is from 0 to {MAX_ORDER_QTY:,}")
        if isinstance(request, NewOrder):
            return NewOrder(
                replace(request.terms, instructions=_carried(request.terms.instructions, options))
            )
        return request


def _carried(instructions: OrderInstructions, options: bool) -> OrderInstructions:
    if instructions.peg is not PegType.NONE:
        instructions = replace(instructions, hidden=True)
    try:
        carried = cboe_codes.from_wire(cboe_codes.to_wire(instructions, options), options)
    except cboe_codes.TranslationError:
        return instructions  # the exchange will refuse it
    for name in instructions.__struct_fields__:
        if name not in _IMPLIED and getattr(instructions, name) != getattr(carried, name):
            raise ValueError(
                f"{name} {getattr(instructions, name)} with the order's other instructions"
            )
    return instructions
