"""The audit trail's users, notes and filters, and who may read which."""

import csv
import io
from urllib.parse import quote

from exchange.journal import audit_trail
from exchange.model.enums import StaffRole
from exchange.model.events import OPERATOR, AuditNote
from exchange.rules.trading_hours import MINUTE, SECOND
from ports.engine.auditor import MAX_NOTE_LENGTH
from support.api import open_api, token
from support.server import digest

MARCH_2_IN_NEW_YORK = 1_772_427_600 * SECOND  # 2026-03-02, at midnight
DAY = 24 * 60 * MINUTE


async def change(api, who, firm, query="", **values):
    await api.ask(who, "PATCH", f"/v1/firms/{firm}/risk?{query}", values)


async def add_user(api, firm, name, role=StaffRole.CONTROL):
    await api.engine.staff.add(firm, name, role, digest(token(name)))


async def trail(api, who, query="", firm=None):
    return await api.items(who, f"/v1/firms/{firm or who}/audit?{query}")


async def rows(api, who, query=""):
    answer = await api.send(who, "GET", f"/v1/firms/{who}/audit.csv?{query}")
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def add_old_entries(api, *times):
    for time in times:
        number = api.engine.gate.take_gate_seq()
        api.engine.audit_trail.add(AuditNote(time, number, "FUND", "FUND", "old"))


async def test_the_length_of_a_note():
    longest = "\N{ROCKET}" * MAX_NOTE_LENGTH  # twelve bytes each in a URL
    async with open_api() as api:
        refused = await api.send("FUND", "POST", f"/v1/firms/FUND/kill?note={quote(longest)}x")
        assert (refused.status_code, refused.json()["field"]) == (400, "note")
        assert not api.engine.gate.killed_by("FUND")
        await change(api, "FUND", "FUND", f"note={quote(longest)}", max_shares=5)
        assert [entry["note"] for entry in await trail(api, "FUND")] == [longest, None]


async def test_a_note_stays_text():
    note = '=HYPERLINK("x"), a;b & 5%\r\nnext\x1b[2J'
    async with open_api() as api:
        await change(api, "FUND", "FUND", f"note={quote(note)}", max_shares=5)
        assert (await trail(api, "FUND"))[0]["note"] == note
        (row,) = await rows(api, "FUND")
        assert row["note"].startswith('\'=HYPERLINK("x"), a;b & 5%') and row["note"].isprintable()


async def test_users_and_notes_are_read_only_by_their_firm_and_its_sponsor():
    async with open_api() as api:
        for firm, name in (("ALPHA", "dana"), ("FUND", "lee"), ("BETA", "kim")):
            await add_user(api, firm, name)
            await api.send(name, "PATCH", f"/v1/firms/FUND/risk?note=by+{firm}", {"max_shares": 5})
        await api.ask(OPERATOR, "POST", "/v1/ports/F1/disconnect?note=by+operator")

        async def attributions(who, query=""):
            entries = await trail(api, who, query)
            return {(entry["user"], entry["note"]) for entry in entries} - {(None, None)}

        assert await attributions("FUND") == {("lee", "by FUND")}
        assert await attributions("ALPHA") == {("lee", "by FUND"), ("dana", "by ALPHA")}
        assert await attributions("BETA") == {("kim", "by BETA")}
        assert await attributions("ALPHA", "user=Dana") == {("dana", "by ALPHA")}
        assert await trail(api, "FUND", "user=dana") == await trail(api, "ALPHA", "user=kim") == []
        assert "dana" not in str(await rows(api, "FUND"))


async def test_an_entry_says_that_a_value_is_for_today_and_that_the_roll_ended_it():
    async with open_api() as api:
        await change(api, "ALPHA", "*", max_shares=100)
        await change(api, "ALPHA", "*", "today=true", max_shares=900)
        await api.ask(OPERATOR, "POST", "/v1/next-day")
        entries = await trail(api, "ALPHA", "firm=*")
        assert [(e["new"], e["today"], e["restores_lasting"]) for e in entries] == [
            (100, False, True),
            (900, True, False),
            (100, False, False),
        ]
        assert {(entry["firm"], entry["on"]) for entry in entries} == {("*", "default * of ALPHA")}
        restored, raised, _ = (row["what"] for row in await rows(api, "ALPHA"))
        assert restored.endswith("back to its lasting value") and raised.endswith("for today only")


