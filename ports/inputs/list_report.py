"""The report on a loaded list: what was read, what was skipped, and which entries match."""

import re
from collections.abc import Iterable
from typing import Final

from msgspec import Struct

from exchange.model.symbols import list_keys
from risk.symbol_lists import SymbolIndex

MAX_REPORTED: Final = 1000  # items of each kind in a report; the counts include every item
MAX_NAMED: Final = 10  # items in one warning
_LONGEST_LINE: Final = 80
_ROOT: Final = re.compile(r"[A-Z0-9]+")


class PassedOver(Struct):
    line: int
    text: str


class LeftOut(Struct):
    line: int
    symbol: str
    reason: str


class Ambiguous(Struct):
    entry: str
    symbols: list[str]  # the exchange's symbols that the entry could mean
    binds: list[str]  # those that the entry does restrict or make easy to borrow


class ListReport(Struct):
    read: int = 0  # the number of symbols now on the list
    column: str = ""  # the heading of the symbols, if a file had one
    passed_over: list[PassedOver] = []  # titles, comments, totals and time stamps
    passed_over_count: int = 0
    left_out: list[LeftOut] = []  # rows of a borrow list that are marked as hard to borrow
    left_out_count: int = 0
    unmatched: list[str] = []  # entries that match no listed symbol; they stay on the list
    unmatched_count: int = 0
    ambiguous: list[Ambiguous] = []
    ambiguous_count: int = 0
    notes: list[str] = []

    def pass_over(self, line: int, text: str) -> None:
        self.passed_over_count += 1
        if len(self.passed_over) < MAX_REPORTED:
            self.passed_over.append(PassedOver(line, text[:_LONGEST_LINE]))

    def leave_out(self, line: int, symbol: str, reason: str) -> None:
        self.left_out_count += 1
        if len(self.left_out) < MAX_REPORTED:
            self.left_out.append(LeftOut(line, symbol, reason))

    def note_symbols(self, what: str, symbols: list[str]) -> None:
        self.notes.append(f"{what}: {named(symbols, len(symbols))}")

    def match(self, entries: Iterable[str], setting: str, index: SymbolIndex) -> None:
        """Compare entries with the exchange's symbols. A long list may be passed in slices."""
        for entry in entries:
            keys = list_keys(entry)
            symbols = sorted(index.named_by(keys))
            if not symbols:
                self.unmatched_count += 1
                if len(self.unmatched) < MAX_REPORTED:
                    self.unmatched.append(entry)
                self._suggest(entry, setting == "restricted", index)
            elif symbols != [entry]:
                self._note_ambiguity(entry, keys, symbols, setting == "easy_to_borrow")

    def _note_ambiguity(
        self, entry: str, keys: tuple[str, ...], symbols: list[str], permits: bool
    ) -> None:
        """Report an entry that could name several symbols, or that permits one by a guess."""
        certain = [one for one in symbols if len(keys) == 1 and list_keys(one) == keys]
        if certain == symbols or (len(symbols) == 1 and not permits):
            return
        binds = symbols
        if permits and len(symbols) > 1:
            binds = [one for one in symbols if one == entry or one in certain]
        self.ambiguous_count += 1
        if len(self.ambiguous) < MAX_REPORTED:
            self.ambiguous.append(Ambiguous(entry, symbols, binds))

    def _suggest(self, entry: str, restricts: bool, index: SymbolIndex) -> None:
        """Suggest a near match, such as BRK.B for BRKB. It is too uncertain to be applied."""
        root = _ROOT.match(entry)
        if root is None or len(self.notes) >= MAX_NAMED:
            return
        if root[0] == entry:
            guesses = [f"{entry[:-1]}.{entry[-1]}"]
        else:
            guesses = [entry.replace(".", "")]
            if restricts and list_keys(entry) == (entry,) and ".PR" not in entry:
                guesses.append(root[0])
        for guess in guesses:
            if near := index.named_by((guess,)):
                self.notes.append(f"{entry} does not match {min(near)}; write that if you mean it")
                return

    def summary(self) -> str:
        column = f" from the column {self.column!r}" if self.column else ""
        return f"read {counted(self.read, 'symbol')}{column}"

    def warnings(self, name: str) -> list[str]:
        """Return the warnings as sentences, each beginning with the list's name."""
        found = []
        if count := self.passed_over_count:
            lines = [f"line {one.line} {one.text!r}" for one in self.passed_over]
            found.append(f"passed over {counted(count, 'line')}: {named(lines, count)}")
        if count := self.left_out_count:
            rows = [f"{one.symbol} (line {one.line}: {one.reason})" for one in self.left_out]
            found.append(f"left out {counted(count, 'row')} as not easy: {named(rows, count)}")
        if count := self.unmatched_count:
            verb = "entry matches" if count == 1 else "entries match"
            found.append(f"{count:,} {verb} no symbol here: {named(self.unmatched, count)}")
        if count := self.ambiguous_count:
            entries = [_ambiguity(one) for one in self.ambiguous]
            found.append(f"{counted(count, 'ambiguous spelling')}: {named(entries, count)}")
        return [f"{name}: {text}" for text in found + self.notes]


def _ambiguity(one: Ambiguous) -> str:
    if len(one.symbols) == 1:
        return f"{one.entry} is taken for {one.symbols[0]} (the only such symbol here)"
    outcome = " and ".join(one.binds) or "neither"
    return f"{one.entry} could be {' or '.join(one.symbols)} (it counts for {outcome})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def named(items: list[str], count: int) -> str:
    """Join the first few items, and say how many more of `count` there are."""
    more = f" and {count - MAX_NAMED:,} more" if count > MAX_NAMED else ""
    return ", ".join(items[:MAX_NAMED]) + more
