"""The order ticket: orders, replaces and cancels through a port's gate, and a dry run."""

import secrets
from decimal import Decimal
from functools import partial
from typing import Final

from litestar import post
from litestar.exceptions import PermissionDeniedException
from litestar.params import FromPath, JSONBody
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import asdict

from exchange.book.entry import reject_reason
from exchange.book.state import BookState
from exchange.journal.records import Record
from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import PegType, RoutingStrategy, Side, SlideMode, TimeInForce
from exchange.model.errors import InputError
from exchange.model.events import OrderEvent, OrderResponse, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import NO_PRICE
from exchange.model.reasons import Reason
from exchange.model.symbols import AWAY_VENUES, canonical, is_symbol
from exchange.rules.reason_codes import REASON_CODES, citation
from exchange.rules.validation import RejectCause
from ports.engine.port import Port
from ports.http.bodies import Body
from ports.http.context import Call, NoteParameter
from ports.http.rows import BlotterLine, blotter_line, words_for
from ports.http.values import Size, Text, read_limit_price
from ports.story.refusals import ShownLimit, may_read, shown_value
from ports.story.sponsor_cancels import cancel_note
from risk.effective_limits import LimitBreach
from risk.replace_request import ReplaceRequest

_UNANSWERED: Final = "the request was entered, but its book has not answered; see the blotter"
_MAX_BOE_ID_LENGTH: Final = 20


class OrderBody(Body):
    symbol: Text
    side: Side
    size: Size
    price: Decimal | None = None  # none: a market order
    client_id: Text | None = None
    tif: TimeInForce = TimeInForce.DAY
    stop: Decimal | None = None
    floor: Size = 0
    hidden: bool = False
    post_only: bool = False
    iso: bool = False
    route: RoutingStrategy = RoutingStrategy.ROUT
    venue: Text = ""
    slide: SlideMode = SlideMode.ONCE
    peg: PegType = PegType.NONE
    min_size: Size = 0


class ReplaceBody(Body):
    """What is left out stays as it is."""

    original_id: Text
    client_id: Text | None = None
    size: Size | None = None
    price: Decimal | None = None
    market: bool = False
    side: Side | None = None
    stop: Decimal | None = None
    floor: Size | None = None


class CancelBody(Body):
    original_id: Text
    client_id: Text | None = None


class Answer(BlotterLine, kw_only=True):
    """A request's first event. An IOC order, say, is accepted and then at once cancelled."""

    latest: BlotterLine | UnsetType = UNSET  # the order's last event so far, if it has had another


class Trial(Struct):
    passes: bool
    auction_only: bool = False
    reason: str = ""
    words: str = ""
    rule: str = ""
    setting: str = ""
    set_by: str = ""
    on: str = ""  # "port F1", "firm FUND" or "default * of ALPHA"
    limit: ShownLimit | UnsetType = UNSET  # left out for a list, or if the caller may not know it


@post("/v1/ports/{port:str}/try", status_code=200)
async def try_order(request: Call, port: FromPath[str], data: JSONBody[OrderBody]) -> Trial:
    """Would this order pass, and if not, whose setting stops it? Nothing changes."""
    engine, port_risk = request.engine, request.gate.port_risks[port]
    terms = _terms(request, _trading_port(request, port), data)
    cause = engine.gate.try_order(port_risk, terms, engine.clock.market_ns())
    if cause is None:
        check = engine.gate.auction_only(port_risk, terms)
        cause = await engine.books.query(
            terms.symbol, lambda book: _book_reject_cause(book, terms, check)
        )
        if cause is None:
            return Trial(True, check is not None)
    setting, place = (cause.setting, cause.target) if isinstance(cause, LimitBreach) else ("", "")
    words = words_for(cause.reason, cause.detail)
    rule = citation(engine.rules, REASON_CODES[cause.reason].topic)
    trial = Trial(False, False, cause.reason.value, words, rule, setting, cause.set_by, place)
    if isinstance(cause, LimitBreach) and may_read(
        request.caller, place, port, port_risk.spec.owner
    ):
        limit = shown_value(setting, cause.limit)
        trial.limit = UNSET if limit is None else limit
    return trial


def _book_reject_cause(
    book: BookState, terms: OrderTerms, auctions_only: LimitBreach | None
) -> RejectCause | None:
    """Make the checks that depend on the book's state, which the gate cannot make."""
    reason = reject_reason(book, terms, auctions_only is not None)
    if reason is Reason.MARKET_ORDER_CHECK:
        return auctions_only
    return RejectCause(reason) if reason else None


@post("/v1/ports/{port:str}/orders", status_code=200)
async def new_order(request: Call, port: FromPath[str], data: JSONBody[OrderBody]) -> Answer:
    """Enter an order on the caller's own port. The answer's `event` may be `refused`."""
    own = _own_port(request, port)
    terms = _terms(request, own, data)
    return await _submit(request, own, NewOrder(terms), terms.client_id)


