"""What a report says, to whom, and what it says when the journal is not whole."""

import gzip
from base64 import b64encode
from contextlib import asynccontextmanager, closing
from hashlib import sha256
from itertools import count
from pathlib import Path

import pytest

from exchange.journal import archive, frames, reader, recovery, snapshot
from exchange.journal.disk import FolderDisk, MemoryDisk
from exchange.model.enums import Scope
from exchange.model.prices import DOLLAR
from ports.config.model import ResourceLimits
from ports.engine.auditor import Attribution
from ports.report import gathering, reading
from ports.report.evidence import ReportRequest
from ports.report.files import ReportDisk
from ports.report.reading import read_evidence
from risk.directory import NotPermittedError
from support.direct_market import new, open_direct_market
from support.reports import evidence_of, page_of, words

DATA = Path(__file__).parents[2] / "data"
MONDAY, TUESDAY, WEDNESDAY = "2024-03-04", "2024-03-05", "2024-03-06"
HOSTILE = '<script>alert("x")</script>'


@asynccontextmanager
async def three_days(clock, orders_on_monday=0):
    """FUND is raised for Monday only, killed over Tuesday night, and lowered on Wednesday."""
    async with open_direct_market(limits=ResourceLimits(segment_bytes=600)) as market:
        engine, admin = market.engine, market.engine.risk_admin
        dana = Attribution("dana", "internal reason")

        async def next_day():
            await engine.operator.next_day()
            await engine.operator.advance_to(engine.gate.day.open)

        house = {"gross_limit": 2_000, "max_shares": 500}
        await admin.change_settings("ALPHA", Scope.DEFAULT, "ALPHA", house, dana)
        await market.set("ALPHA", "ALPHA", gross_limit=7_654_321)
        await market.set("ALPHA", "HEDGE", max_notional=98_765)
        own = Attribution("fred", HOSTILE)
        await admin.change_settings("FUND", Scope.PORT, "F1", {"max_open_orders": 4}, own)
        await admin.change_settings("ALPHA", Scope.FIRM, "FUND", {"gross_limit": 5_000}, dana, True)
        await market.rest(size=400)
        await market.ask(new("B1", "sell", 300))
        await market.judge(size=600)
        for _ in range(orders_on_monday):
            await market.rest(port="B1", symbol="BOLT")
        await next_day()
        await market.rest(size=150)
        await market.judge(size=100)
        with pytest.raises(NotPermittedError):
            await admin.kill("BETA", "FUND", Attribution("bob", "a stranger's note"))
        await admin.kill("ALPHA", "FUND", dana)
        await next_day()
        await engine.operator.add_firm("LATE", "ALPHA", "7" * 64)
        await market.set("ALPHA", "LATE", net_limit=1)
        clock.jump(90)
        await admin.release("ALPHA", "FUND", dana)
        await admin.change_settings("ALPHA", Scope.DEFAULT, "ALPHA", {"gross_limit": 1_000})
        for _ in range(4):
            await market.rest(size=10)
        disk = engine.journal.disk
        snapshot.take(disk, frames.positions(disk, frames.SEGMENT)[-1])
        yield engine


async def test_a_sponsors_report_tells_the_whole_story(mock_clock):
    async with three_days(mock_clock) as engine:
        evidence = evidence_of(engine)
    fund, markup = evidence.clients["FUND"], page_of(evidence)
    assert (evidence.gaps, evidence.notices) == ([], [])
    assert [day.date for day in evidence.days] == [MONDAY, TUESDAY, WEDNESDAY]
    gross = [(p.value, p.scope, p.for_today) for p in fund.periods if p.setting == "gross_limit"]
    assert gross == [
        ("$2,000", Scope.DEFAULT, False),
        ("$5,000", Scope.FIRM, True),
        ("$2,000", Scope.DEFAULT, False),
        ("$1,000", Scope.DEFAULT, False),
    ]
    usage = fund.usage[Scope.FIRM, "FUND", "gross_limit"]
    assert usage.peak[:3] == usage.nearest[:3] == (4_000 * DOLLAR, 5_000 * DOLLAR, 0)
    assert fund.usage[Scope.FIRM, "FUND", "max_shares"].peak[:2] == (400, 500)
    assert [alert.percent for _, alert in fund.alerts] == [50, 70, 50, 70]
    text = words(markup)
    for expected in (
        "ALPHA dana firm FUND Gross credit limit: not set → $5,000 for today only internal reason",
        "$5,000 → not set the value for today ended",
        f"FUND fred port F1 Open orders: not set → 4 {HOSTILE}",
        "another firm kill FUND refused: not-permitted",
        "Shares in one order 1",
        "Gross credit limit 1",
        "ALPHA (dana) internal reason 1 min 30 s",
        "Never set: Market Order Check; Blocked orders; Value of one order;",
        "simulated exchange. It is not affiliated with Cboe",
    ):
        assert expected in text
    assert not any(hidden in markup for hidden in ("<script", "BETA", "bob", "stranger", "http:"))
    assert "max_open_orders" in fund.ever_set & fund.ever_lacking  # it is on F1 and not on F2
    assert "Open orders not set on the firm see the limits in force In part; no order" in text


