"""The samples that a worker sends to the reporting process."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Counts:
    sent: int = 0
    answered: int = 0  # refusals included
    stray: int = 0  # answers that were repeats, or matched no request
    unsent: int = 0  # due, but given up on
    fills: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)

    def add(self, other: "Counts") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


@dataclass
class Sample:
    """One interval of one worker."""

    counts: Counts
    latencies_us: dict[int, int]  # the number of requests at each latency
    lags_us: dict[int, int]  # how late each request was sent
    elapsed_ns: int  # since the phase began
    idle_ns: int  # of this interval
    last: bool
