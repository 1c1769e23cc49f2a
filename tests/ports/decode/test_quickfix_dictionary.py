"""`gatebook dictionary`. Besides these tests, `support.fix_client` checks all that it receives."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import ports.fix
from exchange.model.enums import Liquidity
from ports.cli import main
from ports.decode import fix_sent
from ports.fix import dictionary, quotes, rejects, validation
from ports.fix.message import SessionReject
from support.fix_sent import ALLOWED, all_tags, check_sent


@pytest.fixture(scope="module")
def printed():
    return ElementTree.fromstring(CliRunner().invoke(main, ["dictionary"]).stdout)


def fields_of(root):
    return {int(field.get("number")): field for field in root.find("fields")}


def codes_of(field):
    return {value.get("enum") for value in field}


def test_each_message_has_every_field_that_is_sent_or_taken(printed):
    numbers = {field.get("name"): tag for tag, field in fields_of(printed).items()}
    for msg_type, layout in [*dictionary.BODIES.items(), *fix_sent.BODIES.items()]:
        message = printed.find(f"messages/message[@msgtype='{msg_type}']")
        assert {numbers[one.get("name")] for one in message.iterfind(".//*")} >= all_tags(layout)
        required = {numbers[one.get("name")] for one in message if one.get("required") == "Y"}
        assert required <= set(layout.required)
        for tag, group in layout.groups.items():
            (element,) = [one for one in message if numbers[one.get("name")] == tag]
            assert numbers[element[0].get("name")] == group.delimiter


def test_every_tag_and_code_in_the_writers_source_is_listed(printed):
    source = "".join(path.read_text() for path in Path(ports.fix.__file__).parent.glob("*.py"))
    written = re.findall(r"\\x01(\d+)=(\w*)", source)
    assert len(written) > 40
    fields, sent = fields_of(printed), set().union(*ALLOWED.values())
    for tag, code in written:
        assert int(tag) in sent
        if code and int(tag) in fix_sent.CODES:
            assert code in codes_of(fields[int(tag)])


def test_every_code_in_the_writers_tables_is_listed(printed):
    session_rejects = [one for one in vars(validation).values() if isinstance(one, SessionReject)]
    for tag, codes in {
        102: rejects._CXL_REJ_REASONS.values(),
        103: rejects._ORD_REJ_REASONS.values(),
        300: quotes._REJECT_REASONS.values(),
        368: quotes._REJECT_REASONS.values(),
        373: [one.reason for one in session_rejects if one.reason is not None],
        9730: Liquidity,
    }.items():
        assert set(map(str, codes)) <= codes_of(fields_of(printed)[tag]), tag


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ([(372, "B"), (380, "3"), (9999, "x")], "tag 9999 is not listed"),
        ([(372, "B"), (380, "77")], "380=77 is not listed"),
        ([(372, "B")], "tag 380 is required"),
    ],
)
def test_a_message_that_the_dictionary_lacks_fails_the_test_that_receives_it(body, fault):
    header = [(tag, "j") for tag in fix_sent.HEADER.required]
    with pytest.raises(AssertionError, match=fault):
        check_sent(header + body)


def test_a_field_whose_format_is_checked_has_a_type_and_names_are_distinct(printed):
    fields = fields_of(printed)
    assert not [t for t in dictionary.FORMATS if t in fields and fields[t].get("type") == "STRING"]
    assert len({field.get("name") for field in fields.values()}) == len(fields)
    for field in fields.values():
        names = [value.get("description") for value in field]
        assert len(set(names)) == len(names)
        assert all(map(str.isidentifier, names))


def test_types_and_sent_codes_are_the_standards(printed, shared):
    standard = fields_of(ElementTree.parse(shared / "data/fix42-acceptance/FIX42.xml").getroot())
    kinds = {"SEQNUM": "INT", "NUMINGROUP": "INT", "LENGTH": "INT", "EXCHANGE": "STRING"}
    ours = {tag: field for tag, field in fields_of(printed).items() if tag in standard}
    for tag, field in ours.items():
        types = [one.get("type") for one in (field, standard[tag])]
        assert len({kinds.get(name, name) for name in types}) == 1, (tag, types)
    beyond = {
        (tag, code)
        for tag, codes in fix_sent.CODES.items()
        if tag in standard and codes_of(standard[tag])
        for code in set(codes) - codes_of(standard[tag])
    }
    assert beyond == {(150, "M")}  # Cboe's answer to a purge
