"""The one place where a user's text file is decoded, however it was saved."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Final

from exchange.model.errors import InputError

MAX_BYTES: Final = 64 * 1024 * 1024  # the unpacked size of a file that is read whole
MAX_LINE: Final = 64 * 1024  # the length of a line in a file that is read line by line

_GZIP: Final = b"\x1f\x8b"
_BYTE_ORDER_MARKS: Final = (  # UTF-32 comes first, because its LE mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK: Final = 16 * 1024  # characters
# Matches the rest of a line that is not UTF-8, and what follows up to a possible UTF-8 lead byte.
_LEGACY_RUN: Final = re.compile(rb"[^\r\n]*+[^\xc2-\xf4]*+")
_NOT_TEXT: Final = {
    b"BZh91AY&": "a bzip2 archive; unpack it",
    b"\xfd7zXZ": "an xz archive; unpack it",
    _GZIP: "gzipped twice; unpack it",
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, .xls or encrypted; save it as CSV or plain .xlsx",
    b"%PDF-": "a PDF, not text",
}


def read_text(path: Path | str) -> str:
    """Return the file's text, unpacked, without a byte-order mark and with line ends normalised."""
    with _as_input_errors(str(path)), Path(path).open("rb") as raw:
        return _read_whole(raw, str(path))


def decode(data: bytes, name: str) -> str:
    """As `read_text`, for bytes that are already in memory."""
    with _as_input_errors(name):
        return _read_whole(io.BufferedReader(io.BytesIO(data)), name)


def read_lines(raw: io.BufferedReader, name: str) -> Iterator[str]:
    """Yield the lines of a file too large for memory. `raw.tell()` gives the progress."""
    with _as_input_errors(name), _as_text(raw, name) as text:
        while line := text.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{name}: a line is longer than {MAX_LINE:,} characters")
            yield line.lstrip("\ufeff").rstrip("\n\x1a")


def read_chunks(raw: io.BufferedReader, name: str, most: int) -> Iterator[str]:
    """Yield the text in chunks, so that a caller can refuse a file before it is all unpacked."""
    size = 0
    with _as_input_errors(name), _as_text(raw, name) as text:
        while chunk := text.read(_CHUNK):
            size += len(chunk)
            if size > most:
                raise InputError(f"{name}: larger than the limit of {most >> 20} MB")
            if "\0" in chunk:
                raise InputError(f"{name}: not a text file; save it as UTF-8")
            yield chunk


def open_bytes(path: Path) -> io.BufferedReader:
    with _as_input_errors(str(path)):
        return path.open("rb")


def _read_whole(raw: io.BufferedReader, name: str) -> str:
    text = "".join(read_chunks(raw, name, MAX_BYTES))
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS ended files with Ctrl-Z


def _as_text(raw: io.BufferedReader, name: str) -> IO[str]:
    stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
    head = stream.peek(8)[:8]
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{name}: this is {what}")
    return io.TextIOWrapper(stream, _encoding(head), errors="gatebook-legacy")


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero half of each ASCII character.
    if head[1:2] == b"\0" and head[:1] != b"\0":
        return "utf-16-le"
    if head[:1] == b"\0" and head[1:2] not in (b"", b"\0"):
        return "utf-16-be"
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252.

    A wrong guess is harmless: names, symbols and numbers are ASCII, so only comments and
    descriptions can be affected.
    """
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    # A call for each byte would make a large file slow to read.
    run = _LEGACY_RUN.match(error.object, error.start)
    assert run is not None
    return run[0].decode("cp1252", "replace"), run.end()


codecs.register_error("gatebook-legacy", _as_windows_1252)


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{name}: the gzip data is damaged or cut short") from None
    except UnicodeError:
        raise InputError(f"{name}: the text is damaged or cut short; save it as UTF-8") from None
    except OSError as error:
        raise InputError(f"{name}: {(error.strerror or str(error)).lower()}") from None
