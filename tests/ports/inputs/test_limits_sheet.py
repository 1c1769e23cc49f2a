"""Reading a limits sheet: the right value or a fault, and never a guess."""

import datetime as dt
import io
import re
import zipfile
from pathlib import Path

import pytest

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from ports.inputs import limits_sheet, limits_table, limits_values, workbooks
from ports.inputs.limits_sheet import Controlled, SheetError, read_limits
from ports.inputs.symbol_lists import load_symbols, load_upload
from risk import settings
from support.workbooks import edited, workbook

ALPHA = Controlled(
    "ALPHA",
    True,
    {"ALPHA": [], "FUND": ["F1", "F2"], "HEDGE": ["H1"], "1234": [], "007": []},
    {(Scope.FIRM, "FUND"): {"gross_limit": 1}},
)
HEADINGS = ["firm", "gross_limit"]


def read(sheet):
    return read_limits(sheet.encode() if isinstance(sheet, str) else sheet, {}, ALPHA)


def values(sheet):
    return {
        name: {setting: settings.show(setting, value) for setting, value in found.items()}
        for (_, name), found in read(sheet).edits
    }


def faults(sheet):
    with pytest.raises(SheetError) as raised:
        read(sheet)
    return {fault.cell: fault.error for fault in raised.value.faults}


@pytest.mark.parametrize(
    "sheet",
    [
        'firm,max_shares,gross_limit\nFUND,"5,000","$1,250,000.50"',
        "Client;Max Shares;GROSS LIMIT\r\nFUND;5.000;1.250.000,50\r\n;;\r\n",
        "sep=;\nfirm;max_shares;gross_limit\nFUND;5 000;1\u00a0250\u00a0000,50 $\n",
        "firm\tShares in one order\tGross credit limit ($)\nFUND\t5000\t1250000.5".encode("utf-16"),
        "\ufeffLimits\nFirm,ALPHA\n\n,firm,max_shares,gross_limit,\n,FUND,5000.0,1250000.5,\n",
        'firm , max_shares , gross_limit , notes\n FUND , "5,000" , 1250000.50 , "a\nb, c"\n',
        "firm,max_shares,gross_limit\r# reviewed\rFUND,5E+03,USD 1250000.50,\r",
        workbook([["Limits"], [], ["firm", "max_shares", "gross_limit"], ["FUND", 5e3, 1250000.5]]),
    ],
    ids=range(8),
)
def test_a_sheet_as_spreadsheets_save_it(sheet):
    assert values(sheet) == {"FUND": {"max_shares": 5000, "gross_limit": 1_250_000.5}}


def test_a_heading_may_have_other_words_but_an_exposure_is_no_limit():
    headings = ["Restricted list", "Value per order ($)", "Price collar (%)", "Gross exposure"]
    meanings = ["restricted", "max_notional", "price_collar_percent", ""]
    assert [limits_table.meaning(heading) for heading in headings] == meanings


def test_the_headings_are_the_consoles_words():
    script = Path(limits_table.__file__).parents[1] / "http/console/static/risk/words.js"
    labels = dict(re.findall(r'^  (\w+): \["([^"]+)"', script.read_text(), re.MULTILINE))
    assert [limits_table.meaning(labels[name]) for name in settings.SETTINGS] == [
        *settings.SETTINGS
    ]


@pytest.mark.parametrize(
    ("setting", "cell", "words"),
    [
        ("gross_limit", "250.000", "thousands or decimals"),
        ("max_shares", "1.000", "thousands or decimals"),
        ("price_collar_percent", '"2,500"', "thousands or decimals"),
        ("max_shares", "1 5", "not a number"),
        ("max_shares", "10.5", "whole number"),
        ("gross_limit", "2.5M", "not a number"),
        ("gross_limit", "5%", "not a number"),
        ("gross_limit", "\u20ac500", "not a number"),
        ("gross_limit", "$ -", "leave the cell empty"),
        ("gross_limit", "#N/A", "leave the cell empty"),
        ("gross_limit", "(500)", "negative"),
        ("gross_limit", "=B1*2", "not a number"),
        ("restricted", "n/a", "(empty)"),
        ("restricted", "#REF!", "must list symbols"),
        ("restricted", "ACME BOLT", "comma between"),
        ("restricted", "list.csv", "file's name"),
        ("easy_to_borrow", '","', "lists nothing"),
        ("block", "shorts", "must be one of"),
    ],
)
def test_a_cell_that_is_wrong_or_could_mean_two_things(setting, cell, words):
    assert words in faults(f"firm,{setting}\nFUND,{cell}\n")["B2"]


