"""Counts since the process started, cheap enough to keep on every commit."""

from bisect import bisect_left
from typing import Final

from exchange.model.reasons import Reason

# Upper bounds, in nanoseconds, from 25 microseconds to about 6.5 seconds.
LATENCY_BOUNDS: Final = [25_000 << doubling for doubling in range(19)]


class Stats:
    def __init__(self) -> None:
        self.requests = 0  # answered, refusals included
        self.rejects: dict[Reason, int] = {}
        self.fills = 0
        self.commits = 0
        # From reading a request to releasing its answer. Every answer in a commit is given the
        # time of the oldest, so this errs on the slow side. The last bucket has no bound.
        self.latencies = [0] * (len(LATENCY_BOUNDS) + 1)
        self.latency_sum = 0

    def answered(self, count: int, latency: int) -> None:
        self.requests += count
        self.latencies[bisect_left(LATENCY_BOUNDS, latency)] += count
        self.latency_sum += count * latency
