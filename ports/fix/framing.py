"""Where one message ends and the next begins: 8=FIX..., 9=length, the body, 10=checksum."""

from typing import Final

from librt.strings import BytesWriter, read_i64_le
from mypy_extensions import i64

from ports.fix.values import SOH, checksum, read_int

BEGIN_STRING: Final = "FIX.4.2"
HEAD: Final = b"8=FIX.4.2\x019="
TRAILER_BYTES: Final = 7

# The results of `frame_end` when it finds no whole, valid message.
INCOMPLETE: Final = 0
GARBLED: Final = -1
TOO_LARGE: Final = -2

_START: Final = b"8=FIX"
_OUR_START: Final[i64] = read_i64_le(HEAD, 0)
_LONGEST_FIELD: Final = 24  # bytes in BeginString or BodyLength
_HEADS: Final = [b"%b%d\x01" % (HEAD, length) for length in range(1000)]
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]


def frame_end(data: bytes, start: i64, limit: i64) -> i64:
    """Return the end of the message at `start`, or else INCOMPLETE, GARBLED or TOO_LARGE."""
    end = _stated_end(data, start)
    if end <= 0:
        return end
    if end - start > limit:
        return TOO_LARGE
    if end > len(data):
        return INCOMPLETE
    trailer = end - TRAILER_BYTES
    if data[trailer - 1] != SOH or data[trailer + 2] != ord("=") or data[end - 1] != SOH:
        return GARBLED
    if data[trailer] != ord("1") or data[trailer + 1] != ord("0"):
        return GARBLED
    if read_int(data, trailer + 3, end - 1) != checksum(data, start, trailer):
        return GARBLED
    return end


def _stated_end(data: bytes, start: i64) -> i64:
    if start + 8 <= len(data) and read_i64_le(data, start) == _OUR_START:
        first = _field_end(data, start + 8)
    elif _START.startswith(data[start : start + len(_START)]):
        first = _field_end(data, start)
    else:
        return GARBLED
    second = _field_end(data, first + 1) if first > 0 else first
    if second <= 0:
        return second
    length = read_int(data, first + 3, second)
    if length < 0 or data[first + 1] != ord("9") or data[first + 2] != ord("="):
        return GARBLED
    return second + 1 + length + TRAILER_BYTES


def _field_end(data: bytes, start: i64) -> i64:
    size: i64 = len(data)
    at = start
    while at < size:
        if data[at] == SOH:
            return at
        if at - start > _LONGEST_FIELD:
            return GARBLED
        at += 1
    return INCOMPLETE


def skip_garbled(data: bytes, start: i64, limit: i64) -> i64:
    """Return where to resume after a garbled message, or INCOMPLETE if more bytes are needed.

    As in other FIX engines, a message that states a BodyLength is skipped up to the first CheckSum
    at or after that length, so that text inside it is not mistaken for a message.
    """
    stated = _stated_end(data, start)
    if stated > 0:
        trailer = data.find(b"\x0110=", stated - TRAILER_BYTES - 1, start + limit)
        end = data.find(b"\x01", trailer + 1, start + limit) if trailer >= 0 else -1
        if end >= 0:
            return end + 1
        return INCOMPLETE if len(data) - start < limit else start + limit
    following = data.find(_START, start + 1)
    if following >= 0:
        return following
    # The last few bytes may be the first of the next message.
    return max(int(start) + 1, len(data) - len(_START) + 1)


def write_frame(out: BytesWriter, body: bytes) -> None:
    length: i64 = len(body)
    head = _HEADS[length] if length < len(_HEADS) else b"%b%d\x01" % (HEAD, length)
    out.write(head)
    out.write(body)
    out.write(_TRAILERS[(checksum(head, 0, len(head)) + checksum(body, 0, length)) & 255])


def split_frames(data: bytes) -> list[bytes]:
    """Split the output of `write_frame` into its messages."""
    frames = []
    start: i64 = 0
    while (end := _stated_end(data, start)) > 0:
        frames.append(data[start:end])
        start = end
    return frames
