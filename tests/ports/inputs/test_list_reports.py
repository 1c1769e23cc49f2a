"""Every entry of a list takes effect, or the load's report says that it does not."""

import logging

import pytest

from exchange.model.errors import InputError
from ports.config.load_reports import log_loads
from ports.config.loader import load
from ports.inputs.symbol_lists import load_symbols, load_upload
from risk import settings


def restricted(text):
    return load_upload(text.encode(), "list", "restricted")


def borrow(text):
    return load_upload(text.encode(), "list", "easy_to_borrow")


@pytest.mark.parametrize(
    ("text", "passed_over"),
    [
        ("Ticker\nACME US\nBOLT US Equity\n", []),
        ("NASDAQ:ACME\nNYSE: BOLT\n", []),
        ("$ACME\nBOLT-US\n", []),
        ("ACME UW <Equity>\nbolt:us\n", []),
        ("ISIN,Restricted Symbol,Date added\nUS0000000011,ACME,1/2/2026\nX,BOLT,\n", []),
        ("CUSIP;BBG_TICKER\n000000001;ACME US\n000000002;BOLT US\n", []),
        ("Security,Ticker code\nAcme Inc,ACME\nBolt Inc,BOLT\n", []),
        ("Issuer,Stock,Date\nAcme Inc,ACME,x\nBolt Inc,BOLT,y\n", []),
        ("Name,Volume,Last Price\nACME,1,10.25\nBOLT,5,4.10\n", []),
        ("Code\nACME\nBOLT\n", []),
        ("#,Symbol\n#1,ACME\n#2,BOLT\n", []),
        ("ACME,ticker change\nBOLT,under review\n", []),
        ('Symbol,Note\nACME,"5 inch\nBOLT,6 inch"\n', []),
        ("Symbol,Name,Trigger Time\nACME,a,1/6/2025 9:31:00 AM\nBOLT,b,\n20250106163000\n", [4]),
        ("Name|Symbol\na|ACME\nb|BOLT\n20250106230000\n", [4]),
        ("2025-01-06\nACME\nBOLT\n1/6/2025 4:30 PM\n", [1, 4]),
        ("FUND restricted list\nACME\n# CRUX\nBOLT\nTotal: 2\n", [1, 3, 5]),
        ("Restricted symbols\nACME\nBOLT\n(2 rows)\nSource: compliance\n", [1, 4, 5]),
        ("ACME CAPITAL LLC\nSymbol\nACME\nBOLT\nJan 6, 2025 4:30 PM\nRecords: 2\n", [1, 5, 6]),
        ("```\nACME\nBOLT\n```\nMon Jan  6 16:30:00 EST 2025\n", [1, 4, 5]),
        ("RESTRICTED_TICKERS\nACME\nBOLT\n", [1]),
        ("Desk,Equities\nAs of,1/2/2026\nSymbol,Why\nACME,a\nBOLT,b\n", [1, 2]),
    ],
)
def test_what_is_passed_over_is_reported(text, passed_over):
    loaded = restricted(text)
    assert (loaded.symbols, loaded.report.read) == (["ACME", "BOLT"], 2)
    assert [one.line for one in loaded.report.passed_over] == passed_over


@pytest.mark.parametrize(
    "row",
    [
        "CRUX (added 24 Dec)",
        "crux (added 24 Dec)",
        "CRUX - on the list since May",
        "CRUX restricted until 5 Jan",
        "CRUX: merger",
        "BRK.B (merger)",
        "DATA (merger)",
        "FILE under review",
        "CRUX DYNE",
        "CRUX GE",
        "- CRUX",
        "3. CRUX",
        "100 CRUX",
        "CRUX?",
        "US0000000011",
        "Restricted symbols: CRUX DYNE",
    ],
)
@pytest.mark.parametrize("heading", ["", "Symbol\n"])
def test_a_row_that_might_be_an_entry_is_an_error_wherever_it_stands(row, heading):
    for at in range(3):
        rows = ["ACME", "BOLT"]
        rows.insert(at, row)
        with pytest.raises(InputError, match=f"line {at + 1 + bool(heading)}: "):
            restricted(heading + "\n".join(rows))


@pytest.mark.parametrize("last", [",Crux Inc", "Crux Holdings,merger", ",CRUX"])
def test_a_last_row_with_no_symbol_is_no_trailer(last):
    with pytest.raises(InputError, match="line 3: "):
        restricted(f"Symbol,Name\nACME,Acme Inc\n{last}\n")


