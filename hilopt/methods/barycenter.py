"""The barycenter method (F. Pait): the mean of all points, weighted by exp(-ν·cost)."""

import cmath
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hilopt.errors import InputError
from hilopt.methods.base import Observation
from hilopt.methods.readings import Part, Reading
from hilopt.methods.search import Number, Positive, Proposal, Search, SearchOptions, SearchState, Share
from hilopt.methods.state import Array, StoredArray

SIGMA = 0.06  # of the range
T = dict(sel=2.0, cap=1.0, m0=4, m1=1.5, csa=0.3, nes=0.3, trip=0.95, top=0.12, path=1.0)


class BarycenterOptions(SearchOptions):
    nu: Positive | None = Field(None, description="ν, in 1/cost: how much low costs are favoured.")
    nu_imag: Number = Field(0, description="The imaginary part of ν, which discounts slopes.")
    sigma: Positive | list[Positive] | None = Field(
        None, description="The deviation of the exploration: one for all parameters, or one each."
    )
    decay: Share = Field(1, description="Multiplies `sigma` after each result.")
    forgetting: Share | None = Field(None, description="λ: multiplies old weights at each result.")
    origin: Number | None = Field(
        None, description="With a complex ν: a value below all bounds, where the modulus is taken."
    )
    noise: Positive | None = Field(
        None, description="The deviation of a measured cost, for the recommendation's spread."
    )

    @model_validator(mode="after")
    def _complex_needs_real(self) -> Self:
        if self.nu_imag and self.nu is None:
            raise ValueError("nu_imag needs nu, the real part; add it")
        return self


class Sums(Part):
    """Weighted sums over all readings, with weights w relative to the `reference` score."""

    reference: float = math.inf
    first: StoredArray  # Σw·(1, x), that is the mass m and the moment S: real and imaginary rows
    second: StoredArray  # Σ|w|²·(1, x), and Σ|w|²·(1, x²)
    mass: float = 0.0  # Σ|w|

    def scale(self, factor: complex) -> None:
        self.first = _rows(factor * (self.first[0] + 1j * self.first[1]))
        self.second *= abs(factor) ** 2
        self.mass *= abs(factor)

    def add(self, x: Array, weight: complex) -> None:
        terms = np.concatenate(([1.0], x))
        self.first += _rows(weight * terms)
        self.second += abs(weight) ** 2 * np.array([terms, terms * terms])
        self.mass += abs(weight)

    def noise_moments(self, nu_times_noise: float) -> tuple[Array, Array]:
        """The bias and the variance that noise in the costs gives each coordinate (real ν)."""
        centre = self.first[0, 1:] / self.mass
        (count, *_), x, xx = self.second[0], self.second[0, 1:], self.second[1, 1:]
        factor = (nu_times_noise / self.mass) ** 2
        scatter = np.maximum(xx - 2 * centre * x + count * centre**2, 0)
        return factor * (count * centre - x), factor * scatter


def _rows(values: Any) -> Array:
    return np.array([values.real, values.imag])


class BarycenterState(SearchState):
    sums: Sums
    centre: StoredArray
    sigma: StoredArray
    path: StoredArray  # the recent moves of the centre, in units of sigma
    path_variance: float = 0.0  # what chance alone would give
    started: bool = False


