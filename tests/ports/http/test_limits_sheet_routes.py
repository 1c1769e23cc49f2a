"""`GET` and `PUT /v1/limits`."""

from base64 import b64decode, b64encode

import pytest

from exchange.model.enums import Scope
from exchange.model.events import Firm, PortSpec, SettingChanged
from ports.http import sheet_export
from ports.http.routes import limits_sheet
from support.api import config, open_api
from support.workbooks import workbook

SHEET = """firm,port,market_orders,block,max_shares,gross_limit,restricted,notes
*,,auctions-only,,10000,"$1,000,000",BOLT,
FUND,,,"iso, short-sales",,2500000,,raised in March
FUND,F1,reject,,500,,"ACME, BRK.B",
"""
LONG_LIST = [f"Z{a}{b}" for a in "ABCDEFGHIJ" for b in "ABCDEFGHIJ"]


async def put(api, sheet, who="ALPHA", status=200, headers=None, **query):
    response = await api.send(who, "PUT", "/v1/limits", None, headers, content=sheet, params=query)
    assert response.status_code == status, response.text
    return response.json()


async def export(api, who="ALPHA"):
    return await api.send(who, "GET", "/v1/limits")


def layer(api, scope, name):
    return api.engine.gate.layers.at((scope, name)).get("ALPHA", {})


def changes(answer):
    return [(c["firm"], c["port"], c["setting"], c["old"], c["new"]) for c in answer["changes"]]


async def test_a_sheet_is_one_record_and_changes_nothing_the_second_time():
    async with open_api() as api:
        records = []
        api.engine.watchers.append(records.append)
        answer = await put(api, SHEET, note="March review")
        assert len(answer["changes"]) == 9
        assert ("*", None, "gross_limit", None, 1_000_000) in changes(answer)
        assert layer(api, Scope.PORT, "F1") == {
            "market_orders": "reject",
            "max_shares": 500,
            "restricted": ["ACME", "BRK.B"],
        }
        tag = (await export(api)).headers["ETag"]
        assert (await put(api, SHEET))["changes"] == []
        assert (await export(api)).headers["ETag"] == tag
        notes = [[e.note for e in one.events if isinstance(e, SettingChanged)] for one in records]
        assert [found for found in notes if found] == [["March review"] * 9]

        answer = await put(api, "firm,port,max_shares,restricted\nFUND,F1,,ACME;BOLT\n")
        assert changes(answer)[0] == ("FUND", "F1", "max_shares", 500, None)
        entries = answer["changes"][1]["entries"]
        assert (entries["added"], entries["removed"]) == (["BOLT"], ["BRK.B"])
        assert layer(api, Scope.PORT, "F1")["market_orders"] == "reject"
        assert layer(api, Scope.FIRM, "FUND")["gross_limit"] == 2_500_000 * 10_000


async def test_the_body_is_read_whatever_its_content_type():
    kinds = ["application/json", "application/x-www-form-urlencoded", "text/csv", "multipart/x"]
    async with open_api() as api:
        for shares, kind in enumerate(kinds, 1):
            book = workbook([["firm", "max_shares"], ["HEDGE", shares]])
            for body in (f"firm,max_shares\nFUND,{shares}", book):
                answer = await put(api, body, headers={"Content-Type": kind})
                assert [change["new"] for change in answer["changes"]] == [shares]


async def test_a_change_after_the_sheet_was_read_is_a_412():
    async with open_api() as api:
        read = {"If-Match": (await export(api)).headers["ETag"]}
        await put(api, SHEET, headers=read, dry_run=True)
        await api.ask("ALPHA", "PATCH", "/v1/firms/HEDGE/risk", {"max_shares": 5})
        await put(api, SHEET, status=412, headers=read)
        assert layer(api, Scope.PORT, "F1") == {}
        await put(api, SHEET, headers={"If-Match": (await export(api)).headers["ETag"]})


async def test_every_fault_is_listed_and_nothing_changes(tmp_path):
    (tmp_path / "list.csv").write_text("ACME\n")
    sheet = (
        "firm,port,max_shares,restricted\nHEDGE,,5,\nBETA,,5,\nZETA,,5,\nFUND,B1,5,\n"
        f"FUND,H1,many,@{tmp_path}/list.csv\n"
    )
    async with open_api() as api:
        before = (await export(api)).text
        answer = await put(api, sheet, status=400)
        faults = {fault["cell"]: fault["error"] for fault in answer["faults"]}
        assert list(faults) == ["A3", "A4", "B5", "B6", "C6", "D6"]
        assert faults["A3"].replace("BETA", "ZETA") == faults["A4"]
        assert "not sent with the sheet" in faults["D6"]
        assert "row 6, column max_shares" in answer["error"]
        assert (await export(api)).text == before
        refused = await put(api, "firm,max_shares\n*,5\nALPHA,5\nHEDGE,5\n", "FUND", 400)
        assert refused["count"] == 3


async def test_a_dry_run_lists_refused_orders_and_what_deserves_a_second_look():
    async with open_api() as api:
        await put(api, "firm,max_shares,gross_limit\n*,1000,\nHEDGE,,50000\n")
        await api.order("F1", "buy", 600, 10)
        before = (await export(api)).text
        sheet = "firm,max_shares,gross_limit\n*,1000,5000\nFUND,10001,\nHEDGE,10000,\n"
        answer = await put(api, sheet, dry_run=True)
        assert [(c["firm"], c["setting"], c["kind"]) for c in answer["cautions"]] == [
            ("FUND", "max_shares", "raised"),
            ("HEDGE", "gross_limit", "removed"),
            ("FUND", "gross_limit", "below-exposure"),
        ]
        assert answer["dry_run"]["by_reason"] == {"credit-limit": 1}
        assert (await export(api)).text == before


