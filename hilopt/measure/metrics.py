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
    def steps(self) -> list[Step]:
        return find_steps(self.time, self.output, self.setpoint)

    def integral(self, integrand: Callable[[Array, Array], Array]) -> float:
        """`integrand` takes |error| and the time since the latest step, or since the start."""
        starts = step_starts(self.output, self.setpoint)
        latest = np.zeros(len(self.time), dtype=np.intp)
        latest[starts] = starts
        stepped_at = self.time[np.maximum.accumulate(latest)]
        # The old setpoint holds right up to a step, so that moment is sampled on both sides.
        rows = np.insert(np.arange(len(self.time)), starts, starts)
        held = np.insert(np.arange(len(self.time)), starts, starts - 1)
        time, error = self.time[rows], np.abs(self.setpoint[held] - self.output[rows])
        return float(np.trapezoid(integrand(error, time - stepped_at[held]), time))


RESPONSE_METRICS: dict[str, Callable[[Response], float]] = {
    "iae": lambda r: r.integral(lambda error, _: error),
    "ise": lambda r: r.integral(lambda error, _: error**2),
    "itae": lambda r: r.integral(lambda error, since: since * error),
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
