"""Nobody can take what another firm needs, and a kill switch or a halt always gets through."""

from contextlib import ExitStack

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from exchange.journal.records import Record
from exchange.model.events import OPERATOR
from ports.http import admission, connections, journal_queries, protocol, server
from ports.http.connections import Connection, Connections
from ports.http.routes import kill_switch, order_ticket
from ports.http.shares import Allowance, Holder, Shares, Turns
from support.api import token
from support.raw_http import head, open_raw, with_body
from support.server import digest

FILES = 18  # for 16 connections
ORDER = {"symbol": "ACME", "side": "buy", "size": 100, "price": 9}
UPLOAD = "PUT /v1/firms/{}/risk/restricted"
CROWDS = {
    "silent": b"",
    "half a head": b"GET /hea",
    "idle": head("FUND", "GET /v1/me"),
    "streams": head("FUND", "GET /v1/stream"),
    "unfinished bodies": with_body("FUND", "POST /v1/ports/F1/orders", ORDER)[:-1],
    "unfinished kills": head("FUND", "POST /v1/firms/FUND/kill", "Content-Length: 1"),
    "refused bodies": head(None, "POST /v1/halt", "Content-Length: 9"),
    "kills that wait": head("FUND", "POST /v1/firms/FUND/kill"),
    "the sponsor's own streams": head("ALPHA", "GET /v1/stream"),
    "the operator's own streams": head(OPERATOR, "GET /v1/stream"),
}


async def route_to_a_silent_venue(api):
    await api.ask(OPERATOR, "POST", "/v1/symbols/ACME/quote", {"venue": "arca", "ask": 10})
    await api.ask(OPERATOR, "PUT", "/v1/venues/arca", {"mode": "silent"})
    await api.order("F1", "buy", 100, 10)


@pytest.mark.parametrize("crowd", CROWDS)
async def test_a_kill_and_a_halt_get_through_any_crowd(monkeypatch, mock_clock, crowd):
    """The time that this takes is below every timeout, so none of them makes the room."""
    monkeypatch.setattr(server, "http_files", lambda: FILES)
    async with open_raw() as (api, connect):
        await route_to_a_silent_venue(api)
        bystander = await connect(head("BETA", "GET /v1/stream"))
        assert await bystander.status() == 200
        for _ in range(2 * FILES):
            await connect(CROWDS[crowd])
        kill = await connect(head("ALPHA", "POST /v1/firms/HEDGE/kill"))
        halt = await connect(head(OPERATOR, "POST /v1/symbols/BOLT/halt"))
        for _ in range(4):
            await wait_all_tasks_blocked(0.002)
            mock_clock.jump(connections.GRACE_SECONDS)
        assert (await kill.status(), await halt.status()) == (200, 200)
        assert (
            api.engine.gate.killed_by("HEDGE") == ["ALPHA"]
            and api.engine.gate.reference_prices["BOLT"].halted
        )
        while bystander.stream.socket.is_readable():
            assert await bystander.stream.receive_some(), "another firm's stream was closed"
        mock_clock.autojump_threshold = 0.05


async def test_a_kill_that_must_stop_waiting_says_that_the_switch_is_set(mock_clock):
    async with open_raw() as (api, connect):
        await route_to_a_silent_venue(api)
        kill = await connect(head("ALPHA", "POST /v1/firms/FUND/kill"))
        await wait_all_tasks_blocked(0.01)
        api.stop.set()
        await wait_all_tasks_blocked()
        mock_clock.jump(connections.GRACE_SECONDS)
        assert await kill.status() == 503 and b"the kill switch is set" in kill.body
        assert api.engine.gate.killed_by("FUND") == ["ALPHA"]
        mock_clock.autojump_threshold = 0.05


async def test_a_kill_is_answered_although_an_away_venue_is_silent(mock_clock):
    async with open_raw() as (api, connect):
        await route_to_a_silent_venue(api)
        kill = await connect(head("ALPHA", "POST /v1/firms/FUND/kill"))
        await wait_all_tasks_blocked(0.01)
        mock_clock.jump(kill_switch.CONFIRM_SECONDS - 0.01)
        await wait_all_tasks_blocked(0.01)
        assert not kill.stream.socket.is_readable()
        mock_clock.jump(0.02)
        assert await kill.status() == 503 and b"the kill switch is set" in kill.body
        assert api.engine.gate.killed_by("FUND") == ["ALPHA"]
        mock_clock.autojump_threshold = 0.05


