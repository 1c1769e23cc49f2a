"""Makes a report without holding up trading.

A data folder is read by another process, which runs this module with `python -m`. A journal that is
in memory is read by a thread, which gives the exchange a turn every millisecond.
"""

import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Final

import msgspec
import trio

from exchange.journal.disk import Disk, FolderDisk
from exchange.model.errors import JournalError
from ports.report import page
from ports.report.evidence import ReportRequest
from ports.report.files import ReportDisk
from ports.report.reading import read_evidence

log: Final = logging.getLogger(__name__)

_SLICE_SECONDS: Final = 0.001
_NICENESS: Final = 10
_MAX_RECORD_BYTES: Final = 1 << 30


class Report(msgspec.Struct):
    html: bytes
    facts: str  # see `page.facts`


class _Job(msgspec.Struct):
    folder: bytes
    request: ReportRequest
    member: str
    seconds: float


def build(disk: Disk, request: ReportRequest, member: str, has_time: Callable[[], bool]) -> Report:
    """Read the journal and write the page. This blocks."""
    evidence = read_evidence(disk, request, member, has_time)
    parts = []
    for part in page.parts(evidence):
        parts.append(part.encode(errors="replace"))
        has_time()  # in a thread, this gives the exchange its turn
    return Report(b"".join(parts), page.facts(evidence))


async def make_report(disk: Disk, request: ReportRequest, member: str, seconds: float) -> Report:
    """Reading ends after `seconds`, and the report then says what it does not cover.

    `member` is the caller's sponsor, or the caller itself if it has none.
    """
    if isinstance(disk, FolderDisk):
        return await _build_in_process(_Job(os.fsencode(disk.path), request, member, seconds))
    deadline = time.monotonic() + seconds
    slice_end = 0.0

    def has_time() -> bool:
        nonlocal slice_end
        if time.monotonic() > slice_end:
            trio.from_thread.run(trio.lowlevel.checkpoint)
            slice_end = time.monotonic() + _SLICE_SECONDS
        return time.monotonic() < deadline

    return await trio.to_thread.run_sync(build, disk, request, member, has_time)


async def _build_in_process(job: _Job) -> Report:
    process = await trio.run_process(
        # With -P and PYTHONPATH, a user's folder called `ports` cannot shadow this package.
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdin=msgspec.msgpack.encode(job),
        capture_stdout=True,
        capture_stderr=True,
        check=False,
        process_group=0,  # so that Ctrl-C reaches only the exchange, which then ends the child
    )
    complaints = process.stderr.decode(errors="replace").strip()[-2000:]
    if process.returncode:
        raise JournalError(f"a report ended with status {process.returncode}: {complaints}")
    if complaints:
        log.warning("%s", complaints)
    return msgspec.msgpack.decode(process.stdout, type=Report)


def _main() -> None:
    with suppress(OSError):
        os.nice(_NICENESS)
    job = msgspec.msgpack.decode(sys.stdin.buffer.read(), type=_Job)
    deadline = time.monotonic() + job.seconds
    max_segment_bytes = job.request.last_position + _MAX_RECORD_BYTES
    with closing(ReportDisk(Path(os.fsdecode(job.folder)), max_segment_bytes)) as disk:
        report = build(disk, job.request, job.member, lambda: time.monotonic() < deadline)
    sys.stdout.buffer.write(msgspec.msgpack.encode(report))


if __name__ == "__main__":
    _main()
