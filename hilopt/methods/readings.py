"""Results as the published methods compare them, and what is remembered of the latest."""

import math
import statistics
from typing import Self

from pydantic import BaseModel, ConfigDict

from hilopt.methods.state import State, StoredArray

WINDOW = 12


class Part(BaseModel):
    """A piece of a method's state."""

    model_config = ConfigDict(State.model_config)


class Reading(Part):
    """A point in the method's frame, and how good it is."""

    x: StoredArray
    cost: float = math.inf
    score: float = math.inf  # the cost; above all costs if infeasible; infinite without a cost
    tripped: bool = False

    @property
    def measured(self) -> bool:
        return self.score < math.inf

    @property
    def feasible(self) -> bool:
        return self.measured and self.score == self.cost

    def towards(self, other: Self, share: float) -> Self:
        """The weighted mean of two readings; a feasible one is never mixed with an infeasible."""
        if self.feasible != other.feasible:
            return self if self.feasible else other
        return type(self)(
            x=self.x + share * (other.x - self.x),
            cost=(1 - share) * self.cost + share * other.cost,
            score=(1 - share) * self.score + share * other.score,
        )


def remember(window: list[float], value: float, size: int = WINDOW) -> None:
    window.append(value)
    del window[:-size]


def too_good(score: float, others: list[float]) -> bool:
    """Whether a score lies so far below the others that it may be a fault of the measurement."""
    if not others or score >= min(others):
        return False
    ranked = sorted(others)
    lowest, gap = ranked[0], ranked[0] - score
    if len(ranked) < 4:
        return gap > 0.6 * abs(lowest) or gap > 10 * (ranked[-1] - lowest) > 0
    return gap > 4 * (ranked[len(ranked) // 3] - lowest) or 0 < 0.9 * lowest < gap


class Noise(Part):
    """The scatter of the cost, from points that were measured twice."""

    gaps: list[float] = []

    def add(self, first: float, second: float) -> None:
        remember(self.gaps, abs(first - second), 7)

    @property
    def deviation(self) -> float:
        # The median gap between two normal readings is 0.95 deviations.
        return statistics.median_low(self.gaps) if self.gaps else 0.0
