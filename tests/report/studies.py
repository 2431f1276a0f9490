"""Small studies, built as users build them."""

import csv
from pathlib import Path

import numpy as np

from hilopt import Study, Trace

HEATER = Path(__file__).parents[2] / "recipes" / "heater.toml"


def manual(folder, **tables):
    recipe = {
        "parameters": {"kp": {"low": 0, "high": 10, "start": 1, "unit": "V/K"}},
        "optimizer": {"method": "barycenter"},
    }
    return Study.create(folder / "rig.db", recipe | tables)


def try_out(study, kp, cost=None, **result):
    study.queue({"kp": kp})
    return study.tell(study.ask().id, cost, **result)


def bring_in(study, points, costs):
    path = study.path.with_name("earlier.csv")
    with path.open("w", newline="") as file:
        rows = np.column_stack([points, costs]).tolist()
        csv.writer(file).writerows([[*study.recipe.parameters, "cost"], *rows])
    study.import_trials(path)


def step_response(speed, samples=50):
    time = np.linspace(0, 10, samples)
    return Trace(time, {"r": np.ones(samples), "y": 1 - np.exp(-speed * time)})
