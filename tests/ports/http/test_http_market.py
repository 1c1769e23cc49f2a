"""The ticket, the blotter, the market, the stream, and the operator's routes."""

import json
from contextlib import asynccontextmanager
from types import SimpleNamespace

import msgspec
import pytest
import trio
from prometheus_client.parser import text_string_to_metric_families

from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.journal.records import Record
from exchange.model.events import OPERATOR
from ports.client import Client
from ports.http import history, journal_index, order_index, recent
from ports.http.routes import story, stream
from ports.server.connection import serve_connection
from ports.story.explain import explain
from support.api import open_api, token


async def operate(api, path, body=None, method="POST"):
    return await api.ask(OPERATOR, method, f"/v1/{path}", body)


@asynccontextmanager
async def logged_on(api, port, protocol="fix"):
    near, far = trio.testing.memory_stream_pair()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(serve_connection, api.engine, far, protocol, "127.0.0.1")
        async with Client(port, protocol).over(near) as client:
            yield client


@pytest.mark.parametrize(("port", "protocol"), [("F1", "fix"), ("F2", "boe")])
async def test_a_tickets_order_is_reported_to_the_ports_own_session(port, protocol):
    async with open_api() as api, logged_on(api, port, protocol) as client:
        connected = [
            p["name"]
            for p in (await api.get("FUND", "/v1/me"))["firms"][0]["ports"]
            if p["connected"]
        ]
        await api.order(port, "buy", 100, "9.50", client_id="one")
        change = {"original_id": "one", "client_id": "two", "price": 9.51}
        replaced = await api.ask("FUND", "POST", f"/v1/ports/{port}/replace", change)
        cancelled = await api.ask(
            "ALPHA", "POST", f"/v1/ports/{port}/cancel", {"original_id": "two"}
        )
        assert connected == [port]
        assert (replaced["price"], replaced["reason"]) == (9.51, "price-changed")
        assert (cancelled["event"], cancelled["state"]) == ("cancel", "cancelled")
        kinds = [(await client.receive()).kind for _ in range(3)]
        assert kinds == ["accepted", "replaced", "cancelled"]


async def test_a_bad_ticket_names_its_field():
    faults = [
        *[("price", value) for value in (0, -1, "NaN", "x", 1e300, "1.00001", True)],
        *[("size", value) for value in (-1, 1.5, 2**64)],
        *[("client_id", value) for value in ("", "a\x01b", "é", "x" * 21)],
        *[("symbol", "<b>"), ("side", "long"), ("venue", "MOON"), ("prize", 1)],
    ]
    async with open_api() as api:
        for field, value in faults:
            order = {"symbol": "ACME", "side": "buy", "size": 1, field: value}
            response = await api.send("FUND", "POST", "/v1/ports/F2/orders", order)
            assert (response.status_code, response.json()["field"]) == (400, field), value
        assert api.engine.stats.requests == 0


async def test_the_blotter_filters_and_pages_and_a_story_tells_why():
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", {"market_orders": "reject"})
        first = await api.order("F1", "buy", 100, 9, client_id="a")
        await api.order("F2", "buy", 100, None, "BOLT", client_id="b")
        await api.order("H1", "sell", 100, 9, client_id="c")

        async def lines(query):
            found = await api.items("ALPHA", f"/v1/firms/ALPHA/blotter?participants=true&{query}")
            return " ".join(f"{line['client_id']}:{line['event']}" for line in found)

        assert await lines("") == "c:fill a:fill c:new b:refused a:new"
        assert await lines("event=refused,new&search=B") == "b:refused"
        assert await lines("symbol=bolt") == await lines("reason=market-order-check") == "b:refused"
        page = await api.get("ALPHA", "/v1/firms/ALPHA/blotter?participants=true&limit=2")
        assert await lines(f"cursor={page['next']}") == "c:new b:refused a:new"

        [life] = (await api.get("FUND", f"/v1/ports/F1/story?order={first['order_id']}"))["lives"]
        assert [moment["event"] for moment in life["moments"]] == ["new", "fill"]
        assert life["moments"][0]["passed"][0]["set_by"] == "ALPHA"


