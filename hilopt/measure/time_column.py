"""The time of a recorded trace, in seconds, however the file gives it."""

import re
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from hilopt.errors import InputError
from hilopt.measure.numbers import parse_number
from hilopt.measure.tables.header import Wanted
from hilopt.measure.tables.headings import key, seconds_in, split_heading
from hilopt.measure.tables.table import Column, Table
from hilopt.measure.tables.timestamps import elapsed, is_timestamp
from hilopt.measure.tables.values import NumberReader
from hilopt.measure.trace import Array

# In the order of preference, where a file has several.
_NAMES = (
    *("time", "t", "elapsed time", "elapsed", "relative time", "zeit", "temps", "tiempo", "tempo"),
    *("x-axis", "x_value", "seconds", "second", "secs", "sec", "millis", "ms", "micros"),
    *("timestamp", "datetime", "date/time", "date"),
)
_FINER_NAMES = ("ms", "msec", "millis", "milliseconds", "micros", "elapsed time", "elapsed")
_FEWEST_SECONDS = 30  # of a clock that is slower than the samples
_SCOPE_NAMES = ("x", "source")  # Rigol's and Siglent's: the row below must confirm them
_STATED_UNIT = re.compile(
    r"(?:(?:^\W*|\b(?:horizontal|time|x)[ _-]?)units?\W+|\b(?:time|t) in )(\w+)", re.I | re.M
)
_CURE = 'name the time column in the recipe with [signals] time = "NAME"'


def wanted_time(name: str) -> Wanted:
    """A name of the user's own is taken at its word; a usual one stands for all of them."""
    return Wanted(name, _NAMES + _SCOPE_NAMES if _is_usual(name) else (), _CURE)


def _is_usual(name: str) -> bool:
    return key(name) in map(key, _NAMES)


def find_time(table: Table, name: str, taken: Collection[Column | None]) -> Column:
    # Unless the recipe's own spelling is there, `Time` goes before `T`, which may be a temperature.
    exact = any(name in (column.heading, column.name) for column in table.columns)
    if column := table.find(*([name] if exact or not _is_usual(name) else _NAMES), taken=taken):
        return column
    column = table.find(*_SCOPE_NAMES, taken=taken)
    if column and (seconds_in(column.unit) or table.find("Increment")):
        return column
    raise InputError(f"{table.header.sheet.place(table.header.line)}: no time column; {_CURE}")


def read_time(table: Table, column: Column, reader: NumberReader) -> Array:
    if any(map(is_timestamp, column.cells[:2].tolist())):
        return _refined(table, column, elapsed(column.cells.tolist(), table.place), reader)
    values = reader.read(column, strict=True)
    blank = np.flatnonzero(np.isnan(values.numbers))
    if len(blank) == len(values.numbers) and (interval := _setting(table, "Delta_X")):  # LabVIEW's
        return np.arange(len(blank), dtype=float) * _number(table, interval)
    if blank.size:
        raise InputError(f"{table.place(blank[0])}: no time; fill it in or delete the row")
    increment = table.find("Increment")
    if increment and increment.labels and not seconds_in(values.unit):
        return values.numbers * _number(table, increment.labels[0])  # Rigol numbers its samples
    size = _unit(table, column, values.unit) or _plain_seconds(table, column, values.numbers)
    with np.errstate(over="ignore"):
        return values.numbers * size.numerator / size.denominator


def _refined(table: Table, column: Column, clock: Array, reader: NumberReader) -> Array:
    """A clock of whole seconds cannot time faster samples, but loggers add a column that can."""
    if (clock % 1).any() or np.diff(clock).all():
        return clock
    finer = table.find(*_FINER_NAMES, taken=[column])
    if finer and not is_timestamp(str(finer.cells[0])):
        time = read_time(table, finer, reader)
        within_second = time.max() < 1 <= np.ptp(clock) and (np.diff(time) < 0).any()
        return np.round(clock + time - time[0], 9) if within_second else time
    if len(np.unique(clock)) < min(_FEWEST_SECONDS, len(clock) / 3):
        raise InputError(
            f"{table.place(0)}: {column.heading!r} has whole seconds only, too coarse for "
            f"{len(clock):,} samples in {np.ptp(clock):g} s; save the time with its fractions"
        )
    return clock


def _unit(table: Table, column: Column, unit: str) -> Fraction | None:
    if not unit or (_is_usual(unit) and not seconds_in(unit)):
        return _implied_unit(table, column)
    if size := seconds_in(unit):
        return size
    raise InputError(
        f"{table.header.sheet.place(table.header.line)}: {unit[:40]!r} under {column.heading!r} "
        f"is no unit of time; write s, ms, us, ns, min or h, or {_CURE}"
    )


def _implied_unit(table: Table, column: Column) -> Fraction | None:
    """From a name such as `millis`, the cell above the name, or a line of the preamble."""
    preamble = [cells for _, cells in table.header.preamble]
    index = table.columns.index(column)
    above = preamble[-1][index] if preamble and len(preamble[-1]) == len(table.columns) else ""
    stated = _STATED_UNIT.findall("\n".join(" ".join(cells) for cells in preamble))
    candidates = [column.name, split_heading(above.strip())[1] or above, *stated]
    return next(filter(None, map(seconds_in, candidates)), None)


def calendar_unit(heading: str, time: Array) -> str | None:
    """The likely unit of numbers that look like a spreadsheet's dates or Unix milliseconds."""
    dated = "date" in key(heading) or "stamp" in key(heading)
    if len(time) and 36_000 < time[0] < 60_000 and np.ptp(time) < (2 if dated else 0.2):
        return "d"
    return "ms" if len(time) and time[0] > 1e11 else None


def _plain_seconds(table: Table, column: Column, numbers: Array) -> Fraction:
    if unit := calendar_unit(column.heading, numbers):
        raise InputError(
            f"{table.place(0)}: the time {column.cells[0]} may be a date and not seconds; put its "
            f"unit in the heading, as in '{column.heading} ({unit})' or '{column.heading} (s)'"
        )
    return Fraction(1)


def _setting(table: Table, name: str) -> str | None:
    rows = (cells for _, cells in table.header.preamble)
    return next((cells[1] for cells in rows if cells[0] == name and len(cells) > 1), None)


def _number(table: Table, text: str) -> float:
    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"{table.source}: the sample interval {error}") from None
