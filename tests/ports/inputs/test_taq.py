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


@pytest.mark.parametrize(
    "time",
    [
        "7/1/2020 9:30:00.25",
        "07/01/2020 09:30:00.250 AM",
        "2020-07-01 13:30:00.25+00:00",
        "2020-07-01 09:30:00.25 -0400",
        "2020-07-01 1:30:00.25 PM UTC",
        "2020-07-01 09:30:00.25 EDT",
        "2020-07-01 08:30:00.25 CT",
        "2020-07-01 14:30:00.25 Europe/London",
        "20200701 093000250",
        "20200701 93000250000000",
        "1593610200250",
    ],
)
def test_times_as_people_have_them(time):
    assert [sale.time for sale in read_trades(["DT,PRICE,SIZE", f"{time},1,1"], "t")] == [AT]


@pytest.mark.parametrize(
    ("time", "complaint"),
    [
        ("13/1/2020 09:30", "month/day/year"),
        ("2020-07-01 09:30 EST", "EST was not in force"),
        ("2020-07-01 09:30 Mars/Olympus", "not a time zone"),
        ("2020-07-01 13:30 PM", "the hour must be in 1..12"),
        ("43122.39583", "is not a time"),
        ("20200701", "is not a time"),
        ("20200701093000", "is not a time"),
        ("09:30:00", "give one with --date"),
    ],
)
def test_an_unclear_time_is_refused(time, complaint):
    with pytest.raises(InputError, match=f"line 2: .*{complaint}"):
        list(read_trades(["DT,PRICE,SIZE", f"{time},1,1"], "t"))


@pytest.mark.parametrize(
    ("date", "sizes", "shares"),
    [
        ("2025-11-02", None, 120),
        ("2025-11-03", None, 3),
        ("2025-11-03", "lots", 120),
        ("2020-07-01", "shares", 3),
    ],
)
def test_the_unit_of_quote_sizes(date, sizes, shares):
    lines = [HEADER, ROW.replace("2020-07-01", date)]
    assert [quote.bid_size for quote in read_quotes(lines, "q", lot=40, sizes=sizes)] == [shares]


def played(path, text, **options):
    path.write_text(text)
    return list(read_market(path, **options))


DAILY = (
    "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition\n"
    "093000250000000|T|BRK B|10.5|3|10.51|12|R\n"
)


@pytest.mark.parametrize(
    ("name", "end", "date"),
    [
        ("SPLITS_US_ALL_BBO_B_20200701", "END|20200701|1|||||", None),
        ("quotes_2020-07-01.txt", "", None),
        ("quotes.txt", "END|20200701|1", None),
        ("saved_20240101.txt", "", dt.date(2020, 7, 1)),
    ],
)
def test_daily_taq_finds_its_date(tmp_path, name, end, date):
    expected = AwayQuote("BRK.B", "NASDAQ", 105_000, 300, 105_100, 1200, AT)
    assert played(tmp_path / name, DAILY + end, date=date) == [expected]


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        (DAILY + "END|20200702|1", {}, "line 3: the END line is dated 2020-07-02"),
        (DAILY, {"source": "IBM"}, "no row is for IBM"),
        (f"{HEADER}\n{ROW}", {"date": dt.date(2020, 7, 2)}, "--date does not apply"),
        ("DT,PRICE,SIZE\n", {"sizes": "lots"}, "no file holds quotes"),
        ("DT,OPEN,HIGH,LOW,CLOSE\n2020-07-01 10:00,5,4,3,4", {}, "line 2: a bar needs"),
        ("DT,OPEN,HIGH,LOW,CLOSE\n2020-07-01 10:00,5,5,,5", {}, "line 2: a bar needs"),
        ("DT,OPEN,CLOSE\n", {}, "DT, OPEN, HIGH, LOW, CLOSE for bars"),
    ],
)
def test_a_file_or_flag_that_cannot_be_honoured_is_refused(tmp_path, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        played(tmp_path / "q_20200701", text, **options)


def test_a_bar_is_four_sales_whatever_the_order_of_its_columns(tmp_path):
    bars = (
        "Date,Adj Close,Close,High,Low,Open,Volume\n"
        "2020-07-01 13:30:00+00:00,1,9,11,8,10,4001\n"
        "2020-07-01 13:30:20+00:00,1,10,11,8,9,0\n"
    )
    start = eastern_to_ns(dt.date(2020, 7, 1), "09:30")
    sales = played(tmp_path / "bars.csv", bars)
    assert [sale.price // 10_000 for sale in sales] == [10, 11, 8, 9, 9, 8, 11, 10]
    assert [sale.size for sale in sales] == [1000, 1000, 1000, 1001, 100, 100, 100, 100]
    assert [(sale.time - start) // 10**9 for sale in sales] == [0, 5, 10, 15, 20, 35, 50, 65]