@pytest.mark.parametrize(
    "text",
    [
        "ISIN,Issuer\nUS0000000011,ACME\n",
        "Restricted\nISIN,Issuer\nUS0000000011,ACME\n",
        "Restricted symbols\nDesk,Wertpapier\nEQ,ACME\n",
        "Company\nApple\nTesla\n",
        "Name,Why\nApple,merger\nTesla,deal\n",
        "Emittent;Kürzel\nAcme;ACME\n",
        "DESK,WHAT,SINCE\nEQ,Acme Inc,1/2/2026\n",
        "Symbol,Name,Symbol,Name\nACME,a,BOLT,b\n",
        "Old Symbol,New Symbol\nACME,BOLT\n",
    ],
)
def test_an_unknown_heading_never_makes_the_first_column_the_symbols(text):
    with pytest.raises(InputError, match=r"which column has the symbols\? The headings are '"):
        restricted(text)


def test_a_second_table_with_other_columns_is_refused():
    with pytest.raises(InputError, match="line 4: a second table"):
        restricted("Symbol,Name\nACME,Acme\n\nName,Symbol\nBolt,BOLT\n")


def test_a_report_counts_more_than_it_names():
    report = restricted("ACME\n" + "# note\n" * 1001).report
    assert (len(report.passed_over), report.passed_over_count) == (1000, 1001)
    assert report.warnings("list")[0].endswith("line 11 '# note' and 991 more")


def test_a_borrow_list_names_the_columns_that_it_did_not_understand():
    [note] = borrow("Symbol,Name,Tier\nACME,Acme,3\n").report.notes
    assert note.startswith("not understood")
    assert note.endswith(": column 'Tier'")


def test_a_guess_at_the_column_and_a_flag_that_is_not_honoured_are_reported():
    assert "first column" in restricted("ACME,Acme Inc\nBOLT,Bolt Inc\n").report.notes[0]
    loaded = restricted("Symbol,Restricted\nACME,Y\nBOLT,N\n")
    assert loaded.symbols == ["ACME", "BOLT"]
    assert loaded.report.notes == ["flagged off in the file, but restricted all the same: BOLT"]


def test_a_suffix_in_its_own_column_is_part_of_the_symbol():
    assert borrow("Symbol,Suffix\nACME,\nBRK,B\nT,PRA\n").symbols == ["ACME", "BRK.B", "T.PRA"]


@pytest.mark.parametrize(
    ("heading", "yes", "noes"),
    [
        ("ETB", "Y", ["N", "no", "0", "FALSE", "", "HTB", "call desk"]),
        ("Easy to borrow?", "true", ["false", "n/a", "-"]),
        ("Shortable", "1", ["0", "0.0"]),
        ("AVAILABLE", ">10000000", ["0", "", "NONE", "-100", "NA"]),
        ("Shares available", "1.5M", ["0", "0k"]),
        ("Qty", "1,000", ["0", "0.00"]),
        ("Borrow status", "Easy", ["Hard", "Hard to borrow", "Locate required", "Unavailable"]),
        ("HTB", "N", ["Y", "1", "HTB", "perhaps"]),
        ("Hard-to-borrow", "", ["X", "yes"]),
        ("Locate required", "No", ["Yes"]),
        ("Remarks", "liquid", ["HTB", "hard to borrow since May", "No borrow"]),
        ("Ind", "E", ["H"]),
        ("Action", "Add", ["Remove", "deleted"]),
        ("Volume", "100", ["0"]),
        ("Category", "GC", ["HTB"]),
        (None, "Y", ["N", "0", "HTB", ""]),
        (None, "5000", ["0"]),
    ],
)
def test_a_borrow_list_that_says_no_is_honoured(heading, yes, noes):
    for no in noes:
        top = f"Symbol\t{heading}\n" if heading else ""
        loaded = borrow(f"{top}ACME\t{yes}\nBOLT\t{no}\n")
        assert loaded.symbols == ["ACME"], no
        assert [one.symbol for one in loaded.report.left_out] == ["BOLT"]


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("Symbol,ETB,Available\nACME,Y,100\nBOLT,Y,0\nCRUX,N,100\n", ["ACME"]),
        ("Symbol,ETB\nACME$B,Y\nBOLT,Y\nACME PRB,N\n", ["BOLT"]),
        ("Symbol,ETB\nACME,N\n", []),
        ("ACME,N\n", []),
        ("ACME\nBOLT # HTB today\n", ["ACME"]),
        ("Symbol,Fee rate,Test Issue\nACME,0,N\n", ["ACME"]),
        ("Symbol,Borrow Rate,Shortable,Marginable\nACME,0,Y,N\n", ["ACME"]),
    ],
)
def test_any_no_leaves_a_symbol_out_and_other_columns_do_not(text, symbols):
    assert borrow(text).symbols == symbols


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Symbol,Leihbar\nACME,Y\nBOLT,N\n", "line 3: does 'N' in column 'Leihbar' mean"),
        ("ACME\nBOLT N\n", "line 2: 'BOLT N' ends in a flag"),
        ("ACME\nBOLT\nTicker,Name\nCRUX,Crux\n", "line 1: 'ACME' is above the headings"),
        ("Hard to borrow list\nACME\n", "line 1: .* not easy to borrow"),
        ("ACME\n# hard to borrow\nBOLT\n", "line 2: .* not easy to borrow"),
        ("HTB Symbol,Fee\nACME,12\n", "line 1: .* not easy to borrow"),
        ("Symbol,Name,Available\nACME,Acme, 1,0\n", "line 2: 4 cells under 3"),
    ],
)
def test_a_borrow_list_that_may_mean_the_opposite_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        borrow(text)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("restricted.csv", "put @ before"),
        (["@list"], "put @ before"),
        ("lists/today.TXT", "put @ before"),
        (["BOLT CRUX"], "put a comma"),
        ("ACME,BOLT HTB", "put a comma"),
    ],
)
def test_typed_words_that_are_no_symbols_are_refused(words, complaint):
    with pytest.raises(InputError, match=complaint):
        settings.parse("restricted", words)