async def test_a_kill_and_a_halt_need_no_turn(monkeypatch):
    monkeypatch.setattr(admission, "CONCURRENT", Shares(1, 1, 1))
    async with open_raw() as (api, connect):
        played = trio.Event()
        api.engine.operator.play = lambda _: played.wait()
        sale = await connect(with_body(OPERATOR, "POST /v1/symbols/ACME/sale", {"price": 10}))
        await wait_all_tasks_blocked(0.01)
        await api.ask("ALPHA", "POST", "/v1/firms/FUND/kill")
        await api.ask(OPERATOR, "POST", "/v1/halt")
        played.set()
        assert await sale.status() == 200


async def test_an_order_whose_book_does_not_answer_gives_up_its_turn(monkeypatch, mock_clock):
    monkeypatch.setattr(admission, "CONCURRENT", Shares(1, 1, 1))
    monkeypatch.setattr(order_ticket, "_is_for", lambda *_: False)
    async with open_raw() as (api, connect):
        order = await connect(with_body("FUND", "POST /v1/ports/F1/orders", ORDER))
        await wait_all_tasks_blocked(0.01)
        change = await connect(with_body("FUND", "PATCH /v1/ports/F1/risk", {"max_shares": 1}))
        mock_clock.jump(admission.MAX_TURN_SECONDS - 0.01)
        await wait_all_tasks_blocked(0.01)
        assert not change.stream.socket.is_readable()
        mock_clock.jump(0.02)
        assert await change.status() == 200
        api.stop.set()
        mock_clock.jump(connections.GRACE_SECONDS)
        assert await order.status() == 503 and b"was entered" in order.body


async def test_the_largest_holder_gives_up_its_oldest_connection_past_the_limit(mock_clock):
    table = Connections(9)
    assert table.most == 8
    opened = []
    # The participants together hold five, and so more than the four of the larger firm.
    for name in ["BETA", "BETA", "BETA", "HEDGE", "FUND", "FUND", "FUND", "HEDGE", "BETA"]:
        assert not any(connection.must_close for connection in opened)
        mock_clock.jump(0.01)
        opened.append(connection := Connection("127.0.0.1"))
        connection.holder = Holder(name, name if name == "BETA" else "participants")
        table.add(connection)
        with trio.move_on_after(0):
            await table.make_room()
    assert [index for index, connection in enumerate(opened) if connection.must_close] == [4]


async def test_streams_are_shared_out_and_a_sponsor_has_its_own(monkeypatch, mock_clock):
    monkeypatch.setattr(admission, "STREAMS", Shares(2, 3, 9))
    async with open_raw() as (_, connect):
        callers = ["FUND"] * 3 + ["HEDGE"] * 2 + ["ALPHA"] * 3
        clients = [await connect() for _ in callers]
        pairs = zip(clients, callers, strict=True)
        statuses = [await client.ask(head(who, "GET /v1/stream")) for client, who in pairs]
        assert statuses == [200, 200, 429, 200, 429, 200, 200, 429]
        assert b"retry-after" in clients[2].head
        await clients[0].stream.aclose()
        mock_clock.jump(connections.GRACE_SECONDS)
        await wait_all_tasks_blocked(0.01)
        assert await clients[2].ask(head("FUND", "GET /v1/stream")) == 200