class Barycenter(Search[BarycenterOptions, BarycenterState]):
    options_type = BarycenterOptions
    state_type = BarycenterState

    def begin(self, x: Array, rng: np.random.Generator) -> dict[str, Any]:
        dim, options = self.problem.dim, self.options
        if isinstance(options.sigma, list) and len(options.sigma) != dim:
            raise InputError(f"optimizer.sigma: give one number, or a list of {dim}")
        if options.origin is not None and options.origin > self.frame.low.min():
            raise InputError(f"optimizer.origin: lower it to {self.frame.low.min():g} or less")
        sigma = options.sigma or SIGMA * (self.frame.high - self.frame.low)
        return {
            "sums": Sums(first=np.zeros((2, dim + 1)), second=np.zeros((2, dim + 1))),
            "centre": x,
            "sigma": np.ones(dim) * sigma,
            "path": np.zeros(dim),
        }

    def propose(self, busy: set[int]) -> Proposal:
        state = self.state
        if not state.started and state.estimate is None:
            state.started = True
            return 0, state.centre
        sigma = state.sigma
        if not self.options.paper:
            sigma = np.maximum(sigma, 0.4 * self.frame.spacing(state.centre))
        return 0, state.centre + sigma * state.rng.standard_normal(len(sigma))

    def learn(self, slot: int, reading: Reading) -> None:
        state = self.state
        before = state.centre
        share = self._weigh(reading) if reading.measured else 0.0
        state.sigma = state.sigma * self.options.decay
        if not self.options.paper and (reading.measured or reading.tripped):
            self._adapt_sigma(reading, before, share)

    def adopt(self, reading: Reading) -> None:
        if not reading.measured:
            return
        if self.options.paper or reading.score > min(self.state.recent):
            self._weigh(reading)
        else:
            self.restart([reading])

    def restart(self, ranked: list[Reading]) -> None:
        super().restart(ranked)
        for reading in reversed(ranked[: 1 + min(len(ranked) // 8, 4)]):
            self._weigh(reading)

    def relearn(self, history: Sequence[Observation]) -> None:
        if not self.options.paper:
            return super().relearn(history)
        rng, self.state = self.state.rng, self.initial_state()
        self.state.rng = rng
        for observation in history:
            self.tell(observation)
        self.state.sigma *= self.options.decay ** sum(not o.imported for o in history)

    @property
    def _memory(self) -> float:
        return T["m0"] + T["m1"] * self.problem.dim

    def _weigh(self, reading: Reading) -> float:
        """Add a reading to the barycenter, and return its share of the mass."""
        state, sums = self.state, self.state.sums
        keep = self.options.forgetting or (1 if self.options.paper else 1 - 1 / self._memory)
        if self.options.paper or self.options.nu:
            nu = complex(self.options.nu or 1, self.options.nu_imag)
            if reading.score < sums.reference:
                rebase = _weight(nu, sums.reference - reading.score)
                sums.scale(rebase)
                sums.reference = reading.score
            weight = _weight(nu, reading.score - sums.reference)
        else:
            weight = self._calibrated_weight(reading.score)
        sums.scale(keep)
        sums.add(reading.x, weight)
        if sums.mass < 1e-100:  # all is forgotten, so the next reading sets a new reference
            sums.reference = math.inf
            return 0.0
        share = abs(weight) / sums.mass
        state.centre = self.frame.clip(self._centre())
        state.estimate = (state.estimate or reading).towards(reading, share)
        if state.estimate.feasible == reading.feasible:
            state.estimate = state.estimate.model_copy(update={"x": state.centre})
        return share

    def _centre(self) -> Array:
        sums = self.state.sums
        if not self.options.nu_imag:
            centre: Array = sums.first[0, 1:] / sums.first[0, 0]
            return centre
        first = sums.first[0] + 1j * sums.first[1]
        if abs(first[0]) < 1e-6 * sums.mass:  # the phases cancel
            return self.state.centre
        origin = self.frame.low if self.options.origin is None else self.options.origin
        centre = origin + np.abs(first[1:] / first[0] - origin)
        return centre

    def _calibrated_weight(self, score: float) -> float:
        """exp(-ν(f - c)), with ν and c from the latest scores; no reading outweighs a cap."""
        ranked = sorted(self.state.recent)
        reference = ranked[len(ranked) // 6]
        scale = ranked[len(ranked) // 2] - reference or ranked[-1] - ranked[0]
        if not scale:
            return 1.0
        return math.exp(min(T["sel"] * (reference - score) / scale, T["cap"]))

    def _adapt_sigma(self, reading: Reading, before: Array, share: float) -> None:
        """Widen while the centre keeps moving one way; narrow where near points do better."""
        state, dim, rate = self.state, self.problem.dim, 1 / self._memory
        sigma = np.maximum(state.sigma, 0.4 * self.frame.spacing(before))
        z = ((reading.x - before) / sigma).clip(-3, 3)
        fade = 1 - T["path"] * rate
        state.path = fade * state.path + share * z
        state.path_variance = fade**2 * state.path_variance + share**2
        drift = float(state.path @ state.path) / (dim * state.path_variance + 1e-300) - 1
        change = T["csa"] * rate * min(drift, 2) + T["nes"] * (share - rate) * (z * z - 1)
        sigma = state.sigma * np.exp(change) * (T["trip"] if reading.tripped else 1)
        state.sigma = sigma.clip(self.problem.resolution / 10, T["top"])

    def spread(self) -> Array | None:
        state, options = self.state, self.options
        if options.nu_imag or state.sums.mass < 1e-100 or (options.paper and not options.noise):
            return None
        nu = options.nu or (1 if options.paper else None)
        # Unless both are stated, all the scatter of the weights is put down to noise.
        bias, variance = state.sums.noise_moments(nu * options.noise if nu and options.noise else 1)
        error = np.sqrt(variance + bias**2)
        if not options.paper:
            return error
        return self.problem.to_unit(state.centre + error) - self.problem.to_unit(state.centre)


def _weight(nu: complex, excess: float) -> complex:
    return cmath.exp(-nu * excess) if nu.real * excess < 700 else 0
