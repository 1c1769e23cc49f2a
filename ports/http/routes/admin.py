"""The operator's administration of symbols, firms, tokens, ports and sessions."""

from decimal import Decimal
from typing import Annotated, Final, Literal

import trio
from litestar import get, post, put
from litestar.exceptions import PermissionDeniedException, ServiceUnavailableException
from litestar.params import FromPath, JSONBody
from msgspec import Meta, Struct
from msgspec.structs import asdict

from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Listing, PortSpec
from exchange.model.reasons import Reason
from exchange.model.symbols import AWAY_VENUES, canonical
from ports.engine.port import Port
from ports.http.access import new_token
from ports.http.bodies import Body
from ports.http.context import Call, NoteParameter
from ports.http.routes.identity import is_connected
from ports.http.routes.symbols import Market, market_view
from ports.http.values import PAGE, Cursor, Limit, Page, Size, Text, page_of, read_price

SETTLING_SECONDS: Final = 10

Digest = Annotated[str, Meta(pattern="^[0-9a-fA-F]{64}$", max_length=64)]


class SymbolBody(Body):
    """The keys of `[symbols]` in the configuration."""

    symbol: Text
    close: Decimal | None = None
    lot: Size = 0
    listing: Text = "NYSE"
    adv: int = 0
    luld: int = 0
    allocation: Text = ""
    ticks: Text = ""
    multiplier: Size = 0
    series: Text = ""


class TokenBody(Body):
    token_sha256: Digest | None = None  # none: the exchange makes a token


class FirmBody(TokenBody, kw_only=True):
    name: Text
    sponsor: Text | None = None


class PortBody(Body):
    name: Text
    owner: Text
    protocol: Literal["fix", "boe", "drop"] = "fix"
    cancel_on_disconnect: bool = True
    reset_on_logon: bool = False
    password_sha256: Digest | None = None
    ignore_unknown_tags: bool = False


class NumbersBody(Body):
    next_in: int | None = None
    next_out: int | None = None


class DelayBody(Body):
    seconds: float


class Admitted(Struct):
    name: str
    sponsor: str | None


class Issued(Struct):
    name: str
    token: str | None  # shown only now


class Reissued(Issued):
    users_removed: list[str]


class Session(Struct):
    name: str
    owner: str
    protocol: str
    connected: bool
    next_in: int | None
    next_out: int | None
    in_flight: int
    delay_seconds: float


class Disconnected(Session):
    was_connected: bool  # False if there was no connection to drop


@post("/v1/symbols", status_code=200)
async def add_symbol(request: Call, data: JSONBody[SymbolBody], note: NoteParameter = "") -> Market:
    """List a new symbol."""
    listing = Listing(**asdict(data))
    listing.close = read_price(data.close, "close")
    listing.symbol, listing.listing = canonical(data.symbol), data.listing.upper()
    if listing.listing not in AWAY_VENUES:
        raise InputError(f"listing must be one of {', '.join(AWAY_VENUES)}", "listing")
    await request.engine.operator.add_symbol(listing, request.attribution)
    return await market_view(request, listing.symbol)


@get("/v1/firms")
async def firms(request: Call, limit: Limit = PAGE, cursor: Cursor = None) -> Page[Admitted]:
    """The members and sponsored participants."""
    found = [firm for firm in request.gate.directory.firms.values() if firm.name != OPERATOR]
    return page_of(found, cursor, limit, lambda firm: Admitted(firm.name, firm.sponsor or None))


@post("/v1/firms", status_code=200)
async def add_firm(request: Call, data: JSONBody[FirmBody], note: NoteParameter = "") -> Issued:
    """Admit a member, or with `sponsor` a participant."""
    token, token_sha256 = _token(request, data)
    await request.engine.operator.add_firm(
        data.name, data.sponsor or "", token_sha256, request.attribution
    )
    return Issued(data.name, token)


