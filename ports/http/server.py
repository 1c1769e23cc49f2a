"""Serves the API in the exchange's own trio run. A fault in one connection stops nothing else."""

import logging
import socket
from typing import Final

import trio

from ports.config.model import Listener
from ports.engine.engine import Engine
from ports.http.admission import Resources
from ports.http.app import Api
from ports.http.connections import Connection, Connections
from ports.http.context import open_site
from ports.http.protocol import Conversation
from ports.system.sockets import http_files, peer_host, tls_context, transport_of, trio_listener

log: Final = logging.getLogger(__name__)

MAX_STOP_SECONDS: Final = 10


async def serve_http(
    engine: Engine, sockets: list[socket.socket], listener: Listener, stop: trio.Event | None = None
) -> None:
    """Serve until cancelled, or until `stop` is set and the changes under way are answered.

    The sockets must already be listening. The caller closes them.
    """
    context = tls_context("http", listener)
    connections = Connections(http_files())
    async with open_site(engine) as site, trio.open_nursery() as conversations:
        api = Api(site, Resources(connections.most))
        async with trio.open_nursery() as acceptors:
            for bound in sockets:
                listening = trio_listener(bound.dup(), context, may_use_reserve=True)
                acceptors.start_soon(_accept, listening, api, connections, conversations)
            await (trio.Event() if stop is None else stop).wait()
            acceptors.cancel_scope.cancel()
        with trio.move_on_after(MAX_STOP_SECONDS):
            await connections.close_all()
        conversations.cancel_scope.cancel()


async def _accept(
    listening: trio.abc.Listener[trio.abc.Stream],
    api: Api,
    connections: Connections,
    conversations: trio.Nursery,
) -> None:
    async with listening:
        while True:
            await connections.make_room()
            stream = await listening.accept()
            try:
                connection = Connection(peer_host(stream))
            except OSError:
                transport_of(stream).socket.close()
                continue
            connections.add(connection)
            conversations.start_soon(_converse, stream, api, connection, connections)


async def _converse(
    stream: trio.abc.Stream, api: Api, connection: Connection, connections: Connections
) -> None:
    try:
        await Conversation(stream, connection).run(api.answer)
    except Exception as error:
        # Only the error's type is logged, because its text may quote a header with a token.
        log.warning("an HTTP connection failed", extra={"error": type(error).__name__})
    finally:
        transport_of(stream).socket.close()
        connections.remove(connection)
