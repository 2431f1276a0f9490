"""The coordinates that a published method computes in."""

from functools import cached_property

import numpy as np

from hilopt.methods.base import Problem
from hilopt.methods.state import Array

COARSE = 1e-4  # of the range; finer steps are as good as continuous


class Frame:
    """The unit box or, for a paper's exact form, the parameters' own units."""

    def __init__(self, problem: Problem, own_units: bool) -> None:
        self._problem = problem
        self._own_units = own_units

    def from_box(self, point: Array) -> Array:
        return self._problem.to_real(point) if self._own_units else point.copy()

    def to_box(self, x: Array) -> Array:
        inside = self.clip(x)
        return self._problem.to_unit(inside).clip(0, 1) if self._own_units else inside

    @cached_property
    def low(self) -> Array:
        return self.from_box(np.zeros(self._problem.dim))

    @cached_property
    def high(self) -> Array:
        return self.from_box(np.ones(self._problem.dim))

    def clip(self, x: Array) -> Array:
        inside: Array = np.minimum(np.maximum(x, self.low), self.high)
        return inside

    def snap(self, x: Array) -> Array:
        return self.from_box(self._problem.snap(self.to_box(x)))

    def length(self, share: float) -> float:
        """This share of the narrowest range."""
        return share * float((self.high - self.low).min()) if self._own_units else share

    def spacing(self, x: Array) -> Array:
        """The distance from x to the next value that can be set, along each parameter."""
        p = self._problem
        if not self._own_units and p.resolution.max() < COARSE:
            return p.resolution
        grid = p.to_real(p.start + p.resolution) - p.to_real(p.start)
        if self._own_units:
            return grid
        # On a log scale, equal steps grow in the box towards the low end.
        return np.where(p.resolution < COARSE, p.resolution, p.to_unit(p.to_real(x) + grid) - x)

    def settle(self, asked: Array, applied: Array) -> Array:
        """What was applied, except that rounding does not erase progress between two steps."""
        moved = np.abs(applied - self.clip(asked)) > self.spacing(applied) + self.length(COARSE)
        return np.where(moved, applied, asked)
