"""Getting a trial measured, through rig faults and the aftermath of a trip."""

import logging
import math
from contextlib import suppress

from hilopt.errors import NotSafe, RigFault, StorageError, Tripped
from hilopt.loop.attempt import Attempt
from hilopt.loop.listener import Lines, attached
from hilopt.loop.readiness import NotReady, await_ready
from hilopt.loop.rig import chatter
from hilopt.loop.scribe import Scribe
from hilopt.loop.station import Station
from hilopt.study.trial import Trial

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


def back_off(failures: int) -> float:
    return min(_SHORTEST_PAUSE * 2.0 ** min(failures - 1, 10), _LONGEST_PAUSE)


class Aftermath:
    """After a trip, a first sample beyond a limit may be left over, and not the new values' doing.

    The trial is repeated for as long as that sample keeps improving.
    """

    STALLS = 3

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._least = self._last = math.inf
        self._stalls = self._looks = 0
        self._waited = 0.0

    def pause(self, excess: float) -> float | None:
        """How long to wait before looking again; None if the values are to blame after all."""
        self._stalls = 0 if excess < self._least else self._stalls + 1
        if excess == self._last or self._stalls >= self.STALLS or self._waited > self._timeout:
            return None
        self._least, self._last = min(excess, self._least), excess
        self._looks += 1
        self._waited += back_off(self._looks)
        return back_off(self._looks)


class Recovery:
    def __init__(self, station: Station, scribe: Scribe) -> None:
        self._station, self._scribe = station, scribe
        self._settings = station.settings
        self._after_trip = scribe.record.last_tripped()
        self._pause = self._settings.cool_down if self._after_trip else 0.0

    def measured(self, trial: Trial) -> Trial:
        station, faults = self._station, 0
        first_contact = not station.connected
        aftermath = Aftermath(self._settings.ready_timeout)
        while True:
            try:
                station.connect()
                first_contact = False
                if told := self._attempted(trial, aftermath):
                    break
            except (RigFault, Tripped) as error:
                # A trip gets here only if it came outside the attempt, with no values to blame.
                fault = error if isinstance(error, RigFault) else RigFault(f"while idle: {error}")
                faults += 1
                # A wrong port or baud rate is not worth a wait.
                self._recover(trial, fault, faults, first_contact or isinstance(fault, NotReady))
        self._after_trip = told.status == "tripped"
        if self._after_trip:
            self._pause = max(self._pause, self._settings.cool_down)
        if self._after_trip or self._settings.between == "safe":
            self._insist_on_safe(trial)
        return told

    def _recover(self, trial: Trial, fault: RigFault, faults: int, hopeless: bool) -> None:
        station = self._station
        safe = not isinstance(fault, NotSafe) and station.try_safe()
        self._scribe.log("fault", trial, str(fault))
        if hopeless:
            raise fault
        if faults > self._settings.retries:
            raise RigFault(
                f"{fault}\nTrial {trial.id} failed {faults} times and stays pending; the same "
                f"command resumes. If its values are the cause, run: {blame(self._scribe, trial)}"
            ) from fault
        state = "" if safe else "; the rig is not confirmed safe"
        self._scribe.notice(f"trial {trial.id} will be repeated: {fault}{state}")
        # Reopening reboots some boards, so a link that still works gets one more chance.
        if not safe or faults > 1:
            station.disconnect()
        station.values = None  # it may have rebooted
        station.sleep(back_off(faults))

    def _attempted(self, trial: Trial, aftermath: Aftermath) -> Trial | None:
        """The trial with its result, or None if the plant has yet to recover from a trip."""
        station, scribe, told = self._station, self._scribe, None
        if not station.running:
            await_ready(station, self._pause)
        self._pause = self._settings.rest
        # Limits are read afresh: an edit may have been adopted since the run began.
        attempt, lines = Attempt(station, scribe.study.recipe.limits), Lines()
        scribe.count_attempt(trial, +1)
        try:
            with attached(chatter, lines, logging.INFO):
                result = attempt.run(trial.params, scribe.origin())
            if self._settings.between == "safe":
                station.try_safe()
            excess = attempt.opening_excess if self._after_trip else None
            if excess is not None and (pause := aftermath.pause(excess)):
                station.make_safe()
                self._pause = pause
                scribe.log("fault", trial, f"still not back from the last trip: {result.tripped}")
                scribe.notice(f"waiting for the plant to recover: {result.tripped}")
            else:
                told = scribe.tell(trial, result)
        finally:
            if told is None:
                station.try_safe()
                with suppress(StorageError):
                    scribe.count_attempt(trial, -1)
            if lines.count:
                with suppress(StorageError):
                    scribe.record.log("chatter", trial.id, lines=lines.lines, count=lines.count)
        return told

    def _insist_on_safe(self, trial: Trial) -> None:
        """After the result is stored, a lost link gets the same retries as any other fault."""
        for attempt in range(self._settings.retries):
            try:
                return self._station.make_safe()
            except NotSafe as fault:
                self._scribe.log("fault", trial, str(fault))
                self._scribe.notice(f"{fault}; trying again")
                self._station.disconnect()
                self._station.sleep(back_off(attempt + 1))
        return self._station.make_safe()


def blame(scribe: Scribe, trial: Trial) -> str:
    return f"hilopt tell {scribe.study.path} {trial.id} --tripped REASON"
