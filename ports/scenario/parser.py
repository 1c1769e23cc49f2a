"""Reads a scenario file into cases. A line that cannot be understood is an `InputError`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Final, NamedTuple

from exchange.model.errors import InputError
from exchange.rules.round_lots import FIXED, ROUND_LOTS
from exchange.rules.rulebooks import RULEBOOKS
from ports.inputs.text_files import read_text
from ports.scenario import order_lines, steps, tokens
from ports.scenario.control_lines import FIRM_VERBS, read_control
from ports.scenario.declarations import Declarations, read_listing
from ports.scenario.expect_lines import read_expect
from ports.scenario.market_lines import MARKET_WORDS, read_market_step
from ports.scenario.steps import Case, Step

MAX_LINES: Final = 500_000  # the lines before the first case count once for each case

_SETUP_WORDS: Final = ("venue", "round-lots", "symbol", "member", "participant", "port")
_OTHER_WORDS: Final = ("case", "expect", "together", "end")
_PORT_VERBS: Final = (*order_lines.SIDES, "replace", "cancel", "bulk")
_NOT_IN_A_BLOCK: Final = (steps.Expect, steps.Restart, steps.AddSymbol)
_LINE_END: Final = re.compile(r"\r\n|\r|\n")
_INVISIBLE: Final = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class _Line(NamedTuple):
    number: int
    words: list[str]


def read_scenario(path: Path, venue: str | None = None) -> list[Case]:
    return parse(read_text(path), str(path), venue)


def parse(text: str, path: str = "scenario", venue: str | None = None) -> list[Case]:
    """Return the cases in `text`. `venue`, if given, overrides the file's `venue` lines."""
    if venue is not None:
        tokens.one_of(venue, "venue", RULEBOOKS)
    opening: list[_Line] = []
    to_read = 0
    sections: list[tuple[_Line, list[_Line]]] = []
    for number, raw in enumerate(_LINE_END.split(text.translate(_INVISIBLE)), start=1):
        line = _Line(number, raw.partition("#")[0].split())
        if line.words[:1] == ["case"]:
            to_read += 1 + (len(opening) if sections else 0)
            sections.append((line, []))
        elif line.words:
            to_read += 1
            (sections[-1][1] if sections else opening).append(line)
        if to_read > MAX_LINES:
            raise InputError(
                f"{path}:{number}: a file may have {MAX_LINES:,} lines, counting those before the"
                " first case once for each case; split it into several files"
            )
    if not opening and not sections:
        raise InputError(f"{path}: the file has no steps; start with: symbol ACME close=5.50")
    return [
        _CaseReader(path).read(title, opening + own, venue)
        for title, own in sections or [(_Line(1, ["case", Path(path).stem]), [])]
    ]