def test_typed_words_are_stored_in_capitals_with_no_vendors_marks():
    typed = "brk b; ACME US Equity\nNYSE:BOLT,BACpL,TpG"
    common = ["ACME", "BACPL", "BOLT", "BRK.B", "T.PRG"]
    assert settings.parse("easy_to_borrow", typed) == common
    assert settings.parse("restricted", typed) == [*common, "TPG"]


@pytest.mark.parametrize(
    ("text", "close"),
    [
        ("Symbol,Adj Close\nACME,5.50\n", 55_000),
        ("Symbol,Adj Close,Close\nACME,5.00,5.50\n", 55_000),
        ("Name,Volume,Bid Price,Last Price\nACME,120000,0.00,10.25\n", 102_500),
        ("acme\t412345\n", 0),
        ("acme\t412\n", 4_120_000),
    ],
)
def test_closes(tmp_path, text, close):
    (tmp_path / "symbols").write_text(text)
    [listing] = load_symbols(tmp_path / "symbols").listings
    assert (listing.symbol, listing.close) == ("ACME", close)


@pytest.fixture
def started(tmp_path, caplog):
    def start(symbols, more=""):
        (tmp_path / "symbols.csv").write_text(symbols)
        config = tmp_path / "gatebook.toml"
        config.write_text(
            f'symbols_file = "symbols.csv"\n[members.ALPHA]\n[ports.A1]\nowner = "ALPHA"\n{more}'
        )
        with caplog.at_level(logging.WARNING):
            log_loads(config, load(config))
        return [message.replace(f"{tmp_path}/", "") for message in caplog.messages]

    return start


@pytest.mark.parametrize(
    ("symbols", "warning"),
    [
        ("Symbol,Close\nACME,5.50\nBOLT,\nCRUX,0\n", "breaker, for 2 symbols: BOLT, CRUX"),
        ("Symbol,Kurs\nACME,5.50\n", "no column is headed Close; there are 'Symbol', 'Kurs'"),
        ("Symbol,Close\nACME,45658\nBRK.A,700000\n", "1 implausible close: ACME at $45,658.00"),
        ("Symbol,Close\nACME,0.0002\n", "1 implausible close: ACME at $0.0002"),
        ("acme\t412345\n", "too large and too round for closes"),
        ("ACME$B,25\nACME PRB,25\n", "ACME$B and ACME.PRB"),
        ("ACME,5.50\nTotal,5.50\n", "passed over 1 line: line 2 'Total,5.50'"),
    ],
)
def test_a_start_warns_of_a_doubtful_symbols_file(started, symbols, warning):
    assert any(text.startswith("symbols.csv: ") and warning in text for text in started(symbols))


def test_a_start_has_no_warning_where_all_is_well(started):
    more = 'risk = { restricted = ["ACME"], net_limit = 1, gross_limit = 2 }\n'
    assert started("ACME,5.50\nBOLT,\n", more + "[symbols]\nBOLT = { close = 4 }") == []


def test_a_start_reports_on_lists_and_a_lone_net_limit(started, tmp_path):
    (tmp_path / "etb.csv").write_text("Symbol,ETB\nACME,N\n")
    risk = 'risk = { restricted = ["ACNE"], easy_to_borrow = "etb.csv", net_limit = 1 }'
    net, unmatched, left_out = started("ACME,5.50\n", risk)
    assert net.startswith("ports.A1.risk.net_limit: no gross_limit binds")
    assert unmatched == "ports.A1.risk.restricted: 1 entry matches no symbol here: ACNE"
    assert left_out.endswith("ACME (line 2: column 'ETB' is 'N')")
