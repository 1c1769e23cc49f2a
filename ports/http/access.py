"""The guards, which identify the caller and decide whether it may make a request.

They run before a request's body is read. `ports.http.app` says which guards each route has.
"""

import hashlib
import secrets
from typing import Any, Final, cast

import msgspec
from litestar.connection import ASGIConnection
from litestar.exceptions import NotAuthorizedException, PermissionDeniedException
from litestar.handlers import BaseRouteHandler, HTTPRouteHandler

from exchange.model.enums import StaffRole
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Firm, StaffUser
from exchange.model.reasons import Reason
from ports.engine.auditor import MAX_NOTE_LENGTH
from ports.http.admission import UNCOUNTED_BYTES
from ports.http.bodies import MAX_BYTES, refuse_fields
from ports.http.context import Call
from risk.directory import Directory

Connection = ASGIConnection[Any, Any, Any, Any]

# Keys of a handler's `opt`.
STOPS_TRADING: Final = "stops_trading"
ONLY_ASKS: Final = "only_asks"  # the route changes nothing, although its method is not GET

LONGEST_PARAMETER: Final = 256

_NO_TOKEN: Final = "give a valid token, as Authorization: Bearer TOKEN"


def digest(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def new_token() -> tuple[str, str]:
    """Return a new random token and its digest."""
    token = secrets.token_hex(24)
    return token, digest(token.encode())


def identify(directory: Directory, authorization: bytes) -> Firm | StaffUser | None:
    """Return the holder of the token in an Authorization header, if it has one.

    The lookup is by digest, so the time that it takes reveals nothing about a token.
    """
    scheme, _, token = authorization.strip().partition(b" ")
    if scheme.lower() != b"bearer" or not token.strip():
        return None
    return directory.credential(digest(token.strip()))


async def signed_in(connection: Connection, _: BaseRouteHandler) -> None:
    if not Call(connection.scope).caller:
        raise NotAuthorizedException(_NO_TOKEN)


async def within_role(connection: Connection, handler: BaseRouteHandler) -> None:
    """A `view` user may make no request that could change anything. Every route has this guard."""
    call = Call(connection.scope)
    user = call.staff_user
    if user is not None and user.role is not StaffRole.CONTROL and _may_change(call, handler):
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


def _may_change(call: Call, handler: BaseRouteHandler) -> bool:
    """A request is taken to change something unless it is known not to."""
    return not (call.method == "GET" or handler.opt[ONLY_ASKS] or _is_dry_run(call, handler))


def _is_dry_run(call: Call, handler: BaseRouteHandler) -> bool:
    """Whether the route has a dry run, and will be given `dry_run=True`."""
    values = call.query_params.getall("dry_run", [])
    if len(values) != 1 or "dry_run" not in handler.parsed_fn_signature.parameters:
        return False
    try:
        return msgspec.convert(values[0], bool, strict=False)  # as litestar converts it
    except msgspec.ValidationError:
        return False


async def firms_own_token(connection: Connection, _: BaseRouteHandler) -> None:
    """Allow only the firm in the path itself: not its named users, its sponsor or the operator."""
    call = Call(connection.scope)
    if call.user or call.caller == OPERATOR or call.caller != call.path_params["firm"]:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def in_control(connection: Connection, _: BaseRouteHandler) -> None:
    """Allow a caller that controls the firm or port in the path. The operator controls none."""
    call = Call(connection.scope)
    if not call.gate.directory.may_control(call.caller, *call.place):
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def firms_only(connection: Connection, _: BaseRouteHandler) -> None:
    """Refuse the operator, on a route that is about the caller's own firms."""
    if Call(connection.scope).caller == OPERATOR:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def operator_only(connection: Connection, _: BaseRouteHandler) -> None:
    if Call(connection.scope).caller != OPERATOR:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def known_parameters(connection: Connection, handler: BaseRouteHandler) -> None:
    """Refuse a long query value and, on a change, a parameter that is unknown, empty or repeated.

    Otherwise a misspelt `dry_run` would make a real change, and a misspelt `symbol` would cancel
    the orders in every symbol.
    """
    given = list(connection.query_params.multi_items())
    for name, value in given:
        longest = MAX_NOTE_LENGTH if name == "note" else LONGEST_PARAMETER
        if len(value) > longest:
            raise InputError(f"{name:.80} is over {longest} characters", name[:80])
    if connection.scope.get("method") == "GET":
        return
    for name, value in given:
        if name not in handler.parsed_fn_signature.parameters or name in ("request", "data"):
            raise InputError(f"{name!r:.80} is not a parameter of this route", name[:80])
        if not value.strip():
            raise InputError(f"{name} is empty; give it a value, or leave it out", name)
        if len(connection.query_params.getall(name)) > 1:
            raise InputError(f"{name} is given twice", name)


async def admit(connection: Connection, handler: BaseRouteHandler) -> None:
    """Read the body and wait for a turn. This is the last guard.

    After it, a change runs to its end even if its connection is closed.
    """
    call = Call(connection.scope)
    stops_trading = handler.opt[STOPS_TRADING]
    changes = _may_change(call, handler)
    most = cast(HTTPRouteHandler, handler).resolve_request_max_body_size() or MAX_BYTES
    await call.claim.read_body(call.content_length or 0, UNCOUNTED_BYTES if stops_trading else most)
    if not stops_trading:
        await call.claim.take_turn(changes)
    # The token may have been replaced during those waits.
    authorization = dict(call.scope["headers"]).get(b"authorization", b"")
    if identify(call.gate.directory, authorization) != call.credential:
        raise NotAuthorizedException(_NO_TOKEN)
    # A PUT with no JSON body takes a file.
    if "data" not in handler.parsed_fn_signature.parameters and call.method != "PUT":
        refuse_fields(call.claim.body)
    if changes:
        await call.claim.connection.stop_interruptions()
