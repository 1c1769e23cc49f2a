import pytest

from exchange.model.errors import InputError
from exchange.model.events import Listing
from ports.inputs.symbol_lists import parse_list, read_list, read_symbols


@pytest.fixture
def symbols(tmp_path):
    def read(text):
        (tmp_path / "symbols.csv").write_text(text, encoding="utf-8")
        return read_symbols(tmp_path / "symbols.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "BRK.B\nNA\nSYM\nTRUE\n",
        "SYM\nbrk/b\n\n na \ntrue\nBRK B",
        "SYM, NA, TRUE, BRK B\n",
        "Restricted list, 3 March\n\nBRK.B\nNA\nSYM\nTRUE\n\n4 rows\n",
        "Watchlist\nBRK.B\nNA\nSYM\nTRUE\nEnd of file\n",
        "Restricted\nTicker\nBRK.B\nNA\nSYM\nTRUE\n",
        "BRK.B\nNA\nSYM\nSymbol\nTRUE\n",
        "# from compliance, today\nBRK.B # merger, pending\nNA\nSYM\nTRUE\n",
        "Desk list;;\n;;\nName;Ticker;Why\nB;BRK.B;x\nN;NA;\nS;SYM;\nT;TRUE;\nTotal;;4\n",
        'sep=,\nSymbol,Name\n"BRK.B","two\nlines"\n="NA",n\n\'SYM,s\nTRUE\u00a0,t\n',
        'Symbol|Name\nBRK.B|"stray\nNA|n\nSYM|s"s\nTRUE|t\nFile Creation Time: 21:31|\n',
        "#BOF|2030.01.02\n#SYM|CUR|\nBRK B|USD|\nNA|USD|\nSYM|USD|\nTRUE|USD|\n#EOF|4\n",
        "SYM,Symbotic Inc\nBRK.B,Berkshire Hathaway\nNA,Nano Labs\nTRUE,TrueCar\n",
        "Symbol,,\nBRK.B,,\nNA,,\nSymbol,,\nSYM,,\nTRUE,,\n,,\n",
        ",BRK.B\n,NA\n,SYM\n,TRUE\n",
    ],
)
def test_one_list_in_many_forms(text):
    assert parse_list(text.encode("utf-16"), "list") == ["BRK.B", "NA", "SYM", "TRUE"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "list: no symbols"),
        ("Symbol\n", "list: no symbols"),
        ("ACME\nask the desk\nBOLT\n", "line 2: 'ask the desk' is not a symbol"),
        ("ACME BOLT\nCRUX\n", "line 1: 'ACME BOLT' is not a symbol"),
        ("Symbol\nACME\n#REF!\n", "line 3: '#REF!' is not a symbol"),
        ("Symbol,Name\nACME,a\n,Bolt Inc\nCRUX,c\n", "line 3: '' is not a symbol"),
        ("ACME,BOLT\nCRUX,DYNE\n", "which column"),
        ("Symbol\nACME,BOLT\n", "line 2: 2 cells under 1 heading"),
    ],
)
def test_no_entry_is_lost_in_silence(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_list(text.encode(), "list")


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Close,Volume\nACME,1234.5,20000\nNA,142.665,\nTRUE,n/a,0\n",
        'Ticker,Last Sale,Volume\nacme,"$1,234.50","20,000"\nna,$142.665,\ntrue,,\n',
        "Symbol;Close (USD);ADV\nACME;1.234,50;20.000\nNA;142,665;\nTRUE;;\n",
        "Volume\tSymbol\tPrior close\n2E+04\tACME\t1 234,50 $\n\tNA\t142,665\n\tTRUE\t-\n",
    ],
)
def test_numbers_in_any_locale(symbols, text):
    assert symbols(text) == [
        Listing("ACME", close=12_345_000, adv=20_000),
        Listing("NA", close=1_426_650),
        Listing("TRUE"),
    ]


def test_a_close_finer_than_a_price_is_rounded(symbols):
    assert symbols("ACME,0.12345\nBOLT,5.499999999\n") == [
        Listing("ACME", close=1235),
        Listing("BOLT", close=55_000),
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Symbol;Close\nACME;1,234\n", "line 2: ACME's close '1,234' could have decimals or"),
        ("Symbol,Close\nACME,-5\n", "line 2: ACME's close '-5' is not a number"),
        ("Symbol,Close\nACME,1e30\n", "is above 9,999,999"),
        ("Symbol,Close\nACME,$1,234.50\n", "line 2: 3 cells under 2 headings"),
        ("Symbol,Close\nBRK.B,5\nBRK/B,6\n", "line 3: BRK.B is also on line 2"),
    ],
)
def test_a_doubtful_number_is_refused(symbols, text, complaint):
    with pytest.raises(InputError, match=complaint):
        symbols(text)


def test_published_lists_load_as_they_are(shared):
    lists = shared / "data" / "lists"
    screener = {each.symbol: each for each in read_symbols(lists / "nasdaq_screener.csv")}
    assert len(screener) == 7090
    assert screener["A"] == Listing("A", close=1_426_650, adv=204_741)
    assert {"NA", "TRUE", "BRK.B"} <= screener.keys()
    directory = read_symbols(lists / "nasdaqlisted.txt")
    assert len(directory) == 4973
    assert {(each.lot, each.close) for each in directory} == {(100, 0)}
    to_borrow = read_list(lists / "ibkr_usa.txt")
    assert len(to_borrow) == 16_860  # as its own trailer says
    assert "BRK.B" in to_borrow
