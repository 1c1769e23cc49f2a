"""Decides whether a run lost a request, broke a rule or missed a threshold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from bench.audit import check
from bench.load.plan import Plan
from bench.load.sample import Counts
from bench.load.traders import SERIES_IN_A_BULK
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.journal.records import Record
from exchange.model.enums import OrderEventType
from exchange.model.events import OrderEvent, Reject

_MAX_NAMED: Final = 5


@dataclass(frozen=True)
class Thresholds:
    max_p50: float | None = None  # milliseconds
    max_p99: float | None = None
    min_rate: float | None = None
    max_refused: float | None = None  # percent

    def failures(self, figures: dict[str, Any]) -> Iterator[str]:
        if figures["unsent"]:
            yield f"{figures['unsent']:,} requests that were due could not be sent"
        for name, most in (("p50", self.max_p50), ("p99", self.max_p99)):
            if most is not None and (found := figures["latency_ms"][name]) > most:
                yield f"{name} is {found:g} ms, above --max-{name} {most:g}"
        if self.min_rate is not None and (rate := figures["per_second"]) < self.min_rate:
            yield f"{rate:,.0f} answers a second, below --min-rate {self.min_rate:,.0f}"
        refused = 100 * sum(figures["refused"].values()) / max(figures["requests"], 1)
        if self.max_refused is not None and refused > self.max_refused:
            yield f"{refused:.3g}% were refused, above --max-refused {self.max_refused:g}"


def losses(totals: Counts) -> Iterator[str]:
    yield from totals.faults[:_MAX_NAMED]
    if len(totals.faults) > _MAX_NAMED:
        yield f"{len(totals.faults) - _MAX_NAMED:,} more sessions ended"
    if lost := totals.sent - totals.answered:
        yield f"{lost:,} of {totals.sent:,} requests got no answer"
    if totals.stray:
        yield f"{totals.stray:,} answers were repeats, or to no request"


def audit(data: Path, plan: Plan, totals: Counts) -> tuple[dict[str, int], list[str]]:
    """Run the checker, and count the clients' answers in the journal. Return counts and faults."""
    ports = {plan.port_name(client) for client in range(plan.clients)}
    recorded = 0

    def counting(records: Iterable[tuple[int, Record]]) -> Iterator[tuple[int, Record]]:
        nonlocal recorded
        for position, record in records:
            for event in record.events:
                if isinstance(event, Reject):
                    recorded += event.port in ports
                elif isinstance(event, OrderEvent) and event.gate_seq:
                    recorded += (
                        event.event_type is not OrderEventType.HELD and event.terms.port in ports
                    )
            yield position, record

    report = check(counting(read_records(FolderDisk(data))))
    faults = [f"the checker found {violation}" for violation in report.violations[:_MAX_NAMED]]
    each = 2 * min(SERIES_IN_A_BULK, len(plan.symbols)) if plan.workload == "options" else 1
    if recorded != totals.answered * each:
        faults.append(f"the journal has {recorded:,} answers; {totals.answered * each:,} were read")
    return {"violations": report.found, "answers": recorded}, faults
