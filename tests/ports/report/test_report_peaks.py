"""The report's peaks are those that the live ledger had."""

from random import Random

import pytest

from exchange.model.enums import OrderEventType, Scope
from exchange.model.prices import DOLLAR
from ports.report.usage import MAX_SAMPLES, Usage
from support import from_source
from support.direct_market import amend, open_direct_market
from support.reports import evidence_of


@pytest.fixture(scope="module")
def runs():
    return from_source.call("support.live_peaks", "compare")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_peaks_equal_the_live_ledgers(runs, seed):
    run = runs[f"seed {seed}"]
    assert run["reported"] == run["live"]
    assert run["reported"]["2024-03-05 firm FUND gross_limit"] > 0
    seen = set(run["event_types"])
    assert {OrderEventType.REPLACED, OrderEventType.FILL, OrderEventType.CANCELLED} <= seen
    assert run["limit_rejects"]


@pytest.mark.parametrize(
    ("kind", "event_type"), [("quotes", OrderEventType.REPLACED), ("routed", OrderEventType.HELD)]
)
def test_peaks_are_equal_with_bulk_quotes_and_with_held_replaces(runs, kind, event_type):
    assert runs[kind]["reported"] == runs[kind]["live"] != {}
    assert event_type in runs[kind]["event_types"]


@pytest.mark.parametrize(("limit", "peak"), [(20_000, 19_000), (12_000, 10_000)])
async def test_a_replace_holds_what_could_fill_first_unless_a_limit_forbids_that(
    mock_clock, limit, peak
):
    async with open_direct_market() as market:
        await market.set("ALPHA", "FUND", gross_limit=limit)
        request = amend(await market.rest(size=100, price=100), 1_000, 10)
        port = market.engine.ports["F1"]
        port.accept([request])
        held = port.risk.firm.gross()
        await market.engine.wait_idle()
        usage = evidence_of(market.engine).clients["FUND"].usage
    assert usage[Scope.FIRM, "FUND", "gross_limit"].peak.value == held == peak * DOLLAR


def test_samples_are_bounded_and_keep_the_peak():
    random, usage = Random(1), Usage(plotted=True)
    for step in range(5_000):
        value = 10**6 if step == 1234 else random.randint(0, 1000)
        usage.add(value, 10**7 + step // 3, step // 14, step * 10**9)
    assert len(usage.samples) <= MAX_SAMPLES
    assert max(sample.high for sample in usage.samples) == usage.peak.value == 10**6
