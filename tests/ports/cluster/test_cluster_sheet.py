"""The limits sheet at a cluster's gateway, on a real Valkey."""

import socket
from contextlib import asynccontextmanager
from dataclasses import replace

import httpx
import trio

from exchange.model.events import Firm
from ports.client import Client
from ports.config.model import Listener
from ports.http.server import serve_http
from support.cluster import GATEWAYS, connected, market, open_roles, violations
from support.server import digest


@asynccontextmanager
async def http_client(gateway):
    with socket.create_server(("127.0.0.1", 0)) as bound:
        host, port = bound.getsockname()
        options = {"verify": False, "trust_env": False, "timeout": 60}
        signed = {"Authorization": "Bearer alpha"}
        async with (
            httpx.AsyncClient(base_url=f"http://{host}:{port}", headers=signed, **options) as http,
            trio.open_nursery() as tasks,
        ):
            tasks.start_soon(serve_http, gateway, [bound], Listener(host, port), trio.Event())
            yield http
            tasks.cancel_scope.cancel()


async def test_a_sheet_binds_at_a_gateway_and_outlasts_a_takeover(valkey, tmp_path):
    config = replace(market(valkey), firms=[Firm("ALPHA", "", digest("alpha")), Firm("BETA")])
    sheet = "firm,port,max_shares\n*,,7\nALPHA,A,50\n"
    async with open_roles(config) as roles:
        await roles.start(1, 2, *GATEWAYS)
        gateway = roles.running["main"]
        async with http_client(gateway) as http, connected(Client("A"), gateway) as client:
            await client.buy("ACME", 100, "10.00")
            trial = await http.put("/v1/limits?dry_run=true", content=sheet)
            assert trial.json()["dry_run"]["by_reason"] == {"max-shares": 1}
            version = {"If-Match": trial.headers["ETag"]}
            (await http.put("/v1/limits", content=sheet, headers=version)).raise_for_status()
            assert (await client.buy("ACME", 100, "10.00")).kind == "refused"
            exported = (await http.get("/v1/limits")).text
        await roles.crash("main")
        await roles.start("main")
        async with http_client(roles.running["main"]) as http:
            assert (await http.get("/v1/limits")).text == exported
            assert (await http.put("/v1/limits", content=sheet)).json()["changes"] == []
    assert await violations(config, tmp_path) == []