@post("/v1/ports/{port:str}/replace", status_code=200)
async def replace_order(request: Call, port: FromPath[str], data: JSONBody[ReplaceBody]) -> Answer:
    """Replace an order on the caller's own port."""
    own = _own_port(request, port)
    if data.market and data.price is not None:
        raise InputError("price cannot go with market", "price")
    replace_request = ReplaceRequest(
        port,
        _client_id(own, data.client_id, "client_id"),
        _client_id(own, data.original_id, "original_id"),
        size=data.size,
        price=NO_PRICE if data.market else read_limit_price(data.price, "price") or None,
        side=data.side,
        stop=read_limit_price(data.stop, "stop") or None,
        max_floor=data.floor,
    )
    return await _submit(request, own, replace_request, replace_request.client_id)


@post("/v1/ports/{port:str}/cancel", status_code=200)
async def cancel_order(
    request: Call, port: FromPath[str], data: JSONBody[CancelBody], note: NoteParameter = ""
) -> Answer:
    """Cancel one order. A sponsor may cancel its participant's.

    The audit trail records a sponsor's cancel, and any cancel that has a note.
    """
    trading_port = _trading_port(request, port)
    client_id = _client_id(trading_port, data.client_id, "client_id")
    cancel = CancelOrder(port, client_id, _client_id(trading_port, data.original_id, "original_id"))
    owner = trading_port.spec.owner
    if owner != request.caller:
        what = cancel_note(port, cancel.original_id, client_id)
        request.engine.auditor.note(request.caller, owner, what, by=request.attribution)
    elif note:
        what = f"cancel own order {cancel.original_id} on port {port}"
        request.engine.auditor.note(owner, owner, what, by=request.attribution)
    return await _submit(request, trading_port, cancel, client_id)


def _trading_port(request: Call, name: str) -> Port:
    port = request.engine.ports[name]
    if port.spec.protocol == "drop" or port.retired:
        raise InputError(f"port {name} takes no orders", "port")
    return port


def _own_port(request: Call, name: str) -> Port:
    """A sponsor controls its participant, but does not trade in its name."""
    if request.engine.ports[name].spec.owner != request.caller:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)
    return _trading_port(request, name)


def _client_id(port: Port, given: str | None, field: str) -> str:
    """The port's own session gets the reports too, so the id must fit its wire."""
    if given is None:
        return f"web-{secrets.token_hex(5)}"
    if not (given and given.isascii() and given.isprintable()):
        raise InputError(f"{field} must be printable ASCII", field)
    if port.spec.protocol == "boe" and len(given) > _MAX_BOE_ID_LENGTH:
        raise InputError(f"{field} has at most {_MAX_BOE_ID_LENGTH} characters on BOE", field)
    return given


def _terms(request: Call, port: Port, order: OrderBody) -> OrderTerms:
    symbol, venue = canonical(order.symbol), order.venue.upper()
    if not is_symbol(symbol):
        raise InputError("symbol must be a ticker such as BRK.B", "symbol")
    if venue and venue not in AWAY_VENUES:
        raise InputError(f"venue must be one of {', '.join(AWAY_VENUES)}", "venue")
    instructions = OrderInstructions(
        capacity="F" if request.engine.rules.options else "P",
        route=order.route,
        venue=venue,
        iso=order.iso,
        hidden=order.hidden,
        post_only=order.post_only,
        slide=order.slide,
        peg=order.peg,
        min_size=order.min_size,
    )
    client_id = _client_id(port, order.client_id, "client_id")
    price, stop = read_limit_price(order.price, "price"), read_limit_price(order.stop, "stop")
    return OrderTerms(
        port.name,
        client_id,
        symbol,
        order.side,
        order.size,
        price,
        order.tif,
        instructions,
        stop,
        order.floor,
    )


async def _submit(
    request: Call, port: Port, command: NewOrder | ReplaceRequest | CancelOrder, client_id: str
) -> Answer:
    engine, first = request.engine, request.gate.next_gate_seq
    answers: list[tuple[int, OrderResponse]] = []

    def look_for_answer(record: Record) -> None:
        for number, event in enumerate(record.events, record.first_event_seq):
            if not isinstance(event, OrderEvent | Reject) or event.in_seq_num:
                continue
            if not answers:
                if event.gate_seq >= first and _is_for(event, port.name, client_id):
                    answers.append((number, event))
            elif isinstance(event, OrderEvent) and event.order_id == answers[0][1].order_id:
                answers[1:] = [(number, event)]

    engine.watchers.append(look_for_answer)
    try:
        await port.enter([command])
        await request.claim.wait_for(
            partial(engine.notifier.wait_until, lambda: answers), _UNANSWERED
        )
    finally:
        engine.watchers.remove(look_for_answer)
    answer, *later = (blotter_line(engine.gate.directory, *numbered) for numbered in answers)
    return Answer(**asdict(answer), latest=later[0] if later else UNSET)


def _is_for(answer: OrderResponse, port: str, client_id: str) -> bool:
    if isinstance(answer, Reject):
        return (answer.port, answer.client_id) == (port, client_id)
    return answer.terms.port == port and client_id in (
        answer.terms.client_id,
        answer.other_client_id,
    )


ROUTES: Final = [try_order, new_order, replace_order, cancel_order]
