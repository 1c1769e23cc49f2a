"""Limits in docs/limits.md on the HTTP API, each tried at its value and past it."""

import threading
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from exchange.journal.disk import MemoryDisk
from exchange.journal.records import Record
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR
from ports.http import admission, bodies, context, errors, journal_queries
from ports.http.routes import admin, audit, identity, report, symbols
from ports.http.shares import Holder, Turns
from ports.http.uploads import read_in_turn
from ports.story import sponsor_cancels
from risk.whatif import MAX_REJECTS_LISTED
from support.api import open_api
from support.raw_http import head, open_raw
from support.small_market import enter, market, order, running

ALERTS = "/v1/firms/FUND/alerts"
RESTRICTED = "/v1/firms/FUND/risk/restricted"


async def test_the_size_of_an_upload():
    async with open_raw() as (_, connect):
        statuses = []
        for size in (bodies.MAX_LIST_BYTES, bodies.MAX_LIST_BYTES + 1):
            headers = f"Content-Length: {size}", "Expect: 100-continue"
            client = await connect(head("FUND", f"PUT {RESTRICTED}", *headers))
            statuses.append(await client.status())
    assert statuses == [100, 413]


@pytest.mark.parametrize(("late_seconds", "status"), [(-0.01, 200), (0.01, 503)])
async def test_the_wait_for_a_busy_port(mock_clock, late_seconds, status):
    async with open_raw() as (api, connect):
        port = api.engine.ports["F1"]
        port.outstanding[0] = 0
        client = await connect(head(OPERATOR, "POST /v1/ports/F1/skip"))
        await wait_all_tasks_blocked(0.01)
        mock_clock.jump(admin.SETTLING_SECONDS + late_seconds)
        await wait_all_tasks_blocked(0.01)
        del port.outstanding[0]
        api.engine.notifier.notify_all()
        assert await client.status() == status


@pytest.mark.parametrize(
    "shares", [admission.CONCURRENT, journal_queries.RUNNING_QUERIES, report.REPORTS_BEING_MADE]
)
async def test_the_turns_of_each_share(shares):
    async def count_admitted(holders):
        turns, admitted = Turns(shares), []

        async def work(holder):
            with ExitStack() as held:
                await turns.take(holder, held)
                admitted.append(holder)
                await trio.sleep_forever()

        async with trio.open_nursery() as tasks:
            for holder in holders:
                tasks.start_soon(work, holder)
            await wait_all_tasks_blocked()
            count = len(admitted)
            tasks.cancel_scope.cancel()
        return count

    firm, participants, everybody = shares
    assert await count_admitted([Holder("A", "A")] * (firm + 1)) == firm
    siblings = [Holder(f"P{n}", "participants") for n in range(participants + 1)]
    assert await count_admitted(siblings) == participants
    strangers = [Holder(f"M{n}", f"M{n}") for n in range(everybody + 1)]
    assert await count_admitted(strangers) == everybody


async def test_uploads_are_read_one_at_a_time():
    begun, may_finish = [], threading.Event()

    def load_slowly(body):
        begun.append(body)
        may_finish.wait(60)

    async with trio.open_nursery() as tasks:
        for firm in ("ALPHA", "BETA"):
            tasks.start_soon(read_in_turn, firm, partial(load_slowly, firm.encode()))
        while not begun:
            await wait_all_tasks_blocked(0.01)
        await wait_all_tasks_blocked(0.05)
        at_once = len(begun)
        may_finish.set()
    assert (at_once, len(begun)) == (1, 2)


@pytest.mark.parametrize(("excess", "lines"), [(0, 1), (1, 0)])
async def test_the_journal_that_refills_the_blotters(monkeypatch, excess, lines):
    disk = MemoryDisk()
    async with open_api(disk) as api:
        await api.order("F1", "buy", 100, 9)
    recall = context.Site.recall

    async def recall_with_a_lower_limit(self):
        monkeypatch.setattr(context, "_MAX_RECALLED_BYTES", len(self._unwatched) - excess)
        await recall(self)

    monkeypatch.setattr(context.Site, "recall", recall_with_a_lower_limit)
    async with open_api(disk) as api:
        assert len(await api.items("FUND", "/v1/firms/FUND/blotter")) == lines


