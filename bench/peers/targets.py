"""The rows of the comparison, and what each must and should reach."""

from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple


class Target(NamedTuple):
    title: str
    unit: str  # a format for the figure that is judged
    must: float
    aim: float | None
    higher_is_better: bool = False

    def is_met(self, value: float, bound: float) -> bool:
        return value >= bound if self.higher_is_better else value <= bound


# A target of "no growth" allows 10%, which is about how much two identical runs differ.
TARGETS: Final = {
    "throughput": Target("FIX requests a second, to the peer's", "{:.2f}x", 6, 10, True),
    "fsync": Target("With fsync, to the first row", "{:.0%}", 0.7, 0.9, True),
    "round-trip": Target("Median round trip, to the peer's", "{:.2f}x", 2, 1),
    "clients": Target("500 clients, to the first row", "{:.0%}", 0.5, 0.8, True),
    "symbols": Target("5,000 symbols, to the first row", "{:.0%}", 0.5, 0.8, True),
    "p99": Target("p99 at half the rate, through a snapshot", "{:.1f} ms", 10, 2),
    "book": Target("The book alone, to liquibook", "{:.2f}x", 0.5, 1, True),
    "depth": Target("Cost in a deep book, to a shallow one", "{:.2f}x", 2, 1.1),
    "memory": Target("Memory for each resting order", "{:,.0f} B", 1024, 400),
    "steady": Target("Memory after ten times the requests", "{:.2f}x", 1.1, None),
    "restart": Target("Restart with a deep book", "{:.1f} s", 15, None),
    "consoles": Target("With five consoles open, to none", "{:.0%}", 0.9, None, True),
}


@dataclass
class Result:
    row: str
    value: float
    detail: str
    figures: dict[str, Any] = field(default_factory=dict)  # each round's, for JSON
    void: str = ""  # why the figure does not count, or "" if it counts

    def meets(self, bound: float | None) -> bool | None:
        if bound is None:
            return None
        return not self.void and TARGETS[self.row].is_met(self.value, bound)

    def as_json(self) -> dict[str, Any]:
        target = TARGETS[self.row]
        verdicts = {"must_met": self.meets(target.must), "aim_met": self.meets(target.aim)}
        return vars(self) | {"must": target.must, "aim": target.aim} | verdicts


@dataclass(frozen=True)
class Sizes:
    rounds: int = 5
    trip_rounds: int = 9
    requests: int = 300_000  # in a round
    peer_requests: int = 60_000  # fewer, so that the peer's round takes about as long
    trips: int = 5_000
    scheduled_seconds: float = 20
    shallow: int = 10_000
    deep: int = 1_000_000
    steady_requests: int = 10_000_000
    history: int = 2_000_000  # requests between filling the book and the crash
    restarts: int = 3
    listed: int = 10_000  # symbols, while consoles watch
    watched: int = 100_000  # open orders
    burst_pairs: int = 12
    burst_seconds: float = 3


QUICK: Final = Sizes(
    1, 3, 40_000, 10_000, 1_000, 5, 1_000, 30_000, 300_000, 30_000, 1, 500, 5_000, 2, 1
)
