import gc
import os
import re
import resource
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

LIMITS_PAGE = Path(__file__).parents[1] / "docs" / "limits.md"
LIMIT_TESTS = set(re.findall(r"`(test_\w+)`", LIMITS_PAGE.read_text("utf-8")))
MEMORY_HEADROOM_BYTES = 1 << 30


def pytest_collection_finish():
    """Keep the garbage collector off the collected tests, which last as long as the run."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def memory_cap():
    """Caps the address space of the test, and of each process that it starts. Gives the cap.

    The cap is a fixed amount above what the process has now, which depends on the earlier tests.
    """
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + MEMORY_HEADROOM_BYTES
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft != resource.RLIM_INFINITY:
        cap = min(cap, soft)
    resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
    yield cap
    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


@pytest.fixture(autouse=True)
def _cap_the_tests_of_limits(request):
    if request.node.originalname in LIMIT_TESTS and sys.platform == "linux":
        request.getfixturevalue("memory_cap")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data, which may not be copied into the project."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("GATEBOOK_SHARED") or beside)
    if not (folder / "data").is_dir():
        pytest.skip("no outside data: put it in ../shared, or set GATEBOOK_SHARED")
    return folder


def _fail_a_skip_in_ci(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))
