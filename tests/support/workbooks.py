"""Small .xlsx workbooks for tests."""

import io
import zipfile

from openpyxl import Workbook


def workbook(rows, change=None):
    """`change` is called with the worksheet before the workbook is saved."""
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if change:
        change(book.active)
    book.save(file)
    return file.getvalue()


def edited(data, old, new, part="xl/worksheets/sheet1.xml"):
    """The workbook with some of its XML replaced, as another program would have written it."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert old in source.read(part), source.read(part)
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(name, content.replace(old, new, 1) if name == part else content)
    return file.getvalue()
