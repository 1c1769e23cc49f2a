import json
import logging

from ports.system.logs import Formatter

RECORD = logging.makeLogRecord(
    {
        "msg": "turned away",
        "levelname": "WARNING",
        "created": 0.25,
        "port": 'A1"\nlevel=error \x1b[2J',
        "count": 3,
        "password": "hunter2",
    }
)


def test_a_members_text_forges_no_field_or_line():
    assert Formatter("text").format(RECORD) == (
        'time=1970-01-01T00:00:00.250Z level=warning event="turned away" '
        r'port="A1\"\nlevel=error \u001b[2J" count=3 password="(hidden)"'
    )


def test_json_keeps_types():
    assert json.loads(Formatter("json").format(RECORD)) == {
        "time": "1970-01-01T00:00:00.250Z",
        "level": "warning",
        "event": "turned away",
        "port": RECORD.port,
        "count": 3,
        "password": "(hidden)",
    }


def test_a_long_text_is_cut():
    def logged(length):
        record = logging.makeLogRecord({"msg": "refused", "port": "x" * length})
        return json.loads(Formatter("json").format(record))["port"]

    assert logged(1_000) == "x" * 1_000
    assert logged(1_001) == "x" * 1_000 + "... (1,001 characters)"
