"""Metrics of sampled signals. Integrals use the trapezoid rule on the samples' own times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hilopt.measure.steps import Step, find_steps, step_starts, time_average
from hilopt.measure.trace import Array


@dataclass(frozen=True)
class Response:
    """An output that should follow a setpoint. `band` is the settling band, as a share."""

    time: Array
    output: Array
    setpoint: Array
    band: float

    @cached_property
    def error(self) -> Array:
        return np.abs(self.setpoint - self.output)

    @cached_property
    def steps(self) -> list[Step]:
        return find_steps(self.time, self.output, self.setpoint)

    def integral(self, values: Array) -> float:
        return float(np.trapezoid(values, self.time))

    def since_step(self) -> Array:
        """The time since the latest step, or else since the first sample."""
        latest = np.zeros(len(self.time), dtype=np.intp)
        starts = step_starts(self.output, self.setpoint)
        latest[starts] = starts
        return self.time - self.time[np.maximum.accumulate(latest)]


RESPONSE_METRICS: dict[str, Callable[[Response], float]] = {
    "iae": lambda r: r.integral(r.error),
    "ise": lambda r: r.integral(r.error**2),
    "itae": lambda r: r.integral(r.since_step() * r.error),
    "overshoot": lambda r: max(step.overshoot() for step in r.steps),
    "rise_time": lambda r: max(step.rise_time() for step in r.steps),
    "settling_time": lambda r: max(step.settling_time(r.band) for step in r.steps),
    "steady_error": lambda r: max(step.steady_error() for step in r.steps),
}

SIGNAL_METRICS: dict[str, Callable[[Array, Array], float]] = {
    "mean": time_average,
    "rms": lambda time, x: float(np.sqrt(time_average(time, x**2))),
    "min": lambda _, x: float(x.min()),
    "max": lambda _, x: float(x.max()),
    "final": lambda _, x: float(x[-1]),
    "total_variation": lambda _, x: float(np.abs(np.diff(x)).sum()),
}


def quadratic(time: Array, vectors: Array, weights: Array) -> float:
    """∫ x'Wx dt, where `vectors` has a row for each component of x."""
    return float(np.trapezoid(((weights @ vectors) * vectors).sum(axis=0), time))
