"""An engine with its HTTP API on a loopback socket, in the test's own trio run."""

import socket
from contextlib import asynccontextmanager

import httpx
import trio

from exchange.model.events import Firm, PortSpec
from ports.config.model import Listener
from ports.engine.engine import open_engine
from ports.http.server import serve_http
from support import direct_market
from support.direct_market import OWNERS, SPONSORS
from support.server import digest


def token(holder):
    return f"secret-of-{holder}"


def config(**changes):
    """The market of `support.direct_market`, with tokens and sessions. Port F2 uses BOE."""
    firms = [Firm(name, sponsor, digest(token(name))) for name, sponsor in SPONSORS.items()]
    ports = [
        PortSpec(name, owner, "boe" if name == "F2" else "fix", cancel_on_disconnect=False)
        for name, owner in OWNERS.items()
    ]
    return direct_market.config(**{"firms": firms, "ports": ports} | changes)


class Api:
    def __init__(self, engine, client, stop):
        self.stop = stop  # set it for a clean stop of the listener
        self.engine = engine
        self.client = client

    async def send(self, who, method, path, body=None, headers=None, **more):
        signed = {"Authorization": f"Bearer {token(who)}"} if who else {}
        headers = signed | (headers or {})
        return await self.client.request(method, path, json=body, headers=headers, **more)

    async def ask(self, who, method, path, body=None, **more):
        response = await self.send(who, method, path, body, **more)
        assert response.status_code == 200, response.text
        return response.json()

    async def get(self, who, path):
        return await self.ask(who, "GET", path)

    async def items(self, who, path):
        return (await self.get(who, path))["items"]

    async def order(self, port, side, size, price=None, symbol="ACME", **more):
        body = {"symbol": symbol, "side": side, "size": size, "price": price, **more}
        return await self.ask(OWNERS[port], "POST", f"/v1/ports/{port}/orders", body)


@asynccontextmanager
async def open_api(disk=None, clock=None, tls=(), **changes):
    """`tls` is the paths of a certificate and its key."""
    with socket.create_server(("127.0.0.1", 0)) as bound:
        host, port = bound.getsockname()
        async with (
            open_engine(config(**changes), disk, clock) as engine,
            httpx.AsyncClient(
                base_url=f"{'https' if tls else 'http'}://{host}:{port}",
                verify=False,
                trust_env=False,
                timeout=60,
            ) as client,
            trio.open_nursery() as nursery,
        ):
            stop = trio.Event()
            nursery.start_soon(serve_http, engine, [bound], Listener(host, port, *tls), stop)
            yield Api(engine, client, stop)
            nursery.cancel_scope.cancel()
