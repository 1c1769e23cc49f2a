"""Starts and stops the server: the engine, its listeners and the feed."""

import gc
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Final

import trio

from exchange.rules.trading_hours import SECOND, to_eastern
from exchange.runtime.clock import Clock, system_step
from ports.config.model import Config
from ports.engine.engine import Engine, open_engine
from ports.server.connection import serve_connection
from ports.simulation import firms as simulated_firms
from ports.simulation.market import open_simulation, withdraw_old_quotes
from ports.system import sockets

log = logging.getLogger(__name__)

# The time allowed for sockets to close, after the engine has logged its members out.
_CLOSING_SECONDS: Final = 0.5
_CLOCK_CHECK_SECONDS: Final = 5


@dataclass
class Server:
    engine: Engine
    addresses: dict[str, str] = field(default_factory=dict)  # "host:port", by listener


async def serve(
    config: Config,
    clock: Clock | None = None,
    task_status: trio.TaskStatus[Server] = trio.TASK_STATUS_IGNORED,
    *,
    simulation_seed: int | None = None,
) -> None:
    """Print the listening addresses, and run until SIGINT or SIGTERM."""
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        async with open_server(config, clock, simulation_seed=simulation_seed) as server:
            if simulation_seed is not None:
                firms = ", ".join(simulated_firms.FIRMS.values())
                log.info("the market is simulated", extra={"seed": simulation_seed, "firms": firms})
            print(announcement(config, server.addresses), flush=True)
            market_time = to_eastern(server.engine.clock.market_ns()).isoformat(timespec="seconds")
            log.info("started", extra={"data": config.data, "market_time": market_time})
            gc.freeze()  # these objects last as long as the process, so collections can skip them
            task_status.started(server)
            number = await anext(signals)
            log.info("stopping", extra={"signal": signal.Signals(number).name})
    log.info("stopped")


@asynccontextmanager
async def open_server(
    config: Config,
    clock: Clock | None = None,
    opener: Callable[[], AbstractAsyncContextManager[Engine]] | None = None,
    *,
    simulation_seed: int | None = None,
) -> AsyncIterator[Server]:
    """Run the server for the duration of the block.

    Leaving the block stops the listeners, then the engine, then the connections, then the feed. In
    that order, every accepted request is answered and the answers reach the members. `opener`
    supplies a different engine, such as a cluster's gateway. With `simulation_seed`, a simulated
    market runs from before the first connection.
    """
    if simulation_seed is not None:
        simulated_firms.require_possible(config, "--simulate")
    sockets.raise_file_limit()
    for name, listener in config.listen.items():
        sockets.tls_context(name, listener)  # fail before the journal is touched
    if "http" in config.listen:
        import_module("ports.http.server")  # a slow import, so it is done before members trade
    async with trio.open_nursery() as feed:
        async with trio.open_nursery() as connections:
            opened = opener() if opener else open_engine(config, None, clock, withdraw_old_quotes)
            async with (
                opened as engine,
                _simulating(engine, simulation_seed),
                _listeners() as (acceptors, bound),
            ):
                server = Server(engine)
                acceptors.start_soon(_report_clock_steps)
                feed_addresses = await _start_feed(feed, config, engine)
                listening = {
                    name: bound.enter_context(
                        sockets.bind(name, config.listen[name], config.cluster is not None)
                    )
                    for name in ("fix", "boe", "http")
                    if name in config.listen
                }
                for name, socket_ in listening.items():
                    server.addresses[name] = sockets.join_address(*socket_.getsockname()[:2])
                    if name != "http":
                        acceptors.start_soon(_accept, config, engine, name, socket_, connections)
                server.addresses.update(feed_addresses)
                async with _serving_http(config, engine, listening.get("http")):
                    yield server
            connections.cancel_scope.relative_deadline = _CLOSING_SECONDS
        feed.cancel_scope.cancel()


def _simulating(engine: Engine, seed: int | None) -> AbstractAsyncContextManager[object]:
    return nullcontext() if seed is None else open_simulation(engine, seed)


@asynccontextmanager
async def _listeners() -> AsyncIterator[tuple[trio.Nursery, ExitStack]]:
    """Tasks that accept connections, and their sockets; neither outlives the block."""
    with ExitStack() as bound:
        async with trio.open_nursery() as acceptors:
            yield acceptors, bound
            acceptors.cancel_scope.cancel()


async def _accept(
    config: Config, engine: Engine, name: str, listening: socket.socket, connections: trio.Nursery
) -> None:
    acceptor = sockets.trio_listener(
        listening.dup(), sockets.tls_context(name, config.listen[name])
    )
    await trio.serve_listeners(
        partial(_connect, engine, name), [acceptor], handler_nursery=connections
    )


@asynccontextmanager
async def _serving_http(
    config: Config, engine: Engine, listening: socket.socket | None
) -> AsyncIterator[None]:
    """Leaving the block waits for the answers to the requests that are being carried out."""
    if listening is None:
        yield
        return
    from ports.http.server import serve_http

    stop = trio.Event()
    async with trio.open_nursery() as tasks:
        tasks.start_soon(serve_http, engine, [listening], config.listen["http"], stop)
        yield
        stop.set()


async def _connect(engine: Engine, protocol: str, stream: trio.abc.Stream) -> None:
    try:
        host = sockets.peer_host(stream)
    except OSError:
        return
    await serve_connection(engine, stream, protocol, host)


async def _report_clock_steps() -> None:
    """Warn the operator when the system clock steps, because the exchange's clock does not."""
    reported = 0
    while True:
        await trio.sleep(_CLOCK_CHECK_SECONDS)
        step = system_step()
        if abs(step - reported) >= SECOND:
            reported = step
            log.warning(
                "the system's clock has stepped; the exchange keeps its own time until a restart",
                extra={"system_ahead_seconds": round(step / SECOND)},
            )


async def _start_feed(feed: trio.Nursery, config: Config, engine: Engine) -> dict[str, str]:
    if "pitch" not in config.listen:
        return {}
    from ports.server.feed_listeners import serve_feed

    addresses: dict[str, str] = await feed.start(serve_feed, engine, config.listen)
    return addresses


def announcement(config: Config, addresses: dict[str, str]) -> str:
    """One line for each listener, and then the line that says that all are up."""
    lines = []
    for name, address in addresses.items():
        secure = name in config.listen and config.listen[name].certificate is not None
        if name == "http":
            lines.append(f"http listening on {'https' if secure else 'http'}://{address}")
        elif name.startswith("pitch"):
            lines.append(f"{name} sending to {address}")
        else:
            lines.append(f"{name} listening on {address}{' with TLS' if secure else ''}")
    symbols = f"{len(config.symbols):,} symbol{'s' * (len(config.symbols) != 1)}"
    lines.append(f"ready: {config.venue} rules, CompID {config.comp_id}, {symbols}")
    return "\n".join(lines)
