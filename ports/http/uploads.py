"""Reading an uploaded file, and matching its symbols, without holding up trading."""

from collections import defaultdict
from collections.abc import Callable
from typing import Final, TypeVar

import trio

from ports.inputs.list_report import ListReport
from risk.gate import Gate

T = TypeVar("T")

_MATCHED_AT_ONCE: Final = 250  # entries, between two turns of the exchange's other tasks
_UPLOADS: Final = trio.lowlevel.RunVar[tuple[trio.CapacityLimiter, dict[str, trio.Lock]]]("uploads")


async def read_in_turn(firm: str, read: Callable[[], T]) -> T:
    """Call `read` in a thread. Firms take turns, and one file at a time bounds the memory."""
    try:
        reader, turns = _UPLOADS.get()
    except LookupError:
        reader, turns = trio.CapacityLimiter(1), defaultdict(trio.Lock)
        _UPLOADS.set((reader, turns))
    async with turns[firm]:
        return await trio.to_thread.run_sync(read, limiter=reader)


async def matched(gate: Gate, setting: str, entries: list[str], report: ListReport) -> ListReport:
    """Add to a list's report which of its entries match the exchange's symbols."""
    for start in range(0, len(entries), _MATCHED_AT_ONCE):
        await trio.lowlevel.checkpoint()
        report.match(entries[start : start + _MATCHED_AT_ONCE], setting, gate.symbol_index)
    return report
