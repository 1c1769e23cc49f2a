"""`gatebook explain` and `gatebook journal`, on journals that scenarios wrote."""

import csv
import io
import json
from dataclasses import replace

import pytest
import trio
from click.testing import CliRunner
from trio.testing import MockClock

from exchange.journal import frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.model.commands import NewOrder
from exchange.model.enums import Side
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.runtime.clock import Clock
from ports.cli import main
from ports.config.model import Config, ResourceLimits
from ports.engine.engine import open_engine
from ports.scenario.parser import parse
from ports.scenario.runner import START, Runner
from ports.story.explain import explain
from ports.story.wording import describe
from support.scenarios import CAST

DAY = f"""
venue bzx
symbol ACME close=5.50
{CAST}
participant FUND sponsor=ALPHA
port F owner=FUND cancel_on_disconnect=false
quote ACME NYSE 5.00x500 5.10x500
ALPHA set firm ALPHA gross_limit=100000 max_shares=7
ALPHA set port F max_shares=500
FUND set firm FUND market_orders=reject
F sell s1 300 ACME 5.00 hidden book-only
ALPHA set port F max_shares=400
sscb ACME on
F replace s1 side=short
F replace s1 size=200
F replace s1 size=900
B buy b1 200 ACME 5.01
F cancel s1
F buy b2 100 ACME market
B buy twin 100 ACME 4.00
F buy twin 100 ACME 4.01
next-day
F buy late 100 ACME 4.00
"""


class SmallSegments(Runner):
    def open(self, case):
        self.clock = self.clock or Clock(wall_ns=START)
        config = replace(case.config(), limits=ResourceLimits(segment_bytes=700))
        return open_engine(config, self.disk, self.clock, prepare=self.player.prepare)


def play(text):
    runner = SmallSegments()
    performance = trio.run(runner.play, parse(text)[0], clock=MockClock(autojump_threshold=0))
    assert performance.failures() == []
    return runner.disk


def save(disk, folder):
    folder.mkdir()
    for name, content in disk.files.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(scope="module")
def disk():
    return play(DAY)


@pytest.fixture
def data(disk, tmp_path):
    return save(disk, tmp_path / "data")


