"""A file's sheets. Its kind is told from its content, since extensions mislead."""

import os

from hilopt.errors import InputError
from hilopt.measure.tables.delimited import delimited_sheets
from hilopt.measure.tables.records import record_sheets
from hilopt.measure.tables.sheet import MAX_BYTES, Sheet, too_large
from hilopt.measure.text import decode_leniently

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def open_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    """Every way to read the file, the likeliest first."""
    source = os.fspath(path)
    data = _read(source)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{source}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(_ZIP):
        from hilopt.measure.tables.workbook import workbook_sheets

        return workbook_sheets(data, source)
    text = decode_leniently(data, source)
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty; save or export it again")
    return record_sheets(text, source) or delimited_sheets(text, source)


def _read(source: str) -> bytes:
    try:
        with open(source, "rb") as file:
            # A pipe has no size, so the read is bounded as well.
            oversized = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if oversized else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{source}: no such file; check its name and folder") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    if oversized or len(data) > MAX_BYTES:
        raise too_large(source, MAX_BYTES, "bytes")
    return data
