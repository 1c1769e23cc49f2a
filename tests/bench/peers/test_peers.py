"""The comparison does the work that it says, and judges it rightly. Nothing here is timed."""

import json
import sys
from dataclasses import replace

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.peers import book, command, consoles, pages, wire
from bench.peers.targets import QUICK, Result
from bench.recorded import read_steps

DAY = "34200,1,1,300,1000000,1\n34201,2,1,100,1000000,1\n34202,4,1,250,1000000,1\n"


def peers(*flags):
    return CliRunner().invoke(main, ["peers", *map(str, flags)], catch_exceptions=False)


def test_rows_run_at_a_tiny_size(monkeypatch):
    sizes = {"requests": 400, "shallow": 10, "deep": 600, "history": 400, "steady_requests": 400}
    monkeypatch.setattr(command, "QUICK", replace(QUICK, **sizes))
    done = peers("--quick", "--json", "--only", "restart,fsync,memory,steady")
    rows = {row["row"]: row for row in json.loads(done.stdout)["rows"]}
    assert list(rows) == ["fsync", "memory", "steady", "restart"]
    assert not any(row["void"] for row in rows.values())
    assert "behind 1,000 requests" in rows["restart"]["detail"]
    assert done.exit_code == (not all(row["must_met"] for row in rows.values()))


def test_the_consoles_row_runs_at_a_tiny_size(monkeypatch):
    tiny = replace(QUICK, listed=20, watched=90, requests=2_000, peer_requests=1_000)
    monkeypatch.setattr(command, "QUICK", replace(tiny, burst_seconds=0.2))
    (row,) = json.loads(peers("--quick", "--json", "--only", "consoles").stdout)["rows"]
    assert "20 symbols and 90 open orders" in row["detail"]
    assert [len(row["figures"][key]) for key in ("ours", "against", "fetches")] == [2, 2, 6]


def test_the_consoles_row_judges_by_total_time_and_only_if_all_was_there():
    watched = [consoles.Burst(rate, 0) for rate in (100, 100, 25)]
    alone = [consoles.Burst(100, 0)] * 3
    page = pages.Page([], None)
    idle = consoles.judge(watched, alone, [page], QUICK.watched - 1, QUICK)
    assert idle.void == "orders were missing; a console fetched nothing"
    page.fetches["/v1/me"] += 1
    result = consoles.judge(watched, alone, [page], QUICK.watched, QUICK)
    assert (result.value, result.void) == (pytest.approx(0.5), "")
    page.slowest = 1.01
    slow = consoles.judge(alone, alone, [page], QUICK.watched, QUICK)
    assert (slow.meets(0.9), slow.void) == (False, "a page took over a second")


def test_the_book_row_trades_what_the_file_leaves_open(tmp_path):
    (file := tmp_path / "day.csv").write_text(DAY)
    assert book.our_shares(read_steps(file)) == 200


@pytest.mark.parametrize(
    ("row", "value", "must", "aim"),
    [
        ("throughput", 5.9, False, False),
        ("throughput", 6, True, False),
        ("throughput", 10, True, True),
        ("round-trip", 2.1, False, False),
        ("round-trip", 0.9, True, True),
        ("restart", 14, True, None),
    ],
)
def test_a_figure_is_judged_in_its_rows_direction(row, value, must, aim):
    judged = Result(row, value, "").as_json()
    assert (judged["must_met"], judged["aim_met"]) == (must, aim)


@pytest.mark.parametrize(
    ("snapshots", "failures", "counts"), [(1, [], True), (0, [], False), (1, ["lost"], False)]
)
def test_a_p99_counts_only_through_a_snapshot_and_with_no_loss(snapshots, failures, counts):
    run = {"rate": 1, "latency_ms": {"p50": 1, "p99": 1, "p99.9": 1}, "failures": failures}
    run |= {"snapshots": snapshots, "generator": {"bottleneck": False}}
    assert wire.judge_schedule(run).as_json()["must_met"] == counts


def test_what_is_missing_is_named_with_how_to_get_it(tmp_path, monkeypatch):
    def complaint(*flags):
        done = peers(*flags)
        assert done.exit_code == 2
        return done.stderr

    assert "choose from throughput" in complaint("--only", "speed")
    assert "--lobster FILE" in complaint("--only", "book")
    assert "libquickfix-doc" in complaint("--only", "throughput", "--peer", tmp_path / "none")
    monkeypatch.setitem(sys.modules, "liquibook", None)
    assert "pip install liquibook" in complaint("--only", "book", "--lobster", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "C compiler" in complaint("--only", "fsync")
