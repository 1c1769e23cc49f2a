"""A real QuickFIX client against `gatebook serve`."""

import signal
import time
from collections import Counter

import httpx
import pytest

from support.fix_client import FixClient
from support.fix_engine import QuickFix
from support.server import Server, digest

CONFIG = """
durability = "write"
hours = "always"
[symbols]
ACME = { close = 5.50 }
ZETA = { close = 5.50 }
[members.ALPHA]
[participants.FUND]
sponsor = "ALPHA"
[ports.F1]
owner = "FUND"
cancel_on_disconnect = false
risk = { market_orders = "reject" }
[ports.COPY]
owner = "ALPHA"
protocol = "drop"
"""
OPTIONS = """
venue = "edgx-options"
durability = "write"
hours = "always"
[symbols]
XYZ270115C00010000 = { close = 1.05 }
[members.ALPHA]
[ports.F1]
owner = "ALPHA"
"""


@pytest.fixture(params=["printed", "plain"])
def dictionary(request):
    """None for the dictionary that Gatebook prints, or else the path of the standard's."""
    if request.param == "plain":
        return request.getfixturevalue("shared") / "data/fix42-acceptance/FIX42.xml"
    return None


def test_it_trades_replaces_and_is_refused_by_its_sponsor(tmp_path):
    with Server(tmp_path, CONFIG) as server, QuickFix(tmp_path, server.port(), "F1") as client:
        client.until("logon")
        client.order("b1", 1, 100, "ACME", "5.00")
        assert client.until("report").pick(150, 11, 151) == ("0", "b1", "100")
        client.replace("b2", "b1", 1, 200, "ACME", "5.01")
        assert client.until("report").pick(150, 11, 41, 44) == ("5", "b2", "b1", "5.01")
        client.order("s1", 2, 50, "ACME", "5.00")
        assert [report.pick(150, 11, 32, 31, 151) for report in client.sync()] == [
            ("0", "s1", "0", "0", "50"),
            ("1", "b2", "50", "5.01", "150"),
            ("2", "s1", "50", "5.01", "0"),
        ]
        client.order("m1", 2, 50, "ACME")
        assert client.until("report").pick(150, 58) == ("8", "A: market-order-check (set by ALPHA)")


def test_every_kind_of_report_and_its_copy_passes_the_dictionary(tmp_path, dictionary):
    with (
        Server(tmp_path, CONFIG) as server,
        QuickFix(tmp_path, server.port(), "F1", dictionary) as client,
        QuickFix(tmp_path, server.port(), "COPY", dictionary) as drop,
    ):
        client.until("logon")
        drop.until("logon")
        client.order("reserve", 1, 500, "ACME", "5.00", "111=100|1=ACCT")
        client.order("ioc", 5, 100, "ACME", "5.00", "59=3")
        client.order("offer", 2, 100, "ACME", "5.10", "59=R|7928=DF")
        client.order("hidden", 1, 100, "ZETA", "5.00", "9479=I")
        client.order("wash", 1, 40, "ACME", "5.10", "7928=DF")
        client.order("odd", 3, 100, "ACME", "5.00")
        client.order("tiny", 1, "0.5", "NOSUCH", "-1")
        client.replace("less", "reserve", 1, 400, "ACME", "5.00")
        client.replace("flip", "less", 2, 400, "ACME", "5.00")
        client.cancel("c1", "less", 1, "ACME")
        client.cancel("c2", "nothing", 1, "ACME")
        reports = client.sync()
        assert {report.get(150, "cancel reject") for report in reports} == {
            *"012458D",
            "cancel reject",
        }
        copies = drop.sync()
        assert [copy.pick(35, 11, 17, 58, 9688) for copy in copies] == [
            (*report.pick(35, 11, 17, 58), "F1") for report in reports
        ]
        client.send("H", "11=offer|54=2|55=ACME")
        client.send("H", "11=nothing|54=2|55=ACME")
        assert [report.pick(20, 39, 151) for report in client.sync()] == [
            ("3", "0", "60"),
            ("3", "8", "0"),
        ]


def test_a_mass_quote_is_answered_entry_by_entry(tmp_path, dictionary):
    with (
        Server(tmp_path, OPTIONS) as server,
        QuickFix(tmp_path, server.port(), "F1", dictionary) as client,
    ):
        client.until("logon")
        entry = "299={}|55=XYZ|200=202701|205=15|201=1|202={}|132=1.00|133=1.10|134=10|135=10|"
        entries = entry.format("known", 10) + entry.format("unknown", 11)
        client.send("i", f"117=q1|296=1|302=s|311=XYZ|304=2|295=2|{entries}")
        (answer,) = client.sync()
        assert answer.pick(35, 117, 297) == ("b", "q1", "0")
        assert [pair for pair in answer.pairs if pair[0] in (299, 368)] == [
            (299, "known"),
            (299, "unknown"),
            (368, "1"),
        ]
        assert answer[58].startswith("Y: unknown-symbol")
        client.order("c1", 1, 4, "XYZ270115C00010000", "1.10", "47=C")
        assert client.sync()[1].pick(11, 32, 151) == ("XYZ270115C00010000:S", "4", "6")


