"""A worker's connections: plain non-blocking sockets, with no task for any of them."""

import select
import selectors
import socket
import time
from collections.abc import Iterable
from typing import Final

from bench.load.counters import Counters
from bench.load.fix import FixWire
from bench.load.plan import SECOND, Plan
from bench.load.traders import Trader
from bench.load.wire import SessionError

_READ: Final = selectors.EVENT_READ
_WRITE: Final = selectors.EVENT_WRITE
_READ_BYTES: Final = 1 << 16
_HEARTBEAT_TICK_NS: Final = SECOND // 50


class Sockets:
    def __init__(self, plan: Plan, counters: Counters) -> None:
        self.idle_ns = 0
        self.connections: dict[Trader, socket.socket] = {}
        self.logging_out = False  # while logging out, a closed connection is not a fault
        self._plan = plan
        self._counters = counters
        self._selector = selectors.DefaultSelector()
        self._blocked: set[Trader] = set()
        self._heartbeats_at = 0
        self._beat = 0
        self._everyone: list[Trader] = []

    def connect(self, trader: Trader) -> None:
        plan = self._plan
        connection = socket.create_connection((plan.host, plan.port), plan.timeout_seconds)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self.connections[trader] = connection
        self._everyone.append(trader)
        self._selector.register(connection, _READ, trader)
        trader.wire.log_on()
        self.flush([trader])

    def flush(self, traders: Iterable[Trader]) -> None:
        for trader in traders:
            if trader.wire.out and trader not in self._blocked:
                self._write(trader)

    def _write(self, trader: Trader) -> None:
        connection, out = self.connections.get(trader), trader.wire.out
        if connection is None:
            return
        try:
            del out[: connection.send(out)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._drop(trader, error.strerror or str(error))
            return
        if out and trader not in self._blocked:
            self._blocked.add(trader)
            self._selector.modify(connection, _READ | _WRITE, trader)
        elif not out and trader in self._blocked:
            self._blocked.remove(trader)
            self._selector.modify(connection, _READ, trader)

    def poll(self, wait_ns: int) -> list[Trader]:
        now = time.monotonic_ns()
        if now >= self._heartbeats_at:
            self._heartbeats_at = now + _HEARTBEAT_TICK_NS
            self._send_heartbeats(now)
        if wait_ns > 0:
            # epoll itself would round the wait up to a millisecond.
            select.select(
                [self._selector], [], [], min(wait_ns, self._heartbeats_at - now) / SECOND
            )
            self.idle_ns += time.monotonic_ns() - now
        received = []
        for key, events in self._selector.select(0):
            if events & _READ and self._read(key.data):
                received.append(key.data)
            if events & _WRITE:
                self._write(key.data)
        return received

    def _read(self, trader: Trader) -> bool:
        try:
            data = self.connections[trader].recv(_READ_BYTES)
            if not data:
                raise SessionError("the server closed the connection")
            self._counters.now = time.monotonic_ns()
            trader.wire.read(data, trader)
        except BlockingIOError:
            return False
        except (OSError, SessionError) as error:
            self._drop(trader, getattr(error, "strerror", None) or str(error))
            return False
        return True

    def _drop(self, trader: Trader, cause: str) -> None:
        connection = self.connections.pop(trader)
        self._selector.unregister(connection)
        connection.close()
        self._counters.in_flight -= len(trader.awaited)  # these will never be answered
        if not self.logging_out:
            self._counters.fault(f"{trader.wire.name}: {cause}")

    def _send_heartbeats(self, now: int) -> None:
        """Send heartbeats a few at a time, because thousands at once would upset the schedule."""
        FixWire.set_time()
        first, self._beat = self._beat + 1, now // _HEARTBEAT_TICK_NS
        if self._everyone and not self.logging_out:
            turns = self._everyone[0].wire.heartbeat_seconds * SECOND // _HEARTBEAT_TICK_NS
            for beat in range(first, self._beat + 1)[-turns:]:
                some = [t for t in self._everyone[beat % turns :: turns] if t.wire.ready]
                for trader in some:
                    trader.wire.heartbeat()
                self.flush(some)
