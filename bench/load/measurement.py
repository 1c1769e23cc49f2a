"""One phase's samples, added up."""

from typing import Any, Final

from hdrh.histogram import HdrHistogram

from bench.load.counters import Durations
from bench.load.plan import INTERVAL_NS, SECOND, Phase
from bench.load.sample import Counts, Sample

PERCENTILES: Final = (50, 75, 90, 95, 99, 99.5, 99.9, 99.99)

_LONGEST_US: Final = 86_400 * 10**6
_SATURATED: Final = 0.9  # a worker that is busy for this share of the time is the bottleneck
_NOTICEABLE_LAG_MS: Final = 1.0


def _histogram(times: Durations) -> HdrHistogram:
    histogram = HdrHistogram(1, _LONGEST_US, 3)
    for value, count in times.counted.items():
        histogram.record_value(min(max(value, 0), _LONGEST_US), count)
    return histogram


def _percentiles_ms(histogram: HdrHistogram) -> dict[str, float]:
    found = {f"p{p:g}": histogram.get_value_at_percentile(p) / 1000 for p in PERCENTILES}
    return found | {"max": histogram.get_max_value() / 1000}


class Measurement:
    def __init__(self, phase: Phase, processes: int) -> None:
        self.phase = phase
        self.counts = Counts()
        self.timeline: list[dict[str, float]] = []
        self.snapshots = 0
        self._latency = Durations()
        self._lag = Durations()
        self._elapsed_ns = 1
        self._idle_ns = [0] * processes  # while sending
        self._sending_ns = 0
        self._before_ns = 0  # when the interval began

    def add(self, samples: list[Sample]) -> None:
        for sample in samples:
            self.counts.add(sample.counts)
            self._latency.merge(sample.latencies_us)
            self._lag.merge(sample.lags_us)
            self._elapsed_ns = max(self._elapsed_ns, sample.elapsed_ns)
        if len(samples) == len(self._idle_ns) and any(s.counts.sent for s in samples):
            self._idle_ns = [n + s.idle_ns for n, s in zip(self._idle_ns, samples, strict=True)]
            self._sending_ns += self._elapsed_ns - self._before_ns
        self._before_ns = self._elapsed_ns
        if not all(sample.last for sample in samples):  # the last interval is not a whole one
            self.timeline.append(self._point(samples))

    def _point(self, samples: list[Sample]) -> dict[str, float]:
        latencies = Durations()
        for sample in samples:
            latencies.merge(sample.latencies_us)
        point = {
            "seconds": (len(self.timeline) + 1) * INTERVAL_NS / SECOND,
            "sent_per_second": sum(s.counts.sent for s in samples) * SECOND / INTERVAL_NS,
            "answered_per_second": latencies.total() * SECOND / INTERVAL_NS,
        }
        if latencies.counted:
            point["p50_ms"] = latencies.percentile(50) / 1000
            point["p99_ms"] = latencies.percentile(99) / 1000
            point["max_ms"] = max(latencies.counted) / 1000
        return point

    def _generator(self, p99_ms: float) -> dict[str, Any]:
        """Describe the load generator's own effort, and say whether it was the bottleneck.

        On a schedule, it is the bottleneck if its own lateness is over half of the latency
        measured.
        """
        busy = max(0.0, 1 - min(self._idle_ns) / self._sending_ns) if self._sending_ns else 0.0
        lag = self._lag.percentile(99) / 1000
        if self.phase.window:
            at_fault = busy > _SATURATED
        else:
            at_fault = lag > max(_NOTICEABLE_LAG_MS, p99_ms / 2)
        return {"busy": round(busy, 3), "lag_p99_ms": lag, "bottleneck": at_fault}

    def figures(self) -> dict[str, Any]:
        histogram = _histogram(self._latency)
        latency, counts = _percentiles_ms(histogram), self.counts
        return {
            "rate": self.phase.rate or None,
            "speed": self.phase.speed or None,
            "window": self.phase.window or None,
            "seconds": round(self._elapsed_ns / SECOND, 3),
            "requests": counts.sent,
            "unsent": counts.unsent,
            "per_second": round(counts.answered * SECOND / self._elapsed_ns, 1),
            "fills": counts.fills,
            "refused": dict(counts.refused.most_common()),
            "latency_ms": latency,
            "histogram": histogram.encode().decode(),
            "generator": self._generator(latency["p99"]),
            "snapshots": self.snapshots,
            "timeline": self.timeline,
        }