def test_it_trades_through_a_crash_and_gets_every_report_once(tmp_path):
    def trade(pairs):
        for n in pairs:
            client.order(f"b{n}", 1, 100, ("ACME", "ZETA")[n % 2], "5.00")
            client.order(f"s{n}", 2, 100, ("ACME", "ZETA")[n % 2], "5.00")

    with (
        Server(tmp_path, CONFIG) as server,
        QuickFix(tmp_path, server.port(), "F1") as client,
    ):
        client.until("logon")
        trade(range(150))
        client.until("report")
        server.kill()
        trade(range(150, 200))  # QuickFIX stores these, and sends them when it is asked to
        server.start()
        client.until("logon")
        reports = client.seen["report"]
        while len(reports) < 800:
            client.until("report")
        assert client.sync() == []
    assert Counter(report.pick(11, 150) for report in reports) == {
        (f"{side}{n}", exec_type): 1 for n in range(200) for side in "bs" for exec_type in "02"
    }
    assert len({report[17] for report in reports}) == 800


@pytest.mark.parametrize("resuming", [False, True])
def test_a_refused_logon_costs_it_no_report(tmp_path, resuming):
    def order(client_id):
        with FixClient(server.port(), "F1") as member:
            member.log_on(reset=True)
            member.order(client_id, 1, 100, "ACME", "5.00")
            member.sync()

    with Server(tmp_path, CONFIG) as server:
        if resuming:
            with QuickFix(tmp_path, server.port(), "COPY") as drop:
                drop.until("logon")
                drop.sync()
        order("missed")
        copy, text = "[ports.COPY]", server.config.read_text()
        server.config.write_text(text.replace(copy, f'{copy}\npassword_sha256 = "{digest("x")}"'))
        server.restart()
        with QuickFix(tmp_path, server.port(), "COPY") as drop:
            drop.until("logout")
        assert "wrong password" in server.log
        server.config.write_text(text)
        server.restart()
        with QuickFix(tmp_path, server.port(), "COPY") as drop:
            drop.until("logon")
            order("later")
            assert drop.until("report")[11] == "missed"
            assert drop.until("report")[11] == "later"


def test_it_comes_back_after_a_stop_and_finds_its_order(tmp_path):
    with Server(tmp_path, CONFIG) as server, QuickFix(tmp_path, server.port(), "F1") as client:
        client.until("logon")
        client.order("b1", 1, 100, "ACME", "5.00")
        client.until("report")
        server.restart(signal.SIGTERM)
        client.until("logon")
        client.cancel("c1", "b1", 1, "ACME")
        assert client.until("report").pick(150, 41) == ("4", "b1")


def test_cboes_own_fields_and_a_purge_pass_the_printed_dictionary(tmp_path):
    with Server(tmp_path, CONFIG) as server, QuickFix(tmp_path, server.port(), "F1") as client:
        client.until("logon")
        client.order("grouped", 1, 100, "ACME", "5.00", "7699=7")
        client.order("other", 1, 100, "ACME", "5.00", "7699=8")
        assert [report[150] for report in client.sync()] == ["0", "0"]
        client.send("F", "7700=AB|7695=p1|7698=2|7699=7|7699=9")
        assert client.until("report").pick(150, 11) == ("4", "grouped")
        assert client.until("report").pick(150, 7695, 7696) == ("M", "p1", "1")
        client.send("F", "7700=AB|7695=p2|54=1")
        assert client.until("report").pick(35, 7695) == ("9", "p2")


def test_it_trades_with_the_simulated_market_through_a_restart_and_a_roll(tmp_path):
    config = f'{CONFIG}[operator]\ntoken_sha256 = "{digest("op")}"\n[listen]\nfix = 0\nhttp = 0\n'
    reports = []

    def operate(method, path, body=None):
        headers = {"Authorization": "Bearer op"}
        answer = httpx.request(
            method, server.url + path, json=body, headers=headers, timeout=30, trust_env=False
        )
        return answer.raise_for_status().json()

    def await_report(client_id, status):
        while (client_id, status) not in [one.pick(11, 39) for one in client.seen["report"]]:
            client.until("report")

    with Server(tmp_path, config, "--simulate") as server:
        with QuickFix(tmp_path, server.port(), "F1") as client:
            client.until("logon")
            client.order("rests", 1, 100, "ACME", "4.00")
            client.order("first", 1, 100, "ACME", "6.00")
            await_report("first", "2")
            server.kill()
            client.order("stored", 2, 100, "ZETA", "5.00")  # QuickFIX sends it when asked to
            last_sent = time.time()
            server.start()
            await_report("stored", "2")
            # Staleness is judged in whole seconds, so the roll must come in a later one.
            time.sleep(max(0, last_sent + 2 - time.time()))
            operate("POST", "/v1/next-day")
            while client.until("admin")[35] != "5":
                pass
            client.until("logout")
            reports += client.seen["report"]
        # The client keeps yesterday's store, and the operator lets it in by raising our number.
        next_out = int(client.seen["admin"][-1][34]) + 1
        operate("PUT", "/v1/ports/F1/sequence", {"next_out": next_out})
        with QuickFix(tmp_path, server.port(), "F1") as client:
            for client_id in ("rests", "first", "stored"):
                await_report(client_id, "8")
            assert all("stale" in report[58] for report in client.seen["report"])
            client.order("today", 1, 100, "ACME", "6.00")
            await_report("today", "2")
            client.sync()
            reports += client.seen["report"]
    accepted = [report[11] for report in reports if report[150] == "0"]
    assert sorted(accepted) == ["first", "rests", "stored", "today"]
    filled = Counter()
    for report in reports:
        filled[report[11]] += int(report.get(32, 0))
    assert filled == {"rests": 0, "first": 100, "stored": 100, "today": 100}
