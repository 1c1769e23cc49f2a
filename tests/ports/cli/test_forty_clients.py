"""A sponsor's day, from a workbook to the report, with a crash in between."""

import json
import re
import shlex
from pathlib import Path

from click.testing import CliRunner

from ports.cli import main
from support.reports import words
from support.server import Server, digest
from support.workbooks import workbook

CLIENTS = [f"C{number:02}" for number in range(1, 41)]
CONFIG = f"""
durability = "write"
[listen]
http = 0
[operator]
token_sha256 = "{digest("operator")}"
[symbols]
ACME = {{ close = 10 }}
BOLT = {{ close = 10 }}
[members.ALPHA]
token_sha256 = "{digest("alpha")}"
""" + "".join(
    f'[participants.{name}]\nsponsor = "ALPHA"\n[ports.P{name}]\nowner = "{name}"\n'
    for name in CLIENTS
)


def test_from_a_workbook_through_a_raise_a_crash_and_the_roll_to_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [["ALPHA's limits"], ["Client", "Max shares", "Gross limit", "Restricted"]]
    rows.append(["*", 10_000, 1_000, "BOLT"])
    rows += [[name, None, 10_000 * number] for number, name in enumerate(CLIENTS, 1)]
    Path("limits.xlsx").write_bytes(workbook(rows))

    with Server(tmp_path / "exchange", CONFIG) as server:

        def run(line, token="alpha", status=0):
            env = {"GATEBOOK_URL": server.url, "GATEBOOK_TOKEN": token}
            result = CliRunner().invoke(main, shlex.split(line), env=env, catch_exceptions=False)
            assert result.exit_code == status, result.output
            return result.stdout

        large_order = "risk try PC07 buy 8000 ACME 10"
        assert "Applied 43 changes" in run("risk apply limits.xlsx --yes --note 'annual review'")
        lasting = run("risk export")
        assert "credit-limit" in run(large_order, status=1)
        assert "restricted" in run("risk try PC40 buy 1 BOLT 10", status=1)

        dana = json.loads(run("risk users add dana --role control --json"))["token"]
        Path("raise.csv").write_text("firm,gross_limit\nC07,95000\n")
        run("risk apply raise.csv --yes --today --note 'index rebalance'", dana)
        run(large_order)

        server.restart()
        run(large_order, dana)
        assert run("risk export") == lasting

        run("market next-day", "operator")
        assert "credit-limit" in run(large_order, status=1)
        assert "Nothing to change" in run("risk apply limits.xlsx")

        run("risk report -o all.html")
        run("risk report C07 -o one.html")
    assert set(re.findall(r"C\d\d\b", words(Path("all.html").read_text()))) == set(CLIENTS)
    report = words(Path("one.html").read_text())
    for fact in ("70,000", "95,000", "annual review", "dana", "index rebalance", "the day ended"):
        assert fact in report
