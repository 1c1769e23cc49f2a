"""The pytest plugin, as a user meets it: in an empty project, in a pytest of its own."""

import re
import subprocess
import sys
from pathlib import Path

from support.server import environment

MANUAL = Path(__file__).parents[3] / "docs/testing.md"
FIRST, RACE, SERVER = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
TURN_ON = 'pytest_plugins = ["ports.testing.plugin"]\n'

FAILS_IF_FILLED = """
import pytest, trio

@pytest.fixture
async def beta(gatebook):
    return await gatebook.client("B2")

@pytest.mark.schedules(12)
async def test_race(gatebook, beta, nursery):
    fund = await gatebook.client("F1")
    bid = await fund.buy("ACME", 100, "5.50")
    nursery.start_soon(beta.sell, "ACME", 100, "5.50")
    assert (await fund.cancel(bid)).kind == "cancelled"
"""

MISTAKES = """
import pytest

def test_not_async(gatebook):
    pass

async def test_hidden(gatebook):
    pass

@pytest.mark.parametrize("gatebook_config", ["venue = 'moon'"])
def test_bad_configuration(gatebook_server):
    pass
"""


def run_pytest(folder, *arguments):
    """With no plugin but pytest-trio, and no settings."""
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "pytest_trio.plugin", "-Werror", *arguments],
        cwd=folder,
        env=environment() | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "COLUMNS": "200"},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    return done.stdout + done.stderr


def test_the_ten_lines_and_the_race_of_the_manual_pass(tmp_path):
    assert len(FIRST.splitlines()) == 10
    (tmp_path / "test_limits.py").write_text(FIRST)
    (tmp_path / "test_race.py").write_text(RACE)
    output = run_pytest(tmp_path)
    assert "= 21 passed in" in output, output


def test_a_failing_seed_is_named_and_fails_again_in_another_process(tmp_path):
    (tmp_path / "conftest.py").write_text(TURN_ON)
    (tmp_path / "test_race.py").write_text(FAILS_IF_FILLED)
    first = re.findall(
        r"(?m)^seed .* repeat it with: pytest '(.*)'", output := run_pytest(tmp_path)
    )
    assert 0 < len(first) < 12, output
    backwards = [f"test_race.py::test_race[seed{seed}]" for seed in reversed(range(12))]
    again = re.findall(
        r"(?m)^seed .* repeat it with: pytest '(.*)'", run_pytest(tmp_path, *backwards)
    )
    assert again == first[::-1]


def test_the_real_server_works_beside_a_users_own_risk_package(tmp_path):
    (tmp_path / "risk").mkdir()
    (tmp_path / "risk/__init__.py").write_text("")
    (tmp_path / "conftest.py").write_text(TURN_ON)
    (tmp_path / "test_server.py").write_text(SERVER)
    (tmp_path / "test_mistakes.py").write_text(MISTAKES)
    output = run_pytest(tmp_path, "-rp")
    assert "PASSED test_server.py::test_a_kill_switch_outlives_a_crash" in output, output
    assert "`gatebook` needs an `async def` test" in output
    assert "hides Gatebook's `risk` package" in output
    assert re.search(r"the server did not start: .*gatebook.toml: venue: must be", output)