@pytest.mark.parametrize(
    ("ahead", "own", "listed"),
    [(0, symbols._MAX_OWN + 1, symbols._MAX_OWN), (symbols._MAX_WALKED - 1, 2, 1)],
)
async def test_the_callers_own_orders_in_a_book(ahead, own, listed):
    async with open_api() as api:
        for port, count in (("B1", ahead), ("F1", own)):
            await enter(api.engine, port, *(order(port, f"o{n}") for n in range(count)))
        assert len((await api.get("FUND", "/v1/symbols/ACME"))["own"]) == listed


async def test_the_alerts_that_come_with_the_callers_identity():
    async with open_api() as api:
        for n in range(1, 14):  # each order fills a new limit, and so passes all four thresholds
            limit = 10 * 2**n
            await api.ask("FUND", "PATCH", "/v1/firms/FUND/risk", {"gross_limit": 10 * limit})
            await api.ask("FUND", "DELETE", "/v1/firms/FUND/orders")
            await api.order("F1", "buy", limit, 10)
        me, alerts = await api.get("FUND", "/v1/me"), await api.items("FUND", ALERTS)
    assert me["alert_count"] == len(alerts) > identity.MAX_ALERTS
    assert me["alerts"] == alerts[: identity.MAX_ALERTS]


async def test_the_sponsors_cancels_that_are_remembered(monkeypatch):
    monkeypatch.setattr(sponsor_cancels, "MAX_REMEMBERED", 2)
    async with open_api() as api:
        await enter(api.engine, "F1", *(order("F1", f"o{n}") for n in range(3)))
        for n in range(3):
            await api.ask("ALPHA", "POST", "/v1/ports/F1/cancel", {"original_id": f"o{n}"})
        cancels = await api.items("FUND", "/v1/ports/F1/blotter?event=cancel")
        trail = await api.items("FUND", "/v1/firms/FUND/audit")
    assert ["by the sponsor" in line["words"] for line in cancels] == [True, True, False]
    assert sum(entry["what"].startswith("cancel order") for entry in trail) == 3


async def test_the_orders_that_a_dry_run_lists():
    count = MAX_REJECTS_LISTED + 1
    async with open_api() as api:
        await enter(api.engine, "F1", *(order("F1", f"o{n}") for n in range(count)))
        path = "/v1/firms/FUND/risk?dry_run=true"
        run = (await api.ask("FUND", "PATCH", path, {"max_shares": 1}))["dry_run"]
    assert run["refused"] == count
    assert {line["client_id"] for line in run["orders"]} == {f"o{n}" for n in range(1, count)}


@pytest.mark.parametrize("excess", [0, 1])
async def test_the_symbols_in_an_audit_entry(excess):
    listed = [f"S{n}" for n in range(audit.MAX_LISTED + excess)]
    async with open_api() as api:
        await api.ask("FUND", "PATCH", "/v1/firms/FUND/risk", {"restricted": listed})
        (entry,) = await api.items("FUND", "/v1/firms/FUND/audit")
    assert (len(entry["new"]), bool(entry.get("cut"))) == (audit.MAX_LISTED, bool(excess))


@pytest.mark.parametrize("excess", [0, 1])
async def test_the_length_of_an_error(monkeypatch, excess):
    text = "x" * (errors.LONGEST_ERROR + excess)

    async def refuse(*_):
        raise InputError(text)

    async with open_api() as api:
        monkeypatch.setattr(api.engine.operator, "next_day", refuse)
        error = (await api.send(OPERATOR, "POST", "/v1/next-day")).json()["error"]
    assert (error == text) == (not excess)
    assert error.startswith("x" * 100) and len(error) <= errors.LONGEST_ERROR


@pytest.mark.parametrize("excess", [0, 1])
async def test_the_time_for_which_a_question_reads(monkeypatch, excess):
    clock = SimpleNamespace(seconds=0)
    monkeypatch.setattr(journal_queries, "time", SimpleNamespace(monotonic=lambda: clock.seconds))

    def a_record_each_second():
        for _ in range(journal_queries.PATIENCE_SECONDS + excess):
            clock.seconds += 1
            yield Record(0, 0, 0, 0, 0, [], [])

    async with running(market()) as engine:
        _, complete = await journal_queries.Reader(engine).study(a_record_each_second(), list)
    assert complete == (not excess)
