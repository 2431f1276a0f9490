"""A recorded response: signals over time, sampled evenly or not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trace:
    """`time` is in seconds and never falls. NaN in a signal means "not sampled at that time"."""

    time: Array
    signals: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.time)
