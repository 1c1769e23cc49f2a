"""Liveness, and the exchange's figures: as JSON for the console, and for Prometheus."""

from collections.abc import Iterator
from heapq import nlargest
from itertools import accumulate
from typing import Final

from litestar import Response, get
from msgspec import Struct
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
    UnknownMetricFamily,
)
from prometheus_client.registry import Collector

from exchange.model.reasons import Reason
from exchange.rules.trading_hours import SECOND
from ports.engine.engine import Engine
from ports.engine.stats import LATENCY_BOUNDS
from ports.http.context import Call
from ports.http.routes.identity import is_connected
from ports.system import standard_streams

_MAX_CHANNELS_NAMED: Final = 10  # channels that are named
_QUANTILES: Final = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}
_GAUGES: Final = {
    "channel_batches": "Batches of commands in all the books' channels",
    "requests_in_flight": "Requests that are read and not yet answered",
    "uncommitted_events": "Events that wait for the next commit",
    "open_orders": "Open orders",
    "connected_ports": "Ports that are logged on",
    "journal_bytes": "Bytes ever written to the journal",
}


class Figures(Struct):
    totals: dict[str, int]  # since the process started
    rates: dict[str, float]  # a second
    refusals: dict[str, int]  # by reason
    gauges: dict[str, int]
    channels: dict[str, int]  # the deepest, in batches, by symbol
    channel_capacity: int
    latency_seconds: dict[str, float | None]  # upper bounds, since the process started


@get("/health", tags=["No token"])
async def health() -> dict[str, str]:
    """Liveness."""
    return {"status": "ok"}


@get("/v1/stats")
async def figures(request: Call) -> Figures:
    """Rates, refusals by reason, queue depths and latency."""
    engine, history = request.engine, request.site.history
    return Figures(
        {name: count for name, count in history.counts()._asdict().items() if name != "at"},
        history.rates(),
        {reason.value: count for reason, count in engine.stats.rejects.items()},
        _gauges(engine),
        _deepest_channels(engine),
        engine.config.limits.channel_batches,
        {name: _latency(engine, share) for name, share in _QUANTILES.items()},
    )


@get("/metrics", media_type="text/plain")
async def metrics(request: Call) -> Response[bytes]:
    """The figures of /v1/stats, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Metrics(request.engine))
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


def _gauges(engine: Engine) -> dict[str, int]:
    ports = engine.ports.values()
    return {
        "channel_batches": engine.books.queued_batches.count,
        "requests_in_flight": sum(len(port.outstanding) for port in ports),
        "uncommitted_events": len(engine.port_context.events),
        "open_orders": sum(port.risk.account.open_orders for port in ports),
        "connected_ports": sum(map(is_connected, ports)),
        "journal_bytes": engine.journal.position,
    }


def _deepest_channels(engine: Engine) -> dict[str, int]:
    channels = engine.books.channels.items()
    busy = [
        (channel.batches_sent - channel.batches_finished, symbol)
        for symbol, channel in channels
        if channel.batches_sent > channel.batches_finished
    ]
    return {symbol: depth for depth, symbol in nlargest(_MAX_CHANNELS_NAMED, busy)}


def _latency(engine: Engine, share: float) -> float | None:
    """An upper bound of the quantile; None with no answers yet, or past the last bucket."""
    counts = list(accumulate(engine.stats.latencies))
    for bound, count in zip(LATENCY_BOUNDS, counts, strict=False):
        if count and count >= share * counts[-1]:
            return bound / SECOND
    return None


class _Metrics(Collector):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def collect(self) -> Iterator[Metric]:
        stats = self._engine.stats
        yield CounterMetricFamily("gatebook_requests", "Requests answered", stats.requests)
        yield CounterMetricFamily("gatebook_fills", "Fills, one for each side", stats.fills)
        yield CounterMetricFamily("gatebook_commits", "Journal records written", stats.commits)
        refusals = CounterMetricFamily("gatebook_refusals", "Requests refused", labels=["reason"])
        # Each starts from 0, or Prometheus's `rate` would miss the first refusal of its kind.
        for reason in filter(None, Reason):
            refusals.add_metric([reason.value], stats.rejects.get(reason, 0))
        yield refusals
        yield CounterMetricFamily(
            "gatebook_dropped_log_lines",
            "Lines that standard error or output could not take",
            standard_streams.dropped_lines(),
        )

        gauges = _gauges(self._engine)
        written = "gatebook_journal_bytes", _GAUGES["journal_bytes"], gauges.pop("journal_bytes")
        yield CounterMetricFamily(*written)
        yield UnknownMetricFamily(*written)  # the same without "_total", for older dashboards
        for name, value in gauges.items():
            yield GaugeMetricFamily(f"gatebook_{name}", _GAUGES[name], value)
        deepest = max(_deepest_channels(self._engine).values(), default=0)
        yield GaugeMetricFamily("gatebook_queue_depth", "Batches in the fullest channel", deepest)

        bounds = [*(str(bound / SECOND) for bound in LATENCY_BOUNDS), "+Inf"]
        yield HistogramMetricFamily(
            "gatebook_latency_seconds",
            "From reading a request to releasing its answer",
            list(zip(bounds, accumulate(stats.latencies), strict=True)),
            stats.latency_sum / SECOND,
        )


ROUTES: Final = [figures, metrics]
