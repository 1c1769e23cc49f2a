"""Open orders, and the blotter."""

from collections.abc import Iterator
from functools import partial
from heapq import merge
from operator import itemgetter
from typing import Annotated, Final

from litestar import get
from litestar.params import FromQuery, QueryParameter
from litestar.response import Stream

from exchange.model.enums import OrderEventType, OrderStatus
from exchange.model.events import OrderResponse, Reject
from exchange.model.reasons import Reason
from exchange.model.symbols import canonical
from ports.http.context import Call
from ports.http.export import csv_file
from ports.http.rows import BlotterLine, OpenOrder, blotter_line, open_order, reason_of
from ports.http.values import PAGE, Cursor, Limit, Page, Participants, page_by_key
from risk.tracked_orders import TrackedOrder

_PLACES: Final = ("/v1/firms/{firm:str}", "/v1/ports/{port:str}")

EventKinds = Annotated[
    str, QueryParameter(description="With commas, such as refused,fill,cancel,repriced-on-entry")
]
Search = Annotated[str, QueryParameter(description="Part of any ClOrdID that an order has had")]
OrderId = Annotated[
    str,
    QueryParameter(pattern="^[0-9A-Za-z]{0,13}$", description="Only the order with this OrderID"),
]


def _paths(end: str) -> list[str]:
    return [f"{place}/{end}" for place in _PLACES]


@get(_paths("orders"))
async def open_orders(
    request: Call,
    symbol: FromQuery[str] = "",
    participants: Participants = False,
    limit: Limit = PAGE,
    cursor: Cursor = None,
    order_id: OrderId = "",
) -> Page[OpenOrder]:
    """Open orders, newest first."""
    ports = request.ports_at_place(participants)
    show = partial(open_order, request.gate.directory)
    if order_id:
        found = (request.gate.port_risks[port].open.get(int(order_id, 36)) for port in ports)
        return Page([show(order) for order in found if order and order.acknowledged], None)
    page = page_by_key(_open_orders_of(request, ports, symbol, cursor), limit, show)
    if not symbol:
        page.total = sum(request.gate.port_risks[port].account.open_orders for port in ports)
    return page


@get(_paths("orders.csv"), media_type="text/csv")
async def open_orders_csv(
    request: Call, symbol: FromQuery[str] = "", participants: Participants = False
) -> Stream:
    """All the open orders, for a spreadsheet."""
    found = _open_orders_of(request, request.ports_at_place(participants), symbol, None)
    show = partial(open_order, request.gate.directory)
    return csv_file("orders", OpenOrder, [order for _, order in found], show)


def _open_orders_of(
    request: Call, ports: list[str], symbol: str, before: int | None
) -> Iterator[tuple[int, TrackedOrder]]:
    """Newest first. A port's table is sorted by id, so a page is cheap however long it is."""
    symbol = canonical(symbol)

    def of_port(port: str) -> Iterator[tuple[int, TrackedOrder]]:
        table = request.gate.port_risks[port].open
        pairs: Iterator[tuple[int, TrackedOrder]] = reversed(table.items())
        if symbol or before is not None:
            pairs = request.site.by_symbol[port].find(table, symbol, before)
        return (pair for pair in pairs if pair[1].acknowledged)

    return merge(*map(of_port, ports), key=itemgetter(0), reverse=True)


@get(_paths("blotter"))
async def blotter(
    request: Call,
    symbol: FromQuery[str] = "",
    event: EventKinds = "",
    reason: FromQuery[str] = "",
    search: Search = "",
    participants: Participants = False,
    limit: Limit = PAGE,
    cursor: Cursor = None,
) -> Page[BlotterLine]:
    """Recent order events and refusals, newest first."""
    lines = await _blotter_lines(request, participants, symbol, event, reason, search)
    found = ((line[0], line) for line in lines if cursor is None or line[0] < cursor)
    return page_by_key(found, limit, partial(_blotter_row, request))


@get(_paths("blotter.csv"), media_type="text/csv")
async def blotter_csv(
    request: Call,
    symbol: FromQuery[str] = "",
    event: EventKinds = "",
    reason: FromQuery[str] = "",
    search: Search = "",
    participants: Participants = False,
) -> Stream:
    """Every page of the blotter, with the same filters, for a spreadsheet."""
    lines = await _blotter_lines(request, participants, symbol, event, reason, search)
    return csv_file("blotter", BlotterLine, list(lines), partial(_blotter_row, request))


async def _blotter_lines(
    request: Call, participants: bool, symbol: str, event: str, reason: str, search: str
) -> Iterator[tuple[int, OrderResponse]]:
    """The events that pass the filters. Consume the iterator before the next checkpoint."""
    await request.site.recall()
    ports, symbol = set(request.ports_at_place(participants)), canonical(symbol)
    kinds, search = set(event.split(",")), search.casefold()

    def is_wanted(response: OrderResponse) -> bool:
        stated = response if isinstance(response, Reject) else response.terms
        return (
            stated.port in ports
            and (not symbol or stated.symbol == symbol)
            and (not event or _is_of_kind(response, kinds))
            and (not reason or reason_of(response) == reason)
        )

    lines = request.site.recent.blotter(request.firms_at_place(participants))
    if search:
        lines = _whole_lives(list(lines), search)
    return (line for line in lines if is_wanted(line[1]))


def _is_of_kind(response: OrderResponse, kinds: set[str]) -> bool:
    if isinstance(response, Reject):
        return "refused" in kinds
    return response.event_type in kinds or (
        "repriced-on-entry" in kinds
        and response.event_type in (OrderEventType.ACCEPTED, OrderEventType.PLACED)
        and response.status is OrderStatus.OPEN
        and response.extras is not None
        and response.extras.status_reason is not Reason.NONE
    )


def _whole_lives(
    lines: list[tuple[int, OrderResponse]], search: str
) -> Iterator[tuple[int, OrderResponse]]:
    """Every event of each order that has had a matching id, since a replace changes the id."""
    matches = {number: one.order_id for number, one in lines if _has_id(one, search)}
    order_ids = set(filter(None, matches.values()))
    return (line for line in lines if line[0] in matches or line[1].order_id in order_ids)


def _has_id(response: OrderResponse, search: str) -> bool:
    if isinstance(response, Reject):
        own, other = response.client_id, response.original_id
    else:
        own, other = response.terms.client_id, response.other_client_id
    return search in own.casefold() or search in other.casefold()


def _blotter_row(request: Call, line: tuple[int, OrderResponse]) -> BlotterLine:
    row = blotter_line(request.gate.directory, *line, request.caller)
    if row.event == OrderEventType.CANCELLED:
        row.words = request.site.recent.sponsor_cancels.attributed(row.order_id, row.words)
    return row


ROUTES: Final = [open_orders, open_orders_csv, blotter, blotter_csv]
