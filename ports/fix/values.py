"""FIX's numbers, times and checksum, read from and written to bytes."""

import time
from typing import Final

from librt.strings import BytesWriter, read_i64_le
from mypy_extensions import i64, u8

SOH: Final = 1
INVALID: Final = -1
SECOND: Final = 1_000_000_000
CLOCK_TOLERANCE: Final = 120 * SECOND  # between a SendingTime and our clock

_ZERO: Final = 48
_POINT: Final = 46
_DOLLAR: Final = 10_000
_LARGEST: Final = 10**17  # one more digit still fits an i64, which overflows silently
_LAST_YEAR: Final = 2100  # later times are read as in this year, to stay within an i64
_MONTH_DAYS: Final = bytes((0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31))
_BASE_36: Final = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_EVEN_BYTES: Final = 0x00FF00FF00FF00FF


def read_int(data: bytes, start: i64, end: i64) -> i64:
    """Read an unsigned integer. Return INVALID unless every byte is a digit."""
    if start >= end:
        return INVALID
    number: i64 = 0
    while start < end:
        digit: i64 = data[start]
        digit -= _ZERO
        if digit < 0 or digit > 9 or number >= _LARGEST:
            return INVALID
        number = number * 10 + digit
        start += 1
    return number


def read_decimal(data: bytes, start: i64, end: i64) -> i64:
    """Read a decimal in ten-thousandths. INVALID if signed, too fine, too large or malformed."""
    point = start
    while point < end and data[point] != _POINT:
        point += 1
    whole = read_int(data, start, point)
    if point == start and end - point > 1:  # as in .25
        whole = 0
    if whole < 0 or whole >= _LARGEST // _DOLLAR:
        return INVALID
    number = whole * _DOLLAR
    worth: i64 = _DOLLAR
    while (point := point + 1) < end:
        digit: i64 = data[point]
        digit -= _ZERO
        worth //= 10
        if digit < 0 or digit > 9 or (digit and not worth):
            return INVALID
        number += digit * worth
    return number


def read_time(data: bytes, start: i64, end: i64) -> i64:
    """YYYYMMDD-HH:MM:SS, with up to nine decimals, as nanoseconds above zero; or INVALID."""
    decimals = end - start - 18
    if decimals < -1 or decimals == 0 or decimals > 9:
        return INVALID
    if data[start + 8] != ord("-") or data[start + 11] != ord(":") or data[start + 14] != ord(":"):
        return INVALID
    days = _days_since_1970(read_int(data, start, start + 8))
    hour = read_int(data, start + 9, start + 11)
    minute = read_int(data, start + 12, start + 14)
    second = read_int(data, start + 15, start + 17)
    if days < 0 or not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return INVALID
    fraction: i64 = 0
    if decimals > 0:
        fraction = read_int(data, start + 18, end)
        if fraction < 0 or data[start + 17] != _POINT:
            return INVALID
        for _ in range(decimals, 9):
            fraction *= 10
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND + fraction or 1


class TimeReader:
    """`read_time` for times that repeat: the last one is remembered by its bytes."""

    def __init__(self) -> None:
        self._length: i64 = 0
        self._head: i64 = 0
        self._middle: i64 = 0
        self._tail: i64 = 0
        self._time: i64 = INVALID

    def read(self, data: bytes, start: i64, end: i64) -> i64:
        length = end - start
        if length < 16 or length > 24:  # three words would not cover it
            return read_time(data, start, end)
        head, middle = read_i64_le(data, start), read_i64_le(data, start + 8)
        tail = read_i64_le(data, end - 8)
        same = length == self._length and head == self._head
        if not (same and middle == self._middle and tail == self._tail):
            self._length, self._head, self._middle, self._tail = length, head, middle, tail
            self._time = read_time(data, start, end)
        return self._time


def _days_since_1970(date: i64) -> i64:
    year, month, day = date // 10_000, date // 100 % 100, date % 100
    if date < 0 or month < 1 or month > 12 or day < 1:
        return INVALID
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if day > _MONTH_DAYS[month] and not (leap and month == 2 and day == 29):
        return INVALID
    if year < 1970:
        return 0
    if year > _LAST_YEAR:
        year = _LAST_YEAR
    if month < 3:  # years start in March, so that a leap day is a year's last
        year, month = year - 1, month + 12
    leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * (month - 3) + 2) // 5 + day - 719_469


def checksum(data: bytes, start: i64, end: i64) -> i64:
    """The bytes' sum modulo 256, taken eight at a time in four lanes of sixteen bits."""
    lanes: i64 = 0
    while start + 8 <= end:
        word = read_i64_le(data, start)
        lanes = (lanes + (word & _EVEN_BYTES) + (word >> 8 & _EVEN_BYTES)) & _EVEN_BYTES
        start += 8
    total = lanes + (lanes >> 16) + (lanes >> 32) + (lanes >> 48)
    while start < end:
        total += data[start]
        start += 1
    return total & 255


def write_int(out: BytesWriter, number: i64) -> None:
    if number >= 10:
        if number >= 100:
            write_int(out, number // 100)
        out.append(_BASE_36[number // 10 % 10])
    out.append(_BASE_36[number % 10])


def write_base36(out: BytesWriter, number: i64, width: i64) -> None:
    """Padded with zeros to at least `width`."""
    if number >= 36 or width > 1:
        write_base36(out, number // 36, width - 1)
    out.append(_BASE_36[number % 36])


def write_price(out: BytesWriter, price: i64) -> None:
    """Dollars with two decimals, or with four where two would not do."""
    write_int(out, price // _DOLLAR)
    out.append(_POINT)
    out.append(_BASE_36[price // 1000 % 10])
    out.append(_BASE_36[price // 100 % 10])
    if price % 100:
        out.append(_BASE_36[price // 10 % 10])
        out.append(_BASE_36[price % 10])


def write_text(out: BytesWriter, text: str) -> None:
    """Write text as one field: "?" replaces a character that FIX cannot carry, and "" is NONE."""
    length: i64 = len(text)
    if not length:
        out.write(b"NONE")
    for at in range(length):
        code: i64 = ord(text[at])
        if 32 <= code < 256:
            out.append(u8(code))
        else:
            out.write(b"?")


class TimestampWriter:
    """Writes UTC timestamps to the millisecond, remembering the last second's text."""

    def __init__(self) -> None:
        self._second: i64 = INVALID
        self._text = b""

    def write(self, out: BytesWriter, nanoseconds: i64) -> None:
        second = nanoseconds // SECOND
        if second != self._second:
            self._second = second
            self._text = time.strftime("%Y%m%d-%H:%M:%S.", time.gmtime(second)).encode()
        out.write(self._text)
        milliseconds = nanoseconds // 1_000_000
        out.append(_BASE_36[milliseconds // 100 % 10])
        out.append(_BASE_36[milliseconds // 10 % 10])
        out.append(_BASE_36[milliseconds % 10])

    def text(self, nanoseconds: i64) -> str:
        out = BytesWriter()
        self.write(out, nanoseconds)
        return out.getvalue().decode()
