"""One load test, from logging on to the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bench import machine
from bench.hosting import BenchError, OwnServer
from bench.load import verdict
from bench.load.measurement import Measurement
from bench.load.plan import Phase, Plan
from bench.load.sweep import highest_rate
from bench.load.worker_pool import WorkerPool, open_worker_pool
from exchange.model.errors import InputError
from ports.system.sockets import join_address

Figures = dict[str, Any]


@dataclass
class Run:
    plan: Plan
    phase: Phase
    thresholds: verdict.Thresholds
    warmup_seconds: float
    sweeps: bool
    audits: bool
    show: Callable[[str], None]  # displays a line of progress
    server: OwnServer | None = None

    def result(self) -> Figures:
        plan = self.plan
        with open_worker_pool(plan.processes) as pool:
            self.show(f"Logging on {plan.clients:,} clients")
            pool.log_on(plan)
            if pool.totals.faults:
                raise self._no_logon(pool.totals.faults[0])
            if self.warmup_seconds:
                self._measure(pool, replace(self.phase, seconds=self.warmup_seconds), "Warming up")
            figures, failures = self._sweep(pool) if self.sweeps else self._once(pool)
            self.show("Logging out")
            pool.log_out()
        totals, audit = pool.totals, None
        failures = [*verdict.losses(totals), *failures]
        if self.server is not None and (status := self.server.stop()):
            failures.append(f"the server ended with status {status}: {self.server.last_log_line()}")
        if self.server is not None and self.audits:
            self.show("Checking the journal")
            audit, faults = verdict.audit(self.server.data, plan, totals)
            failures += faults
        return {
            "ok": not failures,
            "failures": failures,
            "workload": plan.workload,
            "protocol": plan.protocol,
            "clients": plan.clients,
            "processes": plan.processes,
            "symbols": len(plan.symbols),
            "server": "own" if self.server else join_address(plan.host, plan.port),
            "machine": machine.describe(),
            "sent": totals.sent,
            "answered": totals.answered,
            "lost": totals.sent - totals.answered,
            "audit": audit,
        } | figures

    def _no_logon(self, cause: str) -> Exception:
        if self.server is not None:
            return BenchError(f"cannot log on: {cause}")
        return InputError(f"cannot log on: {cause}. --print-config shows what the server needs")

    def _measure(self, pool: WorkerPool, phase: Phase, doing: str) -> Figures:
        measurement, snapshot = Measurement(phase, self.plan.processes), self._snapshot()
        for samples in pool.run(phase):
            measurement.add(samples)
            before, snapshot = snapshot, self._snapshot()
            measurement.snapshots += snapshot != before
            if measurement.timeline:
                self.show(_progress(doing, measurement))
        return measurement.figures()

    def _snapshot(self) -> int:
        return self.server.snapshot_position() if self.server else 0

    def _once(self, pool: WorkerPool) -> tuple[Figures, list[str]]:
        figures = self._measure(pool, self.phase, "Sending")
        return figures, list(self.thresholds.failures(figures))

    def _sweep(self, pool: WorkerPool) -> tuple[Figures, list[str]]:
        """Return the figures of the highest rate that passed, or else of the last rate tried."""
        tried: dict[float, Figures] = {}
        steps = []
        each_step = replace(self.thresholds, min_rate=None)

        def passes(rate: float) -> bool | None:
            phase = replace(self.phase, rate=rate)
            figures = tried[rate] = self._measure(pool, phase, f"Trying {rate:,.0f} a second")
            broken = any(verdict.losses(pool.totals))
            passed = not broken and not any(each_step.failures(figures))
            kept = ("rate", "per_second", "latency_ms", "generator")
            steps.append({key: figures[key] for key in kept} | {"passed": passed})
            return None if broken else passed

        best = highest_rate(self.phase.rate, passes)
        figures = tried[best or steps[-1]["rate"]]
        failures = list(self.thresholds.failures(figures))
        sweep = {"highest_rate": best, "max_p99_ms": self.thresholds.max_p99, "steps": steps}
        return figures | {"sweep": sweep}, failures


def _progress(doing: str, measurement: Measurement) -> str:
    point, counts = measurement.timeline[-1], measurement.counts
    p99 = f"p99 {point['p99_ms']:.2f} ms" if "p99_ms" in point else "no answers"
    return (
        f"{doing}: {point['seconds']:.0f}/{measurement.phase.seconds:.0f} s,"
        f" {point['answered_per_second']:,.0f} answers a second, {p99},"
        f" {counts.sent - counts.answered:,} in flight, {counts.refused.total():,} refused"
    )