@pytest.mark.parametrize(
    ("away_size", "events"),
    [(300, "new routed fill"), (100, "new routed fill returned cancel")],
)
async def test_a_routed_ioc_order_is_accepted_once_in_the_blotter(away_size, events):
    async with open_api() as api:
        await operate(api, "symbols/ACME/quote", {"bid": 9, "ask": 9.1, "ask_size": away_size})
        await api.order("F1", "buy", 300, 9.1, tif="ioc")
        await api.engine.wait_idle()
        lines = await api.items("FUND", "/v1/ports/F1/blotter")
    assert " ".join(line["event"] for line in reversed(lines)) == events


async def test_a_story_is_the_same_from_a_bookmark_as_from_the_start(monkeypatch):
    made = []
    monkeypatch.setattr(journal_index, "BOOKMARK_SPACING_BYTES", 1)
    monkeypatch.setattr(
        history, "Bookmarks", lambda e: made.append(journal_index.Bookmarks(e)) or made[0]
    )
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", {"max_shares": 500})
        await operate(api, "symbols/ACME/quote", {"bid": 9})
        await operate(api, "symbols/ACME/sscb", {"on": True})
        made[0].make_if_due()
        first = await api.order("F1", "short", 100, 9, client_id="first-id")
        made[0].make_if_due()
        change = {"original_id": "first-id", "client_id": "second-id", "size": 200}
        await api.ask("FUND", "POST", "/v1/ports/F1/replace", change)
        await api.order("F1", "buy", 900, 9, client_id="too-big")

        records = [record for _, record in read_records(api.engine.journal.disk)]
        monkeypatch.setattr(story, "history", None)
        for name in (first["order_id"], "second-id", "too-big"):
            told = await api.get("FUND", f"/v1/firms/FUND/story?order={name}")
            assert told["lives"] == msgspec.to_builtins(explain(records, name))
            assert told["lives"][0]["moments"][0]["breaker"]


async def test_the_blotter_and_the_trades_outlive_a_restart():
    disk = MemoryDisk()
    async with open_api(disk) as api:
        await api.order("F1", "buy", 100, 9, client_id="before")
        await api.order("B1", "sell", 100, 9)
    async with open_api(disk) as api:
        await api.order("F1", "buy", 100, 9, client_id="after")
        for _ in range(2):
            lines = await api.items("FUND", "/v1/ports/F1/blotter")
            assert [line["client_id"] for line in lines] == ["after", "before", "before"]
        assert len((await api.get("FUND", "/v1/symbols/ACME"))["trades"]) == 1


def test_what_is_kept_for_the_blotter_is_bounded():
    kept = recent.Recent(None)
    for number in range(100):
        kept.watch(Record(0, 0, 0, 0, number, [None] * 1000, []))
    taken = []
    kept.take_in = taken.extend
    kept.sort()
    assert [record.first_event_seq for record in taken] == list(range(70, 100))


