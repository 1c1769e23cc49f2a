"""The dry run of a change of risk settings, for the routes that make such changes."""

from collections.abc import Iterable
from typing import Annotated, Final

from litestar.params import QueryParameter
from msgspec import Struct

from exchange.journal import frames
from exchange.journal.records import Record
from exchange.rules.trading_hours import SECOND
from ports.http.context import Call
from ports.http.rows import BlotterLine, blotter_line
from ports.inputs.spreadsheets import with_pauses
from risk.settings_change import Edit
from risk.whatif import WhatIf

_MAX_CATCH_UP_BYTES: Final = 32 << 20

DryRunFlag = Annotated[
    bool, QueryParameter(description="Change nothing, and say what it would refuse")
]
TodayFlag = Annotated[
    bool, QueryParameter(description="Only until the day's roll, when the lasting value returns")
]


class DryRun(Struct):
    checked: int  # today's accepted orders and replaces
    refused: int
    by_reason: dict[str, int]
    orders: list[BlotterLine]  # the latest, newest first
    complete: bool  # False if the day was too long to read, or its first records are archived


async def dry_run_of(request: Call, edits: list[Edit]) -> DryRun:
    """Which of today's orders the caller's edits would have refused. Nothing changes."""
    engine, reader = request.engine, request.site.reader
    second = int(SECOND * engine.clock.speed)
    trial = WhatIf(engine.gate, second, request.caller, edits)

    def play(records: Iterable[Record]) -> None:
        for _ in with_pauses(trial.set_up()):
            pass
        for record in records:
            trial.play(record.events)

    end = engine.journal.position
    day = reader.records_in(range(engine.day_roll.day_position, end))
    _, complete = await reader.study(day, play)
    # Orders that were sent before the request may have been accepted only while the day was read.
    if complete and 0 < engine.journal.position - end <= _MAX_CATCH_UP_BYTES:
        await reader.study(reader.records_from(end), play)
    oldest_kept = min(frames.positions(engine.journal.disk, frames.SEGMENT), default=0)
    return DryRun(
        trial.checked,
        trial.by_reason.total(),
        {reason.value: count for reason, count in trial.by_reason.items()},
        [blotter_line(engine.gate.directory, 0, reject) for reject in reversed(trial.rejects)],
        complete and oldest_kept <= engine.day_roll.day_position,
    )
