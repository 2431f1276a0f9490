"""All that `auto` remembers: a bounded table of results, the trials still out, the last fit."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hilopt.methods.auto.geometry import distances
from hilopt.methods.base import Observation, Problem
from hilopt.methods.state import Array, State, StoredArray

Mask = NDArray[np.bool_]
LARGEST = 1e300  # differences of costs must not overflow
COST, TRIPPED, TIME, POINT = range(4)  # the table's columns; constrained values follow the point


def capacity(dim: int) -> int:
    return min(140 + 10 * dim, 400)


class Record(State):
    """The table's columns and the order within `settings` are part of the stored format."""

    dim: int
    table: StoredArray  # a row for each result, oldest first
    pending: dict[int, StoredArray] = Field(default_factory=dict)
    asked: int = 0  # with the recipe's seed, it seeds the next proposal
    spent: int = 0  # trials that used the rig: the budget's measure, and the clock of the drift
    started: bool = False  # the start has been asked or learnt
    unfitted: int = 0  # results since the last fit
    centre: StoredArray | None = None  # the best point by the last fit
    settings: dict[str, StoredArray] = Field(default_factory=dict)  # that fit's, by model

    @classmethod
    def of(cls, problem: Problem, history: Sequence[Observation] = ()) -> Self:
        width = POINT + problem.dim + len(problem.constraints)
        record = cls(dim=problem.dim, table=np.empty((0, width)), unfitted=len(history))
        record.table = np.array([record._row(seen) for seen in history]).reshape(-1, width)
        record.started = bool(record.at(problem.start).any())
        if len(history) > capacity(problem.dim):
            record._keep(record._remoteness(), problem)
        return record

    @property
    def points(self) -> Array:
        return self.table[:, POINT : POINT + self.dim]

    @property
    def costs(self) -> Array:
        """NaN for a trial that tripped or was skipped."""
        return self.table[:, COST]

    @property
    def measured(self) -> Mask:
        return ~np.isnan(self.costs)

    @property
    def tripped(self) -> Mask:
        return self.table[:, TRIPPED] > 0

    @property
    def times(self) -> Array:
        return self.table[:, TIME]

    @property
    def constrained(self) -> Array:
        return self.table[:, POINT + self.dim :]

    @property
    def awaited(self) -> Array:
        return np.array([*self.pending.values()]).reshape(-1, self.dim)

    def at(self, point: Array) -> Mask:
        """The rows at this point, but for rounding."""
        return np.asarray(np.abs(self.points - point).max(axis=1) < 1e-5)

    def add(self, seen: Observation, problem: Problem) -> None:
        self.pending.pop(seen.trial, None)
        self.table = np.vstack([self.table, self._row(seen)])
        self.started |= bool(self.at(problem.start)[-1])
        self.unfitted += 1
        if len(self.table) > capacity(self.dim):
            self._keep(-np.arange(len(self.table), dtype=float), problem)

    def _row(self, seen: Observation) -> Array:
        self.spent += not seen.imported and (seen.tripped or seen.cost is not None)
        cost = np.nan if seen.cost is None or seen.tripped else seen.cost
        row = np.full(self.table.shape[1], np.nan)
        known = [cost, seen.tripped, self.spent, *np.clip(seen.point, -10, 10), *seen.constrained]
        row[: len(known)] = known
        return np.asarray(np.clip(row, -LARGEST, LARGEST))

    def _keep(self, dispensable: Array, problem: Problem) -> None:
        """Cut the table to size, sparing the latest costs and trips and the start's readings."""
        room = capacity(self.dim)
        for spared, most in (
            (self.measured, room // 2),
            (self.tripped, room // 5),
            (self.at(problem.start), 3),
        ):
            dispensable[np.flatnonzero(spared)[-most:]] = -np.inf
        self.table = self.table[np.sort(dispensable.argsort(kind="stable")[:room])]

    def _remoteness(self) -> Array:
        """Each row's distance from the most typical of the lowest readings."""
        lowest = self.points[self.costs.argsort(kind="stable")[:9]]
        typical = lowest[distances(lowest, lowest).sum(axis=1).argmin()]
        return distances(self.points, typical[None])[:, 0]
