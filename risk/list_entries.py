"""Turns one entry of a symbol list, as a person or a vendor wrote it, into what is stored."""

import re
from typing import Final

from exchange.model.symbols import VENDOR_SUFFIX, canonical, is_symbol, list_keys

LONGEST_ENTRY: Final = 64

_US_MARKETS: Final = (
    r"(?:NASDAQ(?:GS|GM|CM)?|NYSE ?(?:ARCA|AMERICAN|MKT)?|AMEX|ARCA|BATS|BZX|CBOE|IEX|OTC(?:MKTS)?"
    r"|XNAS|XNYS|XASE|ARCX|NSDQ|NYQ|NSQ|US)"
)
# NASDAQ:ACME, ACME:US, $ACME, and the brackets of ACME US <Equity>.
_DECORATION: Final = re.compile(
    rf"^{_US_MARKETS} ?: ?| ?:{_US_MARKETS}$|^\$(?=[A-Z])|<(?=EQUITY>$)|(?<=<EQUITY)>$",
    re.IGNORECASE,
)
# What may follow a space within one symbol. Any other word is a second symbol, or a note.
_SPACED: Final = re.compile(
    r"[A-Z0-9][^ ]{0,9}"
    r"( [./]?([A-Z]|(PR|P|PFD|WS|WT)[ .]?[A-Z]|PR|PFD|WS|WTS?|RTS?|UN|UT))?"
    r"( ?(WI|WD|CL|CV)| \.[A-Z0-9]+)?"
    r"( U[SNWQRAPF]| (LN|CN|CT|JP|JT|GY|GR|FP|HK)|( [A-Z]{2})? (EQUITY|PFD))?"  # Bloomberg's
    r"|[A-Z][A-Z0-9.]{0,5} \d{6}[CP]\d{8}",  # an option's OSI symbol
    re.IGNORECASE,
)
_FILE_NAME: Final = re.compile(
    r"[@~].*|\.{0,2}/.*|.*\\.*|.*\.(csv|tsv|psv|txt|dat|lst|list|json|xlsx?|ods|gz|zip)",
    re.IGNORECASE,
)
# On the consolidated tape and at Reuters, a small letter is a suffix: ACMEpB, ACMEw, BRKb.N.
_SMALL_LETTER_SUFFIXES: Final = (
    (re.compile(r"([A-Z]{1,5})p([A-Z])"), r"\1.PR\2"),
    (re.compile(r"([A-Z]{1,5})p([A-Z])w"), r"\1.PR\2.WI"),
    (re.compile(r"([A-Z]{2,5})p"), r"\1.PR"),
    (re.compile(r"([A-Z]{2,5})rw"), r"\1.RT.WI"),
    (re.compile(r"([A-Z]{2,5})r"), r"\1.RT"),
    (re.compile(r"([A-Z]{2,5})w"), r"\1.WI"),
    (re.compile(r"([A-Z]{2,5})([abc])(?:\.[NAKP])?"), r"\1.\2"),
)


def undecorated(text: str) -> str:
    """The canonical symbol in one entry, with no market's name before it. Raises ValueError."""
    return canonical(_checked(text))


def stored_entries(text: str, restricting: bool) -> tuple[str, ...]:
    """What a list stores for one entry, in capitals. Raises ValueError, which completes "it ...".

    `TpG` is a preferred share of T, and is stored as `T.PRG`. A restricted list stores `TPG` too,
    because that is what a symbols file with the same spelling lists it as.
    """
    if len(text) < 7 and text.isascii() and text.isalpha() and text.isupper():
        return (text,)
    text = _checked(text)
    if not restricting and text.upper().endswith((" N", " Y")):  # BOLT N is not Reuters' BOLT.N
        raise ValueError("ends in a flag; give flags a column of their own, after a comma or a tab")
    symbol = canonical(text)
    for pattern, spelling in _SMALL_LETTER_SUFFIXES:
        if found := pattern.fullmatch(text):
            explicit = found.expand(spelling).upper()
            if explicit in list_keys(symbol):
                return (symbol,)
            return (explicit, symbol) if restricting else (explicit,)
    while (bare := VENDOR_SUFFIX.sub("", symbol)) != symbol:
        symbol = bare
    return (symbol,)


def _checked(text: str) -> str:
    text = " ".join(text.split())
    if len(text) > LONGEST_ENTRY or not text.isascii():
        raise ValueError("is not a symbol such as ACME or BRK.B")
    if _FILE_NAME.fullmatch(text):
        raise ValueError(
            "is not a symbol, and looks like a file's name: upload the file, or put @ before its "
            "name in `gatebook risk set`"
        )
    text = _DECORATION.sub("", text)
    if not is_symbol(canonical(text)):
        raise ValueError("is not a symbol such as ACME or BRK.B")
    if " " in text and not _SPACED.fullmatch(text):
        raise ValueError("is not a symbol such as ACME or BRK.B; put a comma between two symbols")
    return text
