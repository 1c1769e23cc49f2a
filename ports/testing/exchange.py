"""The `gatebook` fixture: the real engine and protocols, on streams in memory."""

import datetime as dt
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Final, Literal

import trio
import trio.testing

from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.client import Client
from ports.config.loader import load
from ports.engine.engine import Engine, open_engine
from ports.server.connection import serve_connection
from ports.testing.controls import Firm, Operator

_FIRST_DAY: Final = dt.date(2026, 3, 2)  # fixed, so that a test gives the same bytes each time
_START: Final = {"always": "09:30", "regular": "04:00"}
# Heartbeats keep the virtual clock advancing, so without a limit a stuck test would never end.
_MAX_VIRTUAL_SECONDS: Final = 100_000


class Exchange:
    def __init__(self, engine: Engine, tasks: trio.Nursery) -> None:
        self.operator = Operator(engine)
        self._engine = engine
        self._tasks = tasks
        self._clients: dict[str, Client] = {}
        self._connections: dict[str, trio.CancelScope] = {}

    def firm(self, name: str) -> Firm:
        """Return the risk controls of a member or a sponsored participant."""
        if name not in self._engine.gate.accounts:
            firms = ", ".join(self._engine.gate.accounts)
            raise ValueError(f"there is no firm {name!r}; the firms are {firms}")
        return Firm(self._engine, name)

    def time_ns(self) -> int:
        """Return the virtual wall-clock time, against which the exchange checks SendingTime."""
        return self._engine.clock.wall_ns()

    def stream(self, protocol: Literal["fix", "boe"] = "fix") -> trio.abc.Stream:
        """Open a connection to the FIX or BOE listener, for use by your own client."""
        if protocol not in ("fix", "boe"):
            raise ValueError(f"protocol is 'fix' or 'boe', not {protocol!r}")
        ours, theirs = trio.testing.memory_stream_pair()
        self._tasks.start_soon(serve_connection, self._engine, ours, protocol, "127.0.0.1")
        return theirs

    async def client(self, port: str, password: str = "", reset: bool = False) -> Client:
        """Return the port's client, logged on. A client whose connection has ended reconnects."""
        engine = self._engine
        if port not in engine.ports:
            raise ValueError(f"there is no port {port!r}; the ports are {', '.join(engine.ports)}")
        protocol: Literal["fix", "boe"] = (
            "boe" if engine.ports[port].spec.protocol == "boe" else "fix"
        )
        client = self._clients.get(port)
        if client is None:
            comp_id, options = engine.config.comp_id, engine.rules.options
            client = Client(
                port,
                protocol,
                password=password,
                comp_id=comp_id,
                options=options,
                clock=self.time_ns,
            )
        else:
            await self.settle()  # the client may not have noticed a disconnect yet
            if client.connected:
                return client
            self._connections[port].cancel()
            await self.settle()
        connection = await self._tasks.start(_stay_connected, client, self.stream(protocol), reset)
        self._clients[port], self._connections[port] = client, connection
        return client

    async def settle(self) -> None:
        """Wait until every request is processed and its reports, unless delayed, have arrived."""
        while True:
            await self._engine.wait_idle()
            await trio.testing.wait_all_tasks_blocked()
            if self._engine.is_idle():
                return


async def _stay_connected(
    client: Client,
    stream: trio.abc.Stream,
    reset: bool,
    task_status: trio.TaskStatus[trio.CancelScope],
) -> None:
    with trio.CancelScope() as connection:
        async with client.over(stream, reset=reset):
            task_status.started(connection)
            await trio.sleep_forever()


@asynccontextmanager
async def open_exchange(config: Path) -> AsyncIterator[Exchange]:
    exchange_config = replace(load(config), data=None, listen={}, cluster=None)
    clock = Clock(wall_ns=eastern_to_ns(_FIRST_DAY, _START[exchange_config.hours]))
    with trio.move_on_after(_MAX_VIRTUAL_SECONDS) as time_limit:
        async with (
            open_engine(exchange_config, clock=clock) as engine,
            trio.open_nursery() as tasks,
        ):
            yield Exchange(engine, tasks)
            time_limit.cancel()
    if trio.current_time() >= time_limit.deadline:
        raise TimeoutError(
            f"the test still waits after {_MAX_VIRTUAL_SECONDS:,} seconds of virtual time, "
            "probably for a report that will never come"
        )
