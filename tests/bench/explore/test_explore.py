import json
import os
from collections import Counter

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.explore.plan import Trial
from bench.explore.shrink import read_steps, repeat_options
from bench.explore.simulation import simulate
from bench.explore.steps import KINDS
from exchange.rules.rulebooks import RULEBOOKS
from support.server import run_command

BATCH = 500 if os.environ.get("CI") == "true" else 120


def explore(*arguments):
    return CliRunner().invoke(main, ["explore", *map(str, arguments)])


def test_a_fixed_batch_runs_clean_and_covers_the_ground():
    counts = Counter()
    for seed in range(BATCH):
        run = simulate(Trial(seed))
        assert run.failure is None, f"gatebook-bench explore {repeat_options(run.trial)}"
        counts += run.counts
    wanted = [
        *(f"step: {kind.__name__.replace('_', ' ')}" for kind in KINDS),
        *(f"rulebook: {name}" for name in RULEBOOKS),
        *(f"order event: {kind}" for kind in ("fill", "replaced", "routed", "held", "repriced")),
        *("FIX requests", "BOE requests", "power cuts", "reports sent again"),
        *("runs with a snapshot", "PITCH packets lost", "refusal: credit-limit"),
    ]
    assert [name for name in wanted if not counts[name]] == []


def test_a_close_that_comes_while_the_books_are_being_judged_is_no_failure():
    assert simulate(Trial(7260)).failure is None


@pytest.mark.parametrize("seed", [1, 2])
def test_a_seed_repeats_byte_for_byte_in_another_process(seed, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", str(seed))
    there = json.loads(run_command("bench.cli", "explore", "--seed", seed, "--json").stdout)
    here = simulate(Trial(seed))
    assert (there["digest"], there["steps"]) == (here.digest, here.step_log)
    assert there["covered"] == here.counts
    assert simulate(Trial(seed, schedule=1)).digest != here.digest


def test_a_batch_says_what_it_covered():
    result = explore("--seed", 5, "--seeds", 3)
    assert result.exit_code == 0
    assert "3 seeds from 5 ran clean" in result.output
    assert "connections" in result.output and "Refusals" in result.output


def test_it_stops_when_its_time_is_up():
    result = explore("--seed", 0, "--seconds", 0.001, "--json")
    assert (result.exit_code, json.loads(result.output)["seeds"]) == (0, 1)


def test_a_saved_journal_can_be_audited(tmp_path):
    assert explore("--seed", 3, "--data", tmp_path / "data").exit_code == 0
    audited = CliRunner().invoke(main, ["audit", str(tmp_path / "data")])
    assert audited.exit_code == 0, audited.output
    again = explore("--seed", 4, "--data", tmp_path / "data")
    assert (again.exit_code, "is not empty" in again.output) == (2, True)


@pytest.mark.parametrize(
    ("steps", "text"), [((), "none"), ((3,), "3"), ((0, 1, 2, 7, 9, 10), "0-2,7,9-10")]
)
def test_steps_are_formatted_and_parsed(steps, text):
    assert repeat_options(Trial(8, steps, 2)) == f"--seed 8 --steps {text} --schedule 2"
    assert read_steps(text) == steps


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--seed 1 --steps 9-3", "--steps takes step numbers"),
        ("--seed 1 --steps x", "--steps takes step numbers"),
        ("--steps 1", "go with --seed"),
        ("--seconds 0", "must be above 0"),
        ("--seconds nan", "must be above 0"),
        ("--seed -1", "is not in the range"),
        ("missing.scenario", "missing.scenario"),
        ("some.scenario --seed 1", "the only options are"),
    ],
)
def test_bad_usage_is_named(arguments, cause):
    result = explore(*arguments.split())
    assert (result.exit_code, cause in result.output) == (2, True)
