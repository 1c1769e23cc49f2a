"""Whatever a journal's files hold, reading them raises only JournalError, in bounded memory."""

import contextlib
import tracemalloc
from pathlib import Path
from random import Random

import pytest
from msgspec import msgpack

from exchange.journal import archive, frames, reader, recovery, snapshot
from exchange.journal.disk import FolderDisk, MemoryDisk
from exchange.model.errors import JournalError

SAMPLE = FolderDisk(Path(__file__).parents[2] / "data" / "format-2")
FIRST = frames.file_name(frames.SEGMENT, 0)
ODD_VALUES = [None, True, -1, 0, 2**64 - 1, -(2**63), 1.5, "", "x", b"x", [], [[]], {}, {"x": 1}]
RECORD_HEAD = b"\x97\0\0\0\0\0"  # an array of seven, and the five numbers before the events


def payloads(kind):
    names = [frames.file_name(kind, start) for start in frames.positions(SAMPLE, kind)]
    return [data for name in names for _, data in frames.read_frames(SAMPLE, name) if data]


def disk_of(kind, payloads):
    """The checksums are right, whatever the payloads are."""
    disk = MemoryDisk()
    start = 0 if kind == frames.SEGMENT else 99
    disk.write_atomically(frames.file_name(frames.SEGMENT, start), [frames.FILE_HEADER])
    disk.write_atomically(
        frames.file_name(kind, start), [frames.FILE_HEADER, *map(frames.frame, payloads)]
    )
    return disk


def read_in_every_way(disk):
    """Returns whether a start could read it."""
    for read in (archive.verify, lambda disk: list(reader.read_outbound(disk, 0))):
        with contextlib.suppress(JournalError):
            read(disk)
    try:
        recovery.read(disk)
        snapshot.take(disk, 10**6)
    except JournalError:
        return False
    return True


def with_an_odd_value(payload, random):
    whole = holder = [msgpack.decode(payload)]
    index = 0
    while isinstance(holder[index], list) and holder[index] and random.random() < 0.9:
        holder = holder[index]
        nested = [at for at, value in enumerate(holder) if isinstance(value, list) and value]
        index = random.choice(nested if nested and random.random() < 0.7 else range(len(holder)))
    holder[index] = random.choice(ODD_VALUES)
    return msgpack.encode(whole[0])


def with_an_odd_byte(data, random):
    at = random.randrange(len(data))
    return data[:at] + random.randbytes(random.choice((0, 1, 1, 2))) + data[at + 1 :]


@pytest.mark.parametrize("mutate", [with_an_odd_value, with_an_odd_byte])
@pytest.mark.parametrize("kind", [frames.SEGMENT, frames.SNAPSHOT])
def test_a_mutated_payload_is_read_or_refused(kind, mutate):
    random, sound, outcomes = Random(1), payloads(kind), set()
    for _ in range(200):
        some = list(sound) if kind == frames.SNAPSHOT else [random.choice(sound)]
        at = random.randrange(len(some))
        some[at] = mutate(some[at], random)
        outcomes.add(read_in_every_way(disk_of(kind, some)))
    assert outcomes == {True, False}


def test_no_changed_byte_of_a_file_passes_verify():
    random, names = Random(2), [name for name in SAMPLE.names() if name.endswith(".gb")]
    sound = {name: (SAMPLE.path / name).read_bytes() for name in SAMPLE.names()}
    for _ in range(100):
        disk, name = MemoryDisk(), random.choice(names)
        disk.files = {name: bytearray(data) for name, data in sound.items()}
        disk.files[name][random.randrange(len(sound[name]))] ^= 1 << random.randrange(8)
        with contextlib.suppress(JournalError):
            assert archive.verify(disk).torn


def record(*events, more=()):
    return msgpack.encode([0, 0, 1, 1, 1, events, [], *more])


def new_order(instructions):
    return [40, ["A", "a", "ACME", "buy", 1, 1, "day", instructions, 0, 0, 0], 0, 1, ""]


CHANGE = [8, 0, 1, "ALPHA", "firm", "ALPHA", "restricted", None, None]
FINDINGS = {
    "handling that is a list": record(new_order([1])),
    "text that is not UTF-8": record([12, 0, "venue"]).replace(b"venue", b"\xff" * 5),
    "arrays nested without end": RECORD_HEAD + b"\x91" * 100_000,
    "an array of four billion": RECORD_HEAD + b"\x91\xdd\xff\xff\xff\xff",
    "a map of four billion": RECORD_HEAD + b"\x91\xdf\xff\xff\xff\xff",
    "long arrays within each other": RECORD_HEAD + b"\xdc\xff\xff" * 400 + bytes(66_000),
    "a list in the middle of a frame": record(CHANGE, more=[[], [[], [[0, True, 13, 0]]]]),
    "a list past the end": record(CHANGE, more=[[], [[], [[0, True, 10**9, 0]]]]),
}


@pytest.mark.parametrize("finding", FINDINGS)
def test_a_payload_that_makes_no_sense_is_named_and_takes_little_memory(finding):
    assert read_in_every_way(disk_of(frames.SEGMENT, [record(new_order({}), CHANGE)]))
    tracemalloc.start()
    try:
        with pytest.raises(JournalError, match=f"cannot read the record in {FIRST} at offset 12"):
            recovery.read(disk_of(frames.SEGMENT, [FINDINGS[finding]]))
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
