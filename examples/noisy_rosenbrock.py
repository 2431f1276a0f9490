"""The Rosenbrock valley in 25 dimensions, with noise of variance 4 on each cost (SUSD)."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import rosen

import hilopt

RECIPE = {
    "parameters": {f"x{i}": {"low": -5, "high": 5, "start": 2} for i in range(25)},
    "optimizer": {
        "method": "susd",
        "paper": True,
        "mapping": "safeguarded",
        "points": 32,
        "gain": 0.25,
        "window": 3,
    },
    "stop": {"trials": 3000},
}
rng, true_costs = np.random.default_rng(0), []

with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    while (trial := s.ask()) is not None:
        true_costs.append(100 + rosen(list(trial.params.values())))
        s.tell(trial.id, true_costs[-1] + rng.normal(0, 2))
    found = list(s.best().params.values())

print(f"true cost: {true_costs[0]:.0f} at the start, {100 + rosen(found):.1f} now, 100 at best")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.semilogy(true_costs, ".", markersize=2)
left.axhline(100, color="red", label="the minimum")
left.set(xlabel="trial", ylabel="true cost", title="Batches of 32 points")
left.legend()
right.plot(found, "o", label="recommended")
right.axhline(1, color="red", label="the minimum")
right.axhline(2, color="grey", label="the start")
right.set(xlabel="coordinate", ylabel="value", title="The answer")
right.legend()
figure.savefig("noisy_rosenbrock.png")
