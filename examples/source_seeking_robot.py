"""A slow robot looks for the strongest signal, and tells where it really got to (barycenter)."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np

import hilopt

SOURCE, REACH = np.array([4.0, 3.0]), 0.5
RECIPE = {
    "parameters": {axis: {"low": -3, "high": 8, "start": 0, "unit": "m"} for axis in "xy"},
    "optimizer": {"method": "barycenter", "paper": True, "nu": 30, "sigma": 0.5, "forgetting": 0.9},
    "objective": {"goal": "maximize"},
    "stop": {"trials": 200},
}


def strength(x, y):
    return 1 / (1 + ((x - SOURCE[0]) ** 2 + (y - SOURCE[1]) ** 2) / 9)


rng, path = np.random.default_rng(0), [np.zeros(2)]
with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    while (trial := s.ask()) is not None:
        way = [trial.params["x"], trial.params["y"]] - path[-1]
        path.append(path[-1] + way * REACH / max(np.hypot(*way), REACH))
        x, y = path[-1]
        s.tell(trial.id, strength(x, y) + rng.normal(0, 0.01), params={"x": x, "y": y})
    found = list(s.best().params.values())

print(f"distance to the source in metres: {np.hypot(*(found - SOURCE)):.2f}")

figure, axes = plt.subplots(layout="constrained")
grid = np.meshgrid(np.linspace(-2, 7), np.linspace(-2, 6))
figure.colorbar(axes.contourf(*grid, strength(*grid), cmap="Greys", alpha=0.5), label="signal")
axes.plot(*np.transpose(path), linewidth=0.8, label="robot")
axes.plot(*found, "o", color="orange", label="recommended")
axes.plot(*SOURCE, "r+", markersize=14, label="source")
axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title="Source seeking")
axes.legend()
figure.savefig("source_seeking_robot.png")
