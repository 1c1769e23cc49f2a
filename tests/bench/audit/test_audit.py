import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from bench.audit import Rule, check
from bench.audit.report import describe_order
from bench.cli import main
from exchange.journal import frames
from exchange.journal.codec import encode
from exchange.journal.reader import read_records
from exchange.model.enums import OrderEventType, OrderStatus, Side, TimeInForce
from exchange.model.errors import InputError
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from support.journal_tampering import Journal, disk_of, terms
from support.scenarios import CASES, case_id

TRADE = "A buy b1 100 ACME 10.00 / B sell s1 100 ACME 10.00"


def audit(folder, *flags):
    return CliRunner().invoke(main, ["audit", str(folder), *flags])


def save(records, folder):
    encoded = b"".join(frames.frame(encode(record)) for _, record in records)
    (folder / frames.file_name(frames.SEGMENT, 0)).write_bytes(frames.FILE_HEADER + encoded)


def test_every_scenario_leaves_a_clean_journal():
    found = {case_id(case): check(read_records(disk_of(case))).violations for case in CASES}
    assert {name: violations for name, violations in found.items() if violations} == {}


def test_a_clean_journal_exits_0_and_says_what_was_checked(tmp_path):
    save(Journal(TRADE).records, tmp_path)
    assert audit(tmp_path).output.endswith("No violations.\n")
    result = audit(tmp_path, "--json")
    answer = json.loads(result.output)
    assert (result.exit_code, answer["clean"], answer["violations"]) == (0, True, [])
    assert (answer["checked"]["trades"], answer["checked"]["answers"]) == (1, 2)


def test_a_violation_exits_1_and_names_its_rule_order_and_place(tmp_path):
    journal = Journal(TRADE)
    terms("s1", price=100_100, client_id="s1\x1b[2J")(journal)
    save(journal.records, tmp_path)
    result = audit(tmp_path)
    assert result.exit_code == 1
    assert r"price: order 2 (B s1\x1b[2J, sell ACME) traded at 10.00, past its" in result.output
    (violation,) = json.loads(audit(tmp_path, "--json").output)["violations"]
    assert (violation["rule"], violation["position"]) == ("price", journal.records[-1][0])


def test_a_journal_whose_start_is_archived_is_refused(tmp_path):
    records = Journal(TRADE).records[1:]
    with pytest.raises(InputError, match="bring the archived ones back"):
        check(records)
    save(records, tmp_path)
    assert audit(tmp_path).exit_code == 2


def test_files_of_the_first_format_are_judged_by_the_rules_that_they_were_written_under(tmp_path):
    journal = Journal("A buy b 100 ACME 10.30 stop=10.20 / A replace b price=10.40")
    terms("b", tif=TimeInForce.IOC)(journal)  # an IOC stop could then be replaced
    save(journal.records, tmp_path)
    assert audit(tmp_path).exit_code == 1
    (path,) = tmp_path.iterdir()
    first_heading = frames.FILE_HEADER[:-4] + (1).to_bytes(4, "little")
    path.write_bytes(path.read_bytes().replace(frames.FILE_HEADER, first_heading, 1))
    assert audit(tmp_path).exit_code == 0


def test_a_folder_that_the_first_release_wrote_is_clean():
    result = audit(Path(__file__).parents[2] / "data" / "format-1", "--json")
    assert (result.exit_code, json.loads(result.output)["checked"]["trades"] > 0) == (0, True)


def test_a_missing_record_is_a_violation():
    records = Journal(f"sale ACME 10.00 size=1 / {TRADE}").records
    del records[-3]
    assert [violation.rule for violation in check(records).violations] == [Rule.JOURNAL]


def test_a_folder_with_no_journal_is_not_called_clean(tmp_path):
    result = audit(tmp_path)
    assert (result.exit_code, "holds no journal" in result.output) == (2, True)
    assert audit(tmp_path / "absent").exit_code == 2


def test_damage_exits_1(tmp_path):
    save(Journal(TRADE).records, tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"ALPHA", b"ALPHB", 1))
    result = audit(tmp_path)
    assert (result.exit_code, "damaged record" in result.output) == (1, True)


def test_an_order_is_named_by_the_id_that_explain_takes():
    sale = OrderTerms("B", "s1", "ACME", Side.SELL, 100, 100_000)
    order = OrderEvent(OrderEventType.ACCEPTED, 36 + 12, sale, OrderStatus.OPEN, *[0] * 7)
    assert describe_order(order) == "order 1C (B s1, sell ACME)"
