"""Every route, with no token and as each kind of caller."""

import logging
import re

import pytest

from exchange.model.enums import StaffRole
from exchange.model.events import OPERATOR
from ports.http.app import build_routes
from support.api import open_api, token
from support.server import digest

ORDER = {"symbol": "ACME", "side": "buy", "size": 100, "price": 9}
CALLERS = ("FUND", "ALPHA", "HEDGE", "BETA", OPERATOR)
ANYONE, CONTROL, OWNER, RUNNER = set(CALLERS), {"FUND", "ALPHA"}, {"FUND"}, {OPERATOR}
FIRMS, MEMBERS = ANYONE - RUNNER, {"ALPHA", "BETA"}
# Named users of a participant, of its sponsor, and of a stranger to both.
STAFF = {f"{firm}-{role}": (firm, role) for firm in ("FUND", "ALPHA", "BETA") for role in StaffRole}
PLACES = ("/v1/firms/{firm}", "/v1/ports/{port}")
LISTS = ("orders", "orders.csv", "blotter", "blotter.csv", "story?order=mine", "risk")
OF_FIRMS = (
    "positions",
    "positions.csv",
    "exposure",
    "exposure/history",
    "alerts",
    "audit",
    "audit.csv",
)

# The route, who may call it on FUND or its port F1, and a body that works.
ROUTES = [
    *[(f"GET /v1/{end}", ANYONE, None) for end in ("me", "settings", "symbols", "stream")],
    ("GET /v1/symbols/{symbol}", ANYONE, None),
    *[(f"GET {place}/{end}", CONTROL, None) for place in PLACES for end in LISTS],
    *[(f"GET /v1/firms/{{firm}}/{end}", CONTROL, None) for end in OF_FIRMS],
    *[(f"PATCH {place}/risk", CONTROL, {"max_shares": 500}) for place in PLACES],
    *[(f"PUT {place}/risk/{{setting}}", CONTROL, "BOLT") for place in PLACES],
    *[(f"DELETE {place}/orders", CONTROL, None) for place in PLACES],
    ("DELETE /v1/firms/{firm}/kill", CONTROL, None),
    ("POST /v1/firms/{firm}/kill", CONTROL, None),
    ("POST /v1/ports/{port}/try", CONTROL, ORDER),
    ("POST /v1/ports/{port}/orders", OWNER, ORDER),
    ("POST /v1/ports/{port}/replace", OWNER, {"original_id": "mine", "size": 50}),
    ("POST /v1/ports/{port}/cancel", CONTROL, {"original_id": "mine"}),
    *[(f"GET /v1/{end}", FIRMS, None) for end in ("overview", "limits", "report")],
    ("PUT /v1/limits", FIRMS, "firm,max_rate\nCALLER,7000\n"),
    ("GET /v1/firms/*/risk", MEMBERS, None),
    ("PATCH /v1/firms/*/risk", MEMBERS, {"max_shares": 500}),
    ("PUT /v1/firms/*/risk/{setting}", MEMBERS, "BOLT"),
    ("GET /v1/firms/{firm}/users", OWNER, None),
    ("POST /v1/firms/{firm}/users", OWNER, {"name": "dana", "role": "view"}),
    ("DELETE /v1/firms/{firm}/users/{name}", OWNER, None),
    *[(f"GET /v1/{end}", RUNNER, None) for end in ("firms", "ports", "venues", "stats", "audit")],
    ("GET /metrics", RUNNER, None),
    ("POST /v1/symbols/{symbol}/quote", RUNNER, {"bid": 9, "ask": 11}),
    ("POST /v1/symbols/{symbol}/sale", RUNNER, {"price": 10}),
    ("POST /v1/symbols/{symbol}/tape", RUNNER, {"events": []}),
    ("POST /v1/symbols/{symbol}/close", RUNNER, {"price": 10}),
    ("POST /v1/symbols/{symbol}/sscb", RUNNER, {"on": True}),
    *[(f"POST /v1/symbols/{{symbol}}/{end}", RUNNER, None) for end in ("halt", "resume")],
    *[(f"POST /v1/{end}", RUNNER, None) for end in ("halt", "resume", "next-day")],
    ("PUT /v1/venues/{venue}", RUNNER, {"mode": "refuse"}),
    ("POST /v1/symbols", RUNNER, {"symbol": "NEW"}),
    ("POST /v1/firms", RUNNER, {"name": "GAMMA"}),
    ("POST /v1/ports", RUNNER, {"name": "F3", "owner": "FUND"}),
    ("GET /v1/ports/{port}/sequence", RUNNER, None),
    ("PUT /v1/ports/{port}/sequence", RUNNER, {"next_in": 7}),
    ("POST /v1/ports/{port}/delay", RUNNER, {"seconds": 0}),
    *[(f"POST /v1/ports/{{port}}/{end}", RUNNER, None) for end in ("disconnect", "skip")],
    ("POST /v1/firms/{firm}/token", RUNNER, None),
]
NAMES = {"firm": "FUND", "port": "F1", "symbol": "ACME", "venue": "NYSE", "setting": "restricted"}
NAMES["name"] = "dana"


