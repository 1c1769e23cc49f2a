"""Prints the demo's scripted events, and whatever a visitor does, as they happen."""

import shutil
import textwrap
from typing import Final, NamedTuple

import click
import trio

from exchange.journal.records import Record
from exchange.model.events import Event, OrderEvent, Reject
from exchange.rules.trading_hours import to_eastern
from ports.demo.traders import ROUTINE_ID_PREFIX
from ports.engine.engine import Engine
from ports.story.narrator import Narrator
from ports.story.wording import Line

REMARKED_ID_SUFFIX: Final = "-remarked"  # the output drops this suffix from a replace's id

_MAX_WAITING: Final = 50  # lines; a visitor's load test must not flood the terminal
_LINE_SECONDS: Final = 0.02
_MARGIN: Final = " " * len("09:30:00  ")
_WIDEST: Final = 100


class _Heading(NamedTuple):
    time: int
    words: str


class Printer:
    def __init__(self, engine: Engine) -> None:
        self._clock = engine.clock
        self._narrator = Narrator(engine.rules, lambda name: name.removesuffix(REMARKED_ID_SUFFIX))
        self._send, self._lines = trio.open_memory_channel[Line | _Heading](_MAX_WAITING)
        self._skipped = 0

    def say(self, words: str) -> None:
        self._queue(_Heading(self._clock.market_ns(), words))

    def watch(self, record: Record) -> None:
        for line in self._narrator.describe_all(filter(_is_shown, record.events)):
            self._queue(line)

    def _queue(self, line: Line | _Heading) -> None:
        try:
            self._send.send_nowait(line)
        except trio.WouldBlock:
            self._skipped += 1

    async def print_lines(self) -> None:
        async for line in self._lines:
            click.echo(_heading(line) if isinstance(line, _Heading) else _outcome(line))
            if self._skipped and not self._send.statistics().current_buffer_used:
                click.echo(f"{_MARGIN}... and {self._skipped:,} more")
                self._skipped = 0
            await trio.sleep(_LINE_SECONDS)


def _is_shown(event: Event) -> bool:
    if isinstance(event, OrderEvent):
        return not event.terms.client_id.startswith(ROUTINE_ID_PREFIX)
    if isinstance(event, Reject):
        return not (event.original_id or event.client_id).startswith(ROUTINE_ID_PREFIX)
    return True


def _wrapped(words: str, indent: str) -> str:
    width = max(40, min(_WIDEST, shutil.get_terminal_size((_WIDEST, 0)).columns - 1))
    return textwrap.fill(
        words, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _heading(heading: _Heading) -> str:
    time = click.style(f"{to_eastern(heading.time):%H:%M:%S}", dim=True)
    return f"\n{time}  {click.style(_wrapped(heading.words, _MARGIN).lstrip(), bold=True)}"


def _outcome(line: Line) -> str:
    rule = click.style(f"\n{_MARGIN}  {line.rule}", dim=True) if line.rule else ""
    return _wrapped(line.words, _MARGIN) + rule
