"""Speeding up and slowing down (Al-Abri, Lin, Tao, Zhang).

A cloud of points moves along its own thinnest direction, each point at a speed that grows with its
cost. That turns the direction downhill without any gradient.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hilopt.errors import InputError
from hilopt.methods.base import Idle
from hilopt.methods.readings import Noise, Reading, remember
from hilopt.methods.search import (
    Number,
    Positive,
    Proposal,
    Search,
    SearchOptions,
    SearchState,
    next_in_batch,
)
from hilopt.methods.state import Array, StoredArray

GAIN = 0.1  # of the range
T = dict(gain=0.12, cloud=0.3, W=2, share=0.3, sig=3, grow=1.3, top=0.2, elite=3, down=0, eps=0.0)


class SusdOptions(SearchOptions):
    mapping: Literal["safeguarded", "exponential", "linear"] | None = Field(
        None, description="From cost to speed: safeguarded, or exponential in the paper's form."
    )
    points: Annotated[int, Field(strict=True, ge=2, le=1000)] | None = Field(
        None, description="M, the size of a batch: twice the number of parameters, at least 6."
    )
    gain: Positive | None = Field(None, description="γ: the longest move of a point in one batch.")
    cloud: Positive | None = Field(None, description="The deviation of the first cloud: 0.3γ.")
    window: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = Field(
        None, description="W: the number of batches over which progress is judged."
    )
    epsilon: Annotated[Number, Field(ge=0)] | None = Field(
        None, description="ε: the fall in cost over the window that counts as no progress."
    )
    tolerance: Positive | None = Field(
        None, description="The safeguarded mapping stops when γ has shrunk below this."
    )


class SusdState(SearchState):
    points: StoredArray
    scores: StoredArray  # NaN until told
    costs: StoredArray
    gain: float
    direction: StoredArray | None = None
    minima: list[float] = []  # of the latest batches
    leader: tuple[int, float] | None = None  # the slot and score of the point that rests
    noise: Noise = Field(default_factory=Noise)
    converged: bool = False


class Susd(Search[SusdOptions, SusdState]):
    options_type = SusdOptions
    state_type = SusdState

    @property
    def _mapping(self) -> str:
        return self.options.mapping or ("exponential" if self.options.paper else "safeguarded")

    @property
    def _first_gain(self) -> float:
        return self.options.gain or self.frame.length(T["gain"])

    def begin(self, x: Array, rng: np.random.Generator) -> dict[str, Any]:
        size = self._size
        if size < len(x):
            raise InputError(f"optimizer.points: give at least {len(x)}, one for each parameter")
        return {
            "points": self._draw(x, self.options.cloud or T["cloud"] * self._first_gain, rng),
            "scores": np.full(size, np.nan),
            "costs": np.zeros(size),
            "gain": self._first_gain,
        }

    @property
    def _size(self) -> int:
        return self.options.points or max(6, 2 * self.problem.dim)

    def _draw(self, x: Array, deviation: float, rng: np.random.Generator) -> Array:
        """A Gaussian cloud whose first member is x."""
        deviations = np.maximum(deviation, 0.5 * self.frame.spacing(x))
        points = x + deviations * rng.standard_normal((self._size, len(x)))
        points[0] = x
        return self.frame.clip(points)

    def propose(self, busy: set[int]) -> Proposal | Idle:
        state = self.state
        return Idle.CONVERGED if state.converged else next_in_batch(state.points, state.scores, busy)

    def learn(self, slot: int, reading: Reading) -> None:
        state = self.state
        state.points[slot] = self.frame.settle(state.points[slot], reading.x)
        state.scores[slot], state.costs[slot] = reading.score, reading.cost
        if state.leader and state.leader[0] == slot and reading.feasible:
            state.noise.add(state.leader[1], reading.score)
        if not np.isnan(state.scores).any():
            self._advance()
            state.scores.fill(np.nan)

    def _advance(self) -> None:
        state = self.state
        best = int(state.scores.argmin())
        lowest = float(state.scores[best])
        state.leader = None
        if lowest == math.inf:
            return self._redraw(state.gain / 2)
        self._update_estimate()
        if self._stalled(lowest):
            if self._mapping != "safeguarded":
                state.converged = True
            else:
                self._narrow()
            return
        speeds = self._speeds(state.scores, lowest)
        state.direction = self._direction(speeds)
        moved = state.points + state.gain * np.outer(speeds, state.direction)
        if not self.options.paper:  # moving on could lead deeper into a region that trips
            failed = np.isinf(state.scores)
            moved[failed] = (state.points[failed] + state.points[best]) / 2
        state.points = self.frame.clip(moved)
        state.leader = (best, lowest) if speeds[best] == 0 else None

    def _update_estimate(self) -> None:
        state, noise = self.state, self.state.noise.deviation
        first, *others = (
            Reading(x=state.points[i].copy(), cost=state.costs[i], score=state.scores[i])
            for i in state.scores.argsort(kind="stable")[: max(len(state.scores) // T["elite"], 1)]
        )
        if self._mapping == "linear":
            self.state.estimate = min(state.estimate or first, first, key=lambda r: r.score)
        elif self.options.paper:
            state.estimate = first
        else:
            tied = [r for r in others if r.score < first.score + 3 * noise]
            for count, reading in enumerate(tied, 2):
                first = first.towards(reading, 1 / count)
            self.blend(first, noise, T["share"])

    def _stalled(self, lowest: float) -> bool:
        """The windowed stop."""
        state, options = self.state, self.options
        window = options.window or (10 if options.paper else T["W"])
        epsilon = options.epsilon
        if epsilon is None:
            epsilon = 1e-9 * abs(lowest) if options.paper else T["eps"] * state.noise.deviation
        falls = [earlier - lowest for earlier in state.minima]
        remember(state.minima, lowest, window)
        return len(falls) == window and sum(falls) / window <= epsilon

    def _speeds(self, scores: Array, lowest: float) -> Array:
        measured = np.isfinite(scores)
        if self._mapping == "linear":
            return np.where(measured, scores, scores[measured].max())
        excess, tau = scores - lowest, 1.0
        if self._mapping == "safeguarded":
            tau = max(float(np.median(excess[measured])), 1e-150)
        return -np.expm1(-excess / tau)

    def _direction(self, speeds: Array) -> Array:
        """The thinnest direction of the cloud, with the sign that it had before, or downhill."""
        centred = self.state.points - self.state.points.mean(axis=0)
        thinnest: Array = np.linalg.eigh(centred.T @ centred)[1][:, 0].copy()
        previous = self.state.direction
        if previous is None or T["down"]:
            previous = -(speeds - speeds.mean()) @ centred
        return -thinnest if thinnest @ previous < 0 else thinnest

    def _narrow(self) -> None:
        """Halve the gain, unless the costs in the cloud already differ by little but noise."""
        state = self.state
        contrast = np.sort(state.scores)[len(state.scores) // 2] - state.scores.min()
        if not self.options.paper and contrast < T["sig"] * state.noise.deviation:
            return self._redraw(min(T["grow"] * state.gain, max(T["top"], self._first_gain)))
        self._redraw(state.gain / T.get("div",2))

    def _redraw(self, gain: float) -> None:
        state, tolerance = self.state, self.options.tolerance
        assert state.estimate is not None
        x = state.estimate.x
        if gain < (tolerance or self.frame.spacing(x).min() / 4):
            state.converged, gain = self.may_stop(tolerance), self._first_gain
        state.gain, state.direction, state.minima = gain, None, []
        state.points = self._draw(x, T["cloud"] * gain, state.rng)
