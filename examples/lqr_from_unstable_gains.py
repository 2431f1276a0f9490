"""Find a regulator from its cost alone, beginning with gains that are unstable (SUSD)."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solve_continuous_are

import hilopt

A, B, DT = np.array([[1.0, 1], [1, 0]]), np.array([[0.0], [1]]), 0.01
RECIPE = {
    "parameters": {k: {"low": -2, "high": 12, "start": -0.1} for k in ("k1", "k2")},
    "optimizer": {"method": "susd", "seed": 1},
    "stop": {"trials": 300},
}


def cost(k1, k2):
    """∫(x'x + u²)dt over ten seconds under u = -Kx, from both unit states."""
    gains, moments = np.array([[k1, k2]]), np.eye(2)  # Σxx'
    step = np.eye(2) + DT * (A - B @ gains)
    for _ in range(10):  # each pass doubles the horizon
        moments, step = moments + step @ moments @ step.T, step @ step
    return DT * np.trace((np.eye(2) + gains.T @ gains) @ moments) + np.sum(step**2)


with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    while (trial := s.ask()) is not None:
        s.tell(trial.id, cost(**trial.params))
    trials, found = s.trials(), list(s.best().params.values())

riccati = (B.T @ solve_continuous_are(A, B, np.eye(2), np.eye(1)))[0]
print(f"gains {np.round(found, 2)}, Riccati's {riccati.round(2)}")
print(f"cost over Riccati's: {cost(*found) / cost(*riccati):.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.semilogy([t.id for t in trials], [t.cost for t in trials], ".")
left.set(xlabel="trial", ylabel="cost", title="From unstable to optimal")
points = np.array([list(t.params.values()) for t in trials])
figure.colorbar(right.scatter(*points.T, c=range(len(points)), s=10), label="trial")
right.plot(*riccati, "r+", markersize=14, label="Riccati solution")
right.set(xlabel="k1", ylabel="k2", title="The gains tried")
right.legend()
figure.savefig("lqr_from_unstable_gains.png")
