"""The trial life cycle: what one ask and one tell do to the study."""

import json
import time
from dataclasses import replace

from hilopt.errors import Conflict
from hilopt.methods.base import Idle
from hilopt.study.corrections import mark_undo
from hilopt.study.ledger import Ledger
from hilopt.study.results import Result
from hilopt.study.store import now
from hilopt.study.trial import Trial


def ask(ledger: Ledger, worker: str, digits: int) -> Trial | None:
    store, recipe, tally = ledger.store, ledger.recipe, ledger.tally
    pending = store.pending()
    if own := [trial for trial in pending if trial.worker == worker]:
        return own[0]
    trial_id = store.last_id() + 1
    # The user's own point is tried even once the stop rules are met.
    if queued := store.execute("SELECT * FROM queue ORDER BY id LIMIT 1").fetchone():
        store.execute("DELETE FROM queue WHERE id = ?", (queued["id"],))
        values = json.loads(queued["params"])
        params = {name: values[name] for name in recipe.parameters}
        trial = Trial(trial_id, "pending", params, note=queued["note"], source="queued")
    else:
        budget = recipe.stop.trials
        if tally.finished(recipe) or (budget and tally.spent + len(pending) >= budget):
            return None
        point = ledger.method.ask(trial_id)
        if isinstance(point, Idle):
            tally.converged = point is Idle.CONVERGED
            if tally.converged:
                ledger.save()
            return None
        trial = Trial(trial_id, "pending", recipe.space.params(point, digits))
    trial = replace(trial, worker=worker, asked_at=now())
    tally.clock, tally.converged = tally.clock or time.time(), False
    store.put(trial)
    store.log("asked", trial.id, params=trial.params, worker=worker)
    ledger.save()
    return trial


def tell(ledger: Ledger, trial_id: int, result: Result, by_runner: bool = False) -> Trial:
    store, tally = ledger.store, ledger.tally
    before = store.trial(trial_id)
    trial = result.applied_to(before, ledger.recipe)
    if before.status != "pending":
        return _repeated(before, trial)
    trial = replace(trial, told_at=now())
    mark_undo(store, before)
    store.put(trial)
    if result.trace is not None:
        store.add_trace(trial.id, result.trace)
    if trial.status != "skipped" and ledger.recipe.space.ramped and not by_runner:
        # A runner notes each write itself: it may have tripped half-way up a ramp.
        store.set_applied(trial.worker, trial.params)
    store.log("told", trial.id, status=trial.status, cost=trial.cost, params=trial.params)
    observation = ledger.observation(trial)
    ledger.method.tell(observation)
    tally.count(observation)
    tally.tick(time.time())
    ledger.save()
    return trial


def _repeated(held: Trial, told: Trial) -> Trial:
    same = (told.status, told.cost, told.params) == (held.status, held.cost, held.params)
    if same and told.metrics.items() <= held.metrics.items():
        return held
    outcome = f"the cost {held.cost!r}" if held.status == "done" else f"the status {held.status}"
    raise Conflict(
        f"trial {held.id} already has a different result, with {outcome}; "
        "`hilopt amend` corrects it"
    )


def finished(ledger: Ledger) -> str | None:
    """Why no more trials will come, if none will."""
    if ledger.store.pending() or ledger.store.value("SELECT count(*) FROM queue"):
        return None
    if reason := ledger.tally.finished(ledger.recipe):
        return reason
    return "the method has converged" if ledger.tally.converged else None
