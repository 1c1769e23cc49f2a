"""Any bytes give a result or an InputError, and a file that unpacks to too much is refused."""

import gzip
import io
import random
from contextlib import suppress
from itertools import islice, product
from string import ascii_uppercase

import msgspec
import pytest

from exchange.model.errors import InputError
from exchange.model.symbols import is_symbol
from ports.inputs import spreadsheets
from ports.inputs.spreadsheets import LONGEST_ROW, MAX_BLANK_LINES, Bounds, sheet_lines
from ports.inputs.symbol_lists import LIST_BOUNDS, load_upload, read_symbols
from ports.inputs.taq import MAX_EMPTY, read_quotes, read_trades
from ports.inputs.text_files import read_lines
from risk import settings

LISTS = [
    b"Borrow list\nSymbol;Suffix;Close;ETB\nACME;;1.234,50;Y\nBRK;B;$5;N\nTotal;;2\n",
    b'#SYM|CUR|AVAILABLE\nACME PRB|USD|>1000\n"BOLT"|"a\nb"|0\n#EOF|2\n',
    b"ACME US Equity,5.50\nNYSE:BOLT,4 # note\nTpG,1e2\n20250106163000\n",
    b"ACME, BRK-B, BOLT.N\n",
]
TAQ = [
    b"DT,EX,SYMBOL,BID,BIDSIZ,OFR,OFRSIZ\n2018-01-02T09:30:00.125Z,N,ACME,10.01,1,10.02,2\n",
    b'DATE|TIME_M|PRICE|SIZE|COND\n20180102|9:30:00.1|"10,5"|100|F\n',
]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r,;|\t"# .-$^:09e\0\xff\x1a'),
    *(text.encode() for text in ("Symbol", "9999", "1e99", "\u0663", "\ufeff", "\u2028", "\xb2")),
]


def damaged(samples, count):
    chance = random.Random(1)
    for _ in range(count):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randrange(4)):
            at = chance.randrange(len(data) + 1)
            data[at : at + chance.choice([0, 1, 4, 20])] = chance.choice(PIECES)
        if chance.random() < 0.1:
            data = gzip.compress(data, mtime=0)[: chance.choice([30, None])]
        yield bytes(data) if chance.random() < 0.95 else chance.randbytes(30)


def stream(data):
    return io.BufferedReader(io.BytesIO(data))


def test_any_bytes_give_a_list_or_an_input_error(tmp_path):
    loads = 0
    for number, data in enumerate(damaged(LISTS, 400)):
        for setting in settings.SYMBOL_LISTS:
            with suppress(InputError):
                loaded = load_upload(data, "list", setting)
                loads += 1
                assert all(map(is_symbol, loaded.symbols)), data
                assert msgspec.json.encode(loaded.report)
        file = tmp_path / str(number)
        file.write_bytes(data)
        with suppress(InputError):
            assert all(is_symbol(one.symbol) for one in read_symbols(file))
    assert 200 < loads < 700


def test_any_bytes_give_market_data_or_an_input_error():
    events = []
    for data, read in product(damaged(TAQ, 1000), (read_quotes, read_trades)):
        with suppress(InputError):
            events += read(read_lines(stream(data), "taq"), "taq")
    assert 200 < len(events) < 900
    assert all(0 < event.time < 2**63 for event in events)


@pytest.mark.parametrize("time", ["9999-12-31 23:00:00", "0001-01-01T00:00:00+23:00"])
def test_a_time_that_the_exchange_cannot_hold_is_refused(time):
    with pytest.raises(InputError, match=r"line 2: .* is not in the years"):
        list(read_trades(["DT,PRICE,SIZE", f"{time},1,1"], "taq"))


def test_a_taq_file_may_not_go_on_with_no_data():
    blank, sale = " " * 1023, "2018-01-02 09:30:00,1,1"
    lines = ["DT,PRICE,SIZE", *[blank] * (MAX_EMPTY // 1024)]
    assert len(list(read_trades([*lines, sale], "taq"))) == 1
    with pytest.raises(InputError, match="no data in the last 1 MB"):
        list(read_trades([*lines, "", sale], "taq"))


@pytest.mark.parametrize(
    ("piece", "most", "complaint"),
    [
        (b"A\n", LIST_BOUNDS.rows, "200,000 rows"),
        (b"\n", MAX_BLANK_LINES, "1,048,576 blank lines"),
        (b"A", LONGEST_ROW, "a line is longer"),
        (b"A," * 99 + b"A\n", LIST_BOUNDS.cells // 100, "2,000,000 cells"),
        (b"A" * 1023 + b"\n", LIST_BOUNDS.characters // 1024, "limit of 16 MB"),
    ],
    ids=["rows", "blank lines", "line", "cells", "size"],
)
def test_a_list_is_bounded_as_it_unpacks(piece, most, complaint):
    assert sheet_lines(stream(piece * most), "list", LIST_BOUNDS)
    with pytest.raises(InputError, match=complaint):
        load_upload(gzip.compress(piece * (most + 1), 1), "list", "restricted")


def test_a_file_is_refused_before_the_rest_of_it_is_unpacked():
    raw = stream(gzip.compress(b"A\n" * 100_000) * 5000)
    with pytest.raises(InputError, match="rows"):
        sheet_lines(raw, "list", Bounds(1 << 30, 100_000, 1 << 30))
    assert raw.tell() < 200_000


def test_a_list_has_a_bounded_number_of_symbols(monkeypatch):
    monkeypatch.setattr("ports.inputs.symbol_lists.MAX_LIST_ENTRIES", 100)
    names = ["".join(letters) for letters in islice(product(ascii_uppercase, repeat=4), 101)]
    assert len(load_upload("\n".join(names[:100]).encode(), "list", "restricted").symbols) == 100
    with pytest.raises(InputError, match="line 101: a list may have at most 100 symbols"):
        load_upload("\n".join(names).encode(), "list", "restricted")


def test_a_long_cell_is_cut_if_it_is_a_note_and_refused_if_it_is_a_symbol():
    long = "x" * 100_000
    assert load_upload(f"Symbol,Note\nACME,{long}".encode(), "list", "restricted").symbols
    with pytest.raises(InputError, match="line 3: 'x{40}' is not a symbol"):
        load_upload(f"Symbol\nACME\n{long}".encode(), "list", "restricted")


def test_a_reader_lets_other_threads_run(monkeypatch):
    pauses = []
    monkeypatch.setattr(spreadsheets, "_SECONDS_BETWEEN_PAUSES", -1)
    monkeypatch.setattr(spreadsheets.time, "sleep", pauses.append)
    load_upload(b"Symbol\n" + b"ACME\n" * 1000, "list", "restricted")
    assert len(pauses) > 1000
