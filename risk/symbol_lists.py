"""Matches restricted and easy-to-borrow lists against the symbols that trade here.

An entry and a symbol match if they share a key (`exchange.model.symbols.list_keys`). An entry that
could name two symbols here restricts both, and lets neither be sold short unless it is spelt
exactly as one of them.
"""

from itertools import islice

from exchange.model.shared_lists import SharedList
from exchange.model.symbols import list_keys
from exchange.rules.instrument import Instrument, ReferencePrices


class SymbolIndex:
    """The symbols that trade here, by key."""

    def __init__(self, reference_prices: dict[str, ReferencePrices]) -> None:
        self._reference_prices = reference_prices
        self._indexed = 0
        self._by_key: dict[str, list[str]] = {}

    def named_by(self, keys: tuple[str, ...]) -> set[str]:
        """The symbols that an entry with these keys could name."""
        # Symbols are added at any time, and never removed.
        if self._indexed < len(self._reference_prices):
            for prices in islice(self._reference_prices.values(), self._indexed, None):
                for key in prices.instrument.list_keys:
                    self._by_key.setdefault(key, []).append(prices.instrument.symbol)
            self._indexed = len(self._reference_prices)
        return {symbol for key in keys for symbol in self._by_key.get(key, [])}


class SymbolList:
    """A list of symbols, laid out so that matching an order takes a look-up or two."""

    def __init__(self, entries: list[str]) -> None:
        self._keys: set[str] = set()  # of the entries that have one key
        self._ambiguous: dict[str, list[str]] = {}  # the other entries, under each of their keys
        for entry in entries:
            keys = list_keys(entry)
            if len(keys) == 1:
                self._keys.add(keys[0])
            else:
                for key in keys:
                    self._ambiguous.setdefault(key, []).append(entry)

    def may_name(self, keys: tuple[str, ...]) -> bool:
        """Whether any entry could stand for the symbol that has these keys."""
        for key in keys:  # noqa: SIM110 (a loop compiles to faster code)
            if key in self._keys or key in self._ambiguous:
                return True
        return False

    def surely_names(self, instrument: Instrument, index: SymbolIndex) -> bool:
        """Whether an entry stands for this symbol, and could stand for no other here."""
        keys = instrument.list_keys
        for key in keys:
            if key in self._keys and (len(keys) == 1 or len(index.named_by((key,))) == 1):
                return True
            for entry in self._ambiguous.get(key, []):
                if entry == instrument.symbol or len(index.named_by(list_keys(entry))) == 1:
                    return True
        return False


def matcher_of(entries: list[str]) -> SymbolList:
    """A long list is laid out once, for all the ports and layers that have it."""
    if not isinstance(entries, SharedList):
        return SymbolList(entries)
    if not isinstance(entries.matcher, SymbolList):
        entries.matcher = SymbolList(entries)
    return entries.matcher
