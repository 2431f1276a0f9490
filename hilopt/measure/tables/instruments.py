"""Instruments whose files do not name their columns."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hilopt.measure.numbers import read_number
from hilopt.measure.tables.sheet import Row, Sheet

_TEKTRONIX_BLOCK = 6  # a setting's name, value and unit, the time, the voltage, a blank


def named_columns(sheet: Sheet) -> Sheet:
    """Tektronix TDS and TBS scopes write their settings beside the samples, with no heading."""
    head = [cells for _, cells in islice(sheet.rows(0), 30)]
    first = head[0] if head else []
    if len(first) < 5 or first[0] != "Record Length" or read_number(first[3], ".") is None:
        return sheet
    settings = {cells[0]: cells for cells in head if len(cells) >= len(first)}
    headings = [""] * len(first)
    for start in range(0, len(first) - 4, _TEKTRONIX_BLOCK):
        channel = settings["Source"][start + 1] if "Source" in settings else "CH1"
        headings[start + 3 : start + 5] = "Time (s)", channel

    def rows(_: int) -> Iterator[Row]:
        yield 0, headings
        yield from sheet.rows(1)

    return replace(sheet, rows=rows)
