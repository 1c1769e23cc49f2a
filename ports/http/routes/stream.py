"""One pushed stream, which names the topics that have changed so that the caller can fetch them.

Nothing is queued for a listener. At each beat the stream takes a cheap fingerprint of each topic
and compares it with the last, so a busy market costs no more messages than a quiet one.
"""

import json
from collections.abc import AsyncIterator
from typing import Annotated, Final

import trio
from litestar import get
from litestar.params import QueryParameter
from litestar.response import Stream

from exchange.model.events import OPERATOR
from exchange.model.symbols import canonical
from exchange.rules.trading_hours import phase_at
from ports.http.context import Call
from ports.http.routes.identity import is_connected

BEAT_SECONDS: Final = 0.5
QUIET_BEATS: Final = 4  # between keep-alives
BUSY_REQUESTS_A_SECOND: Final = 100  # below this, a listener need not space out its fetches


@get("/v1/stream", media_type="text/event-stream")
async def stream(
    request: Call, symbol: Annotated[str, QueryParameter(description="For the market topic")] = ""
) -> Stream:
    """Server-sent events, each `{"topics": [...], "quiet": true}`.

    The first has every topic, and a keep-alive has none. `quiet` is false under heavy order flow.
    """
    request.claim.count_stream()
    events = _events(request, canonical(symbol))
    return Stream(events, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


async def _events(request: Call, symbol: str) -> AsyncIterator[str]:
    firms = request.gate.directory.firms
    token_sha256 = firms[request.caller].token_sha256
    before: dict[str, object] = {}
    silent_beats = 0
    while firms[request.caller].token_sha256 == token_sha256:
        request.site.recent.sort()
        now = _public_fingerprints(request, symbol) | _private_fingerprints(request)
        changed = [topic for topic in now if now[topic] != before.get(topic)]
        before, silent_beats = now, silent_beats + 1
        if changed or silent_beats == QUIET_BEATS:
            silent_beats = 0
            await request.engine.wait_durable()
            is_quiet = request.site.history.rates()["requests"] < BUSY_REQUESTS_A_SECOND
            yield f"data: {json.dumps({'topics': changed, 'quiet': is_quiet})}\n\n"
        # All streams beat together, so that the sorting of recent events is done once for all.
        await trio.sleep(BEAT_SECONDS - trio.current_time() % BEAT_SECONDS)


def _public_fingerprints(request: Call, symbol: str) -> dict[str, object]:
    gate, recent = request.gate, request.site.recent
    reference_prices = gate.reference_prices.get(symbol)
    prices = reference_prices and (
        reference_prices.nbb,
        reference_prices.nbo,
        reference_prices.last,
    )
    return {
        "day": (gate.day.date, phase_at(gate.day, request.engine.clock.market_ns())),
        "symbols": len(gate.reference_prices),
        "market": (recent.symbol_seen.get(symbol), prices) if symbol else recent.market_seen,
    }


def _private_fingerprints(request: Call) -> dict[str, object]:
    """This walks the caller's ports, so it is done once a beat for all the caller's streams."""
    cache, beat = request.site.fingerprints, int(trio.current_time() / BEAT_SECONDS)
    if request.caller not in cache or cache[request.caller][0] != beat:
        compute = _operator_fingerprints if request.caller == OPERATOR else _firm_fingerprints
        cache[request.caller] = beat, compute(request)
    return cache[request.caller][1]


def _firm_fingerprints(request: Call) -> dict[str, object]:
    gate, recent, firms = request.gate, request.site.recent, request.controlled_firms()
    ports = [request.engine.ports[name] for name in gate.directory.ports_of(request.caller, True)]
    accounts = [*(gate.accounts[firm] for firm in firms), *(port.risk.account for port in ports)]
    # An account gets a new `limits` object with each change of a setting. A default with no
    # participants yet changes no account, so the version of the caller's own layers is added.
    version = request.engine.risk_admin.settings.version(request.caller)
    risk = (
        [account.limits for account in accounts],
        [gate.killed_by(firm) for firm in firms],
        version,
    )
    totals = [(a.open_orders, a.open_buys, a.open_sells, a.bought, a.sold) for a in accounts]
    alerts = len(request.site.alerts.of(request.caller))
    return {
        # This topic covers all that /v1/me says of the caller's firms.
        "ports": (firms, [(port.name, is_connected(port)) for port in ports], risk[1], alerts),
        # A change of the default, or of a lasting value, may leave every account's limits alone.
        "risk": (risk, request.engine.risk_admin.settings.version(request.caller)),
        "orders": ([recent.last_number(firm) for firm in firms], totals),
        "exposure": (totals, risk[0]),
        "alerts": alerts,
        "audit": ([recent.audit_seen[firm] for firm in firms], risk),
    }


def _operator_fingerprints(request: Call) -> dict[str, object]:
    engine = request.engine
    sessions = [
        (is_connected(port), port.delay_seconds, port.session.next_in, port.session.next_out)
        for port in engine.ports.values()
        if port.session is not None
    ]
    return {
        "ports": (len(engine.gate.accounts), sessions),
        "stats": (engine.stats.commits, request.site.history.rates()),
        "audit": request.site.recent.audit_seen[OPERATOR],
    }


ROUTES: Final = [stream]
