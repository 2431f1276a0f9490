"""Commands that drive a rig."""

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from hilopt.cli import options, output, wording
from hilopt.cli.opening import open_to_tune, study_file
from hilopt.cli.options import AsJson, StudyPath
from hilopt.errors import HiloptError, InputError, NothingYet, RigFault
from hilopt.recipe.space import describe
from hilopt.study import Study, runners
from hilopt.study.rig_record import RigRecord
from hilopt.study.trial import DEFAULT_WORKER, Trial

_STOP_SECONDS = 30.0


def run_command(
    path: StudyPath,
    worker: options.Worker = DEFAULT_WORKER,
    port: options.Port = None,
    retry: Annotated[
        bool, typer.Option("--retry", help="Apply values under which the run has died twice.")
    ] = False,
    accept_changes: options.AcceptChanges = False,
    as_json: AsJson = False,
) -> None:
    """Tune, or resume tuning. If the recipe has no rig, you are asked for each result.

    hilopt run rig.toml
    """
    with open_to_tune(path, accept_changes, port) as study:
        if study.recipe.rig is not None:
            tune(study, as_json, worker, port, retry)
        elif port:
            raise InputError(f"{path} has no [rig], so --port has nothing to open")
        else:
            from hilopt.cli.prompt import Prompt

            Prompt(study, worker, output.note if as_json else output.show).run()
        summarise(study, as_json)


def tune(
    study: Study,
    as_json: bool,
    worker: str = DEFAULT_WORKER,
    port: str | None = None,
    retry: bool = False,
) -> None:
    from hilopt.cli.progress import showing
    from hilopt.loop.runner import run

    with driving(), showing(study, as_json) as listener:
        run(study, worker=worker, port=port, retry=retry, listener=listener)


def summarise(study: Study, as_json: bool) -> None:
    status, best = study.status(), None
    with suppress(NothingYet):
        best = study.best()
    ending = f"Finished: {status.finished}." if status.finished else "Stopped; `run` resumes."
    output.note(f"\n{ending}")
    output.answer(
        as_json,
        {**status.as_dict(), "best": best and best.as_dict()},
        wording.recommendation(study.recipe, best) if best else "",
    )


@contextmanager
def driving() -> Iterator[None]:
    """A bug in a user's driver is told by its place, with no traceback."""
    try:
        yield
    except (HiloptError, OSError):
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise RigFault(
            f"{type(error).__name__} in {frame.name} ({frame.filename}, line {frame.lineno}): "
            f"{error}"
        ) from error


def stop_command(
    path: StudyPath,
    after_trial: Annotated[
        bool, typer.Option("--after-trial", help="Let the present trial finish first.")
    ] = False,
    worker: Annotated[str | None, typer.Option(metavar="NAME", help="By default, all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Stop a run from another terminal. The rig goes safe, and `run` resumes.

    hilopt stop rig.toml --after-trial
    """
    # Neither file is opened: a broken recipe or a locked study must not delay a stop.
    if not path.exists() and not study_file(path).exists():
        raise InputError(f"{path}: no such recipe or study")
    found = [r for r in runners.running(study_file(path)) if worker in (None, r[1].get("worker"))]
    for seat, _ in found:
        seat.request_stop(after_trial)
    if not after_trial:
        _await_end(study_file(path), [owner for _, owner in found])
    names = [owner.get("worker", "") for _, owner in found]
    verb = "will stop after this trial" if after_trial else "stopped"
    text = "\n".join(f"worker {name} {verb}" for name in names) or "nothing is running"
    output.answer(as_json, {"workers": names}, text)


def _await_end(study: Path, owners: list[dict[str, object]]) -> None:
    deadline = time.monotonic() + _STOP_SECONDS
    while left := [owner for _, owner in runners.running(study) if owner in owners]:
        if time.monotonic() > deadline:
            raise RigFault(f"process {left[0].get('pid')} has not stopped. CHECK THE RIG NOW")
        time.sleep(0.05)


def apply_command(
    path: StudyPath,
    trial_id: Annotated[
        int | None, typer.Option("--trial", metavar="ID", help="Instead of the recommendation.")
    ] = None,
    hold: Annotated[
        bool,
        typer.Option("--hold", help="Keep the plant running, under its limits, until stopped."),
    ] = False,
    worker: options.Worker = DEFAULT_WORKER,
    port: options.Port = None,
    as_json: AsJson = False,
) -> None:
    """Put the recommended values on the rig, and check them for one interval.

    The values stay on the device, and the plant is left safe.

    hilopt apply rig.toml
    """
    from hilopt.loop.once import try_values

    def holding(outcome: Trial) -> None:
        output.note(f"{wording.outcome(outcome)}; holding until Ctrl-C or `hilopt stop`")

    with open_to_tune(path, port=port) as study, driving():
        params = _chosen(study, trial_id)
        recipe = study.recipe.for_worker(worker, port)
        outcome = try_values(recipe, params, study, worker, holding if hold else None)
        RigRecord(study.ledger, worker).log(
            "applied", trial_id, params=params, outcome=wording.outcome(outcome)
        )
    report_once(outcome, as_json, "applied")


def _chosen(study: Study, trial_id: int | None) -> dict[str, float]:
    if trial_id is None:
        best = study.best()
        for warning in best.warnings:
            output.note(f"warning: {warning}")
        if not best.feasible:
            raise InputError("nothing was applied; to apply values anyway, choose one with --trial")
        return best.params
    if (trial := study.trial(trial_id)).status != "done":
        raise InputError(f"trial {trial_id} is {trial.status}; only one that ran well is applied")
    return trial.params


def report_once(outcome: Trial, as_json: bool, verb: str) -> None:
    values = describe(outcome.params)
    if outcome.status == "tripped":
        raise RigFault(f"{values} tripped: {outcome.reason}; the rig was left safe")
    metrics = [[name, wording.figure(value)] for name, value in outcome.metrics.items()]
    output.answer(
        as_json,
        {"params": outcome.params, "cost": outcome.cost, "metrics": outcome.metrics},
        f"{verb} {values}: {wording.outcome(outcome)}\n{output.table(metrics, '  ')}".rstrip(),
    )
