"""The feed's own names for symbols that are too long for its fields."""

from hashlib import blake2b
from string import ascii_letters, ascii_lowercase, digits
from typing import Final

from exchange.model.events import Listing
from ports.pitch.codec import encode
from ports.pitch.layouts import SYMBOL_MAPPING

_BASE_62: Final = digits + ascii_letters


def alias(symbol: str, attempt: int = 0) -> str:
    """Return a six-character alias that is the same after a restart.

    An alias starts with a lower-case letter, so it cannot equal a real symbol.
    """
    number = int.from_bytes(blake2b(f"{symbol} {attempt}".encode(), digest_size=8).digest(), "big")
    number, first = divmod(number, 26)
    name = ascii_lowercase[first]
    for _ in range(5):
        number, digit = divmod(number, 62)
        name += _BASE_62[digit]
    return name


class FeedSymbol:
    """A feed symbol, padded for each width of field; `six` is empty if it does not fit."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.eight = text.encode().ljust(8)
        self.six = self.eight[:6] if len(text) <= 6 else b""


class FeedSymbols:
    def __init__(self, options: bool) -> None:
        self.options = options
        self.by_symbol: dict[str, FeedSymbol] = {}
        self.mappings: dict[str, bytes] = {}  # Symbol Mapping messages, by feed symbol

    def add(self, listing: Listing) -> FeedSymbol:
        """Every options series is mapped, and any other symbol that needs an alias."""
        symbol = text = listing.symbol
        if len(symbol) > (6 if self.options else 8):
            attempt = 0
            while alias(symbol, attempt) in self.mappings:
                attempt += 1
            text = alias(symbol, attempt)
        if self.options or text != symbol:
            series = listing.series.encode("ascii", "replace").decode()
            # An OSI symbol is its root and 15 characters more.
            root = series[:-15].strip()[:6]
            osi = (root.ljust(6) + series[-15:]) if root else symbol[:21]
            self.mappings[text] = encode(SYMBOL_MAPPING, text, osi, "N", root)
        name = self.by_symbol[symbol] = FeedSymbol(text)
        return name
