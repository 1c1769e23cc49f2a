"""What the rows of the table of edits say beyond "applied" and "refused"."""

import datetime as dt

import pytest
import trio

from bench.audit import check
from exchange.journal import frames
from exchange.journal.reader import read_records
from exchange.model.commands import CancelOrder
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import Listing, PortSpec, Reject
from exchange.rules.trading_hours import eastern_to_ns
from risk.replace_request import ReplaceRequest
from support.edited_market import CONFIGURATION, busy_journal, copy_of, digest, edited, setup_of
from support.small_market import MONDAY, connected, enter, order, queue, running

TUESDAY = eastern_to_ns(dt.date(2026, 3, 3), "10:00")
THURSDAY = eastern_to_ns(dt.date(2026, 3, 5), "10:00")


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return trio.run(busy_journal, setup_of(tmp_path_factory.mktemp("busy"), CONFIGURATION))


@pytest.fixture
def disk(journal):
    return copy_of(journal)


@pytest.fixture
def start(tmp_path, disk):
    """Runs the busy market with some edits to its first configuration."""
    return lambda edits={}, at=MONDAY: running(setup_of(tmp_path, edited(edits)), disk, at)


async def assert_refused(start, edits, words):
    with pytest.raises(InputError, match=words):
        async with start(edits):
            pass


def last_refusal(disk):
    events = [event for _, record in read_records(disk) for event in record.events]
    return [event for event in events if isinstance(event, Reject)][-1]


def bands(engine, symbol="ACME"):
    return engine.books.query(symbol, lambda book: (book.lower_band, book.upper_band))


async def test_a_port_and_a_firm_with_no_history_may_change_hands(start):
    async with start({"participants.IDLE.sponsor": "BETA"}) as engine:
        assert engine.gate.directory.participants("BETA") == ["IDLE", "GUEST"]
    async with start({"ports.NEW.owner": "BETA", "ports.NEW.protocol": "boe"}) as engine:
        assert "NEW" in engine.gate.directory.ports_of("BETA")


@pytest.mark.parametrize("past", ["setting", "cleared", "switch", "logon", "attempt"])
async def test_any_history_keeps_a_firm_with_its_sponsor(start, past):
    async with start() as engine:
        if past in ("setting", "cleared"):
            await engine.risk_admin.change_settings("ALPHA", Scope.PORT, "NEW", {"max_shares": 5})
        if past == "cleared":
            await engine.risk_admin.change_settings(
                "ALPHA", Scope.PORT, "NEW", {"max_shares": None}
            )
        if past == "switch":
            await engine.risk_admin.kill("ALPHA", "IDLE")
        if past == "logon":
            async with connected(engine, "NEW") as member:
                member.target = "HERE"
                assert (await member.log_on())[35] == "A"
        if past == "attempt":
            engine.auditor.note("IDLE", "BETA", "kill BETA", "not-permitted")
    await assert_refused(start, {"participants.IDLE.sponsor": "BETA"}, "IDLE has a history")
    await assert_refused(start, {"participants.IDLE": None, "members.IDLE": {}}, "members.IDLE")


async def test_a_name_that_left_the_file_cannot_come_back_as_anothers(start):
    async with start({"participants.FUND": None, "ports.F": None}) as engine:
        await engine.operator.next_day()
    await assert_refused(start, {"ports.F.owner": "BETA"}, "history of FUND")
    await assert_refused(start, {"participants.FUND.sponsor": "BETA"}, "participant of ALPHA")


async def test_a_drop_port_with_copies_cannot_change_hands(start):
    await assert_refused(start, {"ports.D.owner": "BETA"}, "history of ALPHA")


async def test_a_sponsor_cannot_become_a_participant(start):
    async with start({"members.EMPTY": {}, "participants.ITS.sponsor": "EMPTY"}):
        pass
    await assert_refused(start, {"participants.EMPTY.sponsor": "BETA"}, "as a member")


async def test_the_file_takes_over_what_the_operator_added_by_the_same_rules(start):
    await assert_refused(start, {"ports.G.owner": "ALPHA"}, "history of GUEST")
    await assert_refused(start, {"members.GUEST": {}}, "participant of BETA")
    await assert_refused(start, {"symbols.LATE.multiplier": 9}, "LATE has open orders")
    port = {"owner": "GUEST", "cancel_on_disconnect": False}
    adopted = {"participants.GUEST.sponsor": "BETA", "ports.G": port, "symbols.LATE.close": 5}
    async with start(adopted) as engine:
        assert await queue(engine, symbol="LATE") == ["g"]
        assert engine.gate.directory.firms["GUEST"].token_sha256 == digest("GUEST")
    async with start() as engine:
        assert engine.ports["G"].retired and engine.gate.reference_prices["LATE"].delisted
        assert not engine.gate.directory.firms["GUEST"].token_sha256


async def test_an_added_port_is_closed_while_its_firm_is_out_of_the_file(start):
    async with start() as engine:
        await engine.operator.add_port(PortSpec("F2", "FUND", "fix", False))
        await enter(engine, "F2", order("F2", "f2"))
    async with start({"participants.FUND": None, "ports.F": None}) as engine:
        assert engine.ports["F2"].retired
        assert await queue(engine) == []
    async with start() as engine:
        assert not engine.ports["F2"].retired


async def test_an_issued_token_stands_until_the_files_is_edited_and_is_nobody_elses(start):
    async with start() as engine:
        await engine.operator.replace_token("ALPHA", digest("issued"))
    for holder, secret in (("ALPHA", "issued"), ("GUEST", "GUEST")):
        edit = {"members.BETA.token_sha256": digest(secret)}
        await assert_refused(start, edit, f"issued to {holder}")
    for edits, secret in [({}, "issued"), ({"members.ALPHA.token_sha256": digest("new")}, "new")]:
        async with start(edits) as engine:
            assert engine.gate.directory.firms["ALPHA"].token_sha256 == digest(secret)


