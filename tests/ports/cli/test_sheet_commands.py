"""`gatebook risk export` and `apply`, against a real server."""

import json
import os
import pty
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from ports.cli import main
from support.server import Server, digest, environment
from support.workbooks import workbook

CONFIG = f"""
durability = "write"
[listen]
http = 0
[symbols]
ACME = {{ close = 10 }}
[members.ALPHA]
token_sha256 = "{digest("alpha")}"
[participants.FUND]
sponsor = "ALPHA"
[ports.F1]
owner = "FUND"
"""
LONG_LIST = [f"Z{a}{b}" for a in "ABCDEFGHIJ" for b in "ABCDEFGHIJ"]


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("sheet"), CONFIG) as server:
        yield {"GATEBOOK_URL": server.url, "GATEBOOK_TOKEN": "alpha"}


@pytest.fixture
def run(env, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        words = ["risk", *shlex.split(line)]
        result = CliRunner().invoke(main, words, env=env, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stdout if "--json" in line else result.output

    return run


def test_a_workbook_with_a_list_beside_it_and_its_export(run, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/house.xlsx").write_bytes(workbook([[one] for one in ("Symbol", *LONG_LIST)]))
    rows = [["Client", "Max shares", "Restricted"], ["*", 500, "@house.xlsx"]]
    (tmp_path / "in/limits.xlsx").write_bytes(workbook(rows))
    assert "would have refused 0" in run("apply in/limits.xlsx --dry-run")
    assert "give --yes" in run("apply in/limits.xlsx", 2)
    output = run("apply in/limits.xlsx --yes")
    for words in ("not set -> 500", "added ZAA, ZAB", "match no symbol here", "Applied 2 changes"):
        assert words in output

    (written,) = json.loads(run("export -o out.csv --json"))["lists"]
    assert (tmp_path / written).read_text().split() == ["Symbol", *LONG_LIST]
    assert "Nothing to change" in run("apply out.csv")
    assert "ZAA, ZAB" in run("export")
    run("export -o out.csv")
    annotated = "firm,max_shares,notes\nFUND,5,mine\n"
    for name, text in [("out.csv", "firm,phone\nFUND,5\n"), ("out.csv", annotated), (written, "A")]:
        (tmp_path / name).write_text(text)
        assert f"{name} exists" in run("export -o out.csv", 2)
        assert (tmp_path / name).read_text() == text


def test_each_fault_has_a_line(run, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "private.txt").write_text("ACME\n")
    (tmp_path / "in/bad.csv").write_text(
        "firm,max_shares,restricted\nFUND,x,@gone.csv\nNOPE,5,@../private.txt\n"
    )
    expected = ["(B2)", "no such file", "(A3)", "sheet's folder", "4 faults; nothing was changed"]
    for words, line in zip(expected, run("apply in/bad.csv --yes", 2).splitlines(), strict=True):
        assert words in line
    assert json.loads(run("apply in/bad.csv --yes --json", 2))["count"] == 4


def test_the_question_follows_the_cautions_and_a_change_meanwhile_refuses(run, env, tmp_path):
    run("set F1 max_rate=10")
    (tmp_path / "raise.csv").write_text("firm,port,max_rate\nFUND,F1,101\n")
    keyboard, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "ports.cli", "risk", "apply", "raise.csv"],
        env=environment() | env,
        stdin=terminal,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        is_cautioned = any("raised more than tenfold" in line for line in process.stdout)
        run("set F1 max_rate=5")
        os.write(keyboard, b"y\n")
        rest = process.stdout.read()
    os.close(keyboard)
    os.close(terminal)
    assert (is_cautioned, process.returncode) == (True, 1)
    assert "Apply 1 change?" in rest
    assert "have changed since" in rest
    assert json.loads(run("show F1 --json"))["effective"]["max_rate"] == 5
