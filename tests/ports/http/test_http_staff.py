"""Named users over HTTP: their names and tokens, and what ends when one is removed."""

import logging

import httpx
import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from exchange.model.enums import Scope, StaffRole
from exchange.model.events import OPERATOR
from ports.engine.staff_admin import MAX_USERS
from ports.http import export
from support.api import open_api, token
from support.server import digest

USERS = "/v1/firms/ALPHA/users"


async def add_dana(api, role=StaffRole.CONTROL):
    await api.engine.staff.add("ALPHA", "dana", role, digest(token("dana")))


async def test_a_token_is_shown_once_and_neither_it_nor_its_digest_again(caplog):
    caplog.set_level(logging.DEBUG)
    async with open_api() as api:
        added = await api.ask("ALPHA", "POST", USERS, {"name": "d.o+x@a.com", "role": "view"})
        secret = added.pop("token")
        assert added == {"firm": "ALPHA", "name": "d.o+x@a.com", "role": "view"}
        assert await api.items("ALPHA", USERS) == [added]
        signed = {"Authorization": f"Bearer {secret}"}
        me = await api.ask(None, "GET", "/v1/me", headers=signed)
        assert (me["name"], me["user"]) == ("ALPHA", "d.o+x@a.com")
        assert (me["role"], me["firm_role"]) == ("view", "member")
        own = await api.get("ALPHA", "/v1/me")
        assert (own["user"], own["role"]) == (None, "member")
        taken = {"token_sha256": digest(secret)}
        assert (await api.send(OPERATOR, "POST", "/v1/firms/BETA/token", taken)).status_code == 400
        assert await api.ask("ALPHA", "DELETE", f"{USERS}/d.o%2Bx%40a.com") == added
        assert (await api.send(None, "GET", "/v1/me", headers=signed)).status_code == 401
        shown = (await api.send("ALPHA", "GET", "/v1/firms/ALPHA/audit.csv")).text
        disk = api.engine.journal.disk
        journal = b"".join(disk.read(name, 0, disk.size(name)) for name in disk.names())
    assert "add user d.o+x@a.com of ALPHA, role view" in shown and "remove user" in shown
    assert secret.encode() not in journal
    assert not any(text in shown + caplog.text for text in (secret, digest(secret)))


async def test_a_bad_name_or_role_is_refused():
    async with open_api() as api:
        await add_dana(api)
        names = ("", "dana", "DANA", "=cmd", "a b", "a/b", "..", "d\u0430na", "x\n", "x" * 65, 5)
        bodies = [({"name": name, "role": "view"}, "name") for name in names]
        bodies += [({"name": "lee", "role": "admin"}, "role"), ({"name": "lee"}, "role")]
        for body, field in bodies:
            answer = await api.send("ALPHA", "POST", USERS, body)
            assert (answer.status_code, answer.json()["field"]) == (400, field), body
        assert "no user" in (await api.send("ALPHA", "DELETE", f"{USERS}/lee")).json()["error"]
        await api.ask("ALPHA", "POST", USERS, {"name": "x" * 64, "role": "view"})
        await api.ask("BETA", "POST", "/v1/firms/BETA/users", {"name": "dana", "role": "view"})
        assert [user["name"] for user in await api.items("ALPHA", USERS)] == ["dana", "x" * 64]


async def test_the_users_of_one_firm():
    async with open_api() as api:
        for number in range(MAX_USERS):
            await api.engine.staff.add("ALPHA", f"u{number}", StaffRole.VIEW, digest(str(number)))
        body = {"name": "dana", "role": "view"}
        assert f"{MAX_USERS} users" in (await api.send("ALPHA", "POST", USERS, body)).text
        await api.ask("ALPHA", "DELETE", f"{USERS}/u0")
        await api.ask("ALPHA", "POST", USERS, body)


async def test_a_removed_users_stream_ends_without_waiting_for_a_beat(mock_clock):
    async with open_api() as api:
        await add_dana(api, StaffRole.VIEW)
        signed = {"Authorization": f"Bearer {token('dana')}"}
        async with api.client.stream("GET", "/v1/stream", headers=signed) as stream:
            lines = stream.aiter_lines()
            assert (await anext(lines)).startswith("data: ")
            await api.ask("ALPHA", "DELETE", f"{USERS}/dana")
            assert [line async for line in lines if line] == []


async def test_a_removed_users_waiting_change_is_not_made():
    async with open_api() as api:
        await add_dana(api)
        answers = []

        async def change():
            path = "/v1/firms/FUND/risk"
            answers.append(await api.send("dana", "PATCH", path, {"max_shares": 1}))

        other_change = api.engine.risk_admin.settings._locks["ALPHA"]
        async with other_change, trio.open_nursery() as tasks:
            tasks.start_soon(change)
            while not other_change.statistics().tasks_waiting:
                await wait_all_tasks_blocked(0.01)
            await api.ask("ALPHA", "DELETE", f"{USERS}/dana")
        assert answers[0].status_code == 401 and "removed" in answers[0].text
        await api.engine.wait_idle()
        assert not api.engine.gate.layers.at((Scope.FIRM, "FUND"))


async def test_a_removed_users_download_cannot_pass_for_whole(monkeypatch):
    async with open_api() as api:
        await add_dana(api)
        write_lines = export._lines

        def remove_after_the_headings(rows):
            if rows[0][0] != "number":
                api.engine.staff.remove_all("ALPHA", "of a test")
            return write_lines(rows)

        monkeypatch.setattr(export, "_lines", remove_after_the_headings)
        with pytest.raises(httpx.RemoteProtocolError):
            await api.send("dana", "GET", "/v1/firms/ALPHA/audit.csv")


async def test_a_firms_new_token_removes_its_users_and_no_others():
    async with open_api() as api:
        await add_dana(api)
        await api.engine.staff.add("FUND", "lee", StaffRole.VIEW, digest(token("lee")))
        answer = await api.ask(OPERATOR, "POST", "/v1/firms/ALPHA/token")
        assert answer["users_removed"] == ["dana"]
        assert (await api.send("dana", "GET", "/v1/me")).status_code == 401
        assert (await api.get("lee", "/v1/me"))["user"] == "lee"
        newest, _ = await api.items(OPERATOR, "/v1/audit")
        assert newest["what"] == "remove user dana of ALPHA, because the firm's token was replaced"
