"""A process that runs some of the clients. `WorkerPool` starts it as a module.

The worker receives a plan, and replies with a sample once its clients are logged on. It then
receives phases, and replies to each with samples. When it receives None, it logs out.
"""

import gc
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Final

from bench.load.boe import BoeWire
from bench.load.counters import Counters
from bench.load.driver import Driver
from bench.load.fix import FixWire
from bench.load.plan import SECOND, Plan
from bench.load.sockets import Sockets
from bench.load.traders import Trader
from bench.load.workloads import WORKLOADS
from ports.system.sockets import join_address, raise_file_limit

_LOGONS_AT_ONCE: Final = 64
_IDLE_POLL_NS: Final = 2_000_000


def make_traders(plan: Plan, worker: int, counters: Counters) -> list[Trader]:
    kind, wire = WORKLOADS[plan.workload].trader, FixWire if plan.protocol == "fix" else BoeWire
    symbols = [symbol.encode() for symbol in plan.symbols]
    mine = range(worker, plan.clients, plan.processes)
    return [kind(plan, client, wire(plan, client), counters, symbols) for client in mine]


def _wait(sockets: Sockets, is_done: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not is_done() and time.monotonic() < deadline:
        sockets.poll(SECOND)
    return is_done()


def _log_on(plan: Plan, traders: list[Trader], sockets: Sockets, counters: Counters) -> None:
    try:
        for trader in traders:
            sockets.connect(trader)
    except OSError as error:
        counters.fault(f"{join_address(plan.host, plan.port)}: {error.strerror or error}")

    def is_done() -> bool:
        return counters.broken or all(trader.wire.ready for trader in traders)

    if not _wait(sockets, is_done, plan.timeout_seconds):
        counters.fault(
            f"no answer to a {plan.protocol.upper()} logon in {plan.timeout_seconds:g} s"
        )


def _work(pipe: Connection) -> None:
    raise_file_limit()
    worker, plan = pipe.recv()
    counters = Counters()
    traders, sockets = make_traders(plan, worker, counters), Sockets(plan, counters)
    for first in range(0, len(traders), _LOGONS_AT_ONCE):
        if not counters.broken:
            _log_on(plan, traders[first : first + _LOGONS_AT_ONCE], sockets, counters)
    gc.disable()  # nothing here makes cycles, and a pause would be charged to the server
    pipe.send(counters.sample(0, 0, True))

    driver = Driver(plan, worker, traders, counters, sockets, time.monotonic_ns)
    while True:
        while not pipe.poll():
            sockets.poll(_IDLE_POLL_NS)
        if (phase := pipe.recv()) is None:
            break
        for sample in driver.run(phase):
            pipe.send(sample)

    sockets.logging_out = True
    for trader in traders:
        trader.wire.log_out()
    sockets.flush(traders)
    _wait(sockets, lambda: not sockets.connections, plan.timeout_seconds)
    pipe.send(counters.sample(0, 0, True))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the reporting process has ended
        _work(Connection(int(sys.argv[1])))
