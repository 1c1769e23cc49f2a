"""What release 0.1.0 stored and exported is stored and exported in the same form today."""

import json

import msgspec
import pytest
from click.testing import CliRunner

from exchange.journal import codec, frames, snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.commands import TradingDay
from ports.boe.replay_store import decode_stored, encode_stored
from ports.cli import main
from ports.cluster.generations import Generation, Placement, placement
from ports.cluster.store import key
from ports.config.model import ClusterConfig
from ports.engine.bulk_tracker import BulkTracker
from support.pinned import differences, released
from support.stored_samples import DAY, EVENTS, FILLED, OTHERS, RECORD, REFUSED, VOCABULARIES

STORED = released("stored")
# Only the keys are pinned here: the wording may change, and a citation may be corrected.
WORDING = ("words", "rule")


def old_bytes(name):
    return bytes.fromhex(STORED[name])


def assert_only_added_to(name, data):
    old, new = msgspec.msgpack.decode(old_bytes(name)), msgspec.msgpack.decode(data)
    assert list(differences(old, new, records=True)) == []


def export(folder, *flags):
    journal = frames.FILE_HEADER + frames.frame(codec.encode(RECORD))
    (folder / frames.file_name(frames.SEGMENT, 0)).write_bytes(journal)
    result = CliRunner().invoke(main, ["journal", "export", str(folder), *flags])
    assert result.exit_code == 0, result.output
    return result.stdout.splitlines()


@pytest.mark.parametrize("name", OTHERS)
def test_a_message_is_written_as_it_was(name):
    assert_only_added_to(name, codec.encode(OTHERS[name]))


@pytest.mark.parametrize("name", OTHERS)
def test_a_released_message_is_read_into_the_right_fields(name):
    message = OTHERS[name]
    assert codec.decoder(type(message)).decode(old_bytes(name)) == message


@pytest.mark.parametrize("name", VOCABULARIES)
def test_no_stored_word_is_gone(name):
    assert set(released("words")[name]) <= {word.value for word in VOCABULARIES[name]}


def test_a_released_snapshot_is_read_into_the_right_fields():
    disk = MemoryDisk()
    disk.write_atomically(frames.file_name(frames.SNAPSHOT, 1), [old_bytes("snapshot")])
    state = snapshot.load(disk, 1)
    assert (state.venue, state.day, state.time) == ("bzx", DAY, RECORD.time)
    assert (state.next_gate_seq, state.next_match, state.next_event_seq) == (58, 59, 79)
    assert state.orders == {FILLED.order_id: FILLED}
    assert state.listings == {"ACME": EVENTS["listing"]}
    assert state.firms == {"FUND": EVENTS["firm"]}
    assert state.port_specs == {"F1": EVENTS["port"]}
    assert list(state.settings.values()) == [EVENTS["setting"]]
    assert state.audit_trail.entries() == [
        EVENTS[name] for name in ("setting", "kill switch", "note")
    ]
    assert state.alerts == [EVENTS["alert"]]
    assert state.executed["F1", "ACME"].sold == 100
    assert state.ports["F1"].missing == (54, 55)
    assert state.resend_spans["F1"][0].first_out == 52


def test_what_a_boe_session_keeps_for_replay():
    assert decode_stored(old_bytes("kept by BOE")) == [(71, FILLED)]
    assert_only_added_to("kept by BOE", encode_stored([(71, FILLED)]))


def test_what_a_gateway_keeps_of_an_unanswered_bulk_message():
    bulks = BulkTracker(market_keeps_requests=True)
    bulks.resume(old_bytes("open bulk messages"))
    assert (bulks.open[0].bulk, bulks.open[0].answers) == (OTHERS["bulk message"], {0: REFUSED})
    assert_only_added_to("open bulk messages", bulks.save())


def test_what_a_cluster_keeps_of_its_layout():
    old = released("layout")
    placed = Placement(Generation(2, 3), '{"1": ["ACME"]}', [Generation(1, 4)], {1: 72}, False)
    assert list(differences(old["fields"], placed.fields())) == []
    state = {name: value.encode() for name, value in old["fields"].items()}
    assert placement(state, ClusterConfig("redis://127.0.0.1", 1)) == placed
    assert msgspec.json.decode(old["day"], type=TradingDay) == DAY
    assert key(placed.current.role(1), "state") == "gatebook:{unit-1.2}:state"


def test_every_kind_of_event_is_exported_with_its_keys_and_values(tmp_path):
    rows = dict(zip(EVENTS, map(json.loads, export(tmp_path, "--json")), strict=True))
    old, worded = released("exported"), {column for row in rows.values() for column in row}
    for name, row in rows.items():
        row |= {column: old[name][column] for column in WORDING if column in old[name]}
    assert set(WORDING) <= worded
    assert list(differences(old, rows)) == []


def test_the_exported_columns_keep_their_places(tmp_path):
    old = released("words")["columns"]
    assert export(tmp_path)[0].split(",")[: len(old)] == old


def test_an_addition_passes_and_any_other_change_does_not():
    old = {"a": [1, {"b": True}]}
    assert not list(differences(old, {"a": [1, {"b": True, "c": 2}, 3], "d": 4}, records=True))
    for new in ({"a": [1]}, {"a": [1, {"c": True}]}, {"a": [1, {"b": 1}]}, {"a": [{"b": True}, 1]}):
        assert list(differences(old, new, records=True))