async def call(api, who, route, body, **names):
    """The status, and the body of a refusal."""
    method, path = route.format(**NAMES | names).split()
    headers = {"Authorization": f"Bearer {token(who)}"} if who else {}
    own_firm = STAFF[who][0] if who in STAFF else who or ""
    given = (
        {"content": body.replace("CALLER", own_firm)} if isinstance(body, str) else {"json": body}
    )
    async with api.client.stream(method, path, headers=headers, **given) as response:
        return response.status_code, None if response.is_success else await response.aread()


def handlers():
    return {
        f"{method} {route.path.replace(':str', '')}": handler
        for route in build_routes().routes
        for handler in route.route_handlers
        for method in handler.http_methods - {"OPTIONS"}
    }


def has_parameter(route, name):
    return name in handlers()[route.partition("?")[0]].parsed_fn_signature.parameters


async def add_staff(api):
    for name, (firm, role) in STAFF.items():
        await api.engine.staff.add(firm, name, role, digest(token(name)))


def staff_may_call(name, route, allowed):
    firm, role = STAFF[name]
    only_asks = route.startswith("GET ") or route.endswith("/try")
    return firm in allowed and "/users" not in route and (role == "control" or only_asks)


def test_the_table_has_every_route():
    """A route that is not in the table fails this, unless it only serves a page or `/health`."""
    served = handlers()
    public = {route for route, handler in served.items() if not handler.guards}
    assert all(route.startswith("GET ") and "/v1" not in route for route in public)
    assert served.keys() - public == {route.partition("?")[0] for route, _, _ in ROUTES}


async def test_every_route_as_every_caller():
    async with open_api() as api:
        await api.order("F1", "buy", 100, 9, client_id="mine")
        await add_staff(api)
        for route, allowed, body in ROUTES:
            expected = {None: 401, "NOBODY": 401}
            expected |= {who: 200 if staff_may_call(who, route, allowed) else 403 for who in STAFF}
            expected |= {who: 200 if who in allowed else 403 for who in CALLERS}
            got = {who: (await call(api, who, route, body))[0] for who in expected}
            assert got == expected, route


def changes(api):
    return [
        entry for entry in api.engine.audit_trail.entries() if not getattr(entry, "refused", "")
    ]


async def test_a_view_user_may_dry_run_and_no_spelling_of_it_changes_anything():
    dry = ("true", "True", "TRUE", "1", "%74rue")
    not_dry = ("false", "0", "", "yes", "on", "2", "1.0", "null", "%20true", "true&dry_run=false")
    async with open_api() as api:
        await add_staff(api)
        before, with_dry_run = changes(api), 0
        for route, allowed, body in ROUTES:
            if route.startswith("GET ") or route.endswith("/try"):
                continue
            who = "ALPHA-view" if "ALPHA" in allowed else "FUND-view"
            expected = {"true": 403}
            if has_parameter(route, "dry_run"):
                with_dry_run += 1
                expected = dict.fromkeys(dry, 200) | dict.fromkeys(not_dry, 403)
            got = {
                value: (await call(api, who, f"{route}?dry_run={value}", body))[0]
                for value in expected
            }
            assert got == expected, route
        assert with_dry_run >= 4 and changes(api) == before
        refused = [entry for entry in api.engine.audit_trail.entries() if entry not in before]
        assert {entry.user for entry in refused} == {"ALPHA-view", "FUND-view"}


