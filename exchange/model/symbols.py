"""How symbols are spelt and matched against lists, and the names of away venues."""

import re
from typing import Final

_SEPARATORS: Final = re.compile(r"[./\s]+")
_SYMBOL: Final = re.compile(r"[A-Z0-9][A-Z0-9.^$+=#*_-]{0,23}")

# What a vendor puts after a US ticker, once `canonical` has made its spaces points. Bloomberg's
# codes for single exchanges count only before EQUITY, because ACME.UN alone may be a unit.
VENDOR_SUFFIX: Final = re.compile(r"(\.U[SNWQRAPF])?\.(EQUITY|PFD)$|[.-]US$")
_ROOT_AND_SUFFIX: Final = re.compile(r"([A-Z0-9]+)(.*)")
_PADDED_OPTION: Final = re.compile(r"\.\d{6}[CP]\d{8}")
# The consolidated tape's ACMEpB in capitals. Four letters are a ticker (AAPL is not AApL), and so
# are five that end in a letter which marks a foreign share, a fund, a warrant and so on (INNPF).
_JOINED_PREFERRED: Final = re.compile(r"(?=.{6}|.{4}[^FQRUWXY])([A-Z]{1,4}?)PR?([A-Z])")
_REUTERS_EXCHANGE: Final = re.compile(r"(.+)\.(O|OQ|N|K|P|PK|Z)")
_STATES: Final = ((re.compile(r"(#|[.-]?WI)$"), ".WI"), (re.compile(r"(\*|[.-]?CL)$"), ".CL"))
# Each way to spell a suffix, and what it may mean in NYSE's (CMS) spelling. The first match holds.
_SUFFIXES: Final = tuple(
    (re.compile(forms), meanings.split())
    for forms, meanings in (
        (r"\^", ".PR .RT"),  # a preferred share in Nasdaq's screener, but rights on its feeds
        (r"-PR", ".PR .PRR"),
        (r"[$-]|[._]PR|[_-]P|\.PFD", ".PR"),
        (r"\+|[._-](?:WS|WTS?)|\.W|_T", ".WS"),
        (r"=|[._]U|[.-]UT|-UN", ".U"),
        (r"[._-](?:RTS?|RI)|[._]R", ".RT"),
        (r"\.UN", ".U ."),  # also Bloomberg's code for NYSE
        (r"\.U[WQRAPF]", "."),
        (r"(?:[$^]|[._-](?:PFD|PR|P)[.-]?)([A-Z])", r".PR\1"),
        (r"(?:\+|[._-]W[ST][.-]?)([A-Z])", r".WS\1"),
        (r"-U", ".U .PRU"),
        (r"-W", ".WS .PRW"),
        (r"-R", ".RT .PRR"),
        (r"-([A-Z])", r".\1 .PR\1"),  # a class at Yahoo, but a preferred share on Nasdaq's feeds
        (r"_([A-Z])", r".\1"),
    )
)

# Cboe's ExDestination letter, and the ContraBroker code, of each away equities venue.
AWAY_VENUES: Final = {
    "AMEX": ("A", "AMEX"),
    "BX": ("B", "BEX"),
    "NSX": ("C", "NSX"),
    "TXSE": ("F", "TXSE"),
    "24X": ("G", "TFXE"),
    "PEARL": ("H", "PERL"),
    "IEX": ("I", "IEX"),
    "EDGA": ("J", "EDGA"),
    "EDGX": ("K", "EDGX"),
    "LTSE": ("L", "LTSE"),
    "CHX": ("M", "CHX"),
    "NYSE": ("N", "NYSE"),
    "ARCA": ("P", "ARCA"),
    "NASDAQ": ("Q", "INET"),
    "MEMX": ("U", "MEMX"),
    "PSX": ("X", "PSX"),
    "BYX": ("Y", "BYXX"),
    "BZX": ("Z", "BATS"),
}


def canonical(text: str) -> str:
    """`brk/b`, `BRK B` and `BRK.B` are all `BRK.B`."""
    return _SEPARATORS.sub(".", text.strip()).upper()


def is_symbol(symbol: str) -> bool:
    return _SYMBOL.fullmatch(symbol) is not None


def list_keys(symbol: str) -> tuple[str, ...]:
    """Each security that a canonical symbol may stand for, in one spelling for all symbologies.

    `ACME$B`, `ACME^B`, `ACME.PRB` and `ACME-PB` all have the one key `ACME.PRB`. An ambiguous
    spelling has several: `ACME-B` has `ACME.B` and `ACME.PRB`. Keys are for matching only, and
    are never shown or stored.
    """
    if symbol.isalpha() and (len(symbol) < 5 or "P" not in symbol):
        return (symbol,)
    bare = VENDOR_SUFFIX.sub("", symbol) or symbol
    keys = _keys(bare)
    if reuters := _REUTERS_EXCHANGE.fullmatch(bare):
        keys += _keys(reuters[1])
    return tuple(dict.fromkeys(keys))


def _keys(symbol: str) -> list[str]:
    parts = _ROOT_AND_SUFFIX.fullmatch(symbol)
    if parts is None:
        return [symbol]
    root, suffix = parts.groups()
    if not suffix:
        joined = _JOINED_PREFERRED.fullmatch(root)
        return [root, f"{joined[1]}.PR{joined[2]}"] if joined else [root]
    if _PADDED_OPTION.fullmatch(suffix):
        return [root + suffix[1:]]
    state = ""  # when issued, or called
    for pattern, meaning in _STATES:
        if pattern.search(suffix):
            suffix, state = pattern.sub("", suffix), meaning
    for pattern, meanings in _SUFFIXES:
        if found := pattern.fullmatch(suffix):
            return [root + found.expand(meaning).rstrip(".") + state for meaning in meanings]
    return [root + suffix + state]
