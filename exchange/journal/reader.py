"""Reading the journal, which is safe beside the server that writes it."""

from collections.abc import Iterator
from typing import Final, TypeVar

import msgspec

from exchange import stored
from exchange.errors import JournalError
from exchange.journal import frames
from exchange.journal.disk import Disk
from exchange.journal.records import Record, Sent

T = TypeVar("T")

_RECORDS: Final = stored.decoder(Record)
_SENT: Final = stored.decoder(Sent)


def read_records(disk: Disk, start: int = 0) -> Iterator[tuple[int, Record]]:
    """Each whole record and its position, from `start` or else from the oldest that is kept.

    Raises JournalError at damage. A torn last record, which may be one being written, just ends it.
    """
    try:
        yield from scan(disk, start, _RECORDS)
    except frames.TornError:
        return


def read_strictly(disk: Disk, start: int = 0) -> Iterator[tuple[int, Record]]:
    """As `read_records`, but raises TornError at a torn last record."""
    return scan(disk, start, _RECORDS)


def read_sent(disk: Disk, start: int) -> Iterator[tuple[int, Sent]]:
    """Only what the ports sent, which is much quicker to decode."""
    return scan(disk, start, _SENT)


def scan(disk: Disk, start: int, decoder: msgspec.msgpack.Decoder[T]) -> Iterator[tuple[int, T]]:
    segments = frames.positions(disk, frames.SEGMENT)
    for first, following in zip(segments, [*segments[1:], None], strict=False):
        if following is not None and following <= start:
            continue
        name = frames.file_name(frames.SEGMENT, first)
        try:
            for offset, payload in frames.read_frames(disk, name, start - first):
                yield first + offset, decode(decoder, payload, disk, name, offset)
        except frames.TornError as torn:
            if following is None:
                raise
            raise JournalError(f"{torn}, with later files after it") from None
        if following is not None and first + disk.size(name) != following:
            raise JournalError(
                f"records are missing after {disk.describe(name)} at offset {disk.size(name)}:"
                f" the next file is {frames.file_name(frames.SEGMENT, following)}"
            )


def decode(
    decoder: msgspec.msgpack.Decoder[T], payload: bytes, disk: Disk, name: str, offset: int
) -> T:
    try:
        return decoder.decode(payload)
    except msgspec.MsgspecError as error:
        raise JournalError(
            f"cannot read the record in {disk.describe(name)} at offset {offset};"
            f" a later release may have written it ({error})"
        ) from None
