"""A risk officer's routes."""

import csv
import io

import pytest
import trio

from exchange.journal.disk import MemoryDisk
from exchange.model.events import OPERATOR
from ports.http import journal_queries
from support.api import open_api
from support.direct_market import new

RISK = "/v1/ports/F1/risk"


async def test_each_effective_value_says_who_set_it():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", {"max_notional": "$1,234.50"})
        await api.ask("ALPHA", "PATCH", RISK, {"max_shares": 500, "market_orders": "reject"})
        answer = await api.ask("FUND", "PATCH", RISK, {"max_shares": 100, "market_orders": None})
        assert answer == await api.get("ALPHA", RISK)
        assert answer["effective"] == {
            "market_orders": "reject",
            "max_shares": 100,
            "max_notional": 1234.5,
        }
        assert answer["layers"] == {
            "ALPHA": {"max_shares": 500, "market_orders": "reject"},
            "FUND": {"max_shares": 100},
        }
        assert answer["inherited"] == {"ALPHA": {"max_notional": 1234.5}}
        assert {name: tuple(by[0].values()) for name, by in answer["set_by"].items()} == {
            "market_orders": ("ALPHA", "port", "F1"),
            "max_shares": ("FUND", "port", "F1"),
            "max_notional": ("ALPHA", "firm", "FUND"),
        }


async def test_a_firm_names_its_own_ports_that_have_a_value():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", RISK, {"max_shares": 500, "market_orders": "reject"})
        await api.ask("FUND", "PATCH", RISK, {"max_shares": 100})
        await api.ask("FUND", "PATCH", "/v1/ports/F2/risk", {"max_shares": 9})
        firm = await api.get("FUND", "/v1/firms/FUND/risk")
        assert firm["on_ports"] == {"market_orders": ["F1"], "max_shares": ["F1", "F2"]}
        for other in (RISK, "/v1/firms/ALPHA/risk"):
            assert "on_ports" not in await api.get("ALPHA", other)


BAD_BODIES = [
    ('{"max_rate": 1, "max_shares": -1}', 400, "max_shares"),
    ('{"max_rate": 1, "gross_limit": NaN}', 400, "gross_limit"),
    ('{"max_rate": 1, "gross_limit": 1e999}', 400, "gross_limit"),
    ('{"max_rate": 1, "max_share": 1}', 400, "max_share"),
    ('{"max_rate": 1, "max_rate": 2}', 400, "max_rate"),
    ('{"max_rate": 1, "block": ["iso", 1]}', 400, "block"),
    ('{"max_rate": 1, "restricted": ["\\ud800"]}', 400, "restricted"),
    ('{"max_rate": 1, "\\ud800": 1}', 400, "body"),
    ('{"max_rate": 1, "max_shares": ' + "9" * 5000 + "}", 400, "body"),
    ('{"max_rate": 1', 400, "body"),
    ("[" * 100_000, 400, "body"),
    ("[]", 400, "body"),
    ("", 400, "body"),
    (b"\xff\xfe\xfd", 400, "body"),
    ('{"max_rate": 1}' + " " * 2_000_000, 413, "body"),
    ('{"max_rate": 1}' + " " * 10_000_000, 413, "body"),
]


async def test_a_bad_request_names_the_field_applies_nothing_and_is_audited():
    async with open_api() as api:
        for body, status, field in BAD_BODIES:
            response = await api.send("ALPHA", "PATCH", RISK, content=body)
            assert (response.status_code, response.json()["field"]) == (status, field), body[:50]
            assert field in response.json()["error"]
        assert (await api.get("ALPHA", RISK))["layers"] == {}
        entries = await api.items("ALPHA", "/v1/firms/FUND/audit")
        assert [bool(entry["refused"]) for entry in entries] == [True] * len(BAD_BODIES)


async def test_an_oversized_body_of_unstated_length_is_refused():
    async def chunks():
        for _ in range(160):
            yield b" " * 65_536

    async with open_api() as api:
        assert (await api.send("ALPHA", "PATCH", RISK, content=chunks())).status_code == 413


@pytest.mark.parametrize("query", ["dryrun=true", "dry_run=", "dry_run=perhaps"])
async def test_a_misspelt_dry_run_is_not_taken_for_the_real_thing(query):
    async with open_api() as api:
        response = await api.send("ALPHA", "PATCH", f"{RISK}?{query}", {"max_shares": 1})
        assert (response.status_code, response.json()["field"]) == (400, query.split("=")[0])
        assert (await api.get("ALPHA", RISK))["layers"] == {}