async def test_a_default_is_in_force_only_while_the_firm_has_no_value_in_its_place(mock_clock):
    async with open_direct_market() as market:
        for scope, name, limit in [
            (Scope.DEFAULT, "ALPHA", 100),
            (Scope.FIRM, "FUND", 900),
            (Scope.DEFAULT, "ALPHA", 777),
            (Scope.DEFAULT, "ALPHA", 200),
            (Scope.FIRM, "FUND", None),
        ]:
            mock_clock.jump(60)
            values = {"max_shares": limit}
            await market.engine.risk_admin.change_settings("ALPHA", scope, name, values)
        sponsors, own = (evidence_of(market.engine, caller) for caller in ("ALPHA", "FUND"))
    for evidence in (sponsors, own):
        first, second, third = evidence.clients["FUND"].periods
        assert (first.value, second.value, third.value) == ("100", "900", "200")
        assert (first.until, second.until, third.until) == (second.since, third.since, 0)
    assert "777" in [change.new for change in sponsors.clients["FUND"].changes]
    assert [change.new for change in own.clients["FUND"].changes] == ["100", "900", "not set"]


async def test_orders_that_passed_before_a_control_was_set_are_counted(mock_clock):
    async with open_direct_market() as market:
        await market.rest()
        await market.set("ALPHA", "FUND", gross_limit=500, market_orders="permit")
        markup = page_of(evidence_of(market.engine, "FUND"))
    text = words(markup)
    assert "Gross credit limit $500 ALPHA, on firm FUND 1 order passed without it" in text
    assert "200.0%" in text and "Never set: Market Order Check" in text
    style = markup.partition("<style>")[2].partition("</style>")[0]
    assert f"'sha256-{b64encode(sha256(style.encode()).digest()).decode()}'" in markup


async def test_a_participant_sees_nothing_of_its_sponsors_other_business(mock_clock):
    async with three_days(mock_clock) as engine:
        markup = page_of(evidence_of(engine, "FUND"))
    assert all(shown in markup for shown in ("$5,000", "$2,000", "fred", "1 min 30 s"))
    for hidden in (
        "HEDGE",
        "port H1",
        "98,765",
        "7,654,321",
        "dana",
        "internal reason",
        "BETA",
        "LATE",
    ):
        assert hidden not in markup


async def test_a_range_includes_what_was_set_before_it(mock_clock):
    async with three_days(mock_clock) as engine:
        tuesday = evidence_of(engine, first=TUESDAY, last=TUESDAY).clients["FUND"]
        late = evidence_of(engine, last=TUESDAY).clients["LATE"]
        wednesday = evidence_of(engine, first=WEDNESDAY).clients["FUND"]
        early = evidence_of(engine, first="2024-03-01", last="2024-04-01")
        before = evidence_of(engine, first="2024-02-01", last="2024-02-02")
    assert {(p.value, p.set_earlier) for p in tuesday.periods} == {
        (value, True) for value in ("$2,000", "500", "4")
    }
    assert not late.covered
    assert (tuesday.changes, tuesday.refusals.total()) == ([], 1)
    assert [kill.released_by for kill in tuesday.kills] == [None]
    assert [(k.set_earlier, k.actor.user) for k in wednesday.kills] == [(True, "dana")]
    assert "before the exchange began" in early.notices[0]
    assert "have not happened yet" in early.notices[1]
    text = words(page_of(before))
    assert "before the exchange began" in text
    assert "Never set" not in text and "None." not in text


def findings(evidence):
    """What must be the same however a day's state was arrived at."""
    return [
        (
            sorted((p.setting, p.value, p.since, p.until) for p in client.periods),
            {key: (usage.peak.value, usage.peak.limit) for key, usage in client.usage.items()},
            (client.changes, client.kills, client.refusals, client.alerts, client.ever_set),
        )
        for client in evidence.clients.values()
    ]


