"""A simulated member on one port. It uses the real client, and recovers after every fault."""

from collections import Counter, deque
from collections.abc import Awaitable, Callable
from hashlib import sha256
from random import Random
from typing import Final

import trio

from bench.explore.failures import Check, Failure
from bench.explore.fault_injection import FaultyConnection
from exchange.model.events import PortSpec
from exchange.rules.trading_hours import SECOND
from exchange.runtime.clock import Clock
from exchange.runtime.notifier import Notifier
from ports.client.boe_core import BoeCore
from ports.client.core import Core, Request
from ports.client.fix_core import FixCore
from ports.client.reports import Numbers, Report
from ports.order_entry.session_requests import LogonRejectReason

# A session that ends for any other reason shows a bug in the exchange or the client.
_EXPECTED_ENDINGS: Final = (
    "the connection closed",
    "logged out",
    "end of day",
    "the exchange is stopping",
    "the exchange has gone silent",
    "nothing received for 5 seconds",
    LogonRejectReason.IN_USE.value,
    LogonRejectReason.UNAVAILABLE.value,
)
_PAUSES_SECONDS: Final = (0, 0, 0.002, 0.02)  # before it reconnects
_MAX_PAUSE_SECONDS: Final = 2.0


class DayLog:
    """What a member sent and received on one trading day."""

    def __init__(self) -> None:
        self.sent: list[Request] = []
        self.received: list[Report] = []
        self.durable_below = 1  # the exchange's messages below this sequence number are durable


class Member:
    def __init__(self, spec: PortSpec, options: bool, clock: Clock, random: Random) -> None:
        self.spec = spec
        self.to_send: deque[Request] = deque()
        self.day_logs: dict[int, DayLog] = {}  # by the day's index
        self.connection: FaultyConnection | None = None
        self.counts: Counter[str] = Counter()
        self.received_digest = sha256()
        self._options = options
        self._wall = clock.wall_ns
        self._random = random
        self._wakeup = Notifier()
        self._asleep_until = 0.0
        self._waiting = trio.CancelScope()
        self._open_day_log(0, 1)

    def begin_day(self, index: int) -> None:
        """Expect the exchange's sequence numbers to restart, as a member does on a new day.

        The member's own numbers continue, because a logon that it sent during the day roll may
        still be counted.
        """
        if index not in self.day_logs:
            self.cut()
            self._open_day_log(index, self.core.next_out)

    def _open_day_log(self, index: int, next_out: int) -> None:
        protocol = BoeCore if self.spec.protocol == "boe" else FixCore
        numbers = Numbers(next_out, 1)
        self.core: Core = protocol(self.spec.name, options=self._options, numbers=numbers)
        self.day_log = self.day_logs[index] = DayLog()

    def note_durable(self, below: int) -> None:
        self.day_log.durable_below = max(self.day_log.durable_below, below)

    def send(self, request: Request) -> None:
        self.to_send.append(request)
        self.wake()

    def wake(self) -> None:
        self._wakeup.notify_all()

    def cut(self) -> None:
        if self.connection is not None:
            self.connection.cut()

    def log_out(self) -> None:
        if self.core.ready:
            self.core.log_out(self._wall())
            self.wake()

    def stall(self, seconds: float) -> None:
        """Neither read nor write for `seconds`. A value of 0 ends a stall."""
        self._asleep_until = trio.current_time() + seconds
        self._waiting.cancel()

    async def run(self, connect: Callable[["Member"], Awaitable[FaultyConnection]]) -> None:
        pause = 0.0
        while True:
            self.connection = connection = await connect(self)
            core = self.core
            self.counts["connections"] += 1
            logged_on = await self._run_session(connection, core, self.day_log)
            if core.ended and not any(fair in core.ended for fair in _EXPECTED_ENDINGS):
                raise Failure(Check.SESSION, f"{self.spec.name}'s session ended: {core.ended}")
            core.disconnect()
            connection.close()
            pause = self._random.choice(_PAUSES_SECONDS) if logged_on else 2 * pause + 0.001
            await trio.sleep(min(pause, _MAX_PAUSE_SECONDS))

    async def _run_session(self, connection: FaultyConnection, core: Core, day_log: DayLog) -> bool:
        """Run the session until the connection ends. Return whether it became ready to trade."""
        logged_on = False
        core.connect(self._wall())
        while not core.ended and (connection.open or connection.to_member):
            if trio.current_time() < self._asleep_until:
                with trio.CancelScope(deadline=self._asleep_until) as self._waiting:
                    await trio.sleep_forever()
                continue
            if data := connection.read():
                self.received_digest.update(data)
                self.counts["reports sent again"] += data.count(b"\x0143=Y\x01")
                day_log.received += core.receive(data, self._wall())
                if core.next_in > day_log.durable_below:
                    text = f"heard message {core.next_in - 1} before it was safe in the journal"
                    raise Failure(Check.REPORTS, f"{self.spec.name} {text}")
            core.tick(self._wall())
            logged_on = logged_on or core.ready
            while self.to_send and core.ready:
                self._send(core, day_log, self.to_send.popleft())
            connection.write(core.drain())
            await self._wait(connection, core)
        return logged_on

    def _send(self, core: Core, day_log: DayLog, request: Request) -> None:
        try:
            core.send(request, self._wall())
        except ValueError:
            return  # this protocol cannot express the request
        day_log.sent.append(request)
        self.counts[f"{self.spec.protocol.upper()} requests"] += 1

    async def _wait(self, connection: FaultyConnection, core: Core) -> None:
        if connection.to_member or core.ended or not connection.open:
            await trio.lowlevel.checkpoint()
            return
        with trio.move_on_after(max(core.deadline() - self._wall(), 0) / SECOND + 1e-6):
            await self._wakeup.wait()
