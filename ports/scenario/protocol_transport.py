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
from ports.scenario.transport import PortRequest, Transport
from ports.server.connection import serve_connection
from risk.requests import BulkMessage

# Other instructions imply these, so they need not survive encoding and decoding unchanged.
_IMPLIED: Final = ("route", "bulk")


class ProtocolTransport(Transport):
    """A request that the protocol cannot express enters its port directly.

    `bypassed` has a message for each such request.
    """

    def __init__(self, protocol: str) -> None:
        self.protocol = protocol
        self.links: dict[str, Link] = {}
        self.bypassed: list[str] = []
        self._days: dict[str, int] = {}  # the trading day on which each port last logged on
        # The protocols identify a quote by its symbol and side, but a scenario uses a label.
        self._labels: dict[tuple[str, str], str] = {}
        self._ids: dict[tuple[str, str], str] = {}

    async def attach(self, engine: Engine, nursery: trio.Nursery) -> None:
        self.engine = engine
        self._nursery = nursery
        self._logging_on = trio.Lock()

    async def send(self, port: str, request: PortRequest) -> None:
        link = await self._link(port)
        request = self._with_quote_ids(port, request)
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
        """Also wait for the clients to read their reports, from which they build replaces."""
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

    def _with_quote_ids(self, port: str, request: PortRequest) -> PortRequest:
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
        """Return the request to send. Raise ValueError if the protocol would change its meaning."""
        if isinstance(request, BulkMessage):
            if any(t.client_id != quote_id(t.symbol, t.side) for t in request.entries):
                raise ValueError(
                    "a port has one bid and one offer in a series, so each can have only one label"
                )
        elif not isinstance(request, CancelOrder):
            size = request.terms.size if isinstance(request, NewOrder) else request.size or 0
            if self.protocol == "boe" and not 0 <= size <= MAX_ORDER_QTY:
                raise ValueError(f"OrderQty is from 0 to {MAX_ORDER_QTY:,}")
        if isinstance(request, NewOrder):
            return NewOrder(
                replace(
                    request.terms,
                    instructions=_require_encodable(request.terms.instructions, options),
                )
            )
        return request


def _require_encodable(instructions: OrderInstructions, options: bool) -> OrderInstructions:
    if instructions.peg is not PegType.NONE and not instructions.visible_peg:
        instructions = replace(instructions, hidden=True)
    try:
        decoded = cboe_codes.from_wire(cboe_codes.to_wire(instructions, options), options)
    except cboe_codes.TranslationError:
        return instructions  # the exchange will refuse it
    for name in instructions.__struct_fields__:
        if name not in _IMPLIED and getattr(instructions, name) != getattr(decoded, name):
            raise ValueError(
                f"{name} {getattr(instructions, name)} with the order's other instructions"
            )
    return instructions
