import json
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.explore.races import Race, search
from ports.scenario.parser import read_scenario
from ports.testing.task_scheduler import steered

RACES = Path(__file__).parents[3] / "examples" / "races"
# How many outcomes each case has.
OUTCOMES = {
    "bulk-update-against-fill": [2],
    "cancel-against-a-routed-return": [2],
    "cancel-against-fill": [2],
    "disconnect-against-acknowledgment": [2],
    "kill-against-a-routed-return": [1],
    "last-of-a-credit-limit": [2],
    "market-order-against-a-halts-end": [2],
    "market-order-against-the-check": [2],
    "order-against-the-kill-switch": [2],
    "re-marking-against-the-breaker": [2, 2],
    "replace-against-fill": [2, 2],
}
DECLARATIONS = """
symbol ACME close=5.50
member ALPHA
port A owner=ALPHA
port B owner=ALPHA
port C owner=ALPHA
"""


@pytest.fixture
def script(tmp_path):
    def write(text):
        path = tmp_path / "race.scenario"
        path.write_text(DECLARATIONS + text)
        return path

    return write


def explore(*arguments):
    return CliRunner().invoke(main, ["explore", *map(str, arguments)])


def test_every_example_is_tested():
    assert sorted(path.stem for path in RACES.iterdir()) == sorted(OUTCOMES)


@pytest.mark.parametrize("name", OUTCOMES)
def test_an_example_holds_in_every_order(name):
    result = explore(RACES / f"{name}.scenario", "--json", "--seconds", 600)
    assert result.exit_code == 0, result.output
    cases = json.loads(result.output)
    assert [len(case["outcomes"]) for case in cases] == OUTCOMES[name]
    assert all(case["exhaustive"] for case in cases)


def test_three_ports_queue_in_all_six_orders(script):
    bids = "".join(f"{port} buy {port.lower()} 100 ACME 5.00\n" for port in "ABC")
    (case,) = read_scenario(script(f"together\n{bids}end\n"), None)
    found = search(case, 600)
    assert (len(found.outcomes), found.exhaustive) == (6, True)


def history_by_chance(case, random):
    race = Race()
    with steered(lambda tasks: random.randrange(len(tasks)) if race.racing else 0):
        race.run(case)
    return race.states.history()


@pytest.mark.parametrize("name", ["last-of-a-credit-limit", "disconnect-against-acknowledgment"])
def test_pruning_loses_no_order_that_chance_finds(name):
    (case,) = read_scenario(RACES / f"{name}.scenario", None)
    by_chance = set()
    for seed in range(100):
        by_chance.add(history_by_chance(case, Random(seed)))
    assert len(by_chance) > 1
    assert by_chance <= search(case, 600).histories


RACE = "A buy b1 100 ACME 5.05\ntogether\nA cancel b1\nB sell s1 100 ACME 5.05\nend\n"


def test_a_check_that_fails_in_one_order_is_reported_with_that_order(script):
    result = explore(script(RACE + "expect order b1 cancelled\n"))
    assert result.exit_code == 1
    assert "race.scenario:12: expected order b1 cancelled, but got order b1 filled" in result.output
    assert "Exhaustive: 2 outcomes" in result.output
    assert result.output.endswith("1 case: 1 failed\n")


def test_a_search_that_is_cut_short_says_so(script):
    result = explore(script(RACE), "--seconds", 0.000001)
    assert result.exit_code == 0
    assert "NOT exhaustive" in result.output
    assert result.output.endswith("in every order that was tried\n")


def test_a_file_with_no_race_is_refused(script):
    result = explore(script("A buy b1 100 ACME 5.05\n"))
    assert (result.exit_code, "no `together` block" in result.output) == (2, True)
