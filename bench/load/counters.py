"""The counts and latencies that a worker collects between two samples."""

from typing import Final

from bench.load.sample import Counts, Sample

_EXACT_BELOW: Final = 2048  # microseconds, as in the histogram


class Durations:
    """A count of durations, kept to HdrHistogram's three significant figures.

    A list of every duration would keep the reporting process busy for milliseconds at a time, on a
    core that the server may need.
    """

    def __init__(self) -> None:
        self.counted: dict[int, int] = {}

    def add(self, nanoseconds: int) -> None:
        """Count a duration, rounded up to the top of its bucket so that it is not understated."""
        microseconds, step = nanoseconds // 1000, 1
        while microseconds >= _EXACT_BELOW * step:
            step *= 2
        microseconds |= step - 1
        self.counted[microseconds] = self.counted.get(microseconds, 0) + 1

    def merge(self, counted: dict[int, int]) -> None:
        for microseconds, count in counted.items():
            self.counted[microseconds] = self.counted.get(microseconds, 0) + count

    def total(self) -> int:
        return sum(self.counted.values())

    def percentile(self, percent: int) -> int:
        """Return a percentile in microseconds, or 0 if nothing has been counted."""
        found, below = 0, self.total() * percent // 100
        for found in sorted(self.counted):
            below -= self.counted[found]
            if below < 0:
                break
        return found


class Counters:
    """The counters that all the clients of one worker share."""

    def __init__(self) -> None:
        self.now = 0  # when the bytes being decoded were read
        self.in_flight = 0
        self.broken = False
        self.counts = Counts()
        self.latencies = Durations()
        self.lags = Durations()

    def fault(self, text: str) -> None:
        """Record an error that invalidates the run."""
        self.broken = True
        self.counts.faults.append(text)

    def sample(self, elapsed_ns: int, idle_ns: int, last: bool) -> Sample:
        self.counts.answered = self.latencies.total()
        latencies, lags = self.latencies.counted, self.lags.counted
        sample = Sample(self.counts, latencies, lags, elapsed_ns, idle_ns, last)
        self.counts, self.latencies, self.lags = Counts(), Durations(), Durations()
        return sample
