"""The ask and tell of `auto`. A tell only adds to the record, and imports no model."""

from collections.abc import Sequence

import numpy as np

from hilopt.methods.auto.record import Record
from hilopt.methods.auto.threads import one_thread
from hilopt.methods.base import Idle, Method, Observation, Options, Recommendation
from hilopt.methods.state import Array


class Auto(Method[Options, Record]):
    options_type = Options
    state_type = Record

    def initial_state(self) -> Record:
        return Record.of(self.problem)

    def ask(self, trial: int) -> Array | Idle:
        record = self.state
        with one_thread():
            point = self._propose() if record.started else self.problem.start
        if point is None:
            return Idle.WAITING
        record.started = True
        record.asked += 1
        record.pending[trial] = point.copy()
        return point.copy()

    def _propose(self) -> Array | None:
        from hilopt.methods.auto import proposal
        from hilopt.methods.auto.belief import Belief

        record, rng = self.state, self._rng()
        if not record.measured.any():
            return proposal.blind(self.problem, record, rng)
        belief = Belief(self.problem, record)
        best = belief.optimum(rng)
        point = proposal.informed(belief, best, rng)
        if point is not None:
            record.centre, record.settings, record.unfitted = best, belief.settings, 0
        return point

    def _rng(self) -> "np.random.Generator":
        return np.random.default_rng([self.problem.seed, self.state.asked])

    def tell(self, observation: Observation) -> None:
        self.state.add(observation, self.problem)

    def relearn(self, history: Sequence[Observation]) -> None:
        old = self.state
        with one_thread():
            record = self.state = Record.of(self.problem, history)
        told = {seen.trial for seen in history}
        record.pending = {trial: at for trial, at in old.pending.items() if trial not in told}
        record.asked = old.asked
        record.started |= old.started and bool(record.spent or record.pending)

    def recommend(self) -> Recommendation | None:
        from hilopt.methods.auto.advice import advise
        from hilopt.methods.auto.belief import Belief

        if not self.state.measured.any():
            return None
        with one_thread():
            return advise(Belief(self.problem, self.state), self._rng())
