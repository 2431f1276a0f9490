"""Named columns of text cells, with the line that each row came from."""

import os
import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilopt.errors import InputError
from hilopt.measure.tables.files import open_sheets
from hilopt.measure.tables.header import (
    MAX_LABEL_ROWS,
    Header,
    Wanted,
    find_header,
    is_data,
    uncommented,
)
from hilopt.measure.tables.headings import key, seconds_in, split_heading
from hilopt.measure.tables.sheet import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Row, too_large

Cells = NDArray[Any]  # of numpy's compact strings

_BLOCK = 20_000  # cells
_SPLIT_CURE = (
    "a decimal comma may have split a number: write 1.5 for 1,5, quote text with commas, "
    "and give every row a cell for each name"
)
_COMMENT = re.compile(r"\s*(#|%|//|```|\*\*\*)")
_NO_NUMBER = re.compile(r"\s*((?i:[+-]?(nan|inf)|n/a)|#[A-Z/0]+[!?]?)\s*")
_EXTREMES = {"min", "max", "minimum", "maximum"}
_SUMMARIES = {*_EXTREMES, "mean", "average", "avg", "median", "sum", "total", "std", "stdev"}
NOTE_NAMES = ("note", "notes", "comment", "comments", "remark", "remarks")


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    labels: tuple[str, ...]  # its cells between the heading and the data, where units go
    cells: Cells

    @property
    def name(self) -> str:
        return split_heading(self.heading)[0]

    @property
    def unit(self) -> str:
        """From the heading, or else from a row of units."""
        labels = [
            split_heading(text)[1] if text[-1:] in (")", "]") else text.removeprefix("in ")
            for text in self.labels
        ]
        # A row of descriptions may stand beside the row of units.
        units = [split_heading(self.heading)[1], *filter(seconds_in, labels), *reversed(labels)]
        return next((unit for unit in units if unit.strip("-–—:= ")), "")


@dataclass(frozen=True, eq=False)
class Table:
    header: Header
    columns: list[Column]
    lines: NDArray[np.intc]
    widths: NDArray[np.intc]  # how many cells each row had

    @property
    def source(self) -> str:
        return self.header.sheet.source

    def place(self, row: int | np.integer[Any]) -> str:
        return self.header.sheet.place(int(self.lines[row]))

    def find(self, *names: str, taken: Collection[Column | None] = ()) -> Column | None:
        """The column of the first of these names that has one. Exact spellings come first."""
        free = [column for column in self.columns if column.heading and column not in taken]
        for name in names:
            matches = (
                [c for c in free if c.heading == name]
                or [c for c in free if c.name == name]
                or [c for c in free if key(c.heading) == key(name)]
                or [c for c in free if key(c.name) == key(name)]
            )
            if rival := next((c for c in matches[1:] if (c.cells != matches[0].cells).any()), None):
                raise InputError(
                    f"{self.header.sheet.place(self.header.line)}: two columns could be {name!r}: "
                    f"{matches[0].heading!r} and {rival.heading!r}; rename one"
                )
            if matches:
                return matches[0]
        return None


def read_table(
    path: str | os.PathLike[str], wanted: Sequence[Wanted], max_rows: int = MAX_ROWS
) -> Table:
    """The table under the row that names the `wanted` columns. It has at least one row."""
    header = find_header(open_sheets(path), wanted, os.fspath(path))
    sheet = header.sheet
    if len(header.headings) > MAX_COLUMNS:
        raise too_large(sheet.source, MAX_COLUMNS, "columns")
    rows = sheet.rows(header.line)
    next(rows)
    labels, comments, first = _labels(header, rows)
    header = replace(header, preamble=comments + header.preamble)
    blocks, lines, widths = _gather(header, _data_rows(header, chain([first], rows)), max_rows)
    columns = [
        Column(
            heading,
            tuple(row[index].strip() for row in labels if index < len(row)),
            np.concatenate([block[index :: len(header.headings)] for block in blocks]),
        )
        for index, heading in enumerate(header.headings)
    ]
    table = Table(header, columns, lines, widths)
    _refuse_split_numbers(table)
    _refuse_split_names(table)
    return table


def as_cells(texts: list[str]) -> Cells:
    return np.array(texts, dtype=np.dtypes.StringDType())


def _wanted_cells(header: Header, cells: list[str]) -> list[str]:
    return [cells[c] for columns in header.found.values() for c in columns if c < len(cells)]


def _holds_data(header: Header, cells: list[str]) -> bool:
    return any(is_data(cell) or _NO_NUMBER.fullmatch(cell) for cell in _wanted_cells(header, cells))


def _is_blank_or_comment(header: Header, cells: list[str]) -> bool:
    if not any(map(str.strip, _wanted_cells(header, cells))):
        return True
    if not _COMMENT.match(cells[0]):
        return False
    if not _holds_data(header, cells):
        return True
    # A note in the first column may begin with `#` too, and `#DIV/0!` is a spreadsheet's.
    leads = header.sheet.separator == " " or any(0 in found for found in header.found.values())
    return leads and (cells[0] + " ").startswith(("# ", "% ", "// "))


