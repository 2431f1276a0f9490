"""What the published methods share, so that each of their files holds only its paper.

A `Search` matches results to the method's own points, measures a suspiciously good reading again,
looks for safe ground when the start trips, and restarts from the record when that changes.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from hilopt.methods.base import Idle, Method, Observation, Options, Recommendation
from hilopt.methods.frame import Frame
from hilopt.methods.readings import WINDOW, Part, Reading, remember, too_good
from hilopt.methods.state import Array, State, StoredArray, StoredRng

Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Positive, Field(le=1)]
Proposal = tuple[int, Array]  # the method's own number for a point, its slot, and the point
FOREIGN = -1  # the slot of a point that the method did not propose
MAX_FOREIGN_SUSPECTS = 3
HUGE = 1e150  # scores are held below this, so that their squares are finite


class SearchOptions(Options):
    paper: bool = Field(
        False,
        description="Run the paper's exact form, with lengths in the parameters' own units. "
        "Otherwise lengths are shares of the range, and the method calibrates itself.",
    )
    paper_only: ClassVar[tuple[str, ...]] = ()  # constants that the default form calibrates

    @model_validator(mode="after")
    def _no_option_is_ignored(self) -> Self:
        for name in self.paper_only:
            if name in self.model_fields_set and not self.paper:
                raise ValueError(f"{name} belongs to the exact form; add paper = true or remove it")
        return self


class Suspect(Part):
    """A reading that is set aside until its point has been measured again."""

    slot: int
    point: StoredArray
    score: float
    trial: int | None = None


class SearchState(State):
    rng: StoredRng
    pending: dict[int, int] = {}  # trial: slot
    suspects: list[Suspect] = []
    recent: list[float] = []  # the latest scores
    largest: float = 0.0  # of all costs, in magnitude
    misses: int = 0  # results without a cost, before the first with one
    start_cost: float | None = None
    estimate: Reading | None = None  # what is recommended


OptionsT = TypeVar("OptionsT", bound=SearchOptions)
StateT = TypeVar("StateT", bound=SearchState)


class Search(Method[OptionsT, StateT]):
    """Subclasses work in `self.frame` and keep `state.estimate` up to date."""

    @abstractmethod
    def begin(self, x: Array, rng: np.random.Generator) -> dict[str, Any]:
        """The method's own state fields, for a search whose first point is x."""

    @abstractmethod
    def propose(self, busy: set[int]) -> Proposal | Idle:
        """The next point, given the slots that await their results."""

    @abstractmethod
    def learn(self, slot: int, reading: Reading) -> None:
        """Take the result of a proposal."""

    def adopt(self, reading: Reading) -> None:
        """Take somebody else's point: go there if it beats the method's own."""
        estimate = self.state.estimate
        if reading.measured and (estimate is None or reading.score < estimate.score):
            self.restart([reading])

    def restart(self, ranked: list[Reading]) -> None:
        """Begin again from these readings, best first. Pending trials become foreign."""
        state = self.state
        fresh = self.begin(self.frame.clip(ranked[0].x), state.rng)
        shared = {name: getattr(state, name) for name in SearchState.model_fields}
        self.state = type(state)(**shared | fresh | {"pending": {}, "estimate": ranked[0]})
        for suspect in self.state.suspects:
            suspect.slot = FOREIGN

    def blend(self, reading: Reading, noise: float, share: float) -> None:
        """Recommend a clearly better reading; average those that noise cannot tell apart."""
        estimate = self.state.estimate or reading
        clearly_better = reading.score <= estimate.score - 3 * noise
        self.state.estimate = reading if clearly_better else estimate.towards(reading, share)

    def may_stop(self, tolerance: float | None) -> bool:
        """Whether tiny steps end the search. If not, it widens again to spend its budget."""
        return self.options.paper or tolerance is not None or self.problem.budget is None

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.problem, own_units=self.options.paper)

    def initial_state(self) -> StateT:
        rng = np.random.default_rng(self.problem.seed)
        fields = self.begin(self.frame.from_box(self.problem.start), rng)
        return self.state_type(rng=rng, **fields)  # type: ignore[return-value, call-arg]

    def ask(self, trial: int) -> Array | Idle:
        return self.ask_except(trial, set())

    def ask_except(self, trial: int, barred: set[int]) -> Array | Idle:
        state = self.state
        for suspect in state.suspects:
            if suspect.trial is None and suspect.slot not in barred:
                suspect.trial = trial
                return suspect.point.clip(0, 1)
        if state.misses and state.estimate is None:
            return self._scout()
        busy = {*barred, *state.pending.values(), *(suspect.slot for suspect in state.suspects)}
        proposal = self.propose(busy - {FOREIGN})
        if isinstance(proposal, Idle):
            return proposal
        state.pending[trial], x = proposal
        return self.frame.to_box(x)

    def _scout(self) -> Array:
        """A point ever farther from a start that gave no cost."""
        start, state = self.problem.start, self.state
        reach = np.maximum(min(0.05 * state.misses, 1), self.problem.resolution)
        point: Array = state.rng.uniform((start - reach).clip(0, 1), (start + reach).clip(0, 1))
        return point

    def tell(self, observation: Observation) -> None:
        state = self.state
        slot = state.pending.pop(observation.trial, FOREIGN)
        reading = self._read(observation)
        if state.estimate is None and not reading.measured:
            state.misses += 1
            return
        if suspect := self._suspect_settled_by(observation, slot):
            slot = suspect.slot
        elif not self.options.paper and too_good(reading.score, state.recent):
            self._set_aside(slot, observation.point, reading.score)
            return
        if reading.measured:
            remember(state.recent, reading.score)
        if slot == FOREIGN or (state.misses and state.estimate is None):
            self.adopt(reading)
        else:
            state.estimate = state.estimate or reading
            self.learn(slot, reading)

    def _read(self, observation: Observation) -> Reading:
        state, x = self.state, self.frame.from_box(observation.point)
        if observation.cost is None:
            return Reading(x=x, tripped=observation.tripped)
        cost = min(max(observation.cost, -HUGE), HUGE)
        state.largest = max(state.largest, abs(cost))
        if state.start_cost is None and _same(observation.point, self.problem.start):
            state.start_cost = cost
        if observation.feasible:
            return Reading(x=x, cost=cost, score=cost)
        score = (state.largest or 1) * (2 + self._violation(observation))
        return Reading(x=x, cost=cost, score=score)

    def _violation(self, observation: Observation) -> float:
        total = 0.0
        for value, ends in zip(observation.constrained, self.problem.constraints, strict=False):
            if value < ends[0] or value > ends[1]:
                nearest = ends[0] if value < ends[0] else ends[1]
                total += math.log1p(min(abs(value - nearest) / (abs(nearest) or 1), HUGE))
        return total

    def _set_aside(self, slot: int, point: Array, score: float) -> None:
        state = self.state
        remember(state.recent, score)  # so that a second reading as good as this one passes
        state.suspects.append(Suspect(slot=slot, point=point, score=score))
        foreign = [i for i, suspect in enumerate(state.suspects) if suspect.slot == FOREIGN]
        if len(foreign) > MAX_FOREIGN_SUSPECTS:
            del state.suspects[foreign[0]]

    def _suspect_settled_by(self, observation: Observation, slot: int) -> Suspect | None:
        state = self.state
        for index, suspect in enumerate(state.suspects):
            volunteered = slot == FOREIGN and _same(suspect.point, observation.point)
            if suspect.trial == observation.trial or volunteered:
                if suspect.score in state.recent:
                    state.recent.remove(suspect.score)
                return state.suspects.pop(index)
        return None

    def relearn(self, history: Sequence[Observation]) -> None:
        rng, self.state = self.state.rng, self.initial_state()
        if not history:
            return
        self.state.rng = rng  # a restart must not repeat the points that were already drawn
        ranked = self._rank(history)
        if not ranked:
            self.state.misses = len(history)
            return
        scores = [reading.score for reading in ranked[: WINDOW + 1]]
        if not self.options.paper and too_good(scores[0], scores[1:]):
            best = self.frame.to_box(ranked[0].x)
            if sum(_same(o.point, best) for o in history if o.cost is not None) < 2:
                self.state.suspects.append(Suspect(slot=FOREIGN, point=best, score=scores[0]))
                del ranked[0], scores[0]
        self.state.recent = scores[WINDOW - 1 :: -1]
        self.restart(ranked)

    def _rank(self, history: Sequence[Observation]) -> list[Reading]:
        """The latest reading of each point, best first."""
        self.state.largest = min(max(abs(o.cost or 0) for o in history), HUGE)
        latest = {
            o.point.tobytes(): self._read(o) for o in history if o.cost is not None or o.tripped
        }
        return sorted((r for r in latest.values() if r.measured), key=lambda r: r.score)

    def recommend(self) -> Recommendation | None:
        estimate = self.state.estimate
        if estimate is None:
            return None
        return Recommendation(
            self.frame.to_box(estimate.x),
            estimate.cost,
            start_cost=self.state.start_cost,
            spread=self.spread(),
        )

    def spread(self) -> Array | None:
        """The uncertainty of the recommended point in box units, if the method can tell."""
        return None


def _same(a: Array, b: Array) -> bool:
    return bool(np.abs(a - b).max() < 1e-12)


def next_in_batch(points: Array, scores: Array, busy: set[int]) -> Proposal | Idle:
    """The first point whose score is still NaN and that nobody is measuring."""
    for slot, score in enumerate(scores.tolist()):
        if math.isnan(score) and slot not in busy:
            return slot, points[slot]
    return Idle.WAITING
