"""The ASGI application: litestar's routes with their guards, and the handling of every request."""

from functools import cache
from typing import Any, Final, cast
from urllib.parse import unquote

import h11
import trio
from litestar import Litestar, Router
from litestar.openapi import OpenAPIConfig
from litestar.openapi.spec import Components, SecurityScheme
from litestar.types import Message, ReceiveMessage, Scope

from ports.http import errors
from ports.http.access import (
    ONLY_ASKS,
    STOPS_TRADING,
    admit,
    firms_only,
    firms_own_token,
    identify,
    in_control,
    known_parameters,
    operator_only,
    signed_in,
    within_role,
)
from ports.http.admission import CURRENT_CLAIM, Claim, Resources
from ports.http.bodies import MAX_BYTES
from ports.http.console.routes import ROUTES as CONSOLE
from ports.http.context import CLAIM, CREDENTIAL, SITE, Call, Site, firm_of
from ports.http.protocol import Conversation, Headers
from ports.http.reference import ReferencePage
from ports.http.routes import (
    admin,
    audit,
    exposure,
    identity,
    kill_switch,
    limits_sheet,
    market,
    monitoring,
    order_ticket,
    orders,
    overview,
    report,
    settings,
    story,
    stream,
    symbols,
    users,
)
from ports.http.shares import NO_TOKEN, holder_of
from ports.http.slashes import hide_slashes, restore_slashes

_INTERRUPTED: Final = "the exchange is stopping or has too many connections; nothing was changed"
_USER_REMOVED: Final = (
    "the user was removed while this request was under way; the audit trail shows what it changed"
)
_ONLY_ASK: Final = (order_ticket.try_order,)
_STOP_TRADING: Final = (kill_switch.kill, market.halt, market.halt_market)
_HEADERS: Final = {b"cache-control": b"no-store", b"x-content-type-options": b"nosniff"}

# The routes of each section, and who may call them.
_SECTIONS: Final[dict[str, tuple[list[Any], list[Any]]]] = {
    "Anyone with a token": ([*identity.ROUTES, *symbols.ROUTES, *stream.ROUTES], []),
    "Risk settings": (settings.ROUTES, [in_control]),
    "A sponsor's clients": (
        [*settings.DEFAULT_ROUTES, *limits_sheet.ROUTES, *overview.ROUTES, *report.ROUTES],
        [firms_only],
    ),
    "Stopping": (kill_switch.ROUTES, [in_control]),
    "Orders": ([*orders.ROUTES, *story.ROUTES, *order_ticket.ROUTES], [in_control]),
    "Exposure and audit": ([*exposure.ROUTES, *audit.ROUTES], [in_control]),
    "Named users": (users.ROUTES, [firms_own_token]),
    "The operator": (
        [*market.ROUTES, *admin.ROUTES, *monitoring.ROUTES, audit.operators_audit],
        [operator_only],
    ),
}


@cache
def build_routes() -> Litestar:
    """Build the routes, once in a process. They keep no state; each call carries the `Site`."""
    guarded = []
    for tag, (handlers, guards) in _SECTIONS.items():
        for handler in handlers:
            handler.guards = [restore_slashes, signed_in, within_role, *guards]
            handler.guards += [known_parameters, admit]
            handler.opt[ONLY_ASKS] = handler in _ONLY_ASK
            handler.opt[STOPS_TRADING] = handler in _STOP_TRADING
            handler.tags, handler.security = [tag], [{"bearer": []}]
        guarded += handlers
    openapi = OpenAPIConfig(
        title="Gatebook HTTP API",
        version="1",
        description="JSON, with Authorization: Bearer TOKEN. Prices and amounts are dollars.",
        components=Components(security_schemes={"bearer": SecurityScheme("http", scheme="bearer")}),
        render_plugins=[ReferencePage(path="/")],
        use_handler_docstrings=True,
    )
    return Litestar(
        [Router("/", route_handlers=guarded), monitoring.health, *CONSOLE],
        request_class=Call,
        request_max_body_size=MAX_BYTES,
        exception_handlers={Exception: cast(Any, errors.answer)},
        openapi_config=openapi,
        logging_config=None,
    )