def _labels(header: Header, rows: Iterator[Row]) -> tuple[list[list[str]], list[Row], Row]:
    """The labels and the comments between the names and the data, and the first row of data."""
    labels: list[list[str]] = []
    comments: list[Row] = []
    for line, cells in rows:
        if _is_blank_or_comment(header, cells):
            words = uncommented(cells, header.sheet.separator) if cells else []
            if len(words) == len(header.headings) and any(
                seconds_in(w.strip("()[]")) for w in words
            ):
                labels.append(words)
            elif words and len(comments) < MAX_LABEL_ROWS:
                comments.append((line, cells))
            continue
        if _holds_data(header, cells) or header.line == 0 or len(labels) == MAX_LABEL_ROWS:
            return labels, comments, (line, cells)
        labels.append(cells)
    where = header.sheet.place(header.line)
    raise InputError(f"{where}: there are no numbers under these column names")


def _data_rows(header: Header, rows: Iterator[Row]) -> Iterator[Row]:
    """Without blank rows, comments, repeats of the names, and closing remarks or statistics."""
    lead = next(iter(header.found.values()))[0]
    names = [heading for heading in header.headings if heading]
    remarks: list[Row] = []
    above = None  # the first cell of the last row of data
    for row in rows:
        cells = row[1]
        if above is not None and cells and cells[0][:1].isalpha() and _is_summary(cells[0], above):
            remarks.append(row)
            continue
        plain = len(cells) > lead and cells[lead][:1].isdigit() and cells[0][:1] not in ("#", "%")
        if not plain:
            filled = [cell.strip() for cell in cells if cell.strip()]
            if filled == names or _is_blank_or_comment(header, cells):
                continue
            is_prose = len(filled) == 1 < len(names) or header.sheet.separator == " "
            if is_prose and not is_data(filled[0]) and not _holds_data(header, cells):
                remarks.append(row)
                continue
        if remarks:  # they were not the end, so they are rows like any other
            yield from remarks
            remarks.clear()
        above = cells[0]
        yield row


def _is_summary(label: str, above: str) -> bool:
    """In a column of names, `max` may be a trial's."""
    word = key(label).rstrip(":.")
    return word in _SUMMARIES and not (word in _EXTREMES and above[:1].isalpha())


def _gather(
    header: Header, rows: Iterator[Row], max_rows: int
) -> tuple[list[Cells], NDArray[np.intc], NDArray[np.intc]]:
    """Blocks of cells, row after row, and the line and width of each row."""
    width, sheet = len(header.headings), header.sheet
    blocks: list[Cells] = []
    block: list[str] = []
    lines, widths = array("i"), array("i")
    for line, cells in rows:
        lines.append(line)
        widths.append(len(cells))
        if len(cells) != width:
            if sheet.separator and "".join(cells[width:]).strip():
                raise _too_wide(header, line, len(cells))
            cells = cells[:width] + [""] * (width - len(cells))
        block += cells
        if len(block) >= _BLOCK:
            blocks.append(as_cells(block))
            block = []
            if len(lines) * width > MAX_CELLS:
                raise too_large(sheet.source, MAX_CELLS, "cells")
        if len(lines) > max_rows:
            raise too_large(sheet.source, max_rows, "rows")
    if not lines:
        raise InputError(f"{sheet.place(header.line)}: there are no numbers under these names")
    blocks.append(as_cells(block))
    return blocks, np.frombuffer(lines, np.intc), np.frombuffer(widths, np.intc)


def _refuse_split_numbers(table: Table) -> None:
    """A decimal comma can push a row into a last column that is blank, and so go unseen."""
    if table.header.sheet.separator != "," or len(table.columns) < 2:
        return
    widths, last = table.widths, table.columns[-1]
    beyond_names = widths > max(len(table.columns), widths.min())
    unusual = widths > np.median(widths)
    if not last.heading and np.mean(spilt := last.cells != "") <= 0.5:
        unusual |= spilt
    if key(last.heading) in NOTE_NAMES and (bare := np.strings.isdigit(last.cells)).sum() == 1:
        unusual |= bare & np.strings.isdigit(np.strings.lstrip(table.columns[-2].cells, "+- "))
    for row in np.flatnonzero(beyond_names | unusual):
        cells = [str(column.cells[row]) for column in table.columns]
        split = any(re.fullmatch(r"[+-]?\d+,\d+", f"{a},{b}") for a, b in pairwise(cells))
        if split and (beyond_names[row] or is_data(cells[-1])):
            raise InputError(f"{table.place(row)}: more numbers than in other rows; {_SPLIT_CURE}")


def _refuse_split_names(table: Table) -> None:
    """Between spaces, a name of two words moves all the names after it to the wrong columns."""
    header, widest = table.header, int(table.widths.max())
    if header.sheet.separator == " " and set(map(key, header.headings[widest:])) - {*NOTE_NAMES}:
        raise InputError(
            f"{header.sheet.place(header.line)}: {len(header.headings)} names above {widest} "
            "cells; quote any name that has a space in it, and delete names without a column"
        )


def _too_wide(header: Header, line: int, width: int) -> InputError:
    cure = (
        _SPLIT_CURE
        if header.sheet.separator == ","
        else "name every column, and quote text that holds the separator"
    )
    return InputError(
        f"{header.sheet.place(line)}: {width} cells under {len(header.headings)} names; {cure}"
    )
