"""The map between a method's unit box and the values that are asked, stored, printed and sent."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from hilopt.errors import InputError
from hilopt.methods.state import Array
from hilopt.recipe.parameter import MAX_WRITES, Parameter, exact, fixed

Params = dict[str, float]
DIGITS = 6  # the most that survive a device's 32-bit float


class Space:
    """`decimals` holds, by name, how many decimals the rig's commands can carry."""

    def __init__(
        self, parameters: Mapping[str, Parameter], decimals: Mapping[str, int] | None = None
    ) -> None:
        self.parameters = parameters
        self.names = list(parameters)
        self._decimals = decimals or {}
        each = parameters.values()
        self.ramped = any(p.max_step for p in each)
        self._log = np.array([p.log for p in each])
        self._low = np.array([p.low for p in each])
        self._origin = self._warp(self._low)
        self._width = self._warp(np.array([p.high for p in each])) - self._origin
        middle = self.to_real(np.full(len(each), 0.5)).tolist()
        self.start: Params = {
            name: self.round(name, centre, 2) if p.start is None else _typed(p, p.start)
            for (name, p), centre in zip(parameters.items(), middle, strict=True)
        }
        self.start_point = self.point(self.start)
        # Formats and steps are coarse enough for a method to need to know; digits are not.
        self._grid = np.array(
            [
                p.grid or 10.0 ** -self._decimals.get(name, math.inf)
                for name, p in parameters.items()
            ]
        )
        self._anchor = np.array([p.low if p.grid else 0.0 for p in each])
        self._first, self._last = (
            np.array([self.round(name, getattr(p, end)) for name, p in parameters.items()], float)
            for end in ("low", "high")
        )

    def _warp(self, real: Array) -> Array:
        return np.where(self._log, np.log(np.maximum(real, 1e-300)), real)

    def to_unit(self, real: Array) -> Array:
        return (self._warp(real) - self._origin) / self._width

    def to_real(self, point: Array) -> Array:
        warped = self._origin + point * self._width
        return np.where(self._log, np.exp(np.minimum(warped, 700)), warped)

    def point(self, params: Mapping[str, float]) -> Array:
        return self.to_unit(np.array([params[name] for name in self.names], dtype=float))

    def params(self, point: Array, digits: int = DIGITS) -> Params:
        """The values to apply for a proposal: within bounds, on their steps and rounded."""
        values = zip(
            self.names,
            self.to_real(np.clip(point, 0, 1)).tolist(),
            (np.abs(point - self.start_point) < 1e-14).tolist(),
            strict=True,
        )
        return {
            name: self.start[name] if at_start else self.round(name, value, digits)
            for name, value, at_start in values
        }

    def snap(self, points: Array) -> Array:
        """Into the box and onto the steps, for many points at once."""
        inside = np.clip(points, 0, 1)
        stepped = self._grid > 0
        if not stepped.any():
            return inside
        grid = np.where(stepped, self._grid, 1)
        real = self._anchor + grid * np.round((self.to_real(inside) - self._anchor) / grid)
        return np.where(stepped, self.to_unit(np.clip(real, self._first, self._last)), inside)

    def resolution(self) -> Array:
        """The distance in the box from the start to the next value that can be set."""
        start = np.array(list(self.start.values()), dtype=float)
        spacing = [
            self.parameters[name].grid or 10.0 ** -self._places(name, value, DIGITS)
            for name, value in self.start.items()
        ]
        return self.to_unit(start + spacing) - self.start_point

    def _places(self, name: str, value: float, digits: int) -> int:
        p = self.parameters[name]
        scale = min(value, p.high - p.low) if p.log else p.high - p.low
        places = (p.digits or digits) - math.ceil(math.log10(scale))
        return min(places, self._decimals.get(name, places))

    def round(self, name: str, value: float, digits: int = DIGITS) -> float:
        p = self.parameters[name]
        if p.grid:
            return _typed(p, p.on_grid(value))
        value = min(max(value, p.low), p.high)
        rounded = round(value, self._places(name, value, digits)) + 0.0
        if p.low <= rounded <= p.high:
            return rounded
        bound, inward = (p.low, ROUND_CEILING) if rounded < p.low else (p.high, ROUND_FLOOR)
        if (places := self._decimals.get(name)) is None:
            return bound
        return float(exact(bound).scaleb(places).to_integral_value(inward).scaleb(-places))

    def fault(self, name: str, value: float) -> str | None:
        """Why this value cannot be sent as it is, if it cannot."""
        places = self._decimals.get(name)
        if places is not None and round(value, places) != value:
            return f"{value} has more than the {places} decimals that the rig's commands carry"
        return self.parameters[name].fault(value)

    def require(self, params: Mapping[str, float]) -> None:
        for name, value in params.items():
            if fault := self.fault(name, value):
                raise InputError(f"{name}: {fault}")

    def holds(self, params: Mapping[str, float]) -> bool:
        return not any(self.fault(name, value) for name, value in params.items())

    def on_bounds(self, params: Mapping[str, float]) -> list[str]:
        """The parameters that sit on a bound, or within half a percent of the range from it."""
        point = self.point(params)
        near = (point <= self.to_unit(self._first) + 0.005) | (
            point >= self.to_unit(self._last) - 0.005
        )
        return [name for name, at_bound in zip(self.names, near, strict=True) if at_bound]

    def ramp(self, origin: Mapping[str, float], target: Mapping[str, float]) -> list[Params]:
        """The writes from `origin` to `target`, none beyond a `max_step`. The last is `target`."""
        for name, p in self.parameters.items():
            if p.max_step and not abs(target[name] - origin[name]) <= 2 * MAX_WRITES * p.max_step:
                raise InputError(f"{name} is at {origin[name]:g}, too far out to ramp back from")
        steps: list[Params] = []
        while not steps or steps[-1] != target:
            here = steps[-1] if steps else origin
            steps.append({name: self._toward(name, here[name], target[name]) for name in target})
        return steps

    def _toward(self, name: str, here: float, target: float) -> float:
        p = self.parameters[name]
        distance = exact(target) - exact(here)
        if p.max_step is None or abs(distance) <= exact(p.max_step):
            return target
        # Count back from the target, so that every write lands on a value that can be set.
        reach = exact(p.max_step)
        quantum = exact(p.grid) if p.grid else self._quantum(name, reach)
        left = math.ceil((abs(distance) - reach) / quantum) * quantum
        return _typed(p, float(exact(target) - left.copy_sign(distance)))

    def _quantum(self, name: str, reach: Decimal) -> Decimal:
        places = 3 - reach.adjusted()
        return Decimal(1).scaleb(-min(places, self._decimals.get(name, places)))


def describe(params: Mapping[str, float]) -> str:
    return " ".join(f"{name}={fixed(value)}" for name, value in params.items())


def _typed(parameter: Parameter, value: float) -> float:
    return int(value) if parameter.integer else value
