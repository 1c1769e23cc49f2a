"""Reading the journal. It is safe to read while the exchange writes."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Final, TypeVar

import msgspec

from exchange.journal import codec, end_mark, frames, lists
from exchange.journal.disk import Disk
from exchange.journal.records import OutboundRecord, Record
from exchange.model.errors import JournalError
from exchange.model.shared_lists import shared

T = TypeVar("T")

_RECORDS: Final = codec.decoder(Record)
_OUTBOUND: Final = codec.decoder(OutboundRecord)
_CACHED_LISTS: Final = 8
# What a payload of the wrong shape, type or range raises when it is decoded, added up or stored.
PAYLOAD_ERRORS: Final = (
    msgspec.MsgspecError,
    TypeError,
    ValueError,
    AttributeError,
    LookupError,
    OverflowError,
    RecursionError,
)


def read_records(disk: Disk, start: int = 0) -> Iterator[tuple[int, Record]]:
    """Yield each record with its position, from `start` or else from the oldest that is kept.

    Raises JournalError at damage. A torn last record ends the reading with no error, because the
    exchange may be writing that record.
    """
    try:
        yield from read_strictly(disk, start)
    except frames.TornWriteError:
        return


def read_strictly(disk: Disk, start: int = 0) -> Iterator[tuple[int, Record]]:
    """As `read_records`, but raises TornWriteError at a torn last record."""

    @lru_cache(maxsize=_CACHED_LISTS)
    def list_at(held_at: int, index: int) -> list[str]:
        holder = record if held_at == position else next(scan(disk, held_at, _RECORDS))[1]
        if holder.lists is None:
            raise ValueError("a list is not where a later record says")
        return shared(holder.lists.lists[index])

    for position, record in scan(disk, start, _RECORDS):
        if record.lists is not None:
            try:
                lists.reinsert(record.events, record.lists, list_at)
            # A wrong position may look like a torn record, which a start would then cut off.
            except (*PAYLOAD_ERRORS, StopIteration, frames.TornWriteError) as error:
                raise unreadable(disk, *locate(disk, position), error) from None
            record.lists = None
        yield position, record


def read_outbound(disk: Disk, start: int) -> Iterator[tuple[int, OutboundRecord]]:
    """Yield the records with their events left undecoded, which is much quicker, for resends."""
    return scan(disk, start, _OUTBOUND)


def wall_time_at(disk: Disk, position: int) -> int:
    """The wall time of the record at a position, or 0 if that record is archived or damaged."""
    with suppress(JournalError):
        for found_at, record in read_outbound(disk, position):
            # A position may also be a segment's start, and then the file's header comes first.
            return record.wall_ns if found_at <= position + len(frames.FILE_HEADER) else 0
    return 0


def scan(disk: Disk, start: int, decoder: msgspec.msgpack.Decoder[T]) -> Iterator[tuple[int, T]]:
    segments = frames.positions(disk, frames.SEGMENT)
    for first, following in zip(segments, [*segments[1:], None], strict=False):
        if following is not None and following <= start:
            continue
        name = frames.file_name(frames.SEGMENT, first)
        if following is None:
            payloads = _newest_payloads(disk, first, start - first)
        else:
            payloads = _closed_payloads(disk, first, following, start - first)
        for offset, payload in payloads:
            yield first + offset, decode(decoder, payload, disk, name, offset)


def _newest_payloads(disk: Disk, first: int, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the frames of the newest segment listed. A trailer means that a newer one exists."""
    name = frames.file_name(frames.SEGMENT, first)
    for offset, payload in frames.read_frames(disk, name, start):
        if not payload:
            successor = frames.file_name(frames.SEGMENT, first + offset)
            if successor in disk.names():
                return  # the writer began the successor while this segment was being read
            raise end_mark.missing_segment(disk, successor, f"{name} ends by pointing to it")
        yield offset, payload


def _closed_payloads(
    disk: Disk, first: int, following: int, start: int
) -> Iterator[tuple[int, bytes]]:
    """The frames of a segment whose records must end exactly where its successor begins."""
    name, length = frames.file_name(frames.SEGMENT, first), following - first
    end = min(max(start, len(frames.FILE_HEADER)), disk.size(name))
    try:
        for offset, payload in frames.read_frames(disk, name, start):
            if not payload or offset >= length:
                break
            yield offset, payload
            end = offset + frames.FRAME_HEADER_BYTES + len(payload)
    except frames.TornWriteError as torn:
        if torn.offset != length:
            raise JournalError(f"{torn}, with later files after it") from None
    if end != length:
        raise JournalError(
            f"records are missing after {disk.describe(name)} at offset {end}:"
            f" the next file is {frames.file_name(frames.SEGMENT, following)}"
        )
    # A crash may have left any first part of the trailer, or zeros in its place.
    rest = disk.read(name, length, len(frames.TRAILER) + 1)
    if not frames.TRAILER.startswith(rest.rstrip(b"\0")):
        raise JournalError(f"damaged trailer in {disk.describe(name)} at offset {length}")


def decode(
    decoder: msgspec.msgpack.Decoder[T], payload: bytes, disk: Disk, name: str, offset: int
) -> T:
    try:
        return decoder.decode(payload)
    except PAYLOAD_ERRORS as error:
        raise unreadable(disk, name, offset, error) from None


def unreadable(disk: Disk, name: str, offset: int, error: Exception) -> JournalError:
    """The error for a frame with good checksums whose payload this release cannot decode."""
    return JournalError(
        f"cannot read the record in {disk.describe(name)} at offset {offset};"
        f" a later release may have written it ({str(error)[:200]})"
    )


def locate(disk: Disk, position: int) -> tuple[str, int]:
    """The segment that holds a position, and the offset in it."""
    first = max(start for start in frames.positions(disk, frames.SEGMENT) if start <= position)
    return frames.file_name(frames.SEGMENT, first), position - first
