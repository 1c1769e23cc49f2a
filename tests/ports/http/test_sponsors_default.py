"""A sponsor's default and values for today, through the routes."""

from exchange.model.events import SettingChanged
from support.api import open_api

DEFAULT = "/v1/firms/*/risk"
FUND = "/v1/firms/FUND/risk"
FROM_DEFAULT = {"author": "ALPHA", "scope": "default", "name": "ALPHA"}
ON_DEFAULT = "default * of ALPHA"


async def test_a_default_binds_and_every_view_says_so():
    async with open_api() as api:
        values = {"max_shares": 50, "gross_limit": 9000}
        assert (await api.ask("ALPHA", "PATCH", "/v1/firms/%2A/risk", values))[
            "effective"
        ] == values
        for path in (FUND, "/v1/ports/F1/risk"):
            risk = await api.get("FUND", path)
            assert risk["effective"] == risk["default"] == values
            assert risk["set_by"]["max_shares"] == [FROM_DEFAULT]
        assert (await api.get("ALPHA", "/v1/firms/ALPHA/risk"))["effective"] == {}

        answer = await api.order("F1", "buy", 100, 10, client_id="big")
        (line,) = await api.items("FUND", "/v1/ports/F1/blotter")
        (life,) = (await api.get("FUND", "/v1/ports/F1/story?order=big"))["lives"]
        order = {"symbol": "ACME", "side": "buy", "size": 100, "price": 10}
        trial = await api.ask("FUND", "POST", "/v1/ports/F1/try", order)
        for view in (answer, trial, line, life["moments"][-1]):
            assert (view["setting"], view["on"], view["limit"]) == ("max_shares", ON_DEFAULT, 50)
        await api.ask("ALPHA", "PATCH", f"{DEFAULT}?today=true", {"gross_limit": 9500})
        sources = (await api.get("FUND", "/v1/firms/FUND/exposure"))["limit_sources"]
        assert sources == {
            "gross_limit": {"set_by": "ALPHA", "on": ON_DEFAULT, "today": True, "lasting": 9000}
        }


async def test_a_value_on_the_firm_replaces_the_default_and_lists_add_up():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", DEFAULT, {"max_shares": 50})
        await api.ask("ALPHA", "PUT", f"{DEFAULT}/restricted", content=b"Symbol\nBOLT\n")
        risk = await api.ask("ALPHA", "PATCH", FUND, {"max_shares": 500, "restricted": ["ZED"]})
        assert risk["effective"] == {"max_shares": 500, "restricted": ["BOLT", "ZED"]}
        assert risk["default"] == {"restricted": ["BOLT"]}
        assert (await api.get("ALPHA", DEFAULT))["replaced_on"] == {"max_shares": ["FUND"]}

        await api.order("F1", "buy", 100, 10, client_id="ok")
        (life,) = (await api.get("FUND", "/v1/ports/F1/story?order=ok"))["lives"]
        assert {(one["setting"], one["on"]) for one in life["moments"][0]["passed"]} == {
            ("max_shares", "firm FUND"),
            ("restricted", "firm FUND"),
            ("restricted", ON_DEFAULT),
        }


async def test_a_participant_has_no_default_and_cannot_loosen_its_sponsors():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", DEFAULT, {"max_shares": 50})
        for method, path in (
            ("GET", DEFAULT),
            ("PATCH", DEFAULT),
            ("PUT", f"{DEFAULT}/restricted"),
        ):
            body = None if method == "GET" else {"max_shares": 500}
            response = await api.send("FUND", method, path, body)
            assert response.status_code == 403
            assert "FUND cannot sponsor" in response.json()["error"]
        risk = await api.ask("FUND", "PATCH", FUND, {"max_shares": 500})
        assert risk["effective"] == {"max_shares": 50}


async def test_a_dry_run_of_a_default_changes_nothing_and_a_real_change_ends_an_etag():
    async with open_api() as api:
        await api.order("F1", "buy", 100, 10)
        await api.order("A1", "buy", 100, 10)
        etag = (await api.send("ALPHA", "GET", "/v1/ports/F1/risk")).headers["etag"]
        trial = await api.ask("ALPHA", "PATCH", f"{DEFAULT}?dry_run=true", {"max_shares": 50})
        assert [order["port"] for order in trial["dry_run"]["orders"]] == ["F1"]
        assert (await api.send("ALPHA", "GET", "/v1/ports/F1/risk")).headers["etag"] == etag
        await api.ask("ALPHA", "PATCH", DEFAULT, {"max_shares": 50})
        stale = await api.send("ALPHA", "PATCH", "/v1/ports/F1/risk", {}, {"If-Match": etag})
        assert stale.status_code == 412


async def test_values_for_today_are_shown_with_what_returns():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", DEFAULT, {"max_shares": 50, "max_rate": 9})
        raised = {"max_shares": 500, "max_rate": None}
        await api.ask("ALPHA", "PATCH", f"{DEFAULT}?today=true&note=index+day", raised)
        await api.ask("ALPHA", "PUT", f"{FUND}/restricted?today=true", content=b"BOLT\n")
        today = await api.send("FUND", "GET", FUND)
        assert [(t["setting"], t["value"], t["lasting"]) for t in today.json()["today"]] == [
            ("restricted", ["BOLT"], None),
            ("max_shares", 500, 50),
            ("max_rate", None, 9),
        ]
        changes = [e for e in api.engine.audit_trail.entries() if isinstance(e, SettingChanged)]
        assert [change.note for change in changes] == ["", "", "index day", "index day", ""]

        # The same value, made lasting, is a change that a stale reader must hear of.
        await api.ask("ALPHA", "PATCH", DEFAULT, {"max_shares": 500})
        lasting = await api.send("FUND", "GET", FUND)
        assert lasting.json()["effective"] == today.json()["effective"]
        assert lasting.headers["etag"] != today.headers["etag"]


async def test_warnings_of_a_value_that_misses_participants_or_is_below_exposure():
    async with open_api() as api:

        async def warnings(path, **values):
            return " ".join((await api.ask("ALPHA", "PATCH", path, values)).get("warnings", []))

        assert "set '*'" in await warnings("/v1/firms/ALPHA/risk", max_shares=500)
        await api.order("F1", "sell", 100, 10)
        below = "$999 is below the present exposure of firm FUND, $1,000"
        assert await warnings(DEFAULT, gross_limit=1000) == ""
        assert below in await warnings(DEFAULT, gross_limit=999)
        assert await warnings(FUND, gross_limit=2000) == ""
        assert await warnings(DEFAULT, gross_limit=999) == ""
        assert below in await warnings(FUND, gross_limit=None)
        assert below in await warnings(FUND, net_limit=999)
        assert "port F1, 1 open" in await warnings("/v1/ports/F1/risk", max_open_orders=0)


async def test_a_trial_gives_the_sponsors_own_limit_only_to_the_sponsor():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/ALPHA/risk", {"gross_limit": 999})
        order = {"symbol": "ACME", "side": "buy", "size": 100, "price": 10}
        assert (await api.ask("ALPHA", "POST", "/v1/ports/F1/try", order))["limit"] == 999
        assert "limit" not in await api.ask("FUND", "POST", "/v1/ports/F1/try", order)