async def test_a_value_that_the_api_has_overruled_is_warned_of(start, caplog):
    async with start({"ports.A.risk.max_rate": 5}) as engine:
        assert engine.gate.port_risks["A"].limits.max_rate == 77
    assert "max_rate for port A is not in force" in caplog.text


async def test_a_protocol_changes_once_the_day_has_rolled_or_as_it_rolls(start):
    await assert_refused(start, {"ports.B.protocol": "boe"}, "today's messages.*next-day")
    async with start({"ports.B.protocol": "boe"}, TUESDAY) as engine:
        assert (engine.ports["B"].session.next_out, engine.ports["B"].resend_spans) == (1, [])
    later = {"ports.F.protocol": "fix", "symbols.ACME.multiplier": 7, "symbols.ACME.ticks": "penny"}
    async with start(later, TUESDAY) as engine:
        assert engine.gate.reference_prices["ACME"].instrument.multiplier == 7


async def test_fills_alone_fix_a_multiplier_but_not_the_ticks(start):
    async with start() as engine:
        await enter(engine, "F", CancelOrder("F", "x", "f"))
    await assert_refused(start, {"symbols.ACME.multiplier": 7}, "today's fills")
    async with start({"symbols.ACME.ticks": "penny", "symbols.BOLT.multiplier": 1}) as engine:
        assert engine.gate.accounts["FUND"].bought == 100 * 100_000 * 2


async def test_a_removed_symbols_orders_may_only_get_smaller(start, disk):
    async with start({"symbols.BOLT": None}) as engine:
        for request in (order("A", "new", symbol="BOLT"), ReplaceRequest("A", "up", "a", size=200)):
            await enter(engine, "A", request)
            assert last_refusal(disk).detail == "it is no longer listed"
        await enter(engine, "A", ReplaceRequest("A", "down", "a", size=50))
        assert await queue(engine, symbol="BOLT") == ["down"]


async def test_a_symbol_that_returns_catches_up_with_the_calendar(start, disk):
    async with start() as engine:
        await engine.operator.sale("CRUX", 2_700_000)  # which trips the breaker
        await engine.operator.quote("CRUX", "NYSE", 2_600_000, 100, 2_800_000, 100)
    async with start({"symbols_file": None}, THURSDAY) as engine:
        assert "CRUX" not in engine.gate.reference_prices
    async with start({}, THURSDAY) as engine:
        seen = await engine.books.query("CRUX", lambda b: (b.day, b.close, b.breaker_days, b.nbo))
        assert seen == (engine.gate.day, 2_700_000, 0, 0)
        await enter(engine, "A", order("A", "back", size=10, symbol="CRUX", price=2_700_000))
        assert await queue(engine, symbol="CRUX") == ["back"]
    assert check(read_records(disk)).violations == []


async def test_a_removed_symbol_that_the_operator_adds_again_has_no_old_quotes(start):
    async with start() as engine:
        await engine.operator.quote("CRUX", "NYSE", 2_600_000, 100, 2_800_000, 100)
    async with start({"symbols_file": None}) as engine:
        await engine.operator.add_symbol(Listing("CRUX", 50_000))
    async with start({"symbols_file": None}) as engine:
        assert (
            engine.gate.reference_prices["CRUX"].close,
            engine.gate.reference_prices["CRUX"].nbo,
        ) == (50_000, 0)


@pytest.mark.parametrize("at", [MONDAY, TUESDAY])
async def test_an_edited_close_is_the_prior_close_whether_or_not_the_day_rolls(start, disk, at):
    async with start({"symbols.ACME.close": 10.5}, at) as engine:
        assert engine.gate.reference_prices["ACME"].close == 105_000
    assert check(read_records(disk)).violations == []


async def test_no_crash_leaves_half_of_an_edit(start, disk):
    edits, (name,) = {"symbols.BOLT.close": 21, "symbols.ACME.luld": 1}, disk.names()
    known = len(disk.files[name])
    async with start(edits):
        pass
    whole = disk.files[name]
    for cut in [offset for offset, _ in frames.read_frames(disk, name, known)]:
        disk.files[name] = whole[:cut]
        async with start(edits) as engine:
            assert engine.gate.reference_prices["BOLT"].close == 210_000
            assert await bands(engine) == (95_000, 105_000)


async def test_bands_follow_the_tier_at_once(start, disk):
    async with start() as engine:
        await enter(engine, "A", order("A", "high", symbol="BOLT", price=215_000))
    for tier, expected in [(1, (190_000, 210_000)), (2, (180_000, 220_000)), (0, (0, 0))]:
        async with start({"symbols.BOLT.luld": tier}) as engine:
            assert await bands(engine, "BOLT") == expected
            if tier == 1:
                assert engine.gate.reference_prices["BOLT"].nbb == 210_000
    assert check(read_records(disk)).violations == []


async def test_a_restored_port_is_sent_the_cancels_under_the_new_comp_id(start):
    async with start({"ports.A": None}):
        pass
    async with start({"comp_id": "EDGX"}) as engine, connected(engine, "A") as member:
        await member.log_on()
        member.send("2", "7=1|16=0")
        reports = [sent.pick(49, 11, 150) for sent in await member.sync() if sent[35] == "8"]
        assert reports == [("EDGX", "a", "0"), ("EDGX", "a", "4")]