async def test_a_participant_sees_the_changes_of_the_default_that_bound_it():
    async with open_api() as api:
        await change(api, "ALPHA", "*", max_shares=1)
        await change(api, "ALPHA", "FUND", max_shares=50, restricted=["ACME"])
        await change(api, "ALPHA", "*", max_shares=2, restricted=["BOLT"])
        await change(api, "ALPHA", "FUND", max_shares=None)
        await api.engine.operator.add_firm("NEW", "ALPHA", digest(token("NEW")))
        await change(api, "ALPHA", "*", max_shares=3)

        async def defaults(who):
            return [entry["new"] for entry in await trail(api, who, "firm=*")]

        assert await defaults("FUND") == [3, ["BOLT"], 1]
        assert await defaults("HEDGE") == await defaults("ALPHA") == [3, ["BOLT"], 2, 1]
        assert await defaults("NEW") == [3]
        assert await defaults("BETA") == []


async def test_filters_combine_and_agree_in_json_and_csv():
    async with open_api() as api:
        await add_user(api, "ALPHA", "dana")
        await change(api, "dana", "FUND", max_shares=1, max_rate=2)
        await change(api, "dana", "HEDGE", max_shares=3)
        await change(api, "ALPHA", "FUND", max_shares=4)
        for query, values in {
            "firm=FUND": [4, 2, 1],
            "setting=max_shares": [4, 3, 1],
            "user=dana": [3, 2, 1],
            "firm=FUND&setting=max_shares&user=dana": [1],
        }.items():
            assert [entry["new"] for entry in await trail(api, "ALPHA", query)] == values
            assert [int(row["new"]) for row in await rows(api, "ALPHA", query)] == values
        page = await api.get("ALPHA", "/v1/firms/ALPHA/audit?user=dana&limit=2")
        (last,) = await trail(api, "ALPHA", f"user=dana&cursor={page['next']}")
        assert (page["total"], page["complete"], last["new"]) == (3, True, 1)


async def test_a_day_runs_from_midnight_to_midnight_in_new_york():
    async with open_api() as api:
        add_old_entries(api, *(MARCH_2_IN_NEW_YORK + t for t in (-SECOND, 0, DAY - SECOND, DAY)))
        entries = await trail(api, "FUND", "from=2026-03-02&to=2026-03-02")
        times = [entry["time"][:19] for entry in entries]
        assert times == ["2026-03-02T23:59:59", "2026-03-02T00:00:00"]


async def test_a_filter_that_cannot_be_understood_is_refused():
    queries = """setting=max_share from=2026-02-30 to=3/2/2026 from=20260302 user= user=a+b
        from=2026-03-03&to=2026-03-02 firm=HEDGE firm=NONE user=a&user=b usr=dana since=2026-03-02
        settings=max_shares User=dana"""
    async with open_api() as api:
        for query in queries.split():
            for end in ("audit", "audit.csv"):
                answer = await api.send("FUND", "GET", f"/v1/firms/FUND/{end}?{query}")
                assert (answer.status_code, answer.json()["field"]) == (400, query.split("=")[0])


async def test_a_trail_that_has_lost_entries_of_the_range_says_so(monkeypatch):
    monkeypatch.setattr(audit_trail, "MAX_AUDIT_ENTRIES", 2)
    async with open_api() as api:
        add_old_entries(api, *(MARCH_2_IN_NEW_YORK + days * DAY for days in range(3)))
        for query, complete in (("", False), ("from=2026-03-03", False), ("from=2026-03-04", True)):
            page = await api.get("ALPHA", f"/v1/firms/ALPHA/audit?{query}")
            assert (page["complete"], page["warning"] is None) == (complete, complete)
        assert "up to 2026-03-03" in (await rows(api, "FUND", "to=2026-03-02"))[-1]["what"]
        whole = await api.send("FUND", "GET", "/v1/firms/FUND/audit.csv")
        assert "may be missing" in whole.headers["gatebook-warning"]
        assert (await api.get("BETA", "/v1/firms/BETA/audit"))["complete"]
