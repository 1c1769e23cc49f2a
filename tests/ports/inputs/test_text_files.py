import codecs
import gzip

import pytest

from exchange.model.errors import InputError
from ports.inputs.text_files import MAX_BYTES, MAX_LINE, decode, open_bytes, read_lines, read_text

TEXT = "# café\nACME\n"
SAVED = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 with no mark": TEXT.encode("utf-16-le"),
    "utf-16 big-endian with no mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "gzipped utf-16": gzip.compress(TEXT.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("how", SAVED)
def test_text_reads_the_same_however_it_was_saved(tmp_path, how):
    path = tmp_path / "list.txt"
    path.write_bytes(SAVED[how])
    assert read_text(path) == TEXT
    with open_bytes(path) as raw:
        assert list(read_lines(raw, "list.txt")) == TEXT.splitlines()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "save it as CSV"),
        (gzip.compress(b"ACME\n" * 99, mtime=0)[:-9], "cut short"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"\x7fELF\0\0\0", "not a text file"),
    ],
    ids=["workbook", "cut gzip", "cut utf-16", "binary"],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=f"^upload: .*{cause}"):
        decode(data, "upload")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)


def test_sizes_are_bounded_once_unpacked(tmp_path):
    with pytest.raises(InputError, match="limit of 64 MB"):
        decode(gzip.compress(b"A" * (MAX_BYTES + 1), 1), "upload")
    path = tmp_path / "long"
    path.write_bytes(b"A" * 2 * MAX_LINE)
    with open_bytes(path) as raw, pytest.raises(InputError, match="a line is longer"):
        list(read_lines(raw, "long"))