@post("/v1/firms/{firm:str}/token", status_code=200)
async def replace_token(
    request: Call,
    firm: FromPath[str],
    data: JSONBody[TokenBody | None] = None,
    note: NoteParameter = "",
) -> Reissued:
    """Replace a firm's token, or as `operator` the operator's. The old one stops at once.

    The firm's named users are removed with it.
    """
    if firm not in request.gate.directory.firms:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)
    token, token_sha256 = _token(request, data or TokenBody())
    users = [user.name for user in request.gate.directory.users_of(firm)]
    await request.engine.operator.replace_token(firm, token_sha256, request.attribution)
    return Reissued(firm, token, users)


def _token(request: Call, body: TokenBody) -> tuple[str | None, str]:
    if body.token_sha256 is None:
        return new_token()
    given = body.token_sha256.lower()
    if request.gate.directory.credential(given) is not None:
        raise InputError("token_sha256 is in use; each holder needs its own", "token_sha256")
    return None, given


@get("/v1/ports")
async def ports(request: Call, limit: Limit = PAGE, cursor: Cursor = None) -> Page[Session]:
    """Every port, with its sequence numbers."""
    found = [port for port in request.engine.ports.values() if not port.retired]
    return page_of(found, cursor, limit, _session)


@post("/v1/ports", status_code=200)
async def add_port(request: Call, data: JSONBody[PortBody], note: NoteParameter = "") -> Session:
    """Open a port for a firm."""
    spec = PortSpec(**asdict(data))
    spec.password_sha256 = (data.password_sha256 or "").lower()
    await request.engine.operator.add_port(spec, request.attribution)
    return _session(request.engine.ports[spec.name])


def _session(port: Port) -> Session:
    session = port.session
    return Session(
        port.name,
        port.spec.owner,
        port.spec.protocol,
        is_connected(port),
        session.next_in if session else None,
        session.next_out if session else None,
        len(port.outstanding),
        port.delay_seconds,
    )


def _port(request: Call) -> Port:
    port = request.engine.ports.get(request.place[1])
    if port is None:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)
    return port


async def _settled_port(request: Call) -> Port:
    """Wait for the port's requests to be answered, but not forever: a venue may be silent."""
    port = _port(request)
    with trio.move_on_after(SETTLING_SECONDS):
        await request.engine.notifier.wait_until(
            lambda: port.is_settled() and port not in port.port_context.dirty_ports
        )
        return port
    raise ServiceUnavailableException(f"{port.name} has unanswered requests; nothing was changed")


@get("/v1/ports/{port:str}/sequence")
async def read_numbers(request: Call) -> Session:
    """A port's sequence numbers."""
    return _session(_port(request))


@put("/v1/ports/{port:str}/sequence")
async def set_numbers(
    request: Call, data: JSONBody[NumbersBody], note: NoteParameter = ""
) -> Session:
    """Set either sequence number, or both."""
    port = await _settled_port(request)
    await request.engine.operator.set_seq_nums(
        port.name, data.next_in, data.next_out, request.attribution
    )
    return _session(_port(request))


@post("/v1/ports/{port:str}/disconnect", status_code=200)
async def disconnect(request: Call, note: NoteParameter = "") -> Disconnected:
    """Drop the port's connection, with no logout."""
    port = _port(request)
    was_connected = port.hang_up is not None
    await request.engine.operator.drop_connection(port.name, request.attribution)
    return Disconnected(**asdict(_session(port)), was_connected=was_connected)


@post("/v1/ports/{port:str}/delay", status_code=200)
async def delay(request: Call, data: JSONBody[DelayBody], note: NoteParameter = "") -> Session:
    """Hold back all that is sent to the port by this long; 0 ends it."""
    await request.engine.operator.delay_reports(
        _port(request).name, data.seconds, request.attribution
    )
    return _session(_port(request))


@post("/v1/ports/{port:str}/skip", status_code=200)
async def skip(request: Call, note: NoteParameter = "") -> Session:
    """Skip an outbound sequence number, so that the member sees a gap."""
    port = await _settled_port(request)
    await request.engine.operator.skip_seq_num(port.name, request.attribution)
    return _session(_port(request))


ROUTES: Final = [
    *(add_symbol, firms, add_firm, replace_token, ports, add_port),
    *(read_numbers, set_numbers, disconnect, delay, skip),
]
