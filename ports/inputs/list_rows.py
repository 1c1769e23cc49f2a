"""Classifies the cells of a list as symbols, flags, titles, totals or timestamps."""

import re
from typing import Final

from ports.inputs.spreadsheets import is_number
from risk.list_entries import LONGEST_ENTRY, undecorated

COMMENT: Final = re.compile(r"#(?!N/A|[A-Z/0]{1,9}[!?])|//")  # but not a spreadsheet's #REF!
USUAL_TICKER: Final = re.compile(r"[A-Z]{1,5}([./ ^$+=-]{1,2}[A-Z]{0,3}|p[A-Z]?)?")

# How a borrow list flags a symbol, in lower case.
YES: Final = frozenset(["y", "yes", "true", "t", "x", "ok", "on", "\u2713", "\u2714"])
NO: Final = frozenset(["n", "no", "false", "f", "off", "\u2717", "\u2718"])
# The words of EASY and HARD mean the same under any heading.
EASY: Final = re.compile(
    r"etb|e|easy(.to.borrow)?|gc|general collateral|available|shortable|borrowable|unlimited|active"
)
HARD: Final = re.compile(
    r"(htb|ntb|hard.to.borrow|hard$|unavailable|no.(borrow|shorts?|locate)|(not|non).?(available"
    r"|shortable|borrowable|etb|easy(.to.borrow)?)|locate.(required|needed)|do not short)\b"
)

_REMARK: Final = re.compile(r"\s#(?!N/A|[A-Z/0]{1,9}[!?])")
_TIME: Final = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|[A-Z]{1,2}T|UTC|[+-]\d\d:?\d\d)?"
_MONTH: Final = r"(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}\.?"
_DATE: Final = (
    r"\d{1,4}[-/.](\d{1,2}|[A-Z]{3})[-/.]\d{1,4}|(19|20)\d{6}(\d{4}|\d{6})?"
    rf"|((MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?({_MONTH} +\d\d?|\d\d? {_MONTH})(,? \d{{4}})?"
)
_TIMESTAMP: Final = re.compile(rf"({_DATE})(,?[ T_-]({_TIME}|\d{{6}}) ?(\d{{4}})?)?|{_TIME}", re.I)
_OTHER_IDENTIFIER: Final = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d|\d{3}[A-Z0-9]{5}\d")  # ISIN, CUSIP
_COUNTED: Final = r"(rows?|records?|symbols?|tickers?|securities|entries|items|lines|names|stocks)"
_TOTAL: Final = re.compile(
    r"(grand |sub)?totals?(:.*| .*)?|average|end of .*|\W*end\W+|(row |record )?count(:.*| .*)?"
    rf"|\(?[\d,]+ {_COUNTED}( \w+)?\)?\.?|((number|no\.) of )?{_COUNTED}[:=]? ?[\d,]+",
    re.IGNORECASE,
)
_LONG_WORD: Final = re.compile(r"[A-Z][a-z]{6,}")  # such as Watchlist
# A word that is short enough for a ticker, perhaps after a bullet, and then whatever follows it.
_LEADING_WORD: Final = re.compile(
    r"(?:[-*\u2022] ?|\d{1,3}[.)] ?|\d+ (?=[A-Z]+$))?([A-Za-z]{1,5})\b(.*)", re.S
)
_NOTE: Final = re.compile(r"([./^$-]\w{1,3})?\s*([(\[*]|[-\u2013\u2014]+\s)")
_ENTRIES_AFTER_A_COLON: Final = re.compile(
    r"(?i:restricted|symbols?|tickers?|added): *[A-Z]{1,5}\b"
)
_PART_OF_A_TIMESTAMP: Final = re.compile(r"\d[-/.]\d|:")
_TITLE_WORDS: Final = re.compile(
    r"\b(\w*list|report|symbols|tickers|securities|stocks|equities|export|directory|borrow)\b",
    re.IGNORECASE,
)
_TRAILER_WORDS: Final = re.compile(
    r"(file|as of|as at|last (updated|modified|refreshed)|updated|generated|created|exported"
    r"|printed|downloaded|prepared|produced|published|source|notes?:|page \d|date\b|time\b|data "
    r"|report|copyright|\u00a9|\(c\)|confidential|disclaimer|for internal|internal use|all rights"
    r"|this |the |please ).*",
    re.IGNORECASE | re.S,
)


def without_remark(line: str) -> str:
    """Remove a trailing remark, so that `ACME # merger` becomes `ACME`."""
    found = _REMARK.search(line) if "#" in line else None
    before = line[: found.start()].rstrip() if found else ""
    return before + "\n" if before else line


def is_flag(cell: str) -> bool:
    value = cell[:40].lower()
    return value in YES or value in NO or bool(EASY.fullmatch(value) or HARD.fullmatch(value))


def is_timestamp(cell: str) -> bool:
    return len(cell) <= 40 and _TIMESTAMP.fullmatch(cell) is not None


def why_no_ticker(cell: str) -> str:
    """Say why a cell is not a symbol, as the end of a message. Return "" if it is a symbol."""
    if len(cell) < 7 and cell.isascii() and cell.isalpha():
        return ""
    if len(cell) > LONGEST_ENTRY or is_number(cell) or is_timestamp(cell):
        return "is not a symbol such as ACME or BRK.B"
    if _OTHER_IDENTIFIER.fullmatch(cell):
        return "is not a symbol, and looks like an ISIN or a CUSIP; give a Symbol column"
    try:
        undecorated(cell)
    except ValueError:
        return "is not a symbol such as ACME or BRK.B; put one on each row, and # before a note"
    return ""


def is_ticker(cell: str) -> bool:
    return not why_no_ticker(cell)


def is_title_or_trailer(cells: list[str], column: int, above: bool) -> bool:
    """Whether a row `above` the symbols is a title, or one below them a total or a trailer.

    A row that starts with what could be a ticker, such as `CRUX (added 24 Dec)`, is neither.
    """
    filled = [cell[:200] for cell in cells[: column + 50] if cell]
    if not filled:
        return False
    text = (cells[column][:200] if column < len(cells) else "") or filled[0]
    if _TOTAL.fullmatch(text) or is_timestamp(", ".join(filled)):
        return True
    if all(is_timestamp(cell) or is_number(cell) or not cell.strip("-=*_`~ ") for cell in filled):
        return True
    is_long_word = bool(_LONG_WORD.fullmatch(text))
    if is_ticker(text) and not is_long_word:
        return False
    leading = _LEADING_WORD.fullmatch(text)
    if leading and _NOTE.match(leading[2]):
        return False
    if _ENTRIES_AFTER_A_COLON.search(text):
        return False
    could_be_a_ticker = leading and leading[1].isupper() and not _PART_OF_A_TIMESTAMP.search(text)
    if _TRAILER_WORDS.fullmatch(text) and not could_be_a_ticker:
        return len(filled) <= 2 or above
    if leading and (leading.start(1) or not leading[1].istitle() or len(leading[1]) == 1):
        return above and not leading.start(1) and bool(_TITLE_WORDS.search(text))
    if above:
        return is_long_word or " " in text or text.endswith(":")
    return len(filled) == 1 and not leading and len(text.split()) >= 6  # a disclaimer
