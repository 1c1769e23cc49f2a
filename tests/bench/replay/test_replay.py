import gzip
import json

import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.replay import player
from bench.replay.lobster import Message, Type, read_messages
from exchange.model.enums import Side

FLOW = """\
34200.1,1,11,100,100000,1
34200.2,1,12,100,100000,1
34200.3,2,11,40,100000,1
34200.4,4,11,10,100000,1
34200.5,2,11,20,100000,1
34200.6,4,12,50,100000,1
34200.7,3,11,30,100000,1
34200.8,4,99,10,100000,1
34200.9,5,0,10,100050,-1
34201,7,0,0,-1,-1
34202,1,13,10,100050,-1
34203,2,12,90,100000,1
34204,4,12,10,100000,1
"""


def replay(path, *flags):
    return CliRunner().invoke(main, ["replay", str(path), *flags])


def figures(path):
    result = replay(path, "--json")
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    return [found[key] for key in ("executions", "same_order", "trades", "shares", "refused")]


def test_an_hour_of_apple_matches_a_plain_price_time_book(shared):
    path = shared / "data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv.gz"
    assert figures(path) == [4055, 3989, 4104, 349_714, {}]


@pytest.mark.parametrize("batch", [1, 3, 512])
def test_the_size_of_a_batch_changes_nothing(tmp_path, monkeypatch, batch):
    # Order 11 keeps its place as it shrinks, so the execution of 12 takes 30 of 11 and 20 of 12.
    # Cutting 12 below what is filled then ends it, and its last execution finds nothing.
    monkeypatch.setattr(player, "BATCH", batch)
    (tmp_path / "flow.csv").write_text(FLOW)
    assert figures(tmp_path / "flow.csv") == [3, 1, 3, 60, {"invalid-price": 1}]


def test_the_summary(tmp_path):
    (tmp_path / "flow.csv").write_text(FLOW)
    assert "1  on the same order as in the file (33.3%)" in replay(tmp_path / "flow.csv").stdout


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(b"34200.5,1,11,100,100000,-1", mtime=0),
        "Time;Type;Id;Size;Price;Side\r\n34200,5;1;11;100;100000;-1\r\n;;;;;\r\n".encode("utf-16"),
        b'"34200.500000000001", 1.0, 11, 100.0, 100000, -1.0, null\n\n',
    ],
    ids=["gzipped", "from a spreadsheet", "padded"],
)
def test_a_row_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "flow").write_bytes(data)
    rows = [message._replace(line=0) for message in read_messages(tmp_path / "flow")]
    assert rows == [Message(0, 34_200_500_000_000, Type.ADD, 11, 100, 100_000, Side.SELL)]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("34300,1,20,100", "a row needs time, type, order id, size, price, side; this has 4"),
        ("5859400,200,5853300,18,5859800,200", "is this a LOBSTER message file?"),
        ("34300,9,20,100,100000,1", "the type must be from 1 to 7, not '9'"),
        ("34300,1,20,0,100000,1", "the size must be from 1"),
        ("34300,1,20,100,10.05,1", "the price must be a whole number of 1/10,000 dollars"),
        ("34300,1,20,100,100000,0", "the side must be 1 (buy) or -1 (sell)"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, complaint):
    (tmp_path / "flow.csv").write_text(FLOW + row)
    result = replay(tmp_path / "flow.csv", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"Error: {tmp_path / 'flow.csv'}, line 14: ")
    assert complaint in result.stderr


def test_an_empty_or_missing_file_is_an_error(tmp_path):
    (tmp_path / "empty.csv").touch()
    assert "no messages" in replay(tmp_path / "empty.csv").stderr
    assert "no such file" in replay(tmp_path / "absent.csv").stderr
