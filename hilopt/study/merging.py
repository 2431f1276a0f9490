"""Adding results from elsewhere to a study, without doubles."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from hilopt.errors import InputError
from hilopt.recipe import Recipe
from hilopt.study import results
from hilopt.study.corrections import mark_undo
from hilopt.study.ledger import Ledger
from hilopt.study.store import now, params_json
from hilopt.study.trial import Record, Trial


@dataclass(frozen=True)
class Imported:
    added: list[Trial]
    known: int  # rows that the study holds already
    unfinished: int  # rows without a result


def plan(ledger: Ledger, records: Iterable[Record], outside: bool) -> Imported:
    """What an import would add. A row counts as often as it occurs: repeats can be real."""
    store = ledger.store
    # An imported trial is also known by what it was before any amendment.
    first_seen = store.execute("SELECT import_key FROM trial_rows WHERE import_key IS NOT NULL")
    held = Counter(map(_key, store.trials())) | Counter(key for (key,) in first_seen)
    added: list[Trial] = []
    known = unfinished = 0
    first_id = ledger.next_id(None)
    for record in records:
        if record.status == "pending":
            unfinished += 1
            continue
        try:
            trial = _trial(record, first_id + len(added), ledger.recipe, outside)
        except InputError as error:
            raise InputError(f"{record.where}: {error}. Nothing was imported") from None
        if held[key := _key(trial)]:
            held[key] -= 1
            known += 1
        else:
            added.append(trial)
    return Imported(added, known, unfinished)


def commit(ledger: Ledger, imported: Imported, source: str) -> None:
    if not imported.added:
        return
    store = ledger.store
    mark_undo(store, None)
    for trial in imported.added:
        store.put(trial)
        store.execute("UPDATE trial_rows SET import_key = ? WHERE id = ?", (_key(trial), trial.id))
    store.log("imported", file=source, first=imported.added[0].id, last=imported.added[-1].id)
    ledger.relearn()
    ledger.save()


def _key(trial: Trial) -> str:
    return f"{trial.status} {trial.cost!r} {params_json(trial.params)}"


def _trial(record: Record, trial_id: int, recipe: Recipe, outside: bool) -> Trial:
    params = results.values(record.params, recipe, outside=True)
    for name, p in recipe.parameters.items():
        if not outside and not p.low <= params[name] <= p.high:
            raise InputError(
                f"{name}: {p.fault(params[name])}; check the unit, or keep such rows with --outside"
            )
    trial = Trial(
        trial_id,
        record.status,
        params,
        cost=None if record.cost is None else results.number(record.cost, "the cost"),
        metrics=results.figures(record.metrics),
        reason=record.reason and results.text(record.reason, "the reason"),
        note=record.note and results.text(record.note, "the note"),
        source="imported",
        told_at=now(),
    )
    if trial.status == "done" and trial.cost is None:
        return results.Result(metrics=trial.metrics).applied_to(trial, recipe)
    return trial if trial.status in ("done", "void") else replace(trial, cost=None)