async def test_a_save_over_a_newer_change_is_refused():
    async with open_api() as api:
        seen = {"If-Match": (await api.send("FUND", "GET", RISK)).headers["etag"]}
        saved = await api.send("ALPHA", "PATCH", RISK, {"max_shares": 5}, seen)
        assert (await api.send("FUND", "PATCH", RISK, {"max_shares": 1}, seen)).status_code == 412
        assert (await api.get("FUND", RISK))["effective"] == {"max_shares": 5}
        await api.ask("FUND", "PATCH", RISK, {}, headers={"If-Match": saved.headers["etag"]})


@pytest.mark.parametrize("query", ["", "?dry_run=true"])
async def test_a_load_reports_what_it_read_and_what_binds_nothing(query):
    sheet = b"Borrow list\nSymbol,ETB\nACME,Y\nBOLT,N\nBRKB,Y\n20250106163000\n"
    async with open_api() as api:
        answer = await api.ask("ALPHA", "PUT", f"{RISK}/easy_to_borrow{query}", content=sheet)
        report = answer["lists"]["easy_to_borrow"]
        assert (report["read"], report["column"], report["unmatched"]) == (2, "Symbol", ["BRKB"])
        assert [one["line"] for one in report["passed_over"]] == [1, 6]
        assert [warning.removeprefix("easy_to_borrow: ") for warning in answer["warnings"]] == [
            "passed over 2 lines: line 1 'Borrow list', line 6 '20250106163000'",
            "left out 1 row as not easy: BOLT (line 4: column 'ETB' is 'N')",
            "1 entry matches no symbol here: BRKB",
            "BRKB does not match BRK.B; write that if you mean it",
        ]
        answer = await api.ask("ALPHA", "PATCH", RISK + query, {"restricted": "ACME US, ACNE"})
        assert answer["warnings"] == ["restricted: 1 entry matches no symbol here: ACNE"]
        assert "warnings" not in await api.ask("ALPHA", "PATCH", RISK, {"restricted": ["acme"]})


async def test_a_net_limit_with_no_gross_limit_draws_a_warning():
    async with open_api() as api:

        async def warned(author, place, query="", **change):
            answer = await api.ask(author, "PATCH", f"/v1/{place}/risk{query}", change)
            return "no gross_limit binds" in str(answer.get("warnings"))

        assert await warned("ALPHA", "ports/F1", "?dry_run=true", net_limit=5)
        assert await warned("ALPHA", "ports/F1", net_limit=5)
        assert not await warned("ALPHA", "ports/F1", max_shares=5)
        assert not await warned("FUND", "firms/FUND", gross_limit=9)
        assert not await warned("ALPHA", "ports/F1", net_limit=6)
        assert await warned("FUND", "firms/FUND", gross_limit=None)
        assert not await warned("ALPHA", "ports/F1", net_limit=5, gross_limit=9)
        assert await warned("ALPHA", "firms/FUND", net_limit=5)  # F2 has no gross limit
        # The sponsor's own limit covers FUND, which must not learn that there is one.
        assert not await warned("ALPHA", "firms/ALPHA", gross_limit=9)
        assert not await warned("ALPHA", "firms/FUND", net_limit=5)
        assert await warned("FUND", "firms/FUND", net_limit=5)


async def test_a_list_that_fails_to_load_leaves_the_old_one():
    sheet = "Restricted list\r\n\r\nSymbol;Note\r\nbrk/b;x\r\nNA;\r\n".encode("utf-16")
    async with open_api() as api:
        await api.ask("ALPHA", "PUT", f"{RISK}/restricted", content=sheet)
        for broken in (b"", b"PK\x03\x04", b"Symbol\nACME\n???\nBOLT\n"):
            response = await api.send("ALPHA", "PUT", f"{RISK}/restricted", content=broken)
            assert (response.status_code, response.json()["field"]) == (400, "restricted")
        assert (await api.get("FUND", RISK))["effective"] == {"restricted": ["BRK.B", "NA"]}


