"""One order's story, from the journal."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Annotated, Final

from litestar import get
from litestar.exceptions import PermissionDeniedException, ServiceUnavailableException
from litestar.params import QueryParameter
from msgspec import Struct

from exchange.journal.archive import history
from exchange.journal.records import Record
from exchange.model.events import Reject
from ports.http.context import Call
from ports.story.explain import Life
from ports.story.sponsor_cancels import explain_with_sponsors


class Story(Struct):
    lives: list[Life]  # oldest first: an id can be used again on another port or day
    complete: bool  # False if the journal was too long to read to its end


@get(["/v1/firms/{firm:str}/story", "/v1/ports/{port:str}/story"])
async def story(
    request: Call, order: Annotated[str, QueryParameter(description="A ClOrdID, or an OrderID")]
) -> Story:
    """An order's life, rule by rule, as `gatebook explain` prints it."""
    ports = set(request.ports_at_place(True))
    find_lives = partial(explain_with_sponsors, order=order, ports=ports, reader=request.caller)
    for records in _record_ranges(request, _first_gate_seq(request, ports, order)):
        lives, complete = await request.site.reader.study(records, find_lives)
        if lives:
            return Story(lives, complete)
        if not complete:
            raise ServiceUnavailableException("the journal is too long; use gatebook explain")
    raise PermissionDeniedException("unknown-order: no order of yours has that id")


def _record_ranges(request: Call, gate_seq: int) -> Iterator[Iterable[Record]]:
    """The records to search: first from a bookmark before the order, then the whole journal."""
    bookmarks = request.site.history.bookmarks
    if bookmark := bookmarks.before(gate_seq):
        rest = request.site.reader.records_from(bookmark.position)
        yield chain([bookmarks.preface(bookmark)], rest)
    yield history(request.engine.journal.disk)


def _first_gate_seq(request: Call, ports: set[str], order: str) -> int:
    """The lowest `gate_seq` among recent orders that have this id, or 0 if there is none."""
    orders = (request.gate.port_risks[port].find(order) for port in ports)
    gate_seqs = [order.id for order in orders if order is not None]
    for _, line in request.site.recent.blotter(request.firms_at_place(True)):
        stated = line if isinstance(line, Reject) else line.terms
        if stated.client_id == order and stated.port in ports:
            gate_seqs.append(line.order_id or line.gate_seq)
    if not gate_seqs and re.fullmatch("[0-9A-Za-z]{1,12}", order):
        return int(order, 36) if int(order, 36) < request.gate.next_gate_seq else 0
    return min(gate_seqs, default=0)


ROUTES: Final = [story]
