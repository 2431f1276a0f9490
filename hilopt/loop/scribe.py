"""What a run writes to its study and its listener, without leaving the plant on unwatched."""

from collections.abc import Callable
from typing import TypeVar

from hilopt.errors import StudyBusy
from hilopt.loop.attempt import Origin, scoring
from hilopt.loop.listener import Listener
from hilopt.loop.station import Station
from hilopt.study import Study, turns
from hilopt.study.results import Result
from hilopt.study.rig_record import RigRecord
from hilopt.study.trial import Trial

T = TypeVar("T")


class Scribe:
    def __init__(self, study: Study, station: Station, worker: str, listener: Listener) -> None:
        self.study, self.worker = study, worker
        self.record = RigRecord(study.ledger, worker)
        self._station, self._listener = station, listener

    def ask(self) -> Trial | None:
        return self._patiently(lambda: self.study.ask(self.worker))

    def tell(self, trial: Trial, result: Result) -> Trial:
        with scoring():
            return self._patiently(lambda: turns.tell(self.study.ledger, trial.id, result))

    def origin(self) -> Origin:
        return Origin(
            self.record.last_sent(),
            self.record.last_good(),
            lambda params: self._patiently(lambda: self.record.sending(params)),
        )

    def count_attempt(self, trial: Trial, change: int) -> None:
        if not self._station.driver.virtual:  # simulated values cannot bring a host down
            self._patiently(lambda: self.record.count_attempt(trial.id, change))

    def log(self, kind: str, trial: Trial, reason: str) -> None:
        self._patiently(lambda: self.record.log(kind, trial.id, reason=reason))

    def began(self, trial: Trial) -> None:
        with self._station.distracted():
            self._listener.began(trial)

    def ended(self, trial: Trial) -> None:
        with self._station.distracted():
            self._listener.ended(trial)

    def notice(self, message: str) -> None:
        with self._station.distracted():
            self._listener.notice(message)

    def _patiently(self, write: Callable[[], T]) -> T:
        """Wait out a viewer's write lock, with the plant safe."""
        announced = False
        while True:
            try:
                return write()
            except StudyBusy as busy:
                self._station.make_safe()
                if not announced:
                    self.notice(f"waiting, with the rig safe: {busy}")
                    announced = True
                self._station.interrupts.check()