async def test_a_dry_run_lists_todays_orders_and_changes_nothing(monkeypatch):
    async def dry_run(api):
        return await api.ask("ALPHA", "PATCH", f"{RISK}?dry_run=true", {"max_shares": 100})

    async with open_api() as api:
        await api.order("F1", "buy", 900, 9, client_id="yesterday")
        await api.ask(OPERATOR, "POST", "/v1/next-day")
        for port, size in (("F1", 100), ("F1", 101), ("F2", 500), ("B1", 500)):
            await api.order(port, "buy", size, 9, client_id=f"{port}-{size}")
        answer = await dry_run(api)
        run = answer["dry_run"]
        assert [(order["client_id"], order["reason"]) for order in run["orders"]] == [
            ("F1-101", "max-shares")
        ]
        assert (run["checked"], run["refused"], run["complete"]) == (2, 1, True)
        assert answer["effective"] == {"max_shares": 100}
        assert (await api.get("ALPHA", RISK))["effective"] == {}
        assert await api.items("ALPHA", "/v1/firms/FUND/audit") == []

        monkeypatch.setattr(journal_queries, "PATIENCE_SECONDS", 0)
        assert not (await dry_run(api))["dry_run"]["complete"]


async def test_try_names_the_layer_and_uses_up_nothing():
    async def trial(api, **order):
        body = {"symbol": "ACME", "side": "buy", "size": 100, "price": 10} | order
        answer = await api.ask("FUND", "POST", "/v1/ports/F1/try", body)
        return answer["passes"] or (answer["setting"], answer["set_by"], answer["on"])

    async with open_api() as api:
        limits = {"max_rate": 1, "gross_limit": 1100, "market_orders": "auctions-only"}
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", limits)
        await api.ask("FUND", "PATCH", RISK, {"max_shares": 200})
        assert await trial(api, size=201) == ("max_shares", "FUND", "port F1")
        assert await trial(api, size=200) == ("gross_limit", "ALPHA", "firm FUND")
        assert await trial(api, price=None) == ("market_orders", "ALPHA", "firm FUND")
        assert [await trial(api), await trial(api)] == [True, True]
        assert (await api.order("F1", "buy", 100, 10))["event"] == "new"


async def test_no_answer_leaves_before_the_journal_has_it():
    class SlowDisk(MemoryDisk):
        may_sync = None

        async def sync(self):
            if self.may_sync is not None:
                self.syncing.set()
                await self.may_sync.wait()
            await super().sync()

    disk, answers = SlowDisk(), []

    async def ask(*request):
        answers.append((await api.send("ALPHA", *request)).status_code)

    async with open_api(disk) as api, trio.open_nursery() as calls:
        disk.may_sync, disk.syncing = trio.Event(), trio.Event()
        calls.start_soon(ask, "PATCH", RISK, {"max_shares": 5})
        await disk.syncing.wait()
        calls.start_soon(ask, "GET", RISK)
        await trio.testing.wait_all_tasks_blocked(0.05)
        early = list(answers)
        disk.may_sync.set()
    assert (early, answers) == ([], [200, 200])


async def test_only_the_firm_that_set_a_kill_switch_lifts_it():
    async with open_api() as api:
        await api.order("F1", "buy", 100, 9)
        assert (await api.ask("ALPHA", "POST", "/v1/firms/FUND/kill"))["cancelled"] == 1
        assert await api.items("FUND", "/v1/firms/FUND/orders") == []
        assert (await api.send("FUND", "DELETE", "/v1/firms/FUND/kill")).status_code == 403
        assert (await api.order("F2", "buy", 100, 9))["reason"] == "killed"
        assert not (await api.ask("ALPHA", "DELETE", "/v1/firms/FUND/kill"))["killed"]
        assert (await api.order("F2", "buy", 100, 9))["event"] == "new"
        entries = await api.items("FUND", "/v1/firms/FUND/audit")
        assert [(entry["author"], entry["what"], entry["refused"]) for entry in entries[::-1]] == [
            ("ALPHA", "kill FUND", None),
            ("ALPHA", "kill FUND: nothing is open", None),
            ("FUND", "release FUND", "not-permitted"),
            ("ALPHA", "release FUND", None),
        ]