@pytest.mark.parametrize("events_a_second", [10_000, 100_000, 1_000_000])
def test_the_sorting_of_a_flood_is_bounded_by_time(monkeypatch, events_a_second):
    now = 0
    monkeypatch.setattr(recent, "time", SimpleNamespace(monotonic=lambda: now))
    kept, taken = recent.Recent(None), []
    kept.take_in = taken.extend
    for tenth in range(1, 121):
        now = tenth / 10
        for _ in range(events_a_second // 10_000 if tenth <= 100 else 0):
            kept.watch(last := Record(0, 0, 0, 0, 0, [None] * 1000, []))
        kept.sort()
    now += 1
    kept.sort()
    assert taken[-1] is last
    # A full queue at each end, and what is earned from the flood's first sort to its last.
    allowed = 2 * recent.UNSORTED_EVENTS + 9.9 * recent.SORTED_A_SECOND
    # The last run came out of the last queue, and less than a record's worth may be unspent.
    least = allowed - recent._MIN_EVENTS_SORTED - 1000
    assert min(10 * events_a_second, least) <= 1000 * len(taken) <= allowed


async def test_open_orders_by_symbol_follow_the_book(monkeypatch):
    monkeypatch.setattr(order_index, "_SPARE_IDS", 0)
    async with open_api() as api:

        async def found(symbol, more=""):
            page = await api.get("FUND", f"/v1/firms/FUND/orders?symbol={symbol}{more}")
            return "".join(order["client_id"] for order in page["items"]), page["next"]

        async def cancel(names):
            for name in names:
                await api.ask("FUND", "POST", "/v1/ports/F1/cancel", {"original_id": name})

        assert await found("ACME") == ("", None)
        for name, symbol in zip("abcd", ["ACME", "BOLT", "ACME", "ACME"], strict=True):
            await api.order("F1", "buy", 100, 9, symbol, client_id=name)
        assert await found("bolt") == ("b", None)
        await api.order("F2", "buy", 100, 9, client_id="e")
        await api.order("F1", "buy", 100, 9, client_id="f")
        await cancel("d")
        first, cursor = await found("ACME", "&limit=3")
        assert (first, await found("ACME", f"&cursor={cursor}")) == ("fec", ("a", None))
        await cancel("bf")  # most of the index is now stale, and it is built again
        assert (await found("ACME"), await found("BOLT")) == (("eca", None), ("", None))


async def test_a_symbol_shows_what_is_displayed_and_the_callers_place_in_it():
    async with open_api() as api:
        await operate(api, "symbols/ACME/quote", {"bid": 8.9, "ask": "9.10", "ask_size": 300})
        await api.order("B1", "buy", 900, 9, floor=200)
        await api.order("B1", "buy", 500, 9.05, hidden=True)
        await api.order("F1", "buy", 100, 9, client_id="mine")
        await api.order("B1", "sell", 100, 9.05)
        await operate(api, "symbols/ACME/sale", {"price": 9})
        market = await api.get("FUND", "/v1/symbols/acme")
    assert (market["bids"], market["asks"]) == ([{"price": 9, "size": 300}], [])
    assert (market["nbb"], market["nbo"], market["last"]) == (9, 9.1, 9)
    assert (market["breaker"], market["trigger_price"], market["permitted_price"]) == (
        True,
        9,
        9.01,
    )
    assert [(o["client_id"], o["place"], o["ahead"]) for o in market["own"]] == [("mine", 2, 200)]
    assert [(t["price"], t["away"]) for t in market["trades"]] == [(9, True), (9.05, False)]


async def test_a_tape_is_played_whole_or_not_at_all():
    good = {"type": "sale", "price": 10.5}
    async with open_api() as api:
        bad = {"events": [good, {"type": "quote", "bid": -1}]}
        response = await api.send(OPERATOR, "POST", "/v1/symbols/ACME/tape", bad)
        assert (response.status_code, response.json()["field"]) == (400, "bid")
        assert (await api.get("FUND", "/v1/symbols/ACME"))["last"] is None
        assert await operate(api, "symbols/ACME/tape", {"events": [good]}) == {
            "quotes": 0,
            "sales": 1,
        }


async def test_halts_and_away_venues():
    async with open_api() as api:
        await operate(api, "halt", {"level": 3})
        assert (await api.order("F1", "buy", 100, 9, "BOLT"))["reason"] == "halted"
        await operate(api, "resume")
        assert not (await api.get("FUND", "/v1/symbols/BOLT"))["halted"]

        await operate(api, "symbols/ACME/quote", {"venue": "arca", "ask": 10})
        await operate(api, "venues/arca", {"mode": "silent"}, "PUT")
        await api.order("F1", "buy", 100, 10)
        assert (await api.items("FUND", "/v1/ports/F1/orders?symbol=ACME"))[0]["state"] == "pending"
        await operate(api, "venues/arca", {"mode": "normal"}, "PUT")
        await api.engine.wait_idle()
        assert (await api.items("FUND", "/v1/firms/FUND/positions"))[0]["bought"] == 100


async def test_what_the_operator_adds_trades_and_outlives_a_restart():
    disk = MemoryDisk()
    async with open_api(disk) as api:
        await operate(api, "symbols", {"symbol": "bf/b", "close": "41.25"})
        issued = await operate(api, "firms", {"name": "NEW", "sponsor": "BETA"})
        await operate(api, "ports", {"name": "N1", "owner": "NEW"})
        await operate(api, "ports/N1/sequence", {"next_in": 40}, "PUT")
    async with open_api(disk) as api:
        signed = {"Authorization": f"Bearer {issued['token']}"}
        order = {"symbol": "BF.B", "side": "buy", "size": 100, "price": 41}
        await api.ask(None, "POST", "/v1/ports/N1/orders", order, headers=signed)
        assert (await api.get("BETA", "/v1/firms/BETA/exposure"))["gross"] == 4100
        assert (await api.get(OPERATOR, "/v1/ports/N1/sequence"))["next_in"] == 40
        found = await api.items("BETA", "/v1/symbols?search=b")
        assert [one["symbol"] for one in found] == ["BF.B", "BOLT", "BRK.B"]


async def test_metrics():
    async with open_api() as api:
        await api.order("F1", "buy", 100, 9)
        await api.order("F1", "buy", 100, 9, "NONE")
        text = (await api.send(OPERATOR, "GET", "/metrics")).text
        figures = await api.get(OPERATOR, "/v1/stats")
    samples = {
        (sample.name.removeprefix("gatebook_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["requests_total",] == samples["latency_seconds_count",] == 2
    assert samples["refusals_total", "unknown-symbol"] == samples["open_orders",] == 1
    assert figures["refusals"] == {"unknown-symbol": 1} and figures["latency_seconds"]["p50"] > 0


async def test_the_stream_tells_each_caller_only_of_its_own(monkeypatch):
    monkeypatch.setattr(stream, "BEAT_SECONDS", 0.01)
    signed = {"Authorization": f"Bearer {token('FUND')}"}
    async with (
        open_api() as api,
        api.client.stream("GET", "/v1/stream?symbol=BOLT", headers=signed) as response,
    ):
        lines = response.aiter_lines()

        async def topics():
            """Those of all the messages up to the second keep-alive."""
            told, quiet = set(), 0
            while quiet < 2:
                if line := await anext(lines):
                    some = json.loads(line.removeprefix("data: "))["topics"]
                    told, quiet = told | set(some), 0 if some else quiet + 1
            return told

        async def topics_after(action):
            heard = set()
            done = trio.Event()

            async def act():
                await action
                done.set()

            async with trio.open_nursery() as nursery:
                nursery.start_soon(act)
                while not done.is_set():
                    heard |= await topics()
            return heard | await topics()

        assert {"risk", "orders", "market"} <= await topics()
        assert await topics_after(api.order("H1", "buy", 100, 9)) == set()
        assert await topics_after(api.order("B1", "buy", 100, 9, "BOLT", hidden=True)) == set()
        assert await topics_after(api.order("B1", "buy", 100, 9, "BOLT")) == {"market"}
        assert await topics_after(api.order("F1", "buy", 100, 9)) == {"orders", "exposure"}
        change = api.ask("ALPHA", "PATCH", "/v1/ports/F1/risk", {"max_shares": 1})
        assert await topics_after(change) == {"risk", "audit", "exposure"}

        await operate(api, "firms/FUND/token")
        with trio.fail_after(30):
            assert all(line.startswith("data") for line in [x async for x in lines if x])
