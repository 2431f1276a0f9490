"""One tunable value: its range, and the values in it that can really be set."""

import math
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from hilopt.recipe.section import Count, Number, Section

MAX_WRITES = 100_000

Bound = Annotated[Number, Field(ge=-1e15, le=1e15)]
Positive = Annotated[Number, Field(gt=0)]


def fixed(value: float) -> str:
    """The shortest text that reads back as `value`, with no exponent: devices misread those."""
    return format(exact(value + 0).normalize() + 0, "f")


def exact(value: float) -> Decimal:
    """The decimal that the user wrote, rather than its binary neighbour."""
    return Decimal(str(value))


class Parameter(Section):
    low: Bound
    high: Bound
    start: Number | None = None
    log: bool = False
    integer: bool = False
    step: Positive | None = None
    unit: Annotated[str, Field(max_length=40)] = ""
    max_step: Positive | None = None
    digits: Annotated[Count, Field(ge=2, le=15)] | None = None

    @property
    def grid(self) -> float | None:
        """The spacing of allowed values, counted from `low`; None if any value is allowed."""
        return self.step or (1 if self.integer else None)

    def fault(self, value: float) -> str | None:
        """Why this value cannot be set, if it cannot."""
        if not self.low <= value <= self.high:
            return f"{fixed(value)} is outside the bounds {fixed(self.low)} to {fixed(self.high)}"
        if self.grid and self.on_grid(value) != value:
            return (
                f"{fixed(value)} is not on the steps of {fixed(self.grid)} from "
                f"{fixed(self.low)}; the nearest is {fixed(self.on_grid(value))}"
            )
        return None

    def on_grid(self, value: float) -> float:
        low, grid = exact(self.low), exact(self.grid or 1)
        last = math.floor((exact(self.high) - low) / grid)
        return float(low + grid * min(max(round((exact(value) - low) / grid), 0), last))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        if self.high - self.low < 1e-15:
            raise ValueError("low and high are less than 1e-15 apart; use a smaller unit")
        if self.log and self.low <= 0:
            raise ValueError("log = true needs low above 0; raise low or remove log")
        if self.integer and any(v % 1 for v in (self.low, self.high, self.step or 1)):
            raise ValueError("integer = true needs whole numbers for low, high and step")
        if self.grid and exact(self.grid) > exact(self.high) - exact(self.low):
            raise ValueError("step is wider than the range from low to high; make it smaller")
        if self.grid and self.max_step and self.max_step < self.grid:
            raise ValueError("max_step is below step, so the value could never move; raise it")
        if self.max_step and (self.high - self.low) / self.max_step > MAX_WRITES:
            raise ValueError(
                f"max_step needs over {MAX_WRITES:,} writes to cross the range; raise it"
            )
        if self.start is not None and (fault := self.fault(self.start)):
            raise ValueError(f"start: {fault}")
        return self
