"""`[objective]` and `[signals]`: how a measurement becomes a cost."""

from collections.abc import Iterable
from typing import Literal

from hilopt.measure.scoring import Roles, Scorer
from hilopt.recipe.section import Section


class Signals(Section):
    time: str = "t"
    setpoint: str = "r"
    output: str = "y"
    input: str = "u"


class Objective(Section):
    cost: str | None = None
    goal: Literal["minimize", "maximize"] = "minimize"


def build_scorer(objective: Objective, signals: Signals, constrained: Iterable[str]) -> Scorer:
    return Scorer(objective.cost, Roles(**signals.model_dump()), tuple(constrained))
