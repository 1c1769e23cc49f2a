"""Runs a client core on a trio stream, and delivers each answer to the task that awaits it."""

import ssl
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Final

import trio

from ports.client.core import SECOND, Core, Request
from ports.client.reports import Disconnected, LogonRefused, Report, ReportsDropped
from ports.system.exception_groups import unwrap_single

UNREAD_REPORTS: Final = 100_000
_LOGOUT_SECONDS: Final = 5
_STREAM_ERRORS: Final = (trio.BrokenResourceError, trio.ClosedResourceError)


class Awaited:
    def __init__(self) -> None:
        self.reports: list[Report] = []
        self.done = trio.Event()


class Link:
    def __init__(self, core: Core, clock: Callable[[], int] | None) -> None:
        self.core = core
        self.now = clock or self._trio_clock
        self.unread: deque[Report] = deque()
        self._dropped = 0
        self._epoch = 0
        self._open = False
        self._awaited: dict[str, Awaited] = {}
        self._changed = trio.Event()
        self._written = trio.Event()

    def _trio_clock(self) -> int:
        """The wall clock as of connecting, moved on by trio's, which may be a virtual one."""
        return self._epoch + int(trio.current_time() * SECOND)

    @asynccontextmanager
    async def run(self, stream: trio.abc.Stream, reset: bool) -> AsyncIterator[None]:
        if self._open:
            await trio.aclose_forcefully(stream)
            raise RuntimeError("this client is already connected")
        self._open = True
        self._epoch = time.time_ns() - int(trio.current_time() * SECOND)
        try:
            async with trio.open_nursery() as nursery:
                self.core.connect(self.now(), reset)
                nursery.start_soon(self._read, stream)
                nursery.start_soon(self._write, stream)
                nursery.start_soon(self._run_timers)
                await self._until(lambda: self.core.ready)
                if not self.core.ready:
                    raise LogonRefused(self.core.ended)
                yield
                await self._log_out()
                nursery.cancel_scope.cancel()
        except BaseExceptionGroup as group:
            error = unwrap_single(group)
            raise error from error.__cause__
        finally:
            self._open = False
            self.core.disconnect()
            self._wake()
            await trio.aclose_forcefully(stream)

    def post(self, request: Request) -> str:
        request_id = self.core.send(request, self.now())
        self._written.set()
        return request_id

    async def ask(self, request: Request) -> list[Report]:
        await trio.lowlevel.checkpoint_if_cancelled()
        request_id = self.post(request)
        awaited = self._awaited[request_id] = Awaited()
        try:
            await awaited.done.wait()
        finally:
            if self._awaited.get(request_id) is awaited:
                del self._awaited[request_id]
        if not awaited.reports:
            raise Disconnected(self.core.ended)
        return awaited.reports

    async def receive(self) -> Report:
        await trio.lowlevel.checkpoint()
        await self._until(lambda: bool(self.unread))
        self.check_dropped()
        if not self.unread:
            raise Disconnected(self.core.ended)
        return self.unread.popleft()

    def check_dropped(self) -> None:
        dropped, self._dropped = self._dropped, 0
        if dropped:
            raise ReportsDropped(f"{dropped} reports were dropped unread")

    async def wait_until_ended(self) -> None:
        await self._until(lambda: False)

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not holds() and not self.core.ended:
            await self._changed.wait()

    async def _log_out(self) -> None:
        self.core.log_out(self.now())
        self._written.set()
        with trio.move_on_after(_LOGOUT_SECONDS):
            await self.wait_until_ended()

    async def _read(self, stream: trio.abc.Stream) -> None:
        try:
            async for data in stream:
                self._deliver(self.core.receive(bytes(data), self.now()))
        except _STREAM_ERRORS as error:
            self.core.end(f"the connection broke: {error.__cause__ or error}")
        self.core.end("the connection closed")
        self._wake()

    async def _write(self, stream: trio.abc.Stream) -> None:
        # A write that fails is left for the reader to notice: the last reports may be unread.
        try:
            while True:
                self._written = trio.Event()
                if data := self.core.drain():
                    await stream.send_all(data)
                elif self.core.ended:
                    return await trio.aclose_forcefully(stream)
                else:
                    await self._written.wait()
        except _STREAM_ERRORS as error:
            if isinstance(error.__cause__, ssl.SSLError):  # the reader will not learn why
                self.core.end(f"the connection broke: {error.__cause__}")
                self._wake()

    async def _run_timers(self) -> None:
        while not self.core.ended:
            await trio.sleep(max((self.core.deadline() - self.now()) / SECOND, 0.001))
            self.core.tick(self.now())
            self._wake()

    def _deliver(self, reports: list[Report]) -> None:
        for report in reports:
            if awaited := self._awaited.get(report.answers):
                awaited.reports.append(report)
                awaited.done.set()
        self.unread.extend(reports)
        while len(self.unread) > UNREAD_REPORTS:
            self.unread.popleft()
            self._dropped += 1
        self._wake()

    def _wake(self) -> None:
        self._written.set()
        self._changed.set()
        self._changed = trio.Event()
        if self.core.ended:
            for awaited in self._awaited.values():
                awaited.done.set()
