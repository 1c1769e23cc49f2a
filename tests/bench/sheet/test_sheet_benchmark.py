"""`gatebook-bench sheet` runs and judges. Its figures are not asserted."""

import json

from click.testing import CliRunner

from bench.cli import main
from bench.limits_sheet import Timing, meets_targets


def test_one_slow_round_or_one_delayed_order_misses_the_targets():
    good = Timing(1.9, 100, 5)
    assert meets_targets([good])
    assert not meets_targets([good, Timing(2.0, 1, 5)])
    assert not meets_targets([good, Timing(0.1, 101, 5)])


def test_each_change_is_made_beside_the_probe():
    result = CliRunner().invoke(main, ["sheet", "--participants=3", "--rounds=1", "--json"])
    rows = json.loads(result.stdout)["rows"]
    assert [row["change"] for row in rows] == ["default", "csv", "xlsx"]
    assert all(row["rounds"][0]["orders"] for row in rows)
    assert result.exit_code == (0 if all(row["met"] for row in rows) else 1)
