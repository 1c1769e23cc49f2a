"""The use of one limit over time: its exact peaks, and a bounded number of samples for a plot."""

from dataclasses import dataclass
from typing import Final, NamedTuple

from risk.effective_limits import NO_LIMIT

MAX_SAMPLES: Final = 240
_FIRST_RESOLUTION_NS: Final = 1_000_000


class Reading(NamedTuple):
    """A value, and the limit as it stood at that moment. The limit may be NO_LIMIT."""

    value: int
    limit: int
    day: int  # an index into `Evidence.days`
    time: int

    def is_nearer_than(self, other: "Reading | None") -> bool:
        """Return whether this reading uses a greater share of its limit than `other` does."""
        if self.limit == NO_LIMIT:
            return False
        if other is None:
            return True
        return self.value * max(other.limit, 1) > other.value * max(self.limit, 1)


@dataclass(slots=True)
class Sample:
    """The readings from `time` until the next sample."""

    day: int
    time: int
    high: int
    limit: int  # as it stood at `high`
    last: int
    last_limit: int


class Usage:
    def __init__(self, plotted: bool) -> None:
        self.peak: Reading | None = None  # the highest value
        self.nearest: Reading | None = None  # the greatest share of a limit
        self.samples: list[Sample] = []
        self.plotted = plotted
        self._resolution_ns = _FIRST_RESOLUTION_NS
        self._last = (-1, -1, -1)

    def add(self, value: int, limit: int, day: int, time: int) -> None:
        if (value, limit, day) == self._last:
            return
        self._last = value, limit, day
        reading = Reading(value, limit, day, time)
        if self.peak is None or value > self.peak.value:
            self.peak = reading
        if reading.is_nearer_than(self.nearest):
            self.nearest = reading
        if self.plotted:
            self._append(Sample(day, time, value, limit, value, limit))
            if len(self.samples) > MAX_SAMPLES:
                self._thin_out()

    def _append(self, sample: Sample) -> None:
        previous = self.samples[-1] if self.samples else None
        if (
            previous is not None
            and (previous.day, previous.last_limit) == (sample.day, sample.limit)
            and sample.time - previous.time < self._resolution_ns
        ):
            _merge(previous, sample)
        else:
            self.samples.append(sample)

    def _thin_out(self) -> None:
        """Merge neighbours, keeping the higher value of each pair so that no peak is lost."""
        samples, self.samples = self.samples, []
        span_ns = samples[-1].time - samples[0].time
        self._resolution_ns = min(2 * self._resolution_ns + span_ns // MAX_SAMPLES, 1 << 50)
        for sample in samples:
            self._append(sample)
        if len(self.samples) > MAX_SAMPLES * 3 // 4:
            # The days or the changes of the limit are too many to have a sample each.
            for first, second in zip(self.samples[::2], self.samples[1::2], strict=False):
                _merge(first, second)
            self.samples = self.samples[::2]


def _merge(sample: Sample, following: Sample) -> None:
    if following.high > sample.high:
        sample.high, sample.limit = following.high, following.limit
    sample.last, sample.last_limit = following.last, following.last_limit
