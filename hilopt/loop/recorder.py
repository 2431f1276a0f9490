"""Samples kept as columns while they arrive: eight bytes a value, where a dict takes a hundred."""

import math
from array import array

import numpy as np

from hilopt.errors import RigFault
from hilopt.loop.rig import Sample
from hilopt.measure.trace import Trace

MAX_VALUES = 50_000_000


class Recorder:
    def __init__(self, time_name: str) -> None:
        self._time_name = time_name
        self._columns: dict[str, array[float]] = {}
        self.count = 0

    def add(self, sample: Sample) -> None:
        for name, value in sample.items():
            column = self._columns.get(name)
            if column is None or len(column) < self.count:
                column = self._padded(name)
            column.append(value)
        self.count += 1
        if self.count * len(self._columns) > MAX_VALUES:
            raise RigFault(
                f"over {MAX_VALUES:,} values in one interval; send fewer samples or signals"
            )

    def _padded(self, name: str) -> "array[float]":
        column = self._columns.setdefault(name, array("d"))
        column.extend(array("d", [math.nan]) * (self.count - len(column)))
        return column

    def trace(self) -> Trace:
        """A value that is absent or infinite counts as not sampled."""
        time = self._padded(self._time_name)
        names = [name for name in self._columns if name != self._time_name]
        columns = ((name, np.array(self._padded(name))) for name in names)
        return Trace(time, {name: np.where(np.isinf(c), np.nan, c) for name, c in columns})
