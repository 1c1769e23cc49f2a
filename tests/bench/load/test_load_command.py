"""`gatebook-bench load`, over real sockets on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
import threading
import time
import tomllib
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.hosting import OwnServer, environment, python
from bench.load import verdict
from bench.load.plan import Plan
from bench.load.sample import Counts
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.model.enums import OrderEventType, Side
from exchange.model.events import OrderEvent, SymbolEvent
from ports.fix.framing import split_frames
from support.pinned import key_paths, released

BRIEFLY = "--seconds 0.3 --warmup 0 --timeout 60"
DAY = """\
34200.0,1,11,200,1000000,1
34200.1,1,12,100,1000100,-1
34200.2,2,11,50,1000000,1
34200.3,4,11,100,1000000,1
34200.4,5,0,100,1000000,1
34200.5,3,11,50,1000000,1
34200.6,3,99,50,1000000,1
"""


def load(flags):
    return CliRunner().invoke(main, ["load", *flags.split()], catch_exceptions=False)


def passing(flags):
    done = load(f"{flags} --json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["failures"], result["lost"]) == (0, [], 0)
    assert result["sent"] == result["answered"] > 0
    return result


def run_kept(folder, flags):
    result = passing(f"{flags} --keep {folder}/kept --durability write")
    assert result["audit"]["violations"] == 0
    # A timeline depends on real time here, so test_load_driver.py checks its keys.
    pinned = {key for key in released("commands")["load"].split() if "timeline[]" not in key}
    assert pinned - set(key_paths(result)) == set()
    records = read_records(FolderDisk(folder / "kept" / "data"))
    return result, [event for _, record in records for event in record.events]


def of_kind(events, kind):
    return [event for event in events if isinstance(event, OrderEvent) and event.event_type is kind]


def test_market_making_is_mostly_replaces_and_processes_share_the_clients(tmp_path):
    result, events = run_kept(tmp_path, f"{BRIEFLY} --clients 2 --processes 2")
    replaces = of_kind(events, OrderEventType.REPLACED)
    assert len(replaces) > result["sent"] / 2
    assert {event.terms.port for event in replaces} == {"LOAD0", "LOAD1"}


def test_re_markings_happen_under_the_breaker(tmp_path):
    flags = f"{BRIEFLY} --workload re-marking --protocol boe --clients 1 --symbols 2"
    _, events = run_kept(tmp_path, flags)
    tripped = {e.symbol for e in events if isinstance(e, SymbolEvent) and e.breaker_days}
    assert tripped == {"SYM0", "SYM1"}
    markings = Counter(event.terms.side for event in of_kind(events, OrderEventType.REPLACED))
    assert len(markings) == 3
    assert Side.BUY not in markings
    assert min(markings.values()) > 50


@pytest.mark.parametrize("protocol", ["fix", "boe"])
def test_sponsored_participants_reach_their_limits(protocol):
    result = passing(f"{BRIEFLY} --workload sponsored --clients 1 --protocol {protocol}")
    assert set(result["refused"]) == {"credit-limit", "max-shares"}


@pytest.mark.parametrize("protocol", ["fix", "boe"])
def test_a_bulk_message_is_one_request_of_twenty_quotes(protocol):
    result = passing(f"{BRIEFLY} --workload options --symbols 20 --protocol {protocol}")
    assert (result["sent"], result["audit"]["answers"], result["refused"]) == (60, 1200, {})


def test_a_hot_symbol_in_a_closed_loop(tmp_path):
    result, events = run_kept(tmp_path, f"{BRIEFLY} --workload hot-symbol --window 30")
    assert {event.terms.symbol for event in of_kind(events, OrderEventType.FILL)} == {"SYM0"}
    assert result["fills"] > 0


def test_quiet_symbols_and_many_clients(tmp_path):
    flags = f"{BRIEFLY} --workload quiet-symbols --symbols 1000 --clients 150 --protocol boe"
    accepted = of_kind(run_kept(tmp_path, flags)[1], OrderEventType.ACCEPTED)
    assert len({event.terms.symbol for event in accepted}) > 300
    assert len({event.terms.port for event in accepted}) == 150


def test_a_recorded_day_and_the_journals_count(tmp_path):
    (day := tmp_path / "ACME_2012.csv").write_text(DAY)
    page = tmp_path / "report.html"
    result, events = run_kept(tmp_path, f"--lobster {day} --speed 5 --html {page}")
    assert (result["sent"], result["refused"]) == (5, {})
    fills = [(e.terms.symbol, e.fill.size, e.leaves) for e in of_kind(events, OrderEventType.FILL)]
    assert sorted(fills) == [("ACME", 100, 0), ("ACME", 100, 50)]
    assert "5 sent, 5 answered, 0 lost" in page.read_text()
    _, faults = verdict.audit(tmp_path / "kept" / "data", Plan("lobster", []), Counts(answered=6))
    assert faults == ["the journal has 5 answers; 6 were read"]


def test_a_running_server_takes_run_after_run(tmp_path):
    config = tomllib.loads(load("--protocol boe --clients 2 --print-config").stdout)
    with OwnServer(tmp_path, config | {"listen": {"boe": 0}}) as server:
        there = f"{BRIEFLY} --protocol boe --connect {server.ports['boe']}"
        assert passing(f"{there} --clients 2")["audit"] is None
        again = load(f"{there} --clients 2 --rate 40 --seconds 0.1 --sweep --max-p99 0")
        too_many = load(f"{there} --clients 3")
    assert again.exit_code == 1
    assert re.search(r"Highest rate +none.*Refused +none.* 0 lost.*--max-p99", again.stdout, re.S)
    assert too_many.exit_code == 2
    assert "cannot log on: L002" in too_many.stderr


@contextmanager
def forgetful_server(forgotten):
    """Acknowledges every FIX message but one."""

    def serve():
        link, _ = listener.accept()
        with link:
            data, seen, sent = b"", 0, 0
            while b"\x0135=5\x01" not in data and (more := link.recv(65_536)):
                data += more
                for message in [m for m in split_frames(data) if m[-7:-4] == b"10="][seen:]:
                    seen += 1
                    id_ = re.search(rb"\x0111=(\w+)", message)
                    if seen == 1 or (id_ and seen != forgotten):
                        sent += 1
                        body = b"35=8|150=0|11=" + id_[1] if id_ else b"35=A"
                        reply = b"8=FIX.4.2|9=0|%b|34=%d|10=000|" % (body, sent)
                        link.sendall(reply.replace(b"|", b"\x01"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()


def test_a_lost_answer_gives_exit_1():
    with forgetful_server(forgotten=9) as port:
        done = load(f"{BRIEFLY} --timeout 1 --clients 1 --rate 100 --connect {port}")
    assert done.exit_code == 1
    assert "FAILED: 1 of 30 requests got no answer" in done.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(tmp_path, number):
    with subprocess.Popen(
        python("bench.cli", "load", "--seconds", 600),
        env=environment() | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        while not any('"connected"' in log.read_text() for log in tmp_path.glob("*/log")):
            assert process.poll() is None
            time.sleep(0.05)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.killpg(process.pid, number)
        assert b"Traceback" not in process.communicate()[1]
    assert len(children) >= 2
    assert not [child for child in children if Path("/proc", child).exists()]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--rate nan", "--rate must be a number"),
        ("--rate 10 --window 2", "--window and --rate do not go together"),
        ("--workload lobster", "needs --lobster FILE"),
        ("--lobster {here}/none.csv", "none.csv"),
        ("--connect 70000", "PORT or HOST:PORT"),
        ("--connect 1 --keep {here}", "--connect and --keep"),
        ("--keep {here}", "is not empty"),
        ("--html {here}/none/report.html", "cannot write"),
        ("--protocol boe --password 12345678901", "at most 10"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, flags, cause):
    (tmp_path / "mine").touch()
    done = load(flags.format(here=tmp_path))
    assert done.exit_code == 2
    assert cause in done.stderr
