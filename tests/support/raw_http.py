"""An HTTP client that sends exactly the bytes that it is given, and may leave things unfinished."""

import json
import re
import threading
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import trio

from support.api import open_api, token

PATIENCE_SECONDS = 30  # of real time, because these tests stop trio's clock


def head(who, line, *headers):
    signed = [f"Authorization: Bearer {token(who)}"] if who else []
    return "\r\n".join([f"{line} HTTP/1.1", "Host: x", *signed, *headers, "", ""]).encode()


def with_body(who, line, body):
    data = json.dumps(body).encode()
    return head(who, line, f"Content-Length: {len(data)}") + data


class RawClient:
    def __init__(self, stream):
        self.stream = stream
        self.head = self.body = self._unread = b""

    async def send(self, data):
        await self.stream.send_all(data)
        return self

    async def status(self, read_body=True):
        """Return the next response's status, or None at end of stream. Chunked bodies are
        unread.
        """
        while b"\r\n\r\n" not in self._unread:
            if not await self._read():
                return None
        self.head, _, self._unread = self._unread.partition(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", self.head)
        size = int(length[1]) if length and read_body else 0
        while len(self._unread) < size:
            assert await self._read(), "the answer was cut short"
        self.body, self._unread = self._unread[:size], self._unread[size:]
        return int(self.head.split()[1])

    async def ask(self, data):
        await self.send(data)
        return await self.status()

    async def _read(self):
        try:
            data = await self.stream.receive_some(1 << 20)
        except trio.BrokenResourceError:
            return False
        self._unread += data
        return bool(data)


@asynccontextmanager
async def open_raw(**options):
    """Yield the API, and a function that opens a connection to it and sends some bytes."""
    async with open_api(**options) as api, AsyncExitStack() as streams:

        async def connect(data=b""):
            stream = await trio.open_tcp_stream(api.client.base_url.host, api.client.base_url.port)
            return await RawClient(await streams.enter_async_context(stream)).send(data)

        with trio.CancelScope() as scope:
            give_up = partial(trio.lowlevel.current_trio_token().run_sync_soon, scope.cancel)
            timer = threading.Timer(PATIENCE_SECONDS, give_up)
            timer.start()
            streams.callback(timer.cancel)
            yield api, connect
        assert not scope.cancelled_caught, "an answer never came"