async def test_mass_cancel_by_symbol_port_and_firm():
    async with open_api() as api:
        for port in ("F1", "F2", "H1"):
            for symbol in ("ACME", "BOLT", "BRK.B"):
                await api.order(port, "buy", 100, 9, symbol)
        for query in ("symbol=", "sym=ACME", "symbol=NONE"):
            response = await api.send("ALPHA", "DELETE", f"/v1/firms/FUND/orders?{query}")
            assert response.status_code == 400
        paths = ("firms/FUND/orders?symbol=brk/b", "ports/F1/orders", "firms/FUND/orders")
        counts = [(await api.ask("ALPHA", "DELETE", f"/v1/{path}"))["cancelled"] for path in paths]
        assert counts == [2, 2, 2]
        assert (await api.get("ALPHA", "/v1/firms/ALPHA/orders?participants=true"))["total"] == 3


async def test_pages_of_orders_miss_none_while_others_come_and_go():
    async with open_api() as api:
        requests = [new(port, price=9) for _ in range(15) for port in ("F1", "F2")]
        for request in requests:
            await api.engine.ports[request.terms.port].enter([request])
        await api.engine.wait_idle()
        seen, query = [], "limit=7"
        while query:
            page = await api.get("FUND", f"/v1/firms/FUND/orders?{query}")
            seen += [order["client_id"] for order in page["items"]]
            query = page["next"] and f"limit=7&cursor={page['next']}"
            last = {"original_id": seen[-1]}
            await api.ask("FUND", "POST", f"/v1/ports/{page['items'][-1]['port']}/cancel", last)
            await api.order("F1", "buy", 1, 9)
        assert seen == [request.terms.client_id for request in reversed(requests)]


async def test_exposure_positions_and_alerts_reach_the_firm_and_its_sponsor():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", {"gross_limit": 2000})
        await api.order("F1", "buy", 100, 10)
        await api.order("B1", "sell", 60, 10)
        await api.order("F2", "sell", 40, 11)
        for who in ("FUND", "ALPHA"):
            exposure = await api.get(who, f"/v1/firms/{who}/exposure")
            assert (exposure["gross"], exposure["net"], exposure["bought"]) == (1440, 560, 600)
            alerts = await api.items(who, f"/v1/firms/{who}/alerts")
            assert [(alert["percent"], alert["limit"]) for alert in alerts] == [
                (70, 2000),
                (50, 2000),
            ]
        [position] = await api.items("FUND", "/v1/firms/FUND/positions")
        assert (position["symbol"], position["position"]) == ("ACME", 60)
        assert (await api.get("FUND", "/v1/firms/FUND/exposure/history"))[-1]["gross"] == 1440
        assert await api.items("HEDGE", "/v1/firms/HEDGE/alerts") == []


async def test_the_audit_trail_has_old_and_new_values_and_outlives_a_restart():
    disk = MemoryDisk()
    async with open_api(disk) as api:
        for limit in (1000.5, 2000, None):
            await api.ask("ALPHA", "PATCH", RISK, {"gross_limit": limit})
    async with open_api(disk) as api:
        first = await api.get("FUND", "/v1/firms/FUND/audit?limit=2")
        rest = await api.items("FUND", f"/v1/firms/FUND/audit?cursor={first['next']}")
        changes = [(entry["old"], entry["new"]) for entry in first["items"] + rest]
        assert changes == [(2000, None), (1000.5, 2000), (None, 1000.5)]


async def test_a_change_of_a_long_list_is_told_briefly_and_exported_whole():
    symbols = [f"S{number}" for number in range(1000)]
    async with open_api() as api:
        for listed in (symbols, ["ACME", *symbols[10:]]):
            await api.ask("ALPHA", "PATCH", RISK, {"restricted": listed})
        entry = (await api.items("FUND", "/v1/firms/FUND/audit"))[0]
        assert entry["what"] == "set restricted on port F1; added ACME; removed 10"
        assert (entry["cut"], len(entry["new"])) == (True, 200)
        assert "S999" in (await api.send("FUND", "GET", "/v1/firms/FUND/audit.csv")).text


async def test_exports_keep_a_members_text_as_text():
    ids = ['=HYPERLINK("x")', "+1", "-2", "@SUM(A1)", "0012", "plain, with a comma"]
    async with open_api() as api:
        for client_id in ids:
            await api.order("F1", "buy", 100, 9, client_id=client_id)
        for name in ("orders", "blotter"):
            response = await api.send("ALPHA", "GET", f"/v1/firms/FUND/{name}.csv")
            rows = list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))
            assert [row["client_id"] for row in rows[::-1]] == [*(f"'{i}" for i in ids[:5]), ids[5]]
