"""Zeroth-order oracles in formation (Michael, Zelazo, Wood, Manzie, Shames).

Agents hold a shape, estimate the gradient from their neighbours' costs, and follow it for as long
as the study runs.
"""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hilopt.errors import InputError, did_you_mean
from hilopt.methods import graph
from hilopt.methods.base import Idle
from hilopt.methods.readings import Reading
from hilopt.methods.search import (
    Number,
    Positive,
    Proposal,
    Search,
    SearchOptions,
    SearchState,
    Share,
    next_in_batch,
)
from hilopt.methods.state import Array, StoredArray

Points = Annotated[list[list[Number]], Field(min_length=1, max_length=400)]
Edge = Annotated[list[Annotated[int, Field(strict=True, ge=0)]], Field(min_length=2, max_length=2)]
T = dict(rad=0.06, step=0.06, up=1.3, down=0.6, top=0.12, rmin=0.04, rmax=0.08, mom=0.3, share=0.5, smin=0.002, trip=0.7, ratio=1.5, iso=0.5)


class FormationOptions(SearchOptions):
    radius: Positive | None = Field(None, description="The size of the regular shape, held fixed.")
    template: Points | None = Field(None, description="A shape of your own: each agent's offset.")
    edges: list[Edge] | None = Field(None, description="Pairs of neighbours, counted from 0.")
    workers: list[str] | None = Field(None, description="The worker that carries each agent.")
    starts: Points | None = Field(None, description="Where the agents after the first begin.")
    lipschitz: Positive | None = Field(None, description="L of the gradient: α is at most 0.6/L.")
    alpha: Positive | None = Field(None, description="α, the step size; at most 1/L_φ.")
    tolerance: Positive = Field(1, description="Φ: the potential that an agent may take on.")
    slack: Positive | None = Field(None, description="c: limits α to 2c/‖Λ - g‖².")
    max_weight: Share = Field(1, description="λ₀: the most weight that the gradient gets.")
    paper_only = ("starts", "lipschitz", "alpha", "tolerance", "slack", "max_weight")


class FormationState(SearchState):
    positions: StoredArray
    scores: StoredArray  # NaN until told
    costs: StoredArray
    crew: list[str]  # the worker that last took each agent
    stretch: StoredArray  # of the template, along each parameter
    stride: StoredArray  # the length of a move, along each parameter
    heading: StoredArray