class Api:
    def __init__(self, site: Site, resources: Resources) -> None:
        self._site = site
        self._resources = resources
        self._routes = build_routes()

    async def answer(self, conversation: Conversation, request: h11.Request) -> None:
        """Answer one request. It can be interrupted until `admit` lets it begin a change."""
        connection, directory = conversation.connection, self._site.engine.gate.directory
        credential = identify(directory, dict(request.headers).get(b"authorization", b""))
        caller = firm_of(credential)
        if caller:
            connection.holder = holder_of(directory, caller)
        claim = Claim(self._resources, conversation, connection.holder if caller else NO_TOKEN)
        state: dict[str, object] = {SITE: self._site, CREDENTIAL: credential, CLAIM: claim}
        scope = _scope(request, conversation, state)
        hide_slashes(scope)
        call = Call(scope)
        outer_claim = CURRENT_CLAIM.set(claim)
        try:
            with (
                call.engine.staff.until_removed(call.staff_user) as as_user,
                connection.interruptible() as block,
            ):
                channel = _Channel(conversation, call, block, request.method == b"HEAD")
                await self._resources.pace(claim.holder)
                await self._routes(scope, channel.receive, channel.send)
        finally:
            CURRENT_CLAIM.reset(outer_claim)
            claim.release()
        if as_user.cancel_called:
            await channel.end_for_removed_user()
        elif not conversation.has_begun_answer:
            await conversation.refuse(503, _INTERRUPTED)


def _scope(request: h11.Request, conversation: Conversation, state: dict[str, object]) -> Scope:
    """Describe the request as an ASGI scope. HEAD runs as a GET, and its body is not sent."""
    path, _, query = request.target.partition(b"?")
    scope = {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.3"},
        "http_version": request.http_version.decode(),
        "method": "GET" if request.method == b"HEAD" else request.method.decode().upper(),
        "scheme": "https" if conversation.is_secure else "http",
        "path": unquote(path),
        "raw_path": path,
        "query_string": query,
        "root_path": "",
        # No route needs Host, and litestar fails on one whose port is not a number.
        "headers": [pair for pair in request.headers if pair[0] != b"host"],
        "client": None,
        "server": None,
        "state": state,
        "extensions": {},
    }
    return cast(Scope, scope)


class _Channel:
    """ASGI's `receive` and `send` for one request."""

    def __init__(
        self, conversation: Conversation, call: Call, block: trio.CancelScope, head_only: bool
    ) -> None:
        self._conversation = conversation
        self._call = call
        self._block = block
        self._head_only = head_only
        self._has_given_body = False
        self._answered = trio.Event()
        self._is_between_parts = False  # part of the body has been sent whole, and more is due
        self._status = 0
        self._headers: Headers = []

    async def receive(self) -> ReceiveMessage:
        """Give the body that `admit` has read. If the client disconnects, the task is cancelled."""
        if self._has_given_body:
            await self._answered.wait()
            return {"type": "http.disconnect"}
        self._has_given_body = True
        return {"type": "http.request", "body": self._call.claim.body, "more_body": False}

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            given = list(message["headers"])
            usual = [pair for pair in _HEADERS.items() if pair[0] not in dict(given)]
            self._status, self._headers = message["status"], given + usual
        elif message["type"] == "http.response.body":
            body, more = message["body"], message.get("more_body", False)
            self._is_between_parts = False
            if not self._conversation.has_begun_answer:
                await self._begin(body, more)
            elif not self._head_only:
                await self._conversation.continue_answer(body, more)
            self._is_between_parts = more and not self._head_only
            if not more:
                self._answered.set()

    async def end_for_removed_user(self) -> None:
        """End the answer and the connection, after the route has been cancelled.

        An event stream ends properly. A download is broken off, so that it cannot pass for whole.
        """
        conversation = self._conversation
        conversation.connection.close_soon()
        is_event_stream = b"text/event-stream" in dict(self._headers).get(b"content-type", b"")
        if not conversation.has_begun_answer:
            await conversation.refuse(401, _USER_REMOVED, [(b"www-authenticate", b"Bearer")])
        elif is_event_stream and self._is_between_parts:
            await conversation.continue_answer(b"", more=False)

    async def _begin(self, body: bytes, more: bool) -> None:
        call = self._call
        call.claim.count_answer(len(body))
        call.claim.end_turn()
        if call.caller:
            # An answer is sent only once everything that it reports is in the journal.
            await call.engine.wait_durable()
        await self._conversation.begin_answer(self._status, self._headers, body, more)
        if self._head_only and more:
            self._block.cancel()
