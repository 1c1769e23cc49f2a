"""The size and time limits of one request, and that a request that is carried out is answered."""

import ssl

import h2.connection
import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from exchange.journal.disk import MemoryDisk
from exchange.model.events import OPERATOR
from ports.http import access, admission, bodies, errors, protocol
from ports.http.routes import admin
from support.certificates import certify
from support.raw_http import RawClient, head, open_raw, with_body

ORDER = {"symbol": "ACME", "side": "buy", "size": 100, "price": 9}
NEW_ORDER = with_body("FUND", "POST /v1/ports/F1/orders", ORDER)
PATCH = "PATCH /v1/ports/F1/risk"
HEALTH = head(None, "GET /health")


def open_orders(api):
    return api.engine.gate.accounts["FUND"].open_orders


async def test_each_part_of_a_head_has_a_limit():
    def padded(size):
        return head(None, "GET /health", "X: " + "x" * (size - len(HEALTH) - len("X: \r\n")))

    def target(size):
        return head(None, "GET " + "/health?".ljust(size, "x"))

    def parameter(size):
        return head("FUND", "GET /v1/symbols?search=" + "x" * size)

    async with open_raw() as (_, connect):
        for make, most, status in (
            (padded, protocol.MAX_HEAD_BYTES, 431),
            (target, protocol.MAX_TARGET_BYTES, 414),
            (parameter, access.LONGEST_PARAMETER, 400),
        ):
            client = await connect()
            assert [await client.ask(make(size)) for size in (most, most + 1)] == [200, status]
        endless = await connect(padded(10 * protocol.MAX_HEAD_BYTES)[:-4])
        assert await endless.status() == 431


@pytest.mark.parametrize(
    ("line", "most"),
    [(PATCH, bodies.MAX_BYTES), ("POST /v1/firms/FUND/kill", admission.UNCOUNTED_BYTES)],
)
async def test_a_body_past_the_limit_is_refused_before_it_ends(line, most):
    async with open_raw() as (_, connect):
        fits = await connect(head("FUND", line, f"Content-Length: {most}") + b"{}".ljust(most))
        assert await fits.status() == 200
        stated = await connect(head("FUND", line, f"Content-Length: {most + 1}"))
        assert await stated.status() == 413 and b"connection: close" in stated.head
        chunked = head("FUND", line, "Transfer-Encoding: chunked") + b"%x\r\n" % most
        chunked += b"{}".ljust(most) + b"\r\n"
        assert await (await connect(chunked + b"0\r\n\r\n")).status() == 200
        assert await (await connect(chunked + b"1\r\n \r\n")).status() == 413


async def test_a_client_is_asked_for_its_body_only_if_that_will_be_read():
    async with open_raw() as (_, connect):
        for who, size, status in ((None, 2, 401), ("BETA", 2, 403), ("FUND", 1 << 30, 413)):
            asking = head(who, PATCH, f"Content-Length: {size}", "Expect: 100-continue")
            assert await (await connect(asking)).status() == status
        client = await connect(head("FUND", PATCH, "Content-Length: 2", "Expect: 100-continue"))
        assert (await client.status(), await client.ask(b"{}")) == (100, 200)


async def test_json_has_a_limit_on_its_parts_and_an_error_on_its_length():
    async with open_raw() as (api, _):

        async def error(body):
            response = await api.send("FUND", "POST", "/v1/ports/F1/orders", body)
            assert response.status_code == 400
            return response.json()["error"]

        assert "arrays" not in await error({"side": [[]] * (bodies.MAX_CONTAINERS - 2)})
        assert "arrays" in await error({"side": [[]] * (bodies.MAX_CONTAINERS - 1)})
        for body in ({"x" * 500_000: 1}, ORDER | {"side": "x" * 500_000}):
            assert len(await error(body)) <= errors.LONGEST_ERROR


async def test_what_is_not_plain_http_is_answered_and_changes_nothing():
    both = "Content-Length: 5", "Transfer-Encoding: chunked"
    async with open_raw() as (api, connect):
        for data, status in (
            (b"8=FIX.4.2\x019=5\x01\r\n\r\n", 400),
            (head("FUND", "POST /v1/firms/FUND/kill", *both) + b"0\r\n\r\n", 400),
            (head("FUND", "POST /v1/firms/FUND/kill", both[1]) + b"zz\r\n", 400),
            (with_body("FUND", f"{PATCH}?dry_run=true&dry_run=false", {"max_shares": 1}), 400),
            (head("FUND", "GET /v1/symbols?limit=x").replace(b"Host: x", b"Host: a:b"), 400),
            (head(None, "GET /health", "Connection: Upgrade", "Upgrade: h2c"), 200),
            (head(None, "GET /health", "Connection: Upgrade", "Upgrade: websocket"), 200),
            (head(None, "CONNECT x:1"), 404),
            (b"GET /health HTTP/1.0\r\n\r\n", 200),
        ):
            assert await (await connect(data)).status() == status, data
        risk = await api.get("FUND", "/v1/ports/F1/risk")
        assert not risk["killed_by"] and not risk["effective"]


async def test_head_and_a_wrong_method():
    async with open_raw() as (api, _):
        for path in ("/health", "/v1/stream", "/v1/firms/FUND/orders.csv", "/v1/me"):
            response = await api.send("FUND", "HEAD", path)
            assert (response.status_code, response.content) == (200, b"")
        response = await api.send("FUND", "PUT", "/v1/ports/F1/risk")
        assert response.status_code == 405
        assert response.headers["allow"] == "GET, HEAD, PATCH, OPTIONS"