async def test_large_bodies_are_shared_out_and_small_ones_always_fit():
    async with open_raw() as (api, connect):

        async def announce(who, size):
            asking = f"Content-Length: {size}", "Expect: 100-continue"
            client = await connect(head(who, UPLOAD.format(who), *asking))
            return client, await client.status()

        await api.engine.operator.add_firm("THIRD", "ALPHA", digest(token("THIRD")))
        size, least = 8 << 20, admission.UNCOUNTED_BYTES
        for who in ("FUND", "HEDGE", "ALPHA"):
            for _ in range(admission.HELD_BYTES.firm // size):
                last, status = await announce(who, size)
                assert status == 100
            assert [(await announce(who, n))[1] for n in (least, least + 1)] == [100, 429]
        assert (await announce("THIRD", least + 1))[1] == 429
        await api.ask("FUND", "PATCH", "/v1/firms/FUND/risk", {"max_shares": 1})
        await last.stream.aclose()
        await wait_all_tasks_blocked(0.01)
        assert (await announce("ALPHA", size))[1] == 100


async def test_unread_answers_count_against_their_firm_until_they_time_out(monkeypatch, mock_clock):
    monkeypatch.setattr(admission, "HELD_BYTES", Shares(100_000, 200_000, 400_000))
    send_all = trio.SocketStream.send_all

    async def stall_on_a_large_answer(stream, data):
        """As when the system's buffers are full, which would take megabytes."""
        if data.startswith(b"HTTP") and len(data) > 100_000 and trio.current_time() < start + 1:
            await trio.sleep_forever()
        await send_all(stream, data)

    async with open_raw() as (api, connect):
        symbols = {"restricted": [f"S{number}" for number in range(8_000)]}
        await api.ask("FUND", "PATCH", "/v1/firms/FUND/risk", symbols)
        start = trio.current_time()
        monkeypatch.setattr(trio.SocketStream, "send_all", stall_on_a_large_answer)
        unread = await connect(head("FUND", "GET /v1/firms/FUND/risk"))
        await wait_all_tasks_blocked(0.01)
        mock_clock.jump(protocol.WRITE_SECONDS - 0.01)

        async def status(who, line="GET /v1/me"):
            return await (await connect(head(who, line))).status()

        assert [await status(who) for who in ("FUND", "HEDGE", "ALPHA")] == [429, 200, 200]
        assert await status("FUND", "POST /v1/firms/FUND/kill") == 200
        mock_clock.jump(0.02)
        assert (await unread.status(), await status("FUND")) == (None, 200)


async def test_endless_stories_hold_up_no_other_firms_question(monkeypatch):
    monkeypatch.setattr(journal_queries, "QUERIES", Shares(3, 4, 9))
    records_read = []

    def endless(*_):
        while True:
            records_read.append(None)
            yield Record(0, 0, 0, 0, 0, [], [])

    async with open_raw() as (api, connect):
        await api.order("B1", "buy", 100, 9)
        await api.order("A1", "buy", 100, 9)
        study = journal_queries.Reader.study

        async def study_endlessly(reader, records, work):
            is_participant = "participants" in admission.CURRENT_CLAIM.get().holder.group
            return await study(reader, endless() if is_participant else records, work)

        monkeypatch.setattr(journal_queries.Reader, "study", study_endlessly)
        stories = []
        for who in ["FUND"] * 4 + ["HEDGE"] * 2:
            stories.append(await connect(head(who, f"GET /v1/firms/{who}/story?order=none")))
            await api.get(who, "/v1/me")
        assert (await stories[3].status(), await stories[5].status()) == (429, 429)
        for who in ("BETA", "ALPHA"):
            path = f"/v1/firms/{who}/risk?dry_run=true"
            run = (await api.ask(who, "PATCH", path, {"max_shares": 1}))["dry_run"]
            assert (run["checked"], run["complete"]) == (1, True)
        api.stop.set()
        assert [await stories[index].status() for index in (0, 1, 2, 4)] == [503] * 4
        assert records_read


async def test_a_token_that_is_replaced_while_its_body_arrives_changes_nothing():
    async with open_raw() as (api, connect):
        request = with_body("FUND", "POST /v1/ports/F1/orders", ORDER)
        client = await connect(request[:-1])
        await wait_all_tasks_blocked(0.01)
        await api.ask(OPERATOR, "POST", "/v1/firms/FUND/token")
        assert await client.ask(request[-1:]) == 401


async def test_a_firm_waits_behind_one_turn_of_another_however_many_that_one_wants():
    turns, served = Turns(Shares(1, 1, 1)), []

    async def work(holder):
        with ExitStack() as held:
            await turns.take(holder, held)
            served.append(holder.name)
            await wait_all_tasks_blocked()

    async with trio.open_nursery() as tasks:
        for holder in [*(Holder(f"P{n}", "participants") for n in range(50)), Holder("M", "M")]:
            tasks.start_soon(work, holder)
            await trio.lowlevel.checkpoint()
    assert served.index("M") == 1


def test_an_allowance_has_a_total():
    allowance = Allowance(Shares(2, 2, 3))
    allowance.add(Holder("A", "A"), 2)
    assert [allowance.has_room(Holder("B", "B"), amount) for amount in (1, 2)] == [True, False]
