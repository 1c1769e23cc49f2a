"""The client across crashes of the exchange, and over real sockets."""

import random
import ssl
from contextlib import suppress

import pytest
import trio

from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.enums import OrderEventType
from exchange.model.events import OrderEvent
from ports.client import Client, Disconnected, LogonRefused
from support.boe_market import open_market
from support.certificates import certify
from support.server import Server

pytestmark = pytest.mark.parametrize("protocol", ["fix", "boe"])

CONFIG = """
[listen]
{protocol} = {listener}
[symbols]
ACME = {{ close = 5.00 }}
[members.ALPHA]
[ports.A]
owner = "ALPHA"
protocol = "{protocol}"
"""
TOLD = {OrderEventType.ACCEPTED: "accepted", OrderEventType.FILL: "fill"}


async def trade_until_a_crash(protocol, disk, client, rng, sent):
    async def enter(client_id):
        for _ in range(rng.randrange(20)):
            await trio.lowlevel.checkpoint()
        if client.connected:
            sent.append(client_id)
            place = rng.choice([client.buy, client.sell])
            with suppress(Disconnected):
                await place(rng.choice(["ACME", "XYZ", "BRK.B"]), 100, 5, client_id=client_id)

    with trio.CancelScope() as power:
        async with open_market(protocol, disk=disk) as market, client.over(market.stream()):
            for number in range(12):
                market.nursery.start_soon(enter, f"{len(sent)}-{number}")
            for _ in range(rng.randrange(5, 35)):
                await trio.lowlevel.checkpoint()
            power.cancel()
            await trio.sleep_forever()
    disk.crash(rng)


@pytest.mark.parametrize("seed", range(8))
async def test_through_crashes_each_order_enters_once_and_each_report_comes_once(
    protocol, seed, autojump_clock
):
    rng, disk, sent = random.Random(seed), MemoryDisk(), []
    async with open_market(protocol, disk=disk) as market:
        client = market.client("A")
    for _ in range(4):
        await trade_until_a_crash(protocol, disk, client, rng, sent)
    async with open_market(protocol, disk=disk) as market, client.over(market.stream()):
        await trio.sleep(0.5)
    events = [event for _, record in read_records(disk) for event in record.events]
    recorded = [
        (TOLD[event.event_type], event.terms.client_id, event.leaves)
        for event in events
        if isinstance(event, OrderEvent) and event.event_type in TOLD
    ]
    assert [(report.kind, report.order, report.leaves) for report in client.unread()] == recorded
    assert sorted(order for kind, order, _ in recorded if kind == "accepted") == sorted(sent)


async def test_over_tls_and_through_kill_9(protocol, tmp_path):
    tls = certify(tmp_path, "127.0.0.1")
    listener = '{ address = "127.0.0.1:0", certificate = "cert.pem", key = "key.pem" }'
    client = Client("A", protocol)
    with Server(tmp_path, CONFIG.format(protocol=protocol, listener=listener)) as server:
        with pytest.raises(LogonRefused, match="CERTIFICATE_VERIFY_FAILED"):
            async with client.connect(*server.address(protocol), tls=ssl.create_default_context()):
                pass
        async with client.connect(*server.address(protocol), tls=tls):
            await client.buy("ACME", 100, 5)
            server.restart()
            assert [report.kind async for report in client] == ["accepted"]
        async with client.connect(*server.address(protocol), tls=tls):
            assert [(r.kind, r.reason) for r in client.unread()] == [("cancelled", "disconnect")]
