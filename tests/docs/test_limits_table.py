"""Each figure in docs/limits.md is its constant's value, and each row's tests run under a cap."""

import re
import resource
import subprocess
import sys

import pytest
from docs.manual import ROOT, resolve

from exchange.model.prices import DOLLAR

LINES = re.findall(
    r"(?m)^\| (?!\*\*|What \|)(.*) \|$", (ROOT / "docs/limits.md").read_text("utf-8")
)
ROWS = [line.split(" | ") for line in LINES]
FIGURE = re.compile(r"(\$?)(\d+(?:,\d{3})*)(?: (KiB|MiB|GiB|trillion))?")
UNITS = {"": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "trillion": 10**12}


def stated_figures(cell):
    return [
        int(digits.replace(",", "")) * UNITS[unit] * (DOLLAR if dollars else 1)
        for dollars, digits, unit in FIGURE.findall(cell)
    ]


def longest_accepted(accepts):
    return max(length for length in range(200) if accepts("A" * length))


def figures_of(constant):
    if isinstance(constant, int | float):
        return [constant]
    if isinstance(constant, range):
        return [constant[0], constant[-1]]
    if isinstance(constant, re.Pattern):
        return [longest_accepted(constant.fullmatch)]
    if callable(constant):
        return [longest_accepted(constant)] if constant.__name__.startswith("is_") else []
    return list(constant.values() if isinstance(constant, dict) else constant)


def figures_in_code(cell):
    """A name with no dot is in the same module or class as the name before it."""
    figures, owner = [], ""
    for name in re.findall("`(.+?)`", cell):
        full_name = name if "." in name else f"{owner}.{name}"
        owner = full_name.rpartition(".")[0]
        figures += figures_of(resolve(full_name))
    return figures


def test_each_figure_is_the_value_of_its_constant():
    assert len(ROWS) > 100
    stated = {(what, code): stated_figures(limit) for what, limit, _, code, _ in ROWS}
    assert stated == {(what, code): figures_in_code(code) for what, code in stated}


def test_each_row_names_tests_that_exist():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    existing = set(re.findall(r"def (test_\w+)", source))
    named = [re.findall("`(.+?)`", row[4]) for row in ROWS]
    assert all(named)
    assert {name for names in named for name in names} - existing == set()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_the_memory_cap_binds_a_test_and_its_children(memory_cap):
    assert resource.getrlimit(resource.RLIMIT_AS)[0] == memory_cap
    with pytest.raises(MemoryError):
        bytes(memory_cap)
    command = [sys.executable, "-c", f"bytes({memory_cap})"]
    assert b"MemoryError" in subprocess.run(command, capture_output=True, check=False).stderr


def test_the_tests_that_the_table_names_get_the_cap(request):
    named = {name for row in ROWS for name in re.findall("`(.+?)`", row[4])}
    plugin = request.config.pluginmanager.get_plugin(str(ROOT / "tests" / "conftest.py"))
    assert named == plugin.LIMIT_TESTS
