import datetime as dt
from itertools import islice

import pytest

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.rules.trading_hours import eastern_to_ns
from ports.inputs.taq import read_market, read_quotes, read_trades

HEADER = "DT,EX,BID,BIDSIZ,OFR,OFRSIZ,SYMBOL"
ROW = "2020-07-01 09:30:00.25,T,10.5,3,10.51,12,ZZZ"
AT = eastern_to_ns(dt.date(2020, 7, 1), "09:30:00.25")


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, ROW],
        ["Quotes, July", "", HEADER.lower(), "", ROW, ",,,", HEADER.lower()],
        [HEADER.replace(",", ";"), "2020-07-01 9:30:00,25;t;10,5;3;10,51;12;zzz"],
        [HEADER, '"2020-07-01T13:30:00.25Z","Q","10.50","3.0","10.51","12","ZZZ"'],
        [
            "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT,SYM_SUFFIX",
            "20200701,9:30:00.250000000,T,10.5,3,10.51,12,ZZZ,",
        ],
    ],
)
def test_quotes_as_people_have_them(lines):
    expected = AwayQuote("ZZZ", "NASDAQ", 105_000, 300, 105_100, 1200, AT)
    assert list(read_quotes(lines, "q")) == [expected]


def test_empty_locked_and_crossed_quotes_are_kept():
    sides = ("0.0,0,5,1", "5,1,5,1", "6,1,5,1", "5,0,NA,NA")
    lines = [HEADER, *(f"2020-07-01 10:00:00,N,{side},ZZZ" for side in sides)]
    prices = [(quote.bid // 10_000, quote.ask // 10_000) for quote in read_quotes(lines, "q")]
    assert prices == [(0, 5), (5, 5), (6, 5), (0, 0)]


def test_only_trades_that_set_a_last_sale_are_kept():
    marks = [("", 0), ("F", 0), ("@O X", "00"), ("F I", 0), ("T", 0), ("4 B", 0), ("", 8), ("", 10)]
    rows = [f"2020-07-01 10:00:00,{c},{n},5,{corr}" for n, (c, corr) in enumerate(marks, 101)]
    sales = read_trades(["DT,COND,SIZE,PRICE,CORR", *rows], "t", "ACME")
    assert [sale.size for sale in sales] == [101, 102, 103]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ([], "no header row"),
        ([ROW], "no header row with the columns DT, EX, BID"),
        ([HEADER, ROW.replace("10.5,", "ten,")], "line 2: the bid 'ten'"),
        ([HEADER, ROW.replace("10.5,", "-1,")], "line 2: the bid '-1'"),
        ([HEADER, ROW.replace("10.5,", "10,5,")], "line 2: 8 cells under 7 headings"),
        ([HEADER, ROW[:30]], "line 2: 4 cells"),
        ([HEADER, ROW.replace(",T,", ",?,")], "line 2: exchange"),
        ([HEADER, ROW.replace("2020-07-01", "7/1/20")], "line 2: '7/1/20"),
        ([HEADER, ROW, ROW.replace("09:30", "09:29")], "line 3: this row is earlier"),
        ([HEADER, ROW, ROW.replace("ZZZ", "YYY")], "line 3: the file has ZZZ and YYY"),
    ],
)
def test_a_bad_file_names_the_cause(lines, complaint):
    with pytest.raises(InputError, match=complaint):
        list(read_quotes(lines, "q"))


def test_one_symbol_is_picked_from_several():
    lines = [HEADER, ROW.replace("ZZZ", "YYY"), ROW]
    assert [quote.symbol for quote in read_quotes(lines, "q", "ACME", source="zzz")] == ["ACME"]


def test_real_files_merge_in_order_of_time(shared):
    folder = shared / "data" / "taq"
    market = read_market(folder / "quotes.csv.gz", folder / "trades.csv.gz", "ACME")
    events = list(islice(market, 3000))
    assert {type(event) for event in events} == {AwayQuote, Sale}
    assert [event.time for event in events] == sorted(event.time for event in events)
