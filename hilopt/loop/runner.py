"""The loop: ask, measure, tell, and what to do when any of them fails."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from hilopt.errors import InputError, NotSafe, RigFault, StorageError, StudyBusy
from hilopt.loop.attempt import Attempt, Origin
from hilopt.loop.listener import Lines, Listener, attached
from hilopt.loop.readiness import NotReady, await_ready
from hilopt.loop.rig import Rig, chatter
from hilopt.loop.station import Station, occupy
from hilopt.recipe.space import describe
from hilopt.study import Study
from hilopt.study.results import Result
from hilopt.study.rig_record import RigRecord
from hilopt.study.trial import DEFAULT_WORKER, Progress, Trial
from hilopt.study.turns import nothing_to_ask

T = TypeVar("T")

MAX_DEATHS = 2
_BACK_OFF_SECONDS = (0.5, 30.0)  # the first pause after a fault, and the longest
_UNWATCHED_SECONDS = 1.0  # how long a running plant may wait for the study's write lock
_RESTART_SECONDS = 5.0  # how long another worker's trial may be without a runner


def run(
    study: Study,
    rig: Rig | None = None,
    *,
    worker: str = DEFAULT_WORKER,
    port: str | None = None,
    retry: bool = False,
    listener: Listener | None = None,
) -> Progress:
    """Tune until the study is finished, on `rig` or else on the recipe's driver.

    However it ends, the rig is safe or NotSafe is raised. `retry` is the operator's word to apply
    values under which the run has died twice.
    """
    record = RigRecord(study.ledger, worker)
    began, ending = False, "finished"
    try:
        with occupy(study.recipe.for_worker(worker, port), rig, study, worker) as station:
            record.run_began()
            began = True
            with study.ledger.database.waiting_at_most(_UNWATCHED_SECONDS):
                ending = _Loop(study, station, worker, retry, listener or Listener()).run()
    except BaseException as error:
        ending = str(error) or type(error).__name__
        if isinstance(error, NotSafe):
            with suppress(StorageError):
                record.log("not safe", reason=ending)
        raise
    finally:
        if began:
            with suppress(StorageError):
                record.log("run ended", reason=ending)
    return study.status()


class _Loop:
    def __init__(
        self, study: Study, station: Station, worker: str, retry: bool, listener: Listener
    ) -> None:
        self._study, self._station, self._worker = study, station, worker
        self._retry, self._listener = retry, listener
        self._record = RigRecord(study.ledger, worker)
        self._settings = station.settings
        self._pause = self._settings.cool_down if self._record.last_tripped() else 0.0

    def run(self) -> str:
        trips = 0
        while self._station.stop_request() != "after":
            if (trial := self._next()) is None:
                return self._study.status().finished or "stopped after a trial, on request"
            self._refuse_if_deadly(trial)
            self._listener.began(trial)
            told = self._measured(trial)
            self._listener.ended(told)
            trips = trips + 1 if told.status == "tripped" else 0
            if trips >= self._settings.max_trips and not self._study.status().finished:
                raise RigFault(
                    f"{trips} trials in a row tripped, the last with: {told.reason}. Check the rig "
                    "and [limits]; if the plant needs time after a trip, set rig.cool_down or "
                    "rig.ready. The same command resumes"
                )
        return "stopped after a trial, on request"

    def _next(self) -> Trial | None:
        """The next trial, waiting for other runners if need be; None if there will be none."""
        attended, announced = time.monotonic(), False
        self._station.interrupts.check()
        while (trial := self._patiently(lambda: self._study.ask(self._worker))) is None:
            status = self._study.status()
            if status.finished or self._station.stop_request():
                self._station.interrupts.check()
                return None
            self._station.make_safe()
            live = {owner.get("worker") for owner in status.running}
            if not status.pending or any(t.worker in live for t in status.pending):
                attended = time.monotonic()
            elif time.monotonic() - attended > _RESTART_SECONDS:
                raise nothing_to_ask(status, self._study.path, self._worker)
            if not announced:
                self._listener.notice("waiting for other workers")
                announced = True
            time.sleep(0.1)
            self._station.interrupts.check()
        return trial

    def _refuse_if_deadly(self, trial: Trial) -> None:
        if not (deaths := self._record.deaths(trial.id)):
            return
        if deaths >= MAX_DEATHS and not self._retry:
            self._station.connect()  # the last run may have left the plant on
            raise RigFault(
                f"the run died {deaths} times during trial {trial.id} ({describe(trial.params)}). "
                "To apply these values again, add --retry; to blame them, run: "
                f'hilopt tell {self._study.path} {trial.id} --tripped "the run died"'
            )
        self._log("resumed", trial.id, reason="the last run died during this trial")
        self._listener.notice(f"the last run died during trial {trial.id}; measuring it again")

    def _measured(self, trial: Trial) -> Trial:
        station, faults = self._station, 0
        first_contact = not station.connected
        while True:
            try:
                station.connect()
                first_contact = False
                return self._attempted(trial)
            except RigFault as fault:
                safe = not isinstance(fault, NotSafe) and station.try_safe()
                self._log("fault", trial.id, reason=str(fault))
                faults += 1
                # A wrong port or baud rate is not worth a wait.
                if first_contact or isinstance(fault, NotReady):
                    raise
                if faults > self._settings.retries:
                    raise RigFault(
                        f"{fault}\nTrial {trial.id} failed {faults} times and stays pending; "
                        "the same command resumes"
                    ) from fault
                state = "" if safe else "; the rig is not confirmed safe"
                self._listener.notice(f"trial {trial.id} will be repeated: {fault}{state}")
                # Reopening reboots some boards, so a link that still works gets one more chance.
                if not safe or faults > 1:
                    station.disconnect()
                station.values = None  # it may have rebooted
                station.sleep(_back_off(faults))

    def _attempted(self, trial: Trial) -> Trial:
        station, settings = self._station, self._settings
        if not station.running:
            await_ready(station, self._pause)
        self._pause = settings.rest
        self._count_attempt(trial, +1)
        lines = Lines()
        try:
            with attached(chatter, lines, logging.INFO):
                # Limits are read afresh: an edit may have been adopted since the run began.
                result = Attempt(station, self._study.recipe.limits).run(
                    trial.params, self._origin()
                )
            if settings.between == "safe":
                station.try_safe()
            told = self._told(trial, result)
        except BaseException:
            station.try_safe()
            with suppress(StorageError):
                self._count_attempt(trial, -1)
            raise
        finally:
            if lines.count:
                with suppress(StorageError):
                    self._record.log("chatter", trial.id, lines=lines.lines, count=lines.count)
        if told.status == "tripped":
            self._pause = max(settings.rest, settings.cool_down)
        if told.status == "tripped" or settings.between == "safe":
            self._insist_on_safe(trial)
        return told

    def _insist_on_safe(self, trial: Trial) -> None:
        """After the result is stored, a lost link gets the same retries as any other fault."""
        station = self._station
        for attempt in range(self._settings.retries):
            try:
                return station.make_safe()
            except NotSafe as fault:
                self._log("fault", trial.id, reason=str(fault))
                self._listener.notice(f"{fault}; trying again")
                station.disconnect()
                station.sleep(_back_off(attempt + 1))
        return station.make_safe()

    def _origin(self) -> Origin:
        record = self._record
        if not self._station.recipe.space.ramped:
            return Origin(None, {}, record.sending)
        return Origin(
            record.last_sent(),
            record.last_good(),
            lambda params: self._patiently(lambda: record.sending(params)),
        )

    def _told(self, trial: Trial, result: Result) -> Trial:
        try:
            return self._patiently(lambda: self._record.tell(trial.id, result))
        except InputError as error:
            raise RigFault(f"the rig's result cannot be scored: {error}") from error

    def _count_attempt(self, trial: Trial, change: int) -> None:
        if not self._station.driver.virtual:  # simulated values cannot bring a host down
            self._patiently(lambda: self._record.count_attempt(trial.id, change))

    def _log(self, kind: str, trial_id: int, reason: str) -> None:
        self._patiently(lambda: self._record.log(kind, trial_id, reason=reason))

    def _patiently(self, write: Callable[[], T]) -> T:
        """Wait out a viewer's write lock, with the plant safe."""
        announced = False
        while True:
            try:
                return write()
            except StudyBusy as busy:
                self._station.make_safe()
                if not announced:
                    self._listener.notice(f"waiting, with the rig safe: {busy}")
                    announced = True
                self._station.interrupts.check()


def _back_off(faults: int) -> float:
    shortest, longest = _BACK_OFF_SECONDS
    return float(min(shortest * 2 ** min(faults - 1, 10), longest))