@pytest.mark.parametrize("secure", [False, True])
async def test_http_2_is_refused_before_anything_is_carried_out(tmp_path, secure):
    context = certify(tmp_path, "localhost") if secure else None
    tls = (tmp_path / "cert.pem", tmp_path / "key.pem") if secure else ()
    speaker = h2.connection.H2Connection()
    speaker.initiate_connection()
    asked = {":method": "POST", ":path": "/v1/firms/FUND/kill", ":scheme": "http"}
    signed = {":authority": "x", "authorization": "Bearer secret-of-FUND"}
    speaker.send_headers(1, list((asked | signed).items()), end_stream=True)
    async with open_raw(tls=tls) as (api, connect):
        client = await connect()
        if isinstance(context, ssl.SSLContext):
            context.set_alpn_protocols(["h2", "http/1.1"])
            client = RawClient(trio.SSLStream(client.stream, context, server_hostname="localhost"))
            await client.stream.do_handshake()
            assert client.stream.selected_alpn_protocol() != "h2"
        assert await client.ask(speaker.data_to_send()) == 505
        for _ in range(2):
            assert (await api.get("FUND", "/v1/firms/FUND/risk"))["killed_by"] == []


async def test_a_connection_has_no_limit_on_its_requests_and_answers_them_in_order():
    async with open_raw() as (api, connect):
        client = await connect(HEALTH * 1_000 + NEW_ORDER + head(None, "GET /none") + NEW_ORDER)
        await client.stream.send_eof()
        assert [await client.status() for _ in range(1_004)] == [200] * 1_001 + [404, 200, None]
        assert open_orders(api) == 2


@pytest.mark.parametrize("turns_late", range(8))
async def test_a_request_that_meets_the_idle_timeout_is_answered_or_not_carried_out(
    mock_clock, turns_late
):
    async with open_raw() as (api, connect):
        client = await connect()
        assert await client.ask(HEALTH) == 200
        await wait_all_tasks_blocked()
        if not turns_late:
            await client.send(NEW_ORDER)
        mock_clock.jump(protocol.IDLE_SECONDS)
        for _ in range(turns_late):
            await trio.lowlevel.checkpoint()
        if turns_late:
            await client.send(NEW_ORDER)
        status = await client.status()
        await api.engine.wait_idle()
        assert (status, open_orders(api)) in [(200, 1), *[(None, 0)] * bool(turns_late)]


@pytest.mark.parametrize(
    ("begun", "rest", "seconds", "late_status"),
    [
        (b"", HEALTH, protocol.IDLE_SECONDS, None),
        (HEALTH[:9], HEALTH[9:], protocol.IDLE_SECONDS, None),
        (NEW_ORDER[:-1], NEW_ORDER[-1:], admission.BODY_SECONDS, 408),
    ],
)
async def test_each_wait_for_a_client_has_a_limit(mock_clock, begun, rest, seconds, late_status):
    async with open_raw() as (_, connect):
        prompt, late = await connect(begun), await connect(begun)
        await wait_all_tasks_blocked(0.01)
        mock_clock.jump(seconds - 0.01)
        assert await prompt.ask(rest) == 200
        mock_clock.jump(0.02)
        assert await late.status() == late_status


class HeldDisk(MemoryDisk):
    """Its next sync waits until the test lets it go."""

    held = None

    async def sync(self, *arguments):
        if self.held is not None:
            await self.held.wait()
        await super().sync(*arguments)


async def test_a_clean_stop_answers_what_it_has_begun_and_begins_nothing_else(mock_clock):
    disk = HeldDisk()
    async with open_raw(disk=disk, durability="fsync") as (api, connect):
        stream = await connect(head("BETA", "GET /v1/stream"))
        assert await stream.status() == 200
        disk.held = trio.Event()
        clients = [await connect(NEW_ORDER) for _ in range(admission.CONCURRENT.firm + 2)]
        unfinished, idle = await connect(NEW_ORDER[:-1]), await connect()
        await wait_all_tasks_blocked(0.01)
        api.stop.set()
        await wait_all_tasks_blocked()
        mock_clock.jump(5)
        assert (await unfinished.status(), await idle.status()) == (503, None)
        disk.held.set()
        statuses = [await client.status() for client in clients]
        assert sorted(statuses) == [200] * admission.CONCURRENT.firm + [503] * 2
        assert open_orders(api) == admission.CONCURRENT.firm


async def test_a_change_runs_to_its_end_when_its_client_goes(mock_clock):
    tape = {"events": [{"type": "sale", "price": 10 + cents / 100} for cents in range(1, 51)]}
    async with open_raw() as (api, connect):
        send, sent = api.engine.books.send, []

        async def slow_send(symbol, command):
            sent.append(command)
            await trio.sleep(1)
            await send(symbol, command)

        api.engine.books.send = slow_send
        client = await connect(with_body(OPERATOR, "POST /v1/symbols/ACME/tape", tape))
        await wait_all_tasks_blocked(0.01)
        assert len(sent) == 1
        await client.stream.aclose()
        for _ in range(55):
            await wait_all_tasks_blocked()
            mock_clock.jump(1)
        assert api.engine.gate.reference_prices["ACME"].last == 105_000


async def test_sequence_numbers_wait_only_so_long_for_a_busy_port(mock_clock):
    async with open_raw() as (api, connect):
        port = api.engine.ports["F1"]
        port.outstanding[0] = 0
        client = await connect(head(OPERATOR, "POST /v1/ports/F1/skip"))
        await wait_all_tasks_blocked(0.01)
        mock_clock.jump(admin.SETTLING_SECONDS)
        assert (await client.status(), port.session.next_out) == (503, 1)
        del port.outstanding[0]
