"""The ask and tell of `auto`."""

from collections.abc import Sequence

import numpy as np

from hilopt.methods.auto.process import Data, fit
from hilopt.methods.auto.record import Record, blank
from hilopt.methods.base import Method, Observation, Options, Recommendation
from hilopt.methods.state import Array


class Belief:
    def __init__(self, record: Record) -> None:
        known = ~np.isnan(record.costs)
        costs, self.points = record.costs[known], record.points[known]
        spread = np.median(costs) - costs.min() or abs(costs.min()) or 1.0
        self.floor = 0.0 if costs.min() > 0 else costs.min() - spread
        y = np.log(costs - self.floor)
        self.level, self.scale = y.min(), y.std() or 1.0
        y = (y - self.level) / self.scale
        self.centre = self.points[y.argmin()] if record.centre is None else record.centre
        age = (record.times[known] - record.clock) / max(record.clock, 50)
        data = Data(self.points - self.centre, y, age, (0.1 * y) ** 2)
        self.process = fit(data, record.hyper.get(0))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.process.predict(points - self.centre)

    def best(self) -> Array:
        mean, deviation = self.predict(self.points)
        return np.asarray(self.points[(mean + deviation / 2).argmin()])

    def cost(self, point: Array, deviations: float = 0) -> float:
        mean, deviation = self.predict(point[None])
        y = self.level + self.scale * (mean[0] + deviations * deviation[0])
        return float(self.floor + np.exp(y))


class Auto(Method[Options, Record]):
    options_type = Options
    state_type = Record

    def initial_state(self) -> Record:
        return blank(self.problem.dim, len(self.problem.constraints))

    def ask(self, trial: int) -> Array:
        point = self._propose()
        self.state.asked += 1
        self.state.pending[trial] = point
        return point

    def _propose(self) -> Array:
        record, problem = self.state, self.problem
        taken = np.vstack([record.points, *record.pending.values()])
        if not np.isclose(taken, problem.start).all(1).any():
            return problem.start
        rng = np.random.default_rng([problem.seed, record.asked])
        steps = rng.standard_normal((300, problem.dim))
        steps *= rng.random((300, 1)) ** 0.5 / np.linalg.norm(steps, axis=1, keepdims=True)
        steps *= np.maximum(0.1 * problem.dim**0.25, 1.5 * problem.resolution)
        if np.isnan(record.costs).all():
            points = problem.snap(problem.start + steps * (1 + record.tripped.sum() / 2))
            score = np.zeros(len(points))
        else:
            belief = Belief(record)
            record.centre, record.hyper[0] = belief.best(), belief.process.hyper
            points = problem.snap(record.centre + steps)
            mean, deviation = belief.predict(points)
            score = mean - 2.5 * deviation
        apart = np.linalg.norm(points[:, None] - taken, axis=2)
        shunned = np.r_[np.isnan(record.costs), np.ones(len(record.pending), bool)]
        score += 100 * shunned[apart.argmin(1)] + 1000 * (apart[:, shunned] < 1e-6).any(1)
        return np.asarray(points[score.argmin()])

    def tell(self, observation: Observation) -> None:
        self.state.add(observation)

    def relearn(self, history: Sequence[Observation]) -> None:
        old, self.state = self.state, self.initial_state()
        self.state.asked, self.state.pending = old.asked, old.pending
        for observation in history:
            self.state.add(observation)

    def recommend(self) -> Recommendation | None:
        if np.isnan(self.state.costs).all():
            return None
        belief = Belief(self.state)
        point = self.problem.snap(belief.best())
        interval = belief.cost(point, -1.645), belief.cost(point, 1.645)
        return Recommendation(point, belief.cost(point), interval, belief.cost(self.problem.start))
