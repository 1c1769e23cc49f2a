"""Every case in tests/scenarios, as written and with a crash after every step."""

import pytest

from support.scenarios import CASES, assert_holds, case_id, is_about_disconnects, with_restarts

# A restart resets the rate and duplicate counters, as documented.
LASTING = [
    c for c in CASES if not is_about_disconnects(c) and not c.path.endswith("bursts.scenario")
]


@pytest.mark.parametrize("case", CASES, ids=case_id)
def test_the_case_holds(case):
    assert_holds(case)


@pytest.mark.parametrize("case", LASTING, ids=case_id)
def test_it_holds_through_restarts(case):
    assert_holds(with_restarts(case))
