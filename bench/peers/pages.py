"""A stand-in for a browser that shows the console. It makes the same requests at the same pace.

Users' browsers run on other machines, and a real one here would take the exchange's cores. This
module follows `parts/live.js` and each page's watches. A test compares it with Chromium.
"""

import json
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from math import inf
from typing import Final, NamedTuple

import httpx
import trio

# The values of PACE in live.js. Times are in seconds.
_FACTOR: Final = 200
_LEAST: Final = 1.0
_MOST: Final = 6.0
_IN_HAND: Final = 12.0

# The server parses every header, so there are as many as a browser sends.
HEADERS: Final = {
    "accept": "*/*",
    "accept-encoding": "gzip, deflate, br, zstd",
    "accept-language": "en-US,en;q=0.9",
    "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24"',
    "sec-ch-ua-mobile": "?0",
    "sec-ch-ua-platform": '"Linux"',
    "sec-fetch-dest": "empty",
    "sec-fetch-mode": "cors",
    "sec-fetch-site": "same-origin",
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36",
}


class Part(NamedTuple):
    """The URL that one part of a page fetches, and the stream topics that make it fetch again."""

    url: str
    topics: str
    rest: float = 0.2


_SHELL: Final = Part("/v1/me", "day ports")


def overview() -> list[Part]:
    return [_SHELL, Part("/v1/overview", "exposure orders risk ports day", 0.5)]


def risk(firm: str) -> list[Part]:
    """The Risk page of the signed-in firm itself."""
    route = f"/v1/firms/{firm}"
    return [
        _SHELL,
        Part(f"{route}/risk", "risk"),
        Part(f"{route}/exposure", "exposure"),
        Part(f"{route}/exposure/history", "exposure day", 3),
        Part(f"{route}/alerts?limit=50", "alerts"),
    ]


def orders(firm: str, symbol: str = "") -> list[Part]:
    """The Orders page of a firm that has no sponsored participants."""
    query = "participants=false&" + (f"symbol={symbol}&" if symbol else "") + "limit=50"
    lists = [Part(f"/v1/firms/{firm}/{name}?{query}", "orders") for name in ("orders", "blotter")]
    return [_SHELL, *lists]


def market(symbol: str) -> list[Part]:
    return [
        _SHELL,
        Part("/v1/symbols?limit=25", "symbols market", 2),
        Part(f"/v1/symbols/{symbol}?depth=10&trades=30", "market day orders"),
        Part(f"/v1/symbols/{symbol}?depth=0&trades=500", "market day", 2),
    ]


def audit(firm: str) -> list[Part]:
    return [_SHELL, Part(f"/v1/firms/{firm}/audit?limit=50", "audit")]


def operator(symbol: str) -> list[Part]:
    return [
        _SHELL,
        Part("/v1/stats", "stats", 0.9),
        Part("/v1/ports?limit=50", "ports"),
        Part(f"/v1/symbols/{symbol}?depth=0&trades=0", "market day", 0.9),
    ]


class Page:
    """Each part fetches when one of its topics changes, one fetch at a time, and then pauses."""

    def __init__(self, parts: Sequence[Part], fetch: Callable[[str], Awaitable[object]]) -> None:
        self.hidden = False
        self.fetches: Counter[str] = Counter()  # by URL
        self.slowest = 0.0  # seconds
        self._fetch = fetch
        self._changed = {part: trio.Event() for part in parts}

    def hear(self, topics: Sequence[str]) -> None:
        for part, changed in self._changed.items():
            if any(topic in topics for topic in part.topics.split()):
                changed.set()

    async def keep_live(self) -> None:
        async with trio.open_nursery() as tasks:
            for part in self._changed:
                tasks.start_soon(self._watch, part)

    async def _watch(self, part: Part) -> None:
        due = -inf
        while True:
            await self._changed[part].wait()
            self._changed[part] = trio.Event()
            if self.hidden:
                continue
            began = trio.current_time()
            self.fetches[part.url] += 1
            await self._fetch(part.url)
            now = trio.current_time()
            self.slowest = max(self.slowest, now - began)
            cost = min(_MOST, max(_LEAST, _FACTOR * (now - began)))
            due = min(now, max(due, now - _IN_HAND)) + cost
            await trio.sleep(max(part.rest, due - now))


class Tab:
    """A page on a real server. It is hidden, and has no stream, except during `show`."""

    def __init__(self, client: httpx.AsyncClient, parts: Sequence[Part]) -> None:
        self.page = Page(parts, self._fetch)
        self._client = client

    async def _fetch(self, url: str) -> None:
        (await self._client.get(url)).raise_for_status()

    async def show(self) -> None:
        """Follow the stream until cancelled. A stream's first message has every topic."""
        self.page.hidden = False
        try:
            async with self._client.stream("GET", "/v1/stream") as response:
                lines = response.raise_for_status().aiter_lines()
                # A page that stays open loads only once, so skip the first message.
                if self.page.fetches:
                    await anext(lines, "")
                async for line in lines:
                    if line:
                        self.page.hear(json.loads(line.removeprefix("data:"))["topics"])
            raise httpx.ReadError("the stream ended")
        finally:
            self.page.hidden = True
