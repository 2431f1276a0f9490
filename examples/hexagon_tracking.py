"""Six scattered vehicles form a hexagon and follow a moving source, a worker each (formation)."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np

import hilopt

CREW, Q = list("abcdef"), np.array([[3.89, 0.45], [0.45, 5.86]])
RECIPE = {
    "parameters": {axis: {"low": -50, "high": 50, "start": -8} for axis in "xy"},
    "optimizer": {
        "method": "formation",
        "paper": True,
        "workers": CREW,
        "starts": [[2, -9], [-3, 1], [6, -4], [-9, 4], [-2, -5]],
        "radius": 4,
        "lipschitz": 11.916,
    },
}
sources = np.array([[10 + 0.04 * k, 10 + 2 * np.sin(k / 50)] for k in range(160)])
tracks = []

with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    for source in sources:
        trials = [s.ask(worker) for worker in CREW]
        tracks.append([list(trial.params.values()) for trial in trials])
        for trial, offset in zip(trials, tracks[-1] - source, strict=True):
            s.tell(trial.id, offset @ Q @ offset)

errors = np.linalg.norm(np.mean(tracks, axis=1) - sources, axis=1)
print(f"mean distance from centroid to source, last 50 rounds: {errors[-50:].mean():.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
left.plot(*np.transpose(tracks, (2, 0, 1)), linewidth=0.6)
left.fill(*np.transpose(tracks[-1]), alpha=0.2, label="the last round")
left.plot(*sources.T, "k--", label="source")
left.set(xlabel="x", ylabel="y", aspect="equal", title="The vehicles' tracks")
left.legend()
right.semilogy(errors)
right.set(xlabel="round", ylabel="distance", title="From the centroid to the source")
figure.savefig("hexagon_tracking.png")
