"""Trying one set of values with a trial's ramps and checks, without making a trial of it."""

from collections.abc import Callable

from hilopt.errors import Tripped
from hilopt.loop.attempt import Attempt, Origin, scoring
from hilopt.loop.readiness import await_ready
from hilopt.loop.station import occupy
from hilopt.recipe import Recipe
from hilopt.recipe.space import Params
from hilopt.study import Study
from hilopt.study.rig_record import RigRecord
from hilopt.study.trial import Trial


def try_values(
    recipe: Recipe,
    params: Params,
    study: Study | None,
    worker: str,
    holding: Callable[[Trial], None] | None = None,
) -> Trial:
    """The outcome, as a trial with the id 0. The rig ends safe.

    With `holding`, that is called after a good interval, and the plant then runs on under its
    limits until it is interrupted.
    """
    recipe.space.require(params)
    origin, pause = Origin(None, recipe.space.start, lambda params: None), 0.0
    if study:
        record = RigRecord(study.ledger, worker)
        origin = Origin(record.last_sent(), record.last_good(), record.sending)
        pause = recipe.loop.cool_down if record.last_tripped() else 0.0
    with occupy(recipe, None, study, worker) as station:
        station.connect()
        await_ready(station, pause)
        attempt = Attempt(station, recipe.limits)
        result = attempt.run(params, origin)
        if not holding:
            station.try_safe()
        with scoring():
            outcome = result.applied_to(Trial(0, "pending", params, worker=worker), recipe)
        if holding and outcome.status == "done":
            with station.distracted():
                holding(outcome)
            try:
                while not station.stop_request():
                    attempt.dwell()
            except Tripped as trip:
                return Trial(0, "tripped", params, reason=str(trip), worker=worker)
        return outcome
