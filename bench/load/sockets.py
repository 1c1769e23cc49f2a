"""A worker's connections: plain non-blocking sockets, with no task for any of them."""

import select
import selectors
import socket
import time
from collections.abc import Iterable
from typing import Final

from bench.load.counters import Tally
from bench.load.fix import FixWire
from bench.load.plan import SECOND, Plan
from bench.load.traders import Trader
from bench.load.wire import SessionError

_READ: Final = selectors.EVENT_READ
_WRITE: Final = selectors.EVENT_WRITE
_READ_BYTES: Final = 1 << 16
_UPKEEP_NS: Final = SECOND // 50


class Sockets:
    def __init__(self, plan: Plan, tally: Tally) -> None:
        self.idle_ns = 0
        self.links: dict[Trader, socket.socket] = {}
        self.leaving = False  # while logging out, a closed connection is not a fault
        self._plan = plan
        self._tally = tally
        self._selector = selectors.DefaultSelector()
        self._blocked: set[Trader] = set()
        self._upkeep_at = 0
        self._beat = 0
        self._everyone: list[Trader] = []

    def connect(self, trader: Trader) -> None:
        plan = self._plan
        link = socket.create_connection((plan.host, plan.port), plan.timeout_seconds)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setblocking(False)
        self.links[trader] = link
        self._everyone.append(trader)
        self._selector.register(link, _READ, trader)
        trader.wire.log_on()
        self.flush([trader])

    def flush(self, traders: Iterable[Trader]) -> None:
        for trader in traders:
            if trader.wire.out and trader not in self._blocked:
                self._write(trader)

    def _write(self, trader: Trader) -> None:
        link, out = self.links.get(trader), trader.wire.out
        if link is None:
            return
        try:
            del out[: link.send(out)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._drop(trader, error.strerror or str(error))
            return
        if out and trader not in self._blocked:
            self._blocked.add(trader)
            self._selector.modify(link, _READ | _WRITE, trader)
        elif not out and trader in self._blocked:
            self._blocked.remove(trader)
            self._selector.modify(link, _READ, trader)

    def poll(self, wait_ns: int) -> list[Trader]:
        now = time.monotonic_ns()
        if now >= self._upkeep_at:
            self._upkeep_at = now + _UPKEEP_NS
            self._upkeep(now)
        if wait_ns > 0:
            # epoll itself would round the wait up to a millisecond.
            select.select([self._selector], [], [], min(wait_ns, self._upkeep_at - now) / SECOND)
            self.idle_ns += time.monotonic_ns() - now
        heard = []
        for key, events in self._selector.select(0):
            if events & _READ and self._read(key.data):
                heard.append(key.data)
            if events & _WRITE:
                self._write(key.data)
        return heard

    def _read(self, trader: Trader) -> bool:
        try:
            data = self.links[trader].recv(_READ_BYTES)
            if not data:
                raise SessionError("the server closed the connection")
            self._tally.now = time.monotonic_ns()
            trader.wire.read(data, trader)
        except BlockingIOError:
            return False
        except (OSError, SessionError) as error:
            self._drop(trader, getattr(error, "strerror", None) or str(error))
            return False
        return True

    def _drop(self, trader: Trader, cause: str) -> None:
        link = self.links.pop(trader)
        self._selector.unregister(link)
        link.close()
        self._tally.in_flight -= len(trader.awaited)  # these will never be answered
        if not self.leaving:
            self._tally.fault(f"{trader.wire.name}: {cause}")

    def _upkeep(self, now: int) -> None:
        """Send heartbeats a few at a time, because thousands at once would upset the schedule."""
        FixWire.set_time()
        first, self._beat = self._beat + 1, now // _UPKEEP_NS
        if self._everyone and not self.leaving:
            turns = self._everyone[0].wire.heartbeat_seconds * SECOND // _UPKEEP_NS
            for beat in range(first, self._beat + 1)[-turns:]:
                some = [t for t in self._everyone[beat % turns :: turns] if t.wire.ready]
                for trader in some:
                    trader.wire.heartbeat()
                self.flush(some)
