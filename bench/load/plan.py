"""The plan of a load test, which is sent whole to each worker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from math import ceil
from typing import Final

from bench.recorded import Step

SECOND: Final = 1_000_000_000
INTERVAL_NS: Final = SECOND // 5  # workers report this often
MAX_CLIENTS: Final = 20_000

_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def base36(number: int, width: int) -> str:
    return "".join(_DIGITS[number // 36**place % 36] for place in reversed(range(width)))


@dataclass(frozen=True)
class Plan:
    workload: str
    symbols: list[str]
    protocol: str = "fix"
    clients: int = 8
    processes: int = 1
    host: str = "127.0.0.1"
    port: int = 0
    comp_id: str = "EDGX"
    password: str = ""
    seed: int = 0
    timeout_seconds: float = 10
    tag: str = ""  # starts every ClOrdID, because a server rejects ids from an earlier run
    steps: list[Step] = field(default_factory=list)  # a recorded day

    def port_name(self, client: int) -> str:
        """A BOE Username has four characters."""
        return f"LOAD{client}" if self.protocol == "fix" else f"L{base36(client, 3)}"


@dataclass(frozen=True)
class Phase:
    """A period of sending, then the wait for answers. One of `rate`, `speed` and `window`
    is set.
    """

    seconds: float
    rate: float = 0  # requests a second, evenly spaced
    speed: float = 0  # the recorded day's own times, this many times faster
    window: int = 0  # closed loop: each client keeps this many in flight

    def schedule(self, plan: Plan, worker: int) -> tuple[int, Iterator[int]]:
        """Return how many requests a worker sends, and when each is due, in ns from the start."""
        if self.speed:
            times = (int((step.time - plan.steps[0].time) / self.speed) for step in plan.steps)
            due = list(takewhile(lambda time: time <= self.seconds * SECOND, times))
            return len(due), iter(due)
        total = ceil(round(self.rate * self.seconds, 6))
        mine = range(worker, min(total, len(plan.steps) or total), plan.processes)
        return len(mine), (int(number * SECOND / self.rate) for number in mine)