class Formation(Search[FormationOptions, FormationState]):
    options_type = FormationOptions
    state_type = FormationState

    @cached_property
    def template(self) -> Array:
        dim, options = self.problem.dim, self.options
        if options.template is None:
            return graph.regular_template(dim) * (options.radius or self.frame.length(T["rad"]))
        if options.radius:
            raise InputError("optimizer: radius and template both set the shape; remove one")
        if len(options.template) <= dim or any(len(row) != dim for row in options.template):
            raise InputError(f"optimizer.template: give over {dim} lists of {dim} numbers")
        offsets = np.array(options.template)
        centred: Array = offsets - offsets.mean(axis=0)
        return centred

    @cached_property
    def neighbours(self) -> Array:
        edges = self.options.edges or graph.default_edges(self.template)
        return graph.adjacency(self.template, edges)

    def begin(self, x: Array, rng: np.random.Generator) -> dict[str, Any]:
        options, count = self.options, len(self.template)
        if options.template or options.edges:
            graph.check_graph(self.template, self.neighbours)
        if options.workers is not None and len(options.workers) != count:
            raise InputError(f"optimizer.workers: give {count} names, one for each agent")
        stretch = self._widened(np.ones(len(x)), x)
        return {
            "positions": x + stretch * (self.template - self.template[0]),
            "scores": np.full(count, np.nan),
            "costs": np.zeros(count),
            "crew": [""] * count,
            "stretch": stretch,
            "stride": np.full(len(x), T["step"]),
            "heading": np.zeros(len(x)),
        }

    def initial_state(self) -> FormationState:
        state, starts = super().initial_state(), self.options.starts
        if starts is not None:
            count, dim = state.positions[1:].shape
            if [len(row) for row in starts] != [dim] * count:
                raise InputError(f"optimizer.starts: give {count} lists of {dim} numbers")
            state.positions[1:] = starts
        return state

    def _widened(self, stretch: Array, x: Array) -> Array:
        """Stretched enough that agents stand on different values of a stepped parameter."""
        if self.options.paper:
            return stretch
        return np.maximum(stretch, 0.75 * self.frame.spacing(x) / self._extent)

    @cached_property
    def _extent(self) -> Array:
        extent: Array = np.abs(self.template).max(axis=0)
        return extent

    def ask_for(self, trial: int, worker: str) -> Array | Idle:
        """A worker keeps its agent. Unless `workers` binds them, it then helps with the others."""
        bound = self.options.workers
        if bound and worker not in bound:
            raise InputError(f"optimizer.workers has no {worker!r}; {did_you_mean(worker, bound)}")
        others = {slot for slot, name in enumerate(bound or self.state.crew) if name != worker}
        answer = self.ask_except(trial, others)
        if answer is Idle.WAITING and not bound:
            answer = self.ask(trial)
        if trial in self.state.pending:
            self.state.crew[self.state.pending[trial]] = worker
        return answer

    def propose(self, busy: set[int]) -> Proposal | Idle:
        return next_in_batch(self.state.positions, self.state.scores, busy)

    def learn(self, slot: int, reading: Reading) -> None:
        state = self.state
        state.positions[slot] = self.frame.settle(state.positions[slot], reading.x)
        state.scores[slot], state.costs[slot] = reading.score, reading.cost
        if np.isnan(state.scores).any():
            return
        if np.isinf(state.scores).all():
            self._retreat()
        elif self.options.paper:
            self._step_each()
        else:
            self._step_together()
        state.scores.fill(np.nan)

    def _gradients(self, scores: Array) -> Array:
        """Each agent's Λ, in the coordinates of the template."""
        points = self.frame.snap(self.state.positions) / self.state.stretch
        return np.array(
            [
                graph.neighbour_gradient(points[near] - points[i], scores[near] - scores[i])
                for i, near in enumerate(self.neighbours > 0)
            ]
        )

    def _centroid(self) -> Reading:
        """The centroid, with the median of the agents' readings."""
        state = self.state
        middle = state.scores.argsort(kind="stable")[(np.isfinite(state.scores).sum() - 1) // 2]
        x = self.frame.clip(state.positions.mean(axis=0))
        return Reading(x=x, cost=state.costs[middle], score=state.scores[middle])

    def _step_each(self) -> None:
        """The paper's law: each agent weighs its own gradient against its place in the shape."""
        state, options = self.state, self.options
        worst = state.scores[np.isfinite(state.scores)].max()
        gradients = self._gradients(np.minimum(state.scores, worst))
        phi, pulls = graph.potential(state.positions, self.template, self.neighbours)
        conflict = np.linalg.norm(gradients - pulls, axis=1)
        with np.errstate(all="ignore"):  # where a denominator vanishes, fmin takes the cap
            weights = np.linalg.norm(pulls, axis=1) / conflict * (options.tolerance / phi) ** 2
            weights = np.fmin(options.max_weight, weights)[:, None]
            alphas = np.fmin(self._alpha, 2 * (options.slack or math.inf) / conflict**2)[:, None]
        moved = state.positions - alphas * (weights * gradients + (1 - weights) * pulls)
        state.positions = self.frame.clip(moved)
        state.estimate = self._centroid()

    @property
    def _alpha(self) -> float:
        options = self.options
        stiffness = 4 / math.e * float(np.linalg.eigvalsh(graph.laplacian(self.neighbours))[-1])
        for_cost = 0.6 / options.lipschitz if options.lipschitz else math.inf
        return min(options.alpha or math.inf, for_cost, 1 / stiffness)

    def _step_together(self) -> None:
        """Pool the gradients, move by a length that needs no scale of the cost, and re-form."""
        state, centre = self.state, self._centroid()
        assert state.estimate is not None
        state.estimate = state.estimate.towards(centre, T["share"]) if centre.score > state.estimate.score - T.get("k",1)*(centre.score - state.scores.min()) else centre
        lowest, tripped = state.scores.min(), np.isinf(state.scores).any()
        ceiling = T.get("cap", 3) * (centre.score - lowest) or 1.0
        downhill = -self._gradients(np.minimum(state.scores - lowest, ceiling) / ceiling).mean(axis=0)
        downhill[np.where(downhill < 0, centre.x <= 0, centre.x >= 1)] = 0
        downhill /= np.linalg.norm(downhill) or 1
        agreement = downhill * state.heading
        trend = T["iso"] * agreement.sum() + (1 - T["iso"]) * np.tanh(len(downhill) * agreement)
        factor = np.where(trend > 0, T["up"], 1 / T["down"]) ** trend
        state.stride = (state.stride * factor * (T["trip"] if tripped else 1)).clip(T["smin"], T["top"])
        state.heading = downhill
        self._form(self.frame.clip(centre.x + state.stride * downhill * len(downhill) ** T.get("pw",0)), tripped)

    def _form(self, centre: Array, tripped: bool) -> None:
        state = self.state
        if self.options.radius is None and self.options.template is None:
            wanted = (T["ratio"] * state.stride).clip(T["rmin"], T["rmax"]) / self._extent
            state.stretch = np.minimum(wanted, state.stretch * (T["trip"] if tripped else T.get("re",1.1)))
        state.stretch = self._widened(state.stretch, centre)
        state.positions = centre + state.stretch * self.template

    def _retreat(self) -> None:
        """No agent gave a cost: gather round the last recommendation."""
        state = self.state
        assert state.estimate is not None
        if self.options.paper:
            state.positions = (state.positions + state.estimate.x) / 2
        else:
            state.stride /= 2
            self._form(state.estimate.x, tripped=True)
