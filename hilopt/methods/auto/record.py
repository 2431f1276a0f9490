"""All that `auto` remembers: a bounded table of results, and the trials still out."""

import numpy as np
from pydantic import Field

from hilopt.methods.base import Observation
from hilopt.methods.state import State, StoredArray

CAPACITY = 200


class Record(State):
    points: StoredArray
    costs: StoredArray  # NaN where there is none
    tripped: StoredArray
    times: StoredArray
    constrained: StoredArray
    clock: int = 0  # trials told, imported ones apart
    asked: int = 0
    pending: dict[int, StoredArray] = Field(default_factory=dict)
    centre: StoredArray | None = None
    hyper: dict[int, StoredArray] = Field(default_factory=dict)

    def add(self, seen: Observation) -> None:
        self.pending.pop(seen.trial, None)
        self.clock += not seen.imported
        values = seen.constrained or [np.nan] * self.constrained.shape[1]
        cost = np.nan if seen.cost is None or seen.tripped else seen.cost
        self.points = np.vstack([self.points, seen.point])[-CAPACITY:]
        self.costs = np.append(self.costs, cost)[-CAPACITY:]
        self.tripped = np.append(self.tripped, seen.tripped)[-CAPACITY:]
        self.times = np.append(self.times, self.clock)[-CAPACITY:]
        self.constrained = np.vstack([self.constrained, values])[-CAPACITY:]


def blank(dim: int, constraints: int) -> Record:
    return Record(
        points=np.empty((0, dim)),
        costs=np.empty(0),
        tripped=np.empty(0),
        times=np.empty(0),
        constrained=np.empty((0, constraints)),
    )
