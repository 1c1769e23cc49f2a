"""What a worker counts."""

from typing import Final

from bench.load.sample import Counts, Sample

_EXACT_BELOW: Final = 2048  # microseconds, as in the histogram


class Times:
    """Counted to HdrHistogram's three significant figures.

    A list of them all would keep the reporting process busy for milliseconds at a stretch, on a
    core that the server may need.
    """

    def __init__(self) -> None:
        self.counted: dict[int, int] = {}

    def add(self, nanoseconds: int) -> None:
        """A time is rounded up, so that none is flattered."""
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
        """0 if there are none."""
        found, below = 0, self.total() * percent // 100
        for found in sorted(self.counted):
            below -= self.counted[found]
            if below < 0:
                break
        return found


class Tally:
    """Shared by a worker's clients."""

    def __init__(self) -> None:
        self.now = 0  # when the bytes being decoded were read
        self.in_flight = 0
        self.broken = False
        self.counts = Counts()
        self.latencies = Times()
        self.lags = Times()

    def fault(self, text: str) -> None:
        """Something after which the run means nothing."""
        self.broken = True
        self.counts.faults.append(text)

    def sample(self, elapsed_ns: int, idle_ns: int, last: bool) -> Sample:
        self.counts.answered = self.latencies.total()
        latencies, lags = self.latencies.counted, self.lags.counted
        sample = Sample(self.counts, latencies, lags, elapsed_ns, idle_ns, last)
        self.counts, self.latencies, self.lags = Counts(), Times(), Times()
        return sample
