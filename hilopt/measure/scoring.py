"""From what was measured to a cost and its metrics."""

from collections.abc import Mapping
from dataclasses import dataclass

from hilopt.errors import InputError
from hilopt.measure.trace import Trace


@dataclass(frozen=True)
class Roles:
    """Which signal is which."""

    time: str = "t"
    setpoint: str = "r"
    output: str = "y"
    input: str = "u"


@dataclass(frozen=True)
class Score:
    cost: float
    metrics: dict[str, float]


@dataclass(frozen=True)
class Scorer:
    cost: str | None
    roles: Roles
    constrained: tuple[str, ...]

    @property
    def signals(self) -> frozenset[str]:
        """The signals that scoring a trace needs."""
        return frozenset()

    def score(self, cost: float | None, metrics: Mapping[str, float], trace: Trace | None) -> Score:
        """A given cost stands; otherwise the expression is worked out. Raises InputError."""
        if cost is None:
            raise InputError("no cost was given")
        return Score(cost, dict(metrics))