class _CaseReader:
    def __init__(self, path: str) -> None:
        self.path = path
        self.venue = "edgx"
        self.round_lots = FIXED
        self.declared = Declarations()
        self.steps: list[Step] = []
        self.traded: set[str] = set()  # the symbols that orders have named
        self.late: set[str] = set()  # symbols that were declared after an order named them
        self.block: tuple[_Line, list[Step]] | None = None

    def read(self, title: _Line, lines: list[_Line], venue: str | None) -> Case:
        for line in lines:
            try:
                self._read_line(line)
            except InputError as error:
                raise InputError(f"{self.path}:{line.number}: {error}") from None
        if self.block:
            where = f"{self.path}:{self.block[0].number}"
            raise InputError(f"{where}: this block is never closed; put end after its last step")
        return Case(
            self.path,
            " ".join(title.words[1:]) or f"line {title.number}",
            title.number,
            venue or self.venue,
            tuple(each for name, each in self.declared.symbols.items() if name not in self.late),
            tuple(self.declared.firms.values()),
            tuple(self.declared.ports.values()),
            tuple(self.steps),
            self.round_lots,
        )

    def _read_line(self, line: _Line) -> None:
        first, *rest = line.words
        if first in ("together", "end"):
            tokens.exactly(rest, 0, f"{first}, alone on its line")
            self._open_block(line) if first == "together" else self._close_block()
            return
        step = self._read_setup(first, rest) if first in _SETUP_WORDS else self._step(first, rest)
        if step is None:
            return
        if self.block and isinstance(step, _NOT_IN_A_BLOCK):
            raise InputError(f"{first} cannot be part of a together block; put it after end")
        step = replace(step, line=line.number, text=" ".join(line.words))
        (self.block[1] if self.block else self.steps).append(step)

    def _open_block(self, line: _Line) -> None:
        if self.block:
            raise InputError("together blocks do not nest; put end before this line")
        self.block = (line, [])

    def _close_block(self) -> None:
        if not self.block:
            raise InputError("end closes a together block, and none is open")
        opened, inside = self.block
        if not inside:
            raise InputError("the block is empty; put its steps between together and end")
        self.steps.append(steps.Together(tuple(inside), line=opened.number, text="together"))
        self.block = None

    def _read_setup(self, first: str, rest: list[str]) -> Step | None:
        match first:
            case "venue":
                (name,) = tokens.exactly(rest, 1, f"venue {'|'.join(RULEBOOKS)}")
                if self.traded:
                    raise InputError("venue comes too late; put it before the first order")
                self.venue = tokens.one_of(name, "venue", RULEBOOKS)
            case "round-lots":
                (rule,) = tokens.exactly(rest, 1, f"round-lots {'|'.join(ROUND_LOTS)}")
                if self.traded:
                    raise InputError("round-lots comes too late; put it before the first order")
                self.round_lots = tokens.one_of(rule, "value", ROUND_LOTS)
            case "member":
                self.declared.add_member(rest)
            case "participant":
                self.declared.add_participant(rest)
            case "port":
                self.declared.add_port(rest)
            case "symbol":
                return self._add_symbol(rest)
        return None

    def _add_symbol(self, words: list[str]) -> Step | None:
        """A case may redeclare a symbol from the file's opening lines, until an order names it."""
        listing = read_listing(words)
        name = listing.symbol
        if name in self.traded and name in self.declared.symbols:
            raise InputError(f"{name} already has orders; declare it before the first of them")
        self.declared.symbols[name] = listing
        if name not in self.traded:
            return None
        self.late.add(name)
        return steps.AddSymbol(listing)

    def _step(self, first: str, rest: list[str]) -> Step:
        if first == "expect":
            if not rest or rest[0] not in ("ok", "refused") or self.steps:
                return read_expect(rest, self.declared)
            raise InputError("no step has been answered yet; put this line after one")
        if first in MARKET_WORDS:
            return read_market_step(first, rest, self.declared)
        verb = rest[0] if rest else ""
        if verb in _PORT_VERBS:
            port = self.declared.port(first)
            return replace(self._port_step(port, verb, rest[1:]), sender=port)
        if verb in FIRM_VERBS:
            author = self.declared.firm(first)
            return replace(read_control(author, verb, rest[1:], self.declared), sender=author)
        if first in self.declared.ports:
            raise tokens.unknown(verb, "request", _PORT_VERBS)
        if first in self.declared.firms:
            raise tokens.unknown(verb, "control", FIRM_VERBS)
        known = (
            *_SETUP_WORDS,
            *MARKET_WORDS,
            *_OTHER_WORDS,
            *self.declared.ports,
            *self.declared.firms,
        )
        raise tokens.unknown(first, "first word", known)

    def _port_step(self, port: str, verb: str, words: list[str]) -> Step:
        if verb == "cancel":
            (label,) = tokens.exactly(words, 1, f"{port} cancel LABEL")
            return steps.CancelOrder(tokens.label(label))
        if verb == "replace":
            return order_lines.read_replace(port, words)
        step: steps.BulkQuotes | steps.Order
        if verb == "bulk":
            step = order_lines.read_bulk(port, words)
        else:
            step = order_lines.read_order(port, verb, words)
        for terms in step.entries if isinstance(step, steps.BulkQuotes) else [step.terms]:
            self.declared.labels[terms.client_id] = None
            self.traded.add(terms.symbol)
        return step