async def test_the_export_never_has_todays_values():
    async with open_api() as api:
        await put(api, SHEET)
        before = (await export(api)).text
        await put(api, "firm,gross_limit\nFUND,9000000\nHEDGE,7\n", today=True)
        assert (await export(api)).text == before
        assert (await put(api, before))["changes"] == []
        assert layer(api, Scope.FIRM, "FUND")["gross_limit"] == 9_000_000 * 10_000
        await api.engine.risk_admin.settings.end_values_for_today()
        assert layer(api, Scope.FIRM, "HEDGE") == {}


async def test_a_lasting_sheet_says_which_values_for_today_stay_and_which_end():
    async with open_api() as api:
        lasting = "firm,gross_limit\nFUND,500000\nHEDGE,\n"
        await put(api, lasting)
        await put(api, "firm,gross_limit\nFUND,1000\nHEDGE,60000000\n", today=True)
        answer = await put(api, lasting.replace("500000", "600000"), dry_run=True)
        ended, staying = answer["warnings"]
        assert ended.endswith("today at once: gross_limit of firm FUND (1,000)")
        assert "in place of the sheet's: gross_limit of firm HEDGE (60,000,000)" in staying
        (caution,) = answer["cautions"]
        assert caution["text"].endswith("tenfold, from 1,000 for today to 600,000")
        await put(api, lasting, today=True)
        assert layer(api, Scope.FIRM, "HEDGE") == {}
        assert (await put(api, lasting))["warnings"] == []


async def test_permitting_market_orders_is_called_out_as_a_removal():
    async with open_api() as api:
        await put(api, "firm,market_orders\n*,reject\n")
        answer = await put(api, "firm,market_orders\nFUND,permit\nHEDGE,auctions-only\n")
        assert [(c["firm"], c["kind"]) for c in answer["cautions"]] == [("FUND", "removed")]


@pytest.mark.parametrize("lists_apart", [False, True])
async def test_an_export_makes_an_exact_copy(lists_apart):
    names = ["=cmd|x", "007", "'quoted'", 'A "B" , C', "@home", "#1", "-1", "TRUE", "firm", "a;b"]
    usual = config()
    market = {
        "firms": usual.firms + [Firm(name, "ALPHA") for name in names],
        "ports": usual.ports + [PortSpec(name, name, "fix") for name in names],
    }
    values = [
        {"easy_to_borrow": [], "block": [], "max_shares": 0, "gross_limit": 0},
        {"price_collar_dollars": "1.234", "net_limit": "100.125", "max_adv_percent": "0.0001"},
        {"restricted": LONG_LIST, "easy_to_borrow": [*LONG_LIST, "SYMBOL", "123"]},
        {"restricted": ["NA"], "easy_to_borrow": ["TpG", "BRK B"], "max_notional": 10**14},
        {"restricted": ["1234"], "easy_to_borrow": ["TRUE"], "block": ["iso"]},
    ]
    targets = [(scope, name) for name in names for scope in (Scope.FIRM, Scope.PORT)]
    targets.append((Scope.DEFAULT, "ALPHA"))
    async with open_api(**market) as first, open_api(**market) as second:
        for at, target in enumerate(targets):
            await first.engine.risk_admin.settings.change("ALPHA", *target, values[at % 5])
        sent = await first.send("ALPHA", "GET", "/v1/limits", params={"lists_apart": lists_apart})
        await put(second, sent.content)
        assert [layer(second, *at) for at in targets] == [layer(first, *at) for at in targets]
        text = b64decode(sent.json()["sheet"]).decode() if lists_apart else sent.text
        assert "\n'=cmd|x,'=cmd|x," in text
        assert ("@restricted-" in text) == lists_apart


async def test_a_list_that_is_sent_along_is_reported_on():
    files = {"house.csv": b"House list\nSymbol\nACME\nNOPE\n"}
    body = {
        "sheet": b64encode(b"firm,restricted\n*,@house.csv\nFUND,@house.csv\n").decode(),
        "lists": {name: b64encode(data).decode() for name, data in files.items()},
    }
    async with open_api() as api:
        answer = await api.ask("ALPHA", "PUT", "/v1/limits", body)
        (read,) = answer["lists"]
        assert (read["report"]["unmatched"], read["report"]["passed_over_count"]) == (["NOPE"], 1)
        assert layer(api, Scope.DEFAULT, "ALPHA") == {"restricted": ["ACME", "NOPE"]}


async def test_a_sheet_past_a_limit_is_refused(monkeypatch):
    async with open_api() as api:
        await put(api, b" " * (limits_sheet.MAX_SHEET_BYTES + 1), status=413)
        lists = {str(number): "" for number in range(limits_sheet.MAX_LIST_FILES + 1)}
        response = await api.send("ALPHA", "PUT", "/v1/limits", {"sheet": "", "lists": lists})
        assert "at most 500 list files" in response.json()["error"]
        monkeypatch.setattr(limits_sheet, "MAX_CHANGES", 8)
        assert "changes 9 values" in (await put(api, SHEET, status=400))["error"]
        monkeypatch.setattr(limits_sheet, "MAX_CHANGES", 9)
        monkeypatch.setattr(limits_sheet, "MAX_NOTE_COPIES_BYTES", 18)
        assert "at most 2 bytes" in (await put(api, SHEET, status=400, note="abc"))["error"]
        await put(api, SHEET, note="ab")
        monkeypatch.setattr(sheet_export, "MAX_SHEET_CHARACTERS", 300)
        assert "export -o FILE" in (await export(api)).json()["error"]
