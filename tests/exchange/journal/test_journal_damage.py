"""Lost files and cut bytes are always reported, and a mere crash is never taken for a loss."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest
import trio
from click.testing import CliRunner

from exchange.journal import archive, end_mark, frames, snapshot
from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.journal.records import Record
from exchange.journal.writer import Journal
from exchange.model.errors import InputError, JournalError
from exchange.model.events import Stopped
from ports.cli.journal import command
from support.small_market import market, running

FORMAT_1 = Path(__file__).parents[2] / "data" / "format-1"


def write(disk, count, fsync=False, segment_bytes=100):
    """Open the journal, add `count` records of one event, and return how many it held before."""

    async def run():
        with contextlib.closing(Journal(disk, fsync, segment_bytes)) as journal:
            first = journal.recover().next_event_seq
            for number in range(first, first + count):
                journal.append(Record(0, 0, 1, 1, number, [Stopped(number)], []))
                if fsync:
                    await journal.sync()
            return first - 1

    return trio.run(run)


def journal(*words):
    return CliRunner().invoke(command, [str(word) for word in words])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def segments(folder):
    return sorted(folder.glob("journal-*.gb"))


def assert_start_is_refused(folder, words):
    before = contents(folder)
    with pytest.raises(JournalError, match=words):
        write(FolderDisk(folder), 1)
    with pytest.raises(JournalError, match=words):
        archive.verify(archive.open_data(folder))
    assert contents(folder) == before


@pytest.fixture
def folder(tmp_path):
    """Three segments of four records, and one of three."""
    write(FolderDisk(tmp_path / "data"), 15)
    assert len(segments(tmp_path / "data")) == 4
    return tmp_path / "data"


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.parametrize("also", ["", "end.mark", "trailer"])
def test_missing_newest_segments_stop_the_start(folder, lost, also):
    for path in segments(folder)[-lost:]:
        path.unlink()
    if also == "trailer":
        newest = segments(folder)[-1]
        newest.write_bytes(newest.read_bytes().removesuffix(frames.TRAILER))
    elif also:
        (folder / also).unlink()
    assert_start_is_refused(folder, r"journal-\d+\.gb is missing")


def test_a_snapshot_shows_that_its_segment_is_missing(folder):
    snapshot.take(FolderDisk(folder), frames.positions(FolderDisk(folder), frames.SEGMENT)[-1])
    for path in [*segments(folder), folder / end_mark.FILE_NAME]:
        path.unlink()
    assert_start_is_refused(folder, "a snapshot leads up to it")


def test_a_folder_that_has_lost_every_segment_is_no_new_market(folder):
    for path in segments(folder):
        path.unlink()
    assert_start_is_refused(folder, "every journal file is missing")


@pytest.mark.parametrize(
    ("index", "kept_bytes", "words"),
    [
        (0, None, "today's records before"),
        (1, None, "bytes of records are missing"),
        (1, 40, "bytes of records are missing"),
    ],
)
def test_a_start_warns_of_a_loss_behind_the_snapshot(folder, caplog, index, kept_bytes, words):
    snapshot.take(FolderDisk(folder), frames.positions(FolderDisk(folder), frames.SEGMENT)[-1])
    assert write(FolderDisk(folder), 0) == 15
    assert not caplog.text
    path = segments(folder)[index]
    if kept_bytes is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:kept_bytes])
    assert write(FolderDisk(folder), 0) == 15
    assert words in caplog.text


def test_the_advice_for_a_missing_segment_works(folder):
    newest = segments(folder)[-1]
    newest.write_bytes(b"")
    (folder / end_mark.FILE_NAME).unlink()
    assert write(FolderDisk(folder), 1) == 12
    assert archive.verify(archive.open_data(folder)).records == 13


def test_no_cut_of_the_newest_segment_is_silent(folder, caplog):
    whole, newest = contents(folder), segments(folder)[-1]
    first = frames.positions(FolderDisk(folder), frames.SEGMENT)[-1]
    last_record = list(read_records(FolderDisk(folder)))[-1][0] - first
    for cut in range(len(whole[newest.name])):
        for name in (newest.name, end_mark.FILE_NAME):
            (folder / name).write_bytes(whole[name])
        newest.write_bytes(whole[newest.name][:cut])
        if cut <= last_record:
            assert_start_is_refused(folder, "is cut short")
        else:
            caplog.clear()
            assert "written whole" in archive.verify(archive.open_data(folder)).torn
            assert write(FolderDisk(folder), 1) == 14
            assert "members may have been told" in caplog.text


def test_a_damaged_end_mark_is_logged_and_replaced(folder, caplog):
    (folder / end_mark.FILE_NAME).write_bytes(b"x" * 28)
    assert write(FolderDisk(folder), 1) == 15
    assert "end.mark is damaged" in caplog.text
    assert end_mark.read(FolderDisk(folder)).last_record == max(
        dict(read_records(FolderDisk(folder)))
    )


def test_a_damaged_trailer_is_found(folder):
    path = segments(folder)[1]
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert_start_is_refused(folder, "damaged trailer")


class Crash(BaseException):
    pass


class CrashingDisk(FolderDisk):
    """A disk that raises `Crash` once `budget` bytes have been written to segments."""

    def __init__(self, path, budget):
        super().__init__(path)
        self.budget = budget

    def _spend(self, write, data):
        write(data[: self.budget])
        self.budget -= len(data)
        if self.budget <= 0:
            raise Crash

    def append(self, name, data):
        self._spend(lambda part: FolderDisk.append(self, name, part), data)

    def write_at(self, name, offset, data):
        self._spend(lambda part: FolderDisk.write_at(self, name, offset, part), data)

    async def sync(self):
        """Only the process crashes, so everything that was written survives."""


@pytest.mark.parametrize("fsync", [False, True])
def test_a_crash_at_any_byte_of_a_rotation_is_no_damage(tmp_path, fsync):
    write(FolderDisk(tmp_path / "whole"), 5)
    full, newer = (path.stat().st_size for path in segments(tmp_path / "whole"))
    closed = full - len(frames.TRAILER)
    for budget in range(closed, full + newer + 1):
        folder = tmp_path / str(budget)
        with pytest.raises(Crash):
            write(CrashingDisk(folder, budget), 6, fsync)
        recorded = 4 + (budget >= closed + newer)
        assert archive.verify(archive.open_data(folder)).records == recorded
        assert write(FolderDisk(folder), 2) == recorded
        assert archive.verify(archive.open_data(folder)).records == recorded + 2
        assert segments(folder)[0].read_bytes().endswith(frames.TRAILER)


def test_a_reader_that_the_writer_overtakes_sees_no_damage(tmp_path):
    disk, read_from = FolderDisk(tmp_path), FolderDisk(tmp_path)
    write(disk, 4)
    listings = iter([disk.names()])
    write(disk, 4)
    read_from.names = lambda: next(listings, disk.names())
    assert len(list(read_records(read_from))) == 5  # all that the listed segment has


def test_cut_bytes_are_kept_each_time_and_named(folder, caplog):
    newest, cuts = segments(folder)[-1], []
    last_record = list(read_records(FolderDisk(folder)))[-1][0] - int(newest.stem[-16:])
    for flip in (1, 2):  # the same place is damaged twice
        data = bytearray(newest.read_bytes())
        data[-1] ^= flip
        newest.write_bytes(data)
        cuts.append(bytes(data[last_record:]))
        assert write(FolderDisk(folder), 1) == 14
    kept = sorted(folder.glob("cut-*"))
    assert [path.read_bytes() for path in kept] == cuts
    told = journal("verify", folder)
    assert all(str(path) in caplog.text and str(path) in told.output for path in kept)
    assert json.loads(journal("verify", "--json", folder).output)["cut_files"] == [*map(str, kept)]


def test_nothing_is_cut_if_its_bytes_cannot_be_kept(folder):
    class Full(FolderDisk):
        def write_atomically(self, name, chunks):
            raise OSError(28, "No space left on device")

    with segments(folder)[-1].open("ab") as file:
        file.write(b"torn")
    before = contents(folder)
    with pytest.raises(JournalError, match="No space"):
        write(Full(folder), 1)
    assert contents(folder) == before


async def test_a_refused_start_leaves_even_a_torn_record(tmp_path):
    async with running(market(), FolderDisk(tmp_path)):
        pass
    with segments(tmp_path)[-1].open("ab") as file:
        file.write(b"torn")
    before, other = contents(tmp_path), market()
    other.venue = "bzx"
    with pytest.raises(InputError):
        async with running(other, FolderDisk(tmp_path)):
            pass
    assert contents(tmp_path) == before


@pytest.mark.parametrize("torn", [b"", b"torn"])
def test_a_file_of_version_1_gets_no_more_records(tmp_path, torn):
    folder = shutil.copytree(FORMAT_1, tmp_path / "data")
    old = contents(folder)
    with segments(folder)[-1].open("ab") as file:
        file.write(torn)
    count = write(FolderDisk(folder), 2, segment_bytes=10**6)
    assert write(FolderDisk(folder), 1, segment_bytes=10**6) == count + 2
    assert old.items() <= contents(folder).items()
    versions = [frames.version_of(FolderDisk(folder), path.name) for path in segments(folder)]
    assert versions == [1, 1, 1, 2]
    assert archive.verify(archive.open_data(folder)).events == count + 3
    segments(folder)[-1].unlink()
    assert_start_is_refused(folder, "end.mark names it")


def test_a_full_newest_segment_of_version_1_gets_a_warning(tmp_path, caplog):
    write(FolderDisk(shutil.copytree(FORMAT_1, tmp_path / "data")), 1)
    assert "cannot show whether a later segment is missing" in caplog.text


@pytest.fixture
def archivable(folder):
    snapshot.take(FolderDisk(folder), frames.positions(FolderDisk(folder), frames.SEGMENT)[-1])
    (folder / "archive").mkdir()
    return folder


@pytest.mark.parametrize("other", ["a byte", "shorter", "a link"])
def test_archive_replaces_no_other_file_and_then_moves_nothing(archivable, other):
    ours = segments(archivable)[1]
    theirs = archivable / "archive" / ours.name
    if other == "a link":
        theirs.symlink_to(ours)
    else:
        theirs.write_bytes(ours.read_bytes()[:-1] + (b"?" if other == "a byte" else b""))
    before = contents(archivable), contents(archivable / "archive")
    with pytest.raises(InputError, match=f"{theirs} is there already"):
        archive.archive(archivable, True)
    assert (contents(archivable), contents(archivable / "archive")) == before


def test_archive_finishes_a_run_that_was_cut_short(archivable):
    old = {path.name: path.read_bytes() for path in segments(archivable)[:-1]}
    first, second, _ = old
    shutil.copy(archivable / first, archivable / "archive")
    (archivable / "archive" / f"{second}.4242.part").write_bytes(b"half")
    (archivable / "archive" / "notes.part").write_bytes(b"a user's")
    assert archive.archive(archivable, True) == (list(old), 0)
    assert contents(archivable / "archive") == old | {"notes.part": b"a user's"}


def test_archive_refuses_a_link_to_the_data_folder_itself(archivable):
    (archivable / "archive").rmdir()
    (archivable / "archive").symlink_to(archivable)
    with pytest.raises(InputError, match="leads back"):
        archive.archive(archivable, True)
    assert len(segments(archivable)) == 4


def test_two_archive_commands_do_not_share_a_folder(archivable):
    with contextlib.closing(FolderDisk(archivable / "archive")) as other:
        other.lock()
        with pytest.raises(JournalError, match="in use"):
            archive.archive(archivable, True)


def test_verify_does_not_take_the_archive_for_what_a_start_needs(archivable):
    for path in segments(archivable):
        path.rename(archivable / "archive" / path.name)
    assert_start_is_refused(archivable, "missing")
