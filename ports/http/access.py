"""Who is calling, and whether they may. The guards run before a request's body is read."""

import hashlib
from typing import Any, Final, cast

from litestar.connection import ASGIConnection
from litestar.exceptions import NotAuthorizedException, PermissionDeniedException
from litestar.handlers import BaseRouteHandler, HTTPRouteHandler

from exchange.model.errors import InputError
from exchange.model.events import OPERATOR
from exchange.model.reasons import Reason
from ports.http.admission import UNCOUNTED_BYTES
from ports.http.bodies import MAX_BYTES
from ports.http.context import Call
from risk.directory import Directory

Connection = ASGIConnection[Any, Any, Any, Any]

STOPS_TRADING: Final = "stops_trading"  # a key of a handler's `opt`
LONGEST_PARAMETER: Final = 256

_NO_TOKEN: Final = "give a valid token, as Authorization: Bearer TOKEN"


def digest(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def identify(directory: Directory, authorization: bytes) -> str:
    """The token's holder, or "". The time taken can tell of a digest, but not of a token."""
    scheme, _, token = authorization.strip().partition(b" ")
    if scheme.lower() != b"bearer" or not token.strip():
        return ""
    return directory.holder_of_token(digest(token.strip()))


async def signed_in(connection: Connection, _: BaseRouteHandler) -> None:
    if not Call(connection.scope).caller:
        raise NotAuthorizedException(_NO_TOKEN)


async def in_control(connection: Connection, _: BaseRouteHandler) -> None:
    """Of the firm or port in the path. The operator is in control of none."""
    call = Call(connection.scope)
    if not call.gate.directory.may_control(call.caller, *call.place):
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def firms_only(connection: Connection, _: BaseRouteHandler) -> None:
    """For a route about the caller's own firms, of which the operator has none."""
    if Call(connection.scope).caller == OPERATOR:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def operator_only(connection: Connection, _: BaseRouteHandler) -> None:
    if Call(connection.scope).caller != OPERATOR:
        raise PermissionDeniedException(Reason.NOT_PERMITTED.value)


async def known_parameters(connection: Connection, handler: BaseRouteHandler) -> None:
    """A misspelt `dry_run` or `symbol` must not turn into the real thing, or into all symbols."""
    given = list(connection.query_params.multi_items())
    for name, value in given:
        if len(value) > LONGEST_PARAMETER:
            raise InputError(f"{name:.80} is over {LONGEST_PARAMETER} characters", name[:80])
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
    """The last guard: read the body, and wait for a turn. After it a change runs to its end."""
    call = Call(connection.scope)
    stops_trading = handler.opt[STOPS_TRADING]
    is_dry_run = call.query_params.get("dry_run") in ("true", "1")
    changes = call.method != "GET" and not is_dry_run
    most = cast(HTTPRouteHandler, handler).resolve_request_max_body_size() or MAX_BYTES
    await call.claim.read_body(call.content_length or 0, UNCOUNTED_BYTES if stops_trading else most)
    if not stops_trading:
        await call.claim.take_turn(changes)
    # The token may have been replaced during those waits.
    authorization = dict(call.scope["headers"]).get(b"authorization", b"")
    if identify(call.gate.directory, authorization) != call.caller:
        raise NotAuthorizedException(_NO_TOKEN)
    if changes:
        await call.claim.connection.stop_interruptions()
