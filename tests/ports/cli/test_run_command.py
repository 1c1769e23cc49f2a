import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from ports.cli import main
from support.scenarios import CAST

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
OPENING = f"symbol ACME close=5.50{CAST}A buy b1 300 ACME 5.00\nB sell s1 100 ACME 5.00\n"


def gatebook(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        path = tmp_path / "my.scenario"
        path.write_text(OPENING + text)
        return path

    return write


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.scenario")), ids=lambda path: path.name)
def test_the_examples_hold(path):
    result = gatebook("run", "--quiet", path)
    assert result.exit_code == 0
    assert result.output.endswith(": all hold\n")
    assert result.output.count("\n") == 1


def test_the_story_has_the_rule_beside_the_decision():
    story = gatebook("run", EXAMPLES / "re-marking.scenario").output
    decision = "s2 re-priced 5.00 -> 5.01 and lost priority: marked short under the breaker"
    assert f"{decision} (EDGX 11.9(a)(4))" in story
    story = gatebook("run", "--venue", "byx", EXAMPLES / "re-marking.scenario").output
    assert f"{decision} (BYX 11.12(a)(4))" in story


@pytest.mark.parametrize(
    ("wrong", "actual"),
    [
        ("refused too-late", "ok"),
        ("order b1 filled", "order b1 open"),
        ("order b1 open leaves=300 price=5.00", "order b1 open leaves=200 price=5.00"),
        ("order s1 at=NYSE", "order s1 filled at=none"),
        ("trades none", "trades b1/s1:100@5.00"),
        ("trades s1/b1:100@5.00", "trades b1/s1:100@5.00"),
        ("bids ACME none", "bids ACME b1"),
        ("asks ACME s1", "asks ACME none"),
        ("sscb ACME on", "sscb ACME off"),
        ("symbol ACME halted", "symbol ACME trading"),
        ("exposure BETA net=500", "exposure BETA net=-500.00"),
        ("ok and sscb ACME on", "ok and sscb ACME off"),
        ("order b1 filled or trades none", "order b1 open and trades b1/s1:100@5.00"),
    ],
)
def test_a_failed_check_names_the_line_and_both_values(scenario, wrong, actual):
    path = scenario(f"expect {wrong}\nexpect {actual}\n")
    result = gatebook("run", "--quiet", path)
    assert result.exit_code == 1
    assert result.output.splitlines() == [
        f"{path}:8: expected {wrong}, but got {actual}",
        "1 case, 2 checks: 1 failed",
    ]


def test_a_refusal_fails_only_a_check_that_wants_ok(scenario):
    assert gatebook("run", scenario("A cancel b9\n")).exit_code == 0
    result = gatebook("run", scenario("A cancel b9\nexpect ok\n"))
    assert result.exit_code == 1
    assert "but got refused unknown-order" in result.output


def test_a_bad_line_is_one_line_and_nothing_is_played(scenario):
    path = scenario("A buy b2 100 ACME 5.00 hiden\n")
    result = gatebook("run", EXAMPLES / "sponsor.scenario", path)
    assert result.exit_code == 2
    assert result.output == f"Error: {path}:8: unknown flag 'hiden'; did you mean hidden?\n"


@pytest.mark.parametrize("command", ["run", "compare"])
def test_a_missing_file_is_named(tmp_path, command):
    result = gatebook(command, tmp_path / "absent")
    assert result.exit_code == 2
    assert "absent: no such file" in result.output


def test_compare_gives_only_the_steps_that_differ_with_each_rule():
    cases = json.loads(gatebook("compare", "--json", EXAMPLES / "re-marking.scenario").output)
    replace, queue = cases[-1]["differences"]
    assert replace["step"] == "A replace s2 side=short"
    assert {venue: lines[-1]["rule"] for venue, lines in replace["venues"].items()} == {
        "edgx": "EDGX 11.9(a)(4)",
        "bzx": "BZX 11.12(a)(4)",
        "byx": "BYX 11.12(a)(4)",
        "miax-pearl": "MIAX Pearl 2616(a)",
        "iex": "IEX 11.190(d)(3) and (4)",
        "nasdaq": "Nasdaq Equity 4, Rule 4756(a)(3)",
    }
    answers = {venue: lines[0]["words"] for venue, lines in queue["venues"].items()}
    assert (answers["edgx"], answers["iex"]) == ("asks ACME s1 s2", "asks ACME s2 s1")
    assert answers["nasdaq"] == "asks ACME s1"


def test_compare_puts_venues_that_agree_in_one_column():
    result = gatebook("compare", "--venue", "edgx,bzx,iex", EXAMPLES / "re-marking.scenario")
    assert result.exit_code == 0
    assert ["edgx,", "bzx", "iex"] in [line.split() for line in result.output.splitlines()]


def test_compare_says_so_when_nothing_differs(scenario):
    result = gatebook("compare", scenario("case [bold]plain[/]\n"))
    assert result.output.startswith("[bold]plain[/]\n  no difference: edgx, bzx")