def gatebook(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def lives(data, order):
    return json.loads(gatebook("explain", "--json", data, order).output)


def passed(moment):
    return {(check["setting"], check["value"], check["set_by"]) for check in moment["passed"]}


def test_a_life_has_each_decision_with_its_rule_and_the_nbbo(data):
    (life,) = lives(data, "s1")
    assert (life["firm"], life["state"], life["filled"]) == ("FUND", "filled", 200)
    assert [(m["event"], m["reason"], m["rule"], m["breaker"]) for m in life["moments"]] == [
        ("new", "", "", False),
        ("replaced", "re-marked", "BZX 11.12(a)(4)", True),
        ("replaced", "kept-priority", "BZX 11.12(a)(4)", True),
        ("refused", "max-shares", "as EDGX 11.10 .01", True),
        ("fill", "", "BZX 11.12", True),
        ("refused", "too-late", "BZX 11.9(e)", True),
    ]
    assert {(m["nbb"], m["nbo"]) for m in life["moments"]} == {("5.00", "5.10")}


def test_the_checks_are_those_in_force_at_the_time(data):
    new, remarked, smaller, *_ = lives(data, "s1")[0]["moments"]
    always = {("market_orders", "reject", "FUND"), ("gross_limit", "100000", "ALPHA")}
    assert passed(new) == {("max_shares", "500", "ALPHA"), *always}
    assert passed(remarked) == {("max_shares", "400", "ALPHA"), *always}
    assert passed(smaller) == set()


def test_any_of_its_ids_finds_the_same_life(data):
    whole = lives(data, "s1")
    for name in ("s1.1", "s1.3", "F:s1.2", whole[0]["order_id"], "000" + whole[0]["order_id"]):
        assert lives(data, name) == whole


def test_an_id_that_two_ports_used(data):
    assert [life["port"] for life in lives(data, "twin")] == ["B", "F"]
    assert [life["port"] for life in lives(data, "F:twin")] == ["F"]


def test_a_refused_order_says_whose_setting_it_was(data):
    told = gatebook("explain", data, "b2").output
    assert "b2 refused as market-order-check (set by FUND)" in told
    assert "in force: max_shares=400, set by ALPHA on port F" in told
    assert "It is rejected." in told


async def test_a_number_may_be_one_orders_clordid_and_anothers_orderid():
    config = Config([Listing("ACME", 55_000)], [Firm("ALPHA")], [PortSpec("A", "ALPHA", "direct")])
    records = []
    async with open_engine(config) as engine:
        engine.watchers.append(records.append)
        await engine.ports["A"].enter(
            [NewOrder(OrderTerms("A", id, "ACME", Side.BUY, 1, 100)) for id in "21"]
        )
    assert [(life.client_id, life.order_id) for life in explain(records, "1")] == [
        ("1", "2"),
        ("2", "1"),
    ]
    assert [life.client_id for life in explain(records, "A:1")] == ["1"]


def test_a_life_can_be_kept_to_a_firms_own_ports(disk):
    records = [record for _, record in read_records(disk)]
    assert explain(records, "s1", ports={"B"}) == []
    (life,) = explain(records, "b1", ports={"B"})
    assert [moment.words for moment in life.moments][-1] == "b1 bought 200 at 5.01; b1 is filled"


def test_an_unknown_order_and_a_wrong_folder(data):
    assert gatebook("explain", data, "nothing").exit_code == 1
    result = gatebook("journal", "verify", data.parent)
    assert result.exit_code == 2
    assert f"did you mean {data}?" in result.output


def segments(data):
    return sorted(data.glob("journal-*"))


def test_verify_counts_a_sound_journal(data, disk):
    verdict = json.loads(gatebook("journal", "verify", "--json", data).output)
    assert verdict["events"] == sum(len(record.events) for _, record in read_records(disk))
    assert (verdict["torn"], verdict["snapshot"]) == (None, True)


@pytest.mark.parametrize("pattern", ["journal-*", "snapshot-*"])
def test_verify_names_damage(data, pattern):
    path = min(data.glob(pattern))
    content = bytearray(path.read_bytes())
    content[40] ^= 1
    path.write_bytes(content)
    result = gatebook("journal", "verify", data)
    assert result.exit_code == 1
    assert f"{path} at offset 12" in result.output


def test_verify_finds_a_missing_segment(data):
    segments(data)[1].unlink()
    result = gatebook("journal", "verify", data)
    assert (result.exit_code, "records are missing" in result.output) == (1, True)


def test_verify_only_warns_of_a_torn_end(data):
    with segments(data)[-1].open("ab") as file:
        file.write(frames.frame(b"unfinished")[:-3])
    result = gatebook("journal", "verify", data)
    assert (result.exit_code, "warning: torn" in result.output) == (0, True)


def test_both_exports_have_every_event(data, disk):
    rows = list(csv.DictReader(io.StringIO(gatebook("journal", "export", data).output)))
    lines = gatebook("journal", "export", "--format", "jsonl", data).output.splitlines()
    count = sum(len(record.events) for _, record in read_records(disk))
    assert [int(row["number"]) for row in rows] == list(range(1, count + 1))
    fills = [row for row in map(json.loads, lines) if row["event"] == "fill"]
    assert [(f["client_id"], f["fill_size"], f["fill_price"]) for f in fills] == [
        ("s1.2", 200, "5.01"),
        ("b1", 200, "5.01"),
    ]
    assert fills[0]["recorded"]["fill"]["price"] == 50_100


def test_export_overwrites_nothing(data):
    result = gatebook("journal", "export", data, "-o", segments(data)[0])
    assert (result.exit_code, gatebook("journal", "verify", data).exit_code) == (2, 0)


async def test_members_text_stays_text_and_no_digest_is_exported(tmp_path):
    ids = ["=1+1", "+A1", "-2", "@SUM(A1)", "007", "1e5", "MAR1", "TRUE", "a\x1b[2J", "plain"]
    firm, port = Firm("ALPHA", token_sha256="5ec2e7"), PortSpec("A", "ALPHA", "direct")
    config = Config([Listing("ACME", 55_000)], [firm], [port], durability="write")
    async with open_engine(config, FolderDisk(tmp_path)) as engine:
        await engine.ports["A"].enter(
            [NewOrder(OrderTerms("A", id, "ACME", Side.BUY, 1, 100)) for id in ids]
        )
    rows = csv.DictReader(io.StringIO(gatebook("journal", "export", tmp_path).output))
    cells = [row["client_id"] for row in rows if row["client_id"]]
    assert cells == [*(f"'{id}" for id in ids[:-2]), "a\\x1b[2J", "plain"]
    assert "\x1b" not in gatebook("explain", tmp_path, ids[-2]).output
    assert "5ec2e7" not in gatebook("journal", "export", "--json", tmp_path).output


def test_archive_spares_today_and_readers_still_see_everything(data):
    before, life = gatebook("journal", "export", data).output, lives(data, "s1")
    assert gatebook("journal", "archive", data).exit_code == 0
    assert segments(data / "archive")
    kept = [e for _, record in read_records(FolderDisk(data)) for e in record.events]
    assert [event.index for event in kept if hasattr(event, "index")] == [1]
    assert gatebook("journal", "export", data).output == before
    assert lives(data, "s1") == life


def test_archive_takes_a_configuration_file_unless_it_is_a_clusters(data):
    config = data.parent / "gatebook.toml"
    market = f"""
        data = "{data.name}"
        symbols.ACME = {{}}
        members.ALPHA = {{}}
        ports.A.owner = "ALPHA"
    """
    config.write_text(market + "cluster.units = 2")
    refused = gatebook("journal", "archive", config)
    assert refused.exit_code == 2
    assert "archive is for one process" in refused.output
    assert not (data / "archive").exists()
    config.write_text(market)
    assert gatebook("journal", "archive", config).exit_code == 0
    assert segments(data / "archive")


def test_with_the_archive_gone_the_snapshot_stands_in(data):
    life = lives(data, "late")
    gatebook("journal", "archive", data)
    (data / "archive").rename(data.parent / "elsewhere")
    assert "oldest segments are not here" in gatebook("journal", "verify", data).output
    (after,) = lives(data, "late")
    assert (after["venue"], after["firm"]) == ("bzx", "FUND")
    assert passed(after["moments"][0]) == passed(life[0]["moments"][0])


async def test_the_exchange_starts_with_all_that_can_be_archived_gone(data):
    gatebook("journal", "archive", "--today", data)
    disk = FolderDisk(data)
    assert frames.positions(disk, frames.SEGMENT)[0] == snapshot.newest(disk) > 0
    config = replace(parse(DAY)[0].config(), durability="write")
    async with open_engine(config, disk, Clock(wall_ns=START)) as engine:
        assert engine.gate.accounts["FUND"].open_orders == 1


def test_a_venue_with_the_usual_routing_reads_as_words():
    terms = OrderTerms(
        "A", "a", "ACME", Side.BUY, 100, 50_000, instructions=OrderInstructions(venue="NASDAQ")
    )
    assert describe(terms) == "buy 100 ACME at 5.00, routed to NASDAQ"
