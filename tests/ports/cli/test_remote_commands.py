"""`gatebook risk` and `gatebook market`, against a real server."""

import json
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path
from string import Template

import pytest
from click.testing import CliRunner

from ports.cli import main
from support.server import Server, digest, environment

CONFIG = f"""
durability = "write"
[listen]
http = 0
[operator]
token_sha256 = "{digest("operator")}"
[symbols]
ACME = {{ close = 10 }}
TAPE = {{ close = 10 }}
[members.ALPHA]
token_sha256 = "{digest("alpha")}"
[participants.FUND]
sponsor = "ALPHA"
token_sha256 = "{digest("fund")}"
[ports.F1]
owner = "FUND"
[ports.F2]
owner = "FUND"
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("remote"), CONFIG) as server:

        def run(token, line, status=0, apart=False):
            env = {"GATEBOOK_URL": server.url, "GATEBOOK_TOKEN": token}
            result = CliRunner().invoke(main, shlex.split(line), env=env, catch_exceptions=False)
            assert result.exit_code == status, result.output
            return (result.stdout, result.stderr) if apart else result.output

        yield run


def test_a_load_says_what_it_read_and_warns_on_standard_error(run, tmp_path):
    file = tmp_path / "borrow"
    file.write_text("Ticker,Available\nACME,100\nTAPE,0\nACNE,5\nTotal,105\n")
    line = f"risk set F2 easy_to_borrow=@{file} net_limit=5 --dry-run"
    out, err = run("alpha", line, apart=True)
    assert "easy_to_borrow: read 2 symbols from the column 'Ticker'." in out
    expected = ["line 5 'Total,105'", "TAPE (line 3", "no symbol here: ACNE", "no gross_limit"]
    for words, warning in zip(expected, err.splitlines(), strict=True):
        assert warning.startswith("warning: ")
        assert words in warning
    out, json_err = run("alpha", f"{line} --json", apart=True)
    report = json.loads(out)["lists"]["easy_to_borrow"]
    assert (report["unmatched"], report["left_out_count"], json_err) == (["ACNE"], 1, err)
    assert f"easy_to_borrow=@{file}" in run("alpha", f"risk set F2 easy_to_borrow={file}", 2)


def test_a_sponsors_commands(run, tmp_path):
    (tmp_path / "list.csv").write_text("Ticker\nbrk b\nTRUE\n", encoding="utf-16")
    run("alpha", f"risk set FUND restricted=@{tmp_path}/list.csv gross_limit='$1,500.50'")
    table = run("fund", "risk show F1")
    assert re.search(r"restricted +BRK.B, TRUE +ALPHA on firm FUND", table)
    assert json.loads(run("fund", "risk --json show"))["effective"]["gross_limit"] == 1500.5
    assert "set by ALPHA on firm FUND" in run("fund", "risk try F1 buy 200 acme 10", 1)
    assert re.search(r"firm FUND +0.00 +1,500.50", run("alpha", "risk exposure"))
    assert run("alpha", "risk orders FUND") == "None.\n"
    assert run("alpha", "risk cancel port:F1 --symbol acme") == "Cancelled 0.\n"
    run("alpha", "risk set FUND gross_limit=null")
    assert re.search(r"ALPHA +set gross_limit on firm FUND +1,500.5", run("fund", "risk audit"))
    assert run("fund", "risk audit --csv").startswith("\ufeffnumber,time,author")


@pytest.mark.parametrize(
    ("token", "line", "status", "words"),
    [
        ("", "risk show", 2, "GATEBOOK_TOKEN"),
        ("wrong", "risk show", 1, "does not know that token"),
        ("fund", "risk show ALPHA", 1, "not-permitted"),
        ("operator", "risk show F1", 1, "not-permitted"),
        ("fund", "market halt ACME", 1, "not-permitted"),
        ("fund", "risk set F2 max_share=1", 2, "did you mean max_shares"),
        ("fund", "risk set F2 max_shares=", 2, "max_shares=null"),
        ("fund", "risk set F2 restricted=@absent.csv", 2, "absent.csv"),
        ("fund", "risk try F2 buy 1 ACME ten", 2, "price"),
        ("fund", "risk show --url ftp://x", 2, "--url"),
        ("fund", "risk show --ca absent.pem", 2, "absent.pem"),
        ("operator", "market show NONE", 1, "not traded here"),
        ("operator", "market play absent.csv --symbol ACME", 2, "absent.csv"),
        ("operator", "market delay F1 nan", 2, "seconds"),
    ],
)
def test_a_mistake_is_one_line(run, token, line, status, words):
    [complaint] = run(token, line, status).splitlines()
    assert words in complaint


def test_an_exchange_that_is_not_running(run):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        line = f"risk show --url 127.0.0.1:{deaf.getsockname()[1]}"
        assert "no answer from 127.0.0.1" in run("fund", line, 1)


def test_what_a_member_typed_cannot_drive_the_terminal(run):
    run("fund", "risk set F2 '[red]\x1b[2J=1'", 2)
    table = run("alpha", "risk audit FUND --limit 1")
    assert "[red]" in table and "\x1b" not in table


def test_the_operators_commands(run):
    for line, words in [
        ("add-symbol new --close 20", "NEW: regular"),
        ("quote NEW 19.99 20.01", "NBBO 19.99 x 20.01"),
        ("sale NEW 18", "breaker on, Permitted Price 20.00"),
        ("sscb NEW off", "breaker off"),
        ("halt NEW", "halted"),
        ("resume NEW", "regular, NBBO"),
        ("halt-all", "halted"),
        ("show NEW", "halted"),
        ("resume-all", "resumed"),
        ("symbols ew", "18.00"),
        ("away nyse refuse", "NYSE: refuse"),
        ("add-firm GAMMA", "GAMMA's token"),
        ("add-port G1 GAMMA --protocol boe", "boe"),
        ("sequence G1 --next-in 77", "77"),
        ("ports", "77"),
        *((f"{fault} F1", "FUND") for fault in ("disconnect", "skip", "sequence")),
        ("delay F1 0", "FUND"),
    ]:
        assert words in run("operator", f"market {line}"), line
    token = json.loads(run("operator", "market token GAMMA --json"))["token"]
    assert run(token, "risk show G1") == "None.\n"


def test_the_operator_is_told_of_an_unknown_venue_and_of_a_port_that_is_not_connected(run):
    run("operator", "market add-symbol typo --close 20")
    assert run("operator", "market quote TYPO 19 21", apart=True)[1] == ""
    _, warning = run("operator", "market quote TYPO 19 21 --venue NYES", apart=True)
    assert warning.startswith("warning: NYES is not a known venue")
    assert "F1 is not connected; nothing was dropped" in run("operator", "market disconnect F1")


def test_playing_a_tape(run, tmp_path):
    quotes, trades = tmp_path / "q.csv", tmp_path / "t.csv"
    quotes.write_text(
        "DT,EX,BID,BIDSIZ,OFR,OFRSIZ\n"
        "2020-07-01 08:00:00,P,9.01,1,11,1\n"
        "2020-07-01 09:00:00,P,9.99,2,11,1\n"
        "2020-07-01 09:30:01,N,0,0,10.02,1\n"
        "2020-07-02 09:31:00,N,0,0,10.01,3\n"
        "2020-07-02 16:00:00,N,1,1,2,1\n"
    )
    trades.write_text("DT,SIZE,PRICE\n2020-07-01 09:30:02,100,10.25\n")
    flags = "--symbol tape --speed 50 --from 09:30 --to 16:00 --roll"
    assert run("operator", f"market play {quotes} {trades} {flags}") == (
        "Played 3 quotes and 1 sales.\n"
    )
    market = json.loads(run("fund", "market show TAPE --json"))
    assert (market["close"], market["nbo"]) == (10.25, 10.01)


def test_no_venues_quote_outlives_its_day(run, tmp_path):
    quotes = tmp_path / "q.csv"
    quotes.write_text(
        "DT,EX,BID,BIDSIZ,OFR,OFRSIZ\n"
        "7/1/2020 15:59:00,P,20.00,1,20.02,1\n"
        "7/2/2020 09:30:00,N,10.00,1,10.02,1\n"
    )
    run("operator", "market add-symbol NIGHT")
    flags = "--symbol NIGHT --speed 0 --fill --sizes lots"
    assert run("operator", f"market play {quotes} {flags}") == "Played 2 quotes and 0 sales.\n"
    market = json.loads(run("fund", "market show NIGHT --json"))
    assert (market["nbb"], market["nbo"]) == (10.00, 10.02)


def test_the_sponsors_walk_through(tmp_path, monkeypatch):
    """Run the commands of docs/sponsor.md as written, except that they use free TCP ports."""
    page = (Path(__file__).parents[3] / "docs" / "sponsor.md").read_text()
    (_, start), (_, serve), *rest = re.findall(r"(?s)```(\w+)\n(.*?)```", page)
    prelude = f'python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
    prelude += 'gatebook() { python -m ports.cli "$@"; }\n'

    env = {}
    monkeypatch.chdir(tmp_path)

    def shell(script):
        command = ["bash", "-c", prelude + script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment() | env, text=True)

    def output_of(line, refused):
        if exported := re.match(r"export (\w+)=", line):
            env[exported[1]] = shell(f"{line}\necho ${exported[1]}").strip()
            return ""
        if not line.startswith("gatebook "):
            return shell(line)
        words = shlex.split(Template(line).substitute(env))[1:]
        result = CliRunner().invoke(main, words, env=env, catch_exceptions=False)
        assert result.exit_code == refused, result.output
        return re.sub(" +\n", "\n", result.output)

    tokens = shell(start + 'echo "$GATEBOOK_TOKEN" "$FUND_TOKEN"').split()
    env = dict(zip(("GATEBOOK_TOKEN", "FUND_TOKEN"), tokens, strict=True))
    assert serve == "gatebook serve gatebook.toml\n"
    config = re.sub(r"127.0.0.1:900\d", "127.0.0.1:0", (tmp_path / "gatebook.toml").read_text())
    told = ""
    with Server(tmp_path, config) as server:
        env["GATEBOOK_URL"] = server.url
        for language, text in rest:
            if language == "python":
                (tmp_path / "order.py").write_text(text.replace("9001", str(server.port())))
            elif language == "csv":
                (tmp_path / "limits.csv").write_text(text)
            for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
                told += (output := output_of(line, "would be refused" in shown))
                assert shown in output
    assert "refused market-order-check (set by ALPHA)" in told
    assert re.search(r" 25,000 +60,000 .*dana +rebalance", told)
    for words in ("C39", "March review", "dana"):
        assert words in (tmp_path / "evidence.html").read_text()


def test_a_default_a_value_for_today_and_the_overview(run):
    run("alpha", "risk set '*' max_open_orders=4 max_duplicates=0 --note 'house rule'")
    shown = run("alpha", "risk set '*' max_open_orders=8 --today")
    assert "max_open_orders is 8 (ALPHA on its default *)" in shown
    assert "returns to: 4." in shown
    assert re.search(r"max_open_orders +8 +ALPHA on its default \*", run("fund", "risk show"))
    assert "default * of ALPHA. Its value is 0." in run("fund", "risk try F2 buy 1 ACME 10", 1)
    assert "default, for FUND: max_open_orders" in run("alpha", "risk exposure")
    assert re.search(r"FUND +0.0% .*0 of 8, from the default", run("alpha", "risk overview"))
    firms = json.loads(run("alpha", "risk overview --json"))
    assert [(one["firm"], one["used_percent"]) for one in firms] == [("FUND", 0), ("ALPHA", None)]
    assert "cannot sponsor" in run("fund", "risk set '*' max_shares=1", 1)
    assert "only `show` and `set`" in run("alpha", "risk kill '*'", 2)
    run("alpha", "risk set '*' max_open_orders=null max_duplicates=null")


def test_users_and_the_audit_trails_filters(run):
    dana = json.loads(run("alpha", "risk --json users add dana --role control --note hired"))
    assert re.search(r"dana +control", run(None, "risk --token alpha users list"))
    run(dana["token"], "risk set F2 max_duplicates=77 --note 'a\nreason'")
    run(dana["token"], "risk users add lee --role view", 1)
    table = run("alpha", "risk audit FUND --user dana --setting max_duplicates --from 2020-01-01")
    assert re.fullmatch(r"Time.*User +Note *\n.* 77 +dana +a\\nreason *\n", table)
    assert "dana" not in run("alpha", "risk audit --csv --to 2020-01-01")
    assert "did you mean max_shares" in run("alpha", "risk audit --setting max_share", 2)
    assert "--user is empty" in run("alpha", "risk audit --user ''", 2)
    run("alpha", "risk users remove dana --note left")
    assert "does not know that token" in run(dana["token"], "risk show", 1)
    assert json.loads(run("alpha", "risk audit --json --limit 1"))[0]["note"] == "left"
    run("operator", "market away NYSE normal --note 'a drill'")
    assert "over 500 characters" in run("operator", f"market halt ACME --note {'x' * 501}", 2)
