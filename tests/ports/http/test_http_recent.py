"""What is kept for blotters, charts and alerts has a bound, and costs what is new."""

from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from exchange.journal import audit_trail
from exchange.journal.records import Record
from exchange.model.commands import Sale
from exchange.model.enums import RequestType, Scope
from exchange.model.events import OPERATOR, AuditNote, Reject
from exchange.model.reasons import Reason
from ports.http import recent
from support.api import open_api

DIRECTORY = SimpleNamespace(ports={"F1": SimpleNamespace(owner="FUND")})


def record(events, first=0):
    return Record(0, 0, 0, 0, first, events, [])


def sorted_records(kept):
    taken = []
    kept.take_in = taken.extend
    kept.sort()
    return taken


@pytest.mark.parametrize("excess", [0, 1])
def test_only_the_end_of_a_huge_record_is_kept(excess):
    kept = recent.Recent(None)
    kept.watch(record(list(range(recent.UNSORTED_EVENTS + excess))))
    [taken] = sorted_records(kept)
    assert taken.first_event_seq == taken.events[0] == excess
    assert len(taken.events) == recent.UNSORTED_EVENTS


@pytest.mark.parametrize(("excess", "firsts"), [(0, [0, 1]), (1, [1])])
def test_unsorted_records_are_bounded_in_bytes(excess, firsts):
    kept = recent.Recent(None)
    kept.watch(record([None], 0), recent.UNSORTED_BYTES - 1)
    kept.watch(record([None], 1), 1 + excess)
    assert [taken.first_event_seq for taken in sorted_records(kept)] == firsts


@pytest.mark.parametrize(
    ("length", "most"), [(1, recent.BLOTTER_EVENTS), (10_000, recent.BLOTTER_CHARACTERS // 10_000)]
)
def test_a_blotter_is_bounded_in_lines_and_in_text(length, most):
    kept = recent.Recent(DIRECTORY)
    reject = Reject(RequestType.NEW, "F1", "", "", Reason.UNSUPPORTED, echo="x" * length)
    for count, first, oldest in ((most, 0, 0), (1, most, 1)):
        kept.take_in([record([reject] * count, first)])
        numbers = [number for number, _ in kept.blotter(["FUND"])]
        assert (len(numbers), numbers[-1]) == (most, oldest)


@pytest.mark.parametrize(("symbols", "most"), [(400, 500), (401, 498), (10_001, 20)])
def test_many_symbols_share_the_room_for_trades(symbols, most):
    kept = recent.Recent(DIRECTORY)
    kept.take_in([record([Sale(f"S{number}", 1, 1) for number in range(symbols)])])
    kept.take_in([record([Sale("S0", 1, 1)] * 600)])
    assert len(kept.trades("S0")) == most


async def test_alerts_are_paged_for_the_firm_and_its_sponsor_and_end_with_the_day():
    async with open_api() as api:

        async def percents(who, query=""):
            return [
                one["percent"] for one in await api.items(who, f"/v1/firms/{who}/alerts{query}")
            ]

        assert await percents("FUND") == []
        await api.ask("ALPHA", "PATCH", "/v1/firms/FUND/risk", {"gross_limit": 1000})
        await api.order("F1", "buy", 80, 10)
        first = await percents("FUND")
        await api.order("F1", "buy", 20, 10)
        both = await percents("ALPHA")
        assert first and both == sorted(both, reverse=True) and both[-len(first) :] == first != both
        assert await percents("FUND", "?cursor=1&limit=1") == both[1:2]
        assert await percents("HEDGE") == await percents("BETA") == []
        await api.ask(OPERATOR, "POST", "/v1/next-day")
        assert await percents("FUND") == []


async def test_counters_are_counters_and_start_from_zero():
    async with open_api() as api:
        text = (await api.send(OPERATOR, "GET", "/metrics")).text
    samples = {
        (sample.name.removeprefix("gatebook_"), *sample.labels.values()): (
            family.type,
            sample.value,
        )
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["refusals_total", "max-shares"] == ("counter", 0)
    assert samples["dropped_log_lines_total",] == ("counter", 0)
    assert samples["journal_bytes_total",] == ("counter", samples["journal_bytes",][1])


def test_a_firms_audit_entries_are_found_without_the_others_and_leave_with_the_trail(monkeypatch):
    monkeypatch.setattr(audit_trail, "MAX_AUDIT_ENTRIES", 3)
    kept = audit_trail.AuditTrail()
    written = [("BETA", "FUND"), ("FUND", ""), ("BETA", "FUND"), ("BETA", "BETA"), ("BETA", "BETA")]
    for number, (author, firm) in enumerate(written):
        kept.add(AuditNote(0, number, author, firm, "tried", "not-permitted"))
    found = kept.by_or_about({"FUND"}, {(Scope.FIRM, "FUND")})
    assert [entry.gate_seq for entry in found] == [2, 1]
