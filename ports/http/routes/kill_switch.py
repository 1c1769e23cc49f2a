"""The kill switch, and mass cancels."""

from typing import Final

import trio
from litestar import delete, post
from litestar.exceptions import ServiceUnavailableException
from litestar.params import FromPath, FromQuery
from msgspec import Struct

from exchange.model.errors import InputError
from exchange.model.symbols import canonical
from ports.http.context import Call, NoteParameter

CONFIRM_SECONDS: Final = 30  # a silent away venue may never return a routed order


class Switch(Struct):
    firm: str
    killed: bool
    killed_by: list[str]
    cancelled: int = 0


class Cancelled(Struct):
    cancelled: int


@post("/v1/firms/{firm:str}/kill", status_code=200)
async def kill(request: Call, firm: FromPath[str], note: NoteParameter = "") -> Switch:
    """Refuse the firm's orders and cancel its open ones. The answer comes once none is open."""
    # The switch is set before the first wait, which is for orders that are out at away venues.
    with request.claim.connection.interruptible(), trio.move_on_after(CONFIRM_SECONDS):
        cancelled = await request.engine.risk_admin.kill(request.caller, firm, request.attribution)
        return _switch(request, firm, cancelled)
    raise ServiceUnavailableException(
        "the kill switch is set, but some orders were still open; ask again to wait for them"
    )


@delete("/v1/firms/{firm:str}/kill", status_code=200)
async def release(request: Call, firm: FromPath[str], note: NoteParameter = "") -> Switch:
    """Lift the caller's own kill switch on the firm."""
    await request.engine.risk_admin.release(request.caller, firm, request.attribution)
    return _switch(request, firm, 0)


def _switch(request: Call, firm: str, cancelled: int) -> Switch:
    killers = request.gate.killed_by(firm)
    return Switch(firm, bool(killers), killers, cancelled)


@delete(["/v1/firms/{firm:str}/orders", "/v1/ports/{port:str}/orders"], status_code=200)
async def mass_cancel(
    request: Call, symbol: FromQuery[str] = "", note: NoteParameter = ""
) -> Cancelled:
    """Cancel the firm's own open orders, or the port's; with `symbol`, only in that symbol."""
    if symbol and canonical(symbol) not in request.gate.reference_prices:
        raise InputError(f"symbol {symbol!r:.40} is not traded here", "symbol")
    risk_admin = request.engine.risk_admin
    return Cancelled(
        await risk_admin.mass_cancel(
            request.caller, *request.place, canonical(symbol), request.attribution
        )
    )


ROUTES: Final = [kill, release, mass_cancel]
