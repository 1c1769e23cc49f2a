"""Open orders, and the blotter."""

from collections.abc import Iterator
from functools import partial
from heapq import merge
from operator import itemgetter
from typing import Annotated, Final

from litestar import get
from litestar.params import FromQuery, QueryParameter
from litestar.response import Stream

from exchange.model.events import OrderResponse, Reject
from exchange.model.symbols import canonical
from ports.http.context import Call
from ports.http.export import csv_file
from ports.http.rows import OpenOrder, OrderNews, open_order, order_news, reason_of
from ports.http.values import PAGE, Cursor, Limit, Page, Participants, page_by_key
from risk.tracked_orders import TrackedOrder

_PLACES: Final = ("/v1/firms/{firm:str}", "/v1/ports/{port:str}")

EventKinds = Annotated[str, QueryParameter(description="With commas, such as refused,fill,cancel")]
Search = Annotated[str, QueryParameter(description="Part of a ClOrdID")]


def _paths(end: str) -> list[str]:
    return [f"{place}/{end}" for place in _PLACES]


@get(_paths("orders"))
async def open_orders(
    request: Call,
    symbol: FromQuery[str] = "",
    participants: Participants = False,
    limit: Limit = PAGE,
    cursor: Cursor = None,
) -> Page[OpenOrder]:
    """Open orders, newest first."""
    ports = request.ports_at_place(participants)
    show = partial(open_order, request.gate.directory)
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
) -> Page[OrderNews]:
    """Recent order events and refusals, newest first."""
    ports, symbol = set(request.ports_at_place(participants)), canonical(symbol)
    kinds, search = set(event.split(",")), search.casefold()

    def wanted(number: int, answer: OrderResponse) -> bool:
        stated = answer if isinstance(answer, Reject) else answer.terms
        return (
            (cursor is None or number < cursor)
            and stated.port in ports
            and (not symbol or stated.symbol == symbol)
            and (
                not event
                or ("refused" if isinstance(answer, Reject) else answer.event_type) in kinds
            )
            and (not reason or reason_of(answer) == reason)
            and (not search or search in stated.client_id.casefold())
        )

    await request.site.recall()
    recent = request.site.recent.blotter(request.firms_at_place(participants))
    found = ((pair[0], pair) for pair in recent if wanted(*pair))
    return page_by_key(found, limit, partial(_blotter_line, request))


@get(_paths("blotter.csv"), media_type="text/csv")
async def blotter_csv(request: Call, participants: Participants = False) -> Stream:
    """All of the blotter, for a spreadsheet."""
    await request.site.recall()
    ports = set(request.ports_at_place(participants))
    found = [
        (number, answer)
        for number, answer in request.site.recent.blotter(request.firms_at_place(participants))
        if (answer.port if isinstance(answer, Reject) else answer.terms.port) in ports
    ]
    return csv_file("blotter", OrderNews, found, partial(_blotter_line, request))


def _blotter_line(request: Call, numbered: tuple[int, OrderResponse]) -> OrderNews:
    return order_news(request.gate.directory, *numbered, request.caller)


ROUTES: Final = [open_orders, open_orders_csv, blotter, blotter_csv]