async def test_each_lost_or_damaged_segment_is_either_harmless_or_declared(mock_clock):
    async with three_days(mock_clock) as engine:
        whole = engine.journal.disk
        segments = [name for name in whole.names() if name.startswith("journal")]
        outcomes = set()
        for index, name in enumerate(segments):
            for harm in ("older ones deleted", "deleted", "damaged"):
                disk = MemoryDisk()
                disk.files = {key: bytearray(data) for key, data in whole.files.items()}
                if harm == "damaged":
                    disk.files[name][40] ^= 1
                else:
                    for lost in segments[: index + 1] if "older" in harm else [name]:
                        del disk.files[lost]
                everything = evidence_of(engine, disk=disk)
                text = words(page_of(everything))
                assert "no longer on disk" in text[: text.index("Summary")], (name, harm)
                assert "Never set" not in text and "None." not in text
                for date in (TUESDAY, WEDNESDAY):
                    day = evidence_of(engine, disk=disk, first=date, last=date)
                    outcomes.add((date, harm, not day.gaps))
                    if not day.gaps:
                        intact = evidence_of(engine, first=date, last=date)
                        assert findings(day) == findings(intact), (name, harm, date)
    assert len(outcomes) == 2 * 3 * 2


async def test_a_late_range_in_a_long_journal_is_reached_from_its_end(mock_clock, monkeypatch):
    async with three_days(mock_clock, orders_on_monday=150) as engine:
        read_forwards, read_backwards = count(1), count(1)
        forwards = evidence_of(engine, first=TUESDAY, has_time=read_forwards.__next__)
        monkeypatch.setattr(reading, "LONG_JOURNAL_BYTES", 0)
        backwards = evidence_of(engine, first=TUESDAY, has_time=read_backwards.__next__)
    assert not backwards.gaps and findings(backwards) == findings(forwards)
    assert next(read_backwards) < next(read_forwards)


async def test_a_report_that_runs_out_of_time_says_so(mock_clock):
    async with three_days(mock_clock) as engine:
        records = count()
        evidence = evidence_of(engine, has_time=lambda: next(records) < 6)
    text = words(page_of(evidence))
    assert "This report is incomplete." in text and "in the time allowed" in text
    assert "Never set" not in text and "None." not in text


async def test_a_table_that_is_cut_short_says_so(mock_clock, monkeypatch):
    monkeypatch.setattr(gathering, "MAX_ROWS_IN_TABLE", 2)
    async with three_days(mock_clock) as engine:
        text = words(page_of(evidence_of(engine, "FUND")))
    assert "Only the first 2 of 6 are listed" in text
    assert "too long to list in full" in text[: text.index("Summary")]


async def test_the_archive_is_read_even_if_it_is_gzipped(mock_clock, tmp_path):
    async with three_days(mock_clock) as engine:
        for name, data in engine.journal.disk.files.items():
            (tmp_path / name).write_bytes(data)
        moved, _ = archive.archive(tmp_path, today_too=True)
        for name in moved[::2]:
            plain = tmp_path / "archive" / name
            packed = plain.with_suffix(".gb.gz")
            packed.write_bytes(gzip.compress(plain.read_bytes()))
            plain.unlink()
        with closing(ReportDisk(tmp_path, 1 << 20)) as disk:
            assert page_of(evidence_of(engine, disk=disk)) == page_of(evidence_of(engine))
        packed.write_bytes(packed.read_bytes()[:-20])
        with closing(ReportDisk(tmp_path, 1 << 20)) as disk:
            assert evidence_of(engine, disk=disk).gaps


@pytest.mark.parametrize("folder", ["format-1", "format-1-edited", "format-1-huge", "format-2"])
def test_folders_of_earlier_releases_are_read_whole(folder):
    disk = FolderDisk(DATA / folder)
    state = recovery.read(disk).state
    last = max(position for position, _ in reader.read_records(disk))
    accepted = 0
    for member in [f.name for f in state.firms.values() if not f.sponsor and f.name.isupper()]:
        firms = [f.name for f in state.firms.values() if member in (f.name, f.sponsor)]
        dates = "2000-01-01", state.day.date, False, state.day.date
        request = ReportRequest(member, firms, *dates, state.time, last)
        evidence = read_evidence(disk, request, member, lambda: True)
        assert "incomplete" not in page_of(evidence)
        accepted += sum(client.accepted for client in evidence.clients.values())
    assert accepted


def test_a_new_sponsor_sees_nothing_from_before_the_firm_was_its_own():
    disk = FolderDisk(DATA / "format-1-edited")
    state = recovery.read(disk).state
    last = max(position for position, _ in reader.read_records(disk))

    def fund_as_seen_by(caller):
        dates = "2000-01-01", state.day.date, False, state.day.date
        request = ReportRequest(caller, ["FUND"], *dates, state.time, last)
        return read_evidence(disk, request, "BETA", lambda: True)

    own, sponsors = (fund_as_seen_by(caller) for caller in ("FUND", "BETA"))
    assert own.clients["FUND"].changes
    assert not sponsors.clients["FUND"].changes and not sponsors.clients["FUND"].accepted
    assert "ALPHA" not in page_of(sponsors) and "when it became yours" in page_of(sponsors)
