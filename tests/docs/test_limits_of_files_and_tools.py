"""Limits in docs/limits.md on files, a cluster and the tools, each tried at its value and past."""

import io
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trio

from bench.audit import bid_history, report
from bench.audit.credit import Commit
from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.errors import InputError
from ports.client import feed_book
from ports.cluster import layout, remote_market
from ports.cluster.connecting import open_store
from ports.config.model import ClusterConfig
from ports.inputs import symbol_lists, text_files
from ports.inputs.list_layout import HEADER_WITHIN, MAX_COLUMNS
from ports.inputs.spreadsheets import LONGEST_CELL, Bounds, split_rows
from ports.inputs.taq import read_trades
from ports.pitch import codec, layouts
from ports.story.explain import MAX_LIVES, explain
from support import cluster as cluster_support
from support.small_market import enter, market, order, running
from support.valkey_server import Valkey

SYMBOLS_FILE = "Symbol,Close\nACME,5\nBOLT,6\n"


@pytest.mark.parametrize("part", Bounds._fields)
def test_the_size_of_a_symbols_file(tmp_path, monkeypatch, part):
    path = tmp_path / "symbols.csv"
    path.write_text(SYMBOLS_FILE)
    exact = Bounds(characters=len(SYMBOLS_FILE), rows=3, cells=6)
    monkeypatch.setattr(symbol_lists, "SYMBOLS_BOUNDS", exact)
    assert len(symbol_lists.read_symbols(path)) == 2
    smaller = exact._replace(**{part: getattr(exact, part) - 1})
    monkeypatch.setattr(symbol_lists, "SYMBOLS_BOUNDS", smaller)
    with pytest.raises(InputError, match="than the limit"):
        symbol_lists.read_symbols(path)


@pytest.mark.parametrize(
    ("text", "most"),
    [
        (lambda row: "A title of the list\n" * (row - 1) + "Note,Symbol\n1,ACME\n", HEADER_WITHIN),
        (
            lambda width: "Note," * (width - 1) + "Symbol\n" + "1," * (width - 1) + "ACME",
            MAX_COLUMNS,
        ),
    ],
    ids=["row", "width"],
)
def test_where_the_headings_of_a_list_may_be(text, most):
    assert symbol_lists.parse_list(text(most).encode(), "list") == ["ACME"]
    with pytest.raises(InputError):
        symbol_lists.parse_list(text(most + 1).encode(), "list")


def test_the_length_of_a_cell():
    longest = "x" * (LONGEST_CELL - 1) + "y"
    (row,) = split_rows([f"{longest},{longest}z\n"], ",")
    assert row.cells == [longest, longest]


def test_the_size_of_a_text_file():
    assert len(text_files.decode(b"A" * text_files.MAX_BYTES, "file")) == text_files.MAX_BYTES
    with pytest.raises(InputError, match="larger than the limit"):
        text_files.decode(b"A" * (text_files.MAX_BYTES + 1), "file")


def test_the_length_of_a_line():
    def lines(length):
        raw = io.BufferedReader(io.BytesIO(b"A" * (length - 1) + b"\n"))
        return list(text_files.read_lines(raw, "file"))

    assert len(lines(text_files.MAX_LINE - 1)) == 1
    with pytest.raises(InputError, match="a line is longer"):
        lines(text_files.MAX_LINE)


@pytest.mark.parametrize(
    ("inside", "outside"),
    [
        ("1971-01-01 00:00:00", "1970-12-31 23:59:59"),
        ("2200-12-31 23:59:59", "2201-01-01 00:00:00"),
    ],
)
def test_the_years_of_a_taq_file(inside, outside):
    assert len(list(read_trades(["DT,PRICE,SIZE", f"{inside},1,1"], "taq"))) == 1
    with pytest.raises(InputError, match="is not in the years"):
        list(read_trades(["DT,PRICE,SIZE", f"{outside},1,1"], "taq"))


@pytest.fixture
def valkey(tmp_path):
    with Valkey(tmp_path) as server:
        yield server


@pytest.mark.parametrize("kind", ["units", "gateways"])
async def test_the_units_and_gateways_of_a_cluster(valkey, kind):
    def config(count):
        names = ["main", *(f"g{n}" for n in range(count - 1 if kind == "gateways" else 0))]
        gateways = {name: {} for name in names}
        cluster = ClusterConfig(valkey.url, count if kind == "units" else 1, gateways=gateways)
        return replace(market(), cluster=cluster)

    async with open_store(config(1).cluster) as store:
        with pytest.raises(InputError, match="there may be 64 units"):
            await layout.agree(store, config(layout.MAX_OF_A_KIND + 1), 0)
        assert await layout.agree(store, config(layout.MAX_OF_A_KIND), 0)


async def test_the_wait_for_an_absent_unit(valkey):
    async with cluster_support.open_roles(cluster_support.market(valkey)) as roles:
        await roles.start(1, 2, "main")
        link = roles.running["main"].market.links[1]
        await roles.crash(1)
        await cluster_support.until(lambda: not link.present)
        link.heard_at = trio.current_time() - (remote_market.MISSING_SECONDS - 1)
        await cluster_support.until(lambda: link.missing)
        assert trio.current_time() - link.heard_at >= remote_market.MISSING_SECONDS


def test_the_trades_that_a_feed_reader_keeps():
    book = feed_book.FeedBook()
    first, later = (
        codec.encode(layouts.TRADE_SHORT, 0, 1, "B", size, "ACME", 500, 1) for size in (1, 2)
    )
    book.apply(first)
    for _ in range(feed_book.KEPT_TRADES - 1):
        book.apply(later)
    assert book.trades[0][1] == 1
    book.apply(later)
    assert (len(book.trades), book.trades[0][1]) == (feed_book.KEPT_TRADES, 2)


@pytest.mark.parametrize(("count", "first_size"), [(MAX_LIVES, 1), (MAX_LIVES + 1, 2)])
async def test_the_orders_that_one_id_explains(count, first_size):
    disk = MemoryDisk()
    async with running(market(), disk) as engine:
        # Each is refused for its price, which leaves the id free.
        refused = [order("A", "same", size=n + 1, price=100_001) for n in range(count)]
        await enter(engine, "A", *refused)
    lives = explain((record for _, record in read_records(disk)), "same")
    assert len(lives) == MAX_LIVES
    assert f"buy {first_size} ACME" in repr(lives[0])


def test_the_violations_that_the_checker_lists():
    found = report.Report()
    for number in range(report.MAX_KEPT + 1):
        found.add("price", str(number))
    assert found.found == report.MAX_KEPT + 1
    assert [violation.text for violation in found.violations] == [
        str(number) for number in range(report.MAX_KEPT)
    ]


@pytest.mark.parametrize(("excess", "lowest"), [(0, 1), (1, 0)])
def test_the_bids_that_the_checker_remembers(excess, lowest):
    seen, state = bid_history.BidHistory(), SimpleNamespace(symbol="ACME")
    for number in range(bid_history._MAX_KEPT + excess):
        book = SimpleNamespace(state=state, best_bid=lambda bid=number + 1: bid)
        seen.note(book, Commit(known_from=number))
    assert seen.lowest("ACME", 0) == lowest
