"""What a runner writes down as it goes, so that the next one can pick up after a crash."""

import time
from collections.abc import Mapping

from hilopt.study.ledger import Ledger
from hilopt.study.trial import Trial

_MEASURED_HERE = "worker = ? AND source != 'imported' AND status IN ('done', ?)"


class RigRecord:
    def __init__(self, ledger: Ledger, worker: str) -> None:
        self._ledger = ledger
        self._worker = worker

    def log(self, kind: str, trial: int | None = None, /, **detail: object) -> None:
        with self._ledger.writing() as store:
            store.log(kind, trial, worker=self._worker, **detail)

    def run_began(self) -> None:
        self._ledger.database.check()
        with self._ledger.writing() as store:
            self._ledger.tally.clock = time.time()  # a break between runs spends no `stop.time`
            self._ledger.save()
            store.log("run began", worker=self._worker)

    def last_sent(self) -> dict[str, float] | None:
        """The values last written to this rig, or set on it by hand."""
        with self._ledger.reading() as store:
            return store.position(self._worker)

    def last_good(self) -> dict[str, float]:
        """The latest values that ran a whole trial on this rig; at first, the start."""
        with self._ledger.reading() as store:
            space = self._ledger.recipe.space
            done = store.trials(_MEASURED_HERE, self._worker, "done", last=1)
            return done[0].params if done and space.holds(done[0].params) else space.start

    def last_trial(self) -> Trial | None:
        with self._ledger.reading() as store:
            return next(iter(store.trials(_MEASURED_HERE, self._worker, "tripped", last=1)), None)

    def last_tripped(self) -> bool:
        return (trial := self.last_trial()) is not None and trial.status == "tripped"

    def sending(self, params: Mapping[str, float]) -> None:
        """Noted before the write, so the device holds these values or those one step earlier."""
        with self._ledger.writing() as store:
            store.set_position(self._worker, params)

    def deaths(self, trial_id: int) -> int:
        """How many attempts at this trial began and never ended."""
        with self._ledger.reading() as store:
            return store.value("SELECT open_attempts FROM trial_rows WHERE id = ?", trial_id) or 0

    def count_attempt(self, trial_id: int, change: int) -> None:
        with self._ledger.writing() as store:
            store.execute(
                "UPDATE trial_rows SET open_attempts = coalesce(open_attempts, 0) + ? WHERE id = ?",
                (change, trial_id),
            )
