"""Reads the journal for a report, and says which parts of the range could not be covered.

Reading starts at the snapshot if that is older than the range, and otherwise at the journal's first
record; a late range in a long journal is reached backwards from the snapshot.
Past a missing or damaged segment it goes on from the first day whose state is known.
Sentences about gaps name no file, because the exchange's folders are not a member's business.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Final

from exchange.journal import frames, reader, snapshot
from exchange.journal.disk import Disk
from exchange.journal.records import Record
from exchange.journal.state import JournalState
from exchange.model.commands import TradingDay
from exchange.model.errors import JournalError
from exchange.model.events import Firm, PortSpec, Started
from ports.report import wording
from ports.report.evidence import MAX_DAYS, Evidence, ReportRequest
from ports.report.gathering import Gatherer
from ports.report.rewinding import Rewind, date_kill_switches

log: Final = logging.getLogger(__name__)

LONG_JOURNAL_BYTES: Final = 128 << 20

_UNREADABLE: Final = (JournalError, OSError)
_SNAPSHOT_ATTEMPTS: Final = 3


class _OutOfTimeError(Exception):
    pass


def read_evidence(
    disk: Disk, request: ReportRequest, member: str, has_time: Callable[[], bool]
) -> Evidence:
    """`has_time` is called for each record. Reading ends, with a gap, once it returns False."""
    return _Reading(disk, request, member, has_time).run()


class _Reading:
    def __init__(
        self, disk: Disk, request: ReportRequest, member: str, has_time: Callable[[], bool]
    ) -> None:
        self._disk = disk
        self._request = request
        self._has_time = has_time
        self._gatherer = Gatherer(request, member)
        self._evidence = self._gatherer.evidence
        # The last record that was read.
        self._position = -1
        self._date = ""
        self._time = 0

    def run(self) -> Evidence:
        request = self._request
        try:
            if not self._read_all():
                self._note_gap_to_end("is no longer on disk, or is damaged")
        except _OutOfTimeError:
            self._gatherer.stop(at_gap=True)
            self._note_gap_to_end("could not be read in the time allowed; ask for fewer days")
        if request.last_date > request.today:
            self._evidence.notices.append(
                f"The days after {request.today} have not happened yet, so they are not covered."
            )
        return self._evidence

    def _read_all(self) -> bool:
        """Returns whether the end of the range was reached."""
        covered, state = self._load_snapshot()
        if state is not None and state.day and state.day.date < self._request.first_date:
            return self._read_from_snapshot(covered, state, after_gap=False)
        segments = frames.positions(self._disk, frames.SEGMENT)
        if state is not None and (shortcut := self._shortcut(segments, covered)):
            shortcut.apply_to(state)
            return self._read_run(shortcut.position, state, after_gap=False)
        if segments[:1] == [0] and self._read_run(0, JournalState(), after_gap=False):
            return True
        if state is None or covered <= self._position:
            return False
        rewind = self._rewind([start for start in segments if start > self._position], covered)
        if rewind is not None:
            rewind.apply_to(state)
            after_gap = self._note_gap_before(rewind.day.date, whole_day=True)
            return self._read_run(rewind.position, state, after_gap)
        date = state.day.date if state.day else self._request.today
        return self._read_from_snapshot(covered, state, self._note_gap_before(date, False))

    def _load_snapshot(self) -> tuple[int, JournalState | None]:
        """A running exchange may replace the snapshot while it is being read."""
        for _ in range(_SNAPSHOT_ATTEMPTS):
            try:
                covered = snapshot.newest(self._disk)
                return covered, snapshot.load(self._disk, covered) if covered else None
            except _UNREADABLE as error:
                log.warning("a report could not read the snapshot: %s", error)
        return 0, None

    def _read_from_snapshot(self, covered: int, state: JournalState, after_gap: bool) -> bool:
        date_kill_switches(state, state.audit_trail.entries(), set())
        return self._read_run(covered, state, after_gap)

    def _records(self, start: int) -> Iterator[tuple[int, Record]]:
        if not any(first <= start for first in frames.positions(self._disk, frames.SEGMENT)):
            raise JournalError(f"the segment with position {start} is missing")
        for position, record in reader.read_records(self._disk, start):
            if not self._has_time():
                raise _OutOfTimeError
            yield position, record

    def _read_run(self, start: int, state: JournalState, after_gap: bool) -> bool:
        """Read unbroken records from `start`. Returns whether they reached the range's end."""
        request, reached_end = self._request, False
        date = state.day.date if state.day else ""
        if date > request.last_date:
            return True
        self._gatherer.start(state, after_gap)
        try:
            for position, record in self._records(start):
                if day := _day_begun_by(record):
                    if not date and not start:
                        self._note_first_day(day.date)
                    date = day.date
                self._gatherer.add(record)
                self._position, self._date, self._time = position, date, record.wall_ns
                is_past = request.last_date < request.today and date > request.last_date
                if is_past or position >= request.last_position:
                    reached_end = True
                    break
        except _UNREADABLE as error:
            log.warning("a report could not read part of the journal: %s", error)
        self._gatherer.stop(at_gap=not reached_end)
        return reached_end

    def _shortcut(self, segments: list[int], covered: int) -> Rewind | None:
        """If the range starts in the last third of a long journal, work back from the snapshot."""
        if covered < LONG_JOURNAL_BYTES:
            return None
        first_date, end = self._request.first_date, covered
        for start in reversed([one for one in segments if covered * 2 // 3 <= one < covered]):
            try:
                day = self._first_day_in(start, end)
            except _UNREADABLE:
                return None
            if day is not None and day.date <= first_date:
                rewind = self._rewind([one for one in segments if one >= start], covered)
                return rewind if rewind and rewind.day.date <= first_date else None
            end = start
        return None

    def _first_day_in(self, start: int, end: int) -> TradingDay | None:
        for position, record in self._records(start):
            if position >= end:
                break
            if day := _day_begun_by(record):
                return day
        return None

    def _rewind(self, segments: list[int], covered: int) -> Rewind | None:
        """Find the first day from whose start every record up to the snapshot can be read."""
        while segments and segments[0] < covered:
            rewind, position = None, segments[0]
            try:
                for position, record in self._records(segments[0]):
                    if position >= covered:
                        return rewind
                    if self._may_change_hands(position, record):
                        rewind = None
                    elif rewind is None and (day := _day_begun_by(record)):
                        rewind = Rewind(position, record, day)
                    if rewind is not None:
                        rewind.add(record)
            except _UNREADABLE as error:
                log.warning("a report could not read part of the journal: %s", error)
            segments = [start for start in segments if start > position]
        return None

    def _may_change_hands(self, position: int, record: Record) -> bool:
        """A start of release 0.1.0 could give a firm a new sponsor, or a port a new owner.

        The record does not name the former one, so nobody can be shown what came before it.
        """
        kinds = {type(event) for event in record.events}
        if Started not in kinds or kinds.isdisjoint((Firm, PortSpec)):
            return False
        return frames.version_of(self._disk, reader.locate(self._disk, position)[0]) == 1

    # What is not covered.

    def _note_first_day(self, date: str) -> None:
        if self._request.first_date_given and self._request.first_date < date:
            self._evidence.notices.append(
                f"The range starts before the exchange began: its first trading day was {date}."
                " There is nothing to report for the days before that."
            )
        elif not self._request.first_date_given and date < self._request.first_date:
            self._evidence.notices.append(
                f"A report covers at most {MAX_DAYS} days, so those from {date} up to"
                f" {self._request.first_date} are left out."
            )

    def _gap_start(self) -> str:
        if self._date >= self._request.first_date:
            return f"after {wording.moment(self._time)} (trading day {self._date})"
        if self._request.first_date_given or self._position >= 0:
            return f"from {self._request.first_date}"
        return "from the exchange's first day"

    def _note_gap_before(self, date: str, whole_day: bool) -> bool:
        """Note the gap that ends as `date` begins, or during it. Returns whether it is in range."""
        first, last = self._request.first_date, self._request.last_date
        if date < first or (whole_day and date == first and self._date < first):
            return False
        if date > last:
            end = f"to the end of {last}"
        elif whole_day:
            end = f"up to the start of trading day {date}"
        else:
            end = f"up to and including the earlier part of trading day {date}"
        self._evidence.gaps.append(
            f"Part of the journal {self._gap_start()} {end} is no longer on disk, or is damaged."
            " That time is not covered."
        )
        return True

    def _note_gap_to_end(self, cause: str) -> None:
        last = min(self._request.last_date, self._request.today)
        self._evidence.gaps.append(
            f"The journal {self._gap_start()} to the end of {last} {cause}."
            " That time is not covered."
        )


def _day_begun_by(record: Record) -> TradingDay | None:
    return next((event for event in record.events if type(event) is TradingDay), None)