async def test_every_change_that_is_audited_takes_a_note_and_records_it_with_its_user():
    async with open_api() as api:
        await api.order("F1", "buy", 100, 9, client_id="mine")
        await add_staff(api)
        await api.ask("ALPHA", "POST", "/v1/firms/FUND/kill")  # so that there is one to release
        for route, allowed, body in ROUTES:
            if route.startswith("GET "):
                continue
            who = "ALPHA-control" if "ALPHA" in allowed else min(allowed)
            takes_note, before = has_parameter(route, "note"), changes(api)
            status, _ = await call(api, who, f"{route}?note=why" if takes_note else route, body)
            added = [entry for entry in changes(api) if entry not in before]
            assert (status, bool(added)) == (200, takes_note), route
            expected = who if who in STAFF else "", "why"
            assert not added or (added[0].user, added[0].note) == expected, route


async def test_what_does_not_exist_looks_like_someone_elses():
    async with open_api() as api:
        for route, allowed, _ in ROUTES:
            if "{firm}" in route or "{port}" in route:
                who = "BETA" if allowed == RUNNER else "HEDGE"
                real = await call(api, who, route, "not even JSON")
                assert real == await call(api, who, route, "{}", firm="NONE", port="NONE")
                assert real[0] == 403


async def test_a_participant_sees_nothing_of_its_sponsor_or_sibling():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/ALPHA/risk", {"gross_limit": 1234})
        await api.order("H1", "buy", 100, 9, client_id="theirs")
        for path in ("firms/ALPHA/risk", "ports/A1/risk", "firms/FUND/story?order=theirs"):
            assert (await api.send("FUND", "GET", f"/v1/{path}")).status_code == 403
        ends = [*OF_FIRMS, "risk", "orders?participants=true", "blotter?participants=true"]
        for path in ["me", "symbols/ACME", *(f"firms/FUND/{end}" for end in ends)]:
            text = (await api.send("FUND", "GET", f"/v1/{path}")).text
            assert not re.search(r"HEDGE|H1|BETA|theirs|[ :,]1234\b", text), path


async def test_refused_attempts_are_audited_and_name_no_stranger():
    async with open_api() as api:
        for who, firm in (("BETA", "FUND"), ("BETA", "NONE"), ("HEDGE", "FUND")):
            await api.send(who, "PATCH", f"/v1/firms/{firm}/risk", {"max_shares": 1})

        async def seen(who, firm):
            entries = await api.items(who, f"/v1/firms/{firm}/audit")
            assert all(entry["refused"] == "not-permitted" for entry in entries)
            return [(entry["author"], entry["firm"]) for entry in entries]

        assert await seen("FUND", "FUND") == [("another firm", "FUND")] * 2
        assert await seen("ALPHA", "FUND") == [("HEDGE", "FUND"), ("another firm", "FUND")]
        assert await seen("BETA", "BETA") == [("BETA", None)] * 2
        assert await seen("HEDGE", "HEDGE") == [("HEDGE", None)]


@pytest.mark.parametrize("header", ["Bearer", "Bearer ", "Basic secret-of-FUND", "secret-of-FUND"])
async def test_only_a_bearer_token_signs_in(header):
    async with open_api() as api:
        response = await api.send(None, "GET", "/v1/me", headers={"Authorization": header.strip()})
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")


async def test_a_new_token_ends_the_old_and_none_is_logged_or_recorded(caplog):
    caplog.set_level(logging.DEBUG)
    async with open_api() as api:
        fresh = (await api.ask(OPERATOR, "POST", "/v1/firms/FUND/token"))["token"]
        assert (await api.send("FUND", "GET", "/v1/me")).status_code == 401
        signed = {"Authorization": f"bearer {fresh}"}
        assert (await api.ask(None, "GET", "/v1/me", headers=signed))["name"] == "FUND"
        disk = api.engine.journal.disk
        journal = b"".join(disk.read(name, 0, disk.size(name)) for name in disk.names())
    for secret in (fresh, "secret-of"):
        assert secret not in caplog.text and secret.encode() not in journal


async def test_what_needs_no_token():
    async with open_api() as api:
        assert await api.get(None, "/health") == {"status": "ok"}
        page = (await api.send(None, "GET", "/schema")).text
        assert "/v1/ports/{port}/risk" in page and not re.search("<script|https?://|src=", page)
        assert "/v1/next-day" in (await api.get(None, "/schema/openapi.json"))["paths"]