@pytest.mark.parametrize(
    ("sheet", "cell", "words"),
    [
        ("firm;gross_limit\nFUND;1.000\n", "B2", "thousands or decimals"),
        ('firm,gross_limit\nFUND,"10,00"\nHEDGE,2.50\n', "B2", "another decimal mark"),
        ("firm,gross_limt\nFUND,5\n", "B1", "did you mean gross_limit?"),
        ("firm,gross_limit (000s)\nFUND,5\n", "B1", "unknown heading"),
        ("firm,gross_limit,Gross Limit\nFUND,5,6\n", "C1", "also column B"),
        ("firm,,gross_limit\nFUND,5,6\n", "B2", "no heading"),
        ("firm,gross_limit\nFUND,5\n\nFUND,6\n", "A4", "also on row 2"),
        ("firm,gross_limit\nfund,5\n", "A2", "did you mean FUND?"),
        ("firm,gross_limit\n,5\n", "A2", "names no firm"),
        ("firm,port,gross_limit\nFUND,H1,5\n", "B2", "a port of HEDGE"),
        ("firm,port,gross_limit\n*,F1,5\n", "B2", "has no port"),
        ("*,5\nfirm,gross_limit\nFUND,5\n", "A1", "above the headings"),
        ("firm,gross_limit\nFUND,1,000\n", "C2", "3 cells under 2"),
        ("firm,gross_limit,notes\nFUND,1,500,\n", "B2", "4 cells under 3"),
        ("firm,gross_limit,notes\nFUND,1,500\n", "B2", "go on in the next cell"),
        ("firm,restricted,notes\nFUND,ACME,BOLT,\n", "B2", "4 cells under 3"),
        ('firm,net_limit,notes\nFUND,5,"new\nHEDGE,6,12"\n', "C2", "takes in the rows"),
        ("firm,max_shares,gross_limit\nFUND,5\n", "C2", "the row ends"),
        ("firm,max_shares,gross_limit\nHEDGE,5", "C2", "cut short"),
    ],
)
def test_a_layout_that_could_be_misread(sheet, cell, words):
    found = faults(sheet)
    assert list(found) == [cell]
    assert words in found[cell]


def test_a_short_row_that_could_clear_nothing_is_read_with_a_warning():
    sheet = read("firm,max_shares,gross_limit\nHEDGE,5\n")
    assert sheet.edits[0].values == {"max_shares": 5}
    assert "fewer cells" in sheet.warnings[0]


def test_an_open_quotation_mark_does_not_swallow_rows():
    with pytest.raises(InputError, match="row 2: a quotation mark"):
        read('firm,gross_limit,notes\nFUND,5,"new\nHEDGE,6,\n')


def test_a_workbooks_numbers_percentages_and_merged_cells():
    def change(sheet):
        sheet["D2"].number_format = "0.0%"
        sheet["D3"].number_format = '0.0"%"'
        sheet.merge_cells("A3:A4")
        sheet.merge_cells("C3:C4")

    rows = [
        ["firm", "port", "gross_limit", "price_collar_percent"],
        [1234, None, 1.234, 0.07],
        ["FUND", "F1", 0.1 + 0.2, 2.5],
        [None, "F2", None, None],
    ]
    assert values(workbook(rows, change)) == {
        "1234": {"gross_limit": 1.234, "price_collar_percent": 7},
        "F1": {"gross_limit": 0.3, "price_collar_percent": 2.5},
        "F2": {"gross_limit": 0.3, "price_collar_percent": None},
    }


def test_a_workbooks_cells_that_are_no_values():
    rows = [
        [*HEADINGS, "net_limit"],
        [7, dt.date(2026, 3, 1), True],
        ["FUND", 5, None],
        ["HEDGE", "=1+1", "#DIV/0!"],
    ]
    found = faults(workbook(rows, lambda sheet: sheet.merge_cells("B3:C3")))
    assert list(found) == ["A2", "B2", "C2", "C3", "B4", "C4"]
    assert "merged" in found["C3"]
    assert "no stored result" in found["B4"]


