"""`GET /v1/report` and `gatebook risk report`."""

import datetime as dt
import json
from functools import partial

import trio
from click.testing import CliRunner

from exchange.journal.disk import FolderDisk
from exchange.model.enums import Scope
from ports.cli import main
from ports.http.routes import report as route
from ports.report.making import make_report
from support.api import open_api, token
from support.cluster import GATEWAYS, market, open_roles, trade_across
from support.reports import request_of, words


async def test_the_route_refuses_bad_requests(monkeypatch):
    async with open_api() as api:
        today = api.engine.gate.day.date
        for who, query, status, expected in (
            ("ALPHA", "from=yesterday", 400, "from must be a date"),
            ("ALPHA", "to=2024-02-30", 400, "to must be a date"),
            ("ALPHA", "from=2024-03-05&to=2024-03-04", 400, "is after to"),
            ("ALPHA", "from=2999-01-01", 400, "after the present trading day"),
            ("ALPHA", "from=2001-01-01", 400, "366 days"),
            ("ALPHA", f"form={today}", 400, "not a parameter"),
            ("ALPHA", "firm=FUND&firm=HEDGE", 400, "given twice"),
            ("ALPHA", "firm=NOBODY", 403, "not-permitted"),
            ("BETA", "firm=FUND", 403, "not-permitted"),
            ("FUND", "firm=ALPHA", 403, "not-permitted"),
        ):
            response = await api.send(who, "GET", f"/v1/report?{query}")
            assert (response.status_code, expected in response.text) == (status, True), query
        for days_back, status in ((365, 200), (366, 400)):
            first = dt.date.fromisoformat(today) - dt.timedelta(days_back)
            assert (await api.send("FUND", "GET", f"/v1/report?from={first}")).status_code == status
        monkeypatch.setattr(route, "MAX_FIRMS", 2)
        assert "name one" in (await api.send("ALPHA", "GET", "/v1/report")).text

        response = await api.send("ALPHA", "GET", f"/v1/report?firm=FUND&from={today}&to={today}")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert response.headers["content-security-policy"].startswith("default-src 'none'; style-src")
    facts = json.loads(response.headers["gatebook-report"])
    assert (facts["complete"], facts["firms"], facts["last_day"]) == (True, 1, today)


async def test_a_firm_may_have_two_reports_under_way_and_orders_go_on(monkeypatch):
    allowed, statuses = trio.Event(), []

    async def make_later(*arguments):
        await allowed.wait()
        return await make_report(*arguments)

    async def ask():
        statuses.append((await api.send("FUND", "GET", "/v1/report")).status_code)
        await api.order("F1", "buy", 100, 9)
        allowed.set()

    monkeypatch.setattr(route, "make_report", make_later)
    async with open_api() as api, trio.open_nursery() as tasks:
        for _ in range(3):
            tasks.start_soon(ask)
    assert statuses == [429, 200, 200]


async def test_the_command_writes_a_whole_file_or_none(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    output = folder / "report.html"
    async with open_api(FolderDisk(tmp_path / "data")) as api:
        await api.order("F1", "buy", 123, 9)
        environment = {"GATEBOOK_URL": str(api.client.base_url), "GATEBOOK_TOKEN": token("ALPHA")}

        async def run(*arguments):
            command = ["risk", "report", *map(str, arguments)]
            invoke = partial(CliRunner().invoke, main, command, env=environment)
            return await trio.to_thread.run_sync(invoke)

        for arguments, status, expected in (
            (["--from", "3/4/2024", "-o", output], 2, "must be a date"),
            (["NOBODY", "-o", output], 1, "not-permitted"),
            (["-o", folder / "missing" / "report.html"], 2, "cannot write"),
            (["-o", folder], 2, "cannot write"),
            ([], 2, "--output"),
        ):
            result = await run(*arguments)
            assert (result.exit_code, expected in result.stderr) == (status, True), result.output
        assert not list(folder.iterdir())

        result = await run("--to", "2999-01-01", "-o", output)
    assert result.exit_code == 0, result.output
    assert "3 firms, 1 trading day" in result.stdout and "have not happened" in result.stderr
    assert list(folder.iterdir()) == [output]
    assert "$1,107" in output.read_text(encoding="utf-8")


async def test_a_gateway_reports_on_its_own_members(valkey):
    async with open_roles(market(valkey)) as roles:
        await roles.start(1, 2, *GATEWAYS)
        gateway = roles.running["main"]
        await gateway.risk_admin.change_settings("ALPHA", Scope.FIRM, "ALPHA", {"net_limit": 4000})
        await trade_across(roles)
        report = await make_report(gateway.journal.disk, request_of(gateway), "ALPHA", 60)
    text = words(report.html.decode())
    assert json.loads(report.facts)["complete"]
    assert "ALPHA $1,000 25.0% net 1 0 0 1 0 0 13 of 14" in text and "BETA" not in text