def test_a_formula_is_read_only_from_its_stored_result():
    book = workbook([HEADINGS, ["FUND", "=1+1"]])
    assert values(edited(book, b"<v />", b"<v>2</v>")) == {"FUND": {"gross_limit": 2}}
    placeholder = edited(book, b"<v />", b"<v>0</v>")
    assert "no stored result" in faults(placeholder)["B2"]
    calculated = edited(placeholder, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml")
    assert values(calculated) == {"FUND": {"gross_limit": 0}}


def test_which_worksheet_is_read():
    def second(state, rows):
        def add(sheet):
            other = sheet.parent.create_sheet("Old", 0)
            other.sheet_state, sheet.parent.active = state, 1
            for row in rows:
                other.append(row)

        return workbook([HEADINGS, ["FUND", 5]], add)

    for book in (second("hidden", [HEADINGS, ["FUND", 9]]), second("visible", [["Read me"]])):
        assert values(book) == {"FUND": {"gross_limit": 5}}
        assert "and not 'Old'" in read(book).warnings[0]
    with pytest.raises(InputError, match="each have limits"):
        read(second("visible", [HEADINGS, ["FUND", 9]]))


def test_the_size_that_a_worksheet_claims_is_not_trusted():
    book = workbook([HEADINGS, ["FUND", 5]])
    for claim in (b"A1:A1", b"A1:XFD1048576"):
        assert values(edited(book, b"A1:B2", claim)) == {"FUND": {"gross_limit": 5}}


def test_files_that_are_not_read(monkeypatch):
    book, ods = workbook([HEADINGS, ["FUND", 5]]), io.BytesIO()
    with zipfile.ZipFile(ods, "w") as archive:
        archive.writestr("content.xml", "")
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1 << 20)
    monkeypatch.setattr(workbooks, "MAX_TAGS", 30_000)
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    rows = b"<sheetData>"
    for data, words in [
        (b"", "no row of headings"),
        (b"firm,gross_limit\n", "no rows below"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (ods.getvalue(), r"\.ods"),
        (book[:-100], "damaged"),
        (edited(book, b"schemas.open", b"purl.oclc.org/ooxml", "_rels/.rels"), "Strict"),
        ("firm,gross_limit\n" + "," * (limits_table.MAX_DELIMITERS_IN_LINE + 1), "too long"),
        ("firm,gross_limit\n" + "5" * (limits_table.LONGEST_LINE + 1), "too long"),
        (book + b"PK\x01\x02" * workbooks.MAX_PARTS, "5,000 parts"),
        (edited(book, rows, rows + b" " * (1 << 20)), "once unpacked"),
        (edited(book, rows, rows + b"<row/>" * 30_000), "XML tags"),
        (edited(book, b'r="B2"', b'r="XFD2"'), "10,000 cells"),
        (edited(book, b"<worksheet", b"<!DOCTYPE a><worksheet"), "document type"),
        ("firm,gross_limit\n" + "FUND,5\n" * (limits_table.MAX_SHEET_ROWS + 1), "25,000 rows"),
        ("firm,gross_limit\n" + "," * 100 + "5\n", "100 columns"),
        (" " * (limits_table.MAX_SHEET_CHARACTERS + 1), "16 MB"),
    ]:
        with pytest.raises(InputError, match=words):
            read(data)


def test_the_limits_on_faults_and_symbols(monkeypatch):
    monkeypatch.setattr(limits_sheet, "MAX_FAULTS_LISTED", 2)
    with pytest.raises(SheetError, match="and 1 more") as raised:
        read("firm,gross_limit\nX,1\nY,1\nZ,1\n")
    assert (len(raised.value.faults), raised.value.count) == (2, 3)
    for limit, value in [("MAX_SYMBOLS_IN_FORCE", 1), ("MAX_READING_SECONDS", -1)]:
        monkeypatch.undo()
        monkeypatch.setattr(limits_values, limit, value)
        with pytest.raises(InputError, match="use one list in many places"):
            read("firm,restricted\nFUND,A;B\nHEDGE,C\n")


def test_lists_and_symbols_files_may_be_workbooks(tmp_path):
    rows = [["Restricted list"], [], ["Name", "Ticker"], ["Acme, Inc.", "ACME"], ["TrueCar", True]]
    loaded = load_upload(workbook(rows), "list", "restricted")
    assert (loaded.symbols, loaded.report.passed_over[0].line) == (["ACME", "TRUE"], 1)
    flags = workbook([["Symbol", "Available"], ["ACME", 100], ["BOLT", 0]])
    assert load_upload(flags, "list", "easy_to_borrow").symbols == ["ACME"]
    (tmp_path / "s.xlsx").write_bytes(workbook([["Symbol", "Close"], ["ACME", 1.234]]))
    assert load_symbols(tmp_path / "s.xlsx").listings[0].close == 12_340
    two_lists = workbook([["ACME"]], lambda sheet: sheet.parent.create_sheet().append(["BOLT"]))
    for book, words in [
        (workbook([["Symbol"], ["ACME"], ["=A2"]]), "cell A3 is a formula"),
        (workbook([["Symbol"], ["ACME\nBOLT"]]), "line 2"),
        (two_lists, "which of the worksheets"),
    ]:
        with pytest.raises(InputError, match=words):
            load_upload(book, "list", "restricted")
